"""The residuals of a pure-fluid fit. The model that they evaluate is a `Helmholtz`."""

from __future__ import annotations

import abc
from typing import ClassVar

import jax
import jax.numpy as jnp

from ecsnn.data.measurements import Kind
from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.fitting.optimiser.rows import Rows
from ecsnn.properties.derivatives import with_curvature
from ecsnn.properties.point import Point, point
from ecsnn.runtime.arrays import Array, namespace
from ecsnn.solvers.pure.critical import critical_conditions

SINGLE_PHASE_KINDS = (
    Kind.SOUND_SPEED,
    Kind.CP,
    Kind.CV,
    Kind.JOULE_THOMSON,
    Kind.SECOND_VIRIAL,
    Kind.IDEAL_CP,
)
SATURATION_KINDS = (Kind.VAPOR_PRESSURE, Kind.LIQUID_DENSITY, Kind.VAPOR_DENSITY, Kind.VAPORIZATION_ENTHALPY)


def single_phase_values(at: Point) -> list[Array]:
    """In the order of SINGLE_PHASE_KINDS; the last two are read at zero density."""
    return [
        namespace(at.residual.a).sqrt(abs(at.w_squared)),
        at.cp,
        at.cv,
        at.mu_jt,
        at.residual.a_rho,
        at.cp0,
    ]


def saturation_values(both: Point) -> list[Array]:
    """In the order of SATURATION_KINDS, from the liquid and the vapour along the first axis."""
    return [both.p[1], both.rho[0], both.rho[1], both.h[1] - both.h[0]]


def shape_values(at: Point) -> list[Array]:
    """Stiffness, cv/R, Z and the thermal pressure (dp/dT)/(rho R)."""
    return [at.stiffness, at.cv / at.R, at.Z, at.dp_dT / (at.rho * at.R)]


def _chosen(kind: Array, values: list[Array]) -> Array:
    return sum(jnp.where(kind == index, value, 0.0) for index, value in enumerate(values))


class _SolvedRows(Rows):
    """Rows whose equations have slopes that thermodynamics gives for free."""

    @abc.abstractmethod
    def with_slope(self, model: Helmholtz, z: Array) -> tuple[Array, tuple[Array, Array]]: ...

    def evaluate(self, model: Helmholtz, z: Array) -> tuple[Array, Array]:
        return self.with_slope(model, z)[1]


class DensityRows(_SolvedRows):
    """The distance from a measured (p, rho) to the isotherm, along the direction of their uncertainties.

    `give` is sigma_p/sigma_rho. In a liquid this is the density deviation at the measured pressure; near
    the critical point it turns into the pressure deviation at the measured density (Span 2000, Section 4.3).
    """

    T: Array
    p: Array
    rho: Array
    give: Array

    def with_slope(self, model: Helmholtz, z: Array) -> tuple[Array, tuple[Array, Array]]:
        at, unit = point(model, self.T, self.rho * jnp.exp(z[0])), self.rho * model.R * self.T
        gap = (at.p - self.p + self.give * (at.rho - self.rho)) / unit
        slope = (at.dp_drho + self.give) * at.rho / unit
        return slope[None, None], (gap[None], jnp.where(slope > 0, z, jnp.nan))


class SinglePhaseRows(_SolvedRows):
    """A property at T and either p or rho. The unknown is the density over `rho`."""

    block: ClassVar[int] = 128
    kind: Array
    T: Array
    p: Array
    rho: Array
    by_pressure: Array
    value: Array

    def with_slope(self, model: Helmholtz, z: Array) -> tuple[Array, tuple[Array, Array]]:
        at = point(model, self.T, self.rho * z[0])
        gap = jnp.where(self.by_pressure, (at.p - self.p) / ((self.rho + 1e-30) * model.R * self.T), z[0] - 1)
        deviation = jnp.where(
            at.stiffness > 0, _chosen(self.kind, single_phase_values(at)) - self.value, jnp.nan
        )
        return jnp.where(self.by_pressure, at.stiffness, 1.0)[None, None], (gap[None], deviation[None])


class SaturationRows(_SolvedRows):
    """The equilibrium is solved for every row (Span's direct form), so one measured quantity is enough."""

    block: ClassVar[int] = 64
    kind: Array
    T: Array
    start: Array  # liquid and vapour densities
    stride: Array  # the change in ln rho of each per unit of z
    value: Array

    def with_slope(self, model: Helmholtz, z: Array) -> tuple[Array, tuple[Array, Array]]:
        both = jax.vmap(point, in_axes=(None, None, 0))(model, self.T, self.start * jnp.exp(self.stride * z))
        pressure = both.rho * both.Z
        gaps = jnp.stack([(pressure[0] - pressure[1]) / self.start[0], both.potential[0] - both.potential[1]])
        distinct = (both.stiffness > 0).all() & (both.rho[0] > 1.01 * both.rho[1])
        deviation = jnp.log(_chosen(self.kind, saturation_values(both)) / self.value)
        by_z = jnp.array([1, -1]) * both.stiffness * self.stride
        return jnp.stack([by_z * both.rho / self.start[0], by_z]), (
            gaps,
            jnp.where(distinct, deviation, jnp.nan)[None],
        )


class ShapeRows(Rows):
    """(weights @ shape_values - target)/unit at T and rho, growing only slowly when large."""

    T: Array
    rho: Array
    weights: Array
    target: Array
    unit: Array

    def evaluate(self, model: Helmholtz, z: Array) -> tuple[Array, Array]:
        values = shape_values(point(model, self.T, self.rho))
        excess = sum(self.weights[index] * value for index, value in enumerate(values)) - self.target
        # A constraint beyond close packing has nothing left to ask; near it, one can be violated a
        # millionfold, and must not then outweigh all data.
        excess = jnp.where(jnp.isnan(excess), 0.0, excess)
        return z, 3 * jnp.arcsinh(excess / (3 * self.unit))[None]


class CriticalRows(Rows):
    """The three conditions that make (T, p, rho) the critical point."""

    block: ClassVar[int] = 1
    T: Array
    p: Array
    rho: Array

    def evaluate(self, model: Helmholtz, z: Array) -> tuple[Array, Array]:
        pressure = point(model, self.T, self.rho).p
        return z, jnp.append(critical_conditions(model, self.T, self.rho), pressure / self.p - 1)


class IdealRows(Rows):
    """The ideal-gas part and its first two derivatives, against their starting values."""

    block: ClassVar[int] = 12
    T: Array
    start: Array

    def evaluate(self, model: Helmholtz, z: Array) -> tuple[Array, Array]:
        return z, ideal_features(self.T, with_curvature(model.ideal.thermal, self.T)) - self.start


def ideal_features(T: Array, ideal: tuple[Array, Array, Array]) -> Array:
    """-a/RT, -u/RT and -cv/R of the ideal gas, on the last axis."""
    return namespace(ideal[0]).stack([-ideal[0], T * ideal[1], T * (2 * ideal[1] + T * ideal[2])], axis=-1)
