"""NumPy access to a pure equation's surface, for host code such as the search for its critical point."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.properties.point import EQUATION, Point
from ecsnn.runtime.dispatch import run_on_host


def surface(helmholtz: Helmholtz, T: ArrayLike, rho: ArrayLike) -> Point:
    """The homogeneous phase at every (T, rho), inside the two-phase region too."""
    T, rho = np.broadcast_arrays(np.asarray(T, dtype=float), np.asarray(rho, dtype=float))
    found = run_on_host(EQUATION, helmholtz, T.ravel(), rho.ravel())
    return Point.of(helmholtz, T, rho, [column.reshape(T.shape) for column in found])
