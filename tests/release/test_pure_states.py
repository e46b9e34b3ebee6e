"""The README's example, docs/states.md, docs/transport.md and the environment of docs/speed.md."""

import os
import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

import ecsnn
from ecsnn import Phase, Status, TransportStatus

PAIRS = "T,p T,rho T,s T,q p,h p,s p,u p,rho p,q rho,u rho,h rho,s h,s"
SHIPPED = """R1234yf propane 2-propanol ethane generated:propane n-butane R32 R125 R134a R143a ammonia water
    stringari:SF6 stringari:2-propanol"""


def test_the_public_names():
    models = {"Fit", "Fluid", "Mixture", "Saturation", "State", "load", "mix", "train"}
    others = {"EcsnnError", "FitError", "InputError", "StateError", "Phase", "Status", "TransportStatus"}
    assert models | others <= set(ecsnn.__all__) and all(hasattr(ecsnn, name) for name in ecsnn.__all__)
    assert all(issubclass(e, ecsnn.EcsnnError) for e in (ecsnn.FitError, ecsnn.InputError, ecsnn.StateError))


def test_codes_keep_their_numbers():
    """Tables of results hold the numbers."""
    for codes, names in {
        Status: "OK EXTRAPOLATED INVALID_INPUT TOO_COLD ABOVE_CRITICAL NO_SOLUTION UNSTABLE THREE_PHASES",
        Phase: "UNKNOWN LIQUID VAPOR SUPERCRITICAL TWO_PHASE THREE_PHASE",
        TransportStatus: "OK EXTRAPOLATED ESTIMATED NO_VALUE",
    }.items():
        assert [codes(number).name for number in range(len(names.split()))] == names.split()


def test_the_readme():
    fluid = ecsnn.load("R1234yf")
    states = fluid.state(T=(T := np.linspace(250, 400, 4)), p=2e6)
    assert isinstance(fluid, ecsnn.Fluid) and isinstance(states, ecsnn.State)
    assert states.rho_mass == pytest.approx(PropsSI("D", "T", T, "P", 2e6, "R1234yf"), rel=0.01)
    assert states.cp_mass == pytest.approx(PropsSI("C", "T", T, "P", 2e6, "R1234yf"), rel=0.05)
    assert (states.status <= Status.EXTRAPOLATED).all()
    assert fluid.saturation(T=280.0).p == pytest.approx(PropsSI("P", "T", 280, "Q", 0, "R1234yf"), rel=0.01)


@pytest.mark.parametrize("name", SHIPPED.split())
def test_shipped_names_load_their_own_fits(name):
    fluid = ecsnn.load(name)
    assert isinstance(fluid, ecsnn.Fluid) and fluid.provenance["origin"] != "reference equation"
    assert 0 < fluid.validity.T_min < fluid.validity.T_max and fluid.validity.p_max > 1e6


def test_every_property_of_a_reference_equation_is_coolprops():
    state = ecsnn.load("reference:R134a").state(T=300.0, p=2e6)
    keys = {"T": "T", "p": "P", "Z": "Z", "w": "A", "molar_mass": "M", "mu_jt": "d(T)/d(P)|Hmass"}
    keys |= {"viscosity": "V", "conductivity": "L"}
    for name, key in {"rho": "D", "h": "H", "s": "S", "u": "U", "g": "G", "cv": "Cv", "cp": "Cp"}.items():
        keys |= {f"{name}_{basis}": key + basis for basis in ("mass", "molar")}
    expected = {name: PropsSI(key, "T", 300, "P", 2e6, "R134a") for name, key in keys.items()}
    assert {name: getattr(state, name) for name in keys} == pytest.approx(expected, rel=1e-6, abs=0)
    slope = PropsSI("d(Hmass)/d(P)|T", "T", 300, "P", 2e6, "R134a")
    assert state.derivative("h_mass", "p", constant="T") == pytest.approx(slope)
    assert state.derivative(of="h_mass", by="p", constant="T") == pytest.approx(slope)
    alphar = PropsSI("alphar", "T", 300, "P", 2e6, "R134a")
    assert np.ravel(state.ln_phi) == pytest.approx([alphar + state.Z - 1 - np.log(state.Z)])
    assert np.isnan(state.q) and state.x.tolist() == [1] and state.phase == Phase.LIQUID


