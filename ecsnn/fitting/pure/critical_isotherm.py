"""A constraint on the critical isotherm, which is so flat that data barely see its wrinkles.

A second trough in dp/drho there becomes a false loop or a second critical point. Where the one trough lies is
left free: an analytic equation that is held to the true critical density pays for it in heat capacities.
"""

from __future__ import annotations

import numpy as np

from ecsnn.fitting.optimiser.rows import Term
from ecsnn.fitting.pure.rows import ShapeRows
from ecsnn.solvers.pure.critical import CriticalPoint

_DELTA, _STEP = np.linspace(0.6, 1.4, 17, retstep=True)  # rho/rhoc
_CURVATURE_UNIT = 0.02  # of the stiffness by rho/rhoc


def critical_isotherm_term(critical: CriticalPoint, one_sided_group: int) -> Term:
    """The stiffness is convex in density."""
    ones = np.ones(len(_DELTA))
    rows = ShapeRows(critical.T * ones, critical.rho * _DELTA, np.outer(ones, [1, 0, 0, 0]), 0 * ones, ones)
    sigma = np.append(_CURVATURE_UNIT * _STEP**2 * ones[2:], [np.inf, np.inf])[:, None]
    return Term(rows, np.empty((len(ones), 0)), sigma, np.full(sigma.shape, one_sided_group), differences=2)
