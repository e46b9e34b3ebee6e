"""NumPy access to a pure equation's surface, for one-off work such as finding its critical point.

All such work shares one compiled kernel, which matters more here than speed.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.properties.point import Point, points
from ecsnn.runtime.arrays import Array
from ecsnn.runtime.blocks import BLOCK, in_blocks
from ecsnn.runtime.xla import quick_kernel


@quick_kernel
def _block(helmholtz: Helmholtz, T: Array, rho: Array) -> list[Array]:
    found = points(helmholtz, T, rho)
    return [*found.residual, *found.ideal]


def surface(helmholtz: Helmholtz, T: ArrayLike, rho: ArrayLike, block: int = BLOCK) -> Point:
    """The homogeneous phase at every (T, rho), inside the two-phase region too."""
    T, rho = np.broadcast_arrays(np.asarray(T, dtype=float), np.asarray(rho, dtype=float))
    found = in_blocks(_block, helmholtz, T.ravel(), rho.ravel(), length=block)
    return Point.of(helmholtz, T, rho, [column.reshape(T.shape) for column in found])
