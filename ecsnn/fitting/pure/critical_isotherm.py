"""A prior on the shape of the critical isotherm, which is so flat that data barely see its wrinkles.

A second trough in dp/drho there becomes a second critical point, or drags the first far to one side.
"""

from __future__ import annotations

import numpy as np

from ecsnn.fitting.pure.rows import ShapeRows
from ecsnn.fitting.rows import Term
from ecsnn.solvers.critical import CriticalPoint

_STEP = 0.05  # in rho/rhoc
_CONVEX = np.arange(0.6, 1.41, _STEP)
_CURVATURE_UNIT = 0.02  # of the stiffness by rho/rhoc; a cubic's is about 2
_SIDE = 0.08
_TILT = 1e-3  # between the two sides; it leaves the critical density free by about 2 %


def critical_isotherm_term(critical: CriticalPoint, estimated: bool, prior: int, constraint: int) -> Term:
    """The stiffness is convex in density, and equal on both sides of the expected critical density."""
    # A second difference of (a, a, b) is b - a, so that both kinds of row fit into one block.
    delta = np.concatenate([_CONVEX, [1 - _SIDE, 1 - _SIDE, 1 + _SIDE]])
    sigma, group = np.full(len(delta), np.inf), np.full(len(delta), constraint)
    sigma[: len(_CONVEX) - 2] = _CURVATURE_UNIT * _STEP**2
    sigma[-3], group[-3] = _TILT * (10 if estimated else 1), prior
    ones = np.ones(len(delta))
    rows = ShapeRows(critical.T * ones, critical.rho * delta, np.outer(ones, [1, 0, 0, 0]), 0 * ones, ones)
    return Term(rows, np.empty((len(delta), 0)), sigma[:, None], group[:, None], differences=2)
