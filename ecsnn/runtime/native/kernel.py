"""Runs a JAX function of one state over NumPy columns, as vector code for this processor.

XLA passes every intermediate array through memory, and takes a tenth of a millisecond to start a program.
Here a few states at a time stay in registers from input to output, and a call costs microseconds.
"""

from __future__ import annotations

import ctypes
import functools
import os
import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from ecsnn.runtime import cache
from ecsnn.runtime.forking import claim_xla
from ecsnn.runtime.native import machine
from ecsnn.runtime.native.constants import Recipe
from ecsnn.runtime.native.llvm_text import llvm_text
from ecsnn.runtime.native.scalar_graph import Graph
from ecsnn.runtime.native.unrolling import UnsupportedOperation, unroll
from ecsnn.runtime.xla import is_all_ours

_Run = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64, *[ctypes.c_void_p] * 3)
_lock = threading.Lock()


class _Program(NamedTuple):
    code: bytes
    recipe: Recipe
    dtypes: tuple[type, ...]  # of the outputs
    structure: Any  # of the pytree that they make up


class Bound:
    """A kernel with one model's numbers. Calls release the GIL, and any thread may make them."""

    def __init__(self, program: _Program, numbers: np.ndarray, inputs: int, callee: Bound | None) -> None:
        self._table, self.callee, self.inputs = program.recipe.table(numbers), callee, inputs
        self._address, self._table_address = _loaded(program.code), self._table.ctypes.data
        self._run = _Run(self._address)
        self._linked = (None, None) if callee is None else (callee._address, callee._table_address)
        self.dtypes, self.structure = program.dtypes, program.structure
        self._column_dtypes = (np.float64,) * inputs + program.dtypes
        self._Addresses = ctypes.c_void_p * len(self._column_dtypes)
        self._Row = ctypes.c_double * len(self._column_dtypes)
        self._record = np.dtype(
            {
                "names": [f"output{k}" for k in range(len(self.dtypes))],
                "formats": self.dtypes,
                "offsets": range(8 * inputs, ctypes.sizeof(self._Row), 8),
                "itemsize": ctypes.sizeof(self._Row),
            }
        )

    def empty(self, size: int) -> list[np.ndarray]:
        """Columns for the outputs. They are one allocation, which a system maps in far fewer pages."""
        floats = iter(np.empty((self.dtypes.count(np.float64), size)))
        return [next(floats) if dtype is np.float64 else np.empty(size, dtype) for dtype in self.dtypes]

    def __call__(self, *inputs: np.ndarray, out: Sequence[np.ndarray] | None = None) -> Sequence[np.ndarray]:
        """The outputs at vectors of one length."""
        size = len(inputs[0])
        out = self.empty(size) if out is None else out
        columns = [*(np.ascontiguousarray(column, float) for column in inputs), *out]
        for column, dtype in zip(columns, self._column_dtypes, strict=True):
            if column.shape != (size,) or column.dtype != dtype or not column.flags.c_contiguous:
                raise ValueError("a kernel's columns must be contiguous vectors of one length and its types")
        addresses = self._Addresses(*(column.ctypes.data for column in columns))
        self._run(self._table_address, size, addresses, *self._linked)
        return out

    def one(self, *inputs: float) -> Any:
        """The outputs at one state, as a record of NumPy scalars."""
        row = self._Row(*inputs)
        start = ctypes.addressof(row)
        addresses = self._Addresses(*range(start, start + self._record.itemsize, 8))
        self._run(self._table_address, 1, addresses, *self._linked)
        return np.frombuffer(memoryview(row), self._record)[0]


class NativeKernel:
    """`function(model, *floats, **static)`, compiled once for each shape of model and kept on disk."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._programs: dict[Hashable, _Program | None] = {}

    def bind(self, model: Any, inputs: int, callee: Bound | None = None, **static: Hashable) -> Bound | None:
        """None if the function needs XLA. `callee` answers its use of `call_out`."""
        if callee is None and os.environ.get("ECSNN_NATIVE") == "off":
            return None
        leaves, structure = jax.tree.flatten(model)
        arrays = [np.asarray(leaf) for leaf in leaves]
        types = tuple((array.shape, array.dtype) for array in arrays)
        key = structure, types, inputs, tuple(static.items()), machine.this_processor()
        with _lock:
            if key not in self._programs:
                self._programs[key] = self._find(key, model, inputs, static)
            program = self._programs[key]
            numbers = np.concatenate([np.zeros(0), *(array.ravel() for array in arrays)])
            return None if program is None else Bound(program, numbers, inputs, callee)

    def _find(self, key: tuple, model: Any, inputs: int, static: dict[str, Hashable]) -> _Program | None:
        # A program is found by its source if possible, which saves tracing; else its code is, by its text.
        name, by_source = f"{self.function.__module__}.{self.function.__qualname__}", None
        if name.startswith("ecsnn.") and "<" not in name and is_all_ours((key[0], *static.values())):
            by_source = cache.entry(cache.SOURCE_STAMP, name, key)
        if (program := cache.read(by_source)) is not None:
            return program
        claim_xla()  # tracing may start it
        graph, processor = Graph(), machine.this_processor()
        arguments = [graph.input(f"input{k}") for k in range(inputs)]
        structures = []

        def flat(*given: Any) -> list[Any]:
            leaves, structure = jax.tree.flatten(self.function(*given, **static))
            structures.append(structure)
            return leaves

        try:
            outputs = unroll(graph, flat, model, arguments, fold=False)
            text, recipe = llvm_text(graph, arguments, outputs, processor.width)
        except UnsupportedOperation:
            return None
        by_text = cache.entry(text, processor)
        if (code := cache.read(by_text)) is None:
            code = machine.object_code(text, processor)
            cache.write(by_text, code)
        dtypes = tuple(np.float64 if graph.nodes[index].kind is float else np.int8 for index in outputs)
        program = _Program(code, recipe, dtypes, structures[0])
        cache.write(by_source, program)
        return program


@functools.cache
def _loaded(code: bytes) -> int:
    return machine.load(code, "run")
