"""A cubic equation whose mixing follows a model of the excess Gibbs energy (Stringari 2008, Chapter 7)."""

from __future__ import annotations

import abc
import math
from typing import final

import equinox as eqx
import jax.numpy as jnp

from ecsnn.eos.cubic import FORMS, Cubic, cubic_alphar
from ecsnn.eos.interaction import Interaction, pair_sum
from ecsnn.eos.mixing import cubic_scales
from ecsnn.eos.residual import PerComponent, PerPair, Residual, Scales, floats
from ecsnn.runtime.arrays import Array

_HALF_COORDINATION = 5.0


class ExcessGibbs(eqx.Module):
    @abc.abstractmethod
    def __call__(self, T: Array, x: PerComponent) -> Array:
        """G^E/RT."""


@final
class Nrtl(ExcessGibbs):
    """Renon and Prausnitz (1968), with G_ij = exp(-alpha_ij tau_ij)."""

    tau: Interaction
    nonrandomness: PerPair = floats()

    def __call__(self, T: Array, x: PerComponent) -> Array:
        tau = self.tau(T)
        neighbours = x[:, None] * jnp.exp(-self.nonrandomness * tau)
        return (x * (neighbours * tau).sum(axis=0) / neighbours.sum(axis=0)).sum()


@final
class Uniquac(ExcessGibbs):
    """Abrams and Prausnitz (1975), with Anderson and Prausnitz's own areas q' in the residual part.

    `tau` is du_ij/RT, so that it means what NRTL's does; the papers' tau_ij is exp(-tau) of it.
    """

    tau: Interaction
    r: PerComponent = floats()
    q: PerComponent = floats()
    q_residual: PerComponent = floats()

    def __call__(self, T: Array, x: PerComponent) -> Array:
        # Volume and area fractions over mole fractions, which stay finite for an absent component.
        volume, area = self.r / (x * self.r).sum(), self.q / (x * self.q).sum()
        combinatorial = jnp.log(volume) + _HALF_COORDINATION * self.q * jnp.log(area / volume)
        contacts = x * self.q_residual
        local = (contacts[:, None] * jnp.exp(-self.tau(T))).sum(axis=0) / contacts.sum()
        return (x * combinatorial - contacts * jnp.log(local)).sum()


def attraction_at_close_packing(form: str) -> float:
    """Minus Wong and Sandler's C: 0.62323 for Peng-Robinson."""
    eps1, eps2 = FORMS[form].eps1, FORMS[form].eps2
    return 1.0 if eps1 == eps2 else math.log((1 + eps1) / (1 + eps2)) / (eps1 - eps2)


@final
class WongSandler(Residual):
    """Wong and Sandler (1992, AIChE J. 38, 671): `excess` at infinite pressure, and a B quadratic in x.

    The rule divides by 1 - a/bRT, which vanishes near the Boyle temperature. There, and wherever else it
    gives no positive covolume, the equation has no value.
    """

    components: tuple[Cubic, ...]
    excess: ExcessGibbs
    k: Interaction

    def mixed(self, T: Array, x: PerComponent) -> tuple[Array, Array]:
        """a/RT and b."""
        parts = self.components
        a, b = jnp.stack([part.a_over_RT(T) for part in parts]), jnp.stack([part.b for part in parts])
        ratio = (x * a / b).sum() - self.excess(T, x) / attraction_at_close_packing(parts[0].form)
        virial = pair_sum(((b - a)[:, None] + (b - a)) / 2 * (1 - self.k(T)), x)
        covolume = virial / (1 - ratio)
        return covolume * ratio, covolume

    def alphar(self, T: Array, rho: Array, x: PerComponent) -> Array:
        a, b = self.mixed(T, x)
        c = (x * jnp.stack([part.c for part in self.components])).sum()
        return cubic_alphar(self.components[0].form, a, b, c, rho) + jnp.where(b > 0, 0.0, jnp.nan)

    def scales(self, x: PerComponent) -> Scales:
        return cubic_scales(self.components, x)
