"""Our PropsSI must answer as CoolProp's does, call for call; docs/export.md lists where it does not."""

import itertools
import logging
import re
import subprocess
import sys

import numpy as np
import pytest
from CoolProp import CoolProp

import ecsnn
from ecsnn.integrations._notices import warn_once
from ecsnn.integrations.coolprop import PhaseSI, PropsSI, set_reference_state
from ecsnn.model import predictions
from ecsnn.storage.loading import shipped_models

PARAMETERS = CoolProp.get_global_param_string("parameter_list").split(",")
# Not given by an equation of state.
REFUSED = {
    *("P_REDUCING", "DIPOLE_MOMENT", "HFORMATION", "FRACTION_MIN", "FRACTION_MAX"),
    *("T_FREEZE", "GWP20", "GWP100", "GWP500", "ODP", "FH", "HH", "PH"),
}
TRANSPORT = {"V", "VISCOSITY", "L", "CONDUCTIVITY", "PRANDTL"}
# CoolProp gives its homogeneous equation's values between two phases, such as a negative cp.
OF_ONE_PHASE = re.compile(r"C|O|C[PV]M.*|IS[OE].*")
LIQUID, GAS = ("T", 300, "P", 2e6), ("T", 350.0, "P", 1e5)


def assert_same(*arguments, rel=1e-7, abs=0.0):
    """Both give equal values in the same type and shape, or both refuse."""
    try:
        wanted = CoolProp.PropsSI(*arguments)
    except ValueError:
        with pytest.raises(ValueError):
            PropsSI(*arguments)
        return
    found = PropsSI(*arguments)
    assert type(found) is type(wanted) and np.shape(found) == np.shape(wanted), arguments
    assert found == pytest.approx(wanted, rel=rel, abs=abs), arguments


@pytest.mark.parametrize("inputs", [LIQUID, GAS, ("T", 300, "Q", 1), ("T", 300, "Q", 0.3)])
def test_every_parameter_of_coolprop(inputs):
    for key in PARAMETERS:
        name = key.upper()
        if name in REFUSED or (OF_ONE_PHASE.fullmatch(name) and inputs[3] == 0.3):
            with pytest.raises(ValueError, match=key):
                PropsSI(key, *inputs, "R134a")
        elif name == "RHOMASS_REDUCING":  # listed by CoolProp, which then refuses it
            assert PropsSI(key, "R134a") == pytest.approx(508.0)
        else:
            # The critical enhancement of conductivity is the one part that is not CoolProp's own formula.
            assert_same(key, *inputs, "R134a", rel=1e-3 if name in TRANSPORT else 1e-7)


def test_constants_need_no_state():
    wanted = CoolProp.PropsSI("Tcrit", "R134a")
    for arguments in (("Tcrit", "R134a"), ("R134a", "Tcrit"), ("Tcrit", "", 0, "", 0, "R134a")):
        assert PropsSI(*arguments) == pytest.approx(wanted, rel=1e-9)
    assert_same("Ttriple", "DiethylEther")  # the equation's lower limit, 113 K above the true one


def test_derivatives():
    variables = ("T", "P", "Dmass", "Hmolar", "Smass", "Umolar", "Tau", "Delta")
    distinct = [(a, b) for a, b in itertools.permutations(variables[:6], 2)] + [("Tau", "P"), ("T", "Delta")]
    for k, (by, held) in enumerate(distinct):
        for of in ("Gmass", "Cpmass", "Cvmolar", "A"):
            assert_same(f"d({of})/d({by})|{held}", *LIQUID, "R134a")
        of, (outer, kept) = variables[k % len(variables)], distinct[7 * k % len(distinct)]
        # Some are identically zero, and then only rounding is left.
        assert_same(f"d(d({of})/d({by})|{held})/d({outer})|{kept}", *GAS, "R134a", abs=1e-15)
    for of, by, q in itertools.product(variables[:6], "TP", (0, 1)):
        assert_same(f"d({of})/d({by})|sigma", "T", [250, 300], "Q", q, "R134a")
    assert_same("d(T)/d(P)|sigma", "T", 300, "Q", 0.3, "R134a")
    assert_same("d(T)/d(P)|sigma", *LIQUID, "R134a")


