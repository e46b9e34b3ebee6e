"""Unrolls a JAX function into a scalar graph, so that generated code needs no second copy of the physics.

Every array of the function becomes a NumPy array of node indices. Moving data about is then free, and only
arithmetic adds nodes.
"""

from __future__ import annotations

import contextvars
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core
from jax.interpreters import batching

from ecsnn.errors import InputError
from ecsnn.runtime.arrays import Array, float64
from ecsnn.runtime.native.scalar_graph import OPERATIONS, Call, Graph, Loop, Node

Indices = np.ndarray

_KINDS: dict[str, type] = {"f": float, "i": int, "u": int, "b": bool}
_MOST_NODES = 150_000  # LLVM would take minutes over more
_TRANSPARENT = ("optimization_barrier", "stop_gradient", "copy", "copy_p", "device_put")
_REDUCTIONS = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "and": "and", "or": "or"}


class UnsupportedOperation(InputError):
    """The function can be run only by XLA."""

    def __init__(self, operation: str) -> None:
        super().__init__(f"the model uses {operation}, which cannot be exported")


_call_out = core.Primitive("call_out")
_call_out.def_abstract_eval(
    lambda inputs, *, call: jax.core.ShapedArray((call.results, *inputs.shape[1:]), inputs.dtype)
)
batching.primitive_batchers[_call_out] = lambda operands, axes, *, call: (
    _call_out.bind(jnp.moveaxis(operands[0], axes[0], 1), call=call),
    1,
)
_is_unrolling = contextvars.ContextVar("is_unrolling", default=False)


def call_out(*inputs: Array, results: int, callee: int = 0, linear_from: int | None = None) -> Array:
    """The results, on the first axis, of a function that generated code calls at inputs of one shape.

    If the function is linear in its inputs from the place `linear_from` on, zeros there spare the call.
    """
    return _call_out.bind(jnp.stack(inputs), call=Call(callee, results, linear_from))


def is_unrolling() -> bool:
    """Whether the function that is being traced is to become scalar code."""
    return _is_unrolling.get()


def unroll(
    graph: Graph, function: Callable[..., Any], model: Any, inputs: Sequence[int], *, fold: bool = True
) -> list[int]:
    """The nodes of the leaves of `function(model, *scalars)`.

    The model's arrays become constants, or without `fold` parameters, in the order of its leaves.
    """
    token = _is_unrolling.set(True)
    try:
        with float64():
            closed = jax.make_jaxpr(function)(model, *(np.zeros((), graph.nodes[i].kind) for i in inputs))
    finally:
        _is_unrolling.reset(token)
    unroller, arguments, start = _Unroller(graph), [], 0
    for leaf in map(np.asarray, jax.tree.leaves(model)):
        if fold:
            arguments.append(unroller.constants(leaf))
        else:
            indices = graph.parameters(start, leaf.size, _kind(leaf.dtype))
            arguments.append(np.arange(indices.start, indices.stop).reshape(leaf.shape))
            start += leaf.size
    found = unroller.run(closed, [*arguments, *map(np.array, inputs)])
    return [int(index) for leaf in found for index in np.ravel(leaf)]


def _kind(dtype: Any) -> type:
    if dtype.kind not in _KINDS:
        raise UnsupportedOperation(f"numbers of type {dtype}")
    return _KINDS[dtype.kind]


def each(function: Callable[..., int], *arrays: Any) -> Indices:
    """`function` of every element of arrays that broadcast together."""
    together = np.broadcast_arrays(*arrays)
    found = map(function, *(array.ravel().tolist() for array in together))
    return np.fromiter(found, int).reshape(together[0].shape)


