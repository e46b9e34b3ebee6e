"""The equations that a pure-fluid state satisfies, and their linear solution.

One Newton step serves three ends: it polishes a root, it checks one, and by the implicit function theorem
it gives the root's derivatives.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp

from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.properties.point import Delegated, Gradient, Point, points
from ecsnn.runtime.arrays import Array, Scalar
from ecsnn.solvers.request import Pair


class Unknowns(NamedTuple):
    """A single phase has the same density twice. Steps and tangents have this form too."""

    T: Array
    liquid: Array
    vapor: Array
    q: Array

    @classmethod
    def single(cls, T: Array, rho: Array) -> Unknowns:
        return cls(T, rho, rho, jnp.zeros_like(T))


class PhasePair(NamedTuple):
    """The equation evaluated at some unknowns. `split` is None where no point can have two phases."""

    liquid: Point
    vapor: Point
    q: Array
    split: Array | None

    def choose(self, two: Array, one: Array) -> Array:
        return one if self.split is None else jnp.where(self.split, two, one)

    def coexisting(self) -> PhasePair:
        """Harmless stand-ins for the single-phase points, whose infinities would spoil gradients."""

        def masked(phase: Point, rho: float) -> Point:
            kept = jax.tree.map(lambda field: jnp.where(self.split, field, 1.0), phase)
            return kept._replace(rho=jnp.where(self.split, phase.rho, rho))

        return self._replace(liquid=masked(self.liquid, 2.0), vapor=masked(self.vapor, 1.0))

    def lever(self, liquid: Array, vapor: Array) -> Array:
        return (1 - self.q) * liquid + self.q * vapor

    def mixed(self, name: str) -> Array:
        """A property of the two phases together."""
        if name == "q":
            return self.q
        if name == "rho":
            return 1 / self.lever(1 / self.liquid.rho, 1 / self.vapor.rho)
        if name in ("T", "p"):  # a cold liquid's own pressure is lost in rounding
            return getattr(self.vapor, name)
        return self.lever(getattr(self.liquid, name), getattr(self.vapor, name))


def evaluate(helmholtz: Helmholtz | Delegated, z: Unknowns, split: Array | None) -> PhasePair:
    if split is None:
        single = points(helmholtz, z.T, z.liquid)
        return PhasePair(single, single, z.q, None)
    both = points(helmholtz, z.T, jnp.stack([z.liquid, z.vapor]))
    return PhasePair(
        jax.tree.map(lambda field: field[0], both), jax.tree.map(lambda field: field[1], both), z.q, split
    )


class Gaps(NamedTuple):
    """Calculated minus wanted: the two inputs, then liquid minus vapour in pressure and in Gibbs energy."""

    first: Array
    second: Array
    pressure: Array
    gibbs: Array


def gaps(pair: Pair, phases: PhasePair, a: Array, b: Array) -> Gaps:
    if phases.split is None:
        return Gaps(getattr(phases.liquid, pair[0]) - a, getattr(phases.liquid, pair[1]) - b, 0 * a, 0 * a)
    two = phases.coexisting()
    first, second = (
        two.mixed(name) if "q" in pair else phases.choose(two.mixed(name), getattr(phases.liquid, name))
        for name in pair
    )
    gibbs = two.liquid.R * two.liquid.T * (two.liquid.potential - two.vapor.potential)
    pressure, gibbs = (jnp.where(phases.split, gap, 0.0) for gap in (two.liquid.p - two.vapor.p, gibbs))
    return Gaps(first - a, second - b, pressure, gibbs)


def errors(pair: Pair, phases: PhasePair, gap: Gaps) -> tuple[Array, Array]:
    """The relative change in T and rho that would explain the gaps: of the inputs, and of the equilibrium."""

    def scale(name: str, phase: Point) -> Scalar:
        value, by_T, by_rho = phase.gradient("T" if name == "q" else name)
        return 1.0 if name == "q" else abs(value) + abs(by_T) * phase.T + abs(by_rho) * phase.rho + 1e-300

    scales = [
        phases.choose(phases.mixed(name), phases.vapor.rho) + 1e-300
        if name == "rho"
        else scale(name, phases.vapor)
        for name in pair
    ]
    liquid_scale = scale("p", phases.liquid)
    equilibrium = jnp.maximum(abs(gap.pressure), abs(gap.gibbs) * phases.liquid.rho) / liquid_scale
    return jnp.maximum(abs(gap.first) / scales[0], abs(gap.second) / scales[1]), equilibrium


def newton_step(pair: Pair, phases: PhasePair, gap: Gaps) -> Unknowns:
    """The change of the unknowns that closes the gaps to first order. It is linear in the gaps."""
    if "q" in pair:
        return _two_phase_step(pair, phases.coexisting(), gap)
    first, second = (phases.liquid.gradient(name) for name in pair)
    single = Unknowns.single(*_solve_two(first, second, gap.first, gap.second))
    if phases.split is None:
        return single
    return jax.tree.map(phases.choose, _two_phase_step(pair, phases.coexisting(), gap), single)


def _solve_two(first: Gradient, second: Gradient, first_gap: Array, second_gap: Array) -> tuple[Array, Array]:
    determinant = first.by_T * second.by_rho - first.by_rho * second.by_T
    determinant = jnp.where(determinant == 0, 1e-300, determinant)
    dT = (first.by_rho * second_gap - second.by_rho * first_gap) / determinant
    return dT, (second.by_T * first_gap - first.by_T * second_gap) / determinant


def _two_phase_step(pair: Pair, two: PhasePair, gap: Gaps) -> Unknowns:
    liquid, vapor = two.liquid, two.vapor
    # Both phases first move, at constant T, to the pressure at which their Gibbs energies are equal.
    rise = (gap.gibbs - gap.pressure / liquid.rho) / (1 / vapor.rho - 1 / liquid.rho)
    shifts = (rise - gap.pressure) / liquid.dp_drho, rise / vapor.dp_drho
    slopes = saturated_density_slopes(two)
    first, second = (along_saturation(name, two, slopes) for name in pair)
    first_gap, second_gap = (
        value + _response(name, two, 0.0, shifts) for name, value in zip(pair, gap[:2], strict=True)
    )
    dT, dq = _solve_two(first, second, first_gap, second_gap)
    return Unknowns(dT, shifts[0] + slopes[0] * dT, shifts[1] + slopes[1] * dT, dq)


def saturated_density_slopes(two: PhasePair) -> tuple[Array, Array]:
    clapeyron = (two.vapor.s - two.liquid.s) / (1 / two.vapor.rho - 1 / two.liquid.rho)
    liquid, vapor = ((clapeyron - phase.dp_dT) / phase.dp_drho for phase in (two.liquid, two.vapor))
    return liquid, vapor


def along_saturation(name: str, two: PhasePair, slopes: tuple[Array, Array]) -> Gradient:
    """A two-phase property with its derivatives by T at constant q, and (as `by_rho`) by q at constant T."""
    value = two.mixed(name)
    if name in ("T", "p", "q"):
        by_q = jnp.full_like(value, name == "q")
    elif name == "rho":
        by_q = value**2 * (1 / two.liquid.rho - 1 / two.vapor.rho)
    else:
        by_q = getattr(two.vapor, name) - getattr(two.liquid, name)
    return Gradient(value, _response(name, two, 1.0, slopes), by_q)


def _response(name: str, two: PhasePair, dT: float, drho: tuple[Array, Array]) -> Array:
    """The change of a two-phase property at constant q."""
    if name in ("T", "q"):
        return jnp.full_like(two.q, dT if name == "T" else 0.0)
    if name == "rho":
        return two.mixed(name) ** 2 * two.lever(drho[0] / two.liquid.rho**2, drho[1] / two.vapor.rho**2)
    gradients = two.liquid.gradient(name), two.vapor.gradient(name)
    liquid, vapor = (g.by_T * dT + g.by_rho * change for g, change in zip(gradients, drho, strict=True))
    return vapor if name == "p" else two.lever(liquid, vapor)
