"""How far predicted pairs lie from the ThermoML archive's bubble pressures and liquid densities.

    python scripts/prediction_accuracy.py [--develop] [--every-method] [--cache FILE] [--pairs]

It takes every pair of reference fluids with ten or more bubble points, unscreened, and predicts it whether or
not a better model ships. Half of the pairs served to develop the prediction; the other half is the default.
A pair's error is the mean absolute deviation at measured (T, x) over the rows that have a bubble point, and
is infinite if fewer than half have one. The bubble points are found here, by substitution with the pure
fluids' kernels, because compiling hundreds of mixtures takes long. It needs ECSNN_OUTSIDE_DATA.
"""

from __future__ import annotations

import argparse
import collections
import itertools
import os
from pathlib import Path

import numpy as np
from archive_pairs import archive_pairs, is_judged

from ecsnn.data.measurements import Kind, Measurements
from ecsnn.model.mixing_estimates.binary import Binary, Phases
from ecsnn.model.mixing_estimates.matching import matched, one_fluid_rule
from ecsnn.model.mixing_estimates.methods import candidates
from ecsnn.model.pair_prediction import binary_of, volatility_order
from ecsnn.storage.loading import reference_fluid

FEWEST_ROWS, MOST_ROWS = 10, 60
SUBSTITUTIONS, CONVERGED = 60, 1e-3
LEAST_CONTRAST = 1.05  # of the phases' reduced densities; below it they are one phase
DENSE = 2.3  # reduced density from which a row is surely of a liquid


def spread(rows: Measurements) -> Measurements:
    return rows[np.unique(np.linspace(0, len(rows) - 1, MOST_ROWS).astype(int))] if len(rows) else rows


def bubble_pressures(binary: Binary, parameters: np.ndarray, rows: Measurements, x: np.ndarray) -> np.ndarray:
    """The measured pressure only starts the search."""
    T, p, y, n = np.tile(rows.T, 2), rows.value, np.broadcast_to([1.0, 0.0], x.shape), len(rows)
    is_liquid, delta = np.repeat([True, False], n), None
    for turn in range(SUBSTITUTIONS):
        ln_phi, delta = binary.ln_phi(
            parameters, Phases(T, np.tile(p, 2), np.vstack([x, y]), is_liquid), delta
        )
        has_liquid, has_vapor = np.isfinite(delta.reshape(2, n))
        shares = x * np.exp(ln_phi[:n] - (np.nan_to_num(ln_phi[n:]) if turn else 0.0))
        total = shares.sum(axis=1)
        y = np.where(has_liquid[:, None], shares / total[:, None], y)
        factor = np.where(has_liquid, np.where(has_vapor, np.clip(total, 0.3, 1.5), 0.9), 1.1)
        p = p * factor if turn else p
        if turn and (np.abs(factor - 1) < CONVERGED / 10).all():
            break
    return np.where((np.abs(factor - 1) < CONVERGED) & (delta[:n] > LEAST_CONTRAST * delta[n:]), p, np.nan)


def mean_deviation(found: np.ndarray, measured: np.ndarray) -> float:
    off = 100 * np.abs(found / measured - 1)
    return float(np.nanmean(off)) if 2 * np.isfinite(off).sum() >= len(off) else np.inf


def errors(
    binary: Binary, parameters: np.ndarray, rows: Measurements, order: np.ndarray
) -> tuple[float, ...]:
    """Per cent: of the bubble pressure, of the rows without one, and of the liquid's density."""
    boiling = spread(rows[is_bubble_point(rows)])
    p = bubble_pressures(binary, parameters, boiling, boiling.x[:, order])
    rows = rows[rows.is_kind(Kind.DENSITY) & (rows.x > 0).all(axis=1) & (rows.p > 0)]
    dense = spread(rows[rows.value * (rows.x[:, order] @ binary.volume) > DENSE])
    density = np.nan
    if len(dense) >= FEWEST_ROWS:
        x = dense.x[:, order]
        delta = binary.ln_phi(parameters, Phases(dense.T, dense.p, x, np.ones(len(x), bool)))[1]
        density = mean_deviation(delta / binary.reducing_volume(parameters, x)[0], dense.value)
    return mean_deviation(p, boiling.value), 100 * float(np.isnan(p).mean()), density


def is_bubble_point(rows: Measurements) -> np.ndarray:
    return rows.is_kind(Kind.EQUILIBRIUM) & (rows.x > 0).all(axis=1) & np.isnan(rows.x2).all(axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--develop", action="store_true", help="the other half of the pairs")
    parser.add_argument("--every-method", action="store_true", help="list those that were passed over too")
    parser.add_argument("--pairs", action="store_true", help="a line for each pair")
    parser.add_argument("--cache", type=Path, help="a pickle of what was read; delete it to read anew")
    arguments = parser.parse_args()
    archive = Path(os.environ["ECSNN_OUTSIDE_DATA"]) / "thermoml-archive.tar.xz"
    results = collections.defaultdict(list)
    for names, rows in archive_pairs(archive, arguments.cache).items():
        if is_judged(names) == arguments.develop or is_bubble_point(rows).sum() < FEWEST_ROWS:
            continue
        fluids = [reference_fluid(name) for name in names]
        light, heavy = sorted(fluids, key=volatility_order)
        binary, order = binary_of(light, heavy), np.array([0, 1] if light is fluids[0] else [1, 0])
        old = errors(binary, one_fluid_rule(binary), rows, order)
        tried = ((method, matched(binary, targets)) for method, targets in candidates((light, heavy), binary))
        usable = (
            (method, errors(binary, found, rows, order)) for method, found in tried if found is not None
        )
        found = list(itertools.islice(usable, None if arguments.every_method else 1)) or [("no method", old)]
        for group in ("all", found[0][0]):
            results[group].append((*found[0][1], *old))
        if arguments.pairs:
            each = (f"{method.split()[-1]} {e[0]:.1f} ({e[1]:.0f})" for method, e in found)
            print(f"{light.name}+{heavy.name}: old {old[0]:.1f}", *each, sep=", ", flush=True)
    print("Median pair's deviation in per cent, with the one-fluid rule's in brackets")
    for group, table in results.items():
        p, lost, rho, old_p, old_lost, old_rho = np.transpose(table)
        known = ~np.isnan(rho + old_rho)
        print(
            f"{group}: {len(p)} pairs, bubble pressure {np.median(p):.2f} ({np.median(old_p):.1f}),",
            f"{(p < 10).sum()} ({(old_p < 10).sum()}) pairs within 10,",
            f"rows without one {lost.mean():.1f} ({old_lost.mean():.1f});",
            f"density of {known.sum()} pairs",
            f"{np.median(rho[known]):.2f} ({np.median(old_rho[known]):.2f})" if known.any() else "",
        )


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        main()
