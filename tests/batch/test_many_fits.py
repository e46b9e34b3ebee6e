"""Many fits from one file. They are fits of viscosity, the cheapest real ones."""

import os
import signal

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from distributed import Client, LocalCluster

import ecsnn
from ecsnn.batch.plan import read_plan
from ecsnn.batch.running import pooled_deviations, run_fits
from ecsnn.cli.train_many import train_many
from ecsnn.fitting.optimiser.checkpoint import Checkpoint

DEFAULTS = '[defaults]\ndata = "viscosity.csv"\nfrom_model = "reference:R32"\nhidden = 2\nrestarts = 1\n'
ROWS = 32


@pytest.fixture
def plan(tmp_path):
    states = [(T, p) for T in np.linspace(250, 390, 8) for p in (1e5, 2e5, 1e7, 2e7)]
    lines = [f"{T},{p},{PropsSI('V', 'T', T, 'P', p, 'R32')}" for T, p in states]
    (tmp_path / "viscosity.csv").write_text("\n".join(["T/K,p/Pa,viscosity/(Pa*s)", *lines]))
    return tmp_path / "fits.toml"


def outcomes(plan, scheduler=None):
    return {result.fit.name: result.outcome for result in run_fits(read_plan(plan, plan.parent), scheduler)}


def test_a_failure_stops_nothing_and_a_rerun_keeps_what_is_finished(plan, capsys):
    fits = [
        '[[fit]]\nname = "second"\nfrom_model = "first.h5"',
        '[[fit]]\nname = "bad"\ndata = "absent.csv"',
        '[[fit]]\nname = "orphan"\nfrom_model = "bad.h5"',
        '[[fit]]\nname = "first"',
    ]
    plan.write_text(DEFAULTS + "\n".join(fits))
    with pytest.raises(ecsnn.FitError, match="these fits failed: bad, orphan"):
        train_many(plan, plan.parent)
    printed = capsys.readouterr()
    assert "absent.csv: no such file" in printed.err and "2 fitted, 0 kept, 2 failed" in printed.out
    assert sorted(path.name for path in plan.parent.iterdir()) == [
        "first.h5",
        "fits.toml",
        "second.h5",
        "viscosity.csv",
    ]
    written = (plan.parent / "first.h5").stat().st_mtime_ns
    plan.write_text(DEFAULTS + "\n".join([fits[0] + "\nseed = 1", fits[3]]))
    assert outcomes(plan) == {"first": "kept", "second": "fitted"}
    (plan.parent / "second.h5").write_bytes(b"damaged")
    assert outcomes(plan) == {"first": "kept", "second": "fitted"}
    assert (plan.parent / "first.h5").stat().st_mtime_ns == written
    ecsnn.load("reference:R32").save(plan.parent / "second.h5")
    assert outcomes(plan) == {"first": "kept", "second": "failed"}


def test_folds_withhold_every_row_once(plan):
    plan.write_text(DEFAULTS + '[[fit]]\nname = "cv"\nfolds = 3')
    fitted, withheld = pooled_deviations(run_fits(read_plan(plan, plan.parent)))
    assert (withheld["set"], withheld["models"], withheld["n"], fitted["n"]) == (
        "withheld",
        3,
        ROWS,
        2 * ROWS,
    )
    assert fitted["aad"] < withheld["aad"] < 5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "lists no fit"),
        ("[fit]\nfluid = 'R32'", "double brackets"),
        ("[[fit]]\nfluid = 'R32'", "fit 1: it needs data"),
        ("[defaults]\nhidden = -1\n[[fit]]", "defaults: hidden: expected a whole number"),
        (DEFAULTS + "[[fit]]\nname = 'a'\nflod = 2", "fit 1: unknown key 'flod'"),
        (DEFAULTS + "[[fit]]\nname = '../a'", "suits a file"),
        (DEFAULTS + "[[fit]]\nname = 'a'\n[[fit]]\nname = 'A'", "fit 2: an earlier fit is called"),
        (DEFAULTS + "[[fit]]\nname = 'a'\nfolds = 3\nholdout = 0.2", "cannot go with holdout"),
    ],
)
def test_a_faulty_plan_is_refused_before_any_fit(plan, text, cause):
    plan.write_text(text)
    with pytest.raises(ecsnn.InputError, match=rf"fits\.toml: .*{cause}"):
        train_many(plan, plan.parent / "models")
    assert not (plan.parent / "models").exists()


def test_a_cluster_survives_a_worker_killed_midway(plan):
    def die_after_a_checkpoint():
        save = Checkpoint.save
        Checkpoint.save = lambda *arguments: (save(*arguments), os.kill(os.getpid(), signal.SIGKILL))
        return os.getpid()

    plan.write_text(
        DEFAULTS + "[[fit]]\nname = 'e'\nensemble = 2\n[[fit]]\nname = 'bad'\ndata = 'absent.csv'"
    )
    # Even without a dashboard the scheduler opens a status port, which this keeps on loopback.
    scheduler = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        (victim,) = client.run(die_after_a_checkpoint).values()
        found = outcomes(plan, cluster.scheduler_address)
        assert victim not in client.run(os.getpid).values()
    assert found == {"e-seed0": "fitted", "e-seed1": "fitted", "bad": "failed"}
    assert outcomes(plan) == {"e-seed0": "kept", "e-seed1": "kept", "bad": "failed"}
    assert [ecsnn.load(plan.parent / f"e-seed{seed}.h5").transport is not None for seed in (0, 1)] == [
        True,
        True,
    ]
    assert not list(plan.parent.glob(".*checkpoint"))
