"""`ecsnn list` and `ecsnn info`."""

from __future__ import annotations

import json
import textwrap
from typing import TYPE_CHECKING, Any

import ecsnn
from ecsnn.cli.common import (
    JsonOption,
    ModelArgument,
    print_checks,
    print_deviations,
    print_parameters,
    print_ranking,
    print_table,
)
from ecsnn.cli.mixtures import composition_ranges
from ecsnn.text import printable

if TYPE_CHECKING:
    from ecsnn.model.mixture import Model


def list_models(as_json: JsonOption = False) -> None:
    """List the shipped models and the reference equations."""
    from ecsnn.data.compounds import reference_index
    from ecsnn.storage.catalogue import shipped_blends, shipped_models
    from ecsnn.storage.loading import REFERENCE_PREFIX

    models = {name: ecsnn.load(name).provenance.get("origin", "") for name in shipped_models()}
    references = [REFERENCE_PREFIX + name for name in reference_index()]
    if as_json:
        print(json.dumps({"models": models, "blends": shipped_blends(), "references": references}, indent=2))
        return
    print_table([("model", "origin"), *models.items()], text_columns=2)
    print("\nBlends, air and natural gases:\n" + textwrap.fill("  ".join(shipped_blends()), 100))
    print(f"\n{len(references)} reference equations:")
    print(textwrap.fill("  ".join(references), 100, break_on_hyphens=False))


def info(model: ModelArgument, as_json: JsonOption = False) -> None:
    """Show what a model is, where it is valid, and where it came from."""
    loaded = ecsnn.load(model)
    facts, provenance = _facts(loaded), loaded.provenance
    if as_json:
        print(json.dumps(facts | provenance, indent=2))
        return
    tables = {key: provenance.pop(key, []) for key in ("deviations", "checks", "base_parameters", "ranking")}
    if "pairs" in provenance:
        provenance["pairs"] = [f"{pair}: {method}" for pair, method in provenance["pairs"].items()]
    rows = [
        (key if line == 0 else "", text)
        for key, value in (facts | provenance).items()
        for line, text in enumerate(_lines(value))
    ]
    print_table(rows, text_columns=2)
    print_parameters(tables["base_parameters"])
    print_ranking(tables["ranking"])
    print_checks(tables["checks"])
    if tables["deviations"]:
        print_deviations([entry for entry in tables["deviations"] if entry["by"] == "all"], "base")


def _facts(model: Model) -> dict[str, Any]:
    from ecsnn.model.reference_state import CONVENTIONS, convention_met, explained
    from ecsnn.model.surface_tension import origin

    zero, validity = (
        model.reference_state,
        dict(zip(("T_min/K", "T_max/K", "p_max/Pa"), model._limits, strict=True)),
    )
    if isinstance(model, ecsnn.Fluid):
        curve = model.equation.curve
        critical = {"T/K": float(curve.Tc), "p/Pa": float(curve.pc), "rho/(mol/m3)": float(curve.rhoc)}
        facts = {"molar_mass/(kg/mol)": float(model.molar_mass), "critical": critical, "validity": validity}
        if zero not in CONVENTIONS and (met := convention_met(model.state)):
            zero += f", which is {met}"
    else:
        facts = {"validity": validity, "compositions": composition_ranges(model)}
        if model.composition:
            facts["x"] = model._composition_by_name()
    facts["surface_tension_from"] = origin(model)
    return {"name": model.name, **facts, "zero_of_h_and_s": explained(zero)}


def _lines(value: Any) -> list[str]:
    if isinstance(value, list):
        return [line for item in value for line in _lines(item)]
    if isinstance(value, dict):
        known = [f"{key} {' '.join(_lines(item))}" for key, item in value.items() if item is not None]
        return [", ".join(known)] if known else []
    return [f"{value:.7g}" if isinstance(value, float) else printable(value)]
