"""The solvers give the same states as native code and in NumPy, which larger mixtures use."""

import numpy as np
import pytest

import ecsnn
from ecsnn.solvers.mixture import batch


@pytest.mark.parametrize("pair", [("T", "p"), ("p", "h_molar")], ids=",".join)
def test_native_code_agrees_with_numpy(monkeypatch, pair):
    rng = np.random.default_rng(0)
    x, mixture = rng.dirichlet([1, 1], 200), ecsnn.load("R32+R1234yf")
    known = mixture.state(T=rng.uniform(250, 340, 200), p=rng.uniform(2e5, 2e6, 200), x=x)
    inputs = {name: getattr(known, name) for name in pair}
    native, asked = mixture.state(**inputs, x=x), []
    monkeypatch.setattr("ecsnn.runtime.dispatch.native_runner", _not_for_solvers(asked))
    other = mixture.state(**inputs, x=x)
    assert asked and ((known.q > 0) & (known.q < 1)).any()
    assert np.array_equal(other.status, native.status)
    np.testing.assert_allclose(other.rho_molar, native.rho_molar, rtol=1e-7)


def _not_for_solvers(asked):
    from ecsnn.runtime.on_cpu import native_runner

    def runner(routine, model, inputs):
        if type(routine).__module__ == batch.__name__ and routine.iterates:
            return asked.append(routine)
        return native_runner(routine, model, inputs)

    return runner