@pytest.mark.parametrize("basis", ["mass", "molar"])
def test_every_input_pair_in_either_order(basis):
    names = ["T", "P", "Q", "Qmass", *(letter + basis for letter in "DHSUG")]
    for state in (("T", 300, "Q", 0.3), GAS):
        values = dict(zip(names, CoolProp.PropsSI(names, *state, "R134a"), strict=True))
        for a, b in itertools.permutations(names, 2):
            # CoolProp refuses (T, p) on the saturation curve, and (T, h) and (T, u) unless they are molar.
            refused = [{"T", "Hmass"}, {"T", "Umass"}] + [{"T", "P"}] * (state != GAS)
            if {a, b} not in refused:
                assert_same(["T", "Gmolar", "Dmolar", "Z"], a, values[a], b, values[b], "R134a", rel=1e-6)


def test_pairs_that_may_have_several_states():
    T, p = [300, 300, 360, 400, 400], [1e5, 2e6, 6e6, 6e6, 6e7]
    for key in ("Hmolar", "Umolar"):
        assert_same("P", "T", T, key, CoolProp.PropsSI(key, "T", T, "P", p, "R134a"), "R134a")
        assert_same("P", "T", 300, key, CoolProp.PropsSI(key, "T", 300, "Q", 0, "R134a"), "R134a", rel=1e-6)
    assert_same("P", "T", [300, 300], "Hmolar", [3e4, -1e6], "R134a")
    assert_same("T", "D", [1300.0, 900.0, 5000.0], "Q", 0, "R134a")
    assert_same("T", "D", 999.9, "Q", 0, "Water")  # once on each side of 4 degC


@pytest.mark.parametrize(
    ("phase", "states"),
    [
        ("liquid", [(300, 6.5e5), (300, 6e6)]),
        ("phase_gas", [(300, 7.5e5), (300, 6e6), (400, 6e6)]),
        ("iphase_supercritical_liquid", [(300, 6.5e5), (300, 6e6), (400, 6e6)]),
        ("supercritical_gas", [(300, 7.5e5), (400, 1e5)]),
        ("supercritical", [(300, 7.5e5), (400, 6e6)]),
        ("not_imposed", [(300, 6.5e5), (300, 7.5e5)]),
        ("Liquid", [(300, 2e6)]),
    ],
)
def test_imposed_phases(phase, states):
    for T, p in states:
        assert_same(["D", "Phase"], f"T|{phase}", T, "P", p, "R134a")
        assert_same(["D", "Phase"], "T", T, f"P|{phase}", p, "R134a")
    assert_same(["T", "Q", "Phase"], f"P|{phase}", 7e5, "H", 2.4e5, "R134a")
    assert_same(["D", "Phase"], f"T|{phase}", 300, "Q", 0.5, "R134a")


def test_supercritical_gives_the_compressed_liquid_where_there_is_no_vapour():
    wanted = CoolProp.PropsSI("D", "T|gas", 300, "P", 7.5e5, "R134a"), PropsSI("D", *LIQUID, "R134a")
    assert PropsSI("D", "T|supercritical", 300, "P", [7.5e5, 2e6], "R134a") == pytest.approx(wanted)
    assert PropsSI("D", "T|supercritical", 300, "P", 2e6, "R134a") == pytest.approx(wanted[1])


@pytest.mark.parametrize("output", ["D", ["D"], ["D", "S"], ("Tcrit", "D"), "Tcrit", "T", ["P", "T"]])
def test_shapes_and_failed_points(output):
    for T in (300, np.array(300.0), [300], [], (250, 300), np.array([250.0, -1.0, 400.0]), [-1, -2], -1):
        assert_same(output, "T", T, "P", 1e6, "R134a")
    assert_same(output, "T", [250, 300], "P", [1e5], "R134a")


def test_one_failed_output_does_not_sink_the_others():
    assert_same(["D", "A"], "T", 300, "Q", 0.5, "R134a")
    assert_same("A", "T", 300, "Q", [0.5, 1], "R134a")
    assert_same([], *LIQUID, "R134a")


