"""SAFT-VR Mie without association. Equation numbers are those of Lafitte et al. (2013)."""

from __future__ import annotations

import math
from typing import final

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.eos.dipoles import Dipoles
from ecsnn.eos.mixing import Reducing
from ecsnn.eos.residual import PerComponent, PerPair, Residual, Scales, floats
from ecsnn.eos.segments import Spheres, pair_means, pair_products, polynomial
from ecsnn.runtime.arrays import Array

# Eq. A18: a row for each power of the packing fraction, and a column for each power of 1/lambda.
_EFFECTIVE_PACKING = np.array(
    [
        [0.81096, 1.7888, -37.578, 92.284],
        [1.0205, -19.341, 151.26, -463.50],
        [-1.9057, 22.845, -228.14, 973.92],
        [1.0885, -6.1962, 106.98, -677.64],
    ]
)
# Eq. A26: for each power of alpha, the numerators and the denominators of f_1 to f_6.
_PHI = np.array(
    [
        [[7.5365557, -359.44, 1550.9, -1.19932, -1911.28, 9236.9], [1.0] * 6],
        [
            [-37.60463, 1825.6, -5070.1, 9.063632, 21390.175, -129430.0],
            [-2.467982, -0.82376, -2.7171, 20.52142, 1103.742, 1390.2],
        ],
        [
            [71.745953, -3168.0, 6534.6, -17.9482, -51320.7, 357230.0],
            [-0.50272, -3.1935, 2.0883, -56.6377, -3264.61, -4518.2],
        ],
        [
            [-46.83552, 1884.2, -3288.7, 11.34027, 37064.54, -315530.0],
            [8.0956883, 3.7090, 0.0, 40.53683, 2556.181, 4241.6],
        ],
    ]
)
# The first two orders are sums of Sutherland potentials. Their exponents, as multiples of the attractive and
# the repulsive one, and their weights in each order (Eqs. A11 and A20):
_ATTRACTIVE, _REPULSIVE = np.array([[1.0, 0, 2, 1, 0], [0, 1, 0, 1, 2]])[..., None, None]
_ORDERS = np.array([[1.0, -1, 0, 0, 0], [0, 0, 1, -2, 1]])[..., None, None]
# Eq. A30 to A33: k_0 + ln(1 - zeta), k_1, k_2 and k_3, times (1 - zeta)^3/zeta. A row for each power of zeta.
_CONTACT = np.array([[42, -36, 0, 3], [-39, 18, -2.25, 3], [9, 0, 2.25, 0], [-2, 3, 0, -1]]) / 6
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def _prefactor(repulsion: Array, attraction: Array) -> Array:
    """Eq. A3."""
    gap = repulsion - attraction
    return repulsion / gap * jnp.exp(attraction / gap * jnp.log(repulsion / attraction))


def _own(pairs: Array) -> Array:
    """The diagonal of the last two axes, without the gather that `jnp.diagonal` compiles to."""
    return (pairs * np.eye(pairs.shape[-1])).sum(axis=-1)


