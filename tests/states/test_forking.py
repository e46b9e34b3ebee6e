"""Calls in a forked worker that are cut short. Each later call must get its own answer."""

import multiprocessing
import os
import signal
import time

import pytest

import ecsnn
from ecsnn.runtime import forking

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork"),
    pytest.mark.filterwarnings("ignore:.*fork.*"),
]


@forking.fork_safe
def echo(value, signalled=None, number=signal.SIGUSR1):
    """Runs in the stand-in, so a signal from here finds the worker in the midst of its call."""
    if signalled is not None:
        os.kill(signalled or os.getpid(), number)
        time.sleep(0.2)  # lets the signal arrive before the answer
    return value


@forking.fork_safe
def stand_in():
    return os.getpid()


@forking.fork_safe
def unsendable():
    return lambda: None


def give_up(number, frame):
    raise TimeoutError


def interrupted_while_waiting():
    signal.signal(signal.SIGUSR1, give_up)
    with pytest.raises(TimeoutError):
        echo("abandoned", os.getpid())


def interrupted_by_ctrl_c():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        echo("abandoned", os.getpid(), signal.SIGINT)


def interrupted_while_asking():
    os.kill(stand_in(), signal.SIGSTOP)  # so that a long question cannot be sent whole
    signal.signal(signal.SIGALRM, give_up)
    with pytest.raises(TimeoutError):
        signal.setitimer(signal.ITIMER_REAL, 0.3)
        echo(bytes(1 << 22))


def called_from_the_handler():
    answers = []
    signal.signal(signal.SIGUSR1, lambda number, frame: answers.append(echo("inner")))
    assert (echo("outer", os.getpid()), answers) == ("outer", ["inner"])


def stand_in_killed_midway():
    with pytest.raises(ecsnn.EcsnnError, match="ended before it answered"):
        echo("lost", 0, signal.SIGKILL)


def stand_in_killed_between_calls():
    os.kill(process := stand_in(), signal.SIGKILL)
    os.waitid(os.P_PID, process, os.WEXITED | os.WNOWAIT)


def stand_in_shares_a_ctrl_c():
    assert echo("kept", 0, signal.SIGINT) == "kept"


def answer_does_not_pickle():
    with pytest.raises(Exception, match="local object"):
        unsendable()


def later_answers(mishap):
    assert stand_in() != os.getpid()
    mishap()
    return [echo(k) for k in range(3)]


@pytest.mark.parametrize(
    "mishap",
    [
        interrupted_while_waiting,
        interrupted_by_ctrl_c,
        interrupted_while_asking,
        called_from_the_handler,
        stand_in_killed_midway,
        stand_in_killed_between_calls,
        stand_in_shares_a_ctrl_c,
        answer_does_not_pickle,
    ],
)
def test_later_calls_get_their_own_answers(mishap, request, monkeypatch):
    monkeypatch.syspath_prepend(request.config.rootpath)  # the stand-in imports this module
    forking.claim_xla()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(later_answers, (mishap,)).get(120) == [0, 1, 2]
