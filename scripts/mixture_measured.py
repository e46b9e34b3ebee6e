"""Mixtures fitted to measurements, judged on rows that the fit did not see.

    python scripts/mixture_measured.py refrigerants|co2|esters [SYSTEM ...]

The refrigerants need the published files in the folder ECSNN_OUTSIDE_DATA, and CoolProp as the rival.
"""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import CoolProp
import numpy as np

import ecsnn
from ecsnn.data.compounds import identify
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.data.reading import read_measurements
from ecsnn.data.tables.writing import write_table
from ecsnn.fitting.mixture.placement import equilibrium_errors
from ecsnn.solvers.mixture.surface import compiled_surface

TRAINING_DATA = Path(__file__).resolve().parents[1] / "training_data"
REFRIGERANTS = {
    "R32+R1234yf": ("nist-blends", "thermoml/R32+R1234yf"),
    "R32+R125": ("thermoml/R32+R125",),
    "R1234yf+propane": ("thermoml/R1234yf+propane",),
}
# The density AADs in per cent that Nehemy (2012) reports for Peng-Robinson and BWRS, on fitted data.
CO2 = {"N2": (2.10, 1.71), "O2": (2.37, 1.97), "Ar": (2.56, 1.75)}
# With the first mole fraction and the temperature of the azeotrope that Cripwell (2017) reports.
ESTERS = {
    "di-n-propyl ether+n-heptane": None,
    "butyl ethyl ether+n-heptane": None,
    "methyl valerate+n-octane": (0.409, 377.53),
    "ethyl butanoate+n-octane": (0.605, 374.60),
    "propyl propanoate+n-octane": (0.546, 375.44),
    "butyl acetate+n-octane": (0.459, 376.55),
    "pentyl formate+n-octane": (0.308, 378.32),
}
HOLDOUT = 0.25
_COOLPROP_GETTERS = {
    Kind.DENSITY: "rhomolar",
    Kind.SOUND_SPEED: "speed_sound",
    Kind.CV: "cvmolar",
    Kind.CP: "cpmolar",
}


def outside_folder() -> Path:
    folder = os.environ.get("ECSNN_OUTSIDE_DATA", "")
    if not os.path.isdir(folder):
        sys.exit("Set ECSNN_OUTSIDE_DATA to the folder of published data files.")
    return Path(folder)


def coolprop_values(rows: Measurements, regions: np.ndarray) -> np.ndarray:
    """CoolProp is told the phase, so that it is not blamed for a row next to saturation. Ours is."""
    state, values = CoolProp.AbstractState("HEOS", "&".join(rows.components)), np.full(len(rows), np.nan)
    phases = {"liquid": CoolProp.iphase_liquid, "vapor": CoolProp.iphase_gas}
    for row, kind in enumerate(map(Kind, rows.kind)):
        state.set_mole_fractions(list(rows.x[row]))
        state.specify_phase(phases.get(regions[row], CoolProp.iphase_not_imposed))
        try:
            if kind in (Kind.EQUILIBRIUM, Kind.LIQUID_DENSITY):
                state.update(CoolProp.QT_INPUTS, 0.0, rows.T[row])
                values[row] = state.p() if kind is Kind.EQUILIBRIUM else state.rhomolar()
            elif kind in _COOLPROP_GETTERS and np.isfinite(rows.p[row]):
                state.update(CoolProp.PT_INPUTS, rows.p[row], rows.T[row])
                values[row] = getattr(state, _COOLPROP_GETTERS[kind])()
        except ValueError:
            continue
    return values


def refrigerants(systems: list[str], seed: int) -> None:
    print(f"{'withheld isotherms':34}{'n':>5}{'AAD %':>9}{'CoolProp':>9}{'median %':>10}{'CoolProp':>9}")
    for name in systems or REFRIGERANTS:
        paths, start = [outside_folder() / path for path in REFRIGERANTS[name]], time.process_time()
        found = ecsnn.train(paths, name.split("+"), holdout=HOLDOUT, seed=seed).comparison
        print(f"{name}, fitted in {time.process_time() - start:.0f} s of CPU")
        rows = found.rows[found.withheld]
        ours = abs(found.percent()[found.withheld])
        theirs = 100 * abs(coolprop_values(rows, found.region[found.withheld]) / rows.value - 1)
        for kind in dict.fromkeys(rows.kind):
            of_kind = (rows.kind == kind) & np.isfinite(ours + theirs)
            sources = sorted(set(rows.source[of_kind]))
            parts = {f"  {kind}": of_kind} | {
                f"    {s}": of_kind & (rows.source == s) for s in sources if len(sources) > 1
            }
            for label, chosen in parts.items() if of_kind.any() else ():
                a, b = ours[chosen], theirs[chosen]
                print(
                    f"{label:34}{len(a):5}{a.mean():9.3f}{b.mean():9.3f}{np.median(a):10.3f}{np.median(b):9.3f}",
                    flush=True,
                )


