"""The fit of a mixture's networks, as a task for the trainer."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import jax
import numpy as np

from ecsnn.data.config import Config
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.eos.mixing import reducing_state
from ecsnn.eos.parameters import Parameters
from ecsnn.eos.residual import Array
from ecsnn.fitting.mixture.forms import Form
from ecsnn.fitting.mixture.measured_terms import measured_terms
from ecsnn.fitting.mixture.placement import given_fractions
from ecsnn.fitting.mixture.prior import networks_of, prior_groups, prior_term
from ecsnn.fitting.rows import Term
from ecsnn.fitting.smoothness import network_ridge
from ecsnn.fitting.trainer import Task
from ecsnn.fitting.weights import Sources, with_uncertainties
from ecsnn.model.assembly import equation_of
from ecsnn.model.fluid import Fluid
from ecsnn.solvers.mixture.equation import MixtureEquation
from ecsnn.solvers.mixture.estimates import Guide
from ecsnn.solvers.mixture.surface import compiled_surface

VAPOR_FRACTION = "y"  # the kind under which a source's vapour compositions are weighed
# A network over a rough base must mend the pure fluids too, which takes this much more than mixing does.
_ROUGH_BASE = 10.0


class MixtureTask(Task):
    def __init__(self, rows: Measurements, components: Sequence[Fluid], form: Form, config: Config) -> None:
        """`rows` are as read, with the components in the order of `components`."""
        self.form, self.settings, self.rows = form, config.fit, with_uncertainties(rows, config)
        self.start = equation_of(components, form.residual)
        self.parameters = Parameters(form.paths)
        x, estimates = given_fractions(rows).T, Guide(self.start.estimates)
        self._tau = reducing_state(estimates.Tc, estimates.rhoc, x).T / rows.T
        # Gas, dense fluid and liquid: one apparatus does not do equally well in all three.
        zones = rows.is_kind(Kind.DENSITY) * np.digitize(rows.value * estimates.volume(x), [0.3, 1.8])
        both = rows.is_kind(Kind.EQUILIBRIUM) & np.isfinite(rows.x + rows.y).all(axis=1)
        kinds = np.full(both.sum(), VAPOR_FRACTION, object)
        vapors = dataclasses.replace(rows[both], kind=kinds, u_value=rows.u_y[both, 0])
        self.sources = Sources.of(Measurements.join([rows, vapors]), config, np.append(zones, zones[both]))
        self._group = self.sources.of_row[: len(rows)]
        self._vapor_group = self._group.copy()
        self._vapor_group[both] = self.sources.of_row[len(rows) :]
        priors = prior_groups(config.fit.smoothing, 1.0 if form.is_pairwise else _ROUGH_BASE)
        self.groups = [*self.sources.groups, *priors]

    def initial(self, rng: np.random.Generator, neurons: int) -> MixtureEquation:
        residual = self.form.with_networks(rng, neurons, self.settings.network or "tanh")
        return dataclasses.replace(self.start, residual=residual)

    def bare(self, model: MixtureEquation) -> MixtureEquation:
        """Without the fitted networks, but in their shape, so that it needs no kernel of its own."""
        return self.parameters.write(model, 0 * self.parameters.read(model))

    def ridge(self, model: MixtureEquation) -> Array:
        precisions = [network_ridge(networks_of(model)[k]) for k in self.form.fitted]
        return np.concatenate([leaf.ravel() for leaf in jax.tree.leaves(precisions)])

    def terms(self, model: MixtureEquation, memory: dict[str, Array]) -> list[Term]:
        priors = [prior_term(model, k, self._tau, len(self.sources.groups)) for k in self.form.fitted]
        return [*measured_terms(compiled_surface(model), self.rows, self._group, self._vapor_group), *priors]