@final
class SaftVrMie(Residual):
    """`k` is symmetric. `repulsion` and `attraction` are the exponents."""

    segments: PerComponent = floats()
    diameter: PerComponent = floats()  # ångström
    energy: PerComponent = floats()  # K
    repulsion: PerComponent = floats()
    attraction: PerComponent = floats()
    k: PerPair = floats()
    reducing: Reducing
    dipoles: Dipoles | None = None

    def alphar(self, T: Array, rho: Array, x: PerComponent) -> Array:
        spheres = Spheres.of(rho, x, self.segments, self._hard_diameter(T))
        total = spheres.alphar() + self._attraction_and_chains(T, x, spheres)
        if self.dipoles is not None:
            total += self.dipoles.alphar(T, x, spheres, self.segments, self.diameter, self.energy)
        return spheres.unless_overpacked(total)

    def _hard_diameter(self, T: Array) -> Array:
        """Barker and Henderson's integral, Eq. A9, by Gauss's rule outside the core where exp(-u/kT) is 0."""
        r, a = self.repulsion, self.attraction
        strength = _prefactor(r, a) * self.energy / T
        # With y = (sigma/distance)^r, u/kT >= strength (1 - a/r)(y - 1), which is 25 at the core's edge.
        half_shell = -jnp.expm1(-jnp.log1p(25 / (1 - a / r) / strength) / r) / 2
        logs = jnp.log1p(-half_shell * (1 + _NODES[:, None]))
        boltzmann = jnp.exp(strength * (jnp.exp(-a * logs) - jnp.exp(-r * logs)))
        return self.diameter * (1 - half_shell * (_WEIGHTS[:, None] * boltzmann).sum(axis=0))

    def _attraction_and_chains(self, T: Array, x: PerComponent, spheres: Spheres) -> Array:
        sigma, d = pair_means(self.diameter), pair_means(spheres.diameter)
        depth = pair_products(jnp.sqrt(self.energy * self.diameter**3)) / sigma**3 * (1 - self.k) / T
        r, a = (3 + pair_products(jnp.sqrt(own - 3)) for own in (self.repulsion, self.attraction))
        C = _prefactor(r, a)
        alpha = C * (1 / (a - 3) - 1 / (r - 3))  # Eq. A24
        above, below = polynomial(_PHI[..., None, None], alpha)
        f = above / below

        length = spheres.moments[0]
        pairs = pair_products(x * self.segments) / length
        volumes = math.pi / 6 * spheres.number * pairs * d**3
        zeta = volumes.sum()  # Eq. A13
        bare = math.pi / 6 * spheres.number * (pairs * sigma**3).sum()  # Eq. A23
        (first, second), (g1, g2) = _two_orders(zeta, sigma / d, _ATTRACTIVE * a + _REPULSIVE * r)

        chi = bare * (f[0] + bare**4 * (f[1] + bare**3 * f[2]))  # Eq. A22
        strength = C * depth
        third = depth**3 * f[3] * bare * jnp.exp(bare * (f[4] + bare * f[5]))  # Eq. A25
        attraction = (
            12 * length * volumes * strength * (first + strength * (1 + chi) * second) - pairs * third
        )

        strength, g1, g2, depth, alpha, reach = map(_own, (strength, g1, g2, depth, alpha, sigma / d))
        gamma = 10 * (1 - jnp.tanh(10 * (0.57 - alpha))) * jnp.expm1(depth)  # Eq. A37
        gamma *= bare * jnp.exp(-bare * (6.7 + 8 * bare))
        ln_hard = polynomial(polynomial(_CONTACT, zeta), reach) * (zeta / (1 - zeta) ** 3) - jnp.log1p(-zeta)
        ln_contact = ln_hard + strength * (g1 + strength * (1 + gamma) * g2) * jnp.exp(-ln_hard)  # Eq. A34
        return attraction.sum() - (x * (self.segments - 1) * ln_contact).sum()

    def scales(self, x: PerComponent) -> Scales:
        return self.reducing(x)


def _two_orders(zeta: Array, reach: Array, exponents: Array) -> tuple[Array, Array]:
    """a_1 and a_2/(1 + chi), over 2 pi rho_s d^3, and g_1 and g_2^MCA: all without their powers of C epsilon.

    `reach` is sigma/d of each pair.
    """
    steep = jnp.exp(exponents * jnp.log(reach))
    cube, fourth = reach**3, reach**4
    near = (steep - cube) / (exponents - 3)  # Eqs. A14 and A15, times reach^lambda
    slope = (steep - fourth) / (exponents - 4) - near
    far = steep / (exponents - 3)
    series = polynomial(_EFFECTIVE_PACKING.T[..., None, None, None], 1 / exponents)

    def contact(packing: Array) -> Array:
        return (1 - packing / 2) / (1 - packing) ** 3

    def sutherland(zeta: Array) -> Array:
        """(orders, potentials, i, j), by Eqs. A12, A16, A17 and A21."""
        each = contact(zeta) * near - 4.5 * zeta * (1 + zeta) / (1 - zeta) ** 3 * slope
        each -= far * contact(zeta * polynomial(series, zeta))
        compressibility = (1 - zeta) ** 4 / (1 + zeta * (4 + zeta * (2 - zeta) ** 2))
        return _ORDERS * each * jnp.stack([jnp.ones_like(zeta), compressibility / 2])[:, None, None, None]

    terms, by_ln_density = jax.jvp(sutherland, (zeta,), (zeta,))
    return terms.sum(axis=1), (3 * by_ln_density + (3 - exponents) * terms).sum(axis=1)  # Eqs. A35 and A38
