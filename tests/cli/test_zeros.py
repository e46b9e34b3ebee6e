"""`repr`, `info` and `eval` say which zero of enthalpy and entropy a model has."""

import dataclasses
import json

import pytest

import ecsnn
from ecsnn.model.info import Info


@pytest.mark.parametrize(
    ("name", "zero"),
    [
        ("R1234yf", "IIR"),
        ("stringari:SF6", "IIR"),
        ("reference:water", "CoolProp's default"),
        ("R410A", "IIR"),
        ("R32+R125", "each component's own (CoolProp's default)"),
        ("propylene+2-propanol+water", "2-propanol: IIR"),
    ],
)
def test_every_kind_of_model_names_its_zero(run, name, zero):
    assert zero in repr(ecsnn.load(name))
    assert zero in json.loads(run(f"info {name} --json")[1])["zero_of_h_and_s"]


def test_info_tells_which_convention_a_default_is(run):
    assert "which is IIR" in run("info reference:R134a")[1]
    assert "which is NBP" in run("info reference:toluene")[1]
    assert "which is" not in run("info reference:water")[1]


def test_the_words_follow_a_change_of_zero(tmp_path):
    fluid = ecsnn.load("reference:R134a")
    assert fluid.with_reference_state("nbp").reference_state == "NBP"
    assert dataclasses.replace(fluid, info=Info.of("R134a")).reference_state == "arbitrary"
    blend = ecsnn.load("R410A")
    blend.blend(x=[0.1, 0.9]).save(tmp_path / "other.h5")
    assert blend.reference_state == "IIR"
    assert ecsnn.load(tmp_path / "other.h5").reference_state.startswith("IIR at x(R32)=0.6976")
    assert ecsnn.mix([blend]).reference_state.startswith("each component's own")


def test_eval_says_it_beside_its_results(run, tmp_path):
    (tmp_path / "states.csv").write_text("T/K,p/MPa\n300,2\n")
    for words in ("T=300K p=2MPa", "--input states.csv", "p=2MPa h=250kJ/kg --properties T --json"):
        _, out, err = run(f"eval R1234yf {words}")
        assert "Zero of h and s: IIR" in err and "273.15 K" in err and "IIR" not in out
    assert run("eval R1234yf T=300K p=2MPa --properties w")[2] == ""
