"""Cubic equations of a pure fluid in Helmholtz form (Stringari 2008, Section 3.2)."""

from __future__ import annotations

import math
from typing import NamedTuple, final

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from ecsnn.eos.residual import PerComponent, Residual, Scales, as_floats, floats
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.runtime.arrays import Array


class CubicForm(NamedTuple):
    """p = RT/(v - b) - a/((v + eps1 b)(v + eps2 b)); the omegas put the critical point at Tc and pc."""

    omega_a: float
    omega_b: float
    eps1: float
    eps2: float
    critical_Z: float
    slope: tuple[float, ...]  # Soave's m as a polynomial in the acentric factor


_REDLICH_KWONG = (1 / (9 * (2 ** (1 / 3) - 1)), (2 ** (1 / 3) - 1) / 3, 1.0, 0.0, 1 / 3)
FORMS = {
    "vdw": CubicForm(27 / 64, 1 / 8, 0.0, 0.0, 3 / 8, (0.0,)),
    "rk": CubicForm(*_REDLICH_KWONG, (0.0,)),
    "srk": CubicForm(*_REDLICH_KWONG, (0.480, 1.574, -0.176)),
    "pr": CubicForm(
        0.45723552892138218938,
        0.077796073903888455972,
        1 + math.sqrt(2),
        1 - math.sqrt(2),
        0.30740130869870384801,
        (0.37464, 1.54226, -0.26992),
    ),
}


def cubic_alphar(form: str, a_over_RT: Array, b: Array, c: Array, rho: Array) -> Array:
    """The residual energy of any cubic, read at the volume v + c (Peneloux). Mixing rules call this too."""
    eps1, eps2 = FORMS[form].eps1, FORMS[form].eps2
    if eps1 == eps2:
        attraction = rho / (1 + c * rho)
    else:
        spread = (eps1 - eps2) * b
        attraction = jnp.log1p(spread * rho / (1 + (c + eps2 * b) * rho)) / spread
    return -jnp.log1p((c - b) * rho) - a_over_RT * attraction


@final
class Cubic(Residual):
    """van der Waals, Redlich-Kwong, Soave or Peng-Robinson, with a volume translation."""

    form: str = eqx.field(static=True)
    Tc: Array = floats()
    a_over_R: Array = floats()  # at Tc, K m3/mol
    b: Array = floats()
    c: Array = floats()
    m: Array = floats()  # one coefficient for Soave's alpha, three for Mathias and Copeman's
    fading: bool = eqx.field(static=True, default=False)  # whether alpha decays for good above Tc

    @classmethod
    def from_constants(
        cls,
        form: str,
        Tc: float,
        pc: float,
        acentric: float,
        *,
        translation: float = 0.0,
        mathias_copeman: tuple[float, float, float] | None = None,
        R: float = GAS_CONSTANT,
    ) -> Cubic:
        shape = FORMS[form]
        m = mathias_copeman or [np.polynomial.polynomial.polyval(acentric, shape.slope)]
        a, b = as_floats(shape.omega_a * R * Tc**2 / pc), as_floats(shape.omega_b * R * Tc / pc)
        return cls(form, as_floats(Tc), a, b, as_floats(translation), as_floats(m))

    def a_over_RT(self, T: Array) -> Array:
        if self.form == "rk":
            return self.a_over_R / T * jnp.sqrt(self.Tc / T)
        distance = 1 - jnp.sqrt(T / self.Tc)
        root = 1 + self.m[0] * distance
        if self.fading:
            # Soave's root passes zero at a few Tc, and its square then grows again. This one matches
            # 1 - fall to fourth order at Tc, and only tends to zero.
            fall = 1 - root
            root = jnp.where(fall > 0, 1 / (1 + fall * (1 + fall * (1 + fall * (1 + fall)))), root)
        if len(self.m) == 3:
            # Mathias and Copeman (1983) keep only the first coefficient above Tc.
            root += jnp.where(distance > 0, distance**2 * (self.m[1] + self.m[2] * distance), 0.0)
        return self.a_over_R / T * root**2

    def alphar(self, T: Array, rho: Array, x: PerComponent) -> Array:
        return cubic_alphar(self.form, self.a_over_RT(T), self.b, self.c, rho)

    def scales(self, x: PerComponent) -> Scales:
        shape = FORMS[self.form]
        return Scales(self.Tc, 1 / (self.b * shape.critical_Z / shape.omega_b - self.c))
