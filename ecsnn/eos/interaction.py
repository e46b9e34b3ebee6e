"""A binary parameter of every pair, as a function of temperature."""

from __future__ import annotations

import equinox as eqx
import numpy as np

from ecsnn.eos.residual import floats
from ecsnn.runtime.arrays import Array


class Interaction(eqx.Module):
    """constant + linear T + inverse/T. Each is a square matrix with a zero diagonal."""

    constant: Array = floats()
    linear: Array = floats()
    inverse: Array = floats()

    @classmethod
    def of(cls, constant: Array) -> Interaction:
        return cls(constant, np.zeros_like(constant), np.zeros_like(constant))

    def __call__(self, T: Array) -> Array:
        return self.constant + self.linear * T + self.inverse / T


def pair_sum(matrix: Array, weights: Array) -> Array:
    """sum w_i w_j matrix_ij, of one state."""
    return (weights[:, None] * weights * matrix).sum()
