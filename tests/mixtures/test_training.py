"""Fitting mixtures, from the command line's first step to its last."""

import json
from pathlib import Path

import numpy as np
import pytest
from mixtures.cubic_mixtures import cubic

import ecsnn
from ecsnn.data.compounds import identify
from ecsnn.data.reading import read_measurements
from ecsnn.fitting.mixture.forms import groups_to_fit
from ecsnn.fitting.mixture.thin_gas import with_zero_errors
from ecsnn.fitting.mixture.validation import compare_mixture
from ecsnn.solvers.mixture.surface import compiled_surface

TRAINING_DATA = Path(__file__).resolve().parents[2] / "training_data"


def test_sample_train_validate_and_evaluate(run):
    grid = "--T 250:390 --p 0.3MPa:8MPa --grid 6 --saturation 8 --compositions 4 --noise 0.02"
    assert run(f"sample coolprop:R32+R134a {grid} --kinds rho,psat,rho_vap,w -o data.csv")[0] == 0
    code, out, _ = run("train data.csv --fluid R32 --fluid R134a --hidden 4 --holdout 0.2 -o model.h5")
    assert code == 0 and "withheld" in out and "FAILED" not in out
    fitted = ecsnn.load("model.h5")
    assert fitted.names == ("R32", "R134a") and fitted.predicted_pairs == ()
    overall = [e for e in fitted.provenance["deviations"] if e["by"] == "all" and e["set"] == "withheld"]
    assert {entry["property"] for entry in overall} == {"rho", "vle", "rho_vap", "w"}
    assert all(entry["median"] < 0.06 for entry in overall)
    # The data come from the published pair, where the fit starts, so only their noise is left to the start.
    assert all(entry["other_aad"] < 0.05 for entry in overall)
    unseen = json.loads(run("validate model.h5 --against R134a+R32 --json")[1])["deviations"]
    assert (
        max(e["median"] for e in unseen if e["by"] == "all" and e["property"] in ("rho", "vle", "w")) < 0.05
    )
    state = json.loads(run("eval model.h5 T=280K q=0 x(R134a)=0.3 --uncertainty --json")[1])
    truth = ecsnn.load("R32+R134a").bubble(T=280.0, x=[0.7, 0.3]).p
    assert abs(state["p"] - truth) < 4 * state["u(p)"] < 4e-3 * truth


def test_the_commands_know_mixtures(run, tmp_path):
    assert "R410A" in json.loads(run("list --json")[1])["blends"]
    assert json.loads(run("info R454B --json")[1])["x"]["R32"] == pytest.approx(0.829, abs=1e-3)
    code, _, err = run("eval methane+R1234yf T=300K p=1bar x_mass=0.5,0.5")
    assert code == 0 and "prediction" in err
    (tmp_path / "states.csv").write_text("T/K,p/MPa,x(R32)\n300,2,0.4\n300,0.1,1\n")
    code, out, _ = run("eval R32+R1234yf --input states.csv")
    assert code == 0 and "LIQUID" in out and "VAPOR" in out
    for words in ("x=0.2,0.3,0.5", "x(R125)=0.2", "x=a", ""):
        assert run(f"eval R32+R1234yf T=300K p=1bar {words}")[0] == 2


def test_an_isobar_of_a_compound_known_only_by_its_constants():
    components = [cubic("butyl acetate"), cubic("n-octane")]
    fit = ecsnn.train(TRAINING_DATA / "butyl-acetate_n-octane_vle.csv", components, hidden=2)
    azeotrope = fit.model.azeotrope(p=60e3)
    assert azeotrope.liquid.x[0] == pytest.approx(0.459, abs=0.04)
    assert pytest.approx(376.55, abs=0.2) == azeotrope.T
    errors = {entry["quantity"]: entry["mean"] for entry in fit.model.provenance["equilibria"]}
    assert errors["T"] < 0.15 and errors["y"] < 0.011
    assert azeotrope.liquid.status == ecsnn.Status.OK and fit.model.validity.x_ranges is not None
    # An ester and an alkane mix with about a kilojoule a mole; boiling points alone leave that open.
    liquids = fit.model.state(T=380.0, p=2e5, x=[[0.5, 0.5], [1, 0], [0, 1]])
    assert 500 < liquids.h_molar @ [1, -0.5, -0.5] < 1600
    assert abs((liquids.rho_molar[0] / liquids.rho_molar) @ [1, -0.5, -0.5]) < 0.01
    fitted = {entry["name"].partition("(")[0]: entry for entry in fit.model.provenance["base_parameters"]}
    assert set(fitted) == {"beta_T", "gamma_T", "beta_v", "gamma_v"} and fitted["gamma_T"]["value"] < 0.98
    # The parameters and their uncertainty go with the pair into another order.
    turned, at = ecsnn.mix([components[1], fit.model]), {"T": 380.0, "p": 2e5}
    expected = fit.model.uncertainty("rho_molar", x=[0.3, 0.7], **at)
    assert turned.uncertainty("rho_molar", x=[0.7, 0.3], **at) == pytest.approx(expected, rel=1e-4)


def test_densities_that_miss_the_ideal_gas_are_found():
    model = ecsnn.mix([cubic("CO2"), cubic("nitrogen")])
    rows = read_measurements(
        TRAINING_DATA / "CO2_N2_density.csv", [identify("CO2"), identify("N2")]
    ).measurements
    weighed, warnings = with_zero_errors(compiled_surface(model.equation), rows, 1e-3 * rows.value)
    assert "ideal-gas limit" in warnings[0] and (weighed.u_value > 10).all()
    rows.value[:] = compare_mixture(model, rows).calculated * 1.001
    assert with_zero_errors(compiled_surface(model.equation), rows, 1e-3 * rows.value)[1] == []


def test_ternary_rows_refine_the_binaries_at_hand_and_fit_the_missing_pairs():
    ternary, binary = [True, True, True], [True, False, True]
    held = [{0, 1}, {0, 2}]
    assert groups_to_fit(np.array([ternary]), held) == [(1, 2), (0, 1, 2)]
    assert groups_to_fit(np.array([ternary, binary]), held) == [(0, 2), (1, 2), (0, 1, 2)]


def test_too_few_mixture_rows_are_refused(tmp_path):
    (tmp_path / "few.csv").write_text("T/K,psat/MPa,x(R32)\n280,0.7,0.4\n290,0.9,0.4\n")
    with pytest.raises(ecsnn.InputError, match="too few data"):
        ecsnn.train(tmp_path / "few.csv", ["R32", "R1234yf"])


def test_the_shipped_binary_reproduces_the_nist_measurements(binary, outside):
    rows = read_measurements(outside / "nist-blends", [identify(name) for name in binary.names]).measurements
    overall = {
        e["property"]: e["median"] for e in compare_mixture(binary, rows).statistics() if e["by"] == "all"
    }
    assert overall["rho"] < 0.02 and overall["w"] < 0.03 and overall["vle"] < 0.2
