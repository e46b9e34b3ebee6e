"""A mixture's transport properties by one-fluid mixing (Stringari 2008, Eqs. 3.99 to 3.103 and 9.3.1).

Each component's own model is read at the state that is conformal with the mixture's. So a pure component
keeps its value exactly, and a mixture gains from whatever was fitted to its components.

The rules take vectors of states, NumPy or JAX.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, final

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Float

from ecsnn.eos.mixing import reducing_state, weighted
from ecsnn.eos.mixing_factors import scaled_state
from ecsnn.eos.network import Network
from ecsnn.eos.residual import floats
from ecsnn.runtime.arrays import Array, namespace
from ecsnn.runtime.blocks import mapped
from ecsnn.solvers.pure.equation import Validity
from ecsnn.transport.background import MASS_EXPONENT
from ecsnn.transport.conformal import ExactFactors, repeat
from ecsnn.transport.ecs import Transport, positive_sum
from ecsnn.transport.enhancement import Conditions

_CONFORMAL_STEPS = 4  # the shape factors vary slowly, so each step gains about a digit
_OUTPUT_SCALE = 0.05  # network outputs of order one then mean corrections of a few per cent
_Fractions = Float[Array, "components points"]


@final
class PairCorrection(eqx.Module):
    """What measurements add for one pair and one property: log factors on the dilute and residual terms."""

    property: str = eqx.field(static=True)
    names: tuple[str, str] = eqx.field(static=True)
    network: Network
    validity: Validity
    # False in files from before fluids carried imitations: those corrections belong on the estimates.
    over_imitations: bool = eqx.field(static=True, default=False)


@final
class _PairLogs(eqx.Module):
    """A pair's network at one state. It has no names, so that all pairs share a kernel."""

    network: Network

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


class _Conformal(NamedTuple):
    """Each component's sqrt(f) and h^(1/3), over the mixture's."""

    root_f: list[Array]
    size: list[Array]


def corrected(parts: Parts, pairs: Iterable[PairCorrection], names: Sequence[str], x: _Fractions) -> Array:
    """The background value. `names` are the components', in the order of `x`."""
    dilute, residual, xp = parts.dilute, parts.residual, namespace(parts.dilute)
    for pair in pairs:
        fractions = (x[names.index(member)] for member in pair.names)
        factors = xp.exp(mapped(_PairLogs(pair.network), parts.reduced_T, parts.delta, *fractions))
        dilute, residual = dilute * factors[:, 0], residual * factors[:, 1]
    return positive_sum(dilute, residual)


def _double_sum(term: Callable[[int, int], Array], x: _Fractions) -> Array:
    """Of a symmetric term(i, j)."""
    first, *rest = ((1 + (i != j)) * x[i] * x[j] * term(i, j) for i in range(len(x)) for j in range(i + 1))
    return sum(rest, first)


def _relative(root_f: list[Array], size: list[Array], x: _Fractions) -> _Conformal:
    """The van der Waals rules, without interaction parameters."""

    def volume(i: int, j: int) -> Array:
        mean = (size[i] + size[j]) / 2
        return mean * mean * mean

    h = _double_sum(volume, x)
    f = _double_sum(lambda i, j: root_f[i] * root_f[j] * volume(i, j), x) / h
    mixed_root_f, mixed_size = namespace(x).sqrt(f), namespace(x).cbrt(h)
    return _Conformal([own / mixed_root_f for own in root_f], [own / mixed_size for own in size])


