"""The fit of one transport property of a mixture, as a task for the trainer."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.data.config import FitConfig
from ecsnn.eos.mixing_factors import scaled_state
from ecsnn.eos.network import Network
from ecsnn.eos.parameters import Parameters
from ecsnn.fitting.optimiser.rows import Rows, Term
from ecsnn.fitting.optimiser.trainer import Task
from ecsnn.fitting.priors.smoothness import POINTS, network_ridge, smoothness_term
from ecsnn.fitting.transport.measured import Measured
from ecsnn.fitting.transport.prior import prior_groups
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.equation import Validity
from ecsnn.transport.mixing import PairCorrection, Parts, corrected

Pairs = tuple[PairCorrection, ...]
# Mixtures are often measured at one composition, so a steep dependence on it needs strong evidence.
_COMPOSITION_PRECISION = 1.0


class MixtureRows(Rows):
    """All but the pairs' corrections is calculated beforehand."""

    block: ClassVar[int] = 64
    names: tuple[str, ...] = eqx.field(static=True)
    parts: Parts
    enhancement: Array
    x: Array
    ln_value: Array

    def evaluate(self, model: Pairs, z: Array) -> tuple[Array, Array]:
        parts = Parts(*(part[None] for part in self.parts))
        value = corrected(parts, model, self.names, self.x[:, None]) + self.enhancement
        return z, jnp.log(value) - self.ln_value


class PairSmoothnessRows(Rows):
    block: ClassVar[int] = POINTS
    pair: int = eqx.field(static=True)
    inputs: Array

    def evaluate(self, model: Pairs, z: Array) -> tuple[Array, Array]:
        return z, jnp.concatenate(model[self.pair].network.derivatives(self.inputs, 3)).ravel()


class PairTask(Task):
    def __init__(
        self,
        name: str,
        ranges: dict[tuple[str, str], Validity],
        names: Sequence[str],
        fixed: tuple[Parts, Array],
        measured: Measured,
        settings: FitConfig,
    ) -> None:
        """`ranges` has the pairs to fit, and `names` the components in the order of the rows' fractions."""
        self.name, self.ranges, self.activation = name, ranges, settings.network or "tanh"
        warmth, _ = scaled_state(1 / fixed[0].reduced_T, fixed[0].delta)
        self.groups = [*measured.sources.groups, *prior_groups(settings.smoothing, warmth)]
        self._smoothness = len(measured.sources.groups)
        self.parameters = Parameters(tuple(f"{index}.network" for index in range(len(ranges))))
        rows = MixtureRows(tuple(names), *fixed, measured.at.columns[5:].T, measured.ln_value)
        self._measured = measured.term(rows)

    def initial(self, rng: np.random.Generator, neurons: int) -> Pairs:
        return tuple(
            PairCorrection(self.name, members, Network.random(rng, 3, neurons, 2, self.activation), validity)
            for members, validity in self.ranges.items()
        )

    def ridge(self, model: Pairs) -> Array:
        hidden, *others = map(np.array, jax.tree.leaves(network_ridge(model[0].network)))
        hidden[:, 2] = _COMPOSITION_PRECISION
        return np.tile(np.concatenate([leaf.ravel() for leaf in (hidden, *others)]), len(model))

    def terms(self, model: Pairs, memory: dict[str, Array]) -> list[Term]:
        low, high = np.array([-1.5, -1.0, -1.0]), np.array([2.5, 1.5, 1.0])
        prior = smoothness_term("", model[0].network, low, high, self._smoothness)
        inputs = jax.tree.leaves(prior.rows)[0]
        priors = (dataclasses.replace(prior, rows=PairSmoothnessRows(k, inputs)) for k in range(len(model)))
        return [self._measured, *priors]
