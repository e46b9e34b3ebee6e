"""The pairs of inputs that give neither T nor p."""

import CoolProp
import jax
import numpy as np
import pytest
from mixtures.cubic_mixtures import peng_robinson
from mixtures.test_solvers import random_states

import ecsnn
from ecsnn import Phase, Status

PAIRS = [("rho_molar", "u_molar"), ("rho_mass", "h_mass"), ("rho_molar", "s_mass"), ("h_mass", "s_molar")]


def solved_back(model, state, pair, **more):
    return model.state(x=state.x, **{key: getattr(state, key) for key in pair}, **more)


@pytest.mark.parametrize("pair", PAIRS, ids=",".join)
def test_a_state_returns_from_each_pair(pair, binary, wide):
    for model in (binary, wide):
        T, p, x = random_states(model, 300, 5)
        state = model.state(T=T, p=p, x=x)
        back = solved_back(model, state, pair)
        np.testing.assert_allclose([back.T, back.p], [T, p], rtol=1e-7)
        np.testing.assert_array_equal(back.phase, state.phase)


@pytest.mark.parametrize("pair", [PAIRS[0], PAIRS[3]], ids=",".join)
def test_a_pure_component_boils_and_takes_no_false_branch(pair, binary):
    """Between 0.9 and 0.97 Tc the equation of R1234yf has one whose Gibbs energy is below the liquid's."""
    rng = np.random.default_rng(6)
    T, q = rng.uniform(320, 360, 400), rng.choice([1e-6, 0.2, 0.4, 0.6, 1 - 1e-6], 400)
    back = solved_back(binary, binary.state(T=T, q=q, x=[0.0, 1.0]), pair)
    np.testing.assert_allclose([back.T, back.q], [T, q], rtol=1e-8, atol=1e-8)


def test_energy_and_density_from_coolprop_give_its_state():
    theirs = CoolProp.AbstractState("HEOS", "R32")
    theirs.update(CoolProp.QT_INPUTS, 0.3, 290.0)
    ours = ecsnn.load("R32+R1234yf").state(rho_mass=theirs.rhomass(), u_mass=theirs.umass(), x=[1, 0])
    assert (ours.T, ours.q) == pytest.approx((290.0, 0.3), rel=1e-7)


def test_impossible_inputs_fail_by_name_and_alone(binary):
    x = [0.4, 0.6]
    u = [binary.state(T=300.0, rho_molar=5e3, x=x).u_molar, -1e6, np.nan, 2e4]
    found = binary.state(rho_molar=np.array([5e3, 5e3, 5e3, 0.0]), u_molar=np.array(u), x=x)
    assert found.status.tolist() == [Status.OK, Status.TOO_COLD, Status.INVALID_INPUT, Status.INVALID_INPUT]
    with pytest.raises(ecsnn.StateError, match="TOO_COLD"):
        binary.state(h_molar=-1e5, s_molar=100.0, x=x)


def test_an_imposed_liquid_may_be_stretched(binary):
    boiling = binary.bubble(T=280.0, x=[0.4, 0.6]).liquid
    stretched = binary.state(T=280.0, rho_molar=0.98 * boiling.rho_molar, x=boiling.x, phase="liquid")
    back = solved_back(binary, stretched, PAIRS[0], phase="liquid")
    assert back.p < 0 and (back.T, back.p) == pytest.approx((280.0, stretched.p), rel=1e-8)
    assert solved_back(binary, stretched, PAIRS[0]).phase == Phase.TWO_PHASE


@pytest.mark.parametrize("pair", [PAIRS[0], PAIRS[3]], ids=",".join)
def test_three_phases(pair):
    model = peng_robinson("water", "n-hexane")
    state = model.state(p=1e5, q=np.array([0.02, 0.3, 0.9]), x=[0.5, 0.5])
    back = solved_back(model, state, pair)
    assert back.phase.tolist() == [Phase.THREE_PHASE, Phase.THREE_PHASE, Phase.TWO_PHASE]
    np.testing.assert_allclose([back.p, back.q], [state.p, state.q], rtol=1e-7)


def test_derivatives_obey_the_fundamental_relation_in_one_and_two_phases(x64):
    model, x = peng_robinson("methane", "propane"), [0.3, 0.7]
    state = model.state(T=np.array([200.0, 280.0, 400.0]), p=3e6, x=x)
    assert state.phase[1] == Phase.TWO_PHASE
    by_u, by_rho = jax.grad(lambda u, rho: model.state(u_molar=u, rho_molar=rho, x=x).s_molar.sum(), (0, 1))(
        state.u_molar, state.rho_molar
    )
    np.testing.assert_allclose(by_u, 1 / state.T, rtol=1e-9)
    np.testing.assert_allclose(by_rho, -state.p / (state.T * state.rho_molar**2), rtol=1e-9)
    by_h = jax.grad(lambda h: model.state(h_molar=h, s_molar=state.s_molar, x=x).p.sum())(state.h_molar)
    np.testing.assert_allclose(by_h, state.rho_molar, rtol=1e-9)


def test_helium_with_a_trace_of_a_heavy_gas():
    """Its pseudo-critical temperature lies where the heavy component's equation runs wild."""
    model = ecsnn.mix(["reference:helium", "reference:isobutane"])
    state = model.state(T=np.array([150.0, 177.0, 440.0]), p=np.array([8e6, 6e5, 1e4]), x=[0.99, 0.01])
    for pair in (PAIRS[0], PAIRS[3]):
        np.testing.assert_allclose(solved_back(model, state, pair).T, state.T, rtol=1e-8)


def test_a_wet_gas_is_not_taken_for_a_supercooled_one():
    """That one has the same density and energy at 160 K, where water's equation has no liquid."""
    model = ecsnn.mix(["reference:nitrogen", "reference:water"])
    state = model.state(T=376.0, p=4.5e5, x=[0.65, 0.35])
    assert pytest.approx(376.0, rel=1e-8) == solved_back(model, state, PAIRS[0]).T
