"""The equations of phases in equilibrium under any two specifications, and their linear solution.

One Newton step finds flashes and saturation points alike, for any number of phases, and by the implicit
function theorem gives their derivatives. Its unknowns are each phase's ln rho_i and volume, ln T and ln p.
"""

from __future__ import annotations

from typing import NamedTuple

from jaxtyping import Float

from ecsnn.eos.jets import Fractions
from ecsnn.eos.residual import total
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.properties.point import Point
from ecsnn.runtime.arrays import Array, namespace
from ecsnn.solvers.mixture.estimates import column
from ecsnn.solvers.mixture.linear import solve_definite, solve_pivoted
from ecsnn.solvers.mixture.phases import Evaluated, PhaseSet, evaluate_phases, identity
from ecsnn.solvers.mixture.surface import Surface
from ecsnn.solvers.request import Pair

CALORIC = ("h", "s", "u")
# ln of the ratio of the phases' packings. It runs through zero at the critical point, and it does not turn
# back along a phase envelope as T and p do.
CONTRAST = "contrast"


class Problem(NamedTuple):
    """The feed and the values of the two specifications."""

    z: Fractions
    a: Array
    b: Array


class Specification(NamedTuple):
    """A dimensionless gap, calculated minus wanted, with its derivatives. None stands for zero."""

    gap: Array
    by_densities: Float[Array, "components phases points"] | None = None
    by_volumes: Float[Array, "phases points"] | None = None
    by_T: Array | None = None
    by_p: Array | None = None


class Imbalance(NamedTuple):
    mu: Float[Array, "components phases points"]  # of each phase against the first
    pressure: Float[Array, "phases points"]
    amounts: Float[Array, "components points"]
    first: Array
    second: Array


class Linearized(NamedTuple):
    at: Evaluated
    specifications: tuple[Specification, Specification]
    gaps: Imbalance


class Step(NamedTuple):
    ln_densities: Float[Array, "components phases points"]
    share: Float[Array, "phases points"]
    ln_T: Array
    ln_p: Array


def homogeneous(surface: Surface, phases: PhaseSet, at: Evaluated, thermal: Array) -> Point:
    """Each phase by itself. `thermal` is `surface.thermal` at the phases' temperature."""
    xp, mean = surface.xp, at.weights.sum(axis=0)
    value, slope, curvature = thermal[:, :, None]
    mixing = xp.log(xp.where(at.x > 0, at.x, 1.0))
    a, b, c = ((at.weights * part).sum(axis=0) / mean for part in (value + mixing, slope, curvature))
    molar_mass = (at.x * column(surface.molar_mass, at.x)).sum(axis=0)
    return Point(phases.T, phases.rho, mean * GAS_CONSTANT, molar_mass, at.found.residual, (a, b, c))


def specification(
    name: str, surface: Surface, phases: PhaseSet, at: Evaluated, wanted: Array
) -> Specification:
    xp, share = surface.xp, phases.share
    one = xp.ones_like(wanted)
    last = column(xp.arange(len(share)) == len(share) - 1, share) * one
    if name == "T":
        return Specification(xp.log(phases.T / wanted), by_T=one)
    if name == "p":
        return Specification(xp.log(phases.p / wanted), by_p=one)
    if name == "q":
        return Specification(share[-1] - wanted, last * share * at.x, last)
    if name == "rho":
        return Specification((share * wanted / phases.rho).sum(axis=0) - 1, by_volumes=wanted / phases.rho)
    if name == CONTRAST:
        filled = at.x * column(1 / surface.estimates.rhoc, at.x)
        volume = filled.sum(axis=0)
        packing = phases.rho * volume
        return Specification(xp.log(packing[0] / packing[-1]) - wanted, (1 - 2 * last) * filled / volume)
    return _caloric(name, surface, phases, at, wanted)


