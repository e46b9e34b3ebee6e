"""The commands that take a finished model: eval, sample, list, info, validate and plot."""

import csv
import io
import json
from pathlib import Path

import h5py
import numpy as np
import pytest

import ecsnn
from ecsnn.data.compounds import identify
from ecsnn.data.reading import read_measurements

KINDS = "rho,psat,rho_liq,rho_vap,hvap,w,cp,cv,mu_jt,B,cp0,viscosity,conductivity"
BUBBLE_POINTS = "T/K,psat/MPa,x(R32)\n280,0.73,0.4\n280,0.85,0.6\n"


def table(text, delimiter=","):
    return list(csv.DictReader(io.StringIO(text), delimiter=delimiter))


def test_version_help_and_bad_input(command):
    assert command("--version").out.split() == ["ecsnn", ecsnn.__version__]
    assert "train-many" in command("--help").out
    printed = command("eval R1234yf T=300K", status=2)
    assert printed.err.startswith("error:") and not printed.out


def test_list_and_info(command):
    listed = json.loads(command("list --json").out)
    assert "R1234yf" in listed["models"] and "R410A" in listed["blends"] and len(listed["references"]) >= 131
    assert "R32+R1234yf" in command("list").out
    assert json.loads(command("info R1234yf --json").out)["critical"]["T/K"] == pytest.approx(367.85, abs=1)
    assert ecsnn.load("R32+R1234yf").provenance["citations"][0][:8] in command("info R32+R1234yf").out


def test_eval_of_one_state(command):
    fluid = ecsnn.load("R1234yf")
    found = json.loads(command("eval R1234yf T=25degC p=20bar --json --device cpu").out)
    state = fluid.state(T=298.15, p=2e6)
    names = ("rho_mass", "h_molar", "cp_mass", "w", "viscosity", "conductivity")
    assert [found[name] for name in names] == pytest.approx([getattr(state, name) for name in names])
    assert [found[name] for name in ("phase", "status", "viscosity_status")] == ["LIQUID", "OK", "OK"]
    assert "VAPOR" in command("eval R1234yf T=300K p=7.5bar --phase vapor").out
    assert "TWO_PHASE" in command("eval R1234yf p=5bar h=300kJ/kg").out


@pytest.mark.parametrize(
    ("words", "composition"),
    [
        ("x=0.4,0.6", {"x": [0.4, 0.6]}),
        ('"x(R32)=0.4"', {"x": [0.4, 0.6]}),
        ("x_mass=0.4,0.6", {"x_mass": [0.4, 0.6]}),
    ],
)
def test_eval_of_a_mixture(command, words, composition):
    found = json.loads(
        command(f"eval R32+R1234yf T=280K q=0 {words} --properties p --uncertainty --json").out
    )
    assert found["p"] == pytest.approx(ecsnn.load("R32+R1234yf").bubble(T=280.0, **composition).p)
    assert 0 < found["u(p)"] < 0.02 * found["p"]


def test_eval_of_a_table(command):
    Path("states.csv").write_text("Temp,p/MPa,q\n300,2,0\nwarm,2,0\n")
    Path("config.toml").write_text('[files."states.csv".columns]\nTemp = "T/K"')
    line = "eval R1234yf --input states.csv --pair T,p --config config.toml --properties w,viscosity"
    w, rows = ecsnn.load("R1234yf").state(T=300.0, p=2e6).w, table(command(line).out)
    assert (float(rows[0]["w/(m/s)"]), rows[1]["w/(m/s)"]) == (pytest.approx(w, rel=1e-14), "")
    for name, delimiter in (("out.csv", ","), ("out.tsv", "\t")):
        command(f"{line} -o {name}")
        assert table(Path(name).read_text(), delimiter) == rows
    command(f"{line} --output out.h5")
    with h5py.File("out.h5") as file:
        np.testing.assert_allclose(file["w"], [w, np.nan])


def test_sample_then_validate(command):
    line = f"sample R1234yf --T 260:340 --p 0.1MPa:10MPa --grid 3 --saturation 2 --kinds {KINDS} --noise 0.05"
    for seed, name in ((1, "a"), (1, "b"), (2, "c")):
        command(f"{line} --seed {seed} -o {name}.csv")
    assert Path("a.csv").read_text() == Path("b.csv").read_text() != Path("c.csv").read_text()
    Path("config.toml").write_text('[sources]\n"*" = { role = "exclude", kinds = ["B"] }')
    found = json.loads(
        command("validate R1234yf a.csv --against reference:R1234yf --config config.toml --json").out
    )
    overall = {entry["property"]: entry for entry in found["deviations"] if entry["by"] == "all"}
    assert set(overall) == set(KINDS.split(",")) - {"B"} and overall["rho"]["n"] == 9 and found["checks"]
    assert all(0 < entry["aad"] < 0.2 for entry in overall.values()) and overall["cp"]["other_aad"] > 0


def test_sample_of_coolprops_mixture(command):
    grid = "--T 250:300 --p 3MPa:8MPa --grid 2 --saturation 2 --compositions 3"
    command(f"sample coolprop:R32+R134a {grid} -o a.csv")
    rows = read_measurements(["a.csv"], [identify("R32"), identify("R134a")]).measurements
    assert {"rho", "vle"} <= set(rows.kind) and len(set(rows.x[rows.kind == "rho", 0])) == 3


def test_validate_writes_a_report(command):
    command("validate reference:R134a --report page.html")
    page = Path("page.html").read_text(encoding="utf-8")
    assert page.count("<img") >= 4 and "<script" not in page


@pytest.mark.parametrize(
    ("line", "name", "start"),
    [
        ("R1234yf ph --T 280K,20degC", "R1234yf-ph.png", b"\x89PNG"),
        ("R1234yf isotherms -o a.svg", "a.svg", b"<?xml"),
        ("R1234yf ideal-curves -o a.svg", "a.svg", b"<?xml"),
        ("R1234yf shape-factors -o a.svg", "a.svg", b"<?xml"),
        ("R32+R1234yf T-s --p 5bar,2MPa --x 0.4,0.6 -o cycle.pdf", "cycle.pdf", b"%PDF"),
        ("R32+R1234yf deviations vle.csv -o a.svg", "a.svg", b"<?xml"),
        ("R32+R1234yf coverage vle.csv -o a.svg", "a.svg", b"<?xml"),
        ("R32+R1234yf uncertainty -o a.svg", "a.svg", b"<?xml"),
        ("R32+R1234yf pxy vle.csv -o a.svg", "a.svg", b"<?xml"),
        ("R32+R1234yf txy --p 1MPa -o a.svg", "a.svg", b"<?xml"),
        ("R32+R1234yf envelope -o a.svg", "a.svg", b"<?xml"),
        ("R32+R125+R134a ternary --T 273.15K --p 5bar -o a.svg", "a.svg", b"<?xml"),
    ],
)
def test_every_kind_of_plot(command, line, name, start):
    Path("vle.csv").write_text(BUBBLE_POINTS)
    command(f"plot {line}")
    assert Path(name).read_bytes().startswith(start) and Path(name).stat().st_size > 5000
