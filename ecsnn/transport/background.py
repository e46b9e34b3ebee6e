"""The interface of a viscosity, or of a thermal conductivity without its critical enhancement."""

from __future__ import annotations

import abc

import equinox as eqx

from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.equation import Validity

PROPERTIES = ("viscosity", "conductivity")
# The power of the molar mass in each property's corresponding-states factor (Eqs. 9.19 and 9.24).
MASS_EXPONENT = {"viscosity": 0.5, "conductivity": -0.5}


class Background(eqx.Module):
    """Methods take one state, T in K and rho in mol/m3, and give Pa s or W/(m K)."""

    @abc.abstractmethod
    def __call__(self, T: Array, rho: Array) -> Array: ...

    @abc.abstractmethod
    def valid_range(self) -> Validity | None:
        """The range of its measurements; None for an estimate."""
