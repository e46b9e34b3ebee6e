"""Renews what the shipped mixtures record of their data, without fitting: compositions and deviations.

    python scripts/mixture_records.py [NAME ...]

Their weights stay as they are. It needs what scripts/mixture_models.py needs.
"""

from __future__ import annotations

import dataclasses
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import ternary
from mixture_models import MODELS, NAMES, data_files, print_summary

import ecsnn
from ecsnn.data.reading import read_measurements
from ecsnn.fitting.mixture.coverage import covered_compositions
from ecsnn.fitting.mixture.placement import given_fractions
from ecsnn.fitting.mixture.validation import compare_mixture, equilibrium_statistics
from ecsnn.fitting.stable_states import with_stable_deviations
from ecsnn.fitting.validation import compounds_of
from ecsnn.solvers.mixture.surface import compiled_surface


def _key(entry: dict[str, Any]) -> tuple[str, ...]:
    return tuple(entry[name] for name in ("property", "set", "by", "group"))


def renewed(model: ecsnn.Mixture, paths: list[Path]) -> ecsnn.Mixture:
    rows = read_measurements(paths, compounds_of(model)).measurements
    saved = {_key(entry): entry for entry in model.provenance["deviations"]}
    if len(model.names) == 2:  # the default form takes no rows of a pure component
        rows = rows[~(given_fractions(rows) == 1).any(axis=1)]
    comparison = compare_mixture(model, rows)
    rows, nothing = comparison.rows, np.zeros(model.validity.T_min.shape, bool)
    ranges = covered_compositions(compiled_surface(model.equation), model.validity, rows, nothing)
    validity = dataclasses.replace(model.validity, x_ranges=ranges)
    model = dataclasses.replace(model, equation=dataclasses.replace(model.equation, validity=validity))
    model = with_stable_deviations(ecsnn.Fit(model, comparison)).model
    deviations = model.provenance["deviations"]
    now, then = _rows_by_source(deviations), _rows_by_source(saved.values())
    if now != then:
        sys.exit(
            f"{model.name} was fitted to other rows, so fit it again. These differ: {sorted(now ^ then)}"
        )
    info = model.info.adding(
        deviations=[saved.get(_key(entry), {}) | entry for entry in deviations],  # the base's stay
        equilibria=equilibrium_statistics(model, rows, comparison.withheld),
    )
    return dataclasses.replace(model, info=info)


def _rows_by_source(deviations: Iterable[dict[str, Any]]) -> set[tuple[str, str, int]]:
    return {
        (e["property"], e["group"], e["n"] + e["without_value"]) for e in deviations if e["by"] == "source"
    }


def main(names: list[str]) -> None:
    for name in names:
        path = MODELS / f"{name}.h5"
        with tempfile.TemporaryDirectory() as folder:
            paths = ternary.FILES if name == ternary.NAME else data_files(name, Path(folder))
            model = renewed(ecsnn.load(path), paths)
        model.save(path)
        print_summary(name, model)


if __name__ == "__main__":
    known = [*NAMES, ternary.NAME]
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"No recipe for {', '.join(unknown)}; choose from {', '.join(known)}")
    main(sys.argv[1:] or known)
