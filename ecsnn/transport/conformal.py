"""The exact shape factors, which give two fluids the same alphar and Z (Stringari 2008, Eq. 9.29).

Solved state by state they are ill-conditioned in the gas and may not exist at all, which would leave steps
and holes in a transport property. So they are solved once, on a grid of dense states, and a smooth surface
is laid through them.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from types import ModuleType
from typing import final

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float

from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.eos.residual import floats
from ecsnn.properties.point import Point, points
from ecsnn.runtime.arrays import Array, Tree, namespace
from ecsnn.solvers.pure.equation import PureEquation
from ecsnn.solvers.pure.surface import surface
from ecsnn.transport.curves import horner

_ORDERS = (5, 3)  # of the surface, in temperature and in density
_ISOTHERMS, _DENSITIES = 24, 8  # of the grid: a dozen states for each coefficient
_STEPS, _LONGEST_STEP = 12, 0.05  # of Newton's method, in ln f and ln h; fixed, so that it differentiates
_REGULARISATION = 0.02  # towards the start; it only tells where the two equations fix nothing
_WELL_POSED, _SOLVED = 4, 1e-4  # the smaller eigenvalue and the squared gap at which a state's weight halves
# The ridge grows with each order in density, since that is carried on into the gas without a grid there.
_RIDGE, _RIDGE_PER_ORDER = 1e-5, 30.0


def _coordinates(reduced_T: Array, delta: Array) -> tuple[Array, Array]:
    """Both are bounded, so the factors level off far from the grid."""
    return (reduced_T - 0.8) / (reduced_T + 0.8), (delta**2 - 4) / (delta**2 + 4)


@final
class ExactFactors(eqx.Module):
    """ln f and ln h, for which the reference fluid's state is T/f and rho h."""

    Tc: Array = floats()
    rhoc: Array = floats()
    coefficients: Float[Array, "2 temperature_orders density_orders"] = floats()

    def __call__(self, T: Array, rho: Array) -> tuple[Array, Array]:
        u, v = _coordinates(T / self.Tc, rho / self.rhoc)
        in_density = [[horner(self.coefficients[k, i], v) for i in range(_ORDERS[0])] for k in range(2)]
        return horner(in_density[0], u), horner(in_density[1], u)


def evaluated(helmholtz: Helmholtz, T: Array, rho: Array) -> Point:
    """On the host for NumPy states, and inside the caller's program for traced ones."""
    return points(helmholtz, T, rho) if isinstance(T + rho, jax.Array) else surface(helmholtz, T, rho)


def repeat(step: Callable[[Tree], Tree], carry: Tree, times: int, xp: ModuleType) -> Tree:
    """A loop that is traced once and, unlike one that tests for convergence, differentiates in reverse."""
    if xp is np:
        return functools.reduce(lambda carry, _: step(carry), range(times), carry)
    return jax.lax.fori_loop(0, times, lambda _, carry: step(carry), carry)


def _dense_states(target: PureEquation) -> tuple[Array, Array]:
    """Isotherms by densities, from the boiling liquid (or half the critical density) upwards."""
    curve, xp = target.curve, namespace(target.curve.Tc)
    T = curve.Tc * xp.geomspace(xp.clip(1.05 * curve.T_low / curve.Tc, 0.25, 0.7), 2.0, _ISOTHERMS)
    thinnest = xp.where(curve.Tc > T, curve.densities(T)[0], 0.5 * curve.rhoc)
    densest = xp.maximum(1.04 * thinnest, curve.rhoc * (3.0 - 0.6 * T / curve.Tc))
    return T[:, None], thinnest[:, None] + (densest - thinnest)[:, None] * np.linspace(0, 1, _DENSITIES)


