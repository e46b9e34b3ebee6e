"""The fast path of big batches: a guess from a table, then a few Newton steps in T and rho together.

It answers only for single phases that it has verified, and leaves every other point to `flash`.
"""

from __future__ import annotations

import dataclasses
from typing import NamedTuple, final

import jax
import jax.numpy as jnp

from ecsnn.properties.codes import Status
from ecsnn.properties.point import Delegated, points
from ecsnn.runtime.arrays import Array, namespace, once
from ecsnn.runtime.routine import AbstractShortcut, Columns
from ecsnn.solvers.pure.conditions import PhasePair, Unknowns, errors, evaluate, gaps, newton_step
from ecsnn.solvers.pure.equation import PureEquation
from ecsnn.solvers.pure.flash import SETTLED, Solution, conclude
from ecsnn.solvers.request import Pair, Request, valid_inputs

SIDE = 160  # nodes along each input
SEEDED_FROM = 2 * SIDE * SIDE  # points from which a seed table pays for itself


class Seeds(NamedTuple):
    """Solved states on a grid of the two inputs; NaN where there is no single phase."""

    low: Array  # (2,) ends of the two axes
    high: Array
    T: Array  # (SIDE * SIDE,)
    ln_rho: Array


@final
@dataclasses.dataclass(frozen=True)
class Seeded(AbstractShortcut):
    request: Request
    with_densities: bool

    def grid(self, model: PureEquation) -> tuple[tuple[Array, Array], Columns] | None:
        if self.request.pair == ("T", "rho"):
            return None
        low, high, *nodes = _seed_grid(self.request.pair, model)
        return (low, high), nodes

    def table(self, axes: tuple[Array, Array], found: Solution) -> Seeds:
        solved, xp = found.values, namespace(found.values.T)
        return Seeds(*axes, solved.T, xp.log(xp.where(xp.isnan(solved.q), solved.rho, xp.nan)))

    def evaluate(self, model: PureEquation, table: Seeds | None, *columns: Array) -> Solution:
        return _seeded_flash(self.request, model, table, *columns).kept(self.with_densities)

    def undecided(self, found: Solution) -> Array:
        return found.values.status > Status.EXTRAPOLATED


def _axis(name: str, equation: PureEquation, value: Array) -> Array:
    """A coordinate in which T and ln rho are nearly linear."""
    xp = namespace(value)
    if name == "rho":  # logarithmic in the gas, linear in the liquid
        return xp.log(xp.expm1(3 * value / equation.curve.rhoc))
    return xp.log(value) if name == "p" else value


def _from_axis(name: str, equation: PureEquation, position: Array) -> Array:
    xp = namespace(position)
    if name == "rho":
        return xp.logaddexp(position, 0.0) * equation.curve.rhoc / 3
    return xp.exp(position) if name == "p" else position


def _seed_grid(pair: Pair, equation: PureEquation) -> tuple[Array, Array, Array, Array]:
    """The axes' ends and the inputs at all nodes, for a grid a little wider than the valid range."""
    curve, validity, xp = equation.curve, equation.validity, namespace(equation.curve.Tc)
    cold = xp.maximum(curve.T_low, 0.95 * validity.T_min)
    hot = xp.maximum(1.1 * validity.T_max, 1.2 * curve.Tc)
    dense, thin = 1.12 * curve.densities(cold)[0], 1e-4 * curve.rhoc
    corners = points(Delegated.to(equation.helmholtz), xp.stack([cold, hot]), xp.stack([dense / 1.12, thin]))
    p_top = 1.5 * xp.maximum(validity.p_max, 2 * curve.pc)
    ends = {
        "T": xp.stack([cold, hot]),
        "p": xp.stack([5e-4 * curve.pc, p_top]),
        "rho": xp.stack([thin, dense]),
    }
    low, high = xp.stack(
        [_axis(name, equation, ends[name] if name in ends else getattr(corners, name)) for name in pair]
    ).T
    a, b = (_from_axis(name, equation, xp.linspace(low[k], high[k], SIDE)) for k, name in enumerate(pair))
    return low, high, xp.repeat(a, SIDE), xp.tile(b, SIDE)