def co2(systems: list[str], seed: int) -> None:
    print(
        f"{'density AAD / %':16}{'withheld':>9}{'fitted':>8}{'PR':>6}{'BWRS':>6}"
        "   B at 323 K, cm3/mol: fit, CoolProp"
    )
    for other in systems or CO2:
        fit = ecsnn.train(
            TRAINING_DATA / f"CO2_{other}_density.csv", ["CO2", other], holdout=HOLDOUT, seed=seed
        )
        size, withheld = abs(fit.comparison.percent()), fit.comparison.withheld
        state = CoolProp.AbstractState("HEOS", "&".join(fit.model.names))
        state.set_mole_fractions([0.9, 0.1])
        state.specify_phase(CoolProp.iphase_gas)
        state.update(CoolProp.DmolarT_INPUTS, 1.0, 323.0)
        print(
            f"CO2+{other:12}{size[withheld].mean():9.2f}{size[~withheld].mean():8.2f}{CO2[other][0]:6.2f}{CO2[other][1]:6.2f}"
            f"   {1e6 * fit.model.second_virial(323.0, [0.9, 0.1]):.1f}, {1e6 * state.Bvirial():.1f}",
            flush=True,
        )


def isobar(name: str, seed: int, path: Path) -> tuple[list[Path], Measurements, Measurements]:
    """The files to fit, with the isobar's share written to `path`; its withheld rows; and all its rows.

    An isobar has no isotherms to withhold, so every fourth mixture row in order of composition is.
    """
    compounds, stems = [identify(part) for part in name.split("+")], name.replace(" ", "-").split("+")
    rows = read_measurements(TRAINING_DATA / f"{stems[0]}_{stems[1]}_vle.csv", compounds).measurements
    mixed = np.flatnonzero(rows.is_kind(Kind.EQUILIBRIUM))
    withheld = np.isin(np.arange(len(rows)), mixed[np.argsort(rows.x[mixed, 0])][(seed + 2) % 4 :: 4])
    write_table(rows[~withheld], [compound.molar_mass for compound in compounds], path)
    return [path, TRAINING_DATA / f"{stems[0]}_vapor_pressure.csv"], rows[withheld], rows[mixed]


def esters(systems: list[str], seed: int) -> None:
    print(f"{'withheld rows':30}{'n':>3}{'T / K':>8}{'y':>8}   azeotrope x, T (reported)")
    means = []
    for name in systems or ESTERS:
        with tempfile.TemporaryDirectory() as folder:
            paths, withheld, _ = isobar(name, seed, Path(folder) / "vle.csv")
            model = ecsnn.train(paths, name.split("+")).model
        errors = equilibrium_errors(compiled_surface(model.equation), withheld)
        means.append([abs(errors[key]).mean() for key in ("T", "y")])
        liquid = model.azeotrope(p=np.array([60e3])).liquid
        found = "none" if np.isnan(liquid.T[0]) else f"{liquid.x[0, 0]:.3f}, {liquid.T[0]:.2f}"
        print(
            f"{name:30}{len(withheld):3}{means[-1][0]:8.3f}{means[-1][1]:8.4f}"
            f"   {found} {ESTERS[name] or '(none)'}",
            flush=True,
        )
    print(f"{'mean':33}{np.mean(means, axis=0)[0]:8.3f}{np.mean(means, axis=0)[1]:8.4f}")


def main() -> None:
    studies = {study.__name__: study for study in (refrigerants, co2, esters)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("systems", nargs="*")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    studies[options.study](options.systems, options.seed)


if __name__ == "__main__":
    main()
