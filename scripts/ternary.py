"""One equation for propylene + 2-propanol + water, from all of Stringari's measurements on the system.

    python scripts/ternary.py [--withhold] [--seed N]

His figures are for fitted data, and so are ours unless `--withhold` leaves out whole isotherms and two of the
eight tie lines. scripts/build_models.py ships the fit to all rows.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import ecsnn
from ecsnn.data.compounds import identify
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.data.reading import read_measurements
from ecsnn.data.tables.writing import write_table

NAME = "propylene+2-propanol+water"
TRAINING_DATA = Path(__file__).resolve().parents[1] / "training_data"
TIE_LINES = TRAINING_DATA / "propylene_2-propanol_water_vlle.csv"
FILES = sorted(TRAINING_DATA.glob("*2-propanol_*.csv"))
_COMPOUNDS = [identify(name) for name in NAME.split("+")]
_WITHHELD_TIE_LINES = (3, 5)


def tie_lines() -> Measurements:
    return read_measurements(TIE_LINES, _COMPOUNDS).measurements


def fit_ternary(withhold: bool = False, **options: Any) -> ecsnn.Fit:
    settings = {"config": Path(__file__).with_suffix(".toml"), **options}
    if not withhold:
        return ecsnn.train(FILES, NAME.split("+"), **settings)
    with tempfile.TemporaryDirectory() as folder:
        rows, fewer = tie_lines(), Path(folder) / TIE_LINES.name
        kept = ~np.isin(np.arange(len(rows)), _WITHHELD_TIE_LINES)
        write_table(rows[kept], [each.molar_mass for each in _COMPOUNDS], fewer)
        paths = [fewer if path == TIE_LINES else path for path in FILES]
        return ecsnn.train(paths, NAME.split("+"), holdout=0.2, **settings)


def aqueous_errors(model: ecsnn.Mixture) -> np.ndarray:
    """(rows, 2): as in the thesis's Table 7.8, of the three phases at the measured T and p.

    Without 2-propanol, T alone fixes them. NaN where the model has no three phases.
    """
    rows = tie_lines()
    # Feeds from one end of the three-phase line to the other, with propylene to spare for the vapour.
    alcohol = np.geomspace(0.003, 0.6, 120)
    feeds = np.column_stack([np.full(120, 0.5), alcohol / 2, (1 - alcohol) / 2])
    found = []
    for T, p, x in zip(rows.T, rows.value, rows.x, strict=True):
        phases = model.phases(T=T, p=p, x=feeds) if x[1] else model.phases(T=T, q=0.1, x=[[0.5, 0, 0.5]])
        three = np.flatnonzero(phases.state.phase == ecsnn.Phase.THREE_PHASE)
        found.append(phases.dense.x[three[0]] - x if len(three) else np.full(3, np.nan))
    return abs(np.array(found)[:, :2])


def show(fit: ecsnn.Fit) -> None:
    found, model = fit.comparison, fit.model
    rows, percent = found.rows, abs(found.percent())
    mixed = (rows.x > 0).sum(axis=1) > 1
    print(f"{'':52}{'n':>5}{'AAD %':>9}{'median %':>9}")
    for label, chosen in (("fitted", ~found.withheld), ("withheld", found.withheld)):
        parts = {"all densities": rows.is_kind(Kind.DENSITY) & mixed} | {
            f"{source} {kind}": (rows.source == source) & (rows.kind == kind)
            for source, kind in sorted(set(zip(rows.source, rows.kind, strict=True)))
        }
        for name, members in parts.items():
            if len(size := percent[members & chosen]):
                name = f"{label} {name.replace('propylene_2-propanol_water', 'ternary')}"
                print(f"{name:52}{len(size):5}{np.nanmean(size):9.3f}{np.nanmedian(size):9.3f}", end="")
                wrong = (found.wrong_phase[members & chosen] != "").sum()
                print(f"  ({wrong} in another phase)" if wrong else "", end="")
                print(f"  ({lost} without a value)" if (lost := np.isnan(size).sum()) else "")
        if (heats := chosen & rows.is_kind(Kind.EXCESS_ENTHALPY)).any():
            print(f"{label} hE: {abs(found.calculated - rows.value)[heats].mean():.1f} J/mol")
    errors = aqueous_errors(model)
    some = errors[list(_WITHHELD_TIE_LINES)]
    print("Aqueous propylene and 2-propanol: {:.4f}, {:.4f}".format(*errors.mean(axis=0)), end="; ")
    print("on the two tie lines that --withhold leaves out: {:.4f}, {:.4f}".format(*some.mean(axis=0)))
    # No boiling point of this pair is among the data.
    alcohol = np.linspace(0.3, 0.95, 131)
    T = model.bubble(p=101325.0, x=np.column_stack([0 * alcohol, alcohol, 1 - alcohol])).T
    print(f"Azeotrope of 2-propanol + water at 1 atm: x = {alcohol[T.argmin()]:.3f}, {T.min():.2f} K")
    print(*(f"warning: {warning}" for warning in fit.warnings), sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--withhold", action="store_true")
    parser.add_argument("--seed", type=int)
    options = parser.parse_args()
    show(fit_ternary(options.withhold, seed=options.seed))


if __name__ == "__main__":
    main()
