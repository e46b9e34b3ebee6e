"""A mixture's transport properties by one-fluid mixing (Stringari 2008, Eqs. 3.99 to 3.103 and 9.3.1).

Each component's own model is read at the state that is conformal with the mixture's. So a pure component
keeps its value exactly, and a mixture gains from whatever was fitted to its components.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from ecsnn.eos.mixing import reducing_state, weighted
from ecsnn.eos.mixing_factors import scaled_state
from ecsnn.eos.network import Network
from ecsnn.eos.residual import Array, floats
from ecsnn.solvers.pure_equation import Validity
from ecsnn.transport.background import MASS_EXPONENT
from ecsnn.transport.conformal import ExactFactors
from ecsnn.transport.ecs import Transport, positive_sum
from ecsnn.transport.enhancement import Conditions

_CONFORMAL_STEPS = 4  # the shape factors vary slowly, so each step gains about a digit
_OUTPUT_SCALE = 0.05


class PairCorrection(eqx.Module):
    """What measurements add for one pair and one property: log factors on the dilute and residual terms."""

    property: str = eqx.field(static=True)
    names: tuple[str, str] = eqx.field(static=True)
    network: Network
    validity: Validity

    def __call__(self, reduced_T: Array, delta: Array, first: Array, second: Array) -> Array:
        """`first` and `second` are the members' mole fractions. It vanishes with either."""
        inputs = jnp.stack([*scaled_state(1 / reduced_T, delta), first - second])
        return 4 * first * second * _OUTPUT_SCALE * self.network(inputs)


class Parts(NamedTuple):
    """Of a background value, before any pair's correction."""

    dilute: Array
    residual: Array
    reduced_T: Array
    delta: Array


def corrected(parts: Parts, pairs: Iterable[PairCorrection], names: Sequence[str], x: Array) -> Array:
    """The background value. `names` are the components', in the order of `x`."""
    logs = jnp.zeros(2)
    for pair in pairs:
        logs += pair(parts.reduced_T, parts.delta, *(x[names.index(member)] for member in pair.names))
    return positive_sum(parts.dilute * jnp.exp(logs[0]), parts.residual * jnp.exp(logs[1]))


def _double_sum(term: Callable[[int, int], Array], x: Array) -> Array:
    """Of a symmetric term(i, j)."""
    return sum((1 + (i != j)) * x[i] * x[j] * term(i, j) for i in range(len(x)) for j in range(i + 1))


class OneFluid(eqx.Module):
    names: tuple[str, ...] = eqx.field(static=True)
    components: tuple[Transport, ...]
    factors: tuple[ExactFactors, ...]  # all against one fluid, which serves only as a common chart
    pairs: tuple[PairCorrection, ...]
    molar_mass: Array = floats()

    def __call__(self, name: str, at: Conditions, x: Array) -> Array:
        """The property `name` at one state."""
        parts, enhancement = self.terms(name, at, x)
        return self._corrected(name, parts, x) + enhancement

    def terms(self, name: str, at: Conditions, x: Array) -> tuple[Parts, Array]:
        """The background's parts, and the critical enhancement.

        The latter follows the compressibility at fixed composition, and so stays finite at a mixture's
        critical point, as it does in nature.
        """
        conformal = self._conformal(at, x)
        parts = self._parts("viscosity", at, x, conformal)
        if name == "viscosity":
            return parts, jnp.zeros_like(at.T)
        viscosity = self._corrected("viscosity", parts, x)
        each = [own.enhancement(at, viscosity, parts.reduced_T, parts.delta) for own in self.components]
        return self._parts(name, at, x, conformal), weighted(each, x)

    def _corrected(self, name: str, parts: Parts, x: Array) -> Array:
        return corrected(parts, (pair for pair in self.pairs if pair.property == name), self.names, x)

    def _reduced(self, at: Conditions, x: Array) -> tuple[Array, Array]:
        critical = [(own.enhancement.Tc, own.enhancement.rhoc) for own in self.components]
        scales = reducing_state(*jnp.array(critical).T, x)
        return at.T / scales.T, at.rho / scales.rho

    def _conformal(self, at: Conditions, x: Array) -> tuple[list[Array], list[Array]]:
        """Each component's sqrt(f) and h^(1/3) over the mixture's (Eq. 3.103)."""

        def relative(root_f: list[Array], size: list[Array]) -> tuple[list[Array], list[Array]]:
            def volume(i: int, j: int) -> Array:
                return ((size[i] + size[j]) / 2) ** 3

            h = _double_sum(volume, x)
            f = _double_sum(lambda i, j: root_f[i] * root_f[j] * volume(i, j), x) / h
            return [own / jnp.sqrt(f) for own in root_f], [own * jnp.exp(-jnp.log(h) / 3) for own in size]

        def step(_: int, ratios: tuple[list[Array], list[Array]]) -> tuple[list[Array], list[Array]]:
            logs = [
                own(at.T * root_f**2, at.rho / size**3)
                for own, root_f, size in zip(self.factors, *ratios, strict=True)
            ]
            return relative([jnp.exp(ln_f / 2) for ln_f, _ in logs], [jnp.exp(ln_h / 3) for _, ln_h in logs])

        start = relative(
            [jnp.sqrt(own.Tc) for own in self.factors], [own.rhoc ** (-1 / 3) for own in self.factors]
        )
        return jax.lax.fori_loop(0, _CONFORMAL_STEPS, step, start)

    def _parts(
        self, name: str, at: Conditions, x: Array, conformal: tuple[list[Array], list[Array]]
    ) -> Parts:
        (root_f, size), M, exponent = conformal, self.molar_mass, MASS_EXPONENT[name]
        dilute, reduced = [], []
        for i, own in enumerate(self.components):
            T, rho = at.T * root_f[i] ** 2, at.rho / size[i] ** 3
            gas, conformal_gas, whole = jax.vmap(getattr(own, name))(
                jnp.stack([at.T, T, T]), jnp.stack([0 * rho, 0 * rho, rho])
            )
            dilute.append(gas)
            reduced.append((whole - conformal_gas) * size[i] ** 2 / (root_f[i] * M[i] ** exponent))

        # The one-fluid molar mass of Ely and Hanley (1981, 1983).
        def mass_term(i: int, j: int) -> Array:
            mass = 2 * M[i] * M[j] / (M[i] + M[j])
            return mass**exponent * jnp.sqrt(root_f[i] * root_f[j]) * ((size[i] + size[j]) / 2) ** 4

        residual = _double_sum(mass_term, x) * weighted(reduced, x)
        return Parts(self._dilute_mixture(dilute, at.T, x), residual, *self._reduced(at, x))

    def _dilute_mixture(self, values: list[Array], T: Array, x: Array) -> Array:
        """Wilke's rule, which for conductivity is that of Wassiljewa, Mason and Saxena."""
        M, members = self.molar_mass, range(len(x))
        roots = [jnp.sqrt(own.viscosity(T, 0 * T)) for own in self.components]

        def hindrance(i: int, j: int) -> Array:
            return (1 + roots[i] / roots[j] * (M[j] / M[i]) ** 0.25) ** 2 / jnp.sqrt(8 * (1 + M[i] / M[j]))

        return weighted([values[i] / weighted([hindrance(i, j) for j in members], x) for i in members], x)
