"""Properties of the homogeneous fluid with their slopes, for the outputs that a `State` does not carry.

They need up to third derivatives of the Helmholtz energy, so the kernel compiles only when one is asked for.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.integrations._constants import molar_mass
from ecsnn.model.abstract import HelmholtzParts
from ecsnn.model.mixture import Model
from ecsnn.properties.derivatives import residual_derivatives, with_curvature
from ecsnn.properties.point import Gradient, Point
from ecsnn.runtime.arrays import Array, Scalar
from ecsnn.runtime.blocks import BLOCK, in_blocks
from ecsnn.runtime.forking import fork_safe
from ecsnn.runtime.xla import quick_kernel

_SHORT_BLOCK = 8  # a scalar call should not pay for a thousand points
STATE_VARIABLES = ("T", "rho", "p", "u", "h", "s")
_Equation = tuple[HelmholtzParts, Array, Array]  # with the mole fractions and the molar mass


class Homogeneous(NamedTuple):
    """`slopes` has each of STATE_VARIABLES, as "p", and its derivatives, as "p_T" and "p_rho"; then g, cv,
    cp and w; and "a_rho" and "a_rhorho" of alphar. All is molar."""

    point: Point
    slopes: dict[str, Gradient]


@fork_safe
def homogeneous(model: Model, T: Scalar, rho: Scalar) -> Homogeneous:
    """The equation itself at (T, rho), inside the two-phase region too."""
    equation = model._parts, model._usual_x, np.asarray(molar_mass(model))
    T, rho = np.broadcast_arrays(T, rho)
    length = _SHORT_BLOCK if T.size <= BLOCK // 4 else BLOCK
    found = in_blocks(_over_points, equation, T.ravel(), rho.ravel(), length=length)
    return jax.tree.map(lambda column: column.reshape(T.shape)[()], found)


@quick_kernel
def _over_points(equation: _Equation, T: Array, rho: Array) -> Homogeneous:
    return jax.vmap(_at_point, in_axes=(None, 0, 0))(equation, T, rho)


def _at_point(equation: _Equation, T: Array, rho: Array) -> Homogeneous:
    parts, x, mass = equation
    R = jnp.dot(parts.R, x)

    def thermal(T: Array) -> Array:
        mixing = jnp.log(jnp.where(x > 0, x, 1.0))
        own = jnp.stack([gas.thermal(T) for gas in parts.ideals])
        return jnp.dot(x * parts.R / R, own + mixing)

    def properties(at: Array) -> tuple[dict[str, Array], tuple[dict[str, Array], Point]]:
        T, rho = at
        residual = residual_derivatives(parts.residual, T, rho, x)
        point = Point(T, rho, R, mass, residual, with_curvature(thermal, T))
        found = {"g": point.h - T * point.s, "cv": point.cv, "cp": point.cp, "w": jnp.sqrt(point.w_squared)}
        found |= {"a_rho": residual.a_rho, "a_rhorho": residual.a_rhorho}
        for name in STATE_VARIABLES:
            found |= dict(zip((name, f"{name}_T", f"{name}_rho"), point.gradient(name), strict=True))
        return found, (found, point)

    slopes, (values, point) = jax.jacfwd(properties, has_aux=True)(jnp.stack([T, rho]))
    return Homogeneous(point, {name: Gradient(values[name], *slopes[name]) for name in values})
