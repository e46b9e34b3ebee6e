"""A real TESPy heat pump, on our engine and on CoolProp's."""

import inspect

import pytest
from tespy.components import Compressor, CycleCloser, SimpleHeatExchanger, Valve
from tespy.connections import Connection
from tespy.networks import Network
from tespy.tools.fluid_properties.wrappers import CoolPropWrapper, FluidPropertyWrapper

import ecsnn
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


def test_our_r1234yf_gives_coolprops_cop_and_reloads(tmp_path):
    assert EcsnnWrapper("R1234yf").model.provenance["origin"] == "fitted to measurements"
    network = heat_pump("R1234yf", EcsnnWrapper)
    ours = cop(network)
    assert ours == pytest.approx(cop(heat_pump("R1234yf", CoolPropWrapper)), rel=0.01)
    network.export(str(tmp_path / "network.json"))
    assert cop(Network.from_json(str(tmp_path / "network.json"))) == pytest.approx(ours, rel=1e-7)


@pytest.mark.parametrize("h", [2.1e5, 3e5, 4.3e5])
def test_every_method_answers_as_coolprops_wrapper(h):
    ours, theirs = EcsnnWrapper("reference:R134a"), CoolPropWrapper("R134a")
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
    assert ours._molar_mass == pytest.approx(theirs._molar_mass)
    assert [ours.p_bubble(280), ours.p_dew(280)] == pytest.approx(
        [theirs.p_bubble(280), theirs.p_dew(280)], rel=0.01
    )
    with pytest.raises(ecsnn.InputError, match="append"):
        EcsnnWrapper("R32[0.215]&R1234yf[0.785]")
