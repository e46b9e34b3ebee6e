"""The caller's jit, vmap and grad."""

import subprocess
import sys

import heat_pump
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ecsnn
from ecsnn.eos.parameters import Parameters

WEIGHTS = Parameters(("equation.helmholtz.residual.factors.network",))


@pytest.fixture(scope="module")
def fluid():
    return ecsnn.load("R1234yf")


def test_importing_changes_no_jax_setting_and_results_are_float64():
    program = (
        "import jax, jax.numpy as jnp; before = dict(jax.config.values); import ecsnn;"
        "state = ecsnn.load('R1234yf').state(T=jnp.array([300.0]), p=2e6);"
        "assert dict(jax.config.values) == before;"
        "assert isinstance(state.u_mass, jax.Array) and state.u_mass.dtype == 'float64'"
    )
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True)


def test_a_transformation_without_x64_names_the_line_to_add(fluid):
    with pytest.raises(ecsnn.InputError, match="jax_enable_x64"):
        jax.jit(lambda T: fluid.state(T=T, p=2e6).w)(300.0)


def test_a_state_comes_out_of_vmap(x64, fluid):
    T = np.array([250.0, 300.0, 380.0])
    state = jax.vmap(lambda T: fluid.state(T=T, p=2e6))(T)
    np.testing.assert_allclose(state.h_mass, fluid.state(T=T, p=2e6).h_mass, rtol=1e-11)
    assert state.phase.tolist() == [ecsnn.Phase.LIQUID, ecsnn.Phase.LIQUID, ecsnn.Phase.VAPOR]


def test_first_and_second_derivatives_through_one_and_two_phases(x64, fluid):
    p, h, step = np.full(3, 1e6), np.array([2.1e5, 3e5, 4.2e5]), 1e-4

    def density(p):
        return fluid.state(p=p, h_mass=h).rho_mass

    def slope(p):  # reverse mode, then forward mode over it
        return jax.grad(lambda p: density(p).sum())(p)

    first, second = jax.jit(lambda p: jax.jvp(slope, (p,), (jnp.ones(3),)))(p)
    low, middle, high = (density(p * (1 + k * step)) for k in (-1, 0, 1))
    np.testing.assert_allclose(first, (high - low) / (2 * step * p), rtol=1e-6)
    low, high = (density(p * (1 + k * 20 * step)) for k in (-1, 1))
    np.testing.assert_allclose(second, (high - 2 * middle + low) / (20 * step * p) ** 2, rtol=2e-3)


def test_gradients_by_weights_through_saturation_survive_a_failed_point(x64, fluid):
    vector, T = WEIGHTS.read(fluid), np.array([260.0, 350.0, np.nan, 500.0])
    direction, step = np.random.default_rng(0).normal(size=len(vector)), 1e-6

    def total(vector):
        state = WEIGHTS.write(fluid, vector).state(T=T, q=0.3)
        return jnp.nansum(jnp.log(state.p) + state.s_molar)

    expected = float(total(vector + step * direction) - total(vector - step * direction)) / (2 * step)
    assert jax.jit(jax.grad(total))(vector) @ direction == pytest.approx(expected, rel=1e-5)


def test_the_critical_point_follows_the_weights(x64, fluid):
    vector = WEIGHTS.read(fluid)
    direction, step = np.random.default_rng(1).normal(size=len(vector)), 1e-6

    def Tc(distance):
        return WEIGHTS.write(fluid, vector + distance * direction).critical.T

    assert jax.jit(jax.grad(Tc))(0.0) == pytest.approx((Tc(step) - Tc(-step)) / (2 * step), rel=1e-4)


def test_derivatives_are_finite_at_zero_density(x64):
    methane = ecsnn.load("reference:methane")  # it has terms with d = 0
    slope = jax.jit(jax.grad(lambda rho: methane.state(T=300.0, rho_molar=rho).Z))(0.0)
    assert slope == pytest.approx(methane.second_virial(300.0), rel=1e-10)


def test_the_heat_pump_example_ends_on_its_pinch(x64):
    best = heat_pump.optimised(
        jax.jit(jax.jacfwd(lambda design: (heat_pump.cycle(design),) * 2, has_aux=True))
    )
    cop, *spare = heat_pump.cycle(best)
    assert cop > 1.4 * heat_pump.cycle(heat_pump.START)[0]
    assert spare == pytest.approx([0, 0], abs=1e-4)
