"""The learned f and h of a mixture."""

from __future__ import annotations

import math
from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp

from ecsnn.eos.distortion import OUTPUT_SCALE, ScaleFactors
from ecsnn.eos.mixing import Reducing
from ecsnn.eos.network import Network
from ecsnn.eos.residual import floats
from ecsnn.runtime.arrays import Array


def scaled_state(tau: Array, delta: Array) -> tuple[Array, Array]:
    """Network inputs: about [-1, 1] over the fluid states in common use, alike for every mixture."""
    return (tau - 1.25) / 0.6, (delta - 1.5) / 1.5


class PairFactors(ScaleFactors):
    """ln f and ln h are sum x_i x_j N_ij(tau, delta, x_i - x_j), so both vanish for a pure component.

    `members` has the components' positions for each network. A network of three members is weighted by
    x_i x_j x_k, and so leaves the binaries as they are. One of a single member is weighted by x_i, and mends
    that component where the base is rough.
    """

    reducing: Reducing
    members: tuple[tuple[int, ...], ...] = eqx.field(static=True)
    networks: tuple[Network, ...]

    def contrasts(self, x: Array) -> list[Array]:
        return [x[group[0]] - sum(x[i] for i in group[1:2]) for group in self.members]

    def weights(self, x: Array) -> list[Array]:
        # Each is at most 1, so that network outputs mean the same here as for a pure fluid.
        return [len(group) ** len(group) * math.prod(x[i] for i in group) for group in self.members]

    def __call__(self, T: Array, rho: Array, x: Array) -> tuple[Array, Array]:
        state = scaled_state(*self.reducing.reduced(T, rho, x))
        terms = zip(self.networks, self.weights(x), self.contrasts(x), strict=True)
        total = sum(weight * network(jnp.stack([*state, contrast])) for network, weight, contrast in terms)
        return factors_from(total)


def factors_from(outputs: Sequence[Array] | Array) -> tuple[Array, Array]:
    return jnp.exp(OUTPUT_SCALE * outputs[0]), jnp.exp(OUTPUT_SCALE * outputs[1])


class WholeFactors(ScaleFactors):
    """One network of tau, delta and the mole fractions, free at the pure ends too (Stringari 2008, 4.3)."""

    reducing: Reducing
    network: Network

    def __call__(self, T: Array, rho: Array, x: Array) -> tuple[Array, Array]:
        state = scaled_state(*self.reducing.reduced(T, rho, x))
        theta, phi = factors_from(self.network(jnp.concatenate([jnp.stack(state), 2 * x[:-1] - 1])))
        f, h = self.nominal(x)
        return f * theta, h * phi


class OneFluidFactors(WholeFactors):
    """The same over a single reference fluid, whose critical point is given (Stringari 2008, Eq. 3.122)."""

    reference_T: Array = floats()
    reference_rho: Array = floats()

    def nominal(self, x: Array) -> tuple[Array, Array]:
        scales = self.reducing(x)
        return scales.T / self.reference_T, self.reference_rho / scales.rho
