"""Exported fluids in the real CoolProp and teqp, and CoolProp's files in ecsnn."""

import contextlib
import io
import json

import CoolProp.CoolProp as CoolProp
import numpy as np
import pytest
import teqp

import ecsnn
from ecsnn.cli.export import export
from ecsnn.data.constants import fluid_constants
from ecsnn.export import coolprop_fluid as coolprop_module
from ecsnn.export.coolprop_fluid import coolprop_fluid
from ecsnn.fitting.pure.start import model_base
from ecsnn.solvers.pure.saturation_map import SaturationMap
from ecsnn.solvers.pure.surface import surface

NAME = "2-propanol-ecsnn"


@pytest.fixture(scope="module")
def fluid():
    return ecsnn.load("2-propanol")


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    path = tmp_path_factory.mktemp("coolprop") / "fluid.json"
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        export("2-propanol", "coolprop", path)
    CoolProp.add_fluids_as_JSON("HEOS", path.read_text())
    return path, printed.getvalue()


def coldest(fluid):
    return max(fluid.validity.T_min, fluid.equation.curve.T_low)


@pytest.fixture(scope="module")
def states(fluid):
    """Over the valid range, by a route that shares nothing with the refit's choice of states."""
    rng, validity, saturation_map = np.random.default_rng(1), fluid.validity, SaturationMap.of(fluid.equation)
    T = rng.uniform(coldest(fluid), validity.T_max, 600)
    p = np.append(
        np.exp(rng.uniform(np.log(1e4), np.log(validity.ceiling(T[:300])))),
        rng.uniform(1e5, validity.ceiling(T[300:])),
    )
    return surface(
        saturation_map.helmholtz, T, saturation_map.density(T, p, p > fluid.equation.curve.pressure(T))
    )


def aad(found, wanted):
    return 100 * np.mean(abs(found / wanted - 1))


def test_coolprop_meets_the_targets_that_the_command_prints(fluid, exported, states):
    rho, cp, w, h, s = CoolProp.PropsSI(
        ["Dmolar", "Cpmolar", "A", "Hmolar", "Smolar"], "T", states.T, "P", states.p, NAME
    ).T
    curve = fluid.equation.curve
    T = np.linspace(coldest(fluid), curve.Tc - 0.05, 100)
    measured = {
        "density": (aad(rho, states.rho), 0.02),
        "vapour pressure": (aad(CoolProp.PropsSI("P", "T", T, "Q", 0, NAME), curve.pressure(T)), 0.02),
        "cp": (aad(cp, states.cp), 0.3),
        "speed of sound": (aad(w, np.sqrt(states.w_squared)), 0.3),
    }
    for name, (found, target) in measured.items():
        printed = next(line for line in exported[1].splitlines() if line.startswith(name)).split()[-3]
        assert found < target and found / 3 < float(printed) < min(target, 3 * found), name
    assert np.mean(abs(h - states.h)) < 10 and np.mean(abs(s - states.s)) < 0.03


def test_coolprop_solves_other_pairs_and_saturation(fluid, exported, states):
    h = CoolProp.PropsSI("Hmolar", "T", states.T, "P", states.p, NAME)
    assert CoolProp.PropsSI("T", "P", states.p, "Hmolar", h, NAME) == pytest.approx(states.T, rel=1e-7)
    T = np.linspace(coldest(fluid) + 1, fluid.equation.curve.Tc - 0.01, 50)
    p, h = CoolProp.PropsSI(["P", "H"], "T", T, "Q", 0.3, NAME).T
    assert CoolProp.PropsSI("Q", "P", p, "H", h, NAME) == pytest.approx(0.3, abs=1e-6)
    assert CoolProp.PropsSI("T", "P", p, "Q", 1, NAME) == pytest.approx(T, rel=1e-9)
    # The stored curves must be the exported equation's own equilibrium.
    liquid, vapor = (CoolProp.PropsSI("Gmolar", "T", T, "Q", q, NAME) for q in (0, 1))
    assert liquid == pytest.approx(vapor, abs=1e-4)
    state = CoolProp.AbstractState("HEOS", NAME)
    rough = [state.saturation_ancillary(CoolProp.iP, 0, CoolProp.iT, each) for each in T]
    assert rough == pytest.approx(p, rel=2e-3)


