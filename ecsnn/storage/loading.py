"""Finds a model by name or path."""

from __future__ import annotations

import functools
import logging
import os
import re
from pathlib import Path
from typing import Any

from ecsnn.data.compounds import Compound, hint_for, look_up, reference_index, reference_name, same_fluid
from ecsnn.errors import InputError
from ecsnn.model.fluid import Fluid
from ecsnn.model.info import Info
from ecsnn.reference_equations import reference_equation, reference_record
from ecsnn.shipped import shipped_folder
from ecsnn.storage.model_file import load_model
from ecsnn.text import printable, quoted

FITTED_PREFIX = "fitted:"
REFERENCE_PREFIX = "reference:"


def load(model: str | os.PathLike[str]) -> Any:
    """The best model that ships for a name, refrigerant number, CAS number or InChIKey, or a model file.

    "reference:NAME" asks for the published equation and "fitted:NAME" for our fit to measurements. Names
    joined by + make a mixture. A path that ends in .json is a fluid in CoolProp's format.
    """
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"a model is given by its name or path, not by {model!r:.60}")
    text = os.fspath(model)
    if text.lower().startswith(REFERENCE_PREFIX) and len(component_names(text)) == 1:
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
    from ecsnn.storage.mixture_loading import named_mixture

    if text.lower().startswith(FITTED_PREFIX) and ":" not in (name := text[len(FITTED_PREFIX) :]):
        return _fit_to_measurements(name.strip())
    return named_mixture(text) or _best_of_compound(text.strip())


def component_names(name: str) -> list[str]:
    """A plus sign in brackets, as in (+)-limonene, joins nothing."""
    return [part.strip() for part in re.split(r"(?<![(.])\+(?![-/).])", name)]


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


def _compound(name: str) -> Compound:
    compound = look_up(name)
    if compound is None:
        raise InputError(
            f"{quoted(name)} is neither a shipped model nor a file.{hint_for(name)} "
            "`ecsnn list` shows the models."
        )
    return compound


def _best_of_compound(name: str) -> Fluid:
    """For a name that no shipped model bears."""
    prefix, colon, bare = name.rpartition(":")
    if colon and not any(shipped.startswith(f"{prefix.lower()}:") for shipped in shipped_models()):
        prefix, colon, bare = "", "", name
    compound = _compound(bare)
    logging.getLogger("ecsnn").info("%s", printable(f"{bare} is {compound.description}"))
    if compound.reference and not colon:
        return _reference_fluid(compound.reference)
    if shipped := find_shipped(f"{prefix}{colon}{compound.name}"):
        return _shipped_model(shipped)
    raise InputError(
        f"{quoted(bare)} is {compound.description}, of which no {f'{prefix}: ' * bool(colon)}model ships. "
        "`ecsnn train` makes one from measurements, and `ecsnn list` shows the models."
    )


def _fit_to_measurements(name: str) -> Any:
    from ecsnn.storage.mixture_loading import shipped_parts

    names = component_names(name)
    if len(names) > 1:
        whole = [part for part in shipped_parts(names) if len(part.components) == len(names)]
        origins, found = [part.provenance.get("origin") for part in whole], name
    else:
        compound = _compound(name)
        own = [shipped for shipped in shipped_models() if not re.search("[:+]", shipped)]
        found = next((shipped for shipped in own if same_fluid(shipped, compound.name)), "")
        origins = [_shipped_model(found).provenance.get("origin")] if found else []
    if "fitted to measurements" not in origins:
        raise InputError(f"no fit of {quoted(name)} to measurements ships. `ecsnn list` shows the models.")
    return load(found)


def reference_fluid(name: str) -> Fluid:
    compound = look_up(name.strip())
    if compound is None:
        raise InputError(f"there is no reference equation of {quoted(name)}.{hint_for(name)}")
    if compound.reference is None:
        raise InputError(f"there is no reference equation of {quoted(name)}, which is {compound.description}")
    return _reference_fluid(compound.reference)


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
