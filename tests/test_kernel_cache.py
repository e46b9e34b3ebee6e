"""A second process must get from the cache what the first one computed."""

import os
import subprocess
import sys

_SOLVE = """
import numpy as np
from ecsnn.runtime.xla import Kernel
import jax.numpy as jnp
def _solve(matrix, right):
    return jnp.linalg.solve(matrix, right)
_solve.__module__ = "ecsnn.runtime.xla"  # only the package's own kernels are kept
print(Kernel(_solve)(np.diag([1.0, 2, 4]), np.ones(3)), Kernel(_solve)(np.diag([2.0, 4]), np.ones(2)))
"""


def solved(cache, **settings):
    environment = os.environ | {"ECSNN_CACHE": str(cache), **settings}
    found = subprocess.run([sys.executable, "-c", _SOLVE], env=environment, capture_output=True, text=True)
    return found.stdout.split()


def test_a_kernel_that_calls_lapack_runs_again(tmp_path):
    assert solved(tmp_path) == solved(tmp_path) == ["[1.", "0.5", "0.25]", "[0.5", "0.25]"]
    assert any(tmp_path.glob("*.kernel"))


def test_what_jaxs_own_cache_supplied_is_not_kept_without_its_code(tmp_path):
    own = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    expected = solved("off", **own)
    assert expected and solved(tmp_path, **own) == solved(tmp_path) == expected
