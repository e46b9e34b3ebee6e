"""A pure fluid's relative standard uncertainties on whole grids.

They equal `Fluid.uncertainty`, but come from differences of the surface, which needs no solver compiled.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.eos.residual import Array
from ecsnn.properties.point import Point
from ecsnn.report.subject import Subject
from ecsnn.solvers.surface import surface

_NUDGE = 1e-5  # in standard deviations, or relative to a density


def _nudged(subject: Subject) -> Iterator[Helmholtz]:
    """The equation, moved a little along each principal direction of its covariance."""
    for covariance in subject.covariances:
        vector = covariance.parameters.read(subject.model)
        for direction in np.asarray(covariance.factor).T:
            yield covariance.parameters.write(subject.model, vector + _NUDGE * direction).equation.helmholtz


def _logs(at: Point) -> Array:
    return np.log([at.rho, np.sqrt(at.w_squared), at.cp])


def spreads(subject: Subject, T: Array, rho: Array, T_boiling: Array) -> tuple[Array, Array]:
    """Of rho, w and cp at the T and p of the states (T, rho); and of p, rho' and rho'' at `T_boiling`."""
    equation, count = subject.model.equation, T.size
    liquid, vapor = equation.curve.densities(T_boiling)
    all_T = np.concatenate([T.ravel(), T_boiling, T_boiling])
    all_rho = np.concatenate([rho.ravel(), liquid, vapor])
    at = surface(equation.helmholtz, all_T, all_rho)
    logs, bulk_modulus = _logs(at), at.rho * at.dp_drho
    by_ln_rho = (_logs(surface(equation.helmholtz, all_T, all_rho * np.exp(_NUDGE))) - logs) / _NUDGE
    single, boiling = np.zeros((3, count)), np.zeros((3, len(T_boiling)))
    for helmholtz in _nudged(subject):
        moved = surface(helmholtz, all_T, all_rho)
        ln_rho = (at.p - moved.p) / bulk_modulus  # the change that restores the pressure
        single += (_logs(moved) - logs + by_ln_rho * ln_rho)[:, :count] ** 2
        # The vapour pressure follows the Helmholtz energies of the two phases, by the equal-area rule.
        in_liquid, in_vapor = (moved.residual.a - at.residual.a)[count:].reshape(2, -1)
        rise = at.R * T_boiling * (in_liquid - in_vapor) / (1 / vapor - 1 / liquid)
        densities = ln_rho[count:].reshape(2, -1) + rise / bulk_modulus[count:].reshape(2, -1)
        boiling += np.vstack([rise / equation.curve.pressure(T_boiling), densities]) ** 2
    return np.sqrt(single).reshape(3, *T.shape) / _NUDGE, np.sqrt(boiling) / _NUDGE
