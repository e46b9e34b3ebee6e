"""Keeps models working in a forked worker, which is what `multiprocessing` makes by default on Linux.

XLA's threads do not survive a fork, and a child that calls it waits for ever. Such a child starts one fresh
interpreter and has it make the calls.
"""

from __future__ import annotations

import contextlib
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
_LENGTH_BYTES = 8  # each message starts with its length
# Reentrant, since a signal handler may make a call in the midst of another. That gets a stand-in of its own.
_lock = threading.RLock()
_idle: subprocess.Popen[bytes] | None = None


def _after_fork() -> None:
    global _xla_lost, _lock, _idle
    _xla_lost, _lock, _idle = _xla_started, threading.RLock(), None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def claim_xla() -> None:
    """To be called before any use of XLA."""
    global _xla_started
    if _xla_lost:
        raise EcsnnError('this call cannot run in a forked process: use multiprocessing.get_context("spawn")')
    _xla_started = True


def _ask(question: bytes) -> tuple[Any, Exception | None]:
    """The stand-in's result and error.

    An exception here, such as a signal handler's, may leave half a question or an unread answer in the
    pipes, which the next call would take for its own. So a stand-in is kept only after a whole exchange.
    """
    global _idle
    other, _idle = _idle, None
    if other is not None and other.poll() is not None:
        _dismiss(other)
        other = None
    other = other or _start_stand_in()
    try:
        _send(other.stdin, question)
        answer = _receive(other.stdout)
        if answer is None:
            raise EcsnnError("the process that calculates for this forked worker ended before it answered")
    except BaseException:
        _dismiss(other)
        raise
    other, _idle = _idle, other
    if other is not None:  # a signal handler's
        _dismiss(other)
    return pickle.loads(answer)


def _start_stand_in() -> subprocess.Popen[bytes]:
    """It ends when its input closes, that is, with this process."""
    # Ctrl-C reaches a whole process group, and it is for the worker to say whether that ends the call.
    program = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
        f"sys.path[:] = {sys.path!r}; import ecsnn.runtime.forking; ecsnn.runtime.forking.serve()"
    )
    # Without buffers, closing a pipe never writes, and a later fork copies no half-sent question.
    pipe = subprocess.PIPE
    return subprocess.Popen([sys.executable, "-c", program], stdin=pipe, stdout=pipe, bufsize=0)


def _dismiss(other: subprocess.Popen[bytes]) -> None:
    with other:  # closes the pipes and waits
        other.kill()


def _send(pipe: Any, message: bytes) -> None:
    """A reader that has gone is no error here: it shows in the answer that does not come."""
    with contextlib.suppress(BrokenPipeError):
        for part in (len(message).to_bytes(_LENGTH_BYTES), message):
            left = memoryview(part)
            while left:  # a signal can cut a write short
                left = left[os.write(pipe.fileno(), left) :]


def _receive(pipe: Any) -> bytearray | None:
    """None if the writer has gone."""
    length = _read(pipe, _LENGTH_BYTES)
    return None if length is None else _read(pipe, int.from_bytes(length))


def _read(pipe: Any, size: int) -> bytearray | None:
    left = memoryview(whole := bytearray(size))
    while left:
        if not (count := pipe.readinto(left)):
            return None
        left = left[count:]
    return whole


def fork_safe(function: Function) -> Function:
    """For a function or method whose arguments and result pickle."""

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if not _xla_lost:
            return function(*arguments, **keywords)
        with _lock:
            result, error = _ask(pickle.dumps((call, arguments, keywords)))
        if error is not None:
            raise error
        return result

    return cast(Function, call)


def serve() -> None:
    answers, sys.stdout = sys.stdout, sys.stderr
    while (question := _receive(sys.stdin.buffer)) is not None:
        try:
            function, arguments, keywords = pickle.loads(question)
            answer = pickle.dumps((function(*arguments, **keywords), None))
        except Exception as error:
            answer = pickle.dumps((None, error))
        _send(answers, answer)
