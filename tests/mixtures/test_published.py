"""Published pairs and named blends, against CoolProp and the hard cases."""

import contextlib

import CoolProp.CoolProp as coolprop
import jax
import numpy as np
import pytest

import ecsnn
from ecsnn import Status
from ecsnn.eos.jets import Jet
from ecsnn.integrations.coolprop import PropsSI
from ecsnn.model.assembly import reordered
from ecsnn.model.pairs import multi_fluid
from ecsnn.runtime.arrays import float64
from ecsnn.storage.blends import find_blend, named_blends
from ecsnn.storage.loading import reference_fluid
from ecsnn.storage.published_pairs import published_pair, published_records


@contextlib.contextmanager
def own_gas_constants():
    """By default CoolProp gives a mixture the CODATA value; here each component keeps its own."""
    coolprop.set_config_bool(coolprop.NORMALIZE_GAS_CONSTANTS, False)
    try:
        yield
    finally:
        coolprop.set_config_bool(coolprop.NORMALIZE_GAS_CONSTANTS, True)


def oracle(names, x, T, rho):
    state = coolprop.AbstractState("HEOS", "&".join(names))
    state.set_mole_fractions(list(x))
    state.specify_phase(coolprop.iphase_gas)
    state.update(coolprop.DmolarT_INPUTS, rho, T)
    return state


def test_every_pair_has_coolprops_reducing_state_and_departure():
    x = np.array([0.3, 0.7])
    for name in published_records()["pairs"]:
        for names in (name.split("+"), name.split("+")[::-1]):
            fluids = [reference_fluid(each) for each in names]
            pair = published_pair(*fluids)
            residual = multi_fluid(fluids, {(0, 1): pair})
            T, rho = residual.scales(x)
            theirs = oracle(names, x, T / 1.2, 1.7 * rho)
            assert (T, rho) == pytest.approx((theirs.T_reducing(), theirs.rhomolar_reducing()), rel=1e-12), (
                name
            )
        if pair.departure:
            states = zip(names, residual.reducing.T / 1.2, 1.7 * residual.reducing.rho, strict=True)
            own = x @ [oracle([each], [1.0], *state).alphar() for each, *state in states]
            with float64():
                ours = float(pair.departure(1.2, 1.7))
            assert ours == pytest.approx((theirs.alphar() - own) / x.prod(), abs=1e-11), name


def test_a_natural_gas_agrees_with_coolprop():
    model = ecsnn.load("HighCO2")
    ours = model.state(T=280.0, rho_molar=9000.0, phase="vapor")
    with own_gas_constants():
        theirs = oracle(model.names, model.composition, 280.0, 9000.0)
        residual = theirs.p(), theirs.cvmolar() - theirs.cp0molar() + theirs.gas_constant()
        whole = theirs.cpmolar(), theirs.speed_sound(), theirs.hmolar(), theirs.smolar()
    thin = model.state(T=280.0, rho_molar=1e-9, phase="vapor")
    assert (ours.p, ours.cv_molar - thin.cv_molar) == pytest.approx(residual, rel=1e-9)
    # In a mixture CoolProp reads each ideal gas at Tc/T, and alone at T_reducing/T. Methane's differ by 1e-8.
    assert (ours.cp_molar, ours.w, ours.h_molar, ours.s_molar) == pytest.approx(whole, rel=1e-7)
    assert ours.status == Status.OK


def test_the_shortcut_equals_autodiff_even_where_fractions_are_zero():
    residual = ecsnn.load("methane+nitrogen+argon").equation.residual
    x = np.array([[0.2, 0.3, 0.5], [1, 0, 0], [0, 0.5, 0.5], [0, 0, 1], [1e-200, 1e-250, 1]]).T
    a, b = np.full(5, -np.log(150.0)), np.full(5, np.log(2e4))
    with float64():
        short, long = jax.jit(lambda r: (r.jet(a, b, x), Jet.of(r.alphar, a, b, x)))(residual)
    for ours, theirs in zip(short, long, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-12, equal_nan=False)


def test_order_and_a_file_change_nothing(tmp_path):
    model = ecsnn.load("CO2+nitrogen")
    model.save(tmp_path / "pair.h5")
    expected = model.alphar(250.0, 2e4, [0.9, 0.1])
    for other in (ecsnn.load("nitrogen+CO2"), reordered(ecsnn.load(tmp_path / "pair.h5"), [1, 0])):
        assert other.alphar(250.0, 2e4, [0.1, 0.9]) == pytest.approx(expected, rel=1e-13)


