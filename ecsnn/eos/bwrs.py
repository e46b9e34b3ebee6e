"""The Benedict-Webb-Rubin-Starling equation (Starling 1973, as given in Nehemy 2012, Eqs. 43 to 55)."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import final

import jax.numpy as jnp
import numpy as np

from ecsnn.eos.interaction import Interaction, pair_sum
from ecsnn.eos.mixing import reducing_state
from ecsnn.eos.residual import PerComponent, Residual, Scales, floats
from ecsnn.runtime.arrays import Array

# Han and Starling's correlation: constant = (first + second omega) Tc^third/rhoc^fourth.
# Nehemy misprints the first number of alpha as 0.705233.
_GENERALISED = {
    "B0": (0.443690, 0.115449, 0, 1),
    "A0": (1.28438, -0.920731, 1, 1),
    "C0": (0.356306, 1.70871, 3, 1),
    "D0": (0.0307452, 0.179433, 4, 1),
    "E0": (0.006450, -0.022143, 5, 1),
    "b": (0.528629, 0.349261, 0, 2),
    "a": (0.484011, 0.754130, 1, 2),
    "d": (0.0732828, 0.463492, 2, 2),
    "c": (0.504087, 1.32245, 3, 2),
    "alpha": (0.0705233, -0.044448, 0, 3),
    "gamma": (0.544979, -0.270896, 0, 2),
}
CONSTANTS = tuple(_GENERALISED)
_POWER_OF_K = {"A0": 1, "C0": 3, "D0": 4, "E0": 5}
_LEAST_SHARE = 0.1  # of a constant's value at omega = 0; the mixing rules take roots


def _alphar(of: Mapping[str, Array], T: Array, rho: Array) -> Array:
    """The integral of (Z - 1)/rho."""
    second = of["B0"] - (of["A0"] + (of["C0"] - (of["D0"] - of["E0"] / T) / T) / T**2) / T
    pull, bell = (of["a"] + of["d"] / T) / T, of["gamma"] * rho**2
    exponential = -jnp.expm1(-bell) - bell / 2 * jnp.exp(-bell)
    powers = rho * (second + rho * ((of["b"] - pull) / 2 + of["alpha"] * pull * rho**3 / 5))
    return powers + of["c"] / (of["gamma"] * T**3) * exponential


@final
class Bwrs(Residual):
    """A pure fluid. The constants are in K and m3/mol: those that hold an energy are divided by R."""

    Tc: Array = floats()
    rhoc: Array = floats()
    B0: Array = floats()
    A0: Array = floats()
    C0: Array = floats()
    D0: Array = floats()
    E0: Array = floats()
    b: Array = floats()
    a: Array = floats()
    d: Array = floats()
    c: Array = floats()
    alpha: Array = floats()
    gamma: Array = floats()

    @classmethod
    def from_constants(cls, Tc: float, rhoc: float, acentric: float) -> Bwrs:
        found = {"Tc": Tc, "rhoc": rhoc}
        for name, (simple, slope, by_T, by_volume) in _GENERALISED.items():
            third = acentric * np.exp(-3.8 * acentric) if name == "E0" else acentric
            found[name] = max(simple + slope * third, _LEAST_SHARE * simple) * Tc**by_T / rhoc**by_volume
        return cls(**{name: np.array(value) for name, value in found.items()})

    def alphar(self, T: Array, rho: Array, x: PerComponent) -> Array:
        return _alphar({name: getattr(self, name) for name in CONSTANTS}, T, rho)

    def scales(self, x: PerComponent) -> Scales:
        return Scales(self.Tc, self.rhoc)


@final
class BwrsMixture(Residual):
    """The components' constants must be positive."""

    components: tuple[Bwrs, ...]
    k: Interaction

    def _columns(self) -> dict[str, Array]:
        names = (field.name for field in dataclasses.fields(Bwrs))
        return {name: jnp.stack([getattr(part, name) for part in self.components]) for name in names}

    def alphar(self, T: Array, rho: Array, x: PerComponent) -> Array:
        own, kept = self._columns(), 1 - self.k(T)
        mixed = {name: pair_sum(kept**power, x * jnp.sqrt(own[name])) for name, power in _POWER_OF_K.items()}
        mixed |= {name: (x * jnp.cbrt(own[name])).sum() ** 3 for name in ("a", "b", "c", "d", "alpha")}
        mixed |= {"B0": (x * own["B0"]).sum(), "gamma": (x * jnp.sqrt(own["gamma"])).sum() ** 2}
        return _alphar(mixed, T, rho)

    def scales(self, x: PerComponent) -> Scales:
        own = self._columns()
        return reducing_state(own["Tc"], own["rhoc"], x)