def test_coolprop_has_the_true_triple_point_and_solves_there(fluid, exported):
    T = CoolProp.PropsSI("Ttriple", NAME)
    assert pytest.approx(184.68, abs=0.01) == T and fluid.validity.T_min > T + 30
    assert CoolProp.PropsSI("ptriple", NAME) == pytest.approx(fluid.saturation(T=T).p, rel=2e-4)
    assert CoolProp.PropsSI("P", "T", T, "Q", 0, NAME) == pytest.approx(fluid.saturation(T=T).p, rel=2e-4)
    rho, h = CoolProp.PropsSI(["D", "H"], "T", T + 1, "P", 1e5, NAME)
    assert rho == pytest.approx(fluid.state(T=T + 1, p=1e5).rho_mass, rel=2e-4)
    assert CoolProp.PropsSI("T", "P", 1e5, "H", h, NAME) == pytest.approx(T + 1)
    again = ecsnn.load(exported[0])
    assert again.provenance["constants"]["T_triple"] == T and again.validity.T_min == fluid.validity.T_min


def test_a_triple_point_above_seven_tenths_of_tc_is_kept(caplog):
    CoolProp.add_fluids_as_JSON(
        "HEOS", json.dumps([coolprop_fluid(ecsnn.load("reference:CO2"), "dry").document])
    )
    for key in ("Ttriple", "ptriple"):
        assert CoolProp.PropsSI(key, "dry") == pytest.approx(CoolProp.PropsSI(key, "CO2"))
    assert not caplog.records


def test_a_triple_point_beyond_the_equation_is_written_with_a_warning(caplog):
    eos = coolprop_fluid(ecsnn.load("reference:R14")).document["EOS"][0]
    assert (eos["Ttriple"], eos["STATES"]["sat_min_liquid"]["T"]) == (89.54, 120)
    assert "starts at 120 K" in caplog.text and "89.54 K" in caplog.text


def test_a_refit_that_cannot_reach_the_triple_point_keeps_to_the_data(monkeypatch, caplog):
    def refit(equation):
        if equation.validity.T_min < 200:
            raise ecsnn.FitError("no multiparameter equation could follow the model")
        return original(equation)

    original = coolprop_module.refit
    monkeypatch.setattr(coolprop_module, "refit", refit)
    found = coolprop_fluid(fluid := ecsnn.load("R1234yf"))
    assert found.document["STATES"]["triple_liquid"]["T"] == fluid.validity.T_min
    assert found.deviations["density"].average < 0.02 and "121.6 K" in caplog.text


def test_transport_goes_along(fluid, exported, states):
    ours = [fluid.state(T=T, rho_molar=rho) for T, rho in zip(states.T, states.rho, strict=True)]
    viscosity, conductivity = CoolProp.PropsSI(["V", "L"], "T|gas", states.T, "Dmolar", states.rho, NAME).T
    assert viscosity == pytest.approx([state.viscosity for state in ours], rel=1e-9, abs=0)
    assert aad(conductivity, [state.conductivity for state in ours]) < 0.2


def test_teqp_and_ecsnn_read_the_file(fluid, exported, states):
    path = exported[0]
    model, again = teqp.build_multifluid_model([str(path)], teqp.get_datapath()), ecsnn.load(path)
    wanted = CoolProp.PropsSI(["alphar", "Hmolar", "Smolar"], "T|gas", states.T, "Dmolar", states.rho, NAME).T
    found = [model.get_Ar00(T, rho, np.ones(1)) for T, rho in zip(states.T, states.rho, strict=True)]
    assert found == pytest.approx(wanted[0], rel=1e-10)
    assert again.validity.T_max == fluid.validity.T_max
    at = surface(again.equation.helmholtz, states.T, states.rho)
    assert np.stack([at.residual.a, at.h, at.s]) == pytest.approx(wanted, rel=1e-9)


