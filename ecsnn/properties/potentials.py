"""Chemical potentials of a mixture and their derivatives, by autodiff of alphar.

Published equations differ in their gas constant by some parts per million. Each component keeps its own,
so that pure limits are exact: A/T = sum n_i R_i (ln rho_i + thermal_i(T) + alphar).
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp

from ecsnn.eos.mixing import weighted
from ecsnn.eos.residual import Array, Residual
from ecsnn.properties.derivatives import ResidualDerivatives
from ecsnn.properties.mixture_expansion import expansion


class Potentials(NamedTuple):
    """Of homogeneous phases. The components are on the first axes, and the phases on the others."""

    residual: ResidualDerivatives  # at fixed composition
    mu: Array  # residual chemical potentials at T and V, over R_i T
    mu_by_ln_T: Array
    mu_by_density: Array  # [i, j] is rho dmu_i/drho_j, which stays finite where x_j is zero


def potentials(residual: Residual, R: Array, T: Array, rho: Array, x: Array) -> Potentials:
    """T and rho are (points,), and x is (components, points)."""
    alphar, count = expansion(residual, T, rho, x), len(x)

    def total(shift: Array) -> tuple[Array, Array]:
        moved = x + jnp.concatenate([shift[2:], -sum(shift[2:])[None]])  # the last component makes up the sum
        energy = weighted(R, moved) * alphar(T + shift[0], rho + shift[1], moved)
        return energy.sum(), energy

    def along(direction: Array) -> tuple[Array, Array, Array]:
        origin = jnp.zeros((count + 1, len(T)))
        tangent = jnp.broadcast_to(direction[:, None], origin.shape)
        return jax.jvp(jax.grad(total, has_aux=True), (origin,), (tangent,), has_aux=True)

    slope, hessian, value = jax.vmap(along, out_axes=(None, 0, None))(jnp.eye(count + 1))

    def by_adding(by_fraction: Array) -> Array:
        """n d/dn_i at fixed T and rho, from derivatives by all mole fractions but the last."""
        padded = jnp.concatenate([by_fraction, jnp.zeros_like(by_fraction[:1])])
        return padded - weighted(padded, x)

    crossed = by_adding(hessian[1, 2:])
    curvature = by_adding(by_adding(hessian[2:, 2:]).swapaxes(0, 1))
    by_density = rho * (2 * slope[1] + rho * hessian[1, 1] + crossed[:, None] + crossed) + curvature
    mean_R = weighted(R, x)
    fixed = (value, slope[0], slope[1], hessian[0, 0], hessian[0, 1], hessian[1, 1])
    return Potentials(
        ResidualDerivatives(*(entry / mean_R for entry in fixed)),
        (value + rho * slope[1] + by_adding(slope[2:])) / R[:, None],
        T * (slope[0] + rho * hessian[0, 1] + by_adding(hessian[0, 2:])) / R[:, None],
        by_density / R[:, None, None],
    )
