"""The mixing rules and their derivatives."""

import dataclasses

import CoolProp
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import teqp
from mixtures.cubic_mixtures import cubic

import ecsnn
from ecsnn.eos.distortion import Distorted
from ecsnn.eos.jets import Jet
from ecsnn.eos.mixing import Reordered, cross_values
from ecsnn.eos.mixing_factors import PairFactors
from ecsnn.eos.network import Network
from ecsnn.properties.potentials import potentials


def loud_network(rng, neurons):
    network = Network.random(rng, 3, neurons, 2)
    return dataclasses.replace(network, output=200 * network.output, output_bias=rng.normal(size=2) / 3)


def test_the_chain_rule_agrees_with_plain_autodiff(x64):
    rng = np.random.default_rng(0)
    base = ecsnn.mix([cubic(name) for name in ("methane", "propane", "CO2")]).equation.residual
    members = (2, 0), (1, 2), (1, 0, 2)
    networks = tuple(loud_network(rng, neurons) for neurons in (3, 3, 2))
    residual = Reordered(Distorted(base, PairFactors(base.reducing, members, networks)), (1, 2, 0))
    x = np.vstack([rng.dirichlet(np.ones(3), 6), [1, 0, 0]]).T
    states = -np.log(rng.uniform(250, 400, 7)), np.log(rng.uniform(10, 12000, 7)), x
    ours, plain = jax.jit(lambda: (residual.jet(*states), Jet.of(residual.alphar, *states)))()
    for found, expected in zip(ours, plain, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("name", ["R125", "CO2", "ammonia"])
def test_each_kind_of_term_has_the_derivatives_that_coolprop_gives(name, x64):
    residual, theirs = (
        ecsnn.load(f"reference:{name}").equation.helmholtz.residual,
        CoolProp.AbstractState("HEOS", name),
    )
    T, rho = np.array([350.0, 420.0]), np.array([9000.0, 0.01])
    jet = jax.jit(type(residual).jet)(residual, -np.log(T), np.log(rho), np.ones((1, 2)))
    for row, found in enumerate(np.transpose(jet[:6])):
        theirs.update(CoolProp.DmolarT_INPUTS, rho[row], T[row])
        tau, delta = theirs.tau(), theirs.delta()
        a, b = tau * theirs.dalphar_dTau(), delta * theirs.dalphar_dDelta()
        aa, bb = a + tau**2 * theirs.d2alphar_dTau2(), b + delta**2 * theirs.d2alphar_dDelta2()
        expected = theirs.alphar(), a, b, aa, tau * delta * theirs.d2alphar_dDelta_dTau(), bb
        np.testing.assert_allclose(found, expected, rtol=1e-10)


def test_potentials_are_derivatives_of_the_energy_when_gas_constants_differ(x64):
    residual = ecsnn.mix([cubic("methane"), cubic("propane")]).equation.residual
    R, T, densities = np.array([8.0, 9.0]), 300.0, np.array([2000.0, 5000.0])

    def energy(T, densities):
        return R @ densities * residual.alphar(T, densities.sum(), densities / densities.sum())

    def mu(T, densities):
        return jax.grad(energy, 1)(T, densities) / R

    value, (by_T, by_density) = jax.jit(lambda *at: (mu(*at), jax.jacfwd(mu, (0, 1))(*at)))(T, densities)
    found = jax.jit(potentials)(residual, R, jnp.array([T]), jnp.array([7000.0]), densities[:, None] / 7000)
    np.testing.assert_allclose(found.mu[:, 0], value, rtol=1e-11)
    np.testing.assert_allclose(found.mu_by_ln_T[:, 0], T * by_T, rtol=1e-11)
    np.testing.assert_allclose(found.mu_by_density[..., 0], 7000 * by_density, rtol=1e-11)


def test_a_prediction_is_the_multi_fluid_model_of_teqp(wide):
    reducing = wide.equation.residual.reducing
    cross_T, _ = cross_values(reducing.T, reducing.rho)
    pair = {"Name1": "Methane", "Name2": "n-Butane", "CAS1": "74-82-8", "CAS2": "106-97-8", "F": 0.0}
    pair |= {"betaT": 1.0, "betaV": 1.0, "gammaV": 1.0, "gammaT": cross_T[0, 1] / np.sqrt(reducing.T.prod())}
    specification = {"components": ["Methane", "n-Butane"], "root": teqp.get_datapath(), "BIP": [pair]}
    theirs = teqp.make_model({"kind": "multifluid", "model": specification})
    x = np.array([0.3, 0.7])
    for T, rho in ((300.0, 12000.0), (450.0, 3000.0)):
        assert wide.alphar(T, rho, x) == pytest.approx(theirs.get_Ar00(T, rho, x), rel=1e-10)
        ln_phi = np.log(theirs.get_fugacity_coefficients(T, rho * x))
        np.testing.assert_allclose(wide.state(T=T, rho_molar=rho, x=x).ln_phi, ln_phi, atol=2e-5)


@pytest.mark.parametrize("index", range(3))
def test_a_pure_limit_is_the_component_itself(ternary, index):
    curve, x = ternary.components[index].equation.curve, np.eye(3)[index]
    theirs = CoolProp.AbstractState("HEOS", ternary.names[index])
    for T, p, phase in ((260.0, 3e6, "LIQUID"), (300.0, 1e5, "VAPOR"), (420.0, 6e6, "SUPERCRITICAL")):
        ours = ternary.state(T=T, p=p, x=x)
        theirs.update(CoolProp.DmolarT_INPUTS, ours.rho_molar, T)
        found = p, ours.h_mass, ours.s_mass, ours.u_molar, ours.cp_molar, ours.w, np.exp(ours.ln_phi[index])
        getters = theirs.p, theirs.hmass, theirs.smass, theirs.umolar, theirs.cpmolar, theirs.speed_sound
        np.testing.assert_allclose(
            found, [*(get() for get in getters), theirs.fugacity_coefficient(0)], rtol=1e-9
        )
        assert ours.phase.name == phase and np.isfinite(ours.ln_phi).all()
    liquid, vapor = ternary.bubble(T=280.0, x=x)
    assert vapor.p == pytest.approx(curve.pressure(np.array(280.0)), rel=1e-9)
    middle = (liquid.h_molar + vapor.h_molar) / 2
    assert ternary.state(p=vapor.p, h_molar=middle, x=x).q == pytest.approx(0.5, abs=1e-8)
    assert pytest.approx(curve.Tc, rel=1e-7) == ternary.critical_point(x=x).T


def test_a_binary_is_unchanged_inside_a_ternary(ternary):
    inside, alone = (
        ternary.bubble(T=270.0, x=[0.3, 0.7, 0.0]),
        ecsnn.load("R32+R125").bubble(T=270.0, x=[0.3, 0.7]),
    )
    assert inside.p == pytest.approx(alone.p, rel=1e-11)
    np.testing.assert_allclose(inside.vapor.x[:2], alone.vapor.x, rtol=1e-11)


def test_the_order_of_the_components_changes_nothing(binary):
    other = ecsnn.load("R1234yf+R32")
    assert other.names == ("R1234yf", "R32")
    first, second = (m.state(p=1e6, q=0.3, x=x) for m, x in ((binary, [0.4, 0.6]), (other, [0.6, 0.4])))
    for name in ("T", "rho_mass", "h_mass", "s_mass"):
        assert getattr(first, name) == pytest.approx(getattr(second, name), rel=1e-11)
    np.testing.assert_allclose(first.ln_phi, second.ln_phi[::-1], atol=1e-11)


def test_zero_density_is_the_ideal_gas(binary):
    x, state = [0.4, 0.6], binary.state(T=300.0, p=0.0, x=[0.4, 0.6])
    assert (state.rho_molar, state.Z, state.s_molar) == (0, pytest.approx(1), np.inf)
    assert binary.alphar(300.0, 0.0, x) == 0
    thin = binary.state(T=300.0, rho_molar=1e-2, x=x)
    assert binary.second_virial(300.0, x) == pytest.approx((thin.Z - 1) / 1e-2, rel=1e-5)
    assert state.mu_jt == pytest.approx(thin.mu_jt, rel=1e-4)
    alone = binary.state(T=300.0, p=1e-3, x=np.eye(2))
    mixing = binary.state(T=300.0, p=1e-3, x=x).s_molar - np.dot(x, alone.s_molar)
    assert mixing == pytest.approx(-8.3145 * np.dot(x, np.log(x)), rel=1e-4)
