import csv
import json

import h5py
import numpy as np
import pytest

import ecsnn


@pytest.mark.parametrize(
    "command", ["train", "eval", "validate", "sample", "list", "info", "data", "plot", "export"]
)
def test_help(run, command):
    status, out, _ = run(f"{command} --help")
    assert status == 0 and f"ecsnn {command}" in out


def test_eval_reads_units(run):
    status, out, _ = run("eval R1234yf T=26.85degC p=20bar --json")
    assert status == 0
    assert json.loads(out)["rho_mass"] == pytest.approx(
        ecsnn.load("R1234yf").state(T=300.0, p=2e6).rho_mass, rel=1e-12
    )
    assert "kg/m3" in run("eval R1234yf T=300K p=2MPa")[1]


def test_eval_streams_a_table_and_keeps_its_bad_rows(run, tmp_path):
    (tmp_path / "states.csv").write_text("T/K,p/MPa\n300,2\nwarm,2\n900,1\n")
    assert (
        run("eval R1234yf --input states.csv -o out.csv")[0]
        == run("eval R1234yf --input states.csv -o out.h5")[0]
        == 0
    )
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == ["OK", "INVALID_INPUT", "EXTRAPOLATED"]
    with h5py.File(tmp_path / "out.h5") as file:
        assert file["w"][0] == float(rows[0]["w/(m/s)"]) and np.isnan(file["w"][1])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("eval R1234yf T=300K", "one of the pairs"),
        ("eval R1234yf T=400K q=0.5", "critical point"),
        ("eval R1234yf T=300K p=2MPa --device tpu", "no device 'tpu'"),
        ("eval reference:R134a T=300K p=2MPa --uncertainty", "no uncertainty"),
        ("eval R1234yf --input old.h5 -o old.h5", "old.h5"),
        ("validate R1234yf --against reference:water", "same fluid"),
        ("train few.csv --fluid R32 -o old.h5", "too few data"),
        ("train few.csv --fluid propaen -o old.h5", "ropane"),
        ("train other.csv --fluid R32 -o old.h5", "no usable measurement"),
        ("train few.csv --fluid R32 --holdout 2 -o old.h5", "holdout"),
        ("train few.csv --fluid R32 -o few.csv", "also an input"),
    ],
)
def test_bad_input_is_named_and_nothing_is_lost(run, tmp_path, line, cause):
    files = {
        "old.h5": "earlier",
        "few.csv": "T/K,psat/MPa\n250,0.36\n260,0.52\n",
        "other.csv": "T/K,psat/MPa,x(water)\n373,0.1,1\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    status, _, err = run(line)
    assert status == 2 and cause in err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_sample_train_validate_info(run, tmp_path):
    assert (
        run(
            "sample reference:R32 --T 220:400 --p 0.1:10MPa --grid 7 --saturation 8 --noise 0.05 -o data.csv"
        )[0]
        == 0
    )
    (tmp_path / "fit.toml").write_text(
        '[fit]\nrestarts = 1\nhidden = 6\ncritical_point = { T = "351.3 K" }\n'
    )
    train = "train data.csv --fluid R32 --config fit.toml --holdout 0.2"
    status, out, _ = run(f"{train} -o a.h5")
    assert status == 0 and "withheld" in out and "base AAD" in out
    assert run(f"{train} -o b.h5")[0] == 0
    assert (tmp_path / "a.h5").read_bytes() == (tmp_path / "b.h5").read_bytes()
    facts = json.loads(run("info a.h5 --json")[1])
    assert facts["origin"] == "fitted to generated data" and facts["critical"]["T/K"] == pytest.approx(
        351.3, abs=0.01
    )
    rows = json.loads(run("validate a.h5 --against reference:R32 --json")[1])["deviations"]
    assert next(row["median"] for row in rows if row["property"] == "rho") < 0.1

    # Data that no equation of this fluid can follow: the fit fails, and the earlier model stays.
    rng = np.random.default_rng(0)
    lines = [f"{T},{p},{rng.uniform(650, 1300)}" for T in range(250, 300, 10) for p in range(5, 12)]
    (tmp_path / "random.csv").write_text("\n".join(["T/K,p/MPa,rho/(kg/m3)", *lines]))
    (tmp_path / "fit.toml").write_text("[fit]\nrestarts = 1\nhidden = 6\n")
    status, _, err = run("train random.csv --fluid R32 --config fit.toml -o a.h5")
    assert status == 1 and "error:" in err
    assert (tmp_path / "a.h5").read_bytes() == (tmp_path / "b.h5").read_bytes()


def test_list_marks_what_each_model_was_fitted_to(run):
    listed = json.loads(run("list --json")[1])
    assert (
        listed["models"]["R1234yf"] == "fitted to measurements"
        and listed["models"]["water"] == "fitted to generated data"
    )
    assert "reference:R134a" in listed["references"]
