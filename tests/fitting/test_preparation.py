import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecsnn.data.config import Config
from ecsnn.data.measurements import Measurements
from ecsnn.fitting.holdout import withhold
from ecsnn.fitting.pure.coverage import _hull
from ecsnn.fitting.replicates import merge_replicates
from ecsnn.fitting.weights import with_uncertainties


def densities(T, p, **columns):
    return Measurements.of(["R32"], 2e4 - 10 * T + 1e-4 * p, kind="rho", T=T, p=p, **columns)


@pytest.mark.parametrize("seed", range(5))
def test_whole_isotherms_are_withheld_and_the_range_is_kept(seed):
    nominal = np.repeat(np.arange(250.0, 350, 5), 12)
    rows = densities(
        nominal + np.random.default_rng(seed).normal(0, 0.02, 240), np.tile(np.arange(1, 13) * 1e6, 20)
    )
    withheld = withhold(rows, 0.2, seed)
    assert withheld.sum() == 48
    assert not set(nominal[withheld]) & {*nominal[~withheld], 250, 345}


def test_replicates_become_their_mean_within_one_source_only():
    rows = densities(
        np.array([300.0, 300.01, 300.0, 300.0]),
        np.array([1e6, 1.0002e6, 2e6, 1e6]),
        source=["a", "a", "a", "b"],
    )
    merged = merge_replicates(rows)
    assert (merged.T.tolist(), merged.source.tolist()) == (
        pytest.approx([300.005, 300, 300]),
        ["a", "a", "b"],
    )


def test_a_vapour_pressure_of_millipascals_carries_no_weight():
    rows = Measurements.of(
        ["propane"], [2e-3, 2e-3, 1e5], kind="psat", T=[90, 90, 231], u_value=[np.nan, 2e-6, 10.0]
    )
    relative = with_uncertainties(rows, Config()).u_value / rows.value
    assert (relative[:2] > 1).all() and relative[2] == 1e-4


@settings(max_examples=100, derandomize=True)
@given(st.lists(st.tuples(st.floats(200, 400), st.floats(1e3, 1e8)), min_size=1, max_size=30))
def test_the_pressure_ceiling_covers_every_measurement(points):
    (T, p), knots = np.array(points).T, np.linspace(199, 401, 12)
    assert (np.interp(T, knots, _hull(T, p, knots)) >= p * (1 - 1e-9)).all()
