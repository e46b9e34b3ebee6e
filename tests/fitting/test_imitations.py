"""The shipped models that imitate reference equations, against CoolProp."""

import numpy as np
import pytest
from imitations import IMITATED, deviations_from_coolprop

import ecsnn
from ecsnn.fitting.validation import physical_checks
from ecsnn.solvers.pure.critical import find_critical_point

PropsSI = pytest.importorskip("CoolProp.CoolProp").PropsSI
each_imitation = pytest.mark.parametrize("name", IMITATED)
# The largest AADs in docs/accuracy.md, with room for a refit and a smaller sample: per cent, and kJ/kg for h.
LARGEST_AAD = {"density": 0.04, "psat": 0.004, "cp": 0.45, "w": 0.2, "h": 1.6}


@each_imitation
def test_states_of_the_whole_range_are_ok_and_near_the_reference(name):
    found = deviations_from_coolprop(ecsnn.load(name), count=1000)
    assert len(found["density"]) > 900
    for quantity, bound in LARGEST_AAD.items():
        assert found[quantity].mean() < bound, quantity  # NaN if any state is not OK


@each_imitation
def test_the_range_runs_from_the_triple_point_to_the_limits_of_the_reference(name):
    fluid = ecsnn.load(name)
    Tt, T_max, p_max = (PropsSI(key, fluid.name) for key in ("Ttriple", "Tmax", "pmax"))
    p_triple = PropsSI("P", "T", Tt, "Q", 0, fluid.name)
    corners = fluid.state(T=np.array([Tt, Tt, T_max, T_max]), p=np.array([p_triple / 10, 1e7, 1.0, p_max]))
    assert (corners.status == ecsnn.Status.OK).all()
    boiling = fluid.state(p=p_triple, q=0.0)
    assert boiling.status == ecsnn.Status.OK
    assert abs(boiling.T - Tt) < 0.01  # K; 0.3 % in the vapour pressure of propane, the steepest
    assert fluid.state(T=1.01 * T_max, p=1e5).status == ecsnn.Status.EXTRAPOLATED


@each_imitation
def test_the_equation_is_physical_and_has_the_true_critical_point(name):
    fluid = ecsnn.load(name)
    true = [PropsSI(key, fluid.name) for key in ("Tcrit", "pcrit", "rhomolar_critical")]
    # Searched for afresh, since the file's own record of it was given. CoolProp's density is good to 3e-9.
    assert find_critical_point(fluid.equation.helmholtz) == pytest.approx(true, rel=1e-7)
    assert [check["where"] for check in physical_checks(fluid)] == ["", "", ""]


@each_imitation
def test_it_keeps_the_iir_zero_and_says_that_it_imitates(name):
    fluid = ecsnn.load(name)
    liquid = fluid.state(T=273.15, q=0.0)
    assert (liquid.h_mass, liquid.s_mass) == pytest.approx((200e3, 1e3), rel=1e-9)  # rounding
    assert fluid.provenance["origin"] == "fitted to generated data"
    assert fluid.provenance["imitates"] == f"reference:{fluid.name}"


# Everyday states must be at least five times closer than the worst of the range, in docs/accuracy.md.
@pytest.mark.parametrize(
    ("T", "p", "in_density", "in_cp_and_w"),
    [(293.15, 101325.0, 2e-5, 1e-3), (300.0, 1e3, 1e-4, 3e-3), (900.0, 30e6, 5e-4, 5e-3)],
)
def test_everyday_water(T, p, in_density, in_cp_and_w):
    state, (rho, cp, w) = (
        ecsnn.load("water").state(T=T, p=p),
        PropsSI(["D", "C", "A"], "T", T, "P", p, "Water"),
    )
    assert state.status == ecsnn.Status.OK
    assert state.rho_mass == pytest.approx(rho, rel=in_density)
    assert (state.cp_mass, state.w) == pytest.approx((cp, w), rel=in_cp_and_w)


def test_water_boils_just_under_its_critical_pressure():
    state = ecsnn.load("water").state(p=22e6, q=0.0)
    assert state.status == ecsnn.Status.OK
    assert abs(state.T - 646.86) < 0.01  # K, the last digit of the steam tables


def test_water_is_densest_near_four_degrees():
    T = np.linspace(273.16, 283.16, 501)
    densest = T[ecsnn.load("water").state(T=T, p=101325.0).rho_mass.argmax()]
    assert abs(densest - 277.13) < 0.15  # K; so flat a maximum moves this far for 2e-6 in density per kelvin
