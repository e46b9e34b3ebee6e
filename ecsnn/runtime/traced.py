"""A routine as one JAX primitive, for a caller's jit, vmap and grad.

The back end is chosen only when the caller's program is lowered. On a CPU it calls the native kernels, and
elsewhere it is pure XLA. Derivatives come from the routine's own rule, never from its iterations.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.buffer_callback import buffer_callback
from jax.extend import core
from jax.interpreters import ad, batching, mlir

from ecsnn.runtime.arrays import Array
from ecsnn.runtime.memory import canonical
from ecsnn.runtime.on_cpu import native_runner
from ecsnn.runtime.on_device import Blocks, whole_program
from ecsnn.runtime.routine import AbstractRoutine, Motion, in_shape
from ecsnn.runtime.xla import is_lowering_for_the_cache


class _Call(NamedTuple):
    """The primitive's operands are the model's leaves and then the columns."""

    routine: AbstractRoutine
    model: Any  # this and the next are tree structures
    result: Any
    outputs: tuple[tuple[Any, tuple[int, ...]], ...]  # the type and shape of each at one point

    def split(self, operands: Sequence[Any]) -> tuple[list[Any], list[Any]]:
        return list(operands[: self.model.num_leaves]), list(operands[self.model.num_leaves :])


_primitive = core.Primitive("ecsnn_routine")
_primitive.multiple_results = True


@functools.partial(jax.jit, static_argnums=0)
def run_traced(routine: AbstractRoutine, model: Any, *arrays: Array) -> Any:
    """The arrays have one shape, which the results have too."""
    columns = [array.ravel() for array in arrays]
    leaves, structure = jax.tree.flatten(model)
    blanks, result = jax.tree.flatten(routine.blank(model, *columns))
    call = _Call(routine, structure, result, tuple((blank.dtype, blank.shape[:-1]) for blank in blanks))
    found = _primitive.bind(*leaves, *columns, call=call) if arrays[0].size else blanks
    return in_shape(jax.tree.unflatten(result, found), arrays[0].shape)


@_primitive.def_impl
def _outside_any_program(*operands: Array, call: _Call) -> Any:
    with jax.disable_jit(False):
        return jax.jit(functools.partial(_primitive.bind, call=call))(*operands)


@_primitive.def_abstract_eval
def _shapes(*operands: Any, call: _Call) -> list[Any]:
    column = operands[-1]
    return [
        column.update(dtype=dtype, weak_type=False)
        if not shape
        else jax.core.ShapedArray((*shape, *column.shape), dtype)
        for dtype, shape in call.outputs
    ]


def _jvp(operands: Sequence[Array], tangents: Sequence[Any], *, call: _Call) -> tuple[Any, Any]:
    found = _primitive.bind(*operands, call=call)
    leaves, columns = call.split(operands)
    by_leaves, moves = call.split([None if isinstance(each, ad.Zero) else each for each in tangents])
    motion = Motion.of(call.model.unflatten(leaves), by_leaves)
    moved = call.result.flatten_up_to(
        call.routine.tangent(motion, columns, call.result.unflatten(found), moves)
    )
    return found, [
        ad.Zero(jax.typeof(value).to_tangent_aval()) if tangent is None or value.dtype != float else tangent
        for value, tangent in zip(found, moved, strict=True)
    ]


def _batched(operands: Sequence[Array], axes: Sequence[int | None], *, call: _Call) -> tuple[Any, list[int]]:
    mapped = {k: jnp.moveaxis(operands[k], axis, 0) for k, axis in enumerate(axes) if axis is not None}
    if min(mapped) < call.model.num_leaves:  # each model needs a call of its own

        def one(own: dict[int, Array]) -> Any:
            return _primitive.bind(*(own.get(k, each) for k, each in enumerate(operands)), call=call)

        return jax.lax.map(one, mapped), [0] * len(call.outputs)
    leaves, columns = call.split([mapped.get(k, each) for k, each in enumerate(operands)])
    found = run_traced(call.routine, call.model.unflatten(leaves), *jnp.broadcast_arrays(*columns))
    return jax.tree.leaves(found), [len(shape) for _, shape in call.outputs]


def _as_xla(context: Any, *operands: Any, call: _Call) -> Any:
    def program(*operands: Array) -> list[Array]:
        leaves, columns = call.split(operands)
        blocks = Blocks.suited_to((context.platforms or context.module_context.platforms)[0])
        return jax.tree.leaves(whole_program(call.routine, blocks, call.model.unflatten(leaves), columns))

    return mlir.lower_fun(program, multiple_results=True)(context, *operands)


def _on_cpu(context: Any, *operands: Any, call: _Call) -> Any:
    module, (leaves, columns) = context.module_context, call.split(context.avals_in)
    template = call.model.unflatten(np.ones(leaf.shape, leaf.dtype) for leaf in leaves)
    # A call back into this process cannot be saved, and XLA cannot share one out among devices.
    must_stand_alone = is_lowering_for_the_cache() or module.lowering_parameters.for_export
    is_spread = getattr(module.axis_context, "num_devices", 1) > 1
    if must_stand_alone or is_spread or native_runner(call.routine, template, len(columns)) is None:
        return _as_xla(context, *operands, call=call)

    def run(_: Any, outputs: Sequence[Any], *buffers: Any) -> None:
        leaves, columns = call.split([np.asarray(buffer) for buffer in buffers])
        runner = native_runner(call.routine, canonical(call.model.unflatten(leaves)), len(columns))
        assert runner is not None
        runner.batch(*columns, out=[np.asarray(buffer) for buffer in outputs])

    results = [jax.ShapeDtypeStruct(each.shape, each.dtype) for each in context.avals_out]
    return mlir.lower_fun(buffer_callback(run, results), multiple_results=True)(context, *operands)


ad.primitive_jvps[_primitive] = _jvp
batching.primitive_batchers[_primitive] = _batched
mlir.register_lowering(_primitive, _as_xla)
mlir.register_lowering(_primitive, _on_cpu, platform="cpu")
