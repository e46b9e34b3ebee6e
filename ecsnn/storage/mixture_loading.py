"""Mixtures by name: components joined by "+", in any order, or a blend's number."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from ecsnn.data.compounds import same_fluid
from ecsnn.errors import InputError
from ecsnn.model.assembly import assemble, is_pairwise, position, reordered, same_equation
from ecsnn.model.fluid import Fluid
from ecsnn.model.mixture import Mixture
from ecsnn.storage.blends import BLENDS
from ecsnn.storage.loading import component_names, load, shipped_models


@functools.lru_cache(maxsize=64)
def named_mixture(name: str) -> Mixture | None:
    """None for a name that is neither."""
    number = name.upper().replace("-", "").strip()
    if number in BLENDS:
        return _blend(number)
    names = component_names(name)
    return _of_components(names) if len(names) > 1 else None


def _places(shipped: str, names: Sequence[str]) -> list[int] | None:
    """Where each component of a shipped mixture stands among `names`; None unless all do."""
    places = [i for part in shipped.split("+") for i, name in enumerate(names) if same_fluid(part, name)]
    return places if "+" in shipped and len(places) == shipped.count("+") + 1 else None


def shipped_parts(names: Sequence[str]) -> list[Mixture]:
    """The shipped mixtures of two or more of these fluids, the largest first."""
    found = [shipped for shipped in shipped_models() if _places(shipped, names)]
    return [load(shipped) for shipped in sorted(found, key=lambda shipped: -shipped.count("+"))]


def fitting_parts(parts: Sequence[Mixture], components: Sequence[Fluid]) -> list[Mixture]:
    """Those that can be assembled: fitted pair by pair, over these very equations of the components."""

    def is_known(fluid: Fluid) -> bool:
        place = position(fluid, components)
        return place is not None and same_equation(fluid, components[place])

    return [part for part in parts if is_pairwise(part) and all(map(is_known, part.components))]


def _of_components(names: Sequence[str]) -> Mixture:
    bare = [name.rpartition(":")[2] for name in names]
    for index, name in enumerate(bare):
        if not name or any(same_fluid(name, earlier) for earlier in bare[:index]):
            raise InputError(f"{'+'.join(names)!r} must name different fluids, joined by +")
    parts = shipped_parts(bare)
    if parts and len(parts[0].components) == len(names) and bare == list(names):
        places = _places(parts[0].name, names) or []
        return reordered(parts[0], [places.index(k) for k in range(len(names))])
    known = [fluid for part in parts if is_pairwise(part) for fluid in part.components]
    components = [
        next((fluid for fluid in known if ":" not in name and same_fluid(fluid.name, name)), None)
        or _component(name)
        for name in names
    ]
    return assemble(components, fitting_parts(parts, components))


def _component(name: str) -> Fluid:
    model = load(name)
    if not isinstance(model, Fluid):
        raise InputError(f"{name} is a mixture itself: name its components")
    return model


def missing_pairs(number: str) -> list[str]:
    """The pairs of a blend that no shipped binary covers."""
    names = list(BLENDS[number])
    covered = [set(_places(shipped, names) or ()) for shipped in shipped_models()]
    pairs = [(i, j) for j in range(len(names)) for i in range(j)]
    return [f"{names[i]}+{names[j]}" for i, j in pairs if {i, j} not in covered]


def shipped_blends() -> list[str]:
    return [number for number in BLENDS if not missing_pairs(number)]


def _blend(number: str) -> Mixture:
    names, fractions = list(BLENDS[number]), [share / 100 for share in BLENDS[number].values()]
    if missing := missing_pairs(number):
        shares = ", ".join(f"{fraction:g}" for fraction in fractions)
        raise InputError(
            f"{number} needs binaries that do not ship with ecsnn: {', '.join(missing)}. To predict those, "
            f"load {'+'.join(names)} and give x_mass=[{shares}]"
        )
    # Tables and charts of refrigerants put the zeros of h and s at the blend's own boiling liquid.
    return _of_components(names).blend(x_mass=fractions, name=number).with_reference_state("IIR")
