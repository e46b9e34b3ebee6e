"""The standard uncertainty of a mixture's property."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.errors import InputError
from ecsnn.model.uncertainty import require_fitted_transport, standard_uncertainty
from ecsnn.properties.state import PROPERTY_NAMES
from ecsnn.runtime.arrays import float64, has_jax_array, is_traced

_NUDGE = 1e-5  # in standard deviations; small enough to be linear, and far above the solvers' rounding


def mixture_uncertainty(
    model: Any, name: str | Sequence[str], inputs: dict[str, Any], phase: str | None
) -> Any:
    if model.predicted_pairs:
        pairs = ", ".join(model.predicted_pairs)
        raise InputError(f"{model.name} carries no uncertainty: no data were fitted for {pairs}")
    wanted = [name] if isinstance(name, str) else list(name)
    require_fitted_transport(model, wanted)
    if is_traced((model, inputs)) or not set(wanted) <= set(PROPERTY_NAMES) or not model.covariances:
        return standard_uncertainty(model, name, inputs, phase)
    # One solve along each principal direction of the covariance takes less than compiling the derivative.
    model.state(**inputs, phase=phase)  # for its errors
    arrays = {key: np.asarray(value) for key, value in inputs.items() if value is not None}
    center, variances = model.state(**arrays, phase=phase), dict.fromkeys(wanted, 0.0)
    for covariance in model.covariances:
        if "transport." in covariance.paths[0] and not {"viscosity", "conductivity"} & set(wanted):
            continue
        vector = covariance.parameters.read(model)
        for direction in np.asarray(covariance.factor).T:
            moved = covariance.parameters.write(model, vector + _NUDGE * direction).state(
                **arrays, phase=phase
            )
            with np.errstate(invalid="ignore"):
                for each in wanted:
                    variances[each] += ((getattr(moved, each) - getattr(center, each)) / _NUDGE) ** 2
    with float64():
        xp = jnp if has_jax_array(jax.tree.leaves(inputs)) else np
        found = {each: xp.sqrt(variance) for each, variance in variances.items()}
    return found[name] if isinstance(name, str) else found
