import CoolProp
import numpy as np
import pytest

import ecsnn
from ecsnn.data.compounds import reference_index
from ecsnn.solvers.pure.critical import CriticalPoint
from ecsnn.solvers.pure.maxwell import solve_maxwell
from ecsnn.solvers.pure.surface import surface

FLUIDS = list(reference_index())


def test_every_pure_fluid_of_coolprop_ships_with_a_citation():
    assert len(FLUIDS) == 131
    assert all(len(ecsnn.load(f"reference:{name}").provenance["citations"][0]) > 10 for name in FLUIDS)


@pytest.mark.parametrize("name", FLUIDS)
def test_properties_agree_with_coolprop(name):
    equation, rng = ecsnn.load(f"reference:{name}").equation, np.random.default_rng(0)
    curve, peer = equation.curve, CoolProp.AbstractState("HEOS", name)
    cold = rng.uniform(max(equation.validity.T_min, 0.5 * curve.Tc), 0.99 * curve.Tc, 6)
    liquid, vapor = curve.densities(cold)
    T = np.concatenate([cold, cold, curve.Tc * rng.uniform(1.001, 1.3, 6)])
    rho = np.concatenate([1.02 * liquid, 0.8 * vapor, curve.rhoc * rng.uniform(0.2, 2, 6)])
    expected = []
    peer.specify_phase(CoolProp.iphase_gas)
    for state in zip(rho, T, strict=True):
        peer.update(CoolProp.DmolarT_INPUTS, *state)
        expected.append(
            [peer.p(), peer.cvmolar(), peer.cpmolar(), peer.speed_sound(), peer.hmolar(), peer.smolar()]
        )
    at, expected = surface(equation.helmholtz, T, rho), np.array(expected).T
    np.testing.assert_allclose([at.p, at.cv, at.cp, np.sqrt(at.w_squared)], expected[:4], rtol=1e-9)
    np.testing.assert_allclose(
        [at.h / (at.R * T), at.s / at.R], expected[4:] / [at.R * T, at.R + 0 * T], rtol=1e-9, atol=1e-9
    )


@pytest.mark.parametrize("name", FLUIDS)
def test_stored_saturation_curve_is_the_equations_own(name):
    equation = ecsnn.load(f"reference:{name}").equation
    curve, peer = equation.curve, CoolProp.AbstractState("HEOS", name)
    T = np.linspace(equation.validity.T_min, 0.999 * curve.Tc, 9)
    stored = [curve.pressure(T), *curve.densities(T)]
    solved = solve_maxwell(equation.helmholtz, CriticalPoint(curve.Tc, curve.pc, curve.rhoc), T)
    np.testing.assert_allclose(stored, solved, rtol=1e-10)
    np.testing.assert_allclose(curve.temperature(stored[0]), T, rtol=1e-11)
    peer.update(CoolProp.QT_INPUTS, 0, T[5])
    assert [stored[0][5], stored[1][5]] == pytest.approx([peer.p(), peer.rhomolar()], rel=1e-8)
