"""Finds the transport model of a fluid or a mixture: a fitted one, a published one, or else an estimate."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.data.compounds import reference_name
from ecsnn.model.info import Info
from ecsnn.properties.codes import TransportStatus
from ecsnn.properties.state import State
from ecsnn.reference_equations import reference_equation
from ecsnn.runtime.arrays import Array, is_traced, namespace
from ecsnn.runtime.memory import canonical, remembered
from ecsnn.solvers.mixture.equation import MixtureEquation
from ecsnn.solvers.pure.equation import PureEquation, Validity
from ecsnn.transport.background import PROPERTIES
from ecsnn.transport.choice import PROPANE, choose_reference
from ecsnn.transport.conformal import ExactFactors, exact_factors
from ecsnn.transport.correlations import correlation_records
from ecsnn.transport.ecs import Transport
from ecsnn.transport.estimate import estimate, published
from ecsnn.transport.mixing import OneFluid, PairCorrection

# In per cent, of either property: the median over fluids of the AAD, from scripts/transport_estimates.py.
TYPICAL_ERROR = 8
_Derived = TypeVar("_Derived")


class _Fluid(Protocol):
    @property
    def equation(self) -> PureEquation: ...
    @property
    def info(self) -> Info: ...
    @property
    def transport(self) -> Transport | None: ...


class _Mixture(Protocol):
    @property
    def equation(self) -> MixtureEquation: ...
    @property
    def components(self) -> tuple[_Fluid, ...]: ...
    @property
    def transport(self) -> tuple[PairCorrection, ...]: ...


def fluid_transport(fluid: _Fluid) -> Transport:
    return given_transport(fluid) or estimated_transport(fluid)


def given_transport(fluid: _Fluid) -> Transport | None:
    """The model that came with the fluid or was published for it."""
    if fluid.transport is not None:
        return fluid.transport
    if (
        fluid.info.provenance.get("origin") == "reference equation"
        and fluid.info.name in correlation_records()
    ):
        return published(fluid.equation, fluid.info.name)
    return None


def estimated_transport(fluid: _Fluid, reference: str | None = None) -> Transport:
    """Unless `reference` says so, it takes nothing from the fluid's own correlation."""
    known = fluid.info.provenance
    formula, constants = known.get("compound", {}).get("formula"), known.get("constants", {})
    references = tuple(
        reference or choose_reference(name, formula, constants.get("acentric"), _as_reference(fluid))
        for name in PROPERTIES
    )
    return _derived(estimate, fluid.equation, references, constants.get("rhoc"))


def _as_reference(fluid: _Fluid) -> str | None:
    """The name of the fluid's reference equation, whatever the model itself is called."""
    compound = fluid.info.provenance.get("compound", {})
    names = filter(None, (compound.get("cas"), compound.get("inchikey"), fluid.info.name))
    return next(filter(None, map(reference_name, names)), None)


def mixture_transport(mixture: _Mixture) -> OneFluid:
    return OneFluid(
        tuple(fluid.info.name for fluid in mixture.components),
        tuple(map(fluid_transport, mixture.components)),
        tuple(_derived(_common_factors, fluid.equation) for fluid in mixture.components),
        mixture.transport,
        mixture.equation.molar_mass,
    )


def _common_factors(equation: PureEquation) -> ExactFactors:
    """Against propane, whose liquid reaches lower reduced temperatures than any other."""
    return exact_factors(equation, reference_equation(PROPANE))


def _derived(function: Callable[..., _Derived], equation: PureEquation, *settings: Hashable) -> _Derived:
    """function(equation, *settings): remembered, unless the equation is traced and so must be followed."""
    if is_traced(equation):
        return function(jax.tree.map(jnp.asarray, equation), *settings)
    equation = canonical(equation)
    with np.errstate(all="ignore"):
        return remembered(equation, (function, settings), lambda: function(equation, *settings))


def status_within(validity: Validity | None, state: State, is_valid: Array) -> Array | int:
    """A `TransportStatus`, by the range of a property's data and by whether the state itself `is_valid`."""
    if validity is None:
        return int(TransportStatus.ESTIMATED)
    inside = validity.contains(state.T, state.p, state.rho_molar) & is_valid
    return namespace(state.T).where(inside, int(TransportStatus.OK), int(TransportStatus.EXTRAPOLATED))


def estimate_caveat(model_name: str, names: list[str]) -> str:
    return (
        f"{' and '.join(names)} of {model_name}: estimated by corresponding states, not fitted; typically "
        f"{TYPICAL_ERROR} % off, and 20 % or more for one fluid in ten"
    )
