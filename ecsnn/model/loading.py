"""Finds a model by name or path."""

from __future__ import annotations

import difflib
import functools
import os
from pathlib import Path
from typing import Any

from ecsnn.data.compounds import reference_index, reference_name
from ecsnn.errors import InputError
from ecsnn.model.fluid import Fluid
from ecsnn.model.info import Info
from ecsnn.shipped import shipped_folder
from ecsnn.storage.model_file import load_model
from ecsnn.storage.reference import reference_equation, reference_record

REFERENCE_PREFIX = "reference:"


def load(model: str | os.PathLike[str]) -> Any:
    """A shipped model by name, "reference:NAME" for a published equation, or the path of a model file.

    A path that ends in .json is a fluid in CoolProp's format.
    """
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"a model is given by its name or path, not by {model!r:.60}")
    text = os.fspath(model)
    if text.lower().startswith(REFERENCE_PREFIX) and "+" not in text:
        return reference_fluid(text[len(REFERENCE_PREFIX) :])
    if text.lower().endswith(".json"):
        from ecsnn.storage.coolprop_file import load_coolprop_file

        return load_coolprop_file(Path(text))
    if isinstance(model, os.PathLike) or text.lower().endswith((".h5", ".hdf5")) or os.sep in text:
        if not os.path.exists(text):
            raise InputError(f"{text}: no such model file")
        return load_model(text)
    shipped = find_shipped(text)
    if shipped is not None:
        return _shipped_model(shipped)
    if os.path.isfile(text):
        return load_model(text)
    from ecsnn.model.mixture_loading import named_mixture

    mixture = named_mixture(text)
    if mixture is None:
        raise InputError(_not_found(text))
    return mixture


@functools.cache
def shipped_models() -> dict[str, Path]:
    """By model name. A prefix such as "stringari:" is a subfolder, since Windows allows no colon."""
    folder = shipped_folder("models")
    return {
        ":".join(path.relative_to(folder).with_suffix("").parts): path
        for path in sorted(folder.rglob("*.h5"))
    }


def _canonical(name: str) -> str:
    """One spelling for all of a fluid's names: propane, R290 and n-Propane, say."""
    prefix, _, fluids = name.rpartition(":")
    parts = (reference_name(part.strip()) or part.strip() for part in fluids.split("+"))
    return f"{prefix}:{'+'.join(parts)}".lower()


def find_shipped(name: str) -> str | None:
    if name in shipped_models():
        return name
    return next((shipped for shipped in shipped_models() if _canonical(shipped) == _canonical(name)), None)


@functools.cache
def _shipped_model(name: str) -> Any:
    return load_model(shipped_models()[name])


def _suggestions(name: str, known: list[str]) -> str:
    by_lower = {candidate.lower(): candidate for candidate in known}
    near = [by_lower[match] for match in difflib.get_close_matches(name.lower(), by_lower, n=4)]
    return f" Did you mean {', '.join(near)}?" if near else ""


def _not_found(name: str) -> str:
    reference = reference_name(name)
    if reference:
        return f"no trained model of {name} ships; its published equation is {REFERENCE_PREFIX}{reference}"
    known = [*shipped_models(), *(REFERENCE_PREFIX + fluid for fluid in reference_index())]
    hint = _suggestions(name, known)
    return f"{name!r} is neither a shipped model nor a file.{hint} `ecsnn list` shows the models."


def reference_fluid(name: str) -> Fluid:
    found = reference_name(name.strip())
    if found is None:
        raise InputError(
            f"there is no reference equation of {name!r}.{_suggestions(name, list(reference_index()))}"
        )
    return _reference_fluid(found)


@functools.cache
def _reference_fluid(name: str) -> Fluid:
    entry = reference_index()[name]
    compound = {"name": name, **{key: entry[key] for key in ("cas", "inchikey", "formula")}}
    constants = {key: entry[key] for key in ("Tc", "pc", "rhoc", "acentric", "T_triple")}
    citations = reference_record(name)["citations"]
    info = Info.of(
        name, origin="reference equation", compound=compound, constants=constants, citations=citations
    )
    return Fluid(reference_equation(name), info)
