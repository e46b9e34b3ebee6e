"""k_ij cubics, BWRS, Wong-Sandler and two-reference equations, against other codes and printed values."""

import dataclasses
from pathlib import Path

import jax
import numpy as np
import pytest
import scipy.optimize
import teqp
import thermo
from CoolProp.CoolProp import PropsSI

from ecsnn.data.compounds import identify
from ecsnn.data.reading import read_measurements
from ecsnn.eos.bwrs import Bwrs, BwrsMixture
from ecsnn.eos.cubic import Cubic
from ecsnn.eos.interaction import Interaction
from ecsnn.eos.mixing import CubicMixture
from ecsnn.eos.parameters import Parameters
from ecsnn.eos.residual import PURE
from ecsnn.eos.two_references import ANCHOR, TwoReferences, lee_kesler_references
from ecsnn.eos.wong_sandler import Nrtl, Uniquac, WongSandler, attraction_at_close_packing
from ecsnn.physical_constants import GAS_CONSTANT

pytestmark = pytest.mark.usefixtures("x64")
TRAINING_DATA = Path(__file__).resolve().parents[2] / "training_data"
TC, PC, OMEGA = np.array([[364.2, 508.3, 647.1], [4.555e6, 4.762e6, 22.06e6], [0.146, 0.48, 0.344]])
CUBICS = tuple(Cubic.from_constants("pr", *each) for each in zip(TC, PC, OMEGA, strict=True))
K = np.array([[0, 0.1, 0.3], [0.1, 0, -0.2], [0.3, -0.2, 0]])
TAU = np.array([[0, 0.7, 2.1], [-0.2, 0, 0.1], [1.3, 0.9, 0]])


def states(count=12, densest=12e3):
    rng = np.random.default_rng(9)
    x = rng.dirichlet(np.ones(3), count)
    x[0] = 0.0, 0.4, 0.6
    return rng.uniform(300, 500, count), densest * rng.uniform(0, 1, count) ** 2, x


def on_states(function, *columns):
    return np.asarray(jax.jit(jax.vmap(function))(*columns))


def compressibility(residual):
    return lambda T, rho, x=PURE: 1 + rho * jax.grad(residual.alphar, 1)(T, rho, x)


def test_peng_robinson_with_a_k_that_depends_on_T_is_teqps():
    k, (T, rho, x) = Interaction(K, 1e-4 * K, -20 * K), states()
    expected = [
        teqp.canonical_PR(TC, PC, OMEGA, K * (1 + 1e-4 * state[0] - 20 / state[0])).get_Ar00(*state)
        for state in zip(T, rho, x, strict=True)
    ]
    assert on_states(CubicMixture(CUBICS, k).alphar, T, rho, x) == pytest.approx(expected, rel=1e-10)


def test_the_thesis_bwr_correlation_gives_its_densities_of_2_propanol():
    """Table 8.2 is in MPa and kg/m3; the file's head gives the deviation of the rows that are left."""
    compound = identify("2-propanol")
    rows = read_measurements(TRAINING_DATA / "2-propanol_density.csv", [compound]).measurements
    R = 1.383532e-4
    energies = {"A0": 1.083884e-3, "C0": -11.38183, "D0": -3464.959, "E0": 6.169326e5}
    energies |= {"a": 1.783066e-8, "c": 3.449836e-2, "d": 2.042090e-6}
    volumes = {"B0": 9.886964e-3, "b": 5.789487e-6, "alpha": 2.679133e-8, "gamma": 5.469844e-7}
    equation = Bwrs(508.3, 273.0, **volumes, **{name: value / R for name, value in energies.items()})
    Z, measured = jax.jit(jax.vmap(compressibility(equation))), rows.value * compound.molar_mass
    found = scipy.optimize.newton(
        lambda rho: rho * R * rows.T * np.asarray(Z(rows.T, rho)) - rows.p / 1e6, measured
    )
    assert 100 * abs(found / measured - 1).mean() == pytest.approx(0.010, abs=0.001)


