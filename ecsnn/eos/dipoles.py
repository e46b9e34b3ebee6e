"""The dipole terms of the SAFT equations: two orders of a perturbation series, closed by a Padé form."""

from __future__ import annotations

import abc
import math
from typing import final

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from ecsnn.eos.residual import PerComponent, floats
from ecsnn.eos.segments import Spheres, by_chain_length, pair_means, pair_products, polynomial
from ecsnn.runtime.arrays import Array

_DEBYE_SQUARED = 1e-19 / 1.380649e-23  # over 4 pi eps0 k, in K times cubic ångström

# Gross and Vrabec (2006): a row for each power of the packing fraction.
_A = np.array(
    [
        [0.3043504, 0.9534641, -1.1610080],
        [-0.1358588, -1.8396383, 4.5258607],
        [1.4493329, 2.0131180, 0.9751222],
        [0.3556977, -7.3724958, -12.281038],
        [-2.0653308, 8.2374135, 5.9397575],
    ]
)
_B = np.array(
    [
        [0.2187939, -0.5873164, 3.4869576],
        [-1.1896431, 1.2489132, -14.915974],
        [1.1626889, -0.5085280, 15.372022],
        [0.0, 0.0, 0.0],
        [0.0, 0.0, 0.0],
    ]
)
_C = np.array(
    [
        [-0.0646774, -0.9520876, -0.6260979],
        [0.1975882, 2.9924258, 1.2924686],
        [-0.8087562, -2.3802636, 1.6542783],
        [0.6902849, -0.2701261, -3.4396744],
    ]
)
# Rushbrooke, Stell and Høye (1973): the numerators of I2 and I3, and the denominator of I3.
_RUSHBROOKE = np.array(
    [[1.0, 1.0, 1.0], [-0.3618, 0.62378, -0.59056], [-0.3205, -0.11658, 0.20059], [0.1078, 0.0, 0.0]]
)


class Dipoles(eqx.Module):
    """`moment` is in debye. A component without a dipole has zero."""

    moment: PerComponent = floats()

    @abc.abstractmethod
    def alphar(
        self, T: Array, x: PerComponent, spheres: Spheres, segments: Array, diameter: Array, energy: Array
    ) -> Array:
        """The last three are the parameters of the equation that the term is added to."""


def _pade(number: Array, weights: Array, diameter: Array, of_pairs: Array, of_triples: Array) -> Array:
    """A2/(1 - A3/A2), where A2 = -number sum w_i w_j of_pairs/d_ij^3, and A3 likewise over triples."""
    inverse = 1 / pair_means(diameter)
    links = pair_products(weights) * inverse
    second = (links * inverse**2 * of_pairs).sum()
    third = (links[:, :, None] * (weights * inverse)[:, None] * inverse * of_triples).sum()
    # Without dipoles the ratio is 0/0 and tends to 0. Well before that, its derivatives would overflow.
    polar = abs(second) > 1e-40
    ratio = jnp.where(polar, third, 0.0) / jnp.where(polar, second, 1.0)
    return -number * second / (1 + number * ratio)


@final
class GrossVrabec(Dipoles):
    """Gross and Vrabec (2006), Eqs. 8 to 14. They have one polar segment; Cripwell (2017) fits more."""

    polar_segments: PerComponent = floats()

    def alphar(
        self, T: Array, x: PerComponent, spheres: Spheres, segments: Array, diameter: Array, energy: Array
    ) -> Array:
        logs = jnp.log(segments)
        sums = logs[:, None] + logs
        pair, triple = (jnp.minimum(jnp.exp(mean), 2.0) for mean in (sums / 2, (sums[:, :, None] + logs) / 3))
        series = by_chain_length(_A, pair) + by_chain_length(_B, pair) * pair_products(jnp.sqrt(energy)) / T
        J2, J3 = polynomial(series, spheres.packing), polynomial(by_chain_length(_C, triple), spheres.packing)
        weights = x * (_DEBYE_SQUARED * self.moment**2 * self.polar_segments / segments) / T
        return _pade(spheres.number, weights, diameter, math.pi * J2, -4 * math.pi**2 / 3 * J3)


@final
class JogChapman(Dipoles):
    """Jog, Sauer, Blaesing and Chapman (2001): dipoles on the share `polar_fraction` of the segments."""

    polar_fraction: PerComponent = floats()

    def alphar(
        self, T: Array, x: PerComponent, spheres: Spheres, segments: Array, diameter: Array, energy: Array
    ) -> Array:
        reduced = 6 / math.pi * spheres.packing
        above_2, above_3, below_3 = polynomial(_RUSHBROOKE, reduced)
        I2, I3 = above_2 / (1 - 0.5236 * reduced) ** 2, above_3 / below_3
        weights = x * (_DEBYE_SQUARED * self.moment**2 * self.polar_fraction * segments) / T
        return _pade(
            spheres.number, weights, spheres.diameter, 2 * math.pi / 9 * I2, 5 * math.pi**2 / 162 * I3
        )
