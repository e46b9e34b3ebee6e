import os
from pathlib import Path

import jax
import pytest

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
