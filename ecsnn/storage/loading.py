"""Finds a model by name or path."""

from __future__ import annotations

import functools
import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ecsnn.data.compounds import Compound, hint_for, look_up, reference_index, reference_name, same_fluid
from ecsnn.errors import InputError
from ecsnn.model.assembly import is_pairwise, reordered
from ecsnn.model.fluid import Fluid
from ecsnn.model.info import Info
from ecsnn.model.mixture import Mixture, Model
from ecsnn.model.reference_state import CONVENTIONS
from ecsnn.model.transport import with_given_transport
from ecsnn.reference_equations import reference_equation, reference_record
from ecsnn.storage.blends import Blend, find_blend
from ecsnn.storage.catalogue import (
    best_mixture,
    find_shipped,
    is_imitation,
    places_among,
    shipped_model,
    shipped_models,
    shipped_parts,
)
from ecsnn.storage.model_file import load_model
from ecsnn.text import printable, quoted

FITTED_PREFIX = "fitted:"
REFERENCE_PREFIX = "reference:"
MODEL_SUFFIXES = (".h5", ".hdf5", ".json")


def load(model: str | os.PathLike[str]) -> Fluid | Mixture:
    """The best model that ships for a name, refrigerant number, CAS number or InChIKey, or a model file.

    "reference:NAME" asks for the published equation and "fitted:NAME" for our fit to measurements. Names
    joined by + make a mixture, of the published equations where there are any. A path that ends in .json
    is a fluid in CoolProp's format.

    What is unknown, ambiguous or damaged raises `InputError`. To a type checker the result has what fluids
    and mixtures share; `isinstance` gives it the rest.
    """
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"a model is given by its name or path, not by {model!r:.60}")
    text = os.fspath(model)
    if text.lower().startswith(REFERENCE_PREFIX) and len(component_names(text)) == 1:
        return reference_fluid(text[len(REFERENCE_PREFIX) :])
    if text.lower().endswith(".json"):
        from ecsnn.storage.coolprop_file import load_coolprop_file

        return load_coolprop_file(Path(text))
    if isinstance(model, os.PathLike) or text.lower().endswith(MODEL_SUFFIXES) or os.sep in text:
        if not os.path.exists(text):
            raise InputError(f"{text}: no such model file")
        return load_model(text)
    shipped = find_shipped(text)
    if shipped is not None:
        return shipped_model(shipped)
    if os.path.isfile(text):
        return load_model(text)
    if text.lower().startswith(FITTED_PREFIX) and ":" not in (name := text[len(FITTED_PREFIX) :]):
        return _fit_to_measurements(name.strip())
    return _named_mixture(text) or _best_of_compound(text.strip())


def as_model(given: Model | str | os.PathLike[str]) -> Model:
    return given if isinstance(given, Model) else load(given)


def component_names(name: str) -> list[str]:
    """A plus sign in brackets, as in (+)-limonene, joins nothing."""
    return [part.strip() for part in re.split(r"(?<![(.])\+(?![-/).])", name)]


def _compound(name: str) -> Compound:
    compound = look_up(name)
    if compound is None:
        raise InputError(
            f"{quoted(name)} is neither a shipped model nor a file.{hint_for(name)} "
            "`ecsnn list` shows the models."
        )
    return compound


def _best_of_compound(name: str) -> Model:
    """For a name that no shipped model bears."""
    prefix, colon, bare = name.rpartition(":")
    if colon and not any(shipped.startswith(f"{prefix.lower()}:") for shipped in shipped_models()):
        prefix, colon, bare = "", "", name
    compound = _compound(bare)
    logging.getLogger("ecsnn").info("%s", printable(f"{bare} is {compound.description}"))
    if compound.reference and not colon:
        return _reference_fluid(compound.reference)
    if shipped := find_shipped(f"{prefix}{colon}{compound.name}"):
        return shipped_model(shipped)
    raise InputError(
        f"{quoted(bare)} is {compound.description}, of which no {f'{prefix}: ' * bool(colon)}model ships. "
        "`ecsnn train` makes one from measurements, and `ecsnn list` shows the models."
    )


def _fit_to_measurements(name: str) -> Model:
    names = component_names(name)
    if len(names) > 1:
        whole = [part for part in shipped_parts(names) if len(part.components) == len(names)]
        origins, found = [part.provenance.get("origin") for part in whole], name
    else:
        compound = _compound(name)
        own = [shipped for shipped in shipped_models() if not re.search("[:+]", shipped)]
        found = next((shipped for shipped in own if same_fluid(shipped, compound.name)), "")
        origins = [shipped_model(found).provenance.get("origin")] if found else []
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
    return with_given_transport(Fluid(reference_equation(name), info))


@functools.lru_cache(maxsize=64)
def _named_mixture(name: str) -> Mixture | None:
    """None for a name that is neither."""
    if blend := find_blend(name):
        return _blend(blend)
    names = component_names(name)
    return _of_components(names) if len(names) > 1 else None


def _of_components(names: Sequence[str]) -> Mixture:
    bare = [name.rpartition(":")[2] for name in names]
    for index, name in enumerate(bare):
        if not name or any(same_fluid(name, earlier) for earlier in bare[:index]):
            raise InputError(f"{'+'.join(names)!r} must name different fluids, joined by +")
    parts = shipped_parts(bare)
    if bare == list(names) and (whole := _shipped_whole(names)):
        return whole
    known = [fluid for part in parts if is_pairwise(part) for fluid in part.components]
    components = [
        next((fluid for fluid in known if ":" not in name and same_fluid(fluid.name, name)), None)
        or _component(name)
        for name in names
    ]
    return best_mixture(components)


def _shipped_whole(names: Sequence[str]) -> Mixture | None:
    """The shipped mixture of just these fluids, in their order."""
    parts = shipped_parts(names)
    if not parts or len(parts[0].components) != len(names):
        return None
    places = places_among(parts[0].name, names) or []
    return reordered(parts[0], [places.index(k) for k in range(len(names))])


def _component(name: str) -> Fluid:
    """Pairs are fitted over the published equations, so one of those stands in for a shipped network.

    It takes the network's zero of h and s, so that those mean the same alone and in a mixture.
    """
    fluid = load_fluid(name)
    if ":" in name or not find_shipped(name) or not (published := reference_name(fluid.name)):
        return fluid
    reference = _reference_fluid(published)
    zero = fluid.reference_state
    return reference.with_reference_state(zero) if zero in CONVENTIONS else reference


def load_fluid(name: str) -> Fluid:
    model = load(name)
    if not isinstance(model, Fluid):
        raise InputError(f"{name} is a mixture itself: name its components")
    return model


def _blend(blend: Blend) -> Mixture:
    names = list(blend.fractions)
    mixture = _shipped_whole(names)
    if mixture is None or is_imitation(mixture):
        mixture = best_mixture([_reference_fluid(name) for name in names])
    fractions: dict[str, Any] = {blend.basis: list(blend.fractions.values())}
    mixture = mixture.blend(**fractions, name=blend.name)
    # Tables and charts of refrigerants put the zeros of h and s at the blend's own boiling liquid.
    return mixture.with_reference_state("IIR") if blend.is_refrigerant else mixture
