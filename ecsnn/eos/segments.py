"""What the SAFT equations share: molecules as chains of hard spheres. Lengths are in ångström."""

from __future__ import annotations

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ecsnn.eos.residual import PerComponent, PerPair
from ecsnn.runtime.arrays import Array

_NUMBER_DENSITY = 6.02214076e-7  # per cubic ångström, at 1 mol/m3
CLOSE_PACKING = math.pi / math.sqrt(18)


def polynomial(coefficients: Array, at: Array) -> Array:
    """Horner's rule along the first axis, lowest power first. Unlike powers, it is differentiable at 0."""
    value = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        value = value * at + coefficient
    return value


def pair_means(values: PerComponent) -> PerPair:
    return (values[:, None] + values) / 2


def pair_products(values: PerComponent) -> PerPair:
    return values[:, None] * values


def by_chain_length(table: Array, segments: Array) -> Array:
    """Liu and Hu's rule, c0 + c1 (m - 1)/m + c2 (m - 1)(m - 2)/m^2, with c on the table's last axis."""
    first = 1 - 1 / segments
    c0, c1, c2 = np.moveaxis(table, -1, 0).reshape((3, *table.shape[:-1]) + (1,) * jnp.ndim(segments))
    return c0 + first * (c1 + (2 * first - 1) * c2)


class Spheres(NamedTuple):
    """The hard spheres of one state."""

    number: Array  # of molecules per cubic ångström
    diameter: PerComponent  # of each component's spheres at this temperature
    moments: Array  # sum x_i m_i d_i^n, for n = 0 to 3

    @classmethod
    def of(cls, rho: Array, x: PerComponent, segments: Array, diameter: Array) -> Spheres:
        powers = jnp.exp(np.arange(4.0)[:, None] * jnp.log(diameter))
        return cls(_NUMBER_DENSITY * rho, diameter, (powers * (x * segments)).sum(axis=1))

    @property
    def packing(self) -> Array:
        return math.pi / 6 * self.number * self.moments[3]

    def alphar(self) -> Array:
        """Boublík (1970) and Mansoori et al. (1971), per molecule, with the density divided out of 0/0."""
        (m0, m1, m2, m3), void = self.moments, 1 - self.packing
        crowding, shape = self.packing / void, m2**3 / m3**2
        return crowding * (3 * m1 * m2 / m3 + shape / void) + (shape - m0) * jnp.log1p(-self.packing)

    def unless_overpacked(self, alphar: Array) -> Array:
        """NaN, in the derivatives too, where the spheres cannot fit: the series have false roots there."""
        return alphar * jnp.where(self.packing < CLOSE_PACKING, 1.0, jnp.nan)
