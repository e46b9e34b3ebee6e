"""What the native compiler does not know, as after an upgrade of JAX, is left to XLA."""

import pickle

import jax
import jax.extend
import numpy as np
import pytest

import ecsnn
from ecsnn.properties.point import EQUATION
from ecsnn.runtime import on_cpu
from ecsnn.runtime.native.kernel import NativeKernel
from ecsnn.solvers.pure.seeded import SEEDED_FROM


@pytest.fixture
def unknown_in(monkeypatch):
    """Puts erf into a kernel, and gives a copy of R1234yf that has bound none yet, and a list of traces."""

    def spoil(module, name):
        function, traces = getattr(module, name).function, []

        def with_erf(model, first, *others, **static):
            if static.get("routine") == EQUATION:
                return function(model, first, *others, **static)
            traces.append(static)
            return function(model, jax.lax.erf(first), *others, **static)

        monkeypatch.setattr(module, name, NativeKernel(with_erf))
        return pickle.loads(pickle.dumps(ecsnn.load("R1234yf"))), traces

    return spoil


@pytest.mark.parametrize("kernel", ["_kernel", "_shortcut_kernel"])
def test_solvers_give_the_same_states(unknown_in, kernel):
    temperatures = [
        300.0,
        np.array([[250.0, np.nan, 380.0]]),
        np.linspace(250, 400, SEEDED_FROM),
        np.empty(0),
    ]
    expected = [ecsnn.load("R1234yf").state(T=T, p=2e6) for T in temperatures]
    fluid, traces = unknown_in(on_cpu, kernel)
    for T, wanted in zip(temperatures, expected, strict=True):
        found = fluid.state(T=T, p=2e6)
        np.testing.assert_allclose(found.h_mass, wanted.h_mass, rtol=1e-10, strict=True)
        np.testing.assert_array_equal(found.status, wanted.status)
    with pytest.raises(ecsnn.StateError, match="INVALID_INPUT"):
        fluid.state(T=-1.0, p=2e6)
    assert len(traces) == 1


def test_transport_gives_the_same_values(unknown_in):
    temperatures = [390.0, np.linspace(250, 400, 1500)]
    expected = [ecsnn.load("R1234yf").state(T=T, rho_molar=9000.0).conductivity for T in temperatures]
    states = [
        pickle.loads(pickle.dumps(ecsnn.load("R1234yf").state(T=T, rho_molar=9000.0))) for T in temperatures
    ]
    _, traces = unknown_in(on_cpu, "_kernel")
    for state, wanted in zip(states, expected, strict=True):
        np.testing.assert_allclose(state.conductivity, wanted, rtol=1e-12, strict=True)
    assert len(traces) == 1


def test_an_operation_without_a_result_has_no_native_form():
    assert NativeKernel(lambda _, x: jax.debug.print("{}", x) or x).bind((), 1) is None


def test_a_known_operation_with_other_settings_has_no_native_form():
    transpose = jax.extend.core.Primitive("transpose")
    transpose.def_abstract_eval(lambda x, *, renamed: x)
    assert NativeKernel(lambda _, x: transpose.bind(x, renamed=())).bind((), 1) is None
