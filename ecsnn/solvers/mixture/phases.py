"""Phases of a feed z, the equation evaluated at them, and how far they may move in one step.

A phase's composition is kept as ln(x_i/z_i), which stays finite for a component that the feed lacks.
"""

from __future__ import annotations

import functools
import itertools
import operator
from typing import NamedTuple

from jaxtyping import Float

from ecsnn.eos.jets import Fractions
from ecsnn.eos.mixing import weighted
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.properties.potentials import Potentials
from ecsnn.runtime.arrays import Array, namespace
from ecsnn.runtime.looping import pick
from ecsnn.solvers.mixture.estimates import Guide, column
from ecsnn.solvers.mixture.surface import Surface

# Multiparameter equations have false stable branches inside the two-phase region. A search that has come
# from outside turns back at this stiffness; the shallow loop near a critical point stays open to it.
_DEEP_INSIDE = -0.12
# Some are shallow, as with GERG's methane + ethane, but there cv/R lacks more than translation gives a gas.
_LEAST_RESIDUAL_CV = -1.5
_LARGEST_LN_RATIO = 300.0
LIQUID_PACKING = 1.5  # above this, a phase beside a liquid is one too
ESCAPES = 8  # moves that a poor start may take to reach a sound state
DISTINCT = 1e-3  # phases closer than this in every ln rho_i are one phase


class PhaseSet(NamedTuple):
    """A solution has the denser phase first. A single phase is stored twice, its copy with no share."""

    ln_ratio: Float[Array, "components phases points"]
    rho: Float[Array, "phases points"]
    share: Float[Array, "phases points"]  # by amount
    T: Array
    p: Array

    @classmethod
    def single(cls, T: Array, p: Array, rho: Array, components: int, slots: int = 2) -> PhaseSet:
        xp = namespace(T)
        share = xp.stack([xp.ones_like(T), *[xp.zeros_like(T)] * (slots - 1)])
        return cls(xp.zeros((components, slots, len(T))), xp.stack([rho] * slots), share, T, p)

    @property
    def distinct(self) -> Array:
        """False for a trivial solution, in which any two phases are the same."""
        ln_densities = (self.ln_ratio + namespace(self.T).log(self.rho)).swapaxes(0, 1)
        apart = (abs(a - b).max(axis=0) > DISTINCT for a, b in itertools.combinations(ln_densities, 2))
        return functools.reduce(operator.and_, apart)

    def reordered(self, order: Array | list[int]) -> PhaseSet:
        """`order` is the slots to take: one list for all points, or (slots, points)."""
        xp = namespace(self.T)
        index = xp.broadcast_to(xp.asarray(order).reshape(len(order), -1), (len(order), len(self.T)))
        ln_ratio, rho, share = (xp.stack([pick(slot, each) for slot in index], axis=-2) for each in self[:3])
        return self._replace(ln_ratio=ln_ratio, rho=rho, share=share)

    def swapped(self) -> PhaseSet:
        return self._replace(ln_ratio=self.ln_ratio[:, ::-1], rho=self.rho[::-1], share=self.share[::-1])


def normalized(z: Fractions, ln_ratio: Array) -> tuple[Array, Array]:
    """ln(x_i/z_i) and x_i/z_i, shifted so that x sums to 1."""
    xp = namespace(ln_ratio)
    ratio = xp.exp(ln_ratio)
    total = (z * ratio).sum(axis=0)
    return ln_ratio - xp.log(total), ratio / total


def packings(estimates: Guide, z: Fractions, phases: PhaseSet) -> Array:
    """What tells the denser phase: a gas of small molecules can hold more moles than the liquid below it."""
    return phases.rho * estimates.volume(z[:, None] * normalized(z[:, None], phases.ln_ratio)[1])


class Evaluated(NamedTuple):
    """Energies are over RT with the standard gas constant, except that `mu` is over R_i T."""

    ratio: Float[Array, "components ..."]
    x: Fractions
    weights: Float[Array, "components ..."]  # x_i R_i/R
    found: Potentials
    mu: Float[Array, "components ..."]  # chemical potentials, less ln z_i and a function of T
    excess_pressure: Array  # (the phase's own pressure - p)/(rho R T)
    stiffness: Array
    inside: Array  # deep in the two-phase region

    @property
    def gibbs(self) -> Array:
        """Molar a + p v at the imposed p, less what is the same for any split of the feed."""
        return (self.weights * self.mu).sum(axis=0) - self.excess_pressure

    @property
    def sound(self) -> Array:
        return ~self.inside & namespace(self.x).isfinite(self.gibbs)

    @property
    def hessian(self) -> Array:
        """dmu_i/dln rho_j. Its pivots are all positive where the phase is stable against small changes."""
        return identity(self.x) + self.found.mu_by_density * self.x