@final
class OneFluid(eqx.Module):
    names: tuple[str, ...] = eqx.field(static=True)
    components: tuple[Transport, ...]
    factors: tuple[ExactFactors, ...]  # all against one fluid, which serves only as a common scale
    pairs: tuple[PairCorrection, ...]
    molar_mass: Float[Array, " components"] = floats()

    def __call__(self, name: str, at: Conditions, x: _Fractions) -> Array:
        parts, enhancement = self.terms(name, at, x)
        return self._corrected(name, parts, x) + enhancement

    def terms(self, name: str, at: Conditions, x: _Fractions) -> tuple[Parts, Array]:
        """The background's parts, and the critical enhancement.

        The latter follows the compressibility at fixed composition, and so stays finite at a mixture's
        critical point, as it does in nature.
        """
        xp, conformal = namespace(x), self._conformal(at, x)
        critical = xp.array([(own.enhancement.Tc, own.enhancement.rhoc) for own in self.components])
        scales = reducing_state(critical[:, 0], critical[:, 1], x)
        reduced = at.T / scales.T, at.rho / scales.rho
        viscosities, residual = self._each_dilute_and_residual("viscosity", at, x, conformal)
        shares = self._dilute_shares(viscosities, x)
        parts = Parts(weighted(viscosities, shares), residual, *reduced)
        if name == "viscosity":
            return parts, xp.zeros_like(at.T)
        viscosity = self._corrected("viscosity", parts, x)
        enhancements = [mapped(own.enhancement, at, viscosity, *reduced) for own in self.components]
        conductivities, residual = self._each_dilute_and_residual(name, at, x, conformal)
        return Parts(weighted(conductivities, shares), residual, *reduced), weighted(enhancements, x)

    def _corrected(self, name: str, parts: Parts, x: _Fractions) -> Array:
        return corrected(parts, (pair for pair in self.pairs if pair.property == name), self.names, x)

    def _conformal(self, at: Conditions, x: _Fractions) -> _Conformal:
        """Eq. 3.103, by substitution from simple corresponding states."""
        xp = namespace(x)

        def step(found: _Conformal) -> _Conformal:
            members = zip(self.factors, *found, strict=True)
            logs = [own(at.T * root_f**2, at.rho / size**3) for own, root_f, size in members]
            return _relative([xp.exp(f / 2) for f, _ in logs], [xp.exp(h / 3) for _, h in logs], x)

        simple = [own.Tc**0.5 for own in self.factors], [own.rhoc ** (-1 / 3) for own in self.factors]
        return repeat(step, _relative(*simple, x), _CONFORMAL_STEPS, xp)

    def _each_dilute_and_residual(
        self, name: str, at: Conditions, x: _Fractions, conformal: _Conformal
    ) -> tuple[list[Array], Array]:
        """The components' dilute-gas values, and the mixture's residual term."""
        (root_f, size), M, exponent, xp = conformal, self.molar_mass, MASS_EXPONENT[name], namespace(x)
        dilute, reduced = [], []
        for i, own in enumerate(self.components):
            T, rho, vacuum = at.T * root_f[i] ** 2, at.rho / size[i] ** 3, xp.zeros_like(at.T)
            states = xp.concatenate([at.T, T, T]), xp.concatenate([vacuum, vacuum, rho])
            gas, conformal_gas, whole = xp.split(mapped(getattr(own, name), *states), 3)
            dilute.append(gas)
            reduced.append((whole - conformal_gas) * size[i] ** 2 / (root_f[i] * M[i] ** exponent))

        def mass_term(i: int, j: int) -> Array:
            """The one-fluid molar mass of Ely and Hanley (1981, 1983)."""
            mass = 2 * M[i] * M[j] / (M[i] + M[j])
            return mass**exponent * xp.sqrt(root_f[i] * root_f[j]) * ((size[i] + size[j]) / 2) ** 4

        return dilute, _double_sum(mass_term, x) * weighted(reduced, x)

    def _dilute_shares(self, viscosities: list[Array], x: _Fractions) -> list[Array]:
        """The weights of Wilke's rule, which for conductivity is that of Wassiljewa, Mason and Saxena."""
        M, members = self.molar_mass, range(len(x))

        def hindrance(i: int, j: int) -> Array:
            ratio = namespace(x).sqrt(viscosities[i] / viscosities[j]) * (M[j] / M[i]) ** 0.25
            return (1 + ratio) ** 2 / (8 * (1 + M[i] / M[j])) ** 0.5

        return [x[i] / weighted([hindrance(i, j) for j in members], x) for i in members]
