"""The compounds that ship with a model, which are known without any database."""

from __future__ import annotations

import functools
import json
import re
from collections.abc import Mapping
from typing import Any

from ecsnn.data.compounds.identity import Compound
from ecsnn.data.compounds.spelling import name_key
from ecsnn.shipped import shipped_folder

SPIN_ISOMER = re.compile(r"ortho|para", re.IGNORECASE)


@functools.cache
def _index(folder: str) -> dict[str, dict[str, Any]]:
    return dict(json.loads((shipped_folder(folder) / "index.json").read_text(encoding="utf-8")))


def reference_index() -> dict[str, dict[str, Any]]:
    """Identifiers and constants of the fluids that have a reference equation, in molar SI."""
    return _index("reference_fluids")


@functools.cache
def _names(folder: str) -> dict[str, str]:
    index, names = _index(folder), dict[str, str]()
    # Spin isomers share the identifiers of the normal fluid, which must be the one that is found.
    for name in sorted(index, key=lambda name: bool(SPIN_ISOMER.match(name))):
        for alias in filter(None, (*index[name]["aliases"], index[name]["cas"], index[name]["inchikey"])):
            names.setdefault(name_key(alias), name)
    return names | {name_key(name): name for name in index}


def reference_name(name: str) -> str | None:
    """The reference equation that lists `name` among its own names and identifiers."""
    return _names("reference_fluids").get(name_key(name))


def shipped_compound(name: str) -> Compound | None:
    if reference := reference_name(name):
        return _compound(reference, reference_index()[reference], reference)
    fitted = _names("models").get(name_key(name))
    return _compound(fitted, _index("models")[fitted], None) if fitted else None


def shipped_names() -> list[str]:
    """All the names of the shipped compounds, each compound's own one last."""
    entries = reference_index() | _index("models")
    return [*(alias for entry in entries.values() for alias in entry["aliases"]), *entries]


def _compound(name: str, entry: Mapping[str, Any], reference: str | None) -> Compound:
    return Compound(name, entry["cas"], entry["inchikey"], entry["formula"], entry["molar_mass"], reference)
