"""A binary parameter of every pair, as a function of temperature."""

from __future__ import annotations

from typing import final

import equinox as eqx
import numpy as np

from ecsnn.eos.residual import PerComponent, PerPair, floats
from ecsnn.runtime.arrays import Array


@final
class Interaction(eqx.Module):
    """constant + linear T + inverse/T. Each is a square matrix with a zero diagonal."""

    constant: PerPair = floats()
    linear: PerPair = floats()
    inverse: PerPair = floats()

    @classmethod
    def of(cls, constant: PerPair) -> Interaction:
        return cls(constant, np.zeros_like(constant), np.zeros_like(constant))

    def __call__(self, T: Array) -> PerPair:
        return self.constant + self.linear * T + self.inverse / T


def pair_sum(matrix: PerPair, weights: PerComponent) -> Array:
    """sum w_i w_j matrix_ij, of one state."""
    return (weights[:, None] * weights * matrix).sum()
