"""PC-SAFT without association. Equation numbers are those of Gross and Sadowski (2001)."""

from __future__ import annotations

import math
from typing import final

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from ecsnn.eos.dipoles import Dipoles
from ecsnn.eos.mixing import Reducing
from ecsnn.eos.residual import PerComponent, PerPair, Residual, Scales, floats
from ecsnn.eos.segments import Spheres, by_chain_length, pair_means, pair_products, polynomial
from ecsnn.runtime.arrays import Array

# Table 1: for each power of the packing fraction, the constants a and b.
_CONSTANTS = np.array(
    [
        [[0.9105631445, -0.3084016918, -0.0906148351], [0.7240946941, -0.5755498075, 0.0976883116]],
        [[0.6361281449, 0.1860531159, 0.4527842806], [2.2382791861, 0.6995095521, -0.2557574982]],
        [[2.6861347891, -2.5030047259, 0.5962700728], [-4.0025849485, 3.8925673390, -9.1558561530]],
        [[-26.547362491, 21.419793629, -1.7241829131], [-21.003576815, -17.215471648, 20.642075974]],
        [[97.759208784, -65.255885330, -4.1302112531], [26.855641363, 192.67226447, -38.804430052]],
        [[-159.59154087, 83.318680481, 13.776631870], [206.55133841, -161.82646165, 93.626774077]],
        [[91.297774084, -33.746922930, -8.6728470368], [-355.60235612, -165.20769346, -29.666905585]],
    ]
)


@final
class PcSaft(Residual):
    """`k` is symmetric.

    `simplified` gives the hard chains of a mixture one mean diameter (von Solms, Michelsen and Kontogeorgis
    2003), which leaves pure fluids as they are.
    """

    segments: PerComponent = floats()
    diameter: PerComponent = floats()  # ångström
    energy: PerComponent = floats()  # K
    k: PerPair = floats()
    reducing: Reducing
    dipoles: Dipoles | None = None
    simplified: bool = eqx.field(static=True, default=False)

    def alphar(self, T: Array, rho: Array, x: PerComponent) -> Array:
        softened = self.diameter * (1 - 0.12 * jnp.exp(-3 * self.energy / T))  # Eq. A.9
        spheres = Spheres.of(rho, x, self.segments, softened)
        total = self._hard_chains(x, spheres) + self._dispersion(T, x, spheres)
        if self.dipoles is not None:
            total += self.dipoles.alphar(T, x, spheres, self.segments, self.diameter, self.energy)
        return spheres.unless_overpacked(total)

    def _hard_chains(self, x: PerComponent, spheres: Spheres) -> Array:
        """Eqs. A.4 to A.7. The contact value of like spheres factors into (1 + u)(1 + u/2)/(1 - eta)."""
        eta = spheres.packing
        crowding = eta / (1 - eta)
        if self.simplified:
            u, repulsion = crowding, spheres.moments[0] * crowding * (4 + crowding)
        else:
            u = crowding * spheres.diameter * (spheres.moments[2] / spheres.moments[3])
            repulsion = spheres.alphar()
        ln_contact = jnp.log1p(u * (1.5 + 0.5 * u)) - jnp.log1p(-eta)
        return repulsion - (x * (self.segments - 1) * ln_contact).sum()

    def _dispersion(self, T: Array, x: PerComponent, spheres: Spheres) -> Array:
        """Eqs. A.10 to A.19. C1 is the inverse of what Eq. A.11 prints."""
        eta, length = spheres.packing, spheres.moments[0]
        I1, I2 = polynomial(by_chain_length(_CONSTANTS, length), eta)
        void = 1 - eta
        of_segments = eta * (8 - 2 * eta) / void**4
        of_bonds = eta * polynomial(np.array([20.0, -27.0, 12.0, -2.0]), eta) / (void * (2 - eta)) ** 2
        C1 = 1 / (1 + of_bonds + length * (of_segments - of_bonds))
        depth = pair_products(jnp.sqrt(self.energy)) * (1 - self.k)
        first = pair_products(x * self.segments) * (pair_means(self.diameter) ** 3 * depth)
        return (
            -math.pi
            * spheres.number
            / T
            * (2 * I1 * first.sum() + length * C1 * I2 * (first * depth).sum() / T)
        )

    def scales(self, x: PerComponent) -> Scales:
        return self.reducing(x)
