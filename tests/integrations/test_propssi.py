"""On a published equation, our PropsSI must answer as CoolProp's does."""

import logging
import subprocess
import sys

import numpy as np
import pytest
from CoolProp import CoolProp

import ecsnn
from ecsnn.integrations import _coolprop_keys as keys
from ecsnn.integrations._models import warn_once
from ecsnn.integrations.coolprop import PhaseSI, PropsSI

OURS, THEIRS = "reference:R134a", "R134a"


def assert_same(*arguments, rel=1e-7):
    found, wanted = PropsSI(*arguments, OURS), CoolProp.PropsSI(*arguments, THEIRS)
    assert type(found) is type(wanted) and np.shape(found) == np.shape(wanted), arguments
    assert found == pytest.approx(wanted, rel=rel), arguments


def test_every_output_key():
    for key in [*keys.ATTRIBUTES, *keys._FORMULAS, "d(Hmass)/d(T)|P", "d(P)/d(Dmolar)|Smolar"]:
        for T, p in ((300, 2e6), (350.0, 1e5)):
            assert_same(key, "T", T, "P", p, rel=1e-3 if keys.transport_behind(key) else 1e-7)


def test_every_constant():
    for key in keys.CONSTANTS:
        assert_same(key, rel=1e-6)
    assert PropsSI(OURS, "Tcrit") == PropsSI("Tcrit", "", 0, "", 0, OURS) == PropsSI("Tcrit", OURS)


def test_input_keys_and_imposed_phases():
    assert_same("Q", "H", 3e5, "P", 5e5)
    assert_same("T", "P", 5e5, "Hmolar", 4.4e4)
    assert_same("D", "Q", 0.25, "T", np.array(280.0))
    assert_same("D", "T|liquid", 300, "P", 6.5e5)


def test_arrays_and_lists_of_outputs():
    T = np.array([250.0, 300.0, -1.0, 400.0])
    assert_same("D", "T", T, "P", 1e6)
    assert_same("H", "T", [250, 300], "P", (1e5, 2e6))
    assert_same(["D", "S"], "T", T, "P", 1e6)
    assert_same(["D", "S"], "T", 300, "P", 1e6)


@pytest.mark.parametrize(("T", "p"), [(300, 1e5), (300, 2e6), (300, 6e6), (400, 1e5), (400, 6e6)])
def test_phase_names(T, p):
    assert PhaseSI("T", T, "P", p, OURS) == CoolProp.PhaseSI("T", T, "P", p, THEIRS)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("surface_tension", "T", 300, "Q", 0, OURS), "'surface_tension' is not supported"),
        (("D", "Cpmass", 300, "P", 1e5, OURS), "'Cpmass' is not supported"),
        (("D", "T|solid", 300, "P", 1e5, OURS), "solid"),
        (("GWP100", OURS), "'GWP100' is not supported"),
        (("D", "T", 300, "P", 1e5, "INCOMP::MEG"), "'INCOMP' is not supported"),
        (("D", "T", 300, "P", 1e5, "R32&R125"), "needs its mole fractions"),
        (("D", "T", 300, "P", 1e5, "R32[0.7]&R125[0.7]"), "sum to 1"),
        (("D", "T", 300, "P", 1e5, "R1234yg"), "Did you mean"),
        (("D", "T", 500, "Q", 0, OURS), "ABOVE_CRITICAL"),
        (("C", "T", 300, "Q", 0.5, OURS), "two phases"),
    ],
)
def test_errors_are_value_errors_that_name_the_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        PropsSI(*arguments)


def test_a_name_takes_the_trained_model_else_the_published_equation():
    trained = ecsnn.load("R1234yf").state(T=300.0, p=2e6).rho_mass
    assert PropsSI("D", "T", 300, "P", 2e6, "HEOS::R1234yf") == trained
    assert PropsSI("M", "Toluene") == CoolProp.PropsSI("M", "Toluene")


def test_a_blend():
    theirs = "R32[0.37515]&R1234yf[0.62485]"
    for name in ("R454C", "R454C.mix", theirs):
        assert PropsSI("M", name) == pytest.approx(CoolProp.PropsSI("M", theirs), rel=1e-4)
        found = PropsSI("P", "T", 280, "Q", 1, name)
        assert found == pytest.approx(CoolProp.PropsSI("P", "T", 280, "Q", 1, theirs), rel=0.01)


def test_extrapolation_is_said_once(caplog):
    warn_once.cache_clear()
    with caplog.at_level(logging.WARNING, "ecsnn"):
        for T in (300, 600, 601):
            PropsSI("D", "T", T, "P", 1e5, OURS)
    assert len(caplog.records) == 1 and "beyond the range" in caplog.text


def test_coolprop_is_not_needed():
    script = "import sys; sys.modules['CoolProp'] = None; from ecsnn.integrations.coolprop import PropsSI; "
    printed = subprocess.check_output([sys.executable, "-c", script + "print(PropsSI('M', 'Water'))"])
    assert float(printed) == CoolProp.PropsSI("M", "Water")
