"""Spreads work over the CPU's cores. Compiled code releases the GIL."""

from __future__ import annotations

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import jax

from ecsnn.runtime.arrays import float64

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORKER = "ecsnn-worker"


def thread_count() -> int:
    """`ECSNN_THREADS`, else the cores that this process may use."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    setting = os.environ.get("ECSNN_THREADS", "")
    return int(setting) if setting.isdigit() and int(setting) > 0 else available


def in_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`map`, in float64 and on the caller's device."""
    device = jax.default_device.value

    def call(item: Item) -> Result:
        with float64(), jax.default_device(device):
            return function(item)

    workers = min(thread_count(), len(items))
    if workers <= 1 or threading.current_thread().name.startswith(_WORKER):
        return [call(item) for item in items]
    return list(_pool(thread_count(), os.getpid()).map(call, items))


def in_chunks(function: Callable[[slice], Result], size: int, shortest: int, longest: int) -> list[Result]:
    """`function` of consecutive slices of `size` points, as many slices for each thread."""
    if size <= shortest:
        return [function(slice(0, size))]
    chunks = thread_count() * -(-size // (longest * thread_count()))
    stride = max(-(-size // chunks), shortest)
    return in_threads(function, [slice(start, min(start + stride, size)) for start in range(0, size, stride)])


def serial_blas() -> contextlib.AbstractContextManager[object]:
    """For a fit, whose matrices are small. Threads would fight other fits' and change the rounding."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, user_api="blas")


@functools.cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """Threads do not survive a fork, so each process has its own."""
    return ThreadPoolExecutor(workers, thread_name_prefix=_WORKER)
