"""Bubble points of a pair by a predictive cubic equation: PSRK, or Peng-Robinson with a given k_ij."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias, final

import numpy as np
from jaxtyping import Float

from ecsnn.model.mixing_estimates.groups import Groups, tables
from ecsnn.model.mixing_estimates.unifac import Unifac
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.saturation_curve import SaturationCurve

Column: TypeAlias = Float[Array, " n"]
OfBoth: TypeAlias = Float[Array, "n 2"]
# From T, x and the components' a/(bRT) and b/R: the derivatives of n a/(bRT) by the amounts.
MixingRule: TypeAlias = Callable[[Column, OfBoth, OfBoth, Array], OfBoth]

_PSRK_CONSTANT = -0.64663  # Holderbaum and Gmehling (1991)
_PPR78_T = 298.15  # K
_MATCHED_BELOW = 0.98  # T/Tc; nearer the critical point Soave's function is right by construction
_MATCHING_STEPS = 4  # Newton's, on a nearly linear function
_SUBSTITUTIONS, _CONVERGED = 40, 1e-3  # what takes longer is near a critical point, and is left out
_LEAST_CONTRAST = 1.3  # of the phases' packing fractions: below it the solution may be the trivial one
_HIGHEST_START = 5e6  # Pa; from higher up, substitution falls into the trivial solution


@final
class CubicForm(NamedTuple):
    """p = RT/(v - b) - a/((v + first b)(v + second b)), with Soave's slope as a polynomial in omega."""

    first: float
    second: float
    omega_a: float
    omega_b: float
    slope: tuple[float, float, float]

    def Z(self, attraction: Array, B: Array, is_liquid: bool) -> Array:
        """The least or the greatest root. `attraction` is a/(bRT), and B is bp/RT."""
        u, w = self.first + self.second, self.first * self.second
        c2, c1 = (u - 1) * B - 1, B * (attraction - u + (w - u) * B)
        c0 = -B * B * (attraction + w + w * B)
        companion = np.zeros((len(B), 3, 3))
        companion[:, 0], companion[:, 1, 0], companion[:, 2, 1] = -np.column_stack([c2, c1, c0]), 1.0, 1.0
        roots = np.linalg.eigvals(np.nan_to_num(companion, posinf=0.0, neginf=0.0))
        real = np.where((roots.imag == 0) & (roots.real > B[:, None]), roots.real, np.nan)
        return (np.fmin if is_liquid else np.fmax).reduce(real, axis=1)

    def integral(self, Z: Array, B: Array) -> Array:
        return np.log((Z + self.first * B) / (Z + self.second * B)) / (self.first - self.second)

    def soave(self, curve: SaturationCurve, T: Column) -> Column:
        """a/(bRT)."""
        m = np.polynomial.polynomial.polyval(acentric_factor(curve), self.slope)
        return self.omega_a / self.omega_b * curve.Tc / T * (1 + m * (1 - np.sqrt(T / curve.Tc))) ** 2

    def covolume(self, curve: SaturationCurve) -> float:
        """b/R."""
        return float(self.omega_b * curve.Tc / curve.pc)

    def attraction(self, curve: SaturationCurve, T: Column) -> Column:
        """a/(bRT) that gives the fluid's own vapour pressure, where it has one."""
        found, B = self.soave(curve, T), self.covolume(curve) * curve.pressure(T) / T
        boils = (curve.T_low <= T) & (_MATCHED_BELOW * curve.Tc > T)
        for _ in range(_MATCHING_STEPS):
            liquid, vapor = self.Z(found, B, True), self.Z(found, B, False)
            gap = self.integral(liquid, B) - self.integral(vapor, B)
            excess = liquid - vapor - np.log((liquid - B) / (vapor - B))
            found = np.divide(excess, gap, out=found, where=boils & (gap > 0))
        return found


SOAVE = CubicForm(1.0, 0.0, 0.42748, 0.08664, (0.480, 1.574, -0.176))
PENG_ROBINSON = CubicForm(1 + 2**0.5, 1 - 2**0.5, 0.457236, 0.077796, (0.37464, 1.54226, -0.26992))


def acentric_factor(curve: SaturationCurve) -> float:
    """Extrapolated, for a fluid such as carbon dioxide that is solid at 0.7 Tc."""
    T = np.maximum(0.7 * curve.Tc, curve.T_low)
    return float(-np.log10(curve.pressure(np.array(T)) / curve.pc) * (3 / 7) / (curve.Tc / T - 1) - 1)


