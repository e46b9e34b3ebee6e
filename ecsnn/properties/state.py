"""The result of every state calculation, pure fluid or mixture."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, final

import jax
import numpy as np
from jaxtyping import Float

from ecsnn.errors import InputError
from ecsnn.properties.codes import Phase, Status, TransportStatus
from ecsnn.quantities import INPUT_NAMES, in_both_bases
from ecsnn.runtime.arrays import Array, float64, namespace


class Values(NamedTuple):
    """What a solver returns per point, in molar SI units. All else is arithmetic on these."""

    T: Array
    p: Array
    rho: Array
    q: Array
    Z: Array
    h: Array
    s: Array
    cv: Array
    cp: Array
    w: Array
    mu_jt: Array
    dp_dT: Array
    dp_drho: Array
    ln_phi: Array
    phase: Array
    status: Array

    @classmethod
    def filled(cls, number: Array, code: Array) -> Values:
        return cls._make([number] * (len(cls._fields) - 2) + [code, code])


_Children = tuple[Values, Array, Array, Array | None]


class Tension(NamedTuple):
    """A surface tension in N/m, and its `TransportStatus`."""

    value: Array
    status: Array


class TransportSource(Protocol):
    """The model behind a state, asked for a transport property only when one is read."""

    def _transport_property(self, name: str, state: State) -> Array: ...

    def _transport_status(self, name: str, state: State) -> Array: ...

    def _surface_tension(self, phases: Saturation) -> Tension: ...


@final
class _Origin:
    """Carries a concrete model through a transformation without making it part of the per-point data."""

    def __init__(self, model: TransportSource | None) -> None:
        self.model = model

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Origin) and other.model is self.model

    def __hash__(self) -> int:
        return id(self.model)


def _derived(formula: Callable[[State], Array]) -> Any:
    """A property computed on reading; JAX would drop to float32 for a caller who has not enabled x64."""

    @functools.wraps(formula)
    def read(state: State) -> Array:
        if not isinstance(state._values.T, jax.Array):
            return formula(state)
        with float64():
            return formula(state)

    return property(read)


def _stored(name: str, doc: str) -> Any:
    index = Values._fields.index(name)
    return property(lambda state: state._values[index], doc=doc)


@final
@jax.tree_util.register_pytree_node_class
class State:
    """One state or an array of them. Units are SI, and the basis is in the name."""

    __slots__ = ("_R", "_model", "_molar_mass", "_values", "_x")
    _values: Values
    _R: Array
    _molar_mass: Array
    _x: Array | None
    _model: TransportSource | None

    def __init__(
        self, values: Values, R: Array, molar_mass: Array, x: Array | None, model: TransportSource | None
    ) -> None:
        initialise = object.__setattr__
        initialise(self, "_values", values)
        initialise(self, "_R", R)
        initialise(self, "_molar_mass", molar_mass)
        initialise(self, "_x", x)
        initialise(self, "_model", model)

    T: Array = _stored("T", "Temperature, K.")
    p: Array = _stored("p", "Pressure, Pa.")
    rho_molar: Array = _stored("rho", "Density, mol/m3.")
    q: Array = _stored("q", "Vapour fraction by amount; NaN away from saturation.")
    Z: Array = _stored("Z", "Compressibility factor.")
    h_molar: Array = _stored("h", "Enthalpy, J/mol.")
    s_molar: Array = _stored("s", "Entropy, J/(mol K).")
    cv_molar: Array = _stored("cv", "Isochoric heat capacity, J/(mol K).")
    cp_molar: Array = _stored("cp", "Isobaric heat capacity, J/(mol K).")
    w: Array = _stored("w", "Speed of sound, m/s.")
    mu_jt: Array = _stored("mu_jt", "Joule-Thomson coefficient, K/Pa.")
    ln_phi: Array = _stored("ln_phi", "ln of the fugacity coefficient; a mixture has one per component.")

    u_molar: Array = _derived(lambda state: state.h_molar - state.Z * state._R * state.T)
    g_molar: Array = _derived(lambda state: state.h_molar - state.T * state.s_molar)
    rho_mass: Array = _derived(lambda state: state.rho_molar * state._molar_mass)
    h_mass: Array = _derived(lambda state: state.h_molar / state._molar_mass)
    s_mass: Array = _derived(lambda state: state.s_molar / state._molar_mass)
    u_mass: Array = _derived(lambda state: state.u_molar / state._molar_mass)
    g_mass: Array = _derived(lambda state: state.g_molar / state._molar_mass)
    cv_mass: Array = _derived(lambda state: state.cv_molar / state._molar_mass)
    cp_mass: Array = _derived(lambda state: state.cp_molar / state._molar_mass)

    @property
    def molar_mass(self) -> Array:
        """kg/mol."""
        return self._molar_mass

    @property
    def x(self) -> Float[Array, "*points components"]:
        """Overall mole fractions, on the last axis."""
        if self._x is not None:
            return self._x
        with float64():
            return namespace(self.T).ones((*np.shape(self.T), 1))

    @property
    def phase(self) -> Array:
        """A `Phase`, or an integer array that compares equal to its members."""
        return _named(Phase, self._values.phase)

    @property
    def status(self) -> Array:
        """A `Status`, or an integer array that compares equal to its members."""
        return _named(Status, self._values.status)

    @property
    def viscosity(self) -> Array:
        """Pa s."""
        return self._transport("viscosity")

    @property
    def conductivity(self) -> Array:
        """Thermal conductivity, W/(m K)."""
        return self._transport("conductivity")

    def transport_status(self, name: str) -> Array:
        """A `TransportStatus` of "viscosity" or "conductivity", or an integer array of them."""
        return _named(TransportStatus, self._source(name)._transport_status(name, self))

    def _transport(self, name: str) -> Array:
        return self._source(name)._transport_property(name, self)

    def _source(self, name: str) -> TransportSource:
        if self._model is None:
            raise InputError(f"this state left a transformation over its model: read its {name} inside it")
        return self._model

    def derivative(self, of: str, by: str, constant: str) -> Array:
        """(d`of`/d`by`) at `constant`, among T, p, rho_*, h_*, s_*, u_* and g_*. NaN in two phases."""
        if by.split("_")[0] == constant.split("_")[0]:
            raise InputError(f"cannot vary {by} while holding {constant} constant")
        with float64(), np.errstate(all="ignore"):
            (a_T, a_rho), (b_T, b_rho), (c_T, c_rho) = map(self._slopes, (of, by, constant))
            return (a_T * c_rho - a_rho * c_T) / (b_T * c_rho - b_rho * c_T)

    def _slopes(self, name: str) -> tuple[Array, Array]:
        """By T at constant rho, and by rho at constant T."""
        if name not in _DIFFERENTIABLE:
            raise InputError(f"no derivative of or by {name!r}; choose from {', '.join(_DIFFERENTIABLE)}")
        v, (quantity, _, basis) = self._values, name.partition("_")
        zero = 0 * v.cv
        s_by_rho = -v.dp_dT / v.rho**2
        by_T, by_rho = {
            "T": (zero + 1, zero),
            "rho": (zero, zero + 1),
            "p": (v.dp_dT, v.dp_drho),
            "s": (v.cv / v.T, s_by_rho),
            "u": (v.cv, v.T * s_by_rho + v.p / v.rho**2),
            "h": (v.cv + v.dp_dT / v.rho, v.T * s_by_rho + v.dp_drho / v.rho),
            "g": (v.dp_dT / v.rho - v.s, v.dp_drho / v.rho),
        }[quantity]
        scale = 1.0 if basis != "mass" else self._molar_mass if quantity == "rho" else 1 / self._molar_mass
        return scale * by_T, scale * by_rho

    def tree_flatten(self) -> tuple[_Children, _Origin]:
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(self._model))
        return (self._values, self._R, self._molar_mass, self._x), _Origin(None if traced else self._model)

    @classmethod
    def tree_unflatten(cls, origin: _Origin, children: _Children) -> State:
        return cls(*children, origin.model)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a State is immutable")

    def __reduce__(self) -> tuple[type[State], tuple[object, ...]]:
        return State, (self._values, self._R, self._molar_mass, self._x, self._model)

    def __repr__(self) -> str:
        shown = ("T", "p", "rho_molar", "q", "phase", "status")
        return f"State({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"


_DIFFERENTIABLE = ("T", "p", *in_both_bases("rho", "h", "s", "u", "g"))
PROPERTY_NAMES = (
    *INPUT_NAMES,
    *in_both_bases("g", "cv", "cp"),
    *("w", "Z", "mu_jt", "ln_phi", "viscosity", "conductivity"),
)


def _named(codes: type[Phase | Status | TransportStatus], value: Array) -> Array:
    return codes(int(value)) if isinstance(value, np.generic) else value


class Saturation(NamedTuple):
    """Two coexisting phases: a pure fluid's saturation point, or a mixture's bubble or dew point."""

    liquid: State
    vapor: State

    @property
    def T(self) -> Array:
        return self.vapor.T

    @property
    def p(self) -> Array:
        return self.vapor.p

    @property
    def status(self) -> Array:
        """The worse of the two phases' statuses."""
        liquid, vapor = self.liquid._values.status, self.vapor._values.status
        return _named(Status, namespace(liquid).maximum(liquid, vapor))

    @property
    def surface_tension(self) -> Array:
        """N/m. NaN where a mixture has two liquids."""
        return self._tension().value

    @property
    def surface_tension_status(self) -> Array:
        """A `TransportStatus`, or an integer array of them."""
        return _named(TransportStatus, self._tension().status)

    def _tension(self) -> Tension:
        return self.vapor._source("surface tension")._surface_tension(self)
