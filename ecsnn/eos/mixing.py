"""Equations of a mixture built from its components' equations. The rules here also take a batch of x."""

from __future__ import annotations

from collections.abc import Sequence
from typing import final

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from ecsnn.eos.cubic import Cubic, cubic_alphar
from ecsnn.eos.interaction import Interaction, pair_sum
from ecsnn.eos.jets import Fractions, Jet, Shift, over_alike, shifted_by_composition
from ecsnn.eos.residual import PURE, PerComponent, Residual, Scales, floats, total
from ecsnn.runtime.arrays import Array


def weighted(values: Array | Sequence[Array], x: Fractions | Sequence[Array]) -> Array:
    """sum x_i values_i."""
    return total(values[i] * x[i] for i in range(len(x)))


def _quadratic(matrix: Array, x: Fractions) -> Array:
    return weighted(weighted(matrix.reshape(matrix.shape + (1,) * (x.ndim - 1)), x), x)


def cross_values(T: Array, rho: Array) -> tuple[Array, Array]:
    """The matrices of every pair's reducing temperature and volume, from those of the components."""
    volume = 1 / rho
    cross_volume = (volume[:, None] ** (1 / 3) + volume ** (1 / 3)) ** 3 / 8
    # The cross temperature makes each equimolar pair obey the van der Waals one-fluid rule, which suits
    # molecules of unlike size, while the sum stays one over pairs.
    energy = (T * volume)[:, None] + T * volume + 2 * (T[:, None] * T) ** 0.5 * cross_volume
    equimolar = energy / (volume[:, None] + volume + 2 * cross_volume)
    return 2 * equimolar - (T[:, None] + T) / 2, cross_volume


def reducing_state(T: Array, rho: Array, x: Fractions) -> Scales:
    """A mixture's reducing state, quadratic in the mole fractions."""
    cross_T, cross_volume = cross_values(T, rho)
    return Scales(_quadratic(cross_T, x), 1 / _quadratic(cross_volume, x))


@final
class Reducing(eqx.Module):
    """The components' reducing temperatures and densities."""

    T: PerComponent = floats()
    rho: PerComponent = floats()

    def __call__(self, x: Fractions) -> Scales:
        return reducing_state(self.T, self.rho, x)

    def reduced(self, T: Array, rho: Array, x: Fractions) -> tuple[Array, Array]:
        """tau and delta."""
        scales = self(x)
        return scales.T / T, rho / scales.rho

    def shifts(self, x: Fractions) -> list[Shift]:
        """ln of the reducing temperature and volume: what ln tau and ln delta add to -ln T and ln rho."""
        found = []
        for matrix in cross_values(self.T, self.rho):
            matrix = matrix.reshape(matrix.shape + (1,) * (x.ndim - 1))
            half_slope = weighted(matrix, x)
            value = weighted(half_slope, x)
            slope = 2 * half_slope / value
            found.append(Shift(jnp.log(value), slope, 2 * matrix / value - slope[:, None] * slope))
        return found


@final
class MultiFluid(Residual):
    """sum x_i alphar_i(tau, delta): each component's own equation at the mixture's reduced state."""

    components: tuple[Residual, ...]
    reducing: Reducing

    def alphar(self, T: Array, rho: Array, x: Fractions) -> Array:
        tau, delta = self.reducing.reduced(T, rho, x)
        own = [
            component.alphar(self.reducing.T[i] / tau, self.reducing.rho[i] * delta, PURE)
            for i, component in enumerate(self.components)
        ]
        return weighted(own, x)

    def scales(self, x: Fractions) -> Scales:
        return self.reducing(x)

    def jet(self, a: Array, b: Array, x: Fractions) -> Jet:
        """Each component depends on two numbers, however many there are; the chain rule does the rest."""
        s, t = self.reducing.shifts(x)
        own_a = a + s.value - jnp.log(self.reducing.T)[:, None]
        own_b = b + t.value + jnp.log(self.reducing.rho)[:, None]
        own = over_alike(
            lambda part, a, b: jnp.stack(part.jet(a, b, PURE[:, None])[:6]), self.components, own_a, own_b
        )
        reduced = Jet._make([*weighted(own, x), own[:, 0], own[:, 1], own[:, 2], 0.0])
        return shifted_by_composition(reduced, s, t)


def cubic_scales(parts: tuple[Cubic, ...], x: Fractions) -> Scales:
    T, rho = zip(*(part.scales(PURE) for part in parts), strict=True)
    return reducing_state(jnp.stack(T), jnp.stack(rho), x)


@final
class CubicMixture(Residual):
    """Cubics of one form under van der Waals mixing (Stringari 2008, Eqs. 3.29 to 3.32)."""

    components: tuple[Cubic, ...]
    k: Interaction | None = None

    def alphar(self, T: Array, rho: Array, x: Fractions) -> Array:
        parts = self.components
        roots = x * jnp.sqrt(jnp.stack([part.a_over_RT(T) for part in parts]))
        attraction = roots.sum() ** 2 - (0.0 if self.k is None else pair_sum(self.k(T), roots))
        b, c = weighted([part.b for part in parts], x), weighted([part.c for part in parts], x)
        return cubic_alphar(parts[0].form, attraction, b, c, rho)

    def scales(self, x: Fractions) -> Scales:
        return cubic_scales(self.components, x)


@final
class Reordered(Residual):
    """Any mixture's equation for its components in another order: its i-th is the `order[i]`-th here."""

    inner: Residual
    order: tuple[int, ...] = eqx.field(static=True)

    def alphar(self, T: Array, rho: Array, x: Fractions) -> Array:
        return self.inner.alphar(T, rho, jnp.stack([x[i] for i in self.order]))

    def scales(self, x: Fractions) -> Scales:
        return self.inner.scales(jnp.stack([x[i] for i in self.order]))

    def jet(self, a: Array, b: Array, x: Fractions) -> Jet:
        F, back = self.inner.jet(a, b, x[np.array(self.order)]), np.argsort(self.order)
        return F._replace(x=F.x[back], ax=F.ax[back], bx=F.bx[back], xx=F.xx[back][:, back])
