"""`train` and `train-many` with their options, and the tables of docs/config.md that act on a fit."""

import json
from pathlib import Path

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from distributed import LocalCluster

import ecsnn

CUBIC = "attraction covolume translation m1"
SAFT = "segments diameter energy k"
PAIR = "k k_linear k_inverse"
PARAMETERS = {
    **dict.fromkeys(("pr", "srk", "vdw"), f"{CUBIC} {PAIR}"),
    "rk": f"attraction covolume translation {PAIR}",
    "bwrs": f"A0 B0 C0 D0 E0 a b c d alpha gamma {PAIR}",
    "ws-uniquac": f"{CUBIC} m2 m3 r q q_residual tau tau_inverse tau_linear {PAIR}",
    "ws-nrtl": f"{CUBIC} m2 m3 tau tau_inverse tau_linear nonrandomness {PAIR}",
    **{
        saft + dipole: f"{SAFT} {own} {polar}"
        for saft, own in (("pc-saft", ""), ("spc-saft", ""), ("saft-vr-mie", "repulsion attraction"))
        for dipole, polar in (("", ""), ("-gv", "moment polar_segments"), ("-jc", "moment polar_fraction"))
    },
    **dict.fromkeys(("lee-kesler", "teja"), "Tc volume acentric k k_volume acentric_excess acentric_skew"),
    "grigiante": "Tc volume delta delta_excess delta_skew k k_volume",
}


def write(name, text):
    Path(name).write_text(text)
    return name


def overall(statistics, subset):
    return {
        entry["property"]: entry for entry in statistics if (entry["by"], entry["set"]) == ("all", subset)
    }


