"""The density of a homogeneous mixture at a measured T and p, where the measurement may know its phase."""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

from ecsnn.runtime.arrays import Array
from ecsnn.solvers.mixture.density import Root, branch_root
from ecsnn.solvers.mixture.surface import Surface


def both_roots(
    surface: Surface, T: Array, p: Array, x: Float[Array, "components points"]
) -> tuple[Root, Root]:
    liquid, vapor = (branch_root(surface, T, p, x, np.full(len(T), side), p > 0) for side in (True, False))
    return liquid, vapor


def chosen_root(liquid: Root, vapor: Root, leaning: Array) -> Array:
    """`leaning` is the Gibbs energy by which the liquid may exceed the vapour and still be taken."""
    dense = np.isinf(vapor.gibbs) | (liquid.gibbs - vapor.gibbs < leaning)
    return np.where(
        np.isinf(liquid.gibbs) & np.isinf(vapor.gibbs), np.nan, np.where(dense, liquid.rho, vapor.rho)
    )


def liquid_root(surface: Surface, T: Array, p: Array, x: Float[Array, "points components"]) -> Array:
    """Metastable if need be, and NaN where there is none."""
    root = branch_root(surface, T, p, x.T, np.ones(len(T), bool), p > 0)
    return np.where(
        np.isfinite(root.gibbs) & (root.rho * surface.estimates.volume(x.T) > 1), root.rho, np.nan
    )
