"""A new base is one function and a table entry."""

import numpy as np
import pytest

import ecsnn
from ecsnn.data.config import Config, FitConfig
from ecsnn.data.constants import fluid_constants
from ecsnn.data.measurements import Measurements
from ecsnn.eos.residual import PURE, Residual, Scales, floats
from ecsnn.fitting.bases.catalogue import BASES, Family
from ecsnn.fitting.bases.parameters import BaseParameter, Start
from ecsnn.fitting.priors.corresponding_states import expectation
from ecsnn.fitting.pure.classical import ClassicalTask, has_own_parameters
from ecsnn.fitting.pure.task import PureTask

ROWS = Measurements.of(["R32"], [2e4, 1.8e4], kind="rho", T=[280.0, 310.0], p=5e6)


class Toy(Residual):
    """A second virial coefficient that vanishes at the Boyle temperature."""

    volume: np.ndarray = floats()
    boyle: np.ndarray = floats()

    def alphar(self, T, rho, x):
        return self.volume * rho * (1 - self.boyle / T)

    def scales(self, x):
        return Scales(self.boyle / 2.5, 1 / self.volume)


def toy(setting):
    (fluid,) = setting.constants
    return Start(Toy(1 / fluid.rhoc, 2.5 * fluid.Tc), [BaseParameter("boyle", (0,), "boyle", (0,), 10.0)])


def test_a_fit_starts_from_a_registered_base_and_adjusts_its_parameters(monkeypatch, x64):
    monkeypatch.setitem(BASES, "toy", Family(toy))
    constants, settings = fluid_constants("R32"), FitConfig(base="Toy")
    assert has_own_parameters(settings)
    task = ClassicalTask(ROWS, constants, Config(fit=settings))
    start = task.bare(4)
    assert task.base.name == "toy"
    assert start.residual.alphar(constants.Tc, constants.rhoc / 10, PURE) == pytest.approx(-0.15)
    vector = task.parameters.read(start)
    vector[0] = 1.0
    moved = task.parameters.write(start, vector).residual.base.adjusted()
    assert moved.boyle == pytest.approx(2.5 * constants.Tc + 10)


def test_the_table_entry_says_what_a_base_cannot_do(monkeypatch):
    monkeypatch.setitem(BASES, "toy", Family(toy, classical=False))
    assert not has_own_parameters(FitConfig(base="toy"))
    for settings, cause in (({"hidden": 0}, "needs a network"), ({"adjust": ("boyle",)}, "no parameters")):
        with pytest.raises(ecsnn.InputError, match=cause):
            PureTask(ROWS, fluid_constants("R32"), Config(fit=FitConfig(base="toy", **settings)))


def test_the_default_base_and_the_prior_share_one_expectation():
    expectation.cache_clear()
    assert PureTask(ROWS, fluid_constants("R32"), Config()).base.name == "generalized"
    assert expectation.cache_info().misses == 1
