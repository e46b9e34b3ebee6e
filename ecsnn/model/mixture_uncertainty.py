"""The standard uncertainty of a mixture's property."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.compiling import float64, is_traced
from ecsnn.eos.residual import Array
from ecsnn.errors import InputError
from ecsnn.model.inputs import has_jax_array
from ecsnn.model.uncertainty import standard_uncertainty
from ecsnn.properties.state import PROPERTY_NAMES

_NUDGE = 1e-5  # in standard deviations; small enough to be linear, and far above the solvers' rounding


def mixture_uncertainty(model: Any, name: str, inputs: dict[str, Any], phase: str | None) -> Array:
    if model.predicted_pairs:
        raise InputError(
            f"{model.name} carries no uncertainty: no data were fitted for {', '.join(model.predicted_pairs)}"
        )
    if is_traced((model, inputs)) or name not in PROPERTY_NAMES or not model.covariances:
        return standard_uncertainty(model, name, inputs, phase)
    # One solve along each principal direction of the covariance takes less than compiling the derivative.
    arrays = {key: np.asarray(value) for key, value in inputs.items()}
    model.state(**inputs, phase=phase)
    center, variance = getattr(model.state(**arrays, phase=phase), name), 0.0
    for covariance in model.covariances:
        vector = covariance.parameters.read(model)
        for direction in np.asarray(covariance.factor).T:
            moved = covariance.parameters.write(model, vector + _NUDGE * direction)
            variance += ((getattr(moved.state(**arrays, phase=phase), name) - center) / _NUDGE) ** 2
    with float64():
        return jnp.sqrt(variance) if has_jax_array(jax.tree.leaves(inputs)) else np.sqrt(variance)