def test_phase_names():
    critical = CoolProp.PropsSI("Tcrit", "R134a"), CoolProp.PropsSI("pcrit", "R134a")
    for T, p in [(300, 1e5), (300, 2e6), (300, 6e6), (400, 1e5), (400, 6e6), critical]:
        assert PhaseSI("T", T, "P", p, "R134a") == CoolProp.PhaseSI("T", T, "P", p, "R134a")
    for T, fluid in ((-1, "R134a"), (300, "R1234yg")):
        assert PhaseSI("T", T, "P", 1e5, fluid).startswith("unknown: ")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("D", "Cpmass", 300, "P", 1e5, "R134a"), "'Cpmass' is not supported"),
        (("D", "T|solid", 300, "P", 1e5, "R134a"), "solid"),
        (("D", "T|gas", 300, "P|liquid", 1e5, "R134a"), "different phases"),
        (("D", *GAS, "INCOMP::MEG"), "'INCOMP' is not supported"),
        (("D", *GAS, "R32&R125"), "needs its mole fractions"),
        (("D", *GAS, "R32[0.7]&R125[0.7]"), "sum to 1"),
        (("D", *GAS, "Water[0.5]"), "sum to 1"),
        (("D", *GAS, "Water[x]"), "not a number"),
        (("D", *GAS, "Water.mix"), "pure fluid"),
        (("D", "T", 500, "Q", 0, "R134a"), "ABOVE_CRITICAL"),
        (("D", "T", [500, 600], "Q", 0, "R134a"), "ABOVE_CRITICAL"),
        (("C", "T", 300, "Q", 0.5, "R134a"), "two phases"),
        (("d(P)/d(T)|sigma", "T", 280, "Q", 0, "R410A"), "is a blend"),
    ],
)
def test_errors_are_value_errors_that_name_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        PropsSI(*arguments)


def test_steam_tables():
    assert PropsSI("H", "T", 373.15, "Q", 0, "Water") == pytest.approx(419.17e3, abs=5)
    assert PropsSI("Q", "P", 15e6, "H", 2110448.76, "Water") == pytest.approx(0.5, abs=1e-6)
    assert PropsSI("T", "P", 22e6, "Q", 0, "Water") == pytest.approx(646.86, abs=5e-3)


@pytest.mark.parametrize(
    "fluid",
    [
        *("water", "WATER", "H2O", "7732-18-5", "HEOS::Water", "Water[1.0]", "R718", "Water[1]&Ethanol[0]"),
        *("Ammonia", "R717", "ethane", "n-Butane", "Butane", "R32", "R125", "R134A", "R143a", "Toluene"),
    ],
)
def test_a_name_takes_the_reference_equation_and_not_its_imitation(fluid):
    assert_same(["P", "D", "H", "S", "U", "G", "Helmholtzmass"], "T", 290, "Q", 0.5, fluid, rel=1e-6)


def test_a_fit_to_measurements_is_used_with_coolprops_zero():
    for name in ("R1234yf", "propane"):
        assert PropsSI("D", "T", 290, "Q", 0, name) == ecsnn.load(name).state(T=290.0, q=0.0).rho_mass
        assert_same(["H", "S"], "T", 273.15, "Q", 0, name)
        assert_same(["H", "S", "U"], "T", 290, "Q", 1, name, rel=3e-3)  # two fits to different data


def test_a_prefixed_name_has_coolprops_zero_and_a_model_or_file_its_own():
    path, own = shipped_models()["stringari:SF6"], ecsnn.load("stringari:SF6")
    h, wanted = own.state(T=280.0, q=0.0).h_mass, CoolProp.PropsSI("H", "T", 280, "Q", 0, "SF6")
    assert [PropsSI("H", "T", 280, "Q", 0, each) for each in (own, path, str(path))] == [h] * 3
    assert PropsSI("H", "T", 280, "Q", 0, "stringari:SF6") == pytest.approx(wanted, abs=100)
    water = ecsnn.load("water")
    assert PropsSI("H", "T", 373.15, "Q", 0, shipped_models()["water"]) == water.state(T=373.15, q=0).h_mass


@pytest.mark.parametrize("blend", ["R410A", "R410a", "R410A.mix", "HEOS::R410A.MIX", "R32[0.3]&R125[0.7]"])
def test_blends_have_the_zero_of_their_spelling(blend):
    # Our mixing is another fit than CoolProp's, so the two agree closely only where the zero is fixed.
    fixed = ("T", 300, "P", 10) if "." in blend else ("T", 273.15, "Q", 0)
    assert_same(["H", "S"], *fixed, blend, rel=1e-5)
    assert_same(["P", "H", "S", "M"], "T", 280, "Q", [0, 1], blend, rel=5e-3)
    assert_same("Phase", "T", [300, 300, 400], "P", [1e5, 6e6, 1e5], blend)


