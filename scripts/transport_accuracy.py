"""Measures fitted viscosity and conductivity on data that the fits did not see."""

import argparse
import os
import tempfile
import time
from pathlib import Path
from typing import Any

import CoolProp.CoolProp as coolprop
import numpy as np

import ecsnn
from ecsnn.data.measurements import Measurements, PhaseLabel
from ecsnn.data.reading import read_measurements
from ecsnn.data.tables.writing import write_table
from ecsnn.fitting.transport.placement import compare_transport
from ecsnn.fitting.validation import compounds_of
from ecsnn.solvers.pure.surface import surface

# Range of T and highest p of the correlations that the thesis sampled, and its Table 10.2: the numbers of
# training and of all points, and the AAD in per cent.
THESIS = {
    "R152A": (220, 460, 50e6, 540, 12207, 0.32),
    "CarbonDioxide": (220, 1000, 200e6, 781, 10349, 0.30),
    "Ammonia": (200, 550, 50e6, 525, 13867, 0.32),
    "Ethane": (95, 600, 70e6, 538, 13149, 0.33),
    "Oxygen": (60, 1000, 80e6, 673, 15459, 0.18),
}
FOLDS = 3


def from_coolprop(fluid: str, name: str, T: np.ndarray, **given: np.ndarray) -> np.ndarray:
    """`given` is one of rho, p and q. NaN where CoolProp has no value."""
    ((key, values),) = given.items()
    pair = {"rho": coolprop.DmolarT_INPUTS, "p": coolprop.PT_INPUTS, "q": coolprop.QT_INPUTS}[key]
    state, found = coolprop.AbstractState("HEOS", fluid), np.full(len(T), np.nan)
    for row in np.flatnonzero(np.isfinite(values)):
        try:
            state.update(pair, values[row], T[row])
            found[row] = getattr(state, name)()
        except ValueError:
            continue
    return found


