"""Solves one block of pure-fluid states: locate, polish on the equation itself, check, describe."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp

from ecsnn.properties.codes import Phase, Status
from ecsnn.properties.state import Values
from ecsnn.runtime.arrays import Array, Scalar, once
from ecsnn.runtime.looping import choose
from ecsnn.solvers.pure.conditions import Gaps, PhasePair, Unknowns, errors, evaluate, gaps, newton_step
from ecsnn.solvers.pure.equation import PureEquation
from ecsnn.solvers.pure.locate import Placed, isochore_start, locate
from ecsnn.solvers.request import Pair, Request, valid_inputs

PAIRS: tuple[Pair, ...] = (
    *(("T", name) for name in ("p", "rho", "s", "q")),
    *(("p", name) for name in ("h", "s", "u", "rho", "q")),
    *(("rho", name) for name in ("u", "h", "s")),
    ("h", "s"),
)

SETTLED = 2e-12  # backward error at which iteration stops
_SETTLED_TWO_PHASE = 1e-10  # the stored saturation curve meets this, so it normally needs no step
_ACCEPTED = 1e-9  # rounding in some published equations is above the first two
_SPARE_Q = 1e-6  # a vapour fraction this far beyond 0 or 1 is rounding


class Solution(NamedTuple):
    values: Values
    liquid: Array | None  # densities of the phases, which derivatives are taken at
    vapor: Array | None

    def kept(self, with_densities: bool) -> Solution:
        return self if with_densities else Solution(self.values, None, None)


def flash(request: Request, equation: PureEquation, a: Array, b: Array) -> Solution:
    """Any state, from no guess. The arrays are one-dimensional."""
    pair, valid = request.pair, valid_inputs(request.pair, a, b)
    found = locate(pair, equation, a, b, valid)
    if request.branch is not None:
        found = _onto_branch(request, equation, a, b, found)
    status = jnp.where(valid, found.status, Status.INVALID_INPUT)
    phases, error = _polish(request, equation, a, b, found, status == Status.OK)
    failure = jnp.where(
        equation.curve.T_low * (1 + 1e-9) >= phases.vapor.T, Status.TOO_COLD, Status.NO_SOLUTION
    )
    solved = error < _ACCEPTED
    if request.branch is None and pair[1] != "q" and pair != ("T", "rho"):
        # Where the search found no root, the polish may still have slid to a metastable one.
        nearest = jnp.minimum(abs(phases.vapor.rho - found.z.vapor), abs(phases.vapor.rho - found.z.liquid))
        moved = abs(phases.vapor.T - found.z.T) / found.z.T + nearest / equation.curve.rhoc
        solved &= moved < 0.02
        solved &= equation.curve.T_low * (1 - 1e-9) <= phases.vapor.T
    if request == Request(("p", "rho")):
        # Under a density maximum, a liquid too dense for its pressure has a superheated root close by.
        superheated = (phases.vapor.rho > equation.curve.rhoc) & (equation.curve.Tc > phases.vapor.T)
        solved &= ~(superheated & (a < (1 - 1e-7) * equation.curve.pressure(phases.vapor.T)))
    status = jnp.where((status == Status.OK) & ~solved, failure, status)
    return conclude(request, equation, phases, a, b, status)


def _onto_branch(request: Request, equation: PureEquation, a: Array, b: Array, stable: Placed) -> Placed:
    """Starts at the wanted phase's saturated state wherever the stable state is not of that phase."""
    if request.pair == ("T", "rho"):
        return Placed(Unknowns.single(a, b), None, jnp.zeros(a.shape, int))
    curve, liquid = equation.curve, request.branch == Phase.LIQUID
    T = curve.temperature(a) if request.pair[0] == "p" else stable.z.T
    other = (stable.z.vapor < curve.rhoc) if liquid else (stable.z.liquid > curve.rhoc)
    other &= (curve.Tc > T) & (stable.status == Status.OK)
    status = stable.status
    if liquid and request.pair == ("p", "rho"):
        # Under the curve's lowest pressure no liquid is stable, but a superheated one may be warm enough.
        stretched = (a < curve.p_low) & (b > 2 * curve.rhoc)
        T, other = jnp.where(stretched, isochore_start(equation, b, T), T), other | stretched
        status = jnp.where(stretched, Status.OK, status)
    rho = jnp.where(other, curve.densities(T)[0 if liquid else 1], stable.z.liquid)
    return Placed(Unknowns.single(jnp.where(other, T, stable.z.T), rho), None, status)


class _Polishing(NamedTuple):
    z: Unknowns
    split: Array | None
    phases: PhasePair  # with the error, from before the last step
    error: Array
    active: Array
    steps: Array


