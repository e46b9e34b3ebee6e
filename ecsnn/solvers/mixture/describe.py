"""Every property of solved phases, and of the whole that they make up."""

from __future__ import annotations

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from ecsnn.eos.jets import Fractions
from ecsnn.eos.mixing import weighted
from ecsnn.properties.codes import Phase, Status
from ecsnn.properties.state import Values
from ecsnn.runtime.arrays import Array
from ecsnn.runtime.looping import choose
from ecsnn.solvers.mixture.conditions import Problem, homogeneous
from ecsnn.solvers.mixture.estimates import column
from ecsnn.solvers.mixture.flash import Equilibrium
from ecsnn.solvers.mixture.phases import LIQUID_PACKING, Evaluated, PhaseSet
from ecsnn.solvers.mixture.surface import Surface
from ecsnn.solvers.request import Pair


class Description(NamedTuple):
    """Arrays have the points last; before them come the phases, and first of all the components."""

    whole: Values
    each: Values
    x: Float[Array, "components phases points"]
    share: Float[Array, "phases points"]


def _is_liquid(surface: Surface, T: Array, rho: Array, x: Fractions) -> Array:
    """Of the phase with the loosest packing beside a liquid."""
    return (rho * surface.estimates.volume(x) > LIQUID_PACKING) & (surface.estimates.temperature(x) > T)


def heaviest_first(surface: Surface, z: Fractions, phases: PhaseSet, split: Array) -> PhaseSet:
    """Liquids in the order in which they settle, which their packings do not tell. A vapour stays last."""
    xp, x = surface.xp, z[:, None] * surface.xp.exp(phases.ln_ratio)
    mass = phases.rho * weighted(surface.molar_mass, x)
    last = xp.where(_is_liquid(surface, phases.T, phases.rho[-1], x[:, -1]), mass[-1], 0.0)
    mass = xp.concatenate([mass[:-1], last[None]])
    wrong = split & (mass[1:] > mass[:-1]).any(axis=0)
    if xp is np and not wrong.any():
        return phases
    return choose(wrong, phases.reordered(xp.argsort(-mass, axis=0)), phases)


def describe(
    pair: Pair, surface: Surface, problem: Problem, phases: PhaseSet, split: Array, at: Evaluated
) -> Description:
    """The inputs are returned as given. Codes are left to `conclude`."""
    xp, given, share = surface.xp, dict(zip(pair, problem[1:], strict=True)), phases.share
    one = homogeneous(surface, phases, at, surface.thermal(phases.T))
    # In a liquid at low pressure 1 + rho dalphar/drho has lost its digits, while p has not.
    Z = phases.p / (phases.rho * one.R * phases.T)
    stretched = Z <= 0
    ln_phi = at.found.mu + xp.log(column(surface.R, at.x) / (one.R * xp.where(stretched, 1.0, Z)))
    ln_phi = xp.where(stretched, xp.nan, ln_phi)
    T, p = xp.broadcast_to(phases.T, Z.shape), xp.broadcast_to(phases.p, Z.shape)
    cp = xp.where(one.stiffness > 0, one.cp, xp.inf)
    local = one.cv, cp, xp.sqrt(xp.maximum(one.w_squared, 1e-300)), one.mu_jt, one.dp_dT, one.dp_drho
    ends = xp.where(split, column(xp.eye(len(share))[-1], Z), xp.nan)
    h = one.u + p / phases.rho
    each = Values._make([T, p, phases.rho, ends, Z, h, one.s, *local, ln_phi, None, None])

    inside = split & ((share > 0).sum(axis=0) > 1)
    rho = given.get("rho", 1 / (share / phases.rho).sum(axis=0))
    overall = (
        phases.T,
        phases.p,
        rho,
        xp.where(split, share[-1], xp.nan),
        phases.p / (rho * weighted(surface.R, problem.z) * phases.T),
        given.get("h", (share * each.h).sum(axis=0)),
        given.get("s", (share * each.s).sum(axis=0)),
    )
    # The ends of the two-phase region are single phases, with heat capacities and a speed of sound.
    intensive = (xp.where(inside, xp.nan, xp.where(share[0] > 0, value[0], value[-1])) for value in local)
    of_feed = each.ln_phi[:, -1] + xp.log(at.ratio[:, -1])  # ln(f_i/(z_i p))
    exact = xp.where(split, share, column(xp.eye(len(share))[0], Z))  # a copy's share may hold rounding
    return Description(Values._make([*overall, *intensive, of_feed, None, None]), each, at.x, exact)


def conclude(surface: Surface, z: Fractions, outcome: Equilibrium, found: Description) -> Description:
    """Adds the phases' labels and the final status, and blanks the points that failed."""
    xp, estimates, (whole, each, x, share) = surface.xp, surface.estimates, found
    stable = ((each.cv > 0) & (each.dp_drho > -1e-7 * each.T)).all(axis=0)
    status = xp.where((outcome.status == Status.OK) & ~stable, int(Status.UNSTABLE), outcome.status)
    solved = status == Status.OK
    valid = surface.validity.contains(whole.T, whole.p, z, xp.where(outcome.split, x, z[:, None]))
    status = xp.where(solved & ~valid, int(Status.EXTRAPOLATED), status).astype("int8")

    packing, hot = each.rho * estimates.volume(x), estimates.temperature(x) <= each.T
    alone = xp.where(packing > 1, int(Phase.LIQUID), int(Phase.VAPOR))
    alone = xp.where(hot & (each.p >= weighted(estimates.pc, x)), int(Phase.SUPERCRITICAL), alone)
    lightest = xp.where(
        _is_liquid(surface, whole.T, each.rho[-1], x[:, -1]), int(Phase.LIQUID), int(Phase.VAPOR)
    )
    coexisting = xp.stack([*[0 * status + int(Phase.LIQUID)] * (len(share) - 1), lightest])
    labels = xp.where(outcome.split, coexisting, alone)
    present = (share > 0).sum(axis=0)
    several = xp.where(present > 2, int(Phase.THREE_PHASE), int(Phase.TWO_PHASE))
    label = xp.where(present > 1, several, xp.where(share[0] > 0, labels[0], labels[-1]))

    def coded(values: Values, phase: Array) -> Values:
        phase = xp.where(solved, phase, int(Phase.UNKNOWN)).astype("int8")
        return values._replace(phase=phase, status=xp.broadcast_to(status, phase.shape))

    if xp is jax.numpy or not solved.all():
        whole, each, x, share = jax.tree.map(lambda value: xp.where(solved, value, xp.nan), found)
    return Description(coded(whole, label), coded(each, labels), x, share)
