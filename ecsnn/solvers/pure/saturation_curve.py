"""An equation's own saturation curve as piecewise Chebyshev expansions.

The variable is the depth sqrt(1 - T/Tc), in which the densities of a classical equation stay analytic
at the critical point.
"""

from __future__ import annotations

from typing import final

import equinox as eqx
import numpy as np
from jaxtyping import Float
from numpy.polynomial import chebyshev

from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.eos.residual import floats
from ecsnn.errors import StateError
from ecsnn.runtime.arrays import Array, namespace
from ecsnn.solvers.pure.critical import CriticalPoint, find_critical_point
from ecsnn.solvers.pure.maxwell import solve_maxwell
from ecsnn.solvers.pure.surface import surface

PIECES = 32
COEFFICIENTS = 12
_NODES = chebyshev.chebpts1(COEFFICIENTS)
_FROM_VALUES = np.linalg.inv(chebyshev.chebvander(_NODES, COEFFICIENTS - 1))


@final
class Piecewise(eqx.Module):
    """Chebyshev series on adjoining intervals. Arguments beyond the ends read the end."""

    edges: Float[Array, " edges"] = floats()  # rising
    coefficients: Float[Array, "order pieces"] = floats()

    def __call__(self, at: Array) -> Array:
        piece, z = self.locate(at)
        return _clenshaw(namespace(at).asarray(self.coefficients), piece, z)

    def locate(self, at: Array) -> tuple[Array, Array]:
        """The piece, and the place in it from -1 to 1."""
        xp = namespace(at)
        edges = xp.asarray(self.edges)
        piece = (at >= edges[1:-1].reshape(-1, *[1] * np.ndim(at))).sum(axis=0, dtype=np.int32)
        low, high = _take(edges[:-1], piece), _take(edges[1:], piece)
        return piece, xp.clip((2 * at - low - high) / (high - low), -1, 1)


def _clenshaw(table: Array, piece: Array, z: Array) -> Array:
    latest, previous = _take(table[-1], piece), 0.0
    for row in range(len(table) - 2, 0, -1):
        latest, previous = 2 * z * latest - previous + _take(table[row], piece), latest
    return z * latest - previous + _take(table[0], piece)


def _take(row: Array, piece: Array) -> Array:
    if isinstance(row, np.ndarray):
        return row[piece]
    return row.at[piece].get(mode="promise_in_bounds", wrap_negative_indices=False)


@final
class SaturationCurve(eqx.Module):
    """Valid from `T_low` to the critical point."""

    Tc: Array = floats()
    pc: Array = floats()
    rhoc: Array = floats()
    T_low: Array = floats()
    ln_p: Piecewise  # ln(p/pc), ln(rho''/rhoc) and rho'/rhoc against the depth
    ln_vapor: Piecewise
    liquid: Piecewise
    inverse: Piecewise  # Tc/T against -ln(p/pc)

    def depth(self, T: Array) -> Array:
        xp = namespace(T)
        return xp.sqrt(xp.maximum(1 - T / self.Tc, 0.0))

    def pressure(self, T: Array) -> Array:
        xp = namespace(T)
        return self.pc * xp.where(self.Tc > T, xp.exp(self.ln_p(self.depth(T))), 1.0)

    def densities(self, T: Array) -> tuple[Array, Array]:
        """Liquid and vapour; both are the critical density at and above Tc."""
        xp, depth = namespace(T), self.depth(T)
        liquid = xp.where(self.Tc > T, self.liquid(depth), 1.0)
        return self.rhoc * liquid, self.rhoc * xp.where(self.Tc > T, xp.exp(self.ln_vapor(depth)), 1.0)

    def surely_single_phase(self, T: Array, rho: Array, ln_rho: Array) -> Array:
        """A cheap test that errs towards False: one side's first terms, moved outwards by all the rest."""
        xp, dense = namespace(T), rho > self.rhoc
        piece, z = self.liquid.locate(self.depth(T))
        outwards = xp.concatenate([-self.ln_vapor.coefficients, self.liquid.coefficients], axis=1)
        bound = xp.concatenate([outwards[:1] + abs(outwards[4:]).sum(axis=0) + 1e-8, outwards[1:4]])
        edge = _clenshaw(bound, piece + dense * np.int32(PIECES), z)
        return (self.Tc < T) | (xp.where(dense, rho / self.rhoc, xp.log(self.rhoc) - ln_rho) > edge)

    def temperature(self, p: Array) -> Array:
        xp = namespace(p)
        return self.Tc / xp.where(p < self.pc, xp.maximum(self.inverse(-xp.log(p / self.pc)), 1.0), 1.0)

    @property
    def p_low(self) -> Array:
        return self.pc * namespace(self.pc).exp(-self.inverse.edges[-1])