@pytest.fixture(scope="module")
def data(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    grid = "--T 220:400 --p 0.1MPa:10MPa --grid 7 --saturation 8 --noise 0.05"
    command(f"sample reference:R32 {grid} -o {folder}/r32.csv")
    grid = "--T 250:390 --p 0.3MPa:8MPa --grid 6 --saturation 8 --compositions 4 --noise 0.02"
    command(f"sample coolprop:R32+R134a {grid} -o {folder}/binary.csv")
    states = [(T, p) for T in np.linspace(250, 390, 8) for p in (1e5, 2e5, 1e7, 2e7)]
    lines = [f"{T},{p},{PropsSI('V', 'T', T, 'P', p, 'R32')}" for T, p in states]
    write(folder / "viscosity.csv", "\n".join(["T/K,p/Pa,viscosity/(Pa s)", *lines]))
    return folder


def test_a_network_from_the_command_line(command, data):
    config = """
        [fit]
        restarts = 1
        smoothing = 1
        reference_state = "ASHRAE"
        critical_point = { T = 351.3, p = "5.783 MPa", rho = "424 kg/m3" }
        T_min = 230
        T_max = "110 degC"
        p_max = "8 MPa"
    """
    options = f"--hidden 6 --holdout 0.2 --seed 3 --config {write('fit.toml', config)} --resume --device cpu"
    printed = command(f"train {data}/r32.csv --fluid R32 {options} -o r32.h5")
    assert "withheld" in printed.out and not list(Path().glob(".*checkpoint"))
    fluid = ecsnn.load("r32.h5")
    assert [fluid.provenance[key] for key in ("base", "neurons", "seed")] == ["generalized", 6, 3]
    assert [fluid.validity.T_min, fluid.validity.T_max, fluid.validity.p_max] == pytest.approx(
        [230, 383.15, 8e6]
    )
    assert [fluid.critical.T, fluid.critical.p] == pytest.approx([351.3, 5.783e6], rel=1e-3)
    assert fluid.saturation(T=233.15).liquid.h_mass == pytest.approx(0, abs=1e-4)
    assert fluid.state(T=280.0, p=2e6).rho_mass == pytest.approx(
        PropsSI("D", "T", 280, "P", 2e6, "R32"), rel=3e-3
    )
    saved = json.loads(command("validate r32.h5 --json").out)["deviations"]
    assert overall(saved, "withheld")["rho"]["median"] < 0.5


@pytest.mark.parametrize(
    "description",
    [
        'molar_mass = "52.024 g/mol"\nTc = "78.1 degC"\npc = "5.78 MPa"\nrhoc = "424 kg/m3"\n'
        "acentric = 0.277\nT_triple = 136.3\n"
        'cp0 = [[250, 39.5], [300, 43.0], [400, 51.1], [500, 58.9]]\ncp0_uncertainty = "2 %"',
        'smiles = "FCF"\nT_boil = 221.5\nTc = 351.25',
        'formula = "CH2F2"\ngroups = { "-CH2-" = 1, "-F" = 2 }\nT_boil = 221.5\nTc = 351.25',
        'cas = "75-10-5"',
        'inchikey = "RWRIWBAIICGTTQ-UHFFFAOYSA-N"',
    ],
    ids=["constants", "smiles", "groups", "cas", "inchikey"],
)
def test_a_described_fluid_is_found_in_the_data(command, description):
    write("mine.csv", "# Fluid: sample 7\nT/K,psat/MPa\n250,0.36\n260,0.52\n")
    write("fit.toml", f'[fluids.mine]\nname = "mine"\naliases = ["sample 7"]\n{description}')
    command("data mine.csv --fluid mine --config fit.toml -o rows.csv")
    assert "260" in Path("rows.csv").read_text()
    # The constants are settled before the rows are counted, so this needs no fit.
    with pytest.raises(ecsnn.InputError, match="too few data: 2 distinct values of mine"):
        ecsnn.train("mine.csv", "mine", config="fit.toml")


def test_a_cubic_alone_for_a_fluid_that_no_database_knows():
    rows = [f"{T},{PropsSI('P', 'T', T, 'Q', 0, 'R32')}" for T in range(220, 340, 10)]
    config = """
        [fluid]
        molar_mass = "52.024 g/mol"
        Tc = "78.105 degC"
        pc = "5.782 MPa"
        acentric = 0.277
        cp0 = 43
        [default_uncertainty]
        psat = "0.1 %"
        [fit]
        base = "pr"
        hidden = 0
        seed = 1
        fold = [2, 5]
        alpha = "mathias-copeman"
        loss = "squares"
        adjust = ["m1", "m2"]
        parameters = { m3 = 0.25 }
    """
    table = write("mine.csv", "\n".join(["T/K,psat/Pa", *rows]))
    fit = ecsnn.train(data=[table], fluid="mine", config=write("fit.toml", config))
    parameters = {entry["name"]: entry for entry in fit.model.provenance["base_parameters"]}
    assert isinstance(fit, ecsnn.Fit) and overall(fit.statistics, "withheld")["psat"]["aad"] < 0.5
    assert parameters["m3"]["value"] == 0.25 and parameters["m2"]["uncertainty"] > 0
    assert (
        fit.model.molar_mass == pytest.approx(0.052024)
        and pytest.approx(351.255, abs=0.01) == fit.model.critical.T
    )
    assert fit.model.state(T=300.0, p=0.0).cp_molar == pytest.approx(43, rel=1e-3)


def test_the_form_span(command, data):
    command(f"train {data}/r32.csv --fluid R32 --form span -o span.h5")
    assert "copied exactly" in command("export span.h5 --to coolprop -o span.json").out
    assert overall(ecsnn.load("span.h5").provenance["deviations"], "fitted")["rho"]["median"] < 0.1


def test_a_binary_over_its_components_equations(data):
    fit = ecsnn.train(
        data / "binary.csv", ["R32", ecsnn.load("reference:R134a")], hidden=4, holdout=0.2, seed=0
    )
    assert fit.model.names == ("R32", "R134a") and fit.model.predicted_pairs == ()
    expected = PropsSI("P", "T", 280, "Q", 0, "R32[0.4]&R134a[0.6]")
    assert fit.model.bubble(T=280.0, x=[0.4, 0.6]).p == pytest.approx(expected, rel=2e-3)


def test_bases_are_compared_and_adjusted(command, training_data):
    table = training_data / "CO2_N2_density.csv"
    fit = ecsnn.train(table, ["CO2", "N2"], base="vdw,pr", hidden=0, compare=True, holdout=0.2)
    assert [entry["base"] for entry in fit.ranking] == ["pr", "vdw"]
    write("fit.toml", '[fit]\nholdout = 0.2\nparameters = { "k_linear(CO2+N2)" = 1e-5 }')
    options = "--base pr --hidden 0 --adjust k --compare --config fit.toml"
    command(f"train {table} --fluid CO2 --fluid N2 {options} -o pr.h5")
    provenance = ecsnn.load("pr.h5").provenance
    found = {entry["name"].partition("(")[0]: entry for entry in provenance["base_parameters"]}
    assert found["k_linear"]["value"] == 1e-5 and found["k"]["uncertainty"] > 0 and provenance["ranking"]


@pytest.mark.parametrize("base", PARAMETERS)
def test_each_base_has_its_parameters(data, base):
    """Their fits would compile for many minutes, and the refusal of an unknown name lists the known ones."""
    references = 'references = ["propane", "R134a"]' * (base in ("teja", "grigiante"))
    config = write("fit.toml", f"[fit]\nparameters = {{ unknown = 1 }}\n{references}")
    with pytest.raises(ecsnn.InputError, match="'unknown'") as refusal:
        ecsnn.train(data / "binary.csv", ["R32", "R134a"], base=base, hidden=0, config=config)
    assert set(PARAMETERS[base].split()) <= set(
        str(refusal.value).replace(",", " ").replace(".", " ").split()
    )


def test_transport_is_added_with_a_report(command, data):
    write("fit.toml", '[fit]\nrestarts = 1\nnetwork = "tanh"')
    options = "--from reference:R32 --hidden 2 --holdout 0.2 --config fit.toml"
    command(f"train {data}/viscosity.csv {options} -o r32.h5 --report command.html")
    state = ecsnn.load("r32.h5").state(T=290.0, p=1e7)
    assert state.viscosity == pytest.approx(PropsSI("V", "T", 290, "P", 1e7, "R32"), rel=0.03)
    assert state.rho_mass == pytest.approx(PropsSI("D", "T", 290, "P", 1e7, "R32"))
    assert "withheld" in Path("command.html").read_text(encoding="utf-8")


def test_transport_over_a_chosen_reference_and_network(data):
    config = write("fit.toml", '[fit]\nrestarts = 1\nnetwork = "arctan"')
    fit = ecsnn.train(
        data / "viscosity.csv", from_model="reference:R32", base="R134a", hidden=2, config=config
    )
    assert overall(fit.statistics, "fitted")["viscosity"]["aad"] < 2
    fit.model.save("r32.h5")
    assert all(word in Path("r32.h5").read_bytes() for word in (b'"arctan"', b'"reference_name": "R134a"'))
    assert fit.report("page.html") == [] and "viscosity" in Path("page.html").read_text(encoding="utf-8")


@pytest.fixture
def plan(data):
    write("fit.toml", "[fit]\nrestarts = 1")
    defaults = (
        f"data = ['{data}/viscosity.csv']\nfrom_model = 'reference:R32'\nconfig = 'fit.toml'\nhidden = 2"
    )
    return lambda fits: write("fits.toml", f"[defaults]\n{defaults}\n{fits}")


def test_many_fits(command, plan):
    fits = plan("[[fit]]\nfluid = 'R32'\nensemble = 2\nseed = 4\n[[fit]]\nname = 'check'\nfolds = 2")
    assert "withheld" in command(f"train-many {fits} -o models").out
    names = ["R32-seed4", "R32-seed5", "check-fold1", "check-fold2"]
    assert sorted(path.stem for path in Path("models").iterdir()) == names
    assert "4 kept" in command(f"train-many {fits} -o models").out
    fits = plan("[[fit]]\nname = 'lost'\ndata = 'absent.csv'")
    assert "absent.csv" in command(f"train-many {fits} -o models", status=1).err


def test_many_fits_on_a_cluster(command, plan):
    # Even without a dashboard the scheduler opens a status port, which this keeps on loopback.
    scheduler = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    fits = plan("[[fit]]\nname = 'remote'")
    # A worker in this process shares its compiled kernels.
    with LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", **options
    ) as cluster:
        command(f"train-many {fits} -o models --scheduler {cluster.scheduler_address}")
        assert cluster.workers[0].state.executed_count > 0
    assert ecsnn.load("models/remote.h5").state(T=290.0, p=1e7).transport_status("viscosity") == 0
