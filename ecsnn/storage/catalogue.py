"""The models that ship, and the mixtures and blends that they cover."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from pathlib import Path

from ecsnn.data.compounds import reference_name, same_fluid
from ecsnn.model.assembly import is_pairwise, position, same_equation
from ecsnn.model.fluid import Fluid
from ecsnn.model.mixture import Mixture, Model
from ecsnn.shipped import shipped_folder
from ecsnn.storage.blends import BLENDS
from ecsnn.storage.model_file import load_model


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
def shipped_model(name: str) -> Model:
    return load_model(shipped_models()[name])


def places_among(shipped: str, names: Sequence[str]) -> list[int] | None:
    """Where each component of a shipped mixture stands among `names`; None unless all do."""
    places = [i for part in shipped.split("+") for i, name in enumerate(names) if same_fluid(part, name)]
    return places if "+" in shipped and len(places) == shipped.count("+") + 1 else None


def shipped_parts(names: Sequence[str]) -> list[Mixture]:
    """The shipped mixtures of two or more of these fluids, the largest first."""
    found = [shipped for shipped in shipped_models() if places_among(shipped, names)]
    models = map(shipped_model, sorted(found, key=lambda shipped: -shipped.count("+")))
    return [model for model in models if isinstance(model, Mixture)]


def fitting_parts(parts: Sequence[Mixture], components: Sequence[Fluid]) -> list[Mixture]:
    """Those that can be assembled: fitted pair by pair, over these very equations of the components."""

    def is_known(fluid: Fluid) -> bool:
        place = position(fluid, components)
        return place is not None and same_equation(fluid, components[place])

    return [part for part in parts if is_pairwise(part) and all(map(is_known, part.components))]


def missing_pairs(number: str) -> list[str]:
    """The pairs of a blend that no shipped binary covers."""
    names = list(BLENDS[number])
    covered = [set(places_among(shipped, names) or ()) for shipped in shipped_models()]
    pairs = [(i, j) for j in range(len(names)) for i in range(j)]
    return [f"{names[i]}+{names[j]}" for i, j in pairs if {i, j} not in covered]


def shipped_blends() -> list[str]:
    return [number for number in BLENDS if not missing_pairs(number)]
