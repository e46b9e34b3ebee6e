"""No state of a predicted pair is OK, nor one far from the compositions of its data."""

import dataclasses

import jax
import numpy as np
import pytest
from mixtures.cubic_mixtures import cubic, peng_robinson

import ecsnn
from ecsnn import Phase, Status
from ecsnn.data.config import FitConfig
from ecsnn.data.measurements import Measurements
from ecsnn.fitting.mixture.coverage import coverage
from ecsnn.model import predictions
from ecsnn.model.assembly import assemble, reordered
from ecsnn.solvers.mixture.surface import compiled_surface
from ecsnn.solvers.mixture.validity import ranges_around
from ecsnn.storage.catalogue import shipped_blends
from ecsnn.storage.loading import shipped_models

OK, EXTRAPOLATED = Status.OK, Status.EXTRAPOLATED


@pytest.fixture
def untold(monkeypatch):
    monkeypatch.setattr(predictions, "_told", set())


def with_validity(model, validity):
    return dataclasses.replace(model, equation=dataclasses.replace(model.equation, validity=validity))


def as_if_fitted(model, kind, **columns):
    rows = Measurements.of(model.names, np.ones(len(columns["T"])), kind=kind, **columns)
    limits = FitConfig(T_min=150.0, T_max=500.0, p_max=3e7)
    return with_validity(
        model, coverage(compiled_surface(model.equation), model.validity, rows, limits, True)
    )


def pairs(*fractions):
    return np.column_stack([fractions, 1 - np.array(fractions)])


def test_no_call_finds_a_predicted_pair_ok(wide):
    x, wet = [0.3, 0.7], peng_robinson("water", "n-hexane")
    envelope = wide.envelope(x=x, points=4)
    states = [
        wide.state(T=300.0, p=1e5, x=x),
        wide.state(T=300.0, p=2e7, x=x, phase="liquid"),
        *wide.split(T=300.0, p=2e6, x=x),
        *wide.phases(T=300.0, p=2e6, x=x)[:4],
        *wide.bubble(T=300.0, x=x),
        *wide.dew(p=1e6, x=x),
        wide.critical_point(x=x),
        *envelope.bubble,
        *envelope.dew,
        *peng_robinson("methanol", "n-hexane").azeotrope(T=340.0),
        *wet.three_phase_point(T=330.0),
    ]
    statuses = np.hstack([state.status for state in states])
    assert not (statuses == OK).any() and (statuses == EXTRAPOLATED).mean() > 0.9


def test_a_predicted_pair_counts_only_with_both_components_present(tmp_path):
    pairs = [ecsnn.load("R32+R1234yf"), ecsnn.load("R1234yf+propane")]
    model = assemble([*pairs[0].components, pairs[1].components[1]], pairs)
    x = np.array([[0.5, 0.5, 0], [0, 0.5, 0.5], [1, 0, 0], [0.5, 0.5 - 1e-9, 1e-9], [0.5, 0, 0.5]])
    expected = [OK, OK, OK, EXTRAPOLATED, EXTRAPOLATED]
    T, p = np.full(5, 300.0), np.full(5, 2e6)
    assert model.state(T=T, p=p, x=x).status.tolist() == expected
    assert reordered(model, [2, 0, 1]).validity.contains(T, p, x.T[[2, 0, 1]]).tolist() == [
        status == OK for status in expected
    ]
    # As in the files that hold no compositions.
    with_validity(model, dataclasses.replace(model.validity, x_ranges=None)).save(tmp_path / "old.h5")
    assert ecsnn.load(tmp_path / "old.h5").state(T=T, p=p, x=x).status.tolist() == expected


def test_a_classical_prediction_is_extrapolated():
    model = ecsnn.mix([cubic("methane"), cubic("propane")], base="pr")
    assert model.state(T=300.0, p=1e5, x=pairs(0.5, 1.0)).status.tolist() == [EXTRAPOLATED, OK]


def test_statuses_under_jit(x64):
    guess, x = peng_robinson("methane", "propane"), pairs(0.0, 0.5, 0.9)
    fitted = as_if_fitted(guess, "rho", T=[300.0], p=1e5, x=pairs(0.5))
    status = jax.jit(lambda model, x: model.state(T=300.0, rho_molar=40.0, phase="vapor", x=x).status)
    assert status(guess, x).tolist() == [OK, EXTRAPOLATED, EXTRAPOLATED]
    assert status(fitted, x).tolist() == [OK, OK, EXTRAPOLATED]


