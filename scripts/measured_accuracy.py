"""Fits published measurements, and compares the deviations on withheld isotherms with a rival's."""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np

import ecsnn
from ecsnn.fitting.validation import compare

RIVALS = {
    "R1234yf": "reference:R1234yf",
    "propane": "reference:propane",
    "2-propanol": "stringari:2-propanol",
}


def thermoml_folder() -> Path:
    folder = Path(os.environ.get("ECSNN_OUTSIDE_DATA", "")) / "thermoml"
    if not folder.is_dir():
        sys.exit("set ECSNN_OUTSIDE_DATA to the folder of published data files")
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fluids", nargs="*", default=list(RIVALS))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.fluids:
        start = time.perf_counter()
        fit = ecsnn.train(thermoml_folder() / name, name, holdout=0.2, seed=options.seed)
        print(f"{name}: {fit.model.provenance['neurons']} neurons, {time.perf_counter() - start:.0f} s")
        found = fit.comparison
        ours, theirs = (
            abs(found.percent()),
            abs(found.percent(compare(ecsnn.load(RIVALS[name]), found.rows).calculated)),
        )
        for kind in dict.fromkeys(found.rows.kind[found.withheld]):
            rows = (found.rows.kind == kind) & found.withheld & np.isfinite(ours + theirs)
            if rows.any():
                medians = f"median {np.median(ours[rows]):.3g} % ({np.median(theirs[rows]):.3g})"
                print(
                    f"  {kind:8} n {rows.sum():3}  {medians}  "
                    f"AAD {ours[rows].mean():.3g} % ({theirs[rows].mean():.3g})"
                )
        print(*(f"  warning: {warning}" for warning in fit.warnings), sep="\n", flush=True)


if __name__ == "__main__":
    main()
