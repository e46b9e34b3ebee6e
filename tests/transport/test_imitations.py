import dataclasses

import jax
import numpy as np
import pytest
from transport_imitations import AIM, check, citation, sample

import ecsnn
from ecsnn import TransportStatus
from ecsnn.data.compounds import reference_index
from ecsnn.model.transport import given_transport, with_given_transport
from ecsnn.transport.background import PROPERTIES
from ecsnn.transport.correlations import correlation_records
from ecsnn.transport.imitations import imitation_records


def test_every_correlation_in_coolprop_is_carried_or_imitated():
    for fluid in reference_index().keys() - correlation_records().keys():
        assert set(imitation_records(fluid)) == {name for name in PROPERTIES if citation(fluid, name)}, fluid


@pytest.mark.parametrize("fluid", ["Water", "CarbonDioxide", "R32", "Ethanol", "Helium", "n-Decane"])
def test_imitations_follow_coolprop_at_fresh_states(fluid):
    states = sample(fluid, 600, seed=2)
    for name in PROPERTIES:
        found, share_ok = check(ecsnn.load(f"reference:{fluid}"), fluid, name, states)
        assert (found < AIM).all() and share_ok > 0.85  # decane's viscosity has a pole at high pressure


@pytest.mark.parametrize("name", ["water", "reference:water"])
def test_liquid_water_has_the_values_of_iapws(name):
    state = ecsnn.load(name).state(T=np.array([293.15, 353.15]), p=101325.0)
    # Twice the aim for the mean deviation, since these are single states.
    assert state.viscosity == pytest.approx([1001.6e-6, 354.1e-6], rel=2e-3)
    assert state.conductivity == pytest.approx([0.598, 0.667], rel=2e-3)
    assert (state.transport_status("viscosity") == TransportStatus.OK).all()


@pytest.mark.parametrize(("fluid", "T"), [("Ethanol", 298.15), ("Helium", 4.2)])
def test_liquids_that_the_estimate_gets_wrong(fluid, T, oracle):
    state = ecsnn.load(f"reference:{fluid}").state(T=T, p=101325.0)
    wanted = [oracle(fluid, key, [T], "P", [101325.0])[0] for key in "VL"]
    assert [state.viscosity, state.conductivity] == pytest.approx(wanted, rel=AIM[1] / 100)


def test_a_property_without_a_correlation_stays_an_estimate():
    state = ecsnn.load("reference:Krypton").state(T=300.0, p=1e6)
    assert [state.transport_status(name) for name in PROPERTIES] == [
        TransportStatus.OK,
        TransportStatus.ESTIMATED,
    ]


def test_a_fit_to_measurements_takes_no_imitation():
    water = ecsnn.load("water")
    measured = dataclasses.replace(
        water, transport=None, info=water.info.adding(origin="fitted to measurements")
    )
    assert given_transport(measured) is None


def test_an_embedded_imitation_is_saved_cited_and_claims_no_uncertainty(tmp_path):
    with_given_transport(ecsnn.load("reference:R32")).save(tmp_path / "R32.h5")
    fluid, given = ecsnn.load(tmp_path / "R32.h5"), {"T": 300.0, "p": 5e6}
    assert fluid.transport is not None
    assert fluid.state(**given).conductivity == ecsnn.load("reference:R32").state(**given).conductivity
    facts = fluid.provenance["viscosity"]
    assert facts["origin"] == "imitation of a published correlation" and "Velliadou" in facts["citation"]
    with pytest.raises(ecsnn.InputError):
        fluid.uncertainty("viscosity", **given)


def test_an_imitation_has_a_gradient(x64):
    state = ecsnn.load("reference:R32").state(T=np.array([360.0]), rho_molar=6000.0)

    def conductivity(rho):
        values = state._values._replace(rho=rho)
        return ecsnn.State(values, state._R, state.molar_mass, None, state._model).conductivity[0]

    difference = (conductivity(state.rho_molar + 0.1) - conductivity(state.rho_molar - 0.1)) / 0.2
    assert float(jax.jit(jax.grad(conductivity))(state.rho_molar)[0]) == pytest.approx(difference, rel=1e-6)
