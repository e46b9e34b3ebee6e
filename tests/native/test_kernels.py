"""Native kernels against NumPy, and against what XLA makes of the same function."""

import dataclasses
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import ecsnn
from ecsnn.eos.bwrs import Bwrs
from ecsnn.eos.cubic import Cubic
from ecsnn.eos.dipoles import GrossVrabec, JogChapman
from ecsnn.eos.mixing import Reducing
from ecsnn.eos.pc_saft import PcSaft
from ecsnn.eos.residual import PURE, Residual
from ecsnn.eos.saft_vr_mie import SaftVrMie
from ecsnn.eos.two_references import TwoReferences, lee_kesler_references
from ecsnn.properties.state import Values
from ecsnn.runtime.native import kernel, machine
from ecsnn.runtime.native.kernel import NativeKernel

SPECIAL = [0.0, -0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 5e-324, 1e-310, 1e-300, 1e308, 709.7, 709.8, -800]


def arguments():
    rng = np.random.default_rng(0)
    sizes = np.concatenate([10 ** rng.uniform(-300, 300, 2001), 10 ** rng.uniform(-18, 2.8, 20_000)])
    return np.concatenate([SPECIAL, sizes, -sizes, 1 + sizes, rng.uniform(-3, 3, 20_000)])


@pytest.fixture(params=["as it is", "without its vector extensions"])
def processor(request, monkeypatch):
    if request.param != "as it is":
        plain = machine.this_processor()._replace(name="", features="")
        monkeypatch.setattr(machine, "this_processor", lambda: plain)


@pytest.mark.parametrize(
    "name", ["exp", "expm1", "log", "log1p", "tanh", "arctan", "arcsinh", "sqrt", "cbrt"]
)
def test_elementary_functions_are_good_to_rounding(processor, name):
    x = arguments()
    (found,) = NativeKernel(lambda _, x: getattr(jnp, name)(x)).bind((), 1)(x)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, getattr(np, name)(x), rtol=1e-15, atol=1e-307 * (name == "exp"))


def test_powers_keep_their_special_cases():
    bases, exponents = (
        [0.0, 1.0, -1.0, 0.3, -2.5, 7.0, np.inf, np.nan],
        [0.0, 1.0, 2.0, -3.0, 0.5, -1.7, np.nan],
    )
    base, exponent = (grid.ravel() for grid in np.meshgrid(bases, exponents))
    (found,) = NativeKernel(lambda _, x, y: x**y).bind((), 2)(base, exponent)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, base**exponent, rtol=3e-15)


def collatz_steps(limit, start):
    def step(carry):
        n, steps = carry
        remainder = jax.lax.while_loop(lambda left: left >= 2, lambda left: left - 2, n)
        return jnp.where(remainder == 0, n / 2, 3 * n + 1), steps + 1

    return jax.lax.while_loop(lambda carry: (carry[0] > 1) & (carry[1] < limit), step, (start, 0.0))[1]


def test_each_state_leaves_nested_loops_in_its_own_time(processor):
    compiled, starts = NativeKernel(collatz_steps), np.array([1, 2, 3, 27, np.nan, 6, 7, 9, 97.0])
    assert compiled.bind(np.array(200.0), 1)(starts)[0].tolist() == [0, 1, 7, 111, 0, 8, 16, 19, 118]
    assert compiled.bind(np.array(10.0), 1)(starts)[0].tolist() == [0, 1, 7, 10, 0, 8, 10, 10, 10]


@pytest.mark.parametrize("size", [0, 1, 7, 8, 9])
def test_nothing_is_written_past_the_end(processor, size):
    bound = NativeKernel(lambda _, x: (2 * x, x > 0)).bind((), 1)
    doubled, positive = np.full(20, -1.0), np.full(20, -1, np.int8)
    bound(np.ones(size), out=[doubled[:size], positive[:size]])
    assert doubled.tolist() == [2] * size + [-1] * (20 - size)
    assert positive.tolist() == [1] * size + [-1] * (20 - size)
    with pytest.raises(ValueError, match="one length"):
        bound(np.ones(size + 1), out=[doubled[:size], positive[:size]])


def test_a_lookup_stays_inside_its_table():
    def read(table, x):
        return (2 * table).at[x[None].astype(int)].get(mode="promise_in_bounds", wrap_negative_indices=False)

    ((found,),) = NativeKernel(read).bind(np.arange(1.0, 5.0), 1)(np.array([2.5, -7, 1e6, np.nan, 1e300]))
    assert found[:3].tolist() == [6, 2, 8]
    assert set(found[3:]) <= {2, 4, 6, 8}