def identity(x: Fractions) -> Array:
    xp = namespace(x)
    return xp.broadcast_to(xp.eye(len(x)).reshape(len(x), len(x), *[1] * (x.ndim - 1)), (len(x), *x.shape))


def evaluate(surface: Surface, z: Fractions, T: Array, p: Array, ln_ratio: Array, rho: Array) -> Evaluated:
    """`z` broadcasts against `ln_ratio`."""
    ln_ratio, ratio = normalized(z, ln_ratio)
    x = z * ratio
    found, weights = surface.potentials(T, rho, x), x * column(surface.R / GAS_CONSTANT, x)
    a = found.residual
    excess = weights.sum(axis=0) * (1 + rho * a.a_rho) - p / (rho * GAS_CONSTANT * T)
    mu = ln_ratio + surface.xp.log(rho) + found.mu
    stiffness = 1 + rho * (2 * a.a_rho + rho * a.a_rhorho)
    inside = (stiffness < _DEEP_INSIDE) | surface.estimates.is_deep_inside(T, rho, x)
    residual_cv = -T * (2 * a.a_T + T * a.a_TT)
    inside |= (residual_cv < _LEAST_RESIDUAL_CV) & (rho * surface.estimates.volume(x) < LIQUID_PACKING)
    return Evaluated(ratio, x, weights, found, mu, excess, stiffness, inside)


def evaluate_phases(surface: Surface, z: Fractions, phases: PhaseSet) -> Evaluated:
    return evaluate(surface, z[:, None], phases.T, phases.p, phases.ln_ratio, phases.rho)


class Move(NamedTuple):
    """A step of phases. In a liquid it is the packing that must change little, not the molar density."""

    ln_ratio: Float[Array, "components ..."]
    ln_density: Array  # of the packing where `dense`, else of the molar density
    dense: Array

    @classmethod
    def none(cls, ln_ratio: Array) -> Move:
        zero = namespace(ln_ratio).zeros_like(ln_ratio)
        return cls(zero, zero[0], zero[0] > 0)

    @classmethod
    def escaping(cls, estimates: Guide, at: Evaluated, rho: Array) -> Move:
        """From a poor start: out of the two-phase region, or back from beyond close packing."""
        xp, dense = namespace(rho), rho * estimates.volume(at.x) > 1
        outwards = xp.where(at.inside, xp.where(dense, 0.05, -0.4), 0.0)
        return cls(xp.zeros_like(at.x), xp.where(xp.isfinite(at.gibbs), outwards, -0.08), dense)


def planned(estimates: Guide, T: Array, x: Fractions, rho: Array, change: Array) -> tuple[Move, Array]:
    """The move that changes each ln rho_i by `change`, and its length in units of the longest safe one."""
    xp, volume = namespace(x), estimates.volume(x)
    packing, mean = rho * volume, (x * change).sum(axis=0)
    move = Move(
        change - mean, xp.where(packing > 1, estimates.volume(x * change) / volume, mean), packing > 1
    )
    # Short enough not to jump the unstable stretch before a false branch.
    short = xp.minimum(0.5, 0.2 / packing)
    up = xp.maximum(short, xp.log(estimates.safe_gas_packing(T, x) / packing))
    down = xp.where(packing < 0.3, 3.0, short)
    by_density = xp.maximum(move.ln_density / up, -move.ln_density / down)
    # A trace may change by orders of magnitude, but no mole fraction by more than a half, nor, outside a
    # thin gas, by enough to move the reduced temperature by a tenth.
    unlike = abs(column(estimates.Tc, x) / weighted(estimates.Tc, x) - 1)
    allowed = 0.1 / xp.maximum(unlike * (packing > 0.01), 0.2)
    by_fraction = xp.maximum(
        move.ln_ratio / xp.log1p(allowed / (x + 1e-200)), -move.ln_ratio * x / (1.2 * allowed)
    )
    return move, xp.maximum(by_density, by_fraction.max(axis=0))


def displaced(
    estimates: Guide, z: Fractions, ln_ratio: Array, rho: Array, move: Move, new_ln_ratio: Array, scale: Array
) -> Array:
    """The density after `scale` times a move that has ended at the normalised `new_ln_ratio`."""
    xp = namespace(rho)
    swelling = estimates.volume(z * xp.exp(new_ln_ratio)) / estimates.volume(z * xp.exp(ln_ratio))
    return rho * xp.exp(scale * move.ln_density) / xp.where(move.dense, swelling, 1.0)


def shifted(z: Fractions, ln_ratio: Array, move: Move, scale: Array) -> tuple[Array, Array]:
    """`normalized` after `scale` times a move."""
    moved = ln_ratio + scale * move.ln_ratio
    return normalized(z, namespace(moved).clip(moved, -_LARGEST_LN_RATIO, _LARGEST_LN_RATIO))
