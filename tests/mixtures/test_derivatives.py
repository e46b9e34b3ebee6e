"""Derivatives through the solvers, and the solvers under jit and vmap."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from mixtures.cubic_mixtures import peng_robinson

from ecsnn.eos.parameters import Parameters
from ecsnn.runtime.arrays import namespace


@pytest.fixture(autouse=True)
def quick_compiling(x64):
    """These programs are large and run once, so optimising them would take most of the time."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture(scope="module")
def model():
    return peng_robinson("methane", "propane")


def central(function, at, direction, step=1e-5):
    return (np.asarray(function(at + step * direction)) - np.asarray(function(at - step * direction))) / (
        2 * step
    )


def test_reverse_mode_through_a_search_with_one_two_and_three_phases_and_a_failure():
    """By the inputs, the composition and a parameter of the equation."""
    model = peng_robinson("water", "n-hexane")
    h = model.state(p=1e5, q=np.array([0.3, 0.9, 1.0]), x=[0.5, 0.5]).h_molar + np.array([0, 0, 3e3])
    assert (model.phases(p=1e5, h_molar=h, x=[0.5, 0.5]).shares > 0).sum(axis=1).tolist() == [3, 2, 1]
    parameters = Parameters(("equation.residual.components.1.m",))

    def total(v):
        moved, xp = parameters.write(model, parameters.read(model) + v[3]), namespace(v)
        state, _, middle, _, shares = moved.phases(
            p=1e5 * v[0], h_molar=xp.append(h, np.nan) + 1e3 * v[1], x=[v[2], 1 - v[2]]
        )
        of_phases = 100 * (shares[:, 1] + middle.x[:, 0])
        return (state.T + state.rho_mass + state.s_molar + state.ln_phi[:, 0] + of_phases)[:3].sum()

    at = np.array([1.0, 0.0, 0.5, 0.0])
    np.testing.assert_allclose(jax.grad(total)(at), [central(total, at, e) for e in np.eye(4)], rtol=1e-6)


def test_a_bubble_point_under_jit_and_vmap_with_its_second_derivative(model):
    def pressure(T):
        return model.bubble(T=T, x=[0.3, 0.7]).p

    def slope(T):
        return jax.jvp(pressure, (T,), (jnp.ones_like(T),))

    T = np.array([250.0, 330.0])
    (p, first), (_, second) = jax.jit(jax.vmap(lambda T: jax.jvp(slope, (T,), (1.0,))))(T)
    np.testing.assert_allclose(p, pressure(T), rtol=1e-11)
    np.testing.assert_allclose(first, central(pressure, T, 1.0, 1e-3), rtol=1e-7)
    np.testing.assert_allclose(second, (pressure(T + 0.02) - 2 * p + pressure(T - 0.02)) / 0.02**2, rtol=1e-4)


def test_a_flash_under_jit_equals_the_plain_call(model):
    T, x = np.array([200.0, 280.0, 400.0, np.nan]), np.array([0.3, 0.7])
    plain, traced = model.state(T=T, p=3e6, x=x), jax.jit(lambda T: model.state(T=T, p=3e6, x=x))(T)
    for name in ("rho_mass", "h_mass", "q", "w", "ln_phi", "status", "phase"):
        np.testing.assert_allclose(getattr(traced, name), getattr(plain, name), rtol=1e-9, err_msg=name)