def test_a_damaged_cache_entry_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setenv("ECSNN_CACHE", str(tmp_path))
    compiled, compile_ = [], machine.object_code
    monkeypatch.setattr(machine, "object_code", lambda *given: compiled.append(given) or compile_(*given))

    def run():
        return NativeKernel(lambda factor, x: factor * x).bind(np.array(3.0), 1).one(2.0)[0]

    assert (run(), run(), len(compiled)) == (6, 6, 1)
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[:-9] + bytes(9))
    assert (run(), len(compiled)) == (6, 2)


def test_new_weights_and_new_lengths_compile_nothing(monkeypatch):
    fluid = ecsnn.load("R1234yf")
    first = fluid.state(T=np.full(70_001, 300.0), p=2e6)
    shifted = fluid.with_reference_state("NBP")
    monkeypatch.setattr(kernel.NativeKernel, "_find", None)
    for size in (1, 777, 16_385, 90_002):
        found = shifted.state(T=np.full(size, 300.0), p=2e6)
        assert found.rho_molar[-1] == pytest.approx(first.rho_molar[0], rel=1e-12)
        assert abs(found.h_mass[-1] - first.h_mass[0]) > 1e4


ONE, NO_PAIR = np.ones(1), np.zeros((1, 1))
CHAIN, REDUCING = (1.5 * ONE, 3.2 * ONE, 190 * ONE), Reducing(280 * ONE, 8000 * ONE)
CONSTANTS = (370 * ONE, 7e-4 * ONE, 0.28 * ONE, 0.15 * ONE)


@pytest.mark.parametrize(
    "residual",
    [
        Cubic.from_constants("pr", 370.0, 4.2e6, 0.15, mathias_copeman=(0.6, 0.1, 0.2)),
        Bwrs.from_constants(370.0, 5000.0, 0.15),
        PcSaft(*CHAIN, NO_PAIR, REDUCING, JogChapman(1.6 * ONE, ONE)),
        SaftVrMie(*CHAIN, 11 * ONE, 6 * ONE, NO_PAIR, REDUCING, GrossVrabec(1.6 * ONE, ONE)),
        TwoReferences("lee-kesler", lee_kesler_references(), *CONSTANTS, *[NO_PAIR] * 4),
    ],
    ids=lambda residual: type(residual).__name__,
)
def test_every_base_equation_has_a_native_form(x64, residual):
    def alphar(residual, T, rho):
        return residual.alphar(T, rho, PURE)

    found = NativeKernel(alphar).bind(residual, 2).one(300.0, 9000.0)[0]
    assert found == pytest.approx(float(jax.jit(alphar)(residual, 300.0, 9000.0)), rel=1e-12)


class Rounded(Residual):
    """The same equation to rounding, through a function that only XLA has."""

    inner: Residual

    def alphar(self, T, rho, x):
        return self.inner.alphar(T, rho, x) * jax.lax.erf(T)

    def scales(self, x):
        return self.inner.scales(x)

    def near(self, T, rho, x):
        return Rounded(self.inner.near(T, rho, x))


def test_an_equation_without_a_native_form_gives_the_same_states_by_xla():
    fluid, rng = ecsnn.load("R1234yf"), np.random.default_rng(0)
    helmholtz = dataclasses.replace(
        fluid.equation.helmholtz, residual=Rounded(fluid.equation.helmholtz.residual)
    )
    other = dataclasses.replace(fluid, equation=dataclasses.replace(fluid.equation, helmholtz=helmholtz))
    inputs = {"rho_molar": rng.uniform(-100, 11_000, 60_000), "u_mass": rng.uniform(2e5, 4.5e5, 60_000)}
    ours, theirs = fluid.state(**inputs), other.state(**inputs)
    assert len(set(ours.phase)) == 5
    for name in Values._fields:
        found, expected = getattr(ours._values, name), getattr(theirs._values, name)
        np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9, err_msg=name)
    assert other.state(rho_molar=5e3, u_mass=3e5).p == pytest.approx(fluid.state(rho_molar=5e3, u_mass=3e5).p)


def test_transport_is_the_same_with_native_kernels_off(monkeypatch):
    fluid = ecsnn.load("R1234yf")
    states = fluid.state(T=np.linspace(250, 400, 1500), rho_molar=9000.0)
    expected = states.conductivity
    monkeypatch.setenv("ECSNN_NATIVE", "off")
    monkeypatch.setattr(kernel, "Bound", None)
    assert 0 < np.isnan(expected).sum() < 1000
    np.testing.assert_allclose(pickle.loads(pickle.dumps(states)).conductivity, expected, rtol=1e-12)
