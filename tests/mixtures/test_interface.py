"""The public face of mixtures: names, blends, inputs, failures and files."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from mixtures.cubic_mixtures import cubic

import ecsnn
from ecsnn import InputError, Phase, StateError, Status
from ecsnn.storage.blends import BLENDS
from ecsnn.storage.catalogue import shipped_blends


def test_mass_and_mole_fractions_give_the_same_bubble_point(binary):
    by_mass = binary.bubble(T=273.15, x_mass=[0.215, 0.785])
    assert by_mass.p == pytest.approx(0.578e6, rel=4e-3)
    assert by_mass.p == pytest.approx(binary.bubble(T=273.15, x=[0.37515, 0.62485]).p, rel=1e-5)
    assert by_mass.p == pytest.approx(ecsnn.load("R454C").bubble(T=273.15).p, rel=1e-12)


def test_a_blend_follows_the_iir_convention(binary):
    for liquid in (
        ecsnn.load("r-410a").bubble(T=273.15).liquid,
        binary.with_reference_state("IIR", x=[0.3, 0.7]).state(T=273.15, q=0.0, x=[0.3, 0.7]),
    ):
        assert (liquid.h_mass, liquid.s_mass) == pytest.approx((200e3, 1e3), rel=1e-10)


def test_a_near_azeotrope_has_two_distinct_phases_up_to_its_critical_point():
    blend = ecsnn.load("R410A")
    critical = blend.critical
    assert pytest.approx(344.5, abs=1) == critical.T and critical.p == pytest.approx(4.90e6, rel=0.015)
    state, dense, light = blend.split(T=critical.T - np.array([3, 1, 0.3, 0.03, 0.003, -0.5]), q=0.5)
    assert (state.status[:5] == Status.OK).all() and state.status[5] == Status.ABOVE_CRITICAL
    assert (dense.rho_molar[:5] > 1.01 * light.rho_molar[:5]).all()
    np.testing.assert_allclose(blend.state(T=state.T[:4], p=state.p[:4]).q, 0.5, atol=1e-4)


def test_blends_load_by_their_numbers():
    assert {"R404A", "R407C", "R410A", "R454B", "R507A", "R513A"} <= set(shipped_blends())
    assert all(sum(shares.values()) == pytest.approx(100) for shares in BLENDS.values())
    blend = ecsnn.load("R407C")
    assert blend.predicted_pairs == ()
    assert pytest.approx(7.0, abs=0.2) == blend.dew(p=101325.0).T - blend.bubble(p=101325.0).T


def test_shipped_binaries_assemble_with_the_reference_equations(ternary):
    pairs = ["R32+R125", "R125+R134a", "R32+R134a"]
    mixed = ecsnn.mix([*(f"reference:{name}" for name in ternary.names), *pairs])
    assert mixed.predicted_pairs == () and len(mixed.covariances) == 3
    assert len(ternary.covariances) == 1  # by name, published pairs take the place of the two imitations
    edge = ecsnn.load("R32+R134a").alphar(280.0, 15e3, [0.3, 0.7])
    assert mixed.alphar(280.0, 15e3, [0.3, 0.0, 0.7]) == pytest.approx(edge, rel=1e-12)


def test_a_pair_without_data_is_labelled(wide):
    assert wide.predicted_pairs == ("Methane+n-Butane",) and "predicted" in repr(wide)
    assert ecsnn.load("R32+R1234yf+xenon").predicted_pairs == ("R32+Xenon", "R1234yf+Xenon")
    with pytest.raises(InputError, match="no data were fitted"):
        wide.uncertainty("rho_mass", T=300.0, p=1e5, x=[0.5, 0.5])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.state(T=300.0, p=1e6), "either x or x_mass"),
        (lambda m: m.state(T=300.0, p=1e6, x=[0.5, 0.5], x_mass=[0.5, 0.5]), "either x or x_mass"),
        (lambda m: m.state(T=300.0, p=1e6, x=0.5), "2 fractions on its last axis"),
        (lambda m: m.state(T=300.0, p=1e6, x=[40, 60]), "sum to 1"),
        (lambda m: m.state(T=300.0, p=1e6, x=[1.2, -0.2]), "from 0 to 1"),
        (lambda m: m.state(T=300.0, p=1e6, x="half"), "real number"),
        (lambda m: m.state(T=np.ones(3), p=1e6, x=np.full((2, 2), 0.5)), "do not broadcast"),
        (lambda m: m.state(h_mass=3e5, u_mass=1e3, x=[0.5, 0.5]), "one of the pairs"),
        (lambda m: m.state(T=300.0, q=0.5, phase="liquid", x=[0.5, 0.5]), "cannot go with q"),
        (lambda m: m.bubble(x=[0.5, 0.5]), "either T or p"),
        (lambda m: m.envelope(x=[0.5, 0.5], points=1), "at least 2"),
        (lambda m: ecsnn.mix(["reference:R32"]), "at least two"),
        (lambda m: ecsnn.mix(["reference:R32", "reference:R32"]), "twice"),
        (lambda m: ecsnn.mix([cubic("R32"), m]), "another equation of R32"),
        (lambda m: ecsnn.load("R32+"), "different fluids"),
        (lambda m: ecsnn.load("R32+unobtainium"), "unobtainium"),
    ],
)
def test_bad_input_is_named(binary, call, message):
    with pytest.raises(InputError, match=message):
        call(binary)


def test_one_bad_point_does_not_sink_a_batch(binary):
    x = np.tile([0.4, 0.6], (7, 1))
    x[4] = 0.7
    state = binary.state(T=[300, np.nan, -5, 20, 300, 600, np.inf], p=2e6, x=x)
    expected = "OK INVALID_INPUT INVALID_INPUT TOO_COLD INVALID_INPUT EXTRAPOLATED INVALID_INPUT"
    assert [Status(code).name for code in state.status] == expected.split()
    assert np.isfinite(state.rho_mass).tolist() == [True, False, False, False, False, True, False]
    with pytest.raises(StateError, match=r"T=400.*ABOVE_CRITICAL"):
        binary.bubble(T=400.0, x=[0.4, 0.6])
    with pytest.raises(StateError, match="TOO_COLD"):
        binary.state(p=1e6, h_mass=-1e6, x=[0.4, 0.6])


@pytest.mark.parametrize("shape", [(), (0,), (1,), (2, 3)])
def test_inputs_broadcast(binary, shape):
    state = binary.state(T=np.full(shape, 300.0), p=2e6, x=[0.4, 0.6])
    assert np.shape(state.rho_mass) == shape and state.x.shape == state.ln_phi.shape == (*shape, 2)
    assert np.all(state.phase == Phase.LIQUID)


def test_jax_arrays_come_back_as_jax_arrays(binary):
    state = binary.state(T=jnp.array([300.0]), p=2e6, x=jnp.array([0.5, 0.5]))
    assert isinstance(state.rho_mass, jax.Array) and state.rho_mass.dtype == np.float64
    assert np.asarray(state.rho_mass)[0] == binary.state(T=300.0, p=2e6, x=[0.5, 0.5]).rho_mass


def test_models_and_states_survive_files_and_pickling(tmp_path):
    blend = ecsnn.load("R407C")
    blend.save(tmp_path / "blend.h5")
    state = blend.state(T=280.0, q=0.5)
    for copy in (ecsnn.load(tmp_path / "blend.h5"), pickle.loads(pickle.dumps(blend))):
        assert copy.name == "R407C" and copy.state(T=280.0, q=0.5).h_mass == state.h_mass
    assert pickle.loads(pickle.dumps(state)).rho_mass == state.rho_mass


def test_uncertainty_vanishes_at_the_pure_ends_and_grows_beyond_the_data(binary):
    x = np.array([[1, 0], [0.5, 0.5], [0.5, 0.5]])
    given = {"T": np.array([280.0, 280.0, 190.0]), "q": 0.0, "x": x}
    relative = binary.uncertainty("p", **given) / binary.state(**given).p
    assert relative[0] < 1e-7 and 5e-5 < relative[1] < 3e-3 and relative[2] > 3 * relative[1]
    swapped = ecsnn.load("R1234yf+R32").uncertainty("p", T=280.0, q=0.0, x=[0.5, 0.5])
    assert swapped == pytest.approx(relative[1] * binary.bubble(T=280.0, x=[0.5, 0.5]).p, rel=1e-2)
