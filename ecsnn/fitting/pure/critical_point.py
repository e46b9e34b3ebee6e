"""The prior on the critical point: near the literature's, and on an isotherm without wrinkles."""

from __future__ import annotations

import numpy as np

from ecsnn.data.config import FitConfig
from ecsnn.data.constants import FluidConstants
from ecsnn.fitting.optimiser.rows import Term
from ecsnn.fitting.priors.corresponding_states import critical_Z
from ecsnn.fitting.pure.rows import CriticalRows, ShapeRows
from ecsnn.solvers.pure.critical import CriticalPoint

# Saturation rows this close to Tc lose their root at the least step, and so stop every step. It is a share of
# the literature's Tc; taken from the equation's, it would let that creep down.
TIP = 1e-3
# Uncertainties of the stiffness at the literature's point, each of which amounts to about that share of Tc.
_TC_TABULATED, _TC_VOUCHED = 0.003, 0.0005
_PC = 0.01  # relative; a critical pressure is extrapolated along a steep curve
FLANKS, _FLAT = (0.95, 1.05), 0.0025  # rho/rhoc and stiffness: flat on both sides, the dome cannot lean
ESTIMATE_SLACK = 10  # on those uncertainties: an estimated constant is off by per cents, not tenths
CLASSICAL_SLACK = 10.0  # without a network, an equation with the right liquid misses by this much more
_HELD = 2e-6, 1e-5, 1e-6  # of the conditions of `CriticalRows`: so tight that no data can move the point
_DELTA, _STEP = np.linspace(0.6, 1.4, 17, retstep=True)  # rho/rhoc, where the critical isotherm is flat
_CURVATURE_UNIT = 0.02  # of the stiffness by rho/rhoc; a real fluid's curvature is far larger
_STIFFNESS, _, _Z, _ = np.eye(4)  # weights on the `shape_values`


def anchor_rows(c: FluidConstants, flexible: bool, has_rows_at_tip: bool) -> ShapeRows:
    """Loosely, the literature's critical point: it holds the dome in place where data are few."""
    Tc, pc, rhoc = (ESTIMATE_SLACK if c.is_estimate(name) else 1 for name in ("Tc", "pc", "rhoc"))
    # Rows at the tip of the dome, or a measured Tc, vouch for it to about a tenth of a kelvin.
    vouched, Z = flexible and (has_rows_at_tip or c.origins["Tc"] == "measured"), critical_Z(c)
    held = [
        (1.0, _STIFFNESS, 0.0, Tc * (_TC_VOUCHED if vouched else _TC_TABULATED)),
        (1.0, _Z, Z, max(Tc, pc) * _PC * Z),
        *((delta, _STIFFNESS, 0.0, _FLAT * max(Tc, rhoc)) for delta in FLANKS if flexible),
    ]
    delta, weights, target, unit = map(np.array, zip(*held, strict=True))
    return ShapeRows(np.full(len(held), c.Tc), delta * c.rhoc, weights, target, unit)


def _wanted(c: FluidConstants, settings: FitConfig) -> CriticalPoint:
    given = settings.critical_point
    if given is None or isinstance(given, bool):
        return CriticalPoint(c.Tc, c.pc, c.rhoc)
    return CriticalPoint(given.T or c.Tc, given.p or c.pc, given.rho_molar(c.compound.molar_mass) or c.rhoc)


def held_term(constants: FluidConstants, settings: FitConfig, group: int) -> Term:
    """Exactly the critical point that the config asks for."""
    rows = CriticalRows(*np.array(_wanted(constants, settings))[:, None])
    return Term(rows, np.empty((1, 0)), np.array([_HELD]), np.full((1, len(_HELD)), group))


def isotherm_term(constants: FluidConstants, settings: FitConfig, one_sided_group: int) -> Term:
    """The stiffness is convex in density on the critical isotherm, whose wrinkles data barely see.

    A second trough there becomes a false loop or a second critical point. Where the one trough lies is left
    free: an analytic equation that is held to the true critical density pays for it in heat capacities.
    """
    critical, ones = _wanted(constants, settings), np.ones(len(_DELTA))
    rows = ShapeRows(critical.T * ones, critical.rho * _DELTA, np.outer(ones, _STIFFNESS), 0 * ones, ones)
    sigma = np.append(_CURVATURE_UNIT * _STEP**2 * ones[2:], [np.inf, np.inf])[:, None]
    return Term(rows, np.empty((len(ones), 0)), sigma, np.full(sigma.shape, one_sided_group), differences=2)
