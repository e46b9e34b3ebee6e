"""Compiles kernels ahead of time, in float64, and runs them over the CPU's cores."""

from __future__ import annotations

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from ecsnn.runtime import cache as kernel_cache
from ecsnn.errors import InputError
from ecsnn.runtime.forking import claim_xla

_WORKER = "ecsnn-worker"
# XLA's CPU fusion recomputes a shared formula for each output. `lax.optimization_barrier` stops that only
# if the pass that removes barriers is off.
_CPU_OPTIONS = {"xla_cpu_prefer_vector_width": 512, "xla_disable_hlo_passes": "cse_barrier_expander"}
# These halve the time to compile and cost run time only in long loops. The first that JAX knows is used.
_QUICK_CPU_OPTIONS = (
    _CPU_OPTIONS | {"xla_backend_optimization_level": 1, "xla_cpu_use_fusion_emitters": False},
    _CPU_OPTIONS | {"xla_backend_optimization_level": 1},
)


def float64() -> contextlib.AbstractContextManager[Any]:
    """Turns on 64-bit floats for this thread and this block only."""
    return jax.enable_x64(True)


def is_traced(tree: Any) -> bool:
    """Whether a caller's jit, vmap or grad is looking at `tree`; refuses to go on in float32."""
    traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))
    if traced and not jax.enable_x64.value:
        raise InputError(
            "ecsnn needs float64 under jit, vmap and grad. Add this line at the start of your program: "
            'jax.config.update("jax_enable_x64", True)'
        )
    return traced


def current_device() -> Any:
    """The device that `jax.default_device` selects, else this process's first."""
    claim_xla()
    chosen = jax.default_device.value
    return jax.local_devices(backend=chosen)[0] if chosen is None or isinstance(chosen, str) else chosen


def thread_count() -> int:
    """`ECSNN_THREADS`, else the cores that this process may use."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    setting = os.environ.get("ECSNN_THREADS", "")
    return int(setting) if setting.isdigit() and int(setting) > 0 else available


def in_threads(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """`map` over the CPU's cores, in float64 and on the caller's device. Executables release the GIL."""
    device = jax.default_device.value

    def call(item: Any) -> Any:
        with float64(), jax.default_device(device):
            return function(item)

    workers = min(thread_count(), len(items))
    if workers <= 1 or threading.current_thread().name.startswith(_WORKER):
        return [call(item) for item in items]
    return list(_pool(thread_count(), os.getpid()).map(call, items))


@functools.cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has its own."""
    return ThreadPoolExecutor(workers, thread_name_prefix=_WORKER)


class Kernel:
    """`jax.jit` with a disk cache. Positional arguments are pytrees of arrays; keywords are static."""

    def __init__(self, function: Callable[..., Any], *, quick_compile: bool = False) -> None:
        self.function = function
        self._quick_compile = quick_compile
        self._executables: dict[Hashable, Callable[..., Any]] = {}
        self._jitted: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Any, **static: Hashable) -> Any:
        """NumPy results for concrete arguments, traced ones under a caller's transformation."""
        leaves, structure = jax.tree.flatten(arguments)
        if is_traced(leaves):
            return self.jitted(**static)(*arguments)
        with float64():
            return jax.tree.map(np.asarray, self._find(leaves, structure, static)(*leaves))

    def jitted(self, **static: Hashable) -> Any:
        key = tuple(static.items())
        if key not in self._jitted:
            self._jitted[key] = jax.jit(functools.partial(self.function, **static))
        return self._jitted[key]

    def executable(self, *arguments: Any, **static: Hashable) -> Callable[..., Any]:
        """The compiled function for arguments like these. It takes their leaves, under `float64()`."""
        with float64():
            return self._find(*jax.tree.flatten(arguments), static)

    def _find(self, leaves: list[Any], structure: Any, static: dict[str, Hashable]) -> Callable[..., Any]:
        types = tuple((np.shape(leaf), getattr(leaf, "dtype", type(leaf))) for leaf in leaves)
        device = current_device()
        key: Any = (structure, types, tuple(static.items()), device)
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._executables:
                self._executables[key] = self._build(structure, types, static, device)
            return self._executables[key]

    def _build(self, structure: Any, types: tuple[Any, ...], static: dict[str, Hashable], device: Any) -> Any:
        where = str(device), device.device_kind
        # An entry is found by its source if possible, which saves tracing; else by its program text.
        name, by_source = f"{self.function.__module__}.{self.function.__qualname__}", None
        if name.startswith("ecsnn.") and "<" not in name and is_all_ours((structure, *static.values())):
            by_source = kernel_cache.entry(where, kernel_cache.SOURCE_STAMP, name, structure, types, static)
        if (found := kernel_cache.load(by_source, device)) is not None:
            return found

        def on_leaves(*flat: Any) -> Any:
            return self.function(*jax.tree.unflatten(structure, flat), **static)

        # Unused arguments are kept, so that the program text says which argument is which.
        lowered = jax.jit(on_leaves, keep_unused=True).lower(
            *(jax.ShapeDtypeStruct(shape, np.dtype(dtype)) for shape, dtype in types)
        )
        text = lowered.as_text()
        by_text = kernel_cache.entry(where, text, str(lowered.out_tree), self._quick_compile)
        if (found := kernel_cache.load(by_text, device)) is None:
            found = _compile(lowered, device, self._quick_compile)
            kernel_cache.store(by_text, found)
        # JAX loads LAPACK while it lowers a call to it. Found without that step, the kernel would crash.
        if "custom_call" not in text:
            kernel_cache.alias(by_source, of=by_text)
        return found


def quick_kernel(function: Callable[..., Any]) -> Kernel:
    """A kernel whose compile time matters more than its run time."""
    return Kernel(function, quick_compile=True)


def is_all_ours(value: Any) -> bool:
    """Whether this package's source and the value's repr say all there is to say about a static value."""
    if isinstance(value, jax.tree_util.PyTreeDef):
        node = value.node_data()
        known = (
            node is None
            or node[0] in (tuple, list, dict, type(None))
            or node[0].__module__.startswith("ecsnn.")
        )
        return known and " at 0x" not in repr(node) and all(map(is_all_ours, value.children()))
    if isinstance(value, tuple):
        return all(map(is_all_ours, value))
    return " at 0x" not in repr(value)


def _compile(lowered: Any, device: Any, quick: bool) -> Any:
    if device.platform == "cpu":
        for options in [*(_QUICK_CPU_OPTIONS if quick else ()), _CPU_OPTIONS]:
            try:
                return lowered.compile(compiler_options=options)
            except jax.errors.JaxRuntimeError as error:
                if "No such compile option" not in str(error):
                    raise
    return lowered.compile()
