"""Carries the covariance of a model's fitted parameters over to any property, to first order."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.model.abstract import AbstractModel
from ecsnn.model.info import Info
from ecsnn.model.inputs import broadcast_inputs
from ecsnn.properties.state import PROPERTY_NAMES
from ecsnn.runtime.arrays import Array, float64, has_jax_array, is_traced
from ecsnn.runtime.blocks import in_blocks
from ecsnn.runtime.xla import quick_kernel
from ecsnn.transport.background import PROPERTIES

_BLOCK = 64
_NUDGE = 1e-5  # in standard deviations; small enough to be linear, and far above the solvers' rounding
_FRACTIONS = ("x", "x_mass")


@quick_kernel
def _deviations(
    model: AbstractModel, inputs: dict[str, Array], *, names: tuple[str, ...], phase: str | None
) -> dict[str, Array]:
    def at_point(point: dict[str, Array]) -> dict[str, Array]:
        def values(vectors: list[Array]) -> tuple[dict[str, Array], dict[str, Array]]:
            moved = model
            for covariance, vector in zip(model.covariances, vectors, strict=True):
                moved = covariance.parameters.write(moved, vector)
            state = moved.state(**point, phase=phase)
            found = {name: getattr(state, name) for name in names}
            return found, found

        def deviation(value: Array, gradients: list[Array]) -> Array:
            pairs = zip(gradients, model.covariances, strict=True)
            variance = sum(
                jnp.sum((gradient @ covariance.factor) ** 2, axis=-1) for gradient, covariance in pairs
            )
            return jnp.where(jnp.isnan(value), jnp.nan, jnp.sqrt(variance))

        vectors = [covariance.parameters.read(model) for covariance in model.covariances]
        gradients, found = jax.jacrev(values, has_aux=True)(vectors)
        return {name: deviation(found[name], gradients[name]) for name in names}

    return jax.vmap(at_point)(inputs)


def by_derivatives(
    model: AbstractModel, wanted: list[str], inputs: dict[str, Any], phase: str | None
) -> dict[str, Array]:
    """`inputs` are the numeric keywords of `state`."""
    # The plain call gives the usual errors for bad input, and the batch's shape.
    shape = np.shape(model.state(**inputs, phase=phase).T)
    # All thermodynamic properties come from one kernel: compiling takes far longer than the spare ones do.
    names = tuple(each for each in PROPERTY_NAMES if each in wanted or each not in PROPERTIES)
    traced, size = is_traced((model, inputs)), int(np.prod(shape))
    with float64():
        xp, flat = jnp if traced else np, {}
        for key, value in inputs.items():
            (array,) = broadcast_inputs({key: value}, xp)
            tail = array.shape[-1:] if key in _FRACTIONS else ()
            flat[key] = xp.broadcast_to(array, shape + tail).reshape(size, *tail)
        # Without its name, a model shares the kernel with all others of its shape.
        nameless = model if traced else model._replacing(info=Info(""))
        columns = in_blocks(
            _deviations, nameless, flat, length=_BLOCK, names=tuple(wanted) if traced else names, phase=phase
        )
        found = {}
        for each in wanted:
            column = columns[each].reshape(shape + columns[each].shape[1:])
            found[each] = jnp.asarray(column) if has_jax_array(inputs.values()) or traced else column[()]
    return found


def by_differences(
    model: AbstractModel, wanted: list[str], inputs: dict[str, Any], phase: str | None
) -> dict[str, Array]:
    """One solve along each principal direction of the covariance, which compiles nothing new."""
    model.state(**inputs, phase=phase)  # for its errors
    arrays = {key: np.asarray(value) for key, value in inputs.items() if value is not None}
    center, variances = model.state(**arrays, phase=phase), dict.fromkeys(wanted, 0.0)
    for covariance in model.covariances:
        if "transport." in covariance.paths[0] and not set(PROPERTIES) & set(wanted):
            continue
        write, vector = covariance.parameters.write, covariance.parameters.read(model)
        for direction in np.asarray(covariance.factor).T:
            moved = write(model, vector + _NUDGE * direction).state(**arrays, phase=phase)
            with np.errstate(invalid="ignore"):
                for each in wanted:
                    variances[each] += ((getattr(moved, each) - getattr(center, each)) / _NUDGE) ** 2
    with float64():
        xp = jnp if has_jax_array(jax.tree.leaves(inputs)) else np
        return {each: xp.sqrt(variance) for each, variance in variances.items()}
