"""What the README and docs of release 0.1.0 offer, run through the public interface alone.

Programs are written against that release, so these tests do not follow the code: the code keeps to them.
"""

import contextlib
import io
import shlex
from importlib.metadata import entry_points
from pathlib import Path
from typing import NamedTuple

import pytest

import ecsnn


class Printed(NamedTuple):
    out: str
    err: str


@pytest.fixture(scope="session")
def command():
    """Runs a line through the installed `ecsnn` script's entry point, and checks its exit status."""
    (script,) = entry_points(group="console_scripts", name="ecsnn")

    def call(line, status=0):
        streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
        with (
            pytest.MonkeyPatch.context() as patch,
            contextlib.redirect_stdout(streams[0]),
            contextlib.redirect_stderr(streams[1]),
            pytest.raises(SystemExit) as exit_,
        ):
            patch.setattr("sys.argv", ["ecsnn", *shlex.split(line)])
            patch.setattr("signal.signal", lambda *arguments: None)
            script.load()()
        printed = Printed(*(stream.buffer.getvalue().decode() for stream in streams))
        assert (exit_.value.code or 0) == status, printed.err
        return printed

    return call


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def training_data():
    return Path(__file__).parents[2] / "training_data"


@pytest.fixture(scope="session")
def fluid():
    """The model that release 0.1.0 shipped as R1234yf, which no later refit changes."""
    return ecsnn.load(Path(__file__).parents[1] / "storage/samples/0.1.0/fitted-fluid.h5")
