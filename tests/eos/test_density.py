"""The density solver on van der Waals's equation in reduced units, whose roots are a cubic's."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ecsnn.solvers.density import Isotherm, solve_density


def isotherm(given, rho):
    T, p = given
    slope = 24 * T / (3 - rho) ** 2 - 6 * rho
    excess = 8 * T * rho / (3 - rho) - 3 * rho**2 - p
    return Isotherm(excess, slope, rho >= 3, slope <= 0, (rho - 0.2, rho + 0.2), None)


@pytest.mark.parametrize("from_outside", [False, True])
@pytest.mark.parametrize("xp", [np, jnp])
def test_each_branch_gives_its_own_root_and_none_past_its_spinodal(xp, from_outside):
    # At T = 0.9 the liquid's branch ends at p = 0.420 and the vapour's at 0.724.
    p, dense = np.tile([0.1, 0.43, 0.72, 2.0, 500.0], 2), np.repeat([True, False], 5)
    exists = np.where(dense, p > 0.42, p < 0.724)
    with jax.enable_x64(True):
        given, start = (xp.full(10, 0.9), xp.asarray(p)), xp.where(dense, 2.0, 0.01)
        arguments = given, xp.asarray(dense), start, (0.0, np.inf), xp.ones(10, bool), None
        rho, found, _ = map(np.asarray, solve_density(isotherm, *arguments, from_outside=from_outside))
    np.testing.assert_array_equal(found, exists)
    for k in np.flatnonzero(exists):
        roots = np.roots([3, -9, 7.2 + p[k], -3 * p[k]])
        assert rho[k] == pytest.approx((max if dense[k] else min)(roots[roots.imag == 0].real), rel=1e-12)
