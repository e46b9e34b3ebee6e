"""Moves a model's zero of enthalpy and entropy to CoolProp's, or to one that the user sets."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from ecsnn.data.compounds import reference_name
from ecsnn.model.fluid import Fluid
from ecsnn.model.mixture import Mixture
from ecsnn.model.reference_state import CONVENTIONS
from ecsnn.storage.loading import load

AnyModel = TypeVar("AnyModel", bound=Fluid | Mixture)
# Two equations of one fluid agree best on its boiling liquid between these reduced temperatures.
_WELL_MEASURED = (0.6, 0.9)


class Anchor(NamedTuple):
    """A state, as the keywords of `state`, and the enthalpy and entropy that it is to have."""

    inputs: dict[str, float]
    h_molar: float
    s_molar: float


def with_zero(model: AnyModel, zero: str | Anchor, label: str = "set by the user") -> AnyModel:
    """`zero` is a convention's name or an anchor; `label` is what the model then says of the latter."""
    if isinstance(zero, str):
        return model.with_reference_state(zero)  # type: ignore[return-value]
    state = model.state(phase=None, **zero.inputs)
    h, s = zero.h_molar - float(state.h_molar), zero.s_molar - float(state.s_molar)
    info = model.info.adding(reference_state=label)
    if isinstance(model, Fluid):
        helmholtz = model.equation.helmholtz
        helmholtz = dataclasses.replace(
            helmholtz, ideal=helmholtz.ideal.shifted(h / helmholtz.R, s / helmholtz.R)
        )
        pure = dataclasses.replace(model.equation, helmholtz=helmholtz)
        return dataclasses.replace(model, equation=pure, info=info)
    gases = zip(model.equation.ideals, model.equation.R, strict=True)
    mixed = dataclasses.replace(model.equation, ideals=tuple(gas.shifted(h / R, s / R) for gas, R in gases))
    return dataclasses.replace(model, equation=mixed, info=info)


def with_coolprop_zero(fluid: Fluid) -> Fluid:
    """A fit takes the reference equation's h and s at one boiling liquid; with no such equation, its own."""
    name = reference_name(fluid.name.rpartition(":")[2])
    if name is None or fluid.provenance.get("origin") == "reference equation":
        return fluid
    reference = load(f"reference:{name}")
    # The IIR temperature where it suits, so that a refrigerant keeps the round values of its tables.
    T = np.clip(CONVENTIONS["IIR"][0]["T"], *np.multiply(_WELL_MEASURED, reference.equation.curve.Tc))
    inputs = {"T": float(max(T, reference.validity.T_min, fluid.validity.T_min)), "q": 0.0}
    liquid = reference.state(**inputs)
    return with_zero(fluid, Anchor(inputs, liquid.h_molar, liquid.s_molar), "CoolProp's default")


def with_zeros_of(mixture: Mixture, components: Sequence[Fluid]) -> Mixture:
    """CoolProp's mixtures have no zero of their own: each component brings its own ideal gas."""
    ideals = tuple(fluid.equation.helmholtz.ideal for fluid in components)
    return dataclasses.replace(
        mixture,
        equation=dataclasses.replace(mixture.equation, ideals=ideals),
        components=tuple(components),
        info=mixture.info.adding(reference_state=None),
    )
