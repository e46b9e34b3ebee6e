"""Carries the covariance of a model's fitted parameters over to any property, to first order."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.errors import InputError
from ecsnn.model.info import Info
from ecsnn.model.inputs import broadcast_inputs
from ecsnn.properties.state import PROPERTY_NAMES
from ecsnn.runtime.arrays import Array, float64, has_jax_array, is_traced
from ecsnn.runtime.blocks import in_blocks
from ecsnn.runtime.xla import quick_kernel

_BLOCK = 64
_TRANSPORT = ("viscosity", "conductivity")
_FRACTIONS = ("x", "x_mass")


@quick_kernel
def _deviations(
    model: Any, inputs: dict[str, Array], *, names: tuple[str, ...], phase: str | None
) -> dict[str, Array]:
    def at_point(point: dict[str, Array]) -> dict[str, Array]:
        def values(vectors: list[Array]) -> tuple[dict[str, Array], dict[str, Array]]:
            moved = model
            for covariance, vector in zip(model.covariances, vectors, strict=True):
                moved = covariance.parameters.write(moved, vector)
            state = moved.state(**point, **({"phase": phase} if phase else {}))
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


def require_fitted_transport(model: Any, names: Sequence[str]) -> None:
    """The equation's share alone would make an estimate look precise."""
    for name in set(names) & set(_TRANSPORT):
        from ecsnn.model.transport_validity import require_fitted

        require_fitted(model, name)


def standard_uncertainty(
    model: Any, name: str | Sequence[str], inputs: dict[str, Any], phase: str | None
) -> Any:
    """`model` has `covariances` and a `state` method; `inputs` are that method's numeric keywords."""
    wanted = [name] if isinstance(name, str) else list(name)
    for each in wanted:
        if each not in PROPERTY_NAMES:
            raise InputError(f"no uncertainty of {each!r}; choose from {', '.join(PROPERTY_NAMES)}")
    require_fitted_transport(model, wanted)
    if not model.covariances:
        raise InputError(f"{model.name} was not fitted by ecsnn, so it carries no uncertainty")
    # The plain call gives the usual errors for bad input, and the batch's shape.
    shape = np.shape(model.state(**inputs, **({"phase": phase} if phase else {})).T)
    # All thermodynamic properties come from one kernel: compiling takes far longer than the spare ones do.
    names = tuple(each for each in PROPERTY_NAMES if each in wanted or each not in _TRANSPORT)
    traced, size = is_traced((model, inputs)), int(np.prod(shape))
    with float64():
        xp, flat = jnp if traced else np, {}
        for key, value in inputs.items():
            (array,) = broadcast_inputs({key: value}, xp)
            tail = array.shape[-1:] if key in _FRACTIONS else ()
            flat[key] = xp.broadcast_to(array, shape + tail).reshape(size, *tail)
        # Without its name, a model shares the kernel with all others of its shape.
        nameless = model if traced else dataclasses.replace(model, info=Info(""))
        columns = in_blocks(
            _deviations, nameless, flat, length=_BLOCK, names=tuple(wanted) if traced else names, phase=phase
        )
        found = {}
        for each in wanted:
            column = columns[each].reshape(shape + columns[each].shape[1:])
            found[each] = jnp.asarray(column) if has_jax_array(inputs.values()) or traced else column[()]
    return found[name] if isinstance(name, str) else found
