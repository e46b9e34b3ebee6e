"""Fits published measurements, and compares the deviations on withheld isotherms with a rival's."""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np

import ecsnn
from ecsnn.fitting.validation import compare

PEERS = {
    "R1234yf": "reference:R1234yf",
    "propane": "reference:propane",
    "2-propanol": "stringari:2-propanol",
}


def thermoml_folder() -> Path:
    folder = Path(os.environ.get("ECSNN_OUTSIDE_DATA", "")) / "thermoml"
    if not folder.is_dir():
        sys.exit("set ECSNN_OUTSIDE_DATA to the folder of published data files")
    return folder


def withheld_deviations(name: str, seed: int) -> dict[str, np.ndarray]:
    """By property: our deviations and the rival's, in per cent, on the withheld rows that both can solve."""
    start = time.perf_counter()
    fit = ecsnn.train(thermoml_folder() / name, name, holdout=0.2, seed=seed)
    print(
        f"{name}, seed {seed}: {fit.model.provenance['neurons']} neurons, {time.perf_counter() - start:.0f} s"
    )
    for warning in fit.warnings:
        print(f"  warning: {warning}")
    found = fit.comparison
    both = abs(
        np.array([found.percent(), found.percent(compare(ecsnn.load(PEERS[name]), found.rows).calculated)])
    )
    counted = found.withheld & np.isfinite(both).all(axis=0)
    return {
        kind: both[:, counted & (found.rows.kind == kind)] for kind in sorted(set(found.rows.kind[counted]))
    }


def show(results: list[dict[str, np.ndarray]]) -> None:
    for kind in sorted(set().union(*results)):
        ours, theirs = np.hstack([result[kind] for result in results if kind in result])
        medians = f"median {np.median(ours):.3g} % ({np.median(theirs):.3g})"
        print(
            f"  {kind:8} n {len(ours):4}  {medians}  AAD {ours.mean():.3g} % ({theirs.mean():.3g})",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fluids", nargs="*", default=list(PEERS))
    parser.add_argument(
        "--seed", type=int, nargs="+", default=[0, 1, 2], help="each withholds other isotherms"
    )
    options = parser.parse_args()
    for name in options.fluids:
        results = []
        for seed in options.seed:
            results.append(withheld_deviations(name, seed))
            show(results[-1:])
        if len(results) > 1:
            print(f"{name}, all seeds:")
            show(results)


if __name__ == "__main__":
    main()
