"""NumPy access to a pure equation's surface, for one-off work such as finding its critical point.

All such work shares one compiled kernel, which matters more here than speed.
"""

from __future__ import annotations

import jax
import numpy as np
from numpy.typing import ArrayLike

from ecsnn.compiling import float64, quick_kernel
from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.eos.residual import Array
from ecsnn.properties.derivatives import ResidualDerivatives
from ecsnn.properties.point import Point, points

_BLOCK = 1024


@quick_kernel
def _block(helmholtz: Helmholtz, T: Array, rho: Array) -> list[Array]:
    found = points(helmholtz, T, rho)
    return [*found.residual, *found.ideal]


def surface(helmholtz: Helmholtz, T: ArrayLike, rho: ArrayLike) -> Point:
    """The homogeneous phase at every (T, rho), inside the two-phase region too."""
    T, rho = np.broadcast_arrays(np.asarray(T, dtype=float), np.asarray(rho, dtype=float))
    padded = np.ones((2, -(-max(T.size, 1) // _BLOCK), _BLOCK))
    padded.reshape(2, -1)[:, : T.size] = T.ravel(), rho.ravel()
    run = _block.executable(helmholtz, padded[0, 0], padded[1, 0])
    with float64():
        leaves = (
            jax.device_put(jax.tree.leaves(helmholtz)) if T.size > 4 * _BLOCK else jax.tree.leaves(helmholtz)
        )
        blocks = [run(*leaves, *block) for block in zip(*padded, strict=True)]
    columns = [np.concatenate(column)[: T.size].reshape(T.shape) for column in zip(*blocks, strict=True)]
    ideal = (columns[6], columns[7], columns[8])
    return Point(T, rho, helmholtz.R, helmholtz.molar_mass, ResidualDerivatives(*columns[:6]), ideal)
