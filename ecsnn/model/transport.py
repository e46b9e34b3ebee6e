"""Finds the transport model of a fluid or a mixture: a fitted one, a published one, or else an estimate."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.data.compounds import reference_name
from ecsnn.properties.state import State
from ecsnn.reference_equations import reference_equation
from ecsnn.runtime.arrays import Array, float64, has_jax_array, is_traced
from ecsnn.runtime.memory import canonical, is_concrete, remembered
from ecsnn.solvers.pure.equation import PureEquation
from ecsnn.transport.background import PROPERTIES
from ecsnn.transport.choice import PROPANE, choose_reference
from ecsnn.transport.conformal import ExactFactors, exact_factors
from ecsnn.transport.correlations import correlation_records
from ecsnn.transport.ecs import Transport
from ecsnn.transport.estimate import estimate, published
from ecsnn.transport.evaluation import evaluate, state_columns
from ecsnn.transport.mixing import OneFluid

if TYPE_CHECKING:
    from ecsnn.model.fluid import Fluid
    from ecsnn.model.mixture import Mixture


def fluid_transport(fluid: Fluid) -> Transport:
    return given_transport(fluid) or estimated_transport(fluid)


def given_transport(fluid: Fluid) -> Transport | None:
    """The model that came with the fluid or was published for it."""
    if fluid.transport is not None:
        return fluid.transport
    if fluid.provenance.get("origin") == "reference equation" and fluid.name in correlation_records():
        return published(fluid.equation, fluid.name)
    return None


def estimated_transport(fluid: Fluid, reference: str | None = None) -> Transport:
    """Unless `reference` says so, it takes nothing from the fluid's own correlation."""
    formula, constants = (
        fluid.provenance.get("compound", {}).get("formula"),
        fluid.provenance.get("constants", {}),
    )
    references = tuple(
        reference or choose_reference(name, formula, constants.get("acentric"), _as_reference(fluid))
        for name in PROPERTIES
    )
    return _derived(estimate, fluid.equation, references, constants.get("rhoc"))


def _as_reference(fluid: Fluid) -> str | None:
    """The name of the fluid's reference equation, whatever the model itself is called."""
    compound = fluid.provenance.get("compound", {})
    names = filter(None, (compound.get("cas"), compound.get("inchikey"), fluid.name))
    return next(filter(None, map(reference_name, names)), None)


def mixture_transport(mixture: Mixture) -> OneFluid:
    return OneFluid(
        mixture.names,
        tuple(map(fluid_transport, mixture.components)),
        tuple(_derived(_common_factors, fluid.equation) for fluid in mixture.components),
        mixture.transport,
        mixture.equation.molar_mass,
    )


def _common_factors(equation: PureEquation) -> ExactFactors:
    """Against propane, whose liquid reaches lower reduced temperatures than any other."""
    return exact_factors(equation, reference_equation(PROPANE))


def _derived(function: Callable[..., Any], equation: PureEquation, *settings: Hashable) -> Any:
    """function(equation, *settings): remembered, unless the equation is traced and so must be followed."""
    if is_traced(equation):
        return function(jax.tree.map(jnp.asarray, equation), *settings)
    equation = canonical(equation)
    with np.errstate(all="ignore"):
        return remembered(equation, (function, settings), lambda: function(equation, *settings))


def transport_property(
    owner: Any, model_of: Callable[[Any], Transport | OneFluid], name: str, state: State
) -> Array:
    """`owner` is the fluid or mixture behind `state`, and `model_of` gives its transport model."""
    model = remembered(owner, model_of, lambda: model_of(owner)) if is_concrete(owner) else model_of(owner)
    if not has_jax_array((*state._values, state._x)):
        return evaluate(model, name, state_columns(state))
    is_traced(state)  # which refuses float32
    with float64():
        return evaluate(model, name, [jnp.asarray(column) for column in state_columns(state)])