def _boiling_factors(target: PureEquation, reference: PureEquation, T: Array) -> tuple[Array, Array]:
    """(ln f, ln h) that match the boiling liquids' densities and Z, and whether such a match exists."""
    ours, theirs, xp = target.curve, reference.curve, namespace(T)
    T = xp.minimum(T, 0.95 * ours.Tc)
    table_T = np.linspace(theirs.T_low, theirs.Tc, 100)
    table_rho, rho = theirs.densities(table_T)[0], ours.densities(T)[0]
    table_ln_Z = np.log(theirs.pressure(table_T) / (table_rho * table_T))
    ln_Z = xp.log(ours.pressure(T) / (rho * T))
    T_0, rho_0 = xp.interp(ln_Z, table_ln_Z, table_T), xp.interp(ln_Z, table_ln_Z, table_rho)
    return xp.stack([xp.log(T / T_0), xp.log(rho_0 / rho)]), ln_Z > table_ln_Z[0]


def solve_exact_factors(target: PureEquation, reference: PureEquation) -> tuple[Array, Array, Array, Array]:
    """T and rho of the grid, (ln f, ln h) there, and how far each can be trusted, from 0 to 1."""
    T, rho = _dense_states(target)
    xp, wanted = namespace(rho), evaluated(target.helmholtz, T, rho)
    start, covered = _boiling_factors(target, reference, T)
    start = start + xp.zeros_like(rho)
    usable = covered & (wanted.stiffness > 0)
    alphar, Z = xp.where(usable, wanted.residual.a, 0.0), xp.where(usable, wanted.Z, 1.0)

    def step(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        logs, _ = carry
        at = evaluated(reference.helmholtz, T * xp.exp(-logs[0]), rho * xp.exp(logs[1]))
        r = at.residual
        gap = xp.where(usable, xp.stack([r.a - alphar, at.Z - Z]), 0.0)
        by_f = xp.stack([-at.T * r.a_T, -at.T * at.rho * r.a_Trho])
        by_h = xp.stack([at.Z - 1, at.stiffness - at.Z])
        ff, fh, hh = ((a * b).sum(axis=0) for a, b in ((by_f, by_f), (by_f, by_h), (by_h, by_h)))
        ff, hh = ff + _REGULARISATION**2, hh + _REGULARISATION**2
        gradient = xp.stack([(by_f * gap).sum(axis=0), (by_h * gap).sum(axis=0)])
        pull_f, pull_h = gradient + _REGULARISATION**2 * (logs - start)
        determinant = ff * hh - fh**2
        change = xp.stack([fh * pull_h - hh * pull_f, fh * pull_f - ff * pull_h]) / determinant
        firmness = determinant / (ff + hh)  # about the smaller eigenvalue
        trust = usable * firmness / (firmness + _WELL_POSED) / (1 + (gap**2).sum(axis=0) / _SOLVED)
        return logs + change / xp.sqrt(1 + (change**2).sum(axis=0) / _LONGEST_STEP**2), trust

    return T + xp.zeros_like(rho), rho, *repeat(step, (start, xp.zeros_like(rho)), _STEPS, xp)


def exact_factors(target: PureEquation, reference: PureEquation) -> ExactFactors:
    """`target` has NumPy arrays throughout, or JAX arrays throughout."""
    T, rho, logs, trust = solve_exact_factors(target, reference)
    xp, ours, theirs = namespace(rho), target.curve, reference.curve
    u, v = _coordinates(T.ravel() / ours.Tc, rho.ravel() / ours.rhoc)
    basis = xp.stack([u**i * v**j for i in range(_ORDERS[0]) for j in range(_ORDERS[1])])
    nominal = xp.log(xp.stack([ours.Tc / theirs.Tc, theirs.rhoc / ours.rhoc]))
    weighted = basis * trust.ravel()
    ridge = _RIDGE * np.diag(np.tile(_RIDGE_PER_ORDER ** np.arange(_ORDERS[1]), _ORDERS[0]))
    found = xp.linalg.solve(weighted @ basis.T + ridge, weighted @ (logs.reshape(2, -1).T - nominal)).T
    found = found + nominal[:, None] * (np.arange(len(basis)) == 0)
    return ExactFactors(ours.Tc, ours.rhoc, found.reshape(2, *_ORDERS))