class _Unroller:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.scope: Loop | None = None
        # Derivatives repeat the same few operands, zeros above all, over and over.
        self._applier = functools.cache(
            lambda name, kind: functools.cache(functools.partial(graph.apply, name, kind=kind))
        )

    def constants(self, array: Any) -> Indices:
        array = np.asarray(array)
        return each(functools.partial(self.graph.constant, kind=_kind(array.dtype)), array)

    def run(self, closed: Any, arguments: Sequence[Indices]) -> list[Indices]:
        jaxpr, consts = getattr(closed, "jaxpr", closed), getattr(closed, "consts", ())
        known = dict(zip(jaxpr.constvars, map(self.constants, consts), strict=True))
        known.update(zip(jaxpr.invars, arguments, strict=True))

        def read(atom: Any) -> Indices:
            if isinstance(atom, core.Literal):
                return self.constants(np.asarray(atom.val, atom.aval.dtype))
            return known[atom]

        for equation in jaxpr.eqns:
            arrays = [read(atom) for atom in equation.invars]
            try:
                found = self._equation(equation, arrays)
            except KeyError as error:  # a newer JAX may give an operation other settings
                raise UnsupportedOperation(f"an unknown form of {equation.primitive.name}") from error
            for variable, indices in zip(equation.outvars, found, strict=True):
                known[variable] = np.broadcast_to(indices, variable.aval.shape)
            if len(self.graph.nodes) > _MOST_NODES:
                raise UnsupportedOperation("too many operations")
        return [read(atom) for atom in jaxpr.outvars]

    def _equation(self, equation: Any, arrays: list[Indices]) -> list[Indices]:
        name, settings = equation.primitive.name, equation.params
        if name in _TRANSPARENT:
            return arrays
        if name == "while":
            return self._loop(settings, arrays)
        if name == _call_out.name:
            return [self._call(settings["call"], arrays[0])]
        if name in ("jit", "pjit", "closed_call", "custom_jvp_call"):
            return self.run(settings["jaxpr"] if "jaxpr" in settings else settings["call_jaxpr"], arrays)
        if name == "sort" and settings["num_keys"] == 1:
            return self._sorted(arrays, settings["dimension"])
        if name == "split":
            return np.split(arrays[0], np.cumsum(settings["sizes"])[:-1], settings["axis"])
        if name == "unstack":
            return list(np.moveaxis(arrays[0], settings["axis"], 0))
        if len(equation.outvars) != 1:
            raise UnsupportedOperation(f"the operation {name}")
        output = equation.outvars[0].aval
        moved = _rearranged(name, settings, arrays, output.shape)
        return [self._computed(name, settings, arrays, output) if moved is None else moved]

    def _apply(self, operation: str, *arrays: Any, kind: type | None = None) -> Indices:
        return each(self._applier(operation, kind), *arrays)

    def _computed(self, name: str, settings: dict[str, Any], arrays: list[Indices], output: Any) -> Indices:
        kind, first = _kind(output.dtype), arrays[0] if arrays else np.empty(0)
        match name:
            case "add_any":
                return self._apply("add", *arrays)
            case "convert_element_type":
                return self._apply("convert", first, kind=kind)
            case "select_n" if len(arrays) == 3:
                return self._apply("select", first, arrays[2], arrays[1])
            case "clamp":
                return self._apply("min", self._apply("max", first, arrays[1]), arrays[2])
            case "integer_pow" | "square":
                return self._whole_power(first, settings.get("y", 2), kind)
            case "one_minus_square":
                one = self.constants(1.0)
                return self._apply("mul", self._apply("add", one, first), self._apply("sub", one, first))
            case "rsqrt":
                return self._whole_power(self._apply("sqrt", first), -1, kind)
            case "iota":
                return self.constants(np.indices(output.shape, output.dtype)[settings["dimension"]])
            case "argmin":
                rows = np.moveaxis(first, settings["axes"][0], 0)
                return self._sorted([rows, self.constants(np.indices(rows.shape)[0])], 0)[1][0]
            case "rem" if kind is int:
                quotient = self._apply("div", *(self._apply("convert", each, kind=float) for each in arrays))
                return self._apply(
                    "sub", first, self._apply("mul", self._apply("convert", quotient, kind=int), arrays[1])
                )
            case "pow":
                return self._apply("pow", first, self._apply("convert", arrays[1], kind=float))
            case "dot_general":
                return self._dot(first, arrays[1], settings["dimension_numbers"], output.shape)
            case "gather" if first.ndim == 1 and tuple(settings["slice_sizes"]) == (1,):
                return each(functools.partial(self._lookup, first), arrays[1]).reshape(output.shape)
            case _ if name.removeprefix("reduce_") in _REDUCTIONS and "axes" in settings:
                rows = np.moveaxis(first, settings["axes"], range(len(settings["axes"])))
                combine = functools.partial(self._apply, _REDUCTIONS[name.removeprefix("reduce_")])
                return functools.reduce(combine, rows.reshape(-1, *output.shape))
            case _ if name in OPERATIONS and (name != "div" or kind is float):
                return self._apply(name, *arrays)
        raise UnsupportedOperation(f"the operation {name}")

    def _call(self, call: Call, inputs: Indices) -> Indices:
        graph = self.graph

        def results(at: list[int]) -> list[int]:
            if call.linear_from and all(graph.value(index) == 0 for index in at[call.linear_from :]):
                return [graph.constant(0.0)] * call.results
            whole = graph.add(Node("call", float, tuple(at), call))
            return [graph.add(Node("item", float, (whole,), k)) for k in range(call.results)]

        found = np.transpose([results(at) for at in inputs.reshape(len(inputs), -1).T.tolist()])
        return found.reshape(call.results, *inputs.shape[1:])

    def _sorted(self, arrays: list[Indices], axis: int) -> list[Indices]:
        """By the first array, keeping the order of equal keys. What nobody reads is dropped later."""
        rows = [list(np.moveaxis(array, axis, 0)) for array in arrays]
        for k in (k for settled in range(len(rows[0])) for k in range(len(rows[0]) - 1, settled, -1)):
            swap = self._apply("lt", rows[0][k], rows[0][k - 1])
            for row in rows:
                row[k - 1], row[k] = (
                    self._apply("select", swap, row[a], row[b]) for a, b in ((k, k - 1), (k - 1, k))
                )
        return [np.moveaxis(np.stack(row), 0, axis) for row in rows]

    def _whole_power(self, base: Indices, exponent: int, kind: type) -> Indices:
        one = self.constants(kind(1))
        if exponent < 0:
            return self._apply("div", one, self._whole_power(base, -exponent, kind))
        if exponent == 0:
            return one
        half = self._whole_power(base, exponent // 2, kind)
        return self._apply("mul", self._apply("mul", half, half), base if exponent % 2 else one)

    def _dot(self, left: Indices, right: Indices, dimensions: Any, shape: tuple[int, ...]) -> Indices:
        def arranged(array: Indices, summed: Sequence[int], batch: Sequence[int]) -> Indices:
            free = [axis for axis in range(array.ndim) if axis not in (*summed, *batch)]
            sizes = [int(np.prod([array.shape[axis] for axis in axes])) for axes in (batch, free, summed)]
            return array.transpose(*batch, *free, *summed).reshape(sizes)

        def inner(a: Indices, b: Indices) -> int:
            total = graph.constant(0.0)
            for pair in zip(a.tolist(), b.tolist(), strict=True):
                if 0 not in map(graph.value, pair):  # terms that only pad an equation
                    total = graph.apply("add", total, graph.apply("mul", *pair))
            return total

        graph, (lefts, rights) = self.graph, map(arranged, (left, right), *dimensions)
        batches = zip(lefts, rights, strict=True)
        return np.array([inner(a, b) for rows, columns in batches for a in rows for b in columns]).reshape(
            shape
        )

    def _lookup(self, table: Indices, position: int) -> int:
        graph = self.graph
        if (fixed := graph.value(position)) is not None:
            return int(table[fixed])
        return graph.add(Node("lookup", graph.nodes[table[0]].kind, (position,), tuple(table.tolist())))

    def _loop(self, settings: dict[str, Any], arrays: list[Indices]) -> list[Indices]:
        graph, first = self.graph, settings["cond_nconsts"]
        second = first + settings["body_nconsts"]

        def flat(parts: Sequence[Indices]) -> list[int]:
            return [index for part in parts for index in np.ravel(part).tolist()]

        def shaped(indices: list[int]) -> list[Indices]:
            remaining = iter(indices)
            return [each(lambda _: next(remaining), array) for array in arrays[second:]]

        loop = self.scope = Loop(self.scope, flat(arrays[second:]))
        kinds = [graph.nodes[start].kind for start in loop.starts]
        loop.variables = [
            graph.add(Node("variable", kind, (), (loop, k), loop)) for k, kind in enumerate(kinds)
        ]
        (loop.condition,) = flat(self.run(settings["cond_jaxpr"], arrays[:first] + shaped(loop.variables)))
        loop.updates = flat(self.run(settings["body_jaxpr"], arrays[first:second] + shaped(loop.variables)))
        self.scope = loop.parent
        whole = graph.add(Node("loop", bool, (), loop, loop.parent))
        return shaped([graph.add(Node("result", kind, (whole,), (loop, k))) for k, kind in enumerate(kinds)])


def _rearranged(
    name: str, settings: dict[str, Any], arrays: list[Indices], shape: tuple[int, ...]
) -> Indices | None:
    """The result of a primitive that computes nothing; None for any other."""
    match name:
        case "broadcast_in_dim":
            sizes = dict(zip(settings["broadcast_dimensions"], arrays[0].shape, strict=True))
            return arrays[0].reshape([sizes.get(axis, 1) for axis in range(len(shape))])
        case "reshape" | "squeeze" if name == "squeeze" or settings["dimensions"] is None:
            return arrays[0].reshape(shape)
        case "transpose":
            return arrays[0].transpose(settings["permutation"])
        case "rev":
            return np.flip(arrays[0], settings["dimensions"])
        case "slice":
            strides = settings["strides"] or [1] * len(shape)
            return arrays[0][tuple(map(slice, settings["start_indices"], settings["limit_indices"], strides))]
        case "concatenate":
            return np.concatenate(arrays, settings["dimension"])
        case "tile":
            return np.tile(arrays[0], settings["reps"])
        case "pad" if all(
            low >= 0 and high >= 0 and not gap for low, high, gap in settings["padding_config"]
        ):
            return np.pad(
                arrays[0], [ends[:2] for ends in settings["padding_config"]], constant_values=arrays[1]
            )
        case "stack":
            return np.stack(arrays, settings["axis"])
    return None
