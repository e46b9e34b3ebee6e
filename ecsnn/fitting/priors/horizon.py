"""Where a network's say ends. Exact data would overrule a mere prior, and bend it far beyond them."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

from ecsnn.data.constants import FluidConstants
from ecsnn.runtime.arrays import Array

# In the plane of rho/rhoc and -2 sqrt(Tc/T), from the dense side round to the hot one. The cold side stays
# open, since it ends at the triple point, and so does the thin one.
_DIRECTIONS = np.radians([25, 50, 70, 90])
_WIDTH = 0.2  # over which the network's share falls by a factor e
_MARGIN = 0.5  # from the outermost state to where half of that share is left


def horizon(T: Array, rho: Array, constants: FluidConstants) -> Float[Array, "lines 3"]:
    """The lines for `ShapeFactors.horizon` that pass just outside these states."""
    normals = np.column_stack(
        [-2 * np.sin(_DIRECTIONS) * np.sqrt(constants.Tc), np.cos(_DIRECTIONS) / constants.rhoc]
    )
    outermost = (np.column_stack([T**-0.5, rho]) @ normals.T).max(axis=0)
    return np.column_stack([normals, -outermost - _MARGIN]) / _WIDTH