@pytest.mark.parametrize("basis", ["molar", "mass"])
@pytest.mark.parametrize("pair", PAIRS.split())
def test_every_pair_of_inputs(fluid, pair, basis):
    state = fluid.state(T=300.0, q=0.3) if "q" in pair else fluid.state(T=380.0, p=2e6)
    names = [name if name in "Tpq" else f"{name}_{basis}" for name in pair.split(",")]
    again = fluid.state(**{name: getattr(state, name) for name in names})
    assert [again.T, again.rho_molar] == pytest.approx([state.T, state.rho_molar], rel=1e-9)


def test_saturation_phases_and_the_critical_point(fluid):
    boiling, critical = fluid.saturation(p=1e6), fluid.critical
    assert isinstance(boiling, ecsnn.Saturation) and fluid.saturation(T=boiling.T).p == pytest.approx(1e6)
    assert boiling.liquid.g_molar == pytest.approx(boiling.vapor.g_molar)
    assert fluid.state(T=boiling.T, p=1e6).rho_mass == pytest.approx(boiling.liquid.rho_mass)
    assert fluid.state(T=boiling.T, p=1e6, phase="vapor").rho_mass == pytest.approx(boiling.vapor.rho_mass)
    assert fluid.state(T=boiling.T + 2, p=1e6, phase="liquid").rho_mass > critical.rho_mass
    assert fluid.state(T=critical.T, p=critical.p).rho_molar == pytest.approx(critical.rho_molar)
    states = fluid.state(T=[[250.0, 300.0, 380.0, 300.0, np.nan]], rho_mass=[1300.0, 10.0, 500.0, 500.0, 1.0])
    phases = [Phase.LIQUID, Phase.VAPOR, Phase.SUPERCRITICAL, Phase.TWO_PHASE, Phase.UNKNOWN]
    assert states.phase.tolist() == [phases] and np.isnan(states.cp_mass[0, 3])


@pytest.mark.parametrize(
    ("inputs", "status"),
    [
        ({"T": -1.0, "p": 1e6}, Status.INVALID_INPUT),
        ({"T": 20.0, "p": 1e6}, Status.TOO_COLD),
        ({"T": 400.0, "q": 0.5}, Status.ABOVE_CRITICAL),
        ({"T": 300.0, "rho_mass": 900.0, "phase": "liquid"}, Status.UNSTABLE),
    ],
)
def test_a_failure_raises_for_scalars_and_is_a_status_in_arrays(fluid, inputs, status):
    with pytest.raises(ecsnn.StateError, match=status.name):
        fluid.state(**inputs)
    failed = fluid.state(**inputs | {"T": np.array([inputs["T"]])})
    assert failed.status.tolist() == [status] and np.isnan(failed.h_mass).all()


def test_the_homogeneous_fluid(fluid):
    T, rho = np.array([300.0, 400.0]), 1.0
    B, C = fluid.second_virial(T=T), fluid.third_virial(T=T)
    assert fluid.alphar(T=T, rho_molar=rho) - B * rho == pytest.approx(C * rho**2 / 2, rel=0.02, abs=0)
    theta, phi = fluid.shape_factors(T=300.0, rho_molar=9000.0)
    assert 0 < abs(theta - 1) < 0.1 and 0 < abs(phi - 1) < 0.1


def test_uncertainty(fluid):
    found = fluid.uncertainty(["rho_mass", "w"], T=290.0, p=5e6)
    assert list(found) == ["rho_mass", "w"] and 0.001 < found["rho_mass"] < 2
    assert fluid.uncertainty("w", T=290.0, p=5e6) == found["w"]
    with pytest.raises(ecsnn.InputError):
        ecsnn.load("reference:R134a").uncertainty("viscosity", T=300.0, p=2e6)


