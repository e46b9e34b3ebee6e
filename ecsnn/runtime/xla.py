"""Compiles kernels with XLA, ahead of time and in float64, and keeps them on disk."""

from __future__ import annotations

import contextvars
import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np

from ecsnn.runtime import cache
from ecsnn.runtime.arrays import float64, is_traced
from ecsnn.runtime.forking import claim_xla

_for_the_cache = contextvars.ContextVar("for_the_cache", default=False)
# XLA's CPU fusion recomputes a shared formula for each output. `lax.optimization_barrier` stops that only
# if the pass that removes barriers is off.
_CPU_OPTIONS = {"xla_cpu_prefer_vector_width": 512, "xla_disable_hlo_passes": "cse_barrier_expander"}
# These halve the time to compile and cost run time only in long loops. The first that JAX knows is used.
_QUICK_CPU_OPTIONS = (
    _CPU_OPTIONS | {"xla_backend_optimization_level": 1, "xla_cpu_use_fusion_emitters": False},
    _CPU_OPTIONS | {"xla_backend_optimization_level": 1},
)


def current_device() -> Any:
    """The device that `jax.default_device` selects, else this process's first."""
    claim_xla()
    chosen = jax.default_device.value
    return jax.local_devices(backend=chosen)[0] if chosen is None or isinstance(chosen, str) else chosen


def is_lowering_for_the_cache() -> bool:
    return _for_the_cache.get()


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
            return self._find(jax.tree.leaves(arguments), jax.tree.structure(arguments), static)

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
            by_source = cache.entry(where, cache.SOURCE_STAMP, name, structure, types, static)
        if (found := cache.load(by_source, device)) is not None:
            return found

        def on_leaves(*flat: Any) -> Any:
            return self.function(*jax.tree.unflatten(structure, flat), **static)

        # Unused arguments are kept, so that the program text says which argument is which.
        lower, token = jax.jit(on_leaves, keep_unused=True).lower, _for_the_cache.set(True)
        try:
            lowered = lower(*(jax.ShapeDtypeStruct(shape, np.dtype(dtype)) for shape, dtype in types))
        finally:
            _for_the_cache.reset(token)
        text = lowered.as_text()
        by_text = cache.entry(where, text, str(lowered.out_tree), self._quick_compile)
        if (found := cache.load(by_text, device)) is None:
            found = _compile(lowered, device, self._quick_compile)
            cache.store(by_text, found)
        # JAX loads LAPACK while it lowers a call to it. Found without that step, the kernel would crash.
        if "custom_call" not in text:
            cache.alias(by_source, of=by_text)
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
