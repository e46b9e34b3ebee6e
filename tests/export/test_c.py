"""The generated C, compiled with gcc and called through ctypes."""

import ctypes
import dataclasses
import subprocess

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ecsnn
from ecsnn.cli.export import export
from ecsnn.export.c_library import CALLS, FIELDS
from ecsnn.model.info import Info
from ecsnn.runtime.native.scalar_graph import Graph
from ecsnn.runtime.native.unrolling import unroll

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
HOSTILE_NAME = 'a"; */ int oops = ??/\n#error \\ é %s'


class CState(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_double) for name in FIELDS),
        ("phase", ctypes.c_int),
        ("status", ctypes.c_int),
    ]


class Compiled:
    def __init__(self, model, source):
        export(str(model), "c", source)
        shared = source.with_suffix(".so")
        subprocess.run(["gcc", *STRICT, "-O2", "-shared", "-fPIC", source, "-o", shared, "-lm"], check=True)
        self.source, self.library = source, ctypes.CDLL(str(shared))

    def state(self, call, a, b):
        found = CState()
        status = self.library[f"fluid_2_x_{call}"](
            ctypes.c_double(a), ctypes.c_double(b), ctypes.byref(found)
        )
        assert status == found.status
        return found

    def transport(self, name, state):
        function = self.library[f"fluid_2_x_{name}"]
        function.restype = ctypes.c_double
        return function(ctypes.byref(state)), self.library[f"fluid_2_x_{name}_status"](ctypes.byref(state))


@pytest.fixture(scope="module")
def fluid():
    return ecsnn.load("R1234yf")


@pytest.fixture(scope="module")
def compiled(fluid, tmp_path_factory):
    folder = tmp_path_factory.mktemp("c")
    dataclasses.replace(fluid, info=Info(HOSTILE_NAME, fluid.info.provenance_json)).save(folder / "m.h5")
    return Compiled(folder / "m.h5", folder / "2-x.c")


def spread_states(fluid, count):
    """Liquid, vapour, supercritical and two-phase, some beyond the valid range."""
    rng, curve = np.random.default_rng(0), fluid.equation.curve
    T = rng.uniform(0.62, 1.3, count) * curve.Tc
    densest = 1.03 * np.maximum(curve.densities(T)[0], 1.8 * curve.rhoc)
    rho = densest * np.where(
        np.arange(count) % 3, rng.uniform(0.55, 1, count), 10 ** rng.uniform(-4, 0, count)
    )
    return [fluid.state(T=a, rho_molar=b) for a, b in zip(T, rho, strict=True)]


def assert_same(found, wanted):
    assert (found.status, found.phase) == (wanted.status, wanted.phase)
    slopes = {"dp_dT": ("p", "T", "rho_mass"), "dp_drho_mass": ("p", "rho_mass", "T")}
    # These pass through zero.
    floors = {"h_mass": 1e-6, "u_mass": 1e-6, "s_mass": 1e-8, "q": 1e-11, "mu_jt": 1e-18}
    for name in FIELDS:
        value = wanted.derivative(*slopes[name]) if name in slopes else getattr(wanted, name)
        assert getattr(found, name) == pytest.approx(
            value, rel=1e-10, abs=floors.get(name, 0), nan_ok=True
        ), name


@pytest.mark.parametrize("call", CALLS)
def test_every_call_agrees_with_python(fluid, compiled, call):
    states = spread_states(fluid, 300)
    assert len({state.phase for state in states}) == 4
    for state in states:
        inputs = {name: float(getattr(state, name)) for name in CALLS[call]}
        if not np.isnan(inputs.get("q", 0)):
            assert_same(compiled.state(call, *inputs.values()), fluid.state(**inputs))


def test_saturation_and_transport_agree_with_python(fluid, compiled):
    liquid, vapor = CState(), CState()
    for given, value in (("T", 280.0), ("p", 2e6)):
        call = compiled.library[f"fluid_2_x_saturation_{given}"]
        assert call(ctypes.c_double(value), ctypes.byref(liquid), ctypes.byref(vapor)) == 0
        for found, wanted in zip((liquid, vapor), fluid.saturation(**{given: value}), strict=True):
            assert_same(found, wanted)
    for state in spread_states(fluid, 200):
        for name in ("viscosity", "conductivity"):
            value, status = compiled.transport(name, compiled.state("T_rho", state.T, state.rho_mass))
            assert value == pytest.approx(getattr(state, name), rel=1e-10, abs=0, nan_ok=True)
            assert status == state.transport_status(name)


@pytest.mark.parametrize(
    ("call", "a", "b", "status"),
    [
        ("T_p", np.nan, 1e5, "INVALID_INPUT"),
        ("p_h", -1.0, 3e5, "INVALID_INPUT"),
        ("rho_u", 10.0, np.inf, "INVALID_INPUT"),
        ("T_q", 500.0, 0.5, "ABOVE_CRITICAL"),
        ("T_rho", 5.0, 1000.0, "TOO_COLD"),
        ("p_h", 1e5, -1e7, "TOO_COLD"),
    ],
)
def test_a_failure_is_named_and_has_no_values(compiled, call, a, b, status):
    found = compiled.state(call, a, b)
    assert found.status == ecsnn.Status[status]
    assert np.isnan([getattr(found, name) for name in FIELDS]).all()
    assert np.isnan(compiled.transport("viscosity", found)[0])


def test_a_program_gets_the_name_as_text(compiled):
    folder = compiled.source.parent
    (folder / "main.c").write_text(
        '#include <stdio.h>\n#include "2-x.h"\nint main(void) { return fputs(FLUID_2_X_NAME, stdout) < 0; }\n'
    )
    subprocess.run(["gcc", *STRICT, "main.c", "-o", "main"], cwd=folder, check=True)
    assert subprocess.check_output([folder / "main"]).decode() == HOSTILE_NAME
    fast = subprocess.run(["gcc", "-ffast-math", "-E", compiled.source], capture_output=True, text=True)
    assert fast.returncode and "without -ffast-math" in fast.stderr


def test_an_unknown_operation_is_named():
    graph = Graph()
    with pytest.raises(ecsnn.InputError, match="operation erf"):
        unroll(graph, lambda model, x: jnp.exp(jax.lax.erf(x)), (), [graph.input("x")])


@pytest.mark.parametrize(
    ("model", "to", "output", "cause"),
    [
        ("R1234yf", "fortran", "a.f", "no format"),
        ("R1234yf", "c", "a.h", "must end in .c"),
        ("R1234yf", "c", 'a"b.c', "cannot name a C file"),
        ("R1234yf", "c", "missing/a.c", "does not exist"),
        ("R32+R125", "c", "a.c", "only a pure fluid"),
    ],
)
def test_a_refused_export_writes_nothing(tmp_path, model, to, output, cause):
    with pytest.raises(ecsnn.InputError, match=cause):
        export(model, to, tmp_path / output)
    assert not list(tmp_path.iterdir())
