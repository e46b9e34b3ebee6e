"""docs/export.md."""

import re
import shutil
import subprocess
from pathlib import Path

import CoolProp.CoolProp as CoolProp
import numpy as np
import pytest
import teqp
from tespy.components import SimpleHeatExchanger, Sink, Source
from tespy.connections import Connection
from tespy.networks import Network

import ecsnn
from ecsnn.integrations.coolprop import PhaseSI, PropsSI
from ecsnn.integrations.tespy import EcsnnWrapper

OUTPUTS = """T P Q D H S U Dmass Hmass Smass Umass Dmolar Hmolar Smolar Umolar G C O A Z V L Gmass Gmolar
    Cpmass Cpmolar Cvmass Cvmolar speed_of_sound viscosity conductivity Helmholtzmass Helmholtzmolar Cp0mass
    Cp0molar Prandtl Phase Bvirial isothermal_compressibility isobaric_expansion_coefficient
    isentropic_expansion_coefficient d(Hmass)/d(T)|P"""
CONSTANTS = (
    "M Tcrit pcrit rhocrit rhomolar_critical Tmin Tmax pmin pmax Ttriple ptriple acentric gas_constant"
)
C_PROGRAM = """
#include <stdio.h>
#include "sf6.h"
int main(void)
{
    sf6_state s, t, liquid, vapor;
    if (sf6_T_p(280, 3e6, &s) > SF6_EXTRAPOLATED) return 1;
    printf("%.15g %.15g %.15g ", s.rho_mass, sf6_viscosity(&s), sf6_conductivity(&s));
    printf("%d %d ", (int)sf6_viscosity_status(&s), (int)sf6_conductivity_status(&s));
    sf6_T_rho(s.T, s.rho_mass, &t); printf("%.15g ", t.T);
    sf6_p_h(s.p, s.h_mass, &t); printf("%.15g ", t.T);
    sf6_p_s(s.p, s.s_mass, &t); printf("%.15g ", t.T);
    sf6_rho_u(s.rho_mass, s.u_mass, &t); printf("%.15g ", t.T);
    sf6_T_q(280, 0.5, &s); sf6_p_q(s.p, 0.5, &t); printf("%.15g ", t.T);
    sf6_saturation_T(280, &liquid, &vapor); sf6_saturation_p(vapor.p, &s, &t); printf("%.15g ", t.T);
    return 0;
}
"""


def test_a_coolprop_file_serves_coolprop_teqp_and_ecsnn(command):
    assert "R32-ecsnn" in command("export reference:R32 --to coolprop -o default.json").out
    command("export reference:R32 --to coolprop --name pinned -o fluid.json")
    CoolProp.add_fluids_as_JSON("HEOS", Path("fluid.json").read_text())
    rho, alphar = CoolProp.PropsSI(["Dmolar", "alphar"], "T", 300, "P", 2e6, "R32")
    assert CoolProp.PropsSI("Dmolar", "T", 300, "P", 2e6, "pinned") == pytest.approx(rho)
    assert ecsnn.load("fluid.json").state(T=300.0, p=2e6).rho_molar == pytest.approx(rho)
    model = teqp.build_multifluid_model([str(Path("fluid.json").resolve())], teqp.get_datapath())
    assert model.get_Ar00(300, rho, np.ones(1)) == pytest.approx(alphar)


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_every_c_function(command):
    command("export stringari:SF6 --to c -o sf6.c")
    Path("main.c").write_text(C_PROGRAM)
    subprocess.run(["gcc", "-std=c99", "main.c", "sf6.c", "-lm", "-o", "main"], check=True)
    state = ecsnn.load("stringari:SF6").state(T=280.0, p=3e6)
    expected = [state.rho_mass, state.viscosity, state.conductivity, *[ecsnn.TransportStatus.ESTIMATED] * 2]
    found = [float(word) for word in subprocess.check_output(["./main"]).split()]
    assert found == pytest.approx([*expected, *[280] * 6], rel=1e-9)


def test_every_key_of_propssi():
    fluid = ecsnn.load("reference:R134a")
    for key in OUTPUTS.split():
        expected = CoolProp.PropsSI(key, "T", 300, "P", 2e6, "R134a")
        assert PropsSI(key, "T", 300, "P", 2e6, fluid) == pytest.approx(expected, rel=1e-6), key
    for key in CONSTANTS.split():  # CoolProp lists some of them rounded
        assert PropsSI(key, fluid) == pytest.approx(CoolProp.PropsSI(key, "R134a"), rel=1e-4), key
    for key in (letter + basis for letter in "DHSU" for basis in ("", "mass", "molar")):
        assert PropsSI("T", "P", 2e6, key, PropsSI(key, "T", 300, "P", 2e6, fluid), fluid) == pytest.approx(
            300
        )


def test_the_ways_to_give_propssi_a_fluid(fluid):
    fluid.save("mine.h5")
    for given, model in (("mine.h5", fluid), (fluid, fluid), ("R1234yf", ecsnn.load("R1234yf"))):
        expected = model.state(T=[280.0, 300.0], p=2e6).rho_mass
        assert PropsSI("D", "T", [280.0, 300.0], "P", 2e6, given) == pytest.approx(expected, rel=1e-12)
        assert PropsSI("Tcrit", given) == pytest.approx(model.critical.T)
    for name in ("R410A", "R32[0.7]&R125[0.3]", "Argon"):
        expected = CoolProp.PropsSI("D", "T", 280, "P", 2e6, name)
        assert PropsSI("D", "T", 280, "P", 2e6, name) == pytest.approx(expected, rel=0.005)


def test_phases_and_failures_of_propssi(fluid, caplog):
    assert [PhaseSI("T", 300, key, value, fluid) for key, value in (("P", 2e6), ("Q", 0.5))] == [
        "liquid",
        "twophase",
    ]
    assert (
        PropsSI("D", "T|liquid", 300, "P", 7e5, fluid) > 1000 > PropsSI("D", "T|gas", 300, "P", 7.5e5, fluid)
    )
    assert np.isinf(PropsSI("D", "T", [300, -1], "P", 2e6, fluid)).tolist() == [False, True]
    with pytest.raises(ValueError, match="INVALID_INPUT"):
        PropsSI("D", "T", -1, "P", 2e6, fluid)
    with pytest.raises(ValueError, match="nonsense"):
        PropsSI("nonsense", "T", 300, "P", 2e6, fluid)
    caplog.clear()
    for _ in range(2):
        PropsSI("D", "T", 1500, "P", 1e5, "reference:R227ea")
    assert [re.match(r"\w+", record.name)[0] for record in caplog.records] == ["ecsnn"]


@pytest.mark.parametrize("name", ["R1234yf", "mine.h5", "R32[0.215]&R1234yf[0.785]|mass"])
def test_tespy(fluid, name):
    fluid.save("mine.h5")
    network, heater = Network(iterinfo=False), SimpleHeatExchanger("heater")
    inlet, outlet = (
        Connection(Source("in"), "out1", heater, "in1"),
        Connection(heater, "out1", Sink("out"), "in1"),
    )
    network.add_conns(inlet, outlet)
    heater.set_attr(pr=1, Q=1.4e4)
    inlet.set_attr(fluid={name: 1}, fluid_engines={name: EcsnnWrapper}, T=270, p=2e6, m=1)
    network.solve("design")
    (wrapper,) = outlet.fluid.wrapper.values()
    state = wrapper.state(p=outlet.p.val_SI, h_mass=outlet.h.val_SI)
    assert network.converged and state.status == ecsnn.Status.OK
    assert pytest.approx(outlet.T.val_SI) == state.T and 279 < state.T < 281.5
