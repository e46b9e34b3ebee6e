"""The residuals of a mixture's fit. The model that they evaluate is a `MixtureEquation`."""

from __future__ import annotations

from typing import final

import jax
import jax.numpy as jnp
from jaxtyping import Float

from ecsnn.eos.mixing import weighted
from ecsnn.fitting.pure.rows import SINGLE_PHASE_KINDS, Solved, SolvedRows, of_kind, single_phase_values
from ecsnn.properties.point import Point
from ecsnn.quantities import Kind
from ecsnn.runtime.arrays import Array
from ecsnn.runtime.sharing import Shared
from ecsnn.solvers.mixture.equation import MixtureEquation
from ecsnn.solvers.mixture.surface import Surface, shared_potentials

# No fit of a mixture changes the ideal gas.
PHASE_KINDS = (*(kind for kind in SINGLE_PHASE_KINDS if kind is not Kind.IDEAL_CP), Kind.DENSITY)
COEXISTENCE_KINDS = (Kind.EQUILIBRIUM, Kind.VAPOR_PRESSURE, Kind.LIQUID_DENSITY, Kind.VAPOR_DENSITY)
_LEAST_GAP = 0.01  # in ln of two phases' reduced densities; less is the trivial solution, one phase twice


@final
class PhaseRows(SolvedRows):
    """A property of one phase at T, x and either p or rho. The unknown is ln of the density over `rho`.

    A density row has a `give` of sigma_p/sigma_rho, as for a pure fluid; any other has none.
    """

    kind: Array
    T: Array
    p: Array
    rho: Array
    x: Float[Array, "rows components"]
    by_pressure: Array
    give: Array
    ideal: Float[Array, "rows 3"]  # `Point.ideal`, which no fit of a mixture changes
    value: Array

    @property
    def shared(self) -> Shared:
        return shared_potentials(self.x.shape[1])

    def with_slope(self, model: MixtureEquation, z: Array) -> Solved:
        rho, R = self.rho * jnp.exp(z[0]), self.x @ model.R
        found = Surface(model).potentials(self.T[None], rho[None], self.x[:, None]).residual
        residual = jax.tree.map(lambda entry: entry[0], found)
        at = Point(self.T, rho, R, self.x @ model.molar_mass, residual, tuple(self.ideal))
        unit = self.rho * R * self.T
        gap = jnp.where(self.by_pressure, (at.p - self.p + self.give * (rho - self.rho)) / unit, z[0])
        slope = jnp.where(self.by_pressure, (at.dp_drho + self.give) * rho / unit, 1.0)
        value = of_kind(self.kind, single_phase_values(at, PHASE_KINDS))
        return slope[None, None], (gap[None], jnp.where(slope > 0, value - self.value, jnp.nan)[None])


@final
class CoexistenceRows(SolvedRows):
    """A bubble or dew point at T, solved for every row, so that any one measured quantity is enough.

    The deviations are ln of the pressure or of the given phase's density, then the other phase's mole
    fractions but the last. The unknowns move ln rho of the given phase and each ln rho_i of the other.
    """

    T: Array
    x: Float[Array, "rows components"]  # of the given phase
    rho: Array  # its starting density
    ln_ratios: Float[Array, "rows components"]  # the starting ln(rho_i of the other phase/x_i)
    stride: Float[Array, "rows 2"]  # per unit of z, of the given and of the other phase
    given_is_liquid: Array
    is_density: Array
    value: Array
    other_x: Float[Array, "rows components"]

    @property
    def shared(self) -> Shared:
        return shared_potentials(self.x.shape[1])

    def with_slope(self, model: MixtureEquation, z: Array) -> Solved:
        ln_given = jnp.log(self.rho) + self.stride[0] * z[0]
        ln_other = self.ln_ratios + self.stride[1] * z[1:]
        amounts = self.x * jnp.exp(ln_other)
        rho = jnp.stack([jnp.exp(ln_given), amounts.sum()])
        x = jnp.stack([self.x, amounts / rho[1]], axis=1)
        found = Surface(model).potentials(jnp.stack([self.T, self.T]), rho, x)
        a, weights = found.residual, model.R[:, None] * x
        p = rho * weights.sum(axis=0) * self.T * (1 + rho * a.a_rho)
        unit = self.T * model.R[0] * jnp.maximum(self.rho, self.x @ jnp.exp(self.ln_ratios))
        gaps = jnp.append(ln_other + found.mu[:, 1] - ln_given - found.mu[:, 0], (p[1] - p[0]) / unit)

        hessian = jnp.eye(len(x))[:, :, None] + found.mu_by_density * x
        by_p = (weights[:, None] * hessian).sum(axis=0) * rho * self.T / unit  # Gibbs-Duhem
        by_densities = jnp.concatenate([hessian, by_p[None]])
        by_given = -by_densities[:, :, 0].sum(axis=1, keepdims=True)
        slope = jnp.concatenate([by_given * self.stride[0], by_densities[:, :, 1] * self.stride[1]], axis=1)

        packing = rho * weighted(1 / model.estimates.rhoc, x)
        apart = jnp.where(self.given_is_liquid, 1, -1) * jnp.log(packing[0] / packing[1]) > _LEAST_GAP
        sound = apart & (1 + rho * (2 * a.a_rho + rho * a.a_rhorho) > 0).all()
        measured = jnp.where(self.is_density, rho[0], jnp.where(self.given_is_liquid, p[1], p[0]))
        deviations = jnp.append(jnp.log(measured / self.value), (x[:, 1] - self.other_x)[:-1])
        return slope, (gaps, jnp.where(sound, deviations, jnp.nan))