def test_bwrs_mixing_follows_the_printed_pressure_equation():
    parts = tuple(Bwrs.from_constants(*each) for each in zip(TC, [5450, 4520, 17870], OMEGA, strict=True))
    T, rho, x = states()
    own = {name: np.array([getattr(part, name) for part in parts]) for name in vars(parts[0])}
    A0, C0, D0, E0 = (
        np.einsum("ni,nj,ij->n", x, x, np.sqrt(np.outer(own[name], own[name])) * (1 - K) ** power)
        for name, power in (("A0", 1), ("C0", 3), ("D0", 4), ("E0", 5))
    )
    a, b, c, d, alpha = ((x @ np.cbrt(own[name])) ** 3 for name in ("a", "b", "c", "d", "alpha"))
    bell = (x @ np.sqrt(own["gamma"])) ** 2 * rho**2
    p = rho * T + (x @ own["B0"] * T - A0 - C0 / T**2 + D0 / T**3 - E0 / T**4) * rho**2
    p += (
        (b * T - a - d / T) * rho**3
        + alpha * (a + d / T) * rho**6
        + c * rho**3 / T**2 * (1 + bell) * np.exp(-bell)
    )
    found = on_states(compressibility(BwrsMixture(parts, Interaction.of(K))), T, rho, x)
    assert found == pytest.approx(p / (rho * T), rel=1e-10)


def test_generalised_bwrs_knows_propane():
    T, p = np.array([250.0, 300.0, 400.0, 400.0]), np.array([5e6, 5e5, 2e6, 2e7])
    rho, Z = (
        PropsSI("Dmolar", "T", T, "P", p, "propane"),
        jax.jit(jax.vmap(compressibility(Bwrs.from_constants(369.89, 5000, 0.157)))),
    )
    found = scipy.optimize.newton(lambda rho: rho * GAS_CONSTANT * T * np.asarray(Z(T, rho)) - p, rho)
    assert found == pytest.approx(rho, rel=0.015)


EXCESS = {
    "nrtl": Nrtl(Interaction(TAU, 0 * TAU, 50 * TAU.T), 0.3 * (1 - np.eye(3))),
    "uniquac": Uniquac(
        Interaction(TAU, 0 * TAU, 50 * TAU.T), [2.2, 3.2, 0.92], [2.0, 3.1, 1.4], [2.0, 3.1, 1.4]
    ),
}


@pytest.mark.parametrize("name", EXCESS)
def test_wong_sandler_has_the_excess_energy_of_thermo_and_a_quadratic_virial(name):
    excess, (T, _, x) = EXCESS[name], states()
    x[0] = 1e-12, 0.4, 0.6
    if name == "nrtl":
        peer = thermo.NRTL(T=300.0, xs=x[0], tau_as=TAU, tau_bs=50 * TAU.T, alpha_cs=0.3 * (1 - np.eye(3)))
    else:
        peer = thermo.UNIQUAC(
            T=300.0, xs=x[0], rs=np.array(excess.r), qs=np.array(excess.q), tau_as=-TAU, tau_bs=-50 * TAU.T
        )
    expected = [peer.to_T_xs(*state).GE() / (GAS_CONSTANT * state[0]) for state in zip(T, x, strict=True)]
    mixture = WongSandler(CUBICS, excess, Interaction.of(K))

    def at_infinite_pressure(T, x):
        """The excess Helmholtz energy where all fluids are packed alike, and almost closely."""
        packed = (1 - 1e-7) / mixture.mixed(T, x)[1]
        alone = [part.alphar(T, (1 - 1e-7) / part.b, PURE) for part in CUBICS]
        return mixture.alphar(T, packed, x) - sum(x[i] * alone[i] for i in range(3))

    assert on_states(at_infinite_pressure, T, x) == pytest.approx(expected, abs=1e-6)
    own = np.array([on_states(lambda T, part=part: part.b - part.a_over_RT(T), T) for part in CUBICS]).T
    quadratic = np.einsum("ni,nj,nij->n", x, x, (own[:, None] + own[..., None]) / 2 * (1 - K))
    assert on_states(jax.grad(mixture.alphar, 1), T, 0 * T, x) == pytest.approx(quadratic, rel=1e-10)
    assert attraction_at_close_packing("pr") == pytest.approx(0.62323, abs=1e-5)


