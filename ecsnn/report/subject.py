"""What a figure or a page is drawn from."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

import jax
import numpy as np

from ecsnn.eos.distortion import Distorted
from ecsnn.eos.network import Network
from ecsnn.eos.parameters import Covariance
from ecsnn.fitting.comparison import Comparison
from ecsnn.fitting.mixture.validation import valid_range
from ecsnn.fitting.pure.saturation_map import SaturationMap
from ecsnn.model.fluid import Fluid
from ecsnn.runtime.arrays import Array


@dataclasses.dataclass(frozen=True, eq=False)
class Subject:
    """A model, its measurements if any, and the lines that the user has asked for."""

    model: Any
    comparison: Comparison | None = None
    other: str | None = None  # the name of what `comparison.other` was calculated with
    T: tuple[float, ...] = ()
    p: tuple[float, ...] = ()

    @property
    def is_pure(self) -> bool:
        return isinstance(self.model, Fluid)

    @functools.cached_property
    def saturation_map(self) -> SaturationMap:
        return SaturationMap.of(self.model.equation)

    @property
    def valid_range(self) -> tuple[float, float, float]:
        """T_min, T_max and p_max."""
        if not self.is_pure:
            return valid_range(self.model)
        validity = self.model.validity
        return float(validity.T_min), float(validity.T_max), float(validity.p_max)

    @property
    def x(self) -> Array:
        """A blend's own mole fractions, else equal ones."""
        count = len(self.model.names)
        return np.array(self.model.composition or np.full(count, 1 / count))

    @property
    def composition(self) -> str:
        return "x = " + ", ".join(f"{fraction:.3g}" for fraction in self.x)

    @property
    def name_with_composition(self) -> str:
        return str(self.model.name) if self.is_pure else f"{self.model.name} at {self.composition}"

    def compositions(self) -> tuple[Array, list[str]]:
        """Those worth drawing, with their labels: `x`, or three of a binary that is not a blend."""
        if self.model.composition or len(self.model.names) > 2:
            return self.x[None], [self.composition]
        x = np.array([[0.2, 0.8], [0.5, 0.5], [0.8, 0.2]])
        return x, [f"x({self.model.names[0]:.20}) = {first:g}" for first in x[:, 0]]

    @property
    def distortion(self) -> Distorted | None:
        equation = self.model.equation
        residual = equation.helmholtz.residual if self.is_pure else equation.residual
        return residual if isinstance(residual, Distorted) else None

    @property
    def covariances(self) -> list[Covariance]:
        """Those of the equation of state, as opposed to the transport properties."""
        return [each for each in self.model.covariances if each.paths[0].startswith("equation.")]

    @functools.cached_property
    def bare(self) -> Any:
        """A trained model with its network silenced, else None. A pure one keeps a stale saturation curve."""
        distortion, equation = self.distortion, self.model.equation
        if distortion is None or not self.covariances:
            return None
        factors = jax.tree.map(
            lambda part: jax.tree.map(np.zeros_like, part) if isinstance(part, Network) else part,
            distortion.factors,
            is_leaf=lambda part: isinstance(part, Network),
        )
        residual = Distorted(distortion.base, factors)
        if self.is_pure:
            helmholtz = dataclasses.replace(equation.helmholtz, residual=residual)
            equation = dataclasses.replace(equation, helmholtz=helmholtz)
        else:
            equation = dataclasses.replace(equation, residual=residual)
        return dataclasses.replace(self.model, equation=equation)