def test_a_zeotropic_blend():
    assert PropsSI("T", "P", 5.2e5, "Q", 0, "R454C.MIX") == pytest.approx(269.8, abs=0.3)
    assert_same(["Tmin", "Tmax", "pmax", "Ttriple", "M"], "", 0, "", 0, "R454C.mix", rel=1e-5)
    assert_same("Qmass", "T", 280, "Q", 0.3, "R454C.mix", abs=2e-3)  # it lies 0.03 below Q
    names = ["T", "Qmass", "D", "H", "S", "U"]
    values = dict(zip(names, PropsSI(names, "T", 280, "Q", 0.3, "R454C.mix"), strict=True))
    for a, b in (("T", "Qmass"), "TH", "DU", "HS"):
        assert PropsSI("Q", a, values[a], b, values[b], "R454C.mix") == pytest.approx(0.3, rel=1e-7)


@pytest.mark.parametrize("air", ["Air", "R729", "Air.mix"])
def test_air_is_a_published_mixture(air, caplog, monkeypatch):
    monkeypatch.setattr(predictions, "_told", set())
    with caplog.at_level(logging.WARNING, "ecsnn"):
        assert_same(["D", "H", "S", "C"], "T", [250, 300, 700], "P", 1e5, air, rel=1e-3)
    assert not caplog.records


@pytest.fixture
def both_set():
    changed = []

    def set_both(fluid, *arguments):
        changed.append(fluid)
        for function in (set_reference_state, CoolProp.set_reference_state):
            function(fluid, *arguments)

    yield set_both
    for fluid, function in itertools.product(changed, (set_reference_state, CoolProp.set_reference_state)):
        function(fluid, "DEF")


def test_set_reference_state(both_set):
    loaded = ecsnn.load("reference:R134a").state(T=290.0, q=0.5).h_mass
    for arguments in (["ASHRAE"], ["NBP"], [300, 10.0, 100.0, 10.0], ["IIR"], ["NBP"], ["DEF"]):
        both_set("R134a", *arguments)
        assert_same(["H", "S", "U", "G"], "T", 290, "Q", 0.5, "HEOS::811-97-2")
        assert_same("T", "P", 1e6, "H", CoolProp.PropsSI("H", "T", 290, "P", 1e6, "R134a"), "R134a")
        assert ecsnn.load("reference:R134a").state(T=290.0, q=0.5).h_mass == loaded
    set_reference_state("R134a", "NBP")
    set_reference_state("R134A", "RESET")
    assert PropsSI("H", "T", 290, "Q", 0.5, "R134a") == loaded


def test_a_components_zero_reaches_its_mixtures_but_no_pseudo_pure_blend(both_set):
    for fluid, convention in (("R32", "ASHRAE"), ("R410A", "NBP")):
        both_set(fluid, convention)
        for blend in ("R410A", "R410A.mix", "R32[0.3]&R125[0.7]"):
            assert_same("H", "T", 280, "Q", 0, blend, abs=1e3)  # the fits differ; these zeros, by 60 kJ/kg


def test_the_zero_of_a_model_or_a_file_can_be_set(tmp_path):
    model, path = ecsnn.load("R1234yf"), tmp_path / "mine.h5"
    model.save(path)
    for fluid in (model, path):
        set_reference_state(fluid, "ASHRAE")
        assert PropsSI("H", "T", 233.15, "Q", 0, fluid) == pytest.approx(0, abs=1e-6)
        assert_same("H", "T", 273.15, "Q", 0, "R1234yf")
        set_reference_state(fluid, "DEF")
        assert PropsSI("H", "T", 273.15, "Q", 0, fluid) == pytest.approx(200e3)


@pytest.mark.parametrize("arguments", [["IIR"], ["ISO"], [], [300, 1.0], [300, 0, 0, 0], [300, 1, np.nan, 0]])
def test_a_refused_reference_state_changes_nothing(arguments):
    with pytest.raises(ValueError, match=r"reference.state"):
        set_reference_state("Nitrogen", *arguments)
    assert_same("H", "T", 90, "Q", 0, "Nitrogen")


def test_extrapolation_is_said_once_and_not_of_tap_water(caplog):
    warn_once.cache_clear()
    with caplog.at_level(logging.WARNING, "ecsnn"):
        PropsSI("D", "T", 293.15, "P", 101325, "Water")
        for T in (300, 600, 601):
            PropsSI("D", "T", T, "P", 1e5, "R134a")
    assert len(caplog.records) == 1 and "R134a was used beyond the range" in caplog.text


def test_coolprop_is_not_needed():
    script = "import sys; sys.modules['CoolProp'] = None; from ecsnn.integrations.coolprop import PropsSI; "
    printed = subprocess.check_output([sys.executable, "-c", script + "print(PropsSI('M', 'Water'))"])
    assert float(printed) == CoolProp.PropsSI("M", "Water")