def test_python_is_told_once_in_one_line(wide, binary, untold, caplog):
    binary.state(T=300.0, p=1e5, x=[0.5, 0.5])
    assert not caplog.records
    for _ in range(2):
        wide.state(T=300.0, p=1e5, x=[0.5, 0.5])
    assemble(wide.components[::-1]).blend(x=[0.5, 0.5])
    (record,) = caplog.records
    assert (record.name, record.levelname) == ("ecsnn", "WARNING") and "Methane+n-Butane" in record.message
    gas = assemble(
        [ecsnn.load(f"reference:{name}") for name in ("N2", "CO2", "ethane", "propane", "n-hexane")]
    )
    gas.blend(x=[0.2] * 5)
    assert len(caplog.records) == 2 and "and 7 more" in caplog.messages[1] and len(caplog.messages[1]) < 160


def test_the_command_line_says_it_once(run, untold, caplog):
    code, out, err = run("eval reference:methane+R1234yf T=300K p=1bar x=0.5,0.5 --properties rho_mass")
    assert code == 0 and "EXTRAPOLATED" in out
    assert err.count("prediction") == 1 and not any("prediction" in line for line in caplog.messages)


@pytest.mark.parametrize(
    ("fractions", "expected"),
    [
        ([0.33, 0.67], [(0, 1)]),
        ([0.5], [(0.4, 0.6)]),
        ([0.85, 0.95], [(0.75, 1)]),
        ([0.99, 0.01, 0.02], [(0, 0.12), (0.89, 1)]),
        ([0.05, 0.5, 0.95], [(0, 0.15), (0.4, 0.6), (0.85, 1)]),
    ],
)
def test_narrow_gaps_are_bridged_and_wide_ones_are_not(fractions, expected):
    np.testing.assert_allclose(np.unique(ranges_around(np.array(fractions)), axis=0), expected)


def test_further_data_add_to_a_range_without_widening_it_again():
    earlier = ranges_around(np.array([0.45, 0.5]))
    np.testing.assert_allclose(ranges_around(np.array([0.48]), earlier), earlier)
    np.testing.assert_allclose(ranges_around(np.array([0.8]), earlier)[0], [0.35, 1])


def test_a_composition_far_from_the_data_is_extrapolated_in_any_order_and_assembly(binary, tmp_path):
    as_if_fitted(binary, "rho", T=[300.0, 300.0], p=1e5, x=pairs(0.8, 0.9)).save(tmp_path / "rich.h5")
    model, x = ecsnn.load(tmp_path / "rich.h5"), pairs(0.0, 0.01, 0.5, 0.75, 0.99, 1.0)
    expected = [OK, EXTRAPOLATED, EXTRAPOLATED, OK, OK, OK]
    assert model.state(T=300.0, p=1e5, x=x).status.tolist() == expected
    larger = ecsnn.mix(["reference:R1234yf", "reference:R125", model])
    for other, own in ((reordered(model, [1, 0]), x.T[::-1]), (larger, [x[:, 1], 0 * x[:, 0], x[:, 0]])):
        inside = other.validity.contains(np.full(6, 300.0), np.full(6, 1e5), np.array(own))
        assert inside.tolist() == [status == OK for status in expected]


def test_the_phases_of_an_equilibrium_count_and_its_feed_does_not(wide):
    """Bubble pressures of dilute methane cover their unanalysed vapours too, and nothing in between."""
    model = as_if_fitted(wide, "vle", T=[220.0, 220.0], x=pairs(0.02, 0.1))
    assert model.bubble(T=220.0, x=pairs(0.05, 0.4)).vapor.status.tolist() == [OK, EXTRAPOLATED]
    state = model.state(T=220.0, p=np.array([1e6, 2e7]), x=[0.5, 0.5])
    assert state.phase[0] == Phase.TWO_PHASE and state.status.tolist() == [OK, EXTRAPOLATED]
    liquids = as_if_fitted(wide, "rho", T=[220.0, 220.0], p=1e7, x=pairs(0.02, 0.1))
    assert liquids.state(T=220.0, p=1e7, x=[0.05, 0.95]).status == OK
    assert liquids.bubble(T=220.0, x=[0.05, 0.95]).liquid.status == EXTRAPOLATED


def test_the_shipped_mixtures_record_their_compositions():
    assert all(ecsnn.load(name).validity.x_ranges is not None for name in shipped_models() if "+" in name)


@pytest.mark.parametrize("name", ["R410A", "R407C", "R454B"])
def test_blends_are_ok_in_a_cycle(name):
    assert name in shipped_blends()
    blend = ecsnn.load(name)
    assert (blend.state(T=[[260.0], [320.0]], q=[0.0, 0.5, 1.0]).status == OK).all()
    assert blend.state(T=350.0, p=2e6).status == OK
