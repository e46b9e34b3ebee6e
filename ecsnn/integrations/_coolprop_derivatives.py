"""CoolProp's derivative outputs: first and second partial ones, and those along the saturation curve."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ecsnn.errors import InputError
from ecsnn.integrations._constants import reducing_state
from ecsnn.integrations._homogeneous import STATE_VARIABLES, homogeneous
from ecsnn.model.fluid import Fluid
from ecsnn.model.mixture import Model
from ecsnn.properties.point import Gradient
from ecsnn.properties.state import State
from ecsnn.runtime.arrays import Array

# Variables go by the names of a state's attributes, and "tau" and "delta".
_OF_A_STATE = (*STATE_VARIABLES, "g")
_REDUCED = ("tau", "delta")
FIRST_ORDER = (*_OF_A_STATE, *_REDUCED, "cv", "cp", "w")
SECOND_ORDER = (*STATE_VARIABLES, *_REDUCED)


def quantity(name: str) -> str:
    return name.partition("_")[0]


def first_partial(model: Model, state: State, names: Sequence[str]) -> Array:
    """`names` are what is differentiated, by what, and what is held constant."""
    if all(quantity(name) in _OF_A_STATE for name in names):
        return state.derivative(*names)
    of, by, constant = map(_Slopes(model, state).of, names)
    return _jacobian(of, constant) / _jacobian(by, constant)


def second_partial(model: Model, state: State, names: Sequence[str]) -> Array:
    """`names` are those of the inner derivative, then the outer one's variable and constant."""
    slopes = _Slopes(model, state)
    of, by, constant = map(slopes.second, names[:3])
    top, bottom = _jacobian_with_slopes(of, constant), _jacobian_with_slopes(by, constant)
    inner = top.value / bottom.value
    by_T, by_rho = ((a - inner * b) / bottom.value for a, b in zip(top[1:], bottom[1:], strict=True))
    outer, held = map(slopes.of, names[3:])
    return _jacobian(Gradient(inner, by_T, by_rho), held) / _jacobian(outer, held)


def along_saturation(model: Model, state: State, names: Sequence[str]) -> Array:
    """d`names[0]`/d`names[1]` of the saturated phase. Between q = 0 and 1, only T and p have one."""
    if not isinstance(model, Fluid):
        raise InputError(f"derivatives along saturation are those of a pure fluid; {model.name} is a blend")
    liquid, vapor = model.saturation(T=np.where(np.isnan(state.q), np.nan, state.T))
    clapeyron = (vapor.s_molar - liquid.s_molar) / (1 / vapor.rho_molar - 1 / liquid.rho_molar)

    def by_T(name: str) -> Array:
        if name in ("T", "p"):
            return clapeyron ** (name == "p") + 0 * clapeyron
        isobaric, isothermal = (first_partial(model, state, (name, *pair)) for pair in ("Tp", "pT"))
        return isobaric + clapeyron * isothermal

    return by_T(names[0]) / by_T(names[1])


class _Slopes:
    """Gradients in T and molar density at a state; NaN between two phases, as the state's own are."""

    def __init__(self, model: Model, state: State) -> None:
        self._model, self._molar_mass = model, state.molar_mass
        self._T = np.where(np.isnan(state.cv_molar), np.nan, state.T)
        self._table = homogeneous(model, self._T, state.rho_molar).slopes

    def of(self, name: str, suffix: str = "") -> Gradient:
        if name == "tau":
            T, zero = self._T, 0 * self._T
            tau = reducing_state(self._model)[0] / T
            rows = {"": (tau, -tau / T, zero), "_T": (-tau / T, 2 * tau / T**2, zero), "_rho": (zero,) * 3}
            return Gradient(*rows[suffix])
        if name == "delta":
            name, scale = "rho", 1 / reducing_state(self._model)[1]
        else:
            scale = self._molar_mass ** (name.endswith("_mass") * (1 if name == "rho_mass" else -1))
        return Gradient(*(scale * part + 0 * self._T for part in self._table[quantity(name) + suffix]))

    def second(self, name: str) -> tuple[Gradient, Gradient]:
        return self.of(name, "_T"), self.of(name, "_rho")


def _jacobian(a: Gradient, b: Gradient) -> Array:
    return a.by_T * b.by_rho - a.by_rho * b.by_T


def _jacobian_with_slopes(a: tuple[Gradient, Gradient], b: tuple[Gradient, Gradient]) -> Gradient:
    first, second = _product(a[0], b[1]), _product(a[1], b[0])
    return Gradient(*(u - v for u, v in zip(first, second, strict=True)))


def _product(a: Gradient, b: Gradient) -> Gradient:
    return Gradient(
        a.value * b.value, a.by_T * b.value + a.value * b.by_T, a.by_rho * b.value + a.value * b.by_rho
    )
