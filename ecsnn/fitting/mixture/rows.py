"""The residuals of a mixture's fit. The model that they evaluate is a `MixtureEquation`."""

from __future__ import annotations

from typing import ClassVar

import jax
import jax.numpy as jnp

from ecsnn.data.measurements import Kind
from ecsnn.eos.mixing import weighted
from ecsnn.fitting.optimiser.rows import Rows
from ecsnn.fitting.pure.rows import single_phase_values
from ecsnn.properties.point import Point
from ecsnn.properties.potentials import potentials
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.mixture.equation import MixtureEquation

PHASE_KINDS = (Kind.SOUND_SPEED, Kind.CP, Kind.CV, Kind.JOULE_THOMSON, Kind.SECOND_VIRIAL, Kind.DENSITY)
COEXISTENCE_KINDS = (Kind.EQUILIBRIUM, Kind.VAPOR_PRESSURE, Kind.LIQUID_DENSITY, Kind.VAPOR_DENSITY)


def phase_values(at: Point) -> list[Array]:
    """In the order of PHASE_KINDS."""
    return [*single_phase_values(at)[:5], at.rho]


class PhaseRows(Rows):
    """A property of one phase at T, x and either p or rho. The unknown is ln of the density over `rho`.

    A density row has a `give` of sigma_p/sigma_rho, as for a pure fluid; any other has none.
    """

    block: ClassVar[int] = 128
    kind: Array
    T: Array
    p: Array
    rho: Array
    x: Array
    by_pressure: Array
    give: Array
    ideal: Array  # `Point.ideal`, which no fit of a mixture changes
    value: Array

    def with_slope(self, model: MixtureEquation, z: Array) -> tuple[Array, tuple[Array, Array]]:
        rho, R = self.rho * jnp.exp(z[0]), self.x @ model.R
        found = potentials(model.residual, model.R, self.T[None], rho[None], self.x[:, None]).residual
        residual = jax.tree.map(lambda entry: entry[0], found)
        at = Point(self.T, rho, R, self.x @ model.molar_mass, residual, tuple(self.ideal))
        unit = self.rho * R * self.T
        gap = jnp.where(self.by_pressure, (at.p - self.p + self.give * (rho - self.rho)) / unit, z[0])
        slope = jnp.where(self.by_pressure, (at.dp_drho + self.give) * rho / unit, 1.0)
        value = sum(jnp.where(self.kind == k, each, 0.0) for k, each in enumerate(phase_values(at)))
        return slope[None, None], (gap[None], jnp.where(slope > 0, value - self.value, jnp.nan)[None])

    def evaluate(self, model: MixtureEquation, z: Array) -> tuple[Array, Array]:
        return self.with_slope(model, z)[1]


class CoexistenceRows(Rows):
    """A bubble or dew point at T, solved for every row, so that any one measured quantity is enough.

    The deviations are ln of the pressure or of the given phase's density, then the other phase's mole
    fractions but the last. The unknowns move ln rho of the given phase and each ln rho_i of the other.
    """

    block: ClassVar[int] = 64
    T: Array
    x: Array  # of the given phase
    rho: Array  # its starting density
    ln_ratios: Array  # the starting ln(rho_i of the other phase/x_i)
    stride: Array  # per unit of z, of the given and of the other phase
    given_is_liquid: Array
    is_density: Array
    value: Array
    other_x: Array

    def with_slope(self, model: MixtureEquation, z: Array) -> tuple[Array, tuple[Array, Array]]:
        ln_given, ln_other = (
            jnp.log(self.rho) + self.stride[0] * z[0],
            self.ln_ratios + self.stride[1] * z[1:],
        )
        amounts = self.x * jnp.exp(ln_other)
        rho = jnp.stack([jnp.exp(ln_given), amounts.sum()])
        x = jnp.stack([self.x, amounts / rho[1]], axis=1)
        found = potentials(model.residual, model.R, jnp.stack([self.T, self.T]), rho, x)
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
        apart = jnp.where(self.given_is_liquid, 1, -1) * jnp.log(packing[0] / packing[1]) > 0.01
        sound = apart & (1 + rho * (2 * a.a_rho + rho * a.a_rhorho) > 0).all()
        measured = jnp.where(self.is_density, rho[0], jnp.where(self.given_is_liquid, p[1], p[0]))
        deviations = jnp.append(jnp.log(measured / self.value), (x[:, 1] - self.other_x)[:-1])
        return slope, (gaps, jnp.where(sound, deviations, jnp.nan))

    def evaluate(self, model: MixtureEquation, z: Array) -> tuple[Array, Array]:
        return self.with_slope(model, z)[1]