@pytest.mark.parametrize(
    ("convention", "where", "zero"),
    [("IIR", {"T": 273.15}, [2e5, 1e3]), ("ASHRAE", {"T": 233.15}, [0, 0]), ("NBP", {"p": 101325.0}, [0, 0])],
)
def test_reference_states_survive_saving_and_pickling(fluid, convention, where, zero):
    fluid.with_reference_state(convention).save(path="model.h5")
    liquid = pickle.loads(pickle.dumps(ecsnn.load("model.h5"))).saturation(**where).liquid
    assert [liquid.h_mass, liquid.s_mass] == pytest.approx(zero, abs=1e-6)


def test_transport_statuses(fluid):
    states = fluid.state(T=[300.0, 900.0, 300.0], rho_mass=[1110.0, 10.0, 500.0])
    codes = [TransportStatus.OK, TransportStatus.EXTRAPOLATED, TransportStatus.NO_VALUE]
    assert states.transport_status("viscosity").tolist() == codes and np.isnan(states.viscosity[2])
    assert states.status.tolist() == [Status.OK, Status.EXTRAPOLATED, Status.OK]
    estimated = ecsnn.load("reference:R1243zf").state(T=300.0, p=2e6)
    assert estimated.transport_status("conductivity") == TransportStatus.ESTIMATED
    assert 1e-4 < estimated.viscosity < 3e-4 and 0.05 < estimated.conductivity < 0.1


def test_jax_arrays_stay_jax_arrays(fluid):
    with jax.default_device(jax.devices("cpu")[0]):
        w = fluid.state(T=jnp.array([300.0]), p=2e6).w
    assert isinstance(w, jax.Array) and w.dtype == np.float64
    assert np.asarray(w) == pytest.approx([fluid.state(T=300.0, p=2e6).w])


def test_jit_vmap_and_grad_by_inputs_and_weights(x64):
    # The smallest shipped equation, and a given phase, compile soonest.
    fluid, T, gas = (
        ecsnn.load("stringari:SF6"),
        np.array([300.0, 330.0]),
        {"rho_molar": 500.0, "phase": "vapor"},
    )
    by_T = jax.jit(jax.vmap(jax.grad(lambda T: fluid.state(T=T, **gas).p)))(T)
    assert np.asarray(by_T) == pytest.approx(fluid.state(T=T, **gas).derivative("p", "T", "rho_molar"))
    leaves = jax.tree.leaves(jax.jit(jax.grad(lambda model: model.alphar(300.0, 500.0)))(fluid))
    assert all(np.isfinite(leaf).all() for leaf in leaves) and sum(leaf.any() for leaf in leaves) > 3


@pytest.mark.parametrize("cache", ["off", "kernels"])
def test_the_cache_and_thread_variables(tmp_path, cache):
    program = (
        "import threading, numpy, ecsnn;"
        "rho = ecsnn.load('stringari:SF6').state(T=numpy.full(9000, 300.0), q=0).rho_mass;"
        "print(rho[-1], threading.active_count())"
    )
    threads = {"off": 1, "kernels": 3}[cache]
    variables = {"ECSNN_CACHE": cache, "ECSNN_THREADS": str(threads), "XDG_CACHE_HOME": str(tmp_path)}
    rho, running = subprocess.check_output(
        [sys.executable, "-c", program], env=os.environ | variables
    ).split()
    assert float(rho) == pytest.approx(PropsSI("D", "T", 300, "Q", 0, "SF6"), rel=0.005)
    assert (int(running) > 1) == (threads > 1)
    assert {path.parent.name for path in tmp_path.glob("*/*")} == {cache} - {"off"}


def test_native_kernels_can_be_turned_off(fluid, monkeypatch):
    expected = fluid.state(T=300.0, p=2e6).w
    monkeypatch.setenv("ECSNN_NATIVE", "off")
    assert pickle.loads(pickle.dumps(fluid)).state(T=300.0, p=2e6).w == pytest.approx(expected, rel=1e-10)
