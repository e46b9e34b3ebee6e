"""Moves a model's zero of enthalpy and entropy to CoolProp's, or to one that the user sets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecsnn.data.compounds import reference_name
from ecsnn.model.fluid import Fluid
from ecsnn.model.mixture import Mixture, Model
from ecsnn.model.reference_state import CONVENTIONS
from ecsnn.storage.loading import reference_fluid

# Two equations of one fluid agree best on its boiling liquid between these reduced temperatures.
_WELL_MEASURED = (0.6, 0.9)


class Anchor(NamedTuple):
    """A state, as the keywords of `state`, and the enthalpy and entropy that it is to have."""

    inputs: dict[str, float]
    h_molar: float
    s_molar: float


def with_zero(model: Model, zero: str | Anchor, label: str = "set by the user") -> Model:
    """`zero` is a convention's name or an anchor; `label` is what the model then says of the latter."""
    if isinstance(zero, str):
        return model.with_reference_state(zero)
    state = model.state(phase=None, **zero.inputs)
    h, s = zero.h_molar - float(state.h_molar), zero.s_molar - float(state.s_molar)
    return model._shifted(h, s, label)


def with_coolprop_zero(fluid: Fluid) -> Fluid:
    """A fit takes the reference equation's h and s at one boiling liquid; with no such equation, its own."""
    name = reference_name(fluid.name.rpartition(":")[2])
    if name is None:
        return fluid
    reference = reference_fluid(name)
    if fluid.provenance.get("origin") == "reference equation":
        return reference if fluid.provenance.get("reference_state") else fluid
    # The IIR temperature where it suits, so that a refrigerant keeps the round values of its tables.
    T = np.clip(CONVENTIONS["IIR"][0]["T"], *np.multiply(_WELL_MEASURED, reference.equation.curve.Tc))
    inputs = {"T": float(max(T, reference.validity.T_min, fluid.validity.T_min)), "q": 0.0}
    ours, theirs = (each.state(phase=None, **inputs) for each in (fluid, reference))
    h, s = float(theirs.h_molar - ours.h_molar), float(theirs.s_molar - ours.s_molar)
    return fluid._shifted(h, s, "CoolProp's default")


def with_zeros_of(mixture: Mixture, components: Sequence[Model]) -> Mixture:
    """CoolProp's mixtures have no zero of their own: each component brings its own ideal gas."""
    parts = mixture._parts._replace(ideals=tuple(fluid._parts.ideals[0] for fluid in components))
    return (
        mixture._with_parts(parts)._replacing(components=tuple(components))._recording(reference_state=None)
    )
