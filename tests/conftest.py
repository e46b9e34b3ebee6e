import os
import sys
from pathlib import Path

import jax
import pytest

from ecsnn.cli.main import main

# The suite's time goes into compiling, and these settings halve that. Later JAX has no second flag.
_QUICK = (
    "--xla_backend_optimization_level=1"
    + " --xla_cpu_use_fusion_emitters=false" * jax.__version__.startswith("0.10.")
)
os.environ.setdefault("XLA_FLAGS", _QUICK)


@pytest.fixture(scope="session")
def outside():
    """The folder of published files that may be read but not redistributed."""
    folder = os.environ.get("ECSNN_OUTSIDE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set ECSNN_OUTSIDE_DATA to the folder of published data files to run this test")
    return Path(folder).resolve()


@pytest.fixture
def x64():
    """Float64 for a test's own jit, vmap and grad, without changing it for other tests."""
    with jax.enable_x64(True):
        yield


@pytest.fixture
def run(monkeypatch, capfd, tmp_path):
    """Runs a command line in a scratch folder, and gives its exit status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *arguments: None)

    def command(line):
        monkeypatch.setattr(sys, "argv", ["ecsnn", *line.split()])
        with pytest.raises(SystemExit) as exit_:
            main()
        return exit_.value.code or 0, *capfd.readouterr()

    return command
