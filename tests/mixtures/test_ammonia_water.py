"""The shipped ammonia + water, against Tillner-Roth and Friend's model at states that were not fitted."""

import numpy as np
import pytest

import ecsnn


@pytest.fixture(scope="module")
def solution():
    return ecsnn.load("ammonia+water")


def test_household_ammonia_boils_as_one_liquid(solution):
    liquid, vapor = solution.bubble(T=293.15, x_mass=[0.25, 0.75])
    assert liquid.status == ecsnn.Status.OK
    assert np.isfinite(liquid.cp_molar)  # which two liquids have not
    assert vapor.p == pytest.approx(49.6e3, rel=0.01)


def test_says_that_it_rests_on_generated_values(solution):
    assert solution.provenance["origin"] == "fitted to measurements and generated data"
    assert any("Tillner-Roth" in cited for cited in solution.provenance["citations"])


@pytest.mark.parametrize("T", [262.0, 308.0, 365.0, 433.0])
def test_the_states_of_absorption_cycles(solution, T):
    pytest.importorskip("teqp")
    import ammonia_water as oracle

    x, p, y = np.transpose(list(oracle.bubble_points(T, (0.08, 0.25, 0.45, 0.65, 0.85))))
    liquid, vapor = solution.bubble(T=T, x=np.column_stack([x, 1 - x]))
    assert vapor.p == pytest.approx(p, rel=0.01)
    assert vapor.x[:, 1] == pytest.approx(1 - y, rel=0.05)  # the model itself has y to 0.01
    theirs = [oracle.density(T, *at) for at in zip(p, x, strict=True)]
    assert liquid.rho_molar == pytest.approx(theirs, rel=0.01)  # ours follows later measurements


def test_the_liquid_never_splits(solution):
    x = np.linspace(0.01, 0.99, 50)
    for T in (235.0, 255.0, 280.0, 320.0, 400.0):
        thawed = x[273.15 - 170 * x < T]
        state = solution.state(T=T, p=2e7, x=np.column_stack([thawed, 1 - thawed]))
        assert np.isfinite(state.cp_molar).all()
        assert (np.diff(np.log(thawed) + state.ln_phi[:, 0]) > 0).all()
