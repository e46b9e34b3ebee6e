"""Real TESPy networks, on our engine and on CoolProp's."""

import inspect
import itertools

import numpy as np
import pytest
from tespy.components import Compressor, CycleCloser, Pump, SimpleHeatExchanger, Sink, Source, Turbine, Valve
from tespy.connections import Connection
from tespy.networks import Network
from tespy.tools.fluid_properties.wrappers import CoolPropWrapper, FluidPropertyWrapper

import ecsnn
from ecsnn.integrations.coolprop import set_reference_state
from ecsnn.integrations.tespy import EcsnnWrapper


def heat_pump(fluid, engine):
    network, closer, valve = Network(iterinfo=False), CycleCloser("closer"), Valve("valve")
    evaporator, condenser = SimpleHeatExchanger("evaporator"), SimpleHeatExchanger("condenser")
    compressor = Compressor("compressor")
    parts = [closer, evaporator, compressor, condenser, valve]
    pipes = [Connection(a, "out1", b, "in1") for a, b in zip(parts, [*parts[1:], closer], strict=True)]
    network.add_conns(*pipes)
    evaporator.set_attr(pr=0.98)
    condenser.set_attr(pr=0.98, Q=-1e4)
    compressor.set_attr(eta_s=0.75)
    pipes[1].set_attr(fluid={fluid: 1}, fluid_engines={fluid: engine}, T=278.15, td_dew=5)
    pipes[3].set_attr(T=318.15, x=0)
    return network


def cop(network):
    network.solve("design")
    assert network.converged
    return -network.get_comp("condenser").Q.val / network.get_comp("compressor").P.val


def solved(parts, *settings):
    """m, p, h, T and x along a row of components; `settings` are those of its connections."""
    network = Network(iterinfo=False)
    pipes = [Connection(a, "out1", b, "in1") for a, b in itertools.pairwise(parts)]
    network.add_conns(*pipes)
    for pipe, setting in zip(pipes, settings, strict=True):
        pipe.set_attr(**setting)
    network.solve("design")
    assert network.converged
    return np.array([[getattr(pipe, name).val_SI for name in ("m", "p", "h", "T", "x")] for pipe in pipes])


def water_heater(engine):
    parts = [Source("tap"), SimpleHeatExchanger("heater", pr=1, Q=20e3), Sink("drain")]
    inlet = {"fluid": {"water": 1}, "fluid_engines": {"water": engine}, "m": 1, "T": 283.15, "p": 2e5}
    return solved(parts, inlet, {})


def steam_cycle(engine):
    closer, turbine, pump = (
        CycleCloser("closer"),
        Turbine("turbine", eta_s=0.9, P=-1e8),
        Pump("pump", eta_s=0.75),
    )
    condenser, boiler = SimpleHeatExchanger("condenser", pr=1), SimpleHeatExchanger("boiler", pr=0.9)
    live = {"fluid": {"water": 1}, "fluid_engines": {"water": engine}, "T": 873.15, "p": 15e6}
    return solved([closer, turbine, condenser, pump, boiler, closer], live, {"p": 5e3}, {"x": 0}, {}, {})


@pytest.mark.parametrize("plant", [water_heater, steam_cycle])
def test_water_gives_coolprops_states(plant):
    assert plant(EcsnnWrapper) == pytest.approx(plant(CoolPropWrapper), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("fluid", ["water", "CO2", "R134a"])
def test_a_reference_equation_has_the_limits_of_coolprops_engine(fluid):
    ours, theirs = EcsnnWrapper(fluid), CoolPropWrapper(fluid)
    for name in ("_T_min", "_T_max", "_p_min", "_p_max", "_T_crit", "_p_crit", "_molar_mass"):
        # CoolProp stores the triple pressure as published, to five digits.
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=1e-4), name


def test_a_fit_solves_at_its_limits_which_lie_beyond_its_data():
    engine = EcsnnWrapper("R1234yf")
    assert engine._T_min < engine.model.validity.T_min - 50 and engine._T_max > engine.model.validity.T_max
    for T, p in itertools.product((engine._T_min + 0.1, engine._T_max), (1e3, 1e6, engine._p_max)):
        assert engine.T_ph(p, engine.h_pT(p, T)) == pytest.approx(T)


def test_a_set_reference_state_holds():
    set_reference_state("R134a", "ASHRAE")
    try:
        assert EcsnnWrapper("R134a").h_QT(0, 233.15) == pytest.approx(0, abs=1e-6)
    finally:
        set_reference_state("R134a", "DEF")


def test_our_r1234yf_gives_coolprops_cop_and_reloads(tmp_path):
    assert EcsnnWrapper("R1234yf").model.provenance["origin"] == "fitted to measurements"
    network = heat_pump("R1234yf", EcsnnWrapper)
    ours = cop(network)
    assert ours == pytest.approx(cop(heat_pump("R1234yf", CoolPropWrapper)), rel=0.01)
    network.export(str(tmp_path / "network.json"))
    assert cop(Network.from_json(str(tmp_path / "network.json"))) == pytest.approx(ours, rel=1e-7)


@pytest.mark.parametrize("h", [2.1e5, 3e5, 4.3e5, 5.2e5])
def test_every_method_answers_as_coolprops_wrapper(h):
    ours, theirs = EcsnnWrapper("R134a"), CoolPropWrapper("R134a")
    known = {"p": 6e5, "h": h, "T": 290.0, "s": 1750.0, "Q": 1.0, "p_1": 6e5, "h_1": h, "p_2": 9e5}
    for name, method in inspect.getmembers(FluidPropertyWrapper, inspect.isfunction):
        two_phase_transport = h == 3e5 and name in ("viscosity_ph", "conductivity_ph")
        if not name.startswith("_") and not two_phase_transport:
            arguments = [known[key] for key in list(inspect.signature(method).parameters)[1:]]
            tolerance = 1e-3 if name.startswith(("viscosity", "conductivity")) else 1e-7
            found, wanted = (getattr(engine, name)(*arguments) for engine in (ours, theirs))
            assert found == (wanted if name == "phase_ph" else pytest.approx(wanted, rel=tolerance)), name
    with pytest.raises(ecsnn.StateError, match="two phases"):
        ours.viscosity_ph(6e5, 3e5)


def test_a_blend_has_a_glide():
    name = "R32[0.215]&R1234yf[0.785]|mass"
    ours, theirs = EcsnnWrapper(name), CoolPropWrapper(name)
    for limit in ("_molar_mass", "_T_min", "_T_max", "_p_max"):
        assert getattr(ours, limit) == pytest.approx(getattr(theirs, limit))
    assert [ours.p_bubble(280), ours.p_dew(280)] == pytest.approx(
        [theirs.p_bubble(280), theirs.p_dew(280)], rel=0.01
    )
    # The two fits of the mixing differ by less than this, and the IIR zero by far more.
    assert ours.s_QT(1, 280) == pytest.approx(theirs.s_QT(1, 280), abs=5)
    with pytest.raises(ecsnn.InputError, match="append"):
        EcsnnWrapper("R32[0.215]&R1234yf[0.785]")