def build_saturation_curve(
    helmholtz: Helmholtz, T_wanted: float, critical: CriticalPoint | None = None
) -> SaturationCurve:
    """Follows the curve down to `T_wanted`, or as far towards it as both phases stay sound."""
    critical = critical or find_critical_point(helmholtz)
    T_low = _lowest_sound_temperature(helmholtz, critical, T_wanted)
    edges = np.linspace(0, np.sqrt(1 - T_low / critical.T), 9)
    pieces = _expand(helmholtz, critical, np.column_stack([edges[:-1], edges[1:]]))
    while len(pieces) < PIECES:
        worst = sorted(pieces, key=lambda span: -_tail(span, pieces[span]))[:2]
        halves = [half for a, b in worst for half in ((a, (a + b) / 2), ((a + b) / 2, b))]
        pieces = {span: pieces[span] for span in pieces if span not in worst}
        pieces |= _expand(helmholtz, critical, np.array(halves))
    spans = sorted(pieces)
    edges = np.array([0.0, *(high for _, high in spans)])
    ln_p, ln_vapor, liquid = (
        Piecewise(edges, table) for table in np.stack([pieces[s] for s in spans], axis=-1)
    )
    Tc, pc, rhoc, T_lowest = np.array([*critical, T_low])
    return SaturationCurve(Tc, pc, rhoc, T_lowest, ln_p, ln_vapor, liquid, _invert(ln_p))


def _lowest_sound_temperature(helmholtz: Helmholtz, critical: CriticalPoint, T_wanted: float) -> float:
    T = np.linspace(0.99 * critical.T, min(T_wanted, 0.9 * critical.T), 100)
    found = solve_maxwell(helmholtz, critical, T)
    with np.errstate(invalid="ignore"):
        both = surface(helmholtz, T, np.stack([found.liquid, found.vapor]))
        sound = (both.cv > 0).all(axis=0) & (both.s[1] > both.s[0]) & (found.vapor > 1e-30 * critical.rho)
        # A jump to another branch. Under a flat critical isotherm the liquid's own first steps are long too.
        longest = np.maximum(0.15, 10 * np.diff(np.sqrt(1 - T / critical.T)))
        sound[1:] &= abs(np.diff(found.liquid)) < longest * critical.rho
    if sound.all():
        return float(T[-1])
    last = int(np.argmin(sound)) - 3  # a curve bends sharply just before it ends
    if last < 1:
        raise StateError("the equation has no sound saturation curve below its critical point")
    return float(T[last])


def _expand(helmholtz: Helmholtz, critical: CriticalPoint, spans: Array) -> dict[tuple[float, float], Array]:
    depth = spans.mean(axis=1, keepdims=True) + np.diff(spans) / 2 * _NODES
    found = solve_maxwell(helmholtz, critical, critical.T * (1 - depth.ravel() ** 2))
    values = np.stack(
        [np.log(found.p / critical.p), np.log(found.vapor / critical.rho), found.liquid / critical.rho]
    )
    pieces = {}
    for (low, high), at, piece in zip(
        spans, depth, values.reshape(3, len(spans), -1).swapaxes(0, 1), strict=True
    ):
        solved = np.isfinite(piece[0])
        if not solved.any():
            raise StateError(f"the equation has no saturation state near {critical.T * (1 - high**2):.6g} K")
        # A few published equations have two tiny loops just under Tc, where some nodes have no answer.
        filled = [np.interp(at, at[solved], row[solved]) for row in piece]
        pieces[low, high] = np.array(filled) @ _FROM_VALUES.T
    return pieces


def _tail(span: tuple[float, float], coefficients: Array) -> float:
    """A piece's truncation error over the rounding noise of its nodes, which grows towards Tc."""
    if span[1] - span[0] < 2e-4:
        return 0.0
    return float(abs(coefficients[:, -2:]).max() / (1e-13 + 3e-14 / (span[0] + 0.02 * span[1])))


def _invert(ln_p: Piecewise) -> Piecewise:
    edges = np.append(0.0, -ln_p(ln_p.edges[1:]))
    wanted = (edges[:-1] + edges[1:]) / 2 + np.diff(edges) / 2 * _NODES[:, None]
    low, high = (np.broadcast_to(end, wanted.shape) for end in (ln_p.edges[:-1], ln_p.edges[1:]))
    for _ in range(54):
        middle = (low + high) / 2
        deeper = -ln_p(middle) < wanted
        low, high = np.where(deeper, middle, low), np.where(deeper, high, middle)
    return Piecewise(edges, _FROM_VALUES @ (1 / (1 - low**2)))
