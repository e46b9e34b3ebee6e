"""What modified UNIFAC (Dortmund) expects of a liquid mixture."""

from __future__ import annotations

import numpy as np

from ecsnn.data.constants import FluidConstants
from ecsnn.model.mixing_estimates.groups import Scheme, groups_of
from ecsnn.model.mixing_estimates.methods import Method
from ecsnn.model.mixing_estimates.unifac import Unifac
from ecsnn.runtime.arrays import Array

_STEP = 1e-5  # in ln T, of a central difference


def sizes(constants: FluidConstants) -> tuple[float, float]:
    """UNIQUAC's r and q: Bondi's group values, or else those of a chain with the same critical volume."""
    from thermo import unifac

    if groups := groups_of(constants.compound.cas, Scheme.UNIFAC):
        return tuple(unifac.UNIFAC_RQ(groups))
    r = 1 / (constants.rhoc * 80e-6)
    return r, 0.8 * r + 0.2


def ln_activity_coefficients(pair: list[FluidConstants], T: float, first: Array) -> Array | None:
    """(fractions of the first component, 2); None where a group or its interaction is unknown."""
    liquid = Unifac.of([groups_of(each.compound.cas, Scheme.DORTMUND) for each in pair], Method.DORTMUND)
    return liquid.ln_gamma(np.full(len(first), T), np.column_stack([first, 1 - first])) if liquid else None


def excess_enthalpies(pair: list[FluidConstants], T: float, first: Array) -> Array | None:
    """Over RT."""
    colder, warmer = (ln_activity_coefficients(pair, T * np.exp(step), first) for step in (-_STEP, _STEP))
    if colder is None or warmer is None:
        return None
    return ((colder - warmer) * np.column_stack([first, 1 - first])).sum(axis=1) / (2 * _STEP)
