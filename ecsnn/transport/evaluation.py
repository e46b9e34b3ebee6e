"""Evaluates a transport model at solved states: scalars, NumPy or JAX arrays, or under a transformation."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.runtime.blocks import in_blocks
from ecsnn.runtime.xla import Kernel, float64, in_threads, is_traced
from ecsnn.eos.residual import Array
from ecsnn.model.inputs import has_jax_array
from ecsnn.runtime.native.kernel import Bound, NativeKernel
from ecsnn.properties.point import namespace
from ecsnn.properties.state import State
from ecsnn.transport.ecs import Transport
from ecsnn.transport.enhancement import Conditions
from ecsnn.transport.mixing import OneFluid

Model = Transport | OneFluid
_CHUNK = 16_384  # states that a thread takes at a time


def state_columns(state: State) -> list[Array]:
    """T, rho, cv, cp, (dp/drho)/R and, of a mixture, each mole fraction; all of the state's shape."""
    values = state._values
    fractions = [] if state._x is None else [state._x[..., k] for k in range(state._x.shape[-1])]
    return [values.T, values.rho, values.cv, values.cp, values.dp_drho / state._R, *fractions]


def conditions(columns: Array) -> Conditions:
    T, rho, cv, cp, dp_drho_over_R = columns[:5]
    return Conditions(T, rho, cv, cp, dp_drho_over_R / T)


def at_state(model: Model, name: str, columns: list[Array]) -> Array:
    """The property from `state_columns`: of one pure state, or of a vector of a mixture's.

    It is NaN for two phases and for a failed point.
    """
    xp = namespace(columns[0])
    single_phase = ~xp.isnan(columns[2])
    # A harmless state stands in for the others, whose NaN would spoil the gradients of a whole batch.
    harmless = (300.0, 1.0, 30.0, 40.0, 300.0, *[0.5] * (len(columns) - 5))
    columns = [xp.where(single_phase, *choices) for choices in zip(columns, harmless, strict=True)]
    at = conditions(columns)
    value = model(name, at) if isinstance(model, Transport) else model(name, at, xp.stack(columns[5:]))
    return xp.where(single_phase & (value > 0), value, np.nan)


@Kernel
def _any_shape(model: Model, columns: list[Array], *, name: str) -> Array:
    if isinstance(model, OneFluid):
        return at_state(model, name, [column.ravel() for column in columns]).reshape(columns[0].shape)
    return jnp.vectorize(lambda *point: at_state(model, name, list(point)))(*columns)


@NativeKernel
def _one_state(model: Transport, *columns: Array, name: str) -> Array:
    return at_state(model, name, list(columns))


def _of_mixture(model: OneFluid, name: str, columns: list[Array]) -> Array:
    """The mixing rules run in NumPy, since one program of all components would take long to compile."""

    def chunk(start: int) -> Array:
        with np.errstate(all="ignore"):
            return at_state(model, name, [column[start : start + _CHUNK] for column in columns])

    return np.concatenate(in_threads(chunk, range(0, max(len(columns[0]), 1), _CHUNK)))


class Runner:
    """A concrete model, with the kernels bound to it so far."""

    def __init__(self, model: Model) -> None:
        self.model = jax.tree.map(np.asarray, model)
        self._kernels: dict[str, Bound | None] = {}

    def on_host(self, name: str, columns: list[Array]) -> Array:
        if isinstance(self.model, Transport) and name not in self._kernels:
            self._kernels[name] = _one_state.bind(self.model, len(columns), name=name)
        kernel, shape = self._kernels.get(name), np.shape(columns[0])
        if kernel is not None and shape == ():
            return kernel.one(*columns)[0]
        flat = [np.reshape(column, -1) for column in columns]
        if isinstance(self.model, OneFluid):
            found = _of_mixture(self.model, name, flat)
        elif kernel is None:
            found = in_blocks(_any_shape, self.model, flat, name=name)
        else:
            found = np.empty(len(flat[0]))

            def chunk(start: int) -> None:
                *inputs, output = (column[start : start + _CHUNK] for column in (*flat, found))
                kernel(*inputs, out=[output])

            in_threads(chunk, range(0, len(found), _CHUNK))
        return found.reshape(shape)[()]

    def on_device(self, name: str, columns: list[Array]) -> Array:
        """For concrete JAX arrays. The result lies where they do."""
        T = columns[0]
        if len(T.devices()) == 1 and all(device.platform == "cpu" for device in T.devices()):
            found = self.on_host(name, [np.asarray(column) for column in columns])
            return jax.device_put(found, T.sharding if T.committed else None)
        if len(T.devices()) > 1:
            return _any_shape.jitted(name=name)(self.model, columns)
        # An accelerator gets one wide launch, of a length that many batches share.
        spare = (1 << max(T.size - 1, 1).bit_length()) - T.size
        padded = [jnp.pad(column.ravel(), (0, spare), constant_values=np.nan) for column in columns]
        return _any_shape.jitted(name=name)(self.model, padded)[: T.size].reshape(T.shape)


_runners: dict[int, Runner] = {}


def evaluate(owner: Any, model_of: Callable[[Any], Model], name: str, state: State) -> Array:
    """`owner` is the fluid or mixture behind `state`, and `model_of` gives its transport model."""
    runner = _runners.get(id(owner))
    if runner is None and not is_traced(owner):
        # Kept beside the owner, not in it, so that the owner stays a plain immutable pytree.
        runner = _runners[id(owner)] = Runner(model_of(owner))
        weakref.finalize(owner, _runners.pop, id(owner), None)
    if runner is not None and not has_jax_array((*state._values, state._x)):
        return runner.on_host(name, state_columns(state))
    traced = runner is None or is_traced(state)
    with float64():
        columns = [jnp.asarray(column) for column in state_columns(state)]
        if runner is not None and not traced and not is_traced(columns):
            return runner.on_device(name, columns)
        return _any_shape.jitted(name=name)(model_of(owner) if runner is None else runner.model, columns)