def psrk_rule(liquid: Unifac) -> MixingRule:
    def rule(T: Column, x: OfBoth, attractions: OfBoth, b: Array) -> OfBoth:
        size = b / (x @ b)[:, None]
        return attractions + (liquid.ln_gamma(T, x) - np.log(size) + size - 1) / _PSRK_CONSTANT

    return rule


def van_der_waals_rule(k: Callable[[Column], Column | float]) -> MixingRule:
    def rule(T: Column, x: OfBoth, attractions: OfBoth, b: Array) -> OfBoth:
        a, mixed_b = attractions * b, (x @ b)[:, None]
        half_slope = x * a + x[:, ::-1] * (np.sqrt(a.prod(axis=1)) * (1 - k(T)))[:, None]
        return (2 * half_slope - (x * half_slope).sum(axis=1, keepdims=True) * b / mixed_b) / mixed_b

    return rule


def ppr78_rule(pair: Sequence[Groups], curves: Sequence[SaturationCurve]) -> MixingRule | None:
    """k_ij(T) of Jaubert and Mutelet (2004). None where a group or an interaction is unknown."""
    if not all(pair):
        return None
    first, second = ({number: count / sum(own.values()) for number, count in own.items()} for own in pair)
    excess = {number: first.get(number, 0.0) - second.get(number, 0.0) for number in sorted(first | second)}
    terms = [
        (excess[k] * excess[m], tables()["E-PPR78"].get(f"{k} {m}"))
        for k, m in itertools.combinations(excess, 2)
        if excess[k] and excess[m]
    ]
    if any(AB is None for _, AB in terms):
        return None

    def k(T: Column) -> Column:
        energy = -1e6 * sum(share * A * (_PPR78_T / T) ** (B / A - 1) for share, (A, B) in terms if A)
        one, other = (np.sqrt(PENG_ROBINSON.soave(c, T) * T / PENG_ROBINSON.covolume(c)) for c in curves)
        return (energy - (one - other) ** 2) / (2 * one * other)

    return van_der_waals_rule(k)


@final
class BubblePoints(NamedTuple):
    """NaN where there is none."""

    p: Column
    y: OfBoth
    ln_K: OfBoth
    ln_activity: OfBoth  # against each pure component at the same T and p


def bubble_points(
    form: CubicForm, rule: MixingRule, curves: Sequence[SaturationCurve], T: Column, x: OfBoth
) -> BubblePoints:
    attractions = np.column_stack([form.attraction(curve, T) for curve in curves])
    b = np.array([form.covolume(curve) for curve in curves])

    def phase(z: OfBoth, partial: OfBoth, p: Column, is_liquid: bool) -> tuple[OfBoth, Column]:
        """ln phi and the packing fraction."""
        B = z @ b * p / T
        Z = form.Z((z * partial).sum(axis=1), B, is_liquid)
        repulsion = b / (z @ b)[:, None] * (Z - 1)[:, None] - np.log(Z - B)[:, None]
        return repulsion - partial * form.integral(Z, B)[:, None], B / Z

    in_liquid = rule(T, x, attractions, b)
    p = np.minimum((x * np.column_stack([c.pressure(T) for c in curves])).sum(axis=1), _HIGHEST_START)
    ln_K = phase(x, in_liquid, p, True)[0]  # the first vapour is an ideal gas
    for _ in range(_SUBSTITUTIONS):
        total = (x * np.exp(ln_K)).sum(axis=1)
        y, p = x * np.exp(ln_K) / total[:, None], p * np.clip(total, 0.1, 2.0)
        liquid, dense = phase(x, in_liquid, p, True)
        vapor, thin = phase(y, rule(T, y, attractions, b), p, False)
        ln_K = liquid - vapor
    is_found = (np.abs((x * np.exp(ln_K)).sum(axis=1) - 1) < _CONVERGED) & (dense > _LEAST_CONTRAST * thin)
    pure = [phase(np.broadcast_to(z, x.shape), attractions, p, True)[0] @ z for z in np.eye(2)]
    return BubblePoints(np.where(is_found, p, np.nan), y, ln_K, np.log(x) + liquid - np.column_stack(pure))