def test_carbon_dioxide_with_nitrogen_propane_and_water():
    # The hard cases give three digits, or one.
    liquid = ecsnn.load("CO2+nitrogen").bubble(T=250.0, x=[0.95, 0.05]).liquid
    assert liquid.p == pytest.approx(4.74e6, rel=2e-3) and liquid.status == Status.OK
    assert pytest.approx(273.1, abs=0.1) == ecsnn.load("CO2+propane").dew(p=3e6, x=[0.9, 0.1]).T
    aqueous = ecsnn.load("CO2+water").split(T=320.0, p=2.854e6, x=[0.995, 0.005]).dense
    assert aqueous.x[0] == pytest.approx(0.01, abs=0.002)


def test_each_pair_says_where_it_comes_from():
    model = ecsnn.load("R32+R1234yf+R134a+xenon")
    methods = model.provenance["pairs"]
    assert methods["R32+R1234yf"] == "fitted to measurements"
    assert methods["R32+R134a"] == "published (Lemmon-JPCRD-2004), for 200 to 450 K and up to 60 MPa"
    assert methods["R32+Xenon"].startswith("predicted") and len(model.predicted_pairs) == 3
    assert any("Lemmon" in cited for cited in model.provenance["citations"])
    estimated = ecsnn.load("hydrogen+water")
    assert estimated.provenance["pairs"]["Hydrogen+Water"].startswith("estimated by the Lorentz-Berthelot")
    assert estimated.predicted_pairs == ("Hydrogen+Water",)


def test_a_published_pair_is_extrapolated_beyond_its_range():
    status = ecsnn.load("CO2+nitrogen").state(T=[690.0, 710.0, 400.0], p=[1e6, 1e6, 8e7], x=[0.5, 0.5]).status
    assert status.tolist() == [Status.OK, Status.EXTRAPOLATED, Status.EXTRAPOLATED]


def test_a_published_equation_stands_in_for_an_imitation_and_takes_its_zero():
    water = ecsnn.load("water+ethanol").components[0]
    assert water.provenance["origin"] == "reference equation"
    assert water.state(T=273.15, q=0.0).h_mass == pytest.approx(200e3)
    name = "Water[0.4]&Ethanol[0.6]"
    # CoolProp's gas constant of a mixture differs by parts per million.
    expected = coolprop.PropsSI("H", "T", 450.0, "P", 1e5, name)
    assert PropsSI("H", "T", 450.0, "P", 1e5, name) == pytest.approx(expected, rel=2e-5)


def test_an_imitated_binary_keeps_its_name_but_not_its_place_in_blends():
    assert ecsnn.load("R134a+R125").provenance["origin"] == "fitted to generated data"
    for name in ("R421A", "reference:R125+reference:R134a"):
        assert ecsnn.load(name).provenance["pairs"]["R125+R134a"].startswith("published")


def test_every_mixture_of_coolprop_has_its_composition():
    for name in coolprop.get_global_param_string("predefined_mixtures").split(","):
        assert find_blend(name[: -len(".mix")]), name
    for blend in named_blends().values():
        assert sum(blend.fractions.values()) == pytest.approx(1, abs=1e-6), blend.name
        assert [reference_fluid(name).name for name in blend.fractions] == list(blend.fractions)


# Normal boiling points in degC from ASHRAE Standard 34, which are of older models and given to 0.1 or 0.5 K.
@pytest.mark.parametrize(
    ("name", "boiling"), [("R448A", -45.9), ("R450A", -23.4), ("R515B", -19.0), ("R508B", -87.4)]
)
def test_blends_that_need_published_pairs(name, boiling):
    assert pytest.approx(boiling + 273.15, abs=0.5) == ecsnn.load(name).bubble(p=101325.0).T


def test_a_blend_that_coolprop_refuses():
    # ASHRAE's bubble point of R401A is -34.4 degC, and its makers' is -32.9.
    assert pytest.approx(239.5, abs=1.5) == ecsnn.load("R401A").bubble(p=101325.0).T


def test_a_blend_of_published_pairs_has_the_uncertainty_of_their_imitations():
    blend = ecsnn.load("R404A")
    assert 0 < blend.uncertainty("rho_molar", T=300.0, p=3e6) < 0.01 * blend.state(T=300.0, p=3e6).rho_molar


def test_ammonia_and_water_have_the_same_zero_alone_and_mixed():
    mixture = ecsnn.load("ammonia+water")
    for name, x in (("ammonia", [1, 0]), ("water", [0, 1])):
        alone = ecsnn.load(name).state(T=300.0, p=3e6).h_mass
        assert mixture.state(T=300.0, p=3e6, x=x).h_mass == pytest.approx(alone, abs=1e3)
