import numpy as np
import pytest

import ecsnn
from ecsnn.model.transport import estimated_transport, fluid_transport
from ecsnn.solvers.pure.surface import surface
from ecsnn.transport.correlations import correlation
from ecsnn.transport.evaluation import evaluate

REFERENCES = ["R134a", "n-Propane", "Nitrogen"]


@pytest.mark.parametrize("name", REFERENCES)
def test_reference_correlations_agree_with_coolprop(name, oracle):
    fluid, rng = ecsnn.load(f"reference:{name}"), np.random.default_rng(1)
    curve, validity = fluid.equation.curve, correlation(name, "viscosity").validity
    T = np.append(
        rng.uniform(1.05 * validity.T_min, validity.T_max, 1500), curve.Tc * rng.uniform(1.001, 1.03, 50)
    )
    rho = curve.rhoc * np.append(3.3 * rng.uniform(0, 1, 1500) ** 1.5, rng.uniform(0.7, 1.3, 50))
    at, (liquid, vapor) = surface(fluid.equation.helmholtz, T, rho), curve.densities(T)
    valid = ((rho < vapor) | (rho > liquid)) & (at.p < validity.p_max)
    columns = [column[valid] for column in (T, rho, at.cv, at.cp, at.stiffness * T)]
    assert valid.sum() > 300
    for key, quantity in (("V", "viscosity"), ("L", "conductivity")):
        ours = evaluate(fluid_transport(fluid), quantity, columns)
        np.testing.assert_allclose(ours, oracle(name, key, T[valid], "Dmolar", rho[valid]), rtol=1e-6)


@pytest.mark.parametrize("name", REFERENCES)
def test_a_fit_never_starts_from_the_fluids_own_correlation(name):
    start = estimated_transport(ecsnn.load(f"reference:{name}"))
    assert name not in (start.viscosity.reference_name, start.conductivity.reference_name)
