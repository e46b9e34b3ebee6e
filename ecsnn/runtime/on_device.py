"""Runs a routine through XLA: on an accelerator, or where it has no native form.

Each kind of call has one executable whose work follows a count, so a new length compiles nothing.
"""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ecsnn.runtime.arrays import Array, float64
from ecsnn.runtime.memory import detached, remembered
from ecsnn.runtime.routine import AbstractRoutine, Columns
from ecsnn.runtime.threads import in_chunks
from ecsnn.runtime.xla import Kernel


class Blocks(NamedTuple):
    """Points that are taken together."""

    even: int  # where all take about the same work
    uneven: int  # where all wait for the slowest
    chunk: int  # by one call of an executable

    @classmethod
    def suited_to(cls, platform: str) -> Blocks:
        # A CPU wants a block's intermediates in its cache; an accelerator wants few, wide launches.
        return cls(1024, 128, 16_384) if platform == "cpu" else cls(1 << 18, 1 << 14, 1 << 18)


def whole_program(routine: AbstractRoutine, blocks: Blocks, model: Any, columns: Columns) -> Any:
    """For columns whose length is known while tracing."""
    size, shortcut = len(columns[0]), routine.shortcut
    if size <= blocks.uneven or not routine.iterates:
        return routine.evaluate(model, *columns)

    def solve(*columns: Array, **table: Any) -> Any:
        return _in_blocks(model, table, columns, len(columns[0]), routine=routine, blocks=blocks)

    if shortcut and (size >= routine.shortcut_from or shortcut.grid(model) is None):
        return solve(*columns, table=shortcut.table_for(model, solve))
    return solve(*columns)


