"""The training loop on a problem small enough to know its answer."""

import jax.numpy as jnp
import numpy as np
import pytest

from ecsnn.eos.network import Network
from ecsnn.eos.parameters import Parameters
from ecsnn.errors import InputError
from ecsnn.fitting.optimiser import trainer
from ecsnn.fitting.optimiser.checkpoint import Checkpoint
from ecsnn.fitting.optimiser.marquardt import descend
from ecsnn.fitting.optimiser.objective import Group, Objective, Role
from ecsnn.fitting.optimiser.rows import Rows, Term
from ecsnn.fitting.optimiser.systematic_errors import SystematicErrors, step_patterns
from ecsnn.fitting.optimiser.trainer import Schedule, Task, Trainer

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


class OverlappingSources(Line):
    """A source of 230 rows that reads 0.1 too high, and one of 20 that reads as much too low."""

    groups = (
        Group("long", Role.DATA, 1.0, 1e-3, 1e3, systematic=2),
        Group("short", Role.DATA, 1.0, 1e-3, 1e3, systematic=3),
        *(Group(f"{name} systematic error", Role.SYSTEMATIC) for name in ("long", "short")),
    )

    def terms(self, model, memory):
        (term,), short = super().terms(model, memory), np.arange(250) < 20
        rows = CubeRoots(self.rows.x, self.rows.y + np.where(short, -0.1, 0.1))
        return [Term(rows, term.z, term.sigma, short[:, None].astype(int), np.ones((250, 1)))]


def test_more_rows_do_not_outvote_an_overlapping_source_of_the_same_uncertainty():
    outcome = Trainer(OverlappingSources(250), Schedule((0,), restarts=1)).run()
    # Following the long source would move the intercept by 0.4. Neither bias counts as scatter.
    assert outcome.model.output_bias == pytest.approx(TRUTH, abs=0.08)
    assert 0.1 * outcome.progress.scales[:2] == pytest.approx(0.01, rel=0.35)


def test_a_step_stops_at_a_constraint_that_was_satisfied_before_it():
    task, bound = Line(100), CubeRoots(np.zeros(1), np.full(1, 1.1))  # y >= 1.1 at x = 0, so a >= 2.431
    model = task.initial(np.random.default_rng(0), 0)
    terms = [
        *task.terms(model, {}),
        Term(bound, np.ones((1, 1)), np.full((1, 1), 1e-5), np.ones((1, 1), int)),
    ]
    groups = [*task.groups, Group("bound", Role.CONSTRAINT, one_sided=True)]
    objective = Objective(model, task.parameters, terms, groups, np.ones(2), task.ridge(model))
    descent = descend(objective, objective.start(np.array([2.6, -1.0])), 1e-3, 3)
    assert descent.trial.vector[0] == pytest.approx(2.431, abs=1e-4) and descent.damping < 1


def test_each_isotherm_of_a_source_gets_its_own_offset_but_a_lone_row_does_not():
    group, series = np.repeat([0, 0, 0, 1], [8, 8, 1, 8]), np.repeat([5, 9, 7, 5], [8, 8, 1, 8])
    errors = np.repeat([2.0, -3.0, 1.5, -1.0], [8, 8, 1, 8])
    systematics = SystematicErrors(10 * step_patterns(series, group), group)
    left = systematics.removed(errors, np.ones(25), np.full(25, 4.0))[:25]
    assert left == pytest.approx(np.where(series == 7, errors, 0), abs=0.03)


def test_doubt_in_a_prior_widens_only_what_the_prior_fixes():
    class Unsloped(Line):
        """The data fix the intercept, all at x = 0, and a prior at x = 1 fixes the slope."""

        def terms(self, model, memory):
            rows = CubeRoots(np.append(np.zeros(100), 1.0), np.append(self.rows.y / 100 + 1, 0.7))
            group = (np.arange(101) == 100).astype(int)[:, None]
            return [Term(rows, rows.y[:, None], np.full((101, 1), 0.1), group)]

    found = []
    for doubt in (1.0, 2.0):
        task = Unsloped(100)
        task.groups = (*task.groups, Group("prior", Role.PRIOR, doubt=doubt))
        factor = Trainer(task, Schedule((0,), restarts=1)).run().covariance.factor
        found.append(np.linalg.norm(factor, axis=1))
    assert found[1] / found[0] == pytest.approx([1, 2], rel=0.01)
