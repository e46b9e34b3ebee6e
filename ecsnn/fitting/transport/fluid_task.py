"""The fit of one transport property of a pure fluid, as a task for the trainer."""

from __future__ import annotations

import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.data.config import FitConfig
from ecsnn.eos.network import Network
from ecsnn.eos.parameters import Parameters
from ecsnn.fitting.optimiser.rows import Rows, Term
from ecsnn.fitting.optimiser.trainer import Task
from ecsnn.fitting.priors.smoothness import network_ridge, smoothness_term
from ecsnn.fitting.transport.measured import Measured
from ecsnn.fitting.transport.prior import prior_groups
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.equation import Validity
from ecsnn.transport.ecs import Correction, Ecs
from ecsnn.transport.enhancement import Conditions, Enhancement

_NETWORK = "background.correction.network"
# However narrow the data, the network's inputs span this much to either side, so that it varies slowly.
_LEAST_HALF_WIDTH = np.array([0.12, 0.7])
_MARGIN = 1.2  # the prior pulls back to the estimate only some way beyond the data
_REACH = np.array([0.25, 4.0]), np.array([0.0, 4.0])  # of the prior, in reduced temperature and density
_ADJUSTMENTS = np.array([0.15, 0.15, 0.3, 0.5])  # the prior's standard deviations of the enhancement's


class Property(eqx.Module):
    """What one fit varies. Only conductivity has an enhancement."""

    background: Ecs
    enhancement: Enhancement | None


class PropertyRows(Rows):
    at: Conditions
    viscosity: Array  # which the enhancement needs
    ln_value: Array

    def evaluate(self, model: Property, z: Array) -> tuple[Array, Array]:
        value = model.background(self.at.T, self.at.rho)
        if model.enhancement is not None:
            value += model.enhancement.in_pure_fluid(self.at, self.viscosity)
        return z, (jnp.log(value) - self.ln_value)[None]


class FluidTask(Task):
    def __init__(
        self, start: Property, measured: Measured, viscosity: Array, validity: Validity, settings: FitConfig
    ) -> None:
        """`start` is the estimate, and `viscosity` the fluid's at each row."""
        self.start, self.validity, self.activation = start, validity, settings.network or "tanh"
        self._smoothness = len(measured.sources.groups)
        self.parameters = Parameters(
            (_NETWORK,) + ("enhancement.adjustments",) * (start.enhancement is not None)
        )
        self._measured = measured.term(PropertyRows(measured.conditions, viscosity, measured.ln_value))
        at, factors = measured.conditions, start.background.factors
        covered = np.array(Correction.coordinates(at.T / factors.Tc, at.rho / factors.rhoc))
        self._center = (covered.max(axis=1) + covered.min(axis=1)) / 2
        self._half_width = np.maximum(_MARGIN * np.ptp(covered, axis=1) / 2, _LEAST_HALF_WIDTH)
        prior = prior_groups(settings.smoothing, covered[0] / self._half_width[0])
        self.groups = [*measured.sources.groups, *prior]

    def _with(self, model: Property, network: Network) -> Property:
        correction = Correction(network, self._center, self._half_width, self.validity)
        return dataclasses.replace(
            model, background=dataclasses.replace(model.background, correction=correction)
        )

    def initial(self, rng: np.random.Generator, neurons: int) -> Property:
        return self._with(self.start, Network.random(rng, 2, neurons, 3, self.activation))

    def widened(self, model: Property, rng: np.random.Generator, neurons: int) -> Property:
        return self._with(model, _correction(model).network.widened(rng, neurons))

    def ridge(self, model: Property) -> Array:
        weights = [leaf.ravel() for leaf in jax.tree.leaves(network_ridge(_correction(model).network))]
        return np.concatenate(weights if model.enhancement is None else [*weights, _ADJUSTMENTS**-2])

    def terms(self, model: Property, memory: dict[str, Array]) -> list[Term]:
        correction = _correction(model)
        ends = np.sort(correction.inputs(*_REACH))
        low, high = np.minimum(ends[:, 0], -1), np.maximum(ends[:, 1], 1)
        return [self._measured, smoothness_term(_NETWORK, correction.network, low, high, self._smoothness)]


def _correction(model: Property) -> Correction:
    assert model.background.correction is not None
    return model.background.correction
