"""Section 4.3 of Stringari's thesis: five binaries and two ternaries, on data generated with CoolProp.

Each binary is fitted to densities and boiling points, as many as in his Table 4.10, and judged on a finer
grid that shares no point with them. The ternaries are assembled from the binaries and see no ternary data.

    python scripts/mixture_thesis.py [--base srk] [--save FOLDER] [BINARY ...]
"""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import ecsnn
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.data.tables.writing import write_table
from ecsnn.fitting.mixture.sampling import CoolPropSource, crossed, sample_at
from ecsnn.fitting.mixture.validation import compositions

# The numbers of densities and of boiling points that the thesis trained on.
BINARIES = {
    "R32+R125": (778, 44),
    "R32+R134a": (771, 53),
    "R125+R134a": (782, 51),
    "R125+R143a": (765, 42),
    "R143a+R134a": (786, 53),
}
TERNARIES = {
    "R32+R125+R134a": ("R32+R125", "R32+R134a", "R125+R134a"),
    "R125+R143a+R134a": ("R125+R143a", "R143a+R134a", "R125+R134a"),
}
T_RANGE, P_RANGE = (250.0, 400.0), (0.3e6, 8e6)
KINDS = (Kind.DENSITY, Kind.EQUILIBRIUM, Kind.LIQUID_DENSITY, Kind.VAPOR_DENSITY)
THESIS = {"binaries": (0.032, 0.084, 0.026, 0.111), "ternaries": (0.176, 0.221, 0.127, 0.689)}


def evenly(rows: Measurements, count: int) -> Measurements:
    return rows[np.unique(np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(int))]


def training_rows(name: str, densities: int, boiling: int) -> Measurements:
    source, x = CoolPropSource(name), compositions(2, 7, 0.01)
    T, p = (grid.ravel() for grid in np.meshgrid(np.linspace(*T_RANGE, 11), np.linspace(*P_RANGE, 11)))
    rows = sample_at(source, KINDS, crossed(x, T, p), crossed(x, np.arange(250.0, 375.0, 10.0)))
    return Measurements.join(
        [evenly(rows[rows.is_kind(k)], densities if k is Kind.DENSITY else boiling) for k in KINDS]
    )


def write_generated(rows: Measurements, path: Path) -> None:
    molar_masses = CoolPropSource("+".join(rows.components)).molar_masses
    write_table(rows, molar_masses, path, ["Generated with the mixture model of CoolProp 8.1."])


def fit_rows(name: str, rows: Measurements, base: str | None = None) -> ecsnn.Mixture:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"{name}-generated.csv"
        write_generated(rows, path)
        return ecsnn.train(path, name.split("+"), base=base).model


def deviations(model: ecsnn.Mixture) -> list[float]:
    """AAD in per cent of the residual compressibility factor, bubble pressure, rho_liq and rho_vap."""
    source, count = CoolPropSource(model.name), len(model.names)
    x = compositions(count, 12 if count == 2 else 6, 0.025)
    T, p = (grid.ravel() for grid in np.meshgrid(np.linspace(251, 399, 20), np.linspace(0.31e6, 7.9e6, 19)))
    rows = sample_at(source, KINDS, crossed(x, T, p), crossed(x, np.arange(252.5, 375.0, 7.0)))
    single, vle, liquid, vapor = (rows[rows.is_kind(kind)] for kind in KINDS)
    # As in the thesis, Z - 1 is compared at given T and density.
    residual_Z = single.p / (single.value * 8.314462618 * single.T) - 1
    ours = model.state(T=single.T, rho_molar=single.value, x=single.x, phase="liquid").Z - 1
    bubble = model.bubble(T=vle.T, x=vle.x)
    ratios = (
        ours / residual_Z,
        bubble.p / vle.p,
        bubble.liquid.rho_molar / liquid.value,
        bubble.vapor.rho_molar / vapor.value,
    )
    return [100 * float(np.mean(abs(ratio - 1))) for ratio in ratios]


def show(label: str, numbers: list[float] | tuple[float, ...], remark: str = "") -> None:
    print(f"{label:20}" + "".join(f"{number:10.4f}" for number in numbers), remark, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("binaries", nargs="*", default=list(BINARIES))
    parser.add_argument("--base", help="srk for the thesis's own form, or a reference fluid")
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="keep the fitted binaries")
    options = parser.parse_args()
    print(f"{'AAD / %':20}{'Z - 1':>10}{'p bubble':>10}{'rho liq':>10}{'rho vap':>10}")
    models, found = {}, {"binaries": [], "ternaries": []}
    for name in options.binaries:
        rows, start = training_rows(name, *BINARIES[name]), time.process_time()
        models[name] = fit_rows(name, rows, options.base)
        spent = time.process_time() - start
        if options.save:
            models[name].save(options.save / f"{name}.h5")
        found["binaries"].append(deviations(models[name]))
        show(name, found["binaries"][-1], f"  fitted in {spent:.0f} s of CPU")
    for name, pairs in TERNARIES.items():
        if options.base is None and set(pairs) <= set(models):
            ternary = ecsnn.mix(
                [*(f"reference:{fluid}" for fluid in name.split("+")), *(models[pair] for pair in pairs)]
            )
            found["ternaries"].append(deviations(ternary))
            show(name, found["ternaries"][-1])
    for group, rows in found.items():
        if rows:
            show(f"mean of {group}", np.mean(rows, axis=0))
            show("  the thesis", THESIS[group])


if __name__ == "__main__":
    main()
