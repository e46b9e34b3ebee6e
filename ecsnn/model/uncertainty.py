"""Carries the covariance of a model's fitted parameters over to any property, to first order."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.compiling import float64, is_traced, quick_kernel
from ecsnn.eos.residual import Array
from ecsnn.errors import InputError
from ecsnn.model.inputs import broadcast_inputs, has_jax_array
from ecsnn.properties.state import PROPERTY_NAMES

_BLOCK = 64
_FRACTIONS = ("x", "x_mass")


@quick_kernel
def _deviations(model: Any, inputs: dict[str, Array], *, name: str, phase: str | None) -> Array:
    def at_point(point: dict[str, Array]) -> Array:
        def value(vectors: list[Array]) -> tuple[Array, Array]:
            moved = model
            for covariance, vector in zip(model.covariances, vectors, strict=True):
                moved = covariance.parameters.write(moved, vector)
            found = getattr(moved.state(**point, **({"phase": phase} if phase else {})), name)
            return found, found

        vectors = [covariance.parameters.read(model) for covariance in model.covariances]
        gradients, found = jax.jacrev(value, has_aux=True)(vectors)
        pairs = zip(gradients, model.covariances, strict=True)
        variance = sum(
            jnp.sum((gradient @ covariance.factor) ** 2, axis=-1) for gradient, covariance in pairs
        )
        return jnp.where(jnp.isnan(found), jnp.nan, jnp.sqrt(variance))

    return jax.vmap(at_point)(inputs)


def standard_uncertainty(model: Any, name: str, inputs: dict[str, Any], phase: str | None) -> Array:
    """`model` has `covariances` and a `state` method; `inputs` are that method's numeric keywords."""
    if name not in PROPERTY_NAMES:
        raise InputError(f"no uncertainty of {name!r}; choose from {', '.join(PROPERTY_NAMES)}")
    if not model.covariances:
        raise InputError(f"{model.name} was not fitted by ecsnn, so it carries no uncertainty")
    # The plain call gives the usual errors for bad input, and the batch's shape.
    shape = np.shape(model.state(**inputs, **({"phase": phase} if phase else {})).T)
    traced = is_traced((model, inputs))
    with float64():
        xp, flat = jnp if traced else np, {}
        for key, value in inputs.items():
            (array,) = broadcast_inputs({key: value}, xp)
            tail = array.shape[-1:] if key in _FRACTIONS else ()
            flat[key] = xp.broadcast_to(array, shape + tail).reshape(-1, *tail)
        if traced:
            found = _deviations(model, flat, name=name, phase=phase)
        else:
            size, blocks = int(np.prod(shape)), [np.empty(0)] if not np.prod(shape) else []
            for start in range(0, size, _BLOCK):
                rows = np.minimum(np.arange(start, start + _BLOCK), size - 1)
                blocks.append(
                    _deviations(
                        model, {key: column[rows] for key, column in flat.items()}, name=name, phase=phase
                    )
                )
            found = np.concatenate(blocks)[:size]
        found = found.reshape(shape + found.shape[1:])
        return jnp.asarray(found) if has_jax_array(inputs.values()) or traced else found[()]
