"""Finds the transport model of a fluid or a mixture: a fitted one, a published one, or else an estimate."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.runtime.xla import is_traced
from ecsnn.data.compounds import reference_name
from ecsnn.solvers.pure.equation import PureEquation
from ecsnn.reference_equations import reference_equation
from ecsnn.transport.background import PROPERTIES
from ecsnn.transport.choice import PROPANE, choose_reference
from ecsnn.transport.conformal import ExactFactors, exact_factors
from ecsnn.transport.correlations import correlation_records
from ecsnn.transport.ecs import Transport
from ecsnn.transport.estimate import estimate, published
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


@dataclasses.dataclass(frozen=True)
class _ByContent:
    content: Hashable
    equation: PureEquation = dataclasses.field(compare=False)


def _derived(function: Callable[..., Any], equation: PureEquation, *settings: Hashable) -> Any:
    """function(equation, *settings): remembered, unless the equation is traced and so must be followed."""
    if is_traced(equation):
        return function(jax.tree.map(jnp.asarray, equation), *settings)
    leaves, structure = jax.tree.flatten(jax.tree.map(np.asarray, equation))
    content = structure, b"".join(leaf.tobytes() for leaf in leaves)
    return _remembered(function, _ByContent(content, jax.tree.unflatten(structure, leaves)), settings)


@functools.lru_cache(maxsize=256)
def _remembered(function: Callable[..., Any], key: _ByContent, settings: tuple[Hashable, ...]) -> Any:
    with np.errstate(all="ignore"):
        return function(key.equation, *settings)
