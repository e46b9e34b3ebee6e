"""Runs the pure-fluid kernels on concrete inputs: one scalar, NumPy batches over threads, or JAX arrays.

A CPU runs native kernels. XLA serves accelerators, and equations or solvers that have no native form, with
one executable of fixed shape for each kind of call. Either way a new batch length compiles nothing.
"""

from __future__ import annotations

import functools
import weakref
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec

from ecsnn.runtime.xla import Kernel, current_device, float64, in_threads, quick_kernel, thread_count
from ecsnn.eos.residual import Array
from ecsnn.errors import InputError
from ecsnn.properties.state import Values
from ecsnn.solvers.pure.batch import Blocks, solve_blocks, solve_traced
from ecsnn.solvers.pure.flash import Request
from ecsnn.solvers.pure.on_cpu import CpuSolver
from ecsnn.solvers.pure.equation import PureEquation
from ecsnn.solvers.pure.seeded import SEEDED_FROM, SIDE, Seeds, needs_seeds, seed_grid, seeds_from

_BLOCKS_PER_CHUNK = 32


@Kernel
def _chunk_kernel(
    equation: PureEquation,
    seeds: Seeds | None,
    a: Array,
    b: Array,
    count: Array,
    *,
    request: Request,
    blocks: Blocks,
) -> Values:
    return solve_blocks(equation, seeds, a, b, count, request=request, blocks=blocks).values


@quick_kernel
def _grid_kernel(equation: PureEquation, *, request: Request) -> tuple[Array, ...]:
    return seed_grid(request.pair, equation)


