"""Keeps models working in a forked worker, which is what `multiprocessing` makes by default on Linux.

XLA's threads do not survive a fork, and a child that calls it waits for ever. Such a child starts one fresh
interpreter and has it make the calls.
"""

from __future__ import annotations

import functools
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ecsnn.errors import EcsnnError

Function = TypeVar("Function", bound=Callable[..., Any])

_xla_started = False
_xla_lost = False
_lock = threading.Lock()


def _after_fork() -> None:
    global _xla_lost, _lock
    _xla_lost, _lock = _xla_started, threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def claim_xla() -> None:
    """To be called before any use of XLA."""
    global _xla_started
    if _xla_lost:
        raise EcsnnError('this call cannot run in a forked process: use multiprocessing.get_context("spawn")')
    _xla_started = True


@functools.cache
def _stand_in(process: int) -> subprocess.Popen[bytes]:
    """It ends when its input closes, that is, with this process."""
    program = f"import sys; sys.path[:] = {sys.path!r}; import ecsnn.forking; ecsnn.forking.serve()"
    return subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def fork_safe(function: Function) -> Function:
    """For a function or method whose arguments and result pickle."""

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if not _xla_lost:
            return function(*arguments, **keywords)
        with _lock:
            other: Any = _stand_in(os.getpid())
            other.stdin.write(pickle.dumps((call, arguments, keywords)))
            other.stdin.flush()
            result, error = pickle.load(other.stdout)
        if error is not None:
            raise error
        return result

    return cast(Function, call)


def serve() -> None:
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, arguments, keywords = pickle.load(sys.stdin.buffer)
        answer: tuple[Any, Exception | None]
        try:
            answer = function(*arguments, **keywords), None
        except Exception as error:
            answer = None, error
        answers.write(pickle.dumps(answer))
        answers.flush()
