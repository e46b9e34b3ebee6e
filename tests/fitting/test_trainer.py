"""The training loop on a problem small enough to know its answer."""

import jax.numpy as jnp
import numpy as np
import pytest

from ecsnn.eos.network import Network
from ecsnn.eos.parameters import Parameters
from ecsnn.errors import InputError
from ecsnn.fitting import trainer
from ecsnn.fitting.checkpoint import Checkpoint
from ecsnn.fitting.objective import Group, Role
from ecsnn.fitting.rows import Rows, Term
from ecsnn.fitting.trainer import Schedule, Task, Trainer

TRUTH = np.array([2.0, -1.0])


class CubeRoots(Rows):
    """y^3 + y = a + b x, with y an unknown of each row."""

    x: np.ndarray
    y: np.ndarray

    def evaluate(self, model, z):
        return z**3 + z - jnp.dot(model.output_bias, jnp.array([1.0, self.x])), z - self.y


class Line(Task):
    parameters = Parameters(("output_bias",))
    groups = (Group("measured", Role.DATA, 1.0, 1e-3, 1e3),)

    def __init__(self, count, outliers=0):
        rng = np.random.default_rng(0)
        y = rng.uniform(0.5, 1.5, count)
        self.rows = CubeRoots(
            (y**3 + y - TRUTH[0]) / TRUTH[1],
            y + 0.01 * rng.normal(size=count) + (np.arange(count) < outliers),
        )

    def initial(self, rng, neurons):
        return Network("tanh", np.zeros((0, 2)), np.zeros((2, 0)), rng.normal(size=2))

    def terms(self, model, memory):
        count = len(self.rows.x)
        return [Term(self.rows, self.rows.y[:, None], np.full((count, 1), 0.1), np.zeros((count, 1), int))]

    def ridge(self, model):
        return np.full(2, 1e-6)


def errors_in_sigmas(outcome):
    return np.linalg.solve(outcome.covariance.factor, outcome.model.output_bias - TRUTH)


def test_it_finds_the_parameters_and_the_noise_despite_outliers():
    outcome = Trainer(Line(300, outliers=6), Schedule((0,))).run()
    assert abs(errors_in_sigmas(outcome)).max() < 3
    assert 0.1 * outcome.progress.scales[0] == pytest.approx(0.01, rel=0.2)


def test_minibatches_use_the_rows_that_full_batches_leave_out(monkeypatch):
    task, schedule = Line(2048), Schedule((0,), restarts=1)
    whole = Trainer(task, schedule).run()
    monkeypatch.setattr(trainer, "FULL_BATCH_ROWS", 256)
    batched = Trainer(task, schedule).run()
    # One batch alone would be about sqrt(8) of the whole set's standard deviations away.
    assert (
        abs(
            np.linalg.solve(whole.covariance.factor, batched.model.output_bias - whole.model.output_bias)
        ).max()
        < 1
    )


def test_a_resumed_fit_ends_exactly_where_an_unbroken_one_does(tmp_path):
    task, schedule, checkpoint = (
        Line(100),
        Schedule((0,), trial_stages=1),
        Checkpoint(tmp_path / "fit", "these data"),
    )

    def interrupt(progress, share):
        if share > 0:
            checkpoint.save("line", progress)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Trainer(task, schedule, interrupt).run()
    resumed, unbroken = Trainer(task, schedule).run(checkpoint.load("line")), Trainer(task, schedule).run()
    assert resumed.model.output_bias.tolist() == unbroken.model.output_bias.tolist()
    with pytest.raises(InputError, match="other data"):
        Checkpoint(checkpoint.path, "other").load("line")