def _caloric(name: str, surface: Surface, phases: PhaseSet, at: Evaluated, wanted: Array) -> Specification:
    xp, share, T = surface.xp, phases.share, phases.T
    thermal = surface.thermal(T)
    each, unit = homogeneous(surface, phases, at, thermal), GAS_CONSTANT * (1.0 if name == "s" else T)
    partial = -T * thermal[1][:, None] - at.found.mu_by_ln_T  # energy per volume, by rho_i, over R_i T
    value, by_p = each.u / unit, None
    if name == "s":
        ln_densities = xp.log(xp.where(at.x > 0, at.x, 1.0) * phases.rho)
        value, partial = each.s / unit, partial - (ln_densities + 1 + thermal[0][:, None] + at.found.mu)
    if name == "h":
        work = phases.p / (phases.rho * unit)
        value, by_p = value + work, (share * work).sum(axis=0)
    gap = (share * value).sum(axis=0) - wanted / unit
    by_T = (share * each.cv).sum(axis=0) / GAS_CONSTANT
    return Specification(gap, share * at.weights * partial, value, by_T, by_p)


def linearize(pair: Pair, surface: Surface, problem: Problem, phases: PhaseSet) -> Linearized:
    at = evaluate_phases(surface, problem.z, phases)
    first = specification(pair[0], surface, phases, at, problem.a)
    second = specification(pair[1], surface, phases, at, problem.b)
    amounts = (phases.share * at.ratio).sum(axis=1) - 1
    gaps = Imbalance(at.mu - at.mu[:, :1], at.excess_pressure, amounts, first.gap, second.gap)
    return Linearized(at, (first, second), gaps)


def newton_step(
    phases: PhaseSet, linear: Linearized, gaps: Imbalance, split: Array | None
) -> tuple[Step, Array]:
    """The step that closes `gaps` to first order, and whether each phase is stable against small changes.

    The step is linear in the gaps. Where `split` is false, the last phase is a copy that keeps no share.
    """
    at, xp, count = linear.at, namespace(phases.T), len(phases.share)
    found, zero = at.found, xp.zeros_like(phases.T)
    # A phase's densities follow from the change of the common potentials and of T ...
    right = xp.concatenate([identity(at.x), found.mu_by_ln_T[:, None], gaps.mu[:, None]], axis=1)
    solved, stable = solve_definite(at.hessian, right)
    inverse, own = solved[:, :-2], solved[:, -2:]
    # ... and the potentials from the material balance. From here on a quantity is a row of coefficients of
    # (each phase's change of volume, dln T, 1).
    amounts = (phases.share * at.ratio)[:, None]
    by_T, constant = (amounts * own).sum(axis=2).swapaxes(0, 1)
    right = xp.concatenate([-at.ratio, by_T[:, None], (constant - gaps.amounts)[:, None]], axis=1)
    potentials, _ = solve_definite((amounts * inverse).sum(axis=2), right)
    densities = total(inverse[:, j, None] * potentials[j][:, None] for j in range(len(at.x)))
    densities = xp.concatenate([densities[:, :count], densities[:, count:] - own], axis=1)

    # Gibbs-Duhem gives each phase's change of pressure. Rows now gain a first column, for dln p.
    a = found.residual
    warming = at.weights.sum(axis=0) * (1 + phases.rho * (a.a_rho + phases.T * a.a_Trho))
    pressures = (at.weights[:, None] * potentials[:, :, None]).sum(axis=0)
    by_T = pressures[count] + warming - (at.weights * found.mu_by_ln_T).sum(axis=0)
    constant = pressures[-1] + gaps.pressure - (at.weights * gaps.mu).sum(axis=0)
    by_p = -phases.p / (phases.rho * GAS_CONSTANT * phases.T)
    rows = list(xp.stack([by_p, *pressures[:count], by_T, constant], axis=1))
    if split is not None:
        rows[-1] = xp.where(split, rows[-1], column(xp.arange(count + 3) == count, rows[-1]))
    for given, gap in zip(linear.specifications, (gaps.first, gaps.second), strict=True):
        by_volumes = [zero] * count if given.by_volumes is None else given.by_volumes
        direct = xp.stack([*by_volumes, zero if given.by_T is None else given.by_T, gap])
        if given.by_densities is not None:
            direct = direct + (given.by_densities[:, None] * densities).sum(axis=(0, 2))
        rows.append(xp.concatenate([(zero if given.by_p is None else given.by_p)[None], direct]))
    unknowns = -solve_pivoted(xp.stack(rows))
    change = (densities[:, :-1] * unknowns[1:, None]).sum(axis=1) + densities[:, -1]
    share = unknowns[1:-1] + phases.share * (at.x * change).sum(axis=0)
    return Step(change, share, unknowns[-1], unknowns[0]), stable
