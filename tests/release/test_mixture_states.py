"""docs/mixtures.md, and the predictions of docs/bases.md."""

import numpy as np
import pytest

import ecsnn
from ecsnn import Phase, Status

X = [0.4, 0.6]
BINARIES = "R32+R1234yf R1234yf+propane R32+R125 R32+R134a R125+R134a R125+R143a R143a+R134a R125+R1234yf"


@pytest.fixture(scope="module")
def binary():
    return ecsnn.load("R32+R1234yf")


@pytest.mark.parametrize("name", [*BINARIES.split(), "R1234yf+R134a", "propylene+2-propanol+water"])
def test_shipped_mixtures_load(name):
    mixture = ecsnn.load(name)
    assert isinstance(mixture, ecsnn.Mixture) and mixture.predicted_pairs == ()
    assert len(mixture.names) == name.count("+") + 1


@pytest.mark.parametrize(
    "pair",
    ["T,p", "T,q", "T,rho_mass", "T,s_molar", "p,q", "p,h_mass", "p,s_mass", "p,u_molar", "p,rho_molar"],
)
def test_every_pair_of_inputs(binary, pair):
    state = binary.state(T=280.0, q=0.4, x=X)
    again = binary.state(x=X, **{name: getattr(state, name) for name in pair.split(",")})
    assert [again.T, again.q] == pytest.approx([280, 0.4]) and again.phase == Phase.TWO_PHASE


def test_bubble_dew_and_split(binary):
    liquid, vapor = bubble = binary.bubble(T=273.15, x_mass=[0.215, 0.785])
    assert liquid.x[0] == pytest.approx(0.37515, abs=1e-5) and bubble.p == pytest.approx(0.578e6, rel=0.02)
    assert np.log(liquid.x) + liquid.ln_phi == pytest.approx(np.log(vapor.x) + vapor.ln_phi)
    assert pytest.approx(273.15) == binary.bubble(p=bubble.p, x=liquid.x).T
    assert binary.dew(T=273.15, x=vapor.x).p == pytest.approx(bubble.p)
    assert binary.dew(p=bubble.p, x=vapor.x).liquid.x == pytest.approx(liquid.x)
    split = binary.split(T=273.15, p=bubble.p, x=(liquid.x + vapor.x) / 2)
    assert [split.state.q, split.dense.x[0], split.light.x[0]] == pytest.approx(
        [0.5, liquid.x[0], vapor.x[0]]
    )
    assert binary.state(T=273.15, p=bubble.p, x=split.state.x, phase="vapor").phase == Phase.VAPOR
    swapped = ecsnn.load("R1234yf+R32").bubble(T=273.15, x=liquid.x[::-1])
    assert swapped.p == pytest.approx(bubble.p)


def test_blends_critical_points_and_envelopes(binary):
    blend, critical = binary.blend(x=X), binary.critical_point(x=X)
    envelope = blend.envelope(points=5)
    assert (
        pytest.approx([critical.T] * 2) == [blend.critical.T, envelope.critical.T] and 345 < critical.T < 368
    )
    assert envelope.T.shape == envelope.p.shape == (11,)
    assert envelope.bubble.p[1] == pytest.approx(blend.bubble(T=envelope.bubble.T[1]).p)
    assert envelope.dew.p[-1] == pytest.approx(blend.dew(T=envelope.dew.T[-1]).p)
    for model in (binary.with_reference_state("IIR", x=X).blend(x=X), ecsnn.load("R454B")):
        liquid = model.bubble(T=273.15).liquid
        assert [liquid.h_mass, liquid.s_mass] == pytest.approx([2e5, 1e3])
    assert pytest.approx(294.6, abs=0.3) == ecsnn.load("R407C").state(p=1e6, q=0.5).T


def test_the_homogeneous_mixture_uncertainty_and_transport(binary):
    assert binary.alphar(T=300.0, rho_molar=1e-2, x=X) == pytest.approx(
        1e-2 * binary.second_virial(T=300.0, x=X), rel=1e-4
    )
    state = binary.state(T=300.0, p=2e6, x=X)
    assert 0 < binary.uncertainty("rho_mass", T=300.0, p=2e6, x=X) < 0.01 * state.rho_mass
    assert 8e-5 < state.viscosity < 2e-4 and 0.05 < state.conductivity < 0.15


def test_an_azeotrope():
    pair = ecsnn.load("R1234yf+propane")
    found = pair.azeotrope(T=280.0)
    assert found.liquid.x == pytest.approx(found.vapor.x) and 0.1 < found.liquid.x[0] < 0.9
    assert pytest.approx(280) == pair.azeotrope(p=found.p).T


def test_mix_keeps_fitted_pairs_and_lists_the_others(binary):
    assert ecsnn.mix(["reference:methane", "reference:R1234yf"]).predicted_pairs == ("Methane+R1234yf",)
    larger = ecsnn.mix([binary, ecsnn.load("R32+R134a"), ecsnn.load("reference:argon")])
    assert larger.names == ("R32", "R1234yf", "R134a", "Argon") and len(larger.predicted_pairs) == 3


def test_three_phases():
    wet = ecsnn.mix(["reference:water", "reference:n-hexane"], base="pr")
    point = wet.three_phase_point(p=1e5)
    assert point.dense.x[0] > 0.99 > point.light.x[0] > point.middle.x[0]
    assert wet.three_phase_point(T=point.T).p == pytest.approx(point.p)
    state, dense, middle, light, shares = found = wet.phases(p=1e5, q=0.2, x=[0.5, 0.5])
    assert state.phase == Phase.THREE_PHASE and pytest.approx(point.T) == state.T
    assert shares @ [dense.x, middle.x, light.x] == pytest.approx([0.5, 0.5])
    assert [found.dense.x[0], found.middle.x[0], found.shares[2]] == pytest.approx(
        [dense.x[0], point.middle.x[0], 0.2]
    )
    assert wet.split(p=[1e5], q=0.2, x=[0.5, 0.5]).state.status.tolist() == [Status.THREE_PHASES]


@pytest.mark.parametrize("base", ["srk", "rk", "vdw", "lee-kesler", "teja", "grigiante", "pc-saft"])
def test_a_classical_prediction(base):
    guess = ecsnn.mix(["reference:R32", "reference:R134a"], base=base)
    assert guess.provenance["base"] == base and guess.predicted_pairs == ("R32+R134a",)
    assert any(entry["name"].endswith("(R32)") for entry in guess.provenance["base_parameters"])
