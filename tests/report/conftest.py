import dataclasses

import numpy as np
import pytest

import ecsnn
from ecsnn.data.measurements import Measurements
from ecsnn.fitting.comparison import Comparison
from ecsnn.report import page
from ecsnn.report.figures import find_plot


@pytest.fixture(scope="session")
def trained():
    return ecsnn.load("R1234yf")


@pytest.fixture(scope="session")
def made_up():
    """Makes a comparison of `count` rows, 0.1 % off, that take their sources and kinds in turn."""

    def make(count, sources, kinds=("rho",)):
        rng = np.random.default_rng(0)
        rows = Measurements.of(
            ["R1234yf"],
            np.full(count, 1e4),
            T=rng.uniform(240, 360, count),
            p=rng.uniform(4e6, 3e7, count),
            kind=np.resize(np.array(kinds, object), count),
            source=np.resize(np.array(sources, object), count),
        )
        calculated = rows.value * (1 + 1e-3 * rng.normal(size=count))
        found = Comparison(rows, calculated, np.full(count, "liquid", object), rng.random(count) < 0.2)
        return dataclasses.replace(found, other=1.05 * calculated)

    return make


@pytest.fixture
def run(run):
    """The shared fixture without stdout: the exit status and stderr."""
    return lambda line: run(line)[::2]


@pytest.fixture
def only(monkeypatch):
    """Keeps a page to the named figures, which saves drawing the others again."""
    return lambda *names: monkeypatch.setattr(page, "PLOTS", [find_plot(name) for name in names])
