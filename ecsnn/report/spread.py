"""A pure fluid's relative standard uncertainties on whole grids.

They equal `Fluid.uncertainty`, but come from differences of the surface, which needs no solver compiled.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.properties.point import Point
from ecsnn.report.subject import Subject
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.surface import surface

_NUDGE = 1e-5  # in standard deviations, or relative to a density


def _nudged(subject: Subject) -> Iterator[list[Helmholtz]]:
    """The equation, moved a little each way along each principal direction of its covariance."""
    for covariance in subject.covariances:
        write, vector = covariance.parameters.write, covariance.parameters.read(subject.fluid)
        for step in _NUDGE * np.asarray(covariance.factor).T:
            yield [write(subject.fluid, moved).equation.helmholtz for moved in (vector + step, vector - step)]


def _slopes(ahead: Point, behind: Point) -> Array:
    """Of ln rho, ln w, ln cp, p and alphar. Central, because large weights cancel only to first order."""
    first, second = (
        np.array([np.log(at.rho), np.log(at.w_squared) / 2, np.log(at.cp), at.p, at.residual.a])
        for at in (ahead, behind)
    )
    return (first - second) / (2 * _NUDGE)


def spreads(subject: Subject, T: Array, rho: Array, T_boiling: Array) -> tuple[Array, Array]:
    """Of rho, w and cp at the T and p of the states (T, rho); and of p, rho' and rho'' at `T_boiling`."""
    equation, count = subject.fluid.equation, T.size
    (liquid, vapor), boiling_p = equation.curve.densities(T_boiling), equation.curve.pressure(T_boiling)
    all_T = np.concatenate([T.ravel(), T_boiling, T_boiling])
    all_rho = np.concatenate([rho.ravel(), liquid, vapor])
    *by_ln_rho, bulk_modulus, _ = _slopes(
        *(surface(equation.helmholtz, all_T, all_rho * np.exp(step)) for step in (_NUDGE, -_NUDGE))
    )
    single, boiling = np.zeros((3, count)), np.zeros((3, len(T_boiling)))
    for pair in _nudged(subject):
        *logs, p, alphar = _slopes(*(surface(helmholtz, all_T, all_rho) for helmholtz in pair))
        ln_rho = -p / bulk_modulus  # the change that restores the pressure
        single += (np.array(logs) + np.array(by_ln_rho) * ln_rho)[:, :count] ** 2
        # The vapour pressure follows the Helmholtz energies of the two phases, by the equal-area rule.
        in_liquid, in_vapor = alphar[count:].reshape(2, -1)
        rise = equation.helmholtz.R * T_boiling * (in_liquid - in_vapor) / (1 / vapor - 1 / liquid)
        densities = ln_rho[count:].reshape(2, -1) + rise / bulk_modulus[count:].reshape(2, -1)
        boiling += np.vstack([rise / boiling_p, densities]) ** 2
    return np.sqrt(single).reshape(3, *T.shape), np.sqrt(boiling)