# Each has an unusual type of residual or ideal-gas term.
@pytest.mark.parametrize("name", ["R125", "Fluorine", "n-Undecane"])
def test_a_published_equation_is_copied_exactly(name):
    document, _, deviations = coolprop_fluid(ecsnn.load(f"reference:{name}"))
    CoolProp.add_fluids_as_JSON("HEOS", json.dumps([document]))
    Tc, pc = CoolProp.PropsSI("Tcrit", name), CoolProp.PropsSI("pcrit", name)
    for T, p in ((0.7 * Tc, pc), (0.9 * Tc, 0.01 * pc), (1.02 * Tc, 1.2 * pc)):
        found, wanted = (
            CoolProp.PropsSI(["D", "H", "S", "C"], "T", T, "P", p, each) for each in (f"{name}-ecsnn", name)
        )
        assert found == pytest.approx(wanted, rel=1e-7)
    assert not deviations


@pytest.fixture
def document():
    return json.loads(CoolProp.get_fluid_param_string("R134a", "JSON"))


def test_a_users_file_is_a_model_and_a_base(tmp_path, document):
    document[0]["EOS"][0]["alphar"][0]["n"][0] *= 1.01  # so that it is not the shipped equation
    document[0]["INFO"] |= {"NAME": "mine", "CAS": "mine", "ALIASES": [], "REFPROP_NAME": "N/A"}
    del document[0]["EOS"][0]["SUPERANCILLARY"]
    (path := tmp_path / "mine.json").write_text(json.dumps(document))
    CoolProp.add_fluids_as_JSON("HEOS", path.read_text())
    fluid = ecsnn.load(path)
    state = fluid.state(T=280.0, q=0.4)
    assert [state.p, state.h_mass] == pytest.approx(
        CoolProp.PropsSI(["P", "H"], "T", 280, "Q", 0.4, "mine"), rel=1e-7
    )
    assert state.p != pytest.approx(CoolProp.PropsSI("P", "T", 280, "Q", 0.4, "R134a"), rel=1e-3)
    base = model_base(str(path), fluid_constants("R32", None))
    assert (
        base.residual.terms[0].n[0] == document[0]["EOS"][0]["alphar"][0]["n"][0] and base.looped_below > 0.5
    )


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda eos: eos.pop("molar_mass"), r"EOS\[0\].molar_mass is missing"),
        (lambda eos: eos.update(molar_mass=102.03), r"molar_mass: expected a number from"),
        (lambda eos: eos.update(pseudo_pure=True), "is a blend"),
        (lambda eos: eos.update(alphar="x"), "expected a list"),
        (lambda eos: eos["alphar"][0]["t"].pop(), r"alphar\[0\]: its lists differ in length"),
        (lambda eos: eos["alphar"][0].pop("l"), r"alphar\[0\].l is missing"),
        (lambda eos: eos["alphar"][0].update(t="1234"), r"alphar\[0\]: a field does not hold"),
        (
            lambda eos: eos["alphar"][0].update(type="ResidualHelmholtzAssociating"),
            "Associating is not supported",
        ),
        (lambda eos: eos["alphar"][0]["n"].__setitem__(0, float("nan")), r"alphar\[0\].n: expected a number"),
        (lambda eos: eos["alphar"][0].update(n=[0] * 21), "no critical point"),
        (lambda eos: eos["alpha0"][0].update(a1=None), r"alpha0\[0\]: a field does not hold"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place(tmp_path, document, spoil, cause):
    spoil(document[0]["EOS"][0])
    (path := tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(ecsnn.InputError, match=f"bad.json: .*{cause}"):
        ecsnn.load(path)


@pytest.mark.parametrize("text", ["", "[" * 100_000, "[]", "3", '{"EOS": "x"}', "[{}, {}]"], ids=range(6))
def test_other_json_is_refused(tmp_path, text):
    (path := tmp_path / "bad.json").write_text(text)
    with pytest.raises(ecsnn.InputError, match=r"bad\.json"):
        ecsnn.load(path)


def test_a_name_that_coolprop_would_parse_is_refused(fluid):
    with pytest.raises(ecsnn.InputError, match="cannot take the name"):
        coolprop_fluid(fluid, "a&b")
