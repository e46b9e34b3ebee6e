"""Compiles kernels ahead of time, in float64, and keeps the executables in memory and on disk.

JAX's own persistent cache is a process-wide setting, which a library must leave to its caller.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import platform
import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

from ecsnn.errors import InputError

_CACHE_LIMIT_BYTES = 1 << 30
_CPU_OPTIONS = {"xla_cpu_prefer_vector_width": 512}
# Halves the time to compile, and costs run time only where loops are long. Newer JAX lacks the option.
_QUICK_CPU_OPTIONS = {"xla_cpu_use_fusion_emitters": False}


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
    if workers <= 1:
        return [call(item) for item in items]
    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(call, items))
    finally:
        pool.shutdown(cancel_futures=True)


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
        key = (structure, types, tuple(static.items()), device)
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._executables:

                def on_leaves(*flat: Any) -> Any:
                    return self.function(*jax.tree.unflatten(structure, flat), **static)

                shapes = [jax.ShapeDtypeStruct(shape, np.dtype(dtype)) for shape, dtype in types]
                self._executables[key] = _load_or_compile(
                    jax.jit(on_leaves).lower(*shapes), device, self._quick_compile
                )
            return self._executables[key]


def quick_kernel(function: Callable[..., Any]) -> Kernel:
    """A kernel whose compile time matters more than its run time."""
    return Kernel(function, quick_compile=True)


def _load_or_compile(lowered: Any, device: Any, quick: bool) -> Any:
    folder = _cache_folder()
    if folder is None:
        return _compile(lowered, device, quick)
    identity = (lowered.as_text(), jax.__version__, str(device), device.device_kind, str(quick), _machine())
    path = folder / f"{hashlib.sha256(repr(identity).encode()).hexdigest()}.kernel"
    # The cache only saves time, so no failure to read or write it may reach the user.
    with contextlib.suppress(Exception):
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            path.touch()
            return serialize_executable.deserialize_and_load(
                stored[32:],
                lowered.in_tree,
                lowered.out_tree,
                backend=device.client,
                execution_devices=[device],
            )
    compiled = _compile(lowered, device, quick)
    with contextlib.suppress(Exception):
        _store(path, serialize_executable.serialize(compiled)[0])
    return compiled


def _compile(lowered: Any, device: Any, quick: bool) -> Any:
    if device.platform == "cpu":
        choices = [_CPU_OPTIONS | _QUICK_CPU_OPTIONS] if quick else []
        for options in [*choices, _CPU_OPTIONS]:
            try:
                return lowered.compile(compiler_options=options)
            except jax.errors.JaxRuntimeError as error:
                if "No such compile option" not in str(error):
                    raise
    return lowered.compile()


def _store(path: Path, executable: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    partial = path.with_suffix(f".{os.getpid()}-{threading.get_ident()}.kernel")
    partial.write_bytes(hashlib.sha256(executable).digest() + executable)
    partial.replace(path)
    total = 0
    for entry in sorted(path.parent.glob("*.kernel"), key=lambda entry: -entry.stat().st_mtime):
        total += entry.stat().st_size
        if total > _CACHE_LIMIT_BYTES:
            entry.unlink()


def _cache_folder() -> Path | None:
    setting = os.environ.get("ECSNN_CACHE")
    if setting is None:
        import platformdirs

        return platformdirs.user_cache_path("ecsnn")
    return None if setting in ("", "off") else Path(setting)


@functools.cache
def _machine() -> str:
    """What an executable depends on beside its program: a home folder may be shared by unlike hosts."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        processor = platform.node()
    return f"{platform.machine()} {processor} {os.environ.get('XLA_FLAGS', '')}"