def _interpolate(pair: Pair, equation: PureEquation, seeds: Seeds, a: Array, b: Array) -> tuple[Array, Array]:
    cells, offsets = [], []
    for k, (name, value) in enumerate(zip(pair, (a, b), strict=True)):
        position = (_axis(name, equation, value) - seeds.low[k]) * (
            (SIDE - 1) / (seeds.high[k] - seeds.low[k])
        )
        cells.append(jnp.clip(position.astype(jnp.int32), 0, SIDE - 2))
        offsets.append(position - cells[-1])
    corner = cells[0] * SIDE + cells[1]

    def bilinear(table: Array) -> Array:
        nodes = [
            jnp.asarray(table).at[corner + shift].get(mode="promise_in_bounds", wrap_negative_indices=False)
            for shift in (0, 1, SIDE, SIDE + 1)
        ]
        near, far = (
            nodes[0] + (nodes[1] - nodes[0]) * offsets[1],
            nodes[2] + (nodes[3] - nodes[2]) * offsets[1],
        )
        return near + (far - near) * offsets[0]

    given = dict(zip(pair, (a, b), strict=True))
    return given["T"] if "T" in given else bilinear(seeds.T), given["rho"] if "rho" in given else jnp.exp(
        bilinear(seeds.ln_rho)
    )


def _seeded_flash(
    request: Request, equation: PureEquation, seeds: Seeds | None, a: Array, b: Array
) -> Solution:
    """Points with a status above EXTRAPOLATED are not failures yet, only undecided."""
    pair, curve = request.pair, equation.curve
    if seeds is None:
        z = Unknowns(a, b, b, jnp.zeros_like(a))
        phases, found = evaluate(equation.helmholtz, z, None), True
    else:
        T, rho = once(_interpolate(pair, equation, seeds, a, b))
        z, phases, error = _newton(pair, equation, Unknowns(T, rho, rho, jnp.zeros_like(a)), a, b)
        # A root far from its seed could lie where an equation is unphysical.
        found = (error <= SETTLED) & (abs(z.T - T) < 0.05 * T) & (abs(z.liquid - rho) < 0.2 * rho)
        found &= abs(z.liquid - phases.liquid.rho) < 1e-10 * rho
    at = phases.liquid
    found &= (
        curve.surely_single_phase(at.T, at.rho, at.ln_rho) & valid_inputs(pair, a, b) & (curve.T_low <= at.T)
    )
    if pair in (("p", "rho"), ("T", "s")):  # these have a second root in water near its density maximum
        found &= at.dp_dT > 0
    solution = conclude(request, equation, phases, a, b, jnp.where(found, Status.OK, Status.NO_SOLUTION))
    # The last step comes for free, and makes T and rho exact to rounding.
    return Solution(solution.values._replace(T=z.T, rho=z.liquid), z.liquid, z.liquid)


def _newton(
    pair: Pair, equation: PureEquation, seed: Unknowns, a: Array, b: Array
) -> tuple[Unknowns, PhasePair, Array]:
    """The unknowns after the last step, with the phases and the error before it."""

    def pinned(z: Unknowns) -> Unknowns:
        return z._replace(T=a) if pair[0] == "T" else z._replace(liquid=a) if pair[0] == "rho" else z

    def advance(z: Unknowns) -> tuple[Unknowns, PhasePair, Array]:
        phases = evaluate(equation.helmholtz, pinned(z), None)
        gap = once(gaps(pair, phases, a, b))
        if pair == ("T", "p"):  # written out, so that XLA can drop every derivative by T from the first step
            moved = z._replace(liquid=z.liquid - gap.second / phases.liquid.dp_drho)
        else:
            moved = jax.tree.map(jnp.add, z, newton_step(pair, phases, gap))
        return pinned(moved._replace(vapor=seed.vapor, q=seed.q)), phases, errors(pair, phases, gap)[0]

    def worthwhile(carry: tuple[Unknowns, PhasePair, Array, Array]) -> Array:
        # One more step for the whole block costs as much as handing a few per cent of it over.
        _, _, error, steps = carry
        promising = (error > SETTLED) & (error < jnp.where(steps < 2, jnp.inf, 1e-3))
        return (steps < 6) & ((steps == 0) | (promising.sum() > 0.04 * len(error)))

    if pair == ("T", "p"):
        seed = advance(seed)[0]
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(evaluate, equation.helmholtz, seed, None))
    start = seed, blank, a, jnp.int32(0)
    return jax.lax.while_loop(worthwhile, lambda carry: (*advance(carry[0]), carry[3] + 1), start)[:3]
