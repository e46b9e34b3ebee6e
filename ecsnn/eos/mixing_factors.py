"""The learned f and h of a mixture."""

from __future__ import annotations

import math
from typing import final

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.eos.distortion import OUTPUT_SCALE, ScaleFactors
from ecsnn.eos.jets import Fractions, Jet, over_alike, shifted_by_composition
from ecsnn.eos.mixing import Reducing
from ecsnn.eos.network import Network
from ecsnn.eos.residual import floats, total
from ecsnn.runtime.arrays import Array


def scaled_state(tau: Array, delta: Array) -> tuple[Array, Array]:
    """Network inputs: about [-1, 1] over the fluid states in common use, alike for every mixture."""
    return (tau - 1.25) / 0.6, (delta - 1.5) / 1.5


@final
class PairFactors(ScaleFactors):
    """ln f and ln h are sum x_i x_j N_ij(tau, delta, x_i - x_j), so both vanish for a pure component.

    `members` has the components' positions for each network. A network of three members is weighted by
    x_i x_j x_k, and so leaves the binaries as they are. One of a single member is weighted by x_i, and mends
    that component where the base is rough.
    """

    reducing: Reducing
    members: tuple[tuple[int, ...], ...] = eqx.field(static=True)
    networks: tuple[Network, ...]

    def contrasts(self, x: Fractions) -> list[Array]:
        return [x[group[0]] - sum(x[i] for i in group[1:2]) for group in self.members]

    def weights(self, x: Fractions) -> list[Array]:
        # Each is at most 1, so that network outputs mean the same here as for a pure fluid.
        return [len(group) ** len(group) * math.prod(x[i] for i in group) for group in self.members]

    def __call__(self, T: Array, rho: Array, x: Fractions) -> tuple[Array, Array]:
        state = scaled_state(*self.reducing.reduced(T, rho, x))
        terms = zip(self.networks, self.weights(x), self.contrasts(x), strict=True)
        return _factors(total(weight * network(jnp.stack([*state, w])) for network, weight, w in terms))

    def jets(self, a: Array, b: Array, x: Fractions) -> list[Jet]:
        """A network depends on three numbers, so with the chain rule the cost follows the number of pairs."""
        s, t = self.reducing.shifts(x[:, None])
        logs = jnp.stack([a + s.value[0], b + t.value[0]])
        # The inputs are linear in tau and delta, so their second derivatives by a and b equal their first.
        (u, v), (du, dv) = jax.jvp(lambda z: scaled_state(*jnp.exp(z)), (logs,), (jnp.ones_like(logs),))

        def of_network(network: Network, contrast: Array) -> list[Array]:
            at = jnp.stack([u, v, contrast])
            return jax.vmap(lambda point: network.derivatives(point, 2, 3), in_axes=1, out_axes=-1)(at)

        orders = over_alike(of_network, self.networks, jnp.stack(self.contrasts(x)))
        N, N_u, N_v, N_w, N_uu, N_uv, N_uw, N_vv, N_vw, N_ww = (
            entry for order in orders for entry in order.swapaxes(0, 1)
        )
        N_a, N_b = N_u * du, N_v * dv

        # A network's members fill its slots; a pair leaves a third empty. Arrays are (networks, 1, points).
        slots = range(max(map(len, self.members)))
        in_slot = np.array(
            [[[group[k:][:1] == (i,) for i in range(len(x))] for group in self.members] for k in slots]
        )
        ones = jnp.ones_like(a)
        fractions = [
            jnp.stack([x[g[k]] if k < len(g) else ones for g in self.members])[:, None] for k in slots
        ]
        peak = OUTPUT_SCALE * np.array([len(group) ** len(group) for group in self.members])[:, None, None]
        sign = (1.0, -1.0, 0.0)  # of a slot's fraction in the contrast

        def weight(*without: int) -> Array:
            return math.prod((fractions[k] for k in slots if k not in without), start=peak)

        def by_x(value: Array, by_contrast: Array) -> Array:
            return _gathered(
                list(in_slot), [weight(k) * value + sign[k] * weight() * by_contrast for k in slots]
            )

        both = [(k, m) for k in slots for m in slots]
        xx = _gathered(
            [in_slot[k][:, :, None] & in_slot[m][:, None] for k, m in both],
            [
                sign[k] * sign[m] * weight() * N_ww
                + (sign[k] * weight(m) + sign[m] * weight(k)) * N_w
                + (k != m) * weight(k, m) * N
                for k, m in both
            ],
        )
        fixed_x = (N, N_a, N_b, N_uu * du**2 + N_a, N_uv * du * dv, N_vv * dv**2 + N_b)
        totals = ((weight() * entry).sum(axis=0) for entry in fixed_x)
        reduced = Jet._make([*totals, by_x(N, N_w), by_x(N_a, N_uw * du), by_x(N_b, N_vw * dv), xx])
        together = shifted_by_composition(reduced, s, t)
        return [Jet(*(entry[..., k, :] for entry in together)) for k in range(2)]


def _gathered(places: list[Array], values: list[Array]) -> Array:
    """Adds each network's values to its components' entries. `places` are one-hot, networks first."""
    if len(places[0]) > 1:
        return jnp.tensordot(np.concatenate(places).astype(float), jnp.concatenate(values), (0, 0))
    return total(place[0][..., None, None] * value[0] for place, value in zip(places, values, strict=True))


def _factors(outputs: Array) -> tuple[Array, Array]:
    return jnp.exp(OUTPUT_SCALE * outputs[0]), jnp.exp(OUTPUT_SCALE * outputs[1])


class AbstractWholeFactors(ScaleFactors):
    """One network of tau, delta and the mole fractions, free at the pure ends too (Stringari 2008, 4.3)."""

    reducing: Reducing
    network: Network

    def __call__(self, T: Array, rho: Array, x: Fractions) -> tuple[Array, Array]:
        state = scaled_state(*self.reducing.reduced(T, rho, x))
        theta, phi = _factors(self.network(jnp.concatenate([jnp.stack(state), 2 * x[:-1] - 1])))
        f, h = self.nominal(x)
        return f * theta, h * phi


@final
class WholeFactors(AbstractWholeFactors):
    """Over a base that mixes by itself."""


@final
class OneFluidFactors(AbstractWholeFactors):
    """The same over a single reference fluid, whose critical point is given (Stringari 2008, Eq. 3.122)."""

    reference_T: Array = floats()
    reference_rho: Array = floats()

    def nominal(self, x: Fractions) -> tuple[Array, Array]:
        scales = self.reducing(x)
        return scales.T / self.reference_T, self.reference_rho / scales.rho
