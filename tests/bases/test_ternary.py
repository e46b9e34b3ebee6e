"""The shipped propylene + 2-propanol + water, and the residuals that it was fitted with."""

import collections

import numpy as np
import pytest
from ternary import FILES, NAME, aqueous_errors, tie_lines

import ecsnn
from ecsnn.data.compounds import identify
from ecsnn.data.measurements import Kind
from ecsnn.data.reading import read_measurements
from ecsnn.eos.parameters import Parameters
from ecsnn.fitting.mixture.enthalpy import mixing_enthalpy
from ecsnn.fitting.mixture.linearised import Stream
from ecsnn.fitting.validation import compare
from ecsnn.solvers.mixture.surface import compiled_surface


@pytest.fixture(scope="module")
def model():
    return ecsnn.load(NAME)


@pytest.fixture(scope="module")
def rows():
    return read_measurements(FILES, [identify(name) for name in NAME.split("+")]).measurements


def test_the_figures_of_the_docs_are_those_of_the_users_call(model, rows):
    own = rows[rows.is_kind(Kind.DENSITY) & (rows.x > 0).all(axis=1)]
    state = model.state(T=own.T, p=own.p, x=own.x)
    aad, split = (
        100 * abs(state.rho_molar / own.value - 1).mean(),
        (state.phase == ecsnn.Phase.TWO_PHASE).sum(),
    )
    assert aad == pytest.approx(1.3, abs=0.05) and (split, len(own)) == (53, 336)
    saved = next(entry for entry in model.provenance["deviations"] if entry["group"] == own.source[0])
    assert saved["aad"] == pytest.approx(aad) and saved["wrong_phase"] == split
    assert collections.Counter(compare(model, own).wrong_phase) == {"": 283, "splits": 43, "boils": 10}


def test_one_equation_follows_the_liquids_heats_and_tie_lines(model, rows):
    found = compare(model, rows[rows.is_kind(Kind.DENSITY, Kind.EXCESS_ENTHALPY)])
    size, ternary = abs(found.percent()), (found.rows.x > 0).all(axis=1)
    assert size[ternary & (found.wrong_phase != "boils")].mean() < 0.052
    assert size[found.rows.is_kind(Kind.EXCESS_ENTHALPY)].mean() < 10.55
    assert (aqueous_errors(model).mean(axis=0) < [0.0023, 0.035]).all()


def test_it_finds_the_azeotrope_that_it_was_not_given(model):
    alcohol = np.linspace(0.5, 0.9, 41)
    T = model.bubble(p=101325.0, x=np.column_stack([0 * alcohol, alcohol, 1 - alcohol])).T
    assert alcohol[T.argmin()] == pytest.approx(0.68, abs=0.04) and T.min() == pytest.approx(353.4, abs=1)


def test_a_heat_of_mixing_is_the_difference_of_the_flashes(model, rows):
    heats = rows[rows.is_kind(Kind.MIXING_ENTHALPY)][::6]
    added = np.array([[name == each for name in heats.components] for each in heats.added])
    share = heats.x[added]
    product, premix, pure = (
        model.state(T=heats.T, p=heats.p, x=x).h_molar
        for x in (heats.x, heats.x * ~added / (1 - share[:, None]), 1.0 * added)
    )
    found, split = mixing_enthalpy(compiled_surface(model.equation), heats)
    assert split.any() and not split.all()
    # The components' gas constants differ by parts in a hundred thousand.
    assert found.value == pytest.approx(product - share * pure - (1 - share) * premix, abs=0.1)


def test_the_linearised_response_of_a_heat_includes_the_shift_of_its_phases(model, rows):
    heats, k = rows[rows.is_kind(Kind.MIXING_ENTHALPY)][::6], Parameters(("residual.inner.base.k.constant",))
    surface = compiled_surface(k.write(model.equation, k.read(model.equation) + 1e-5))
    before, after = (mixing_enthalpy(each, heats)[0] for each in (compiled_surface(model.equation), surface))
    change = sum(
        (weights * (Stream(surface, each.T, each.rho, each.x).features - each.features)).sum(axis=1)
        for each, weights in before.responses
    )
    assert (
        change == pytest.approx(after.value - before.value, rel=5e-3, abs=1e-5) and abs(change).max() > 0.01
    )


def test_the_measured_tie_lines_hold_two_liquids_and_no_third(model):
    rows, share = tie_lines(), np.array([0.2, 0.5, 0.8])[:, None, None]
    found = model.phases(T=rows.T, p=3e6, x=rows.x + share * (rows.x2 - rows.x))
    assert (found.state.phase == ecsnn.Phase.TWO_PHASE).all() and (found.light.rho_mass > 400).all()