class _Runner:
    """One equation's arrays on one device, with the executables and seed tables made for it so far."""

    def __init__(self, equation: PureEquation, device: Any) -> None:
        self.device, self.blocks = device, Blocks.suited_to(device.platform)
        self.chunk = self.blocks.fast * (_BLOCKS_PER_CHUNK if device.platform == "cpu" else 1)
        with float64():
            self.equation = jax.device_put(equation, device)
        self.chunk_kernels: dict[Request, Callable[..., Any]] = {}
        self.tables: dict[Request, Seeds] = {}

    def scalar(self, request: Request, a: float, b: float) -> Values:
        return Values._make(column[0] for column in self.batch(request, np.array([a]), np.array([b])))

    def bound_kernel(self, request: Request, size: int) -> Callable[..., Values]:
        """The chunk executable, waiting for (a, b, count)."""
        seeds = self._seeds(request, size >= SEEDED_FROM)
        if request not in self.chunk_kernels:
            column = np.empty(self.chunk)
            arguments = self.equation, seeds, column, column, np.int32(0)
            with jax.default_device(self.device):
                self.chunk_kernels[request] = _chunk_kernel.executable(
                    *arguments, request=request, blocks=self.blocks
                )
        return functools.partial(self.chunk_kernels[request], *jax.tree.leaves((self.equation, seeds)))

    def _seeds(self, request: Request, worthwhile: bool) -> Seeds | None:
        if not needs_seeds(request):
            return None
        if not worthwhile:  # a table without guesses sends every point down the safe path
            return _no_seeds(self.device)
        if request not in self.tables:
            with jax.default_device(self.device):
                low, high, a, b = _grid_kernel(self.equation, request=request)
            with float64():
                self.tables[request] = jax.device_put(
                    seeds_from(low, high, self.batch(request, a, b)), self.device
                )
        return self.tables[request]

    def batch(self, request: Request, a: Array, b: Array) -> Values:
        size = len(a)
        results = Values(*np.empty((len(Values._fields) - 2, size)), *np.empty((2, size), np.int8))
        if size == 0:
            return results
        kernel, workers = (
            self.bound_kernel(request, size),
            thread_count() if self.device.platform == "cpu" else 1,
        )
        stride = min(self.chunk, max(-(-size // workers), 2048))

        def solve(start: int) -> None:
            count, inputs = min(stride, size - start), _aligned(2, self.chunk)
            inputs[0, :count], inputs[1, :count] = a[start : start + count], b[start : start + count]
            inputs[:, count:] = np.nan
            for whole, part in zip(results, kernel(*inputs, np.int32(count)), strict=True):
                whole[start : start + count] = np.asarray(part)[:count]

        in_threads(solve, range(0, size, stride))
        return results

    def on_device(self, request: Request, a: Array, b: Array) -> Values:
        """For an accelerator's arrays, which never pass through the host."""
        size, kernel = len(a), self.bound_kernel(request, len(a))
        chunks = (jnp.pad(column, (0, -size % self.chunk)).reshape(-1, self.chunk) for column in (a, b))
        counts = np.diff(np.append(np.arange(0, size, self.chunk), size)).astype(np.int32)
        parts = [kernel(*chunk) for chunk in zip(*chunks, counts, strict=True)]
        return Values(*(jnp.concatenate(column)[:size] for column in zip(*parts, strict=True)))


def _aligned(rows: int, columns: int) -> np.ndarray:
    """JAX takes a NumPy array without a copy only if it starts on a 64-byte boundary."""
    raw = np.empty(rows * columns + 8)
    start = -raw.ctypes.data % 64 // 8
    return raw[start : start + rows * columns].reshape(rows, columns)


@functools.cache
def _no_seeds(device: Any) -> Seeds:
    blank = np.full(SIDE * SIDE, np.nan)
    with float64():
        return jax.device_put(Seeds(np.zeros(2), np.ones(2), blank, blank), device)


_runners: dict[int, dict[Any, Any]] = {}


def _runners_of(equation: PureEquation) -> dict[Any, Any]:
    # Kept beside the equation, not in it, so that the equation stays a plain immutable pytree.
    found = _runners.get(id(equation))
    if found is None:
        if any(np.result_type(leaf) == np.float32 for leaf in jax.tree.leaves(equation)):
            raise InputError(
                "this model was rounded to float32: turn on jax_enable_x64 before JAX handles it"
            )
        found = _runners[id(equation)] = {}
        weakref.finalize(equation, _runners.pop, id(equation), None)
    return found


def _native(equation: PureEquation) -> CpuSolver | None:
    runners = _runners_of(equation)
    if CpuSolver not in runners:
        runners[CpuSolver] = CpuSolver.of(jax.tree.map(np.asarray, equation))
    return runners[CpuSolver]


def _runner(equation: PureEquation, device: Any) -> _Runner:
    runners = _runners_of(equation)
    if device not in runners:
        runners[device] = _Runner(equation, device)
    return runners[device]


def is_known_concrete(equation: PureEquation) -> bool:
    """True once an equation has been run; it spares the scalar path a walk through the pytree."""
    return id(equation) in _runners


def solve_scalar(equation: PureEquation, request: Request, a: float, b: float) -> Values:
    """One state is quicker on the CPU, whichever device is chosen."""
    native = _native(equation)
    found = None if native is None else native.scalar(request, a, b)
    return _runner(equation, current_device()).scalar(request, a, b) if found is None else found


def solve_numpy(equation: PureEquation, request: Request, a: Array, b: Array, device: Any = None) -> Values:
    """`a` and `b` have one shape."""
    device = device or current_device()
    native = _native(equation) if device.platform == "cpu" else None
    columns = a.reshape(-1), b.reshape(-1)
    flat = None if native is None else native.batch(request, *columns)
    if flat is None:
        flat = _runner(equation, device).batch(request, *columns)
    return Values(*(column.reshape(a.shape) for column in flat))


def solve_jax(equation: PureEquation, request: Request, a: Array, b: Array) -> Values:
    """Concrete arrays of one shape, at least one a JAX array. Results lie where the inputs do."""
    placed = max(
        (x for x in (a, b) if isinstance(x, jax.Array)),
        key=lambda x: (len(x.sharding.device_set), x.committed),
    )
    if len(placed.sharding.device_set) > 1:
        return _solve_sharded(equation, request, a, b, placed.sharding)
    (device,) = placed.devices()
    if device.platform == "cpu" or placed.size == 0:
        values = solve_numpy(equation, request, np.asarray(a), np.asarray(b), device)
        return jax.device_put(values, device if placed.committed else None)
    flat = _runner(equation, device).on_device(request, *(jax.device_put(x, device).ravel() for x in (a, b)))
    return Values(*(column.reshape(a.shape) for column in flat))


def _solve_sharded(equation: PureEquation, request: Request, a: Array, b: Array, sharding: Any) -> Values:
    """States are independent, so each device solves its own shard with no communication."""
    a, b = (x if getattr(x, "sharding", None) == sharding else jax.device_put(x, sharding) for x in (a, b))
    return _sharded_program(request, sharding)(equation, a, b)


@functools.lru_cache(maxsize=64)
def _sharded_program(request: Request, sharding: NamedSharding) -> Callable[..., Values]:
    blocks = Blocks.suited_to(sharding.mesh.devices.flat[0].platform)
    solve = functools.partial(solve_traced, request=request, blocks=blocks)
    specs = (PartitionSpec(), sharding.spec, sharding.spec)
    return jax.jit(
        jax.shard_map(solve, mesh=sharding.mesh, in_specs=specs, out_specs=sharding.spec, check_vma=False)
    )
