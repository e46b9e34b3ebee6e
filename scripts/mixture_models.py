"""Builds the binaries that ship with ecsnn. Their components are the published reference equations.

    python scripts/mixture_models.py [NAME ...]

Those fitted to measurements need the published files in the folder ECSNN_OUTSIDE_DATA;
the others need CoolProp.
"""

from __future__ import annotations

import dataclasses
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from mixture_measured import REFRIGERANTS, outside_folder
from mixture_thesis import KINDS, write_generated

import ecsnn
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.fitting.mixture.sampling import CoolPropSource, crossed, sample_at
from ecsnn.fitting.mixture.validation import compositions

MODELS = Path(__file__).resolve().parents[1] / "models"
# The thesis's other four, and two that complete common blends.
GENERATED = ("R32+R134a", "R125+R134a", "R125+R143a", "R143a+R134a", "R125+R1234yf", "R1234yf+R134a")
NAMES = (*REFRIGERANTS, *GENERATED)
# The only sound speeds of this pair at hand lie up to 3 % from CoolProp's equation. Fitted alone, they pull
# the critical point of R410A 3 K below the one that the same paper measured. So CoolProp's values stand
# beside the measurements, at about the uncertainty of its equation.
ANCHORED = "R32+R125"


def generated_rows(name: str) -> Measurements:
    """Over a wider range than the thesis's, to cover refrigeration and heat pumps."""
    source, x = CoolPropSource(name), compositions(2, 7, 0.03)
    pressures = 1e6 * np.array([0.05, 0.3, 1, 2, 3, 4, 5, 6.5, 8, 12, 20, 35])
    temperatures = np.array([200, 220, 245, 270, 295, 320, 340, 355, 370, 385, 400, 425, 450.0])
    T, p = (grid.ravel() for grid in np.meshgrid(temperatures, pressures))
    rows = sample_at(
        source, (*KINDS, Kind.SOUND_SPEED), crossed(x, T, p), crossed(x, np.arange(200.0, 375.0, 14.0))
    )
    sparse = rows.is_kind(Kind.SOUND_SPEED) & (np.arange(len(rows)) % 5 > 0)
    return rows[~sparse]


def data_files(name: str, folder: Path) -> list[Path]:
    """What the binary is fitted to. Generated rows are written into `folder`."""
    measured = [outside_folder() / path for path in REFRIGERANTS.get(name, ())]
    if measured and name != ANCHORED:
        return measured
    rows, table = generated_rows(name), folder / f"{name}-generated.csv"
    if name == ANCHORED:
        rows = dataclasses.replace(
            rows, u_value=rows.value * np.where(rows.is_kind(Kind.DENSITY), 2e-3, 3e-3)
        )
    write_generated(rows, table)
    return [table, *measured]


def build_mixture(name: str) -> ecsnn.Mixture:
    with tempfile.TemporaryDirectory() as folder:
        paths, config = data_files(name, Path(folder)), Path(folder) / "fit.toml"
        if name != ANCHORED:
            return ecsnn.train(paths, name.split("+")).model
        config.write_text('[sources]\n"Riberio*" = { role = "secondary", weight = 0.3 }\n')
        model = ecsnn.train(paths, name.split("+"), config=config).model
    return dataclasses.replace(
        model, info=model.info.adding(origin="fitted to measurements and generated data")
    )


def print_summary(name: str, model: ecsnn.Mixture) -> None:
    overall = [entry for entry in model.provenance["deviations"] if entry["by"] == "all"]
    print(name, ", ".join(f"{entry['property']} {entry['aad']:.2g} %" for entry in overall), flush=True)
    for warning in model.provenance["warnings"]:
        print(f"  warning: {warning}")


def build_mixtures(folder: Path = MODELS, names: Sequence[str] = NAMES) -> None:
    for name in names:
        model, path = build_mixture(name), folder / f"{name}.h5"
        path.parent.mkdir(parents=True, exist_ok=True)
        model.save(path)
        print_summary(name, model)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"No recipe for {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    build_mixtures(names=sys.argv[1:] or NAMES)