def grid(fluid: Any, count: int, offset: float) -> tuple[np.ndarray, np.ndarray]:
    """`count` single-phase states: isotherms even in ln T, each with densities even over its phases."""
    T_min, T_max, p_max = THESIS[fluid.name][:3]
    curve, isotherms = fluid.equation.curve, round(np.sqrt(count))
    T = T_min * (T_max / T_min) ** ((np.arange(isotherms) + offset) / (isotherms - 1 + 2 * offset))
    liquid, vapor = curve.densities(T)
    trial = liquid[:, None] * np.linspace(1, 3.6, 600)
    p = surface(fluid.equation.helmholtz, T[:, None], trial).p
    top = trial[
        np.arange(isotherms), np.argmax(p > np.minimum(p_max, fluid.validity.ceiling(T))[:, None], axis=1)
    ]
    states = []
    for k, size in enumerate(map(len, np.array_split(np.arange(count), isotherms))):
        # A cold vapour is a sliver in density, and still gets a fifth of the points.
        gas = max(round(size * vapor[k] / (vapor[k] + top[k] - liquid[k])), size // 5)
        for low, high, n in ((0, vapor[k], gas), (liquid[k], top[k], size - gas)):
            states += [(T[k], low + (high - low) * (i + 0.5) / n) for i in range(n)]
    return tuple(np.array(states).T)


def fitted(fluid: Any, rows: Measurements) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        masses = [float(each.molar_mass) for each in getattr(fluid, "components", [fluid])]
        write_table(rows, masses, path, [], [])
        return ecsnn.train(path, from_model=fluid).model


def generated(fluid_name: str, name: str, count: int | None = None) -> None:
    fluid, (*_, trained, tested, thesis) = ecsnn.load(f"reference:{fluid_name}"), THESIS[fluid_name]

    def rows(count: int, offset: float) -> Measurements:
        T, rho = grid(fluid, count, offset)
        values = from_coolprop(fluid_name, name, T, rho=rho)
        return Measurements.of([fluid_name], values, kind=name, T=T, rho=rho, source="CoolProp")

    start = time.process_time()
    model = fitted(fluid, rows(count or trained, 0.0))
    seconds, percent = time.process_time() - start, abs(compare_transport(model, rows(tested, 0.5)).percent())
    beside = f"thesis {0.23 if count else thesis}" if name == "conductivity" else ""
    print(
        f"{fluid_name:14}{name:13}{count or trained:4} -> {np.isfinite(percent).sum():5} points: AAD "
        f"{np.nanmean(percent):.3f} %, largest {np.nanmax(percent):.1f} %, {seconds:.0f} s  {beside}",
        flush=True,
    )


def nominal_isotherms(rows: Measurements) -> np.ndarray:
    """A hot wire warms its sample by a few kelvin, so a source's isotherm ends only at a gap of 2 K.

    Sources that crowd their isotherms closer, around the critical point, are split at gaps of 0.15 K.
    """
    labels = np.zeros(len(rows), int)
    for source in sorted(set(rows.source)):
        members = np.flatnonzero(rows.source == source)
        members = members[np.argsort(rows.T[members])]
        steps = np.diff(rows.T[members], prepend=-np.inf)
        labels[members] = labels.max() + np.cumsum(steps > (2.0 if (steps > 2.0).sum() > 4 else 0.15))
    return labels


def published(fluid_name: str, name: str, rows: Measurements) -> np.ndarray:
    boiling = np.where(rows.phase == PhaseLabel.SATURATED_LIQUID, 0.0, np.nan)
    found = from_coolprop(fluid_name, name, rows.T, q=boiling)
    for given in ({"p": rows.p}, {"rho": rows.rho}):
        found = np.where(np.isnan(found), from_coolprop(fluid_name, name, rows.T, **given), found)
    return found


def measured(fluid_name: str, folder: Path) -> None:
    """Every isotherm but the coldest and the warmest is withheld from one of the fits."""
    fluid = ecsnn.load(f"reference:{fluid_name}")
    everything = read_measurements([folder], compounds_of(fluid)).measurements
    names = [name for name in ("viscosity", "conductivity") if name in everything.kind]
    rows = Measurements.join([everything[everything.kind == name] for name in names])
    fold = np.zeros(len(rows), int)
    for name in names:
        labels = nominal_isotherms(own := rows[rows.kind == name])
        ends = np.isin(labels, labels[[own.T.argmin(), own.T.argmax()]])
        fold[rows.kind == name] = np.where(ends, -1, labels % FOLDS)
    ours = np.full(len(rows), np.nan)
    for k in range(FOLDS):
        ours[fold == k] = compare_transport(fitted(fluid, rows[fold != k]), rows[fold == k]).calculated
    for name in names:
        own = rows[chosen := (rows.kind == name) & (fold >= 0)]
        percent = 100 * abs(np.array([ours[chosen], published(fluid_name, name, own)]) / own.value - 1)
        percent = percent[:, np.isfinite(percent).all(axis=0)]
        isotherms = len(set(nominal_isotherms(own)))
        (median, their_median), (mean, their_mean) = np.median(percent, axis=1), percent.mean(axis=1)
        print(
            f"{fluid_name:14}{name:13}{percent.shape[1]:4} rows on {isotherms} withheld "
            f"isotherms: median {median:.2f} % (CoolProp {their_median:.2f}), "
            f"AAD {mean:.2f} % ({their_mean:.2f})",
            flush=True,
        )


def blends(folder: Path) -> None:
    """Every second row of a blend is withheld; its components have estimates or published correlations."""
    for pair in ("R1234yf+R143a", "R1234ze(E)+R125", "R125+R152A", "CarbonDioxide+Methane"):
        blend = ecsnn.mix([f"reference:{name}" for name in pair.split("+")])
        rows = read_measurements([folder], compounds_of(blend)).measurements
        rows = rows[np.isin(rows.kind, ["viscosity", "conductivity"]) & (rows.x.max(axis=1) < 1)]
        odd = np.arange(len(rows)) % 2 == 1
        before, after = (
            abs(compare_transport(m, rows[odd]).percent()) for m in (blend, fitted(blend, rows[~odd]))
        )
        for name in sorted(set(rows.kind)):
            own = rows.kind[odd] == name
            print(
                f"{pair:22}{name:13}{own.sum():3} withheld rows: AAD {np.nanmean(before[own]):.1f} % "
                f"predicted, {np.nanmean(after[own]):.1f} % fitted",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["generated", "measured", "blends"])
    part = parser.parse_args().part
    if part == "generated":
        for name in ("conductivity", "viscosity"):
            for fluid in THESIS:
                generated(fluid, name)
        return generated("CarbonDioxide", "conductivity", 200)
    if "ECSNN_OUTSIDE_DATA" not in os.environ:
        parser.error("set ECSNN_OUTSIDE_DATA to the folder of published data files")
    folder = Path(os.environ["ECSNN_OUTSIDE_DATA"]) / "thermoml" / "transport"
    if part == "blends":
        return blends(folder)
    for fluid in ("R1234yf", "n-Propane"):
        measured(fluid, folder)


if __name__ == "__main__":
    main()