def _polish(
    request: Request, equation: PureEquation, a: Array, b: Array, found: Placed, active: Array
) -> tuple[PhasePair, Array]:
    """Newton steps on all unknowns together, which stay well conditioned where a nested search is not."""
    pair, metastable = request.pair, request.branch is not None

    def step(carry: _Polishing) -> _Polishing:
        z, split, _, _, active, steps = carry
        phases = evaluate(equation.helmholtz, z, split)
        gap = gaps(pair, phases, a, b)
        error, imbalance = errors(pair, phases, gap)
        # Close to the critical point, rounding in a good equilibrium would make a large step.
        gap = Gaps(*gap[:2], *(jnp.where(imbalance > _SETTLED_TWO_PHASE, part, 0.0) for part in gap[2:]))
        active &= (error > SETTLED) | (imbalance > _SETTLED_TWO_PHASE)
        error = jnp.maximum(error, imbalance)
        change = newton_step(pair, phases, gap)
        # There too, chasing the inputs' last digits could carry a phase over its spinodal.
        active &= (error > 10 * SETTLED) | (abs(change.liquid) < 1e-5 * z.liquid)
        active &= jnp.isfinite(sum(change))
        size: Scalar = 1.0
        if metastable:  # short steps cannot jump over the spinodal
            active &= phases.liquid.stiffness > 0
            size = jnp.minimum(
                1, 0.03 / jnp.maximum(abs(change.T) / z.T, abs(change.liquid) / equation.curve.rhoc)
            )
        z = jax.tree.map(lambda old, delta: jnp.where(active, old + size * delta, old), z, change)
        if split is not None and pair[1] != "q":
            # Next to the critical point the search can end on the wrong side of the saturation curve.
            leaves = split & active & (abs(z.q - 0.5) > 0.5 + _SPARE_Q)
            rho = jnp.where(z.q < 0, z.liquid, z.vapor)
            z, split = choose(leaves, Unknowns.single(z.T, rho), z), split & ~leaves
        return _Polishing(z, split, phases, error, active, steps + 1)

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(evaluate, equation.helmholtz, found.z, found.split))
    limit = 60 if metastable else 6
    _, _, phases, error, _, _ = jax.lax.while_loop(
        lambda carry: (carry.active.any() | (carry.steps == 0)) & (carry.steps < limit),
        step,
        _Polishing(found.z, found.split, blank, a, active, jnp.int32(0)),
    )
    ordered = (phases.liquid.rho >= phases.vapor.rho) & (phases.vapor.rho >= 0)
    ordered &= abs(phases.q - 0.5) <= 0.5 + _SPARE_Q
    return phases._replace(q=jnp.clip(phases.q, 0, 1)), jnp.where(ordered, error, jnp.inf)


def describe(pair: Pair, phases: PhasePair, a: Array, b: Array) -> Values:
    """Every property of solved phases, with the inputs returned as given. Codes are left to `conclude`."""
    given = dict(zip(pair, (a, b), strict=True))
    one, inside = phases.liquid, False
    if phases.split is not None:
        # The ends of the two-phase region are single phases, with heat capacities and a speed of sound.
        one = choose(phases.q >= 1, phases.vapor, phases.liquid)
        inside = phases.split & (phases.q > 0) & (phases.q < 1)

    def overall(name: str) -> Array:
        single = getattr(one, name)
        found = single if phases.split is None else phases.choose(phases.coexisting().mixed(name), single)
        return given.get(name, found)

    def intensive(value: Array) -> Array:
        return jnp.where(inside, jnp.nan, value)

    T, p, rho = overall("T"), overall("p"), overall("rho")
    # In a liquid at low pressure 1 + rho dalphar/drho has lost its digits, while p has not.
    dilute = rho < 1e-100
    Z = jnp.where(dilute, one.Z, p / (jnp.where(dilute, 1.0, rho) * one.R * T))
    gas, gas_Z = phases.vapor, phases.choose(phases.vapor.Z, Z)
    ln_phi = jnp.where(
        gas_Z > 0, gas.residual.a + gas_Z - 1 - jnp.log(jnp.where(gas_Z > 0, gas_Z, 1.0)), jnp.nan
    )
    q = phases.choose(given.get("q", phases.q), jnp.full_like(T, jnp.nan))
    # At the critical point rounding decides the stiffness's sign.
    cp = jnp.where(one.stiffness > 0, one.cp, jnp.inf)
    w = jnp.sqrt(jnp.maximum(one.w_squared, 1e-300))
    local = (intensive(value) for value in (one.cv, cp, w, one.mu_jt, one.dp_dT, one.dp_drho))
    return Values._make((T, p, rho, q, Z, overall("h"), overall("s"), *local, ln_phi, None, None))


def conclude(
    request: Request, equation: PureEquation, phases: PhasePair, a: Array, b: Array, status: Array
) -> Solution:
    """Adds the phase and the final status, and blanks the points that failed."""
    curve, values = equation.curve, describe(request.pair, phases, a, b)
    stable = (phases.liquid.stiffness > -1e-9) & (phases.liquid.cv > 0) & (phases.vapor.cv > 0)
    status = jnp.where((status == Status.OK) & ~stable, Status.UNSTABLE, status)
    status = once(status)
    solved = status == Status.OK
    status = jnp.where(
        solved & ~equation.validity.contains(values.T, values.p, values.rho), Status.EXTRAPOLATED, status
    )
    phase = jnp.where((curve.Tc > values.T) & (values.rho > curve.rhoc), Phase.LIQUID, Phase.VAPOR)
    phase = jnp.where((values.q > 0) & (values.q < 1), Phase.TWO_PHASE, phase)
    phase = jnp.where(
        (curve.Tc <= values.T) & (values.p >= curve.pc * (1 - 1e-12)), Phase.SUPERCRITICAL, phase
    )
    values = jax.tree.map(lambda value: jnp.where(solved, value, jnp.nan), values)
    values = values._replace(
        phase=jnp.where(solved, phase, Phase.UNKNOWN).astype(jnp.int8), status=status.astype(jnp.int8)
    )
    return Solution(values, phases.liquid.rho, phases.vapor.rho)
