import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sweep_states import false_answers, random_states, round_trip

import ecsnn
from ecsnn.solvers.pure.critical import CriticalPoint
from ecsnn.solvers.pure.flash import PAIRS
from ecsnn.solvers.pure.maxwell import solve_maxwell
from ecsnn.solvers.pure.seeded import SEEDED_FROM


@pytest.fixture(scope="module")
def fluid():
    return ecsnn.load("R1234yf")


@pytest.mark.parametrize("pair", PAIRS, ids=",".join)
def test_every_pair_returns_its_state(fluid, pair):
    # Enough states for the seeded fast path, which hands the crowded ones to the safe path.
    tally = round_trip(fluid, random_states(fluid, 80_000, seed=1), pair)
    assert tally.solved > (5000 if "q" in pair else SEEDED_FROM)
    assert (tally.failed, tally.wrong) == ([], [])


@pytest.mark.parametrize("name", ["reference:CO2", "reference:Helium"])
def test_no_pair_is_misled_by_the_solid_or_by_inputs_without_a_state(name):
    fluid = ecsnn.load(name)
    states = random_states(fluid, 3000, seed=0)
    for pair in PAIRS:
        assert round_trip(fluid, states, pair)[1:3] == ([], [])
        assert "q" in pair or false_answers(fluid, states, pair) == 0


@pytest.mark.parametrize("name", ["reference:Ammonia", "reference:D5", "stringari:SF6"])
def test_every_pair_holds_at_the_tip_of_the_dome(name):
    fluid, rng = ecsnn.load(name), np.random.default_rng(0)
    curve, distance = fluid.equation.curve, 10 ** rng.uniform(-10, -5, 1000)
    liquid, vapor = curve.densities(curve.Tc * (1 - distance))
    across = rng.choice([0, 1], 1000) + rng.choice([-1, 1], 1000) * 10 ** rng.uniform(-6, 0, 1000)
    T = curve.Tc * (1 + rng.choice([-1, -1, 1], 1000) * distance)
    states = fluid.state(T=T, rho_molar=vapor + across * (liquid - vapor))
    for pair in PAIRS:
        assert round_trip(fluid, states, pair)[1:3] == ([], [])


def test_coexistence_is_found_under_a_very_flat_critical_point():
    equation = ecsnn.load("reference:Ammonia").equation
    curve, T = equation.curve, equation.curve.Tc * (1 - np.geomspace(1e-9, 1e-5, 20))
    found = solve_maxwell(equation.helmholtz, CriticalPoint(curve.Tc, curve.pc, curve.rhoc), T)
    assert (np.diff([curve.rhoc, *found.liquid]) > 0).all() and (
        np.diff([curve.rhoc, *found.vapor]) < 0
    ).all()
    np.testing.assert_allclose(curve.densities(T), found[1:], rtol=1e-7)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(T=st.floats(150, 367), q=st.floats(0, 1))
def test_coexisting_phases_are_in_equilibrium(T, q):
    fluid = ecsnn.load("R1234yf")
    liquid, vapor = fluid.saturation(T=T)
    assert liquid.g_molar == pytest.approx(vapor.g_molar, abs=1e-9 * 8.314 * T)
    assert fluid.state(T=T, q=q).h_molar == pytest.approx(
        (1 - q) * liquid.h_molar + q * vapor.h_molar, rel=1e-12
    )


@settings(max_examples=60, derandomize=True, deadline=None)
@given(T=st.floats(375, 410), p=st.floats(1e4, 3e7))
def test_a_maxwell_relation_holds(T, p):
    fluid, step = ecsnn.load("R1234yf"), 1e-5
    cold, warm = (fluid.state(T=T * (1 + sign * step), p=p) for sign in (-1, 1))
    low, high = (fluid.state(T=T, p=p * (1 + sign * step)) for sign in (-1, 1))
    expansion = (1 / warm.rho_molar - 1 / cold.rho_molar) / T
    assert (low.s_molar - high.s_molar) / p == pytest.approx(expansion, rel=1e-4)
