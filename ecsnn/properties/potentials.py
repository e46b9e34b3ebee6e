"""Chemical potentials of a mixture and their derivatives, from those of alphar.

Published equations differ in their gas constant by some parts per million. Each component keeps its own,
so that pure limits are exact: A/T = sum n_i R_i (ln rho_i + thermal_i(T) + alphar).
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Float

from ecsnn.eos.jets import Fractions
from ecsnn.eos.mixing import weighted
from ecsnn.eos.residual import PerComponent, Residual
from ecsnn.properties.derivatives import ResidualDerivatives
from ecsnn.runtime.arrays import Array


class Potentials(NamedTuple):
    """Of homogeneous phases. The components are on the first axes, and the phases on the others."""

    residual: ResidualDerivatives  # at fixed composition
    mu: Float[Array, "components ..."]  # residual chemical potentials at T and V, over R_i T
    mu_by_ln_T: Float[Array, "components ..."]
    # [i, j] is rho dmu_i/drho_j, which stays finite where x_j is zero.
    mu_by_density: Float[Array, "components components ..."]


def potentials(residual: Residual, R: PerComponent, T: Array, rho: Array, x: Fractions) -> Potentials:
    """The density must not be zero."""
    F, mean_R = residual.jet(-jnp.log(T), jnp.log(rho), x), weighted(R, x)

    def by_adding(by_fraction: Array) -> Array:
        """n d/dn_i at fixed T and rho."""
        return by_fraction - weighted(by_fraction, x)

    # The energy is mean_R alphar, and these are the terms of its derivatives over mean_R.
    unlike, slope, crossed = R[:, None] / mean_R - 1, by_adding(F.x), by_adding(F.bx)
    crossed, own_R = crossed + unlike * F.b, mean_R / R[:, None]
    curvature = by_adding(by_adding(F.xx).swapaxes(0, 1)) + unlike[:, None] * slope + slope[:, None] * unlike
    return Potentials(
        ResidualDerivatives(
            F.value, -F.a / T, F.b / rho, (F.aa + F.a) / T**2, -F.ab / (T * rho), (F.bb - F.b) / rho**2
        ),
        F.value + own_R * (F.b + slope),
        -F.a - own_R * (F.ab + by_adding(F.ax)),
        own_R[:, None] * (F.b + F.bb + crossed[:, None] + crossed + curvature),
    )