def lee_kesler(references, Tc, pc, acentric, k):
    blank = np.zeros_like(k)
    volume = GAS_CONSTANT * Tc / pc
    return TwoReferences(
        "lee-kesler", references, Tc, volume, 0.2905 - 0.085 * acentric, acentric, k, blank, blank, blank
    )


def test_lee_kesler_at_equal_reduced_volumes_is_teqps():
    alike = tuple(dataclasses.replace(each, liquid_volume=1.0) for each in lee_kesler_references())
    # teqp has 0.155428e-4 for the simple fluid's d1, where Lee and Kesler print 0.155488e-4.
    n = Parameters(("residual.terms.0.n",))
    alike = n.write(alike[0], n.read(alike[0]) - (np.arange(12) == 7) * 6e-9 / 5), alike[1]
    constants = {"Tcrit / K": list(TC), "pcrit / Pa": list(PC), "acentric": list(OMEGA)}
    peer = teqp.make_model(
        {"kind": "LKP", "model": constants | {"R / J/mol/K": GAS_CONSTANT, "kmat": (1 - K).tolist()}}
    )
    T, rho, x = states()
    expected = [peer.get_Ar00(*state) for state in zip(T, rho, x, strict=True)]
    assert on_states(lee_kesler(alike, TC, PC, OMEGA, K).alphar, T, rho, x) == pytest.approx(
        expected, rel=1e-9
    )


def test_lee_kesler_follows_the_interpolation_at_equal_reduced_pressure():
    references, acentric = lee_kesler_references(), 0.2
    T, p = (
        np.array([0.5, 0.7, 0.8, 0.9, 0.9, 1.2, 1.2, 2.0]),
        np.array([1.0, 0.4, 5.0, 0.2, 1.0, 1.0, 5.0, 3.0]),
    )

    def solved(residual, T, p):
        Z = jax.jit(jax.vmap(compressibility(residual)))
        start = np.where((p > 2) & (T < 1.5) | (T < 1) & (p > 0.3), 12.0, p / T)
        return scipy.optimize.newton(lambda rho: rho * T * np.asarray(Z(T, rho)) - p, start, maxiter=200)

    simple, octane = (1 / solved(each.residual, T, p) for each in references)
    ours = lee_kesler(
        references, np.ones(1), GAS_CONSTANT * np.ones(1), np.array([acentric]), np.zeros((1, 1))
    )
    assert 1 / solved(ours, T, p) == pytest.approx(simple + acentric / 0.3978 * (octane - simple), rel=8e-3)
    # Their table of the simple fluid's Z.
    assert (p * simple / T)[[0, 1, 5]] == pytest.approx([0.2056, 0.0687, 0.7858], abs=1e-4)


def test_the_anchors_of_lee_keslers_fluids_are_their_boiling_liquids():
    for reference in lee_kesler_references():
        both = jax.jit(
            jax.vmap(jax.value_and_grad(lambda rho, own=reference.residual: own.alphar(ANCHOR, rho, PURE)))
        )

        def gaps(rho, both=both):
            alphar, slope = map(np.asarray, both(rho))
            return np.diff([rho * (1 + rho * slope), np.log(rho) + alphar + rho * slope]).ravel()

        assert 1 / scipy.optimize.fsolve(gaps, [8.2, 0.3])[0] == pytest.approx(
            reference.liquid_volume, abs=1e-5
        )