def _in_blocks(
    model: Any,
    table: dict[str, Any],
    columns: Columns,
    count: Array | int,
    *,
    routine: AbstractRoutine,
    blocks: Blocks,
) -> Any:
    """The first `count` points. The shortcut is taken if `table` has an entry, be that None."""
    size, shortcut = len(columns[0]), routine.shortcut if table else None
    even, uneven = min(blocks.even, size), min(blocks.uneven, size)
    found, waiting = routine.blank(model, *columns), jnp.arange(size) < count

    def even_block(index: Array, found: Any) -> Any:
        start = jnp.minimum(index * even, size - even)
        inputs = [jax.lax.dynamic_slice_in_dim(column, start, even) for column in columns]
        part = (
            shortcut.evaluate(model, table["table"], *inputs)
            if shortcut
            else routine.evaluate(model, *inputs)
        )
        return jax.tree.map(
            lambda whole, new: jax.lax.dynamic_update_slice_in_dim(whole, new, start, -1), found, part
        )

    if shortcut or not routine.iterates:
        found = jax.lax.fori_loop(0, -(-count // even), even_block, found)
        if not shortcut:
            return found
        waiting &= shortcut.undecided(found)
    queue, length = _queue(waiting, uneven)

    def uneven_block(index: Array, found: Any) -> Any:
        rows = jax.lax.dynamic_slice_in_dim(queue, index * uneven, uneven)
        part = routine.evaluate(
            model, *(jnp.take(each, rows, mode="fill", fill_value=jnp.nan) for each in columns)
        )
        return jax.tree.map(
            lambda whole, new: whole.at[..., rows].set(new, mode="drop", wrap_negative_indices=False),
            found,
            part,
        )

    return jax.lax.fori_loop(0, -(-length // uneven), uneven_block, found)


def _queue(wanted: Array, spare: int) -> tuple[Array, Array]:
    """The indices of the wanted points, followed by ones out of bounds, and how many are wanted."""
    size = len(wanted)
    empty = jnp.full(size + spare, size, jnp.int32)

    def gather() -> Array:
        places = jnp.where(wanted, jnp.cumsum(wanted, dtype=jnp.int32) - 1, size + spare)
        return empty.at[places].set(
            jnp.arange(size, dtype=jnp.int32), mode="drop", wrap_negative_indices=False
        )

    count = wanted.sum(dtype=jnp.int32)
    return jax.lax.cond(count > 0, gather, lambda: empty), count


_chunk_kernel = Kernel(_in_blocks)


class XlaRunner:
    """One routine with one model's arrays on one device."""

    def __init__(self, routine: AbstractRoutine, model: Any, device: Any) -> None:
        self._routine, self._model, self._device = routine, model, device
        self._blocks = Blocks(*[routine.block] * 3) if routine.block else Blocks.suited_to(device.platform)
        self._bound: dict[bool, Callable[..., Any]] = {}

    def _table(self, worthwhile: bool) -> dict[str, Any]:
        if (shortcut := self._routine.shortcut) is None:
            return {}
        if worthwhile:
            return {"table": shortcut.table_for(self._model, functools.partial(self._solve, False))}
        table = shortcut.table_for(self._model, functools.partial(self._routine.blank, self._model))
        return {"table": jax.tree.map(lambda array: np.full(array.shape, np.nan), table)}

    def _executable(self, with_table: bool, inputs: int) -> Callable[..., Any]:
        """Waits for the columns of one chunk and their count."""
        if with_table not in self._bound:
            with float64(), jax.default_device(self._device):
                held = jax.device_put((self._model, self._table(with_table)), self._device)
                columns = [np.empty(self._blocks.chunk)] * inputs
                static = {"routine": self._routine, "blocks": self._blocks}
                executable = _chunk_kernel.executable(*held, columns, np.int32(0), **static)
            self._bound[with_table] = functools.partial(executable, *jax.tree.leaves(held))
        return self._bound[with_table]

    def batch(self, *columns: np.ndarray) -> Any:
        return self._solve(len(columns[0]) >= self._routine.shortcut_from, *columns)

    def _solve(self, with_table: bool, *columns: np.ndarray) -> Any:
        executable, length = self._executable(with_table, len(columns)), self._blocks.chunk

        size, allocating = len(columns[0]), threading.Lock()
        wholes: list[np.ndarray] = []

        def solve(chunk: slice) -> Any:
            count, padded = chunk.stop - chunk.start, _aligned(len(columns), length)
            padded[:, :count], padded[:, count:] = [column[chunk] for column in columns], np.nan
            with float64():
                parts, structure = jax.tree.flatten(executable(*padded, np.int32(count)))
            with allocating:
                if not wholes:
                    wholes.extend(np.empty((*part.shape[:-1], size), part.dtype) for part in parts)
            for whole, part in zip(wholes, parts, strict=True):
                whole[..., chunk] = np.asarray(part)[..., :count]
            return structure

        shortest = length // 8 if self._device.platform == "cpu" else length
        return in_chunks(solve, size, shortest, length)[0].unflatten(wholes)

    def on_device(self, *columns: Array) -> Any:
        """For an accelerator's arrays, which never pass through the host."""
        size, length = len(columns[0]), self._blocks.chunk
        executable = self._executable(size >= self._routine.shortcut_from, len(columns))
        chunks = (jnp.pad(column, (0, -size % length)).reshape(-1, length) for column in columns)
        counts = np.diff(np.append(np.arange(0, size, length), size)).astype(np.int32)
        parts = [executable(*chunk) for chunk in zip(*chunks, counts, strict=True)]
        return jax.tree.map(lambda *each: jnp.concatenate(each, -1)[..., :size], *parts)


def xla_runner(routine: AbstractRoutine, model: Any, device: Any) -> XlaRunner:
    return remembered(model, (routine, device), lambda: XlaRunner(routine, detached(model), device))


def _aligned(rows: int, columns: int) -> np.ndarray:
    """JAX takes a NumPy array without a copy only if it starts on a 64-byte boundary."""
    raw = np.empty(rows * columns + 8)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + rows * columns].reshape(rows, columns)
