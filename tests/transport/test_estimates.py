import dataclasses
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from transport_estimates import errors

import ecsnn
from ecsnn import TransportStatus
from ecsnn.model.transport import estimated_transport
from ecsnn.reference_equations import reference_equation
from ecsnn.runtime.blocks import mapped
from ecsnn.solvers.pure.surface import surface
from ecsnn.transport.background import PROPERTIES
from ecsnn.transport.choice import PROPANE
from ecsnn.transport.conformal import exact_factors, solve_exact_factors


def test_exact_factors_match_alphar_and_z(estimated):
    propane = reference_equation(PROPANE)
    T, rho, _, trust = solve_exact_factors(estimated.equation, propane)
    T, rho = T[trust > 0.5], rho[trust > 0.5]
    ln_f, ln_h = exact_factors(estimated.equation, propane)(T, rho)
    ours = surface(estimated.equation.helmholtz, T, rho)
    theirs = surface(propane.helmholtz, T / np.exp(ln_f), rho * np.exp(ln_h))
    assert len(T) > 80
    assert abs(theirs.residual.a - ours.residual.a).mean() < 0.01
    assert (abs(theirs.Z - ours.Z) / ours.stiffness).mean() < 0.003  # as a relative density


def test_a_fluid_maps_onto_itself():
    propane = reference_equation(PROPANE)
    assert abs(exact_factors(propane, propane).coefficients).max() < 1e-3


@pytest.mark.parametrize("fluid", ["Benzene", "R1234ze(E)"])
def test_estimates_of_ordinary_fluids_are_near_their_correlations(fluid):
    for name in PROPERTIES:
        assert errors(ecsnn.load(f"reference:{fluid}"), name)[0] < 10


@pytest.mark.parametrize("name", ["MethylOleate", "Propylene", "R1234ze(E)", "R32", "Xenon", "MDM"])
def test_unlike_fluids_have_positive_values_without_steps(name):
    fluid = ecsnn.load(f"reference:{name}")
    transport, curve, share = estimated_transport(fluid), fluid.equation.curve, np.linspace(0, 1, 200)
    T = np.geomspace(fluid.validity.T_min, fluid.validity.T_max, 8)[:, None]
    liquid, vapor = curve.densities(T)
    rho = np.vstack([vapor * share, liquid + (np.maximum(1.1 * liquid, 3 * curve.rhoc) - liquid) * share])
    T = np.vstack([T, T]) + 0 * rho
    for background in (transport.viscosity, transport.conductivity):
        found = mapped(background, T.ravel(), rho.ravel()).reshape(T.shape)
        assert (found > 0).all() and np.isfinite(found).all()
        assert abs(np.diff(np.log(found), 2)).max() < 2e-3


def test_scalars_arrays_and_jax_arrays_agree(estimated):
    T, rho = np.array([[250.0, 400.0], [300.0, 370.0]]), np.array([[11300.0, 100.0], [0.0, 4000.0]])
    state = estimated.state(T=T, rho_molar=rho)
    assert isinstance(state.viscosity, np.ndarray) and state.viscosity.shape == (2, 2)
    assert estimated.state(T=370.0, rho_molar=4000.0).viscosity == pytest.approx(
        state.viscosity[1, 1], rel=1e-12
    )
    on_device = estimated.state(T=jnp.asarray(T), rho_molar=rho).conductivity
    assert isinstance(on_device, jax.Array) and on_device.dtype == np.float64
    np.testing.assert_allclose(on_device, state.conductivity, rtol=1e-12)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(state)).viscosity, state.viscosity)
    assert estimated.state(T=np.empty(0), rho_molar=1.0).viscosity.shape == (0,)
    long = estimated.state(T=400.0, rho_molar=np.full(20_000, 100.0)).viscosity
    np.testing.assert_allclose(long, state.viscosity[0, 1], rtol=1e-12)


def test_two_phases_and_failed_points_have_no_value(estimated):
    state = estimated.state(T=np.array([280.0, np.nan, 280.0]), rho_molar=np.array([4000.0, 1.0, 100.0]))
    assert np.isnan(state.conductivity).tolist() == [True, True, False]
    codes = [TransportStatus.NO_VALUE, TransportStatus.NO_VALUE, TransportStatus.ESTIMATED]
    assert state.transport_status("conductivity").tolist() == codes
    with pytest.raises(ecsnn.InputError, match="no transport property"):
        state.transport_status("cp")


def test_conductivity_peaks_at_the_fluids_own_critical_point(estimated):
    Tc, rhoc = estimated.equation.curve.Tc, estimated.equation.curve.rhoc
    warmer = estimated.state(T=Tc + np.array([0, 0.01, 1, 30]), rho_molar=rhoc).conductivity
    assert np.isfinite(warmer).all() and (np.diff(warmer) < 0).all() and warmer[1] > 5 * warmer[3]
    delta = np.linspace(0.5, 1.5, 101)
    assert abs(delta[estimated.state(T=Tc + 0.05, rho_molar=delta * rhoc).conductivity.argmax()] - 1) < 0.03


def test_derivatives_through_a_traced_model(estimated, x64):
    """A model that is an argument cannot have its estimate made beforehand."""
    T = np.array([250.0, 400.0, 280.0, 300.0])
    state = estimated.state(T=T, rho_molar=np.array([11300.0, 3000.0, 4000.0, 0.0]))

    def total(fluid, shift):
        values = state._values._replace(T=T + shift)
        return jnp.nansum(ecsnn.State(values, state._R, state.molar_mass, None, fluid).viscosity)

    program = jax.jit(jax.value_and_grad(total, argnums=1))
    (value, slope), (above, _), (below, _) = np.array(
        [program(estimated, shift) for shift in (0.0, 1e-3, -1e-3)]
    )
    assert value == pytest.approx(np.nansum(state.viscosity), rel=1e-9)
    assert slope == pytest.approx((above - below) / 2e-3, rel=1e-5)


def test_an_estimate_claims_no_uncertainty(fit, estimated):
    unfitted = dataclasses.replace(fit.model, transport=None, info=estimated.info)
    with pytest.raises(ecsnn.InputError, match="typically"):
        unfitted.uncertainty("viscosity", T=300.0, p=1e6)
