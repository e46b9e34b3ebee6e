"""What modified UNIFAC (Dortmund), as the `thermo` package has it, expects of a liquid mixture."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING

import numpy as np

from ecsnn.data.constants import FluidConstants
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.runtime.arrays import Array

if TYPE_CHECKING:
    from thermo.unifac import UNIFAC


def _groups(constants: FluidConstants, model: str) -> dict[int, int]:
    from thermo import unifac

    cas = constants.compound.cas
    return dict(unifac.UNIFAC_group_assignment_DDBST(cas, model) or {}) if cas else {}


def sizes(constants: FluidConstants) -> tuple[float, float]:
    """UNIQUAC's r and q: Bondi's group values, or else those of a chain with the same critical volume."""
    from thermo import unifac

    if groups := _groups(constants, "UNIFAC"):
        return tuple(unifac.UNIFAC_RQ(groups))
    r = 1 / (constants.rhoc * 80e-6)
    return r, 0.8 * r + 0.2


def ln_activity_coefficients(pair: list[FluidConstants], T: float, first: Array) -> Array | None:
    """(fractions of the first component, 2); None where a group or its interaction is unknown."""
    liquids = _liquids(pair, T, first)
    return None if liquids is None else np.log([each.gammas() for each in liquids])


def excess_enthalpies(pair: list[FluidConstants], T: float, first: Array) -> Array | None:
    """Over RT."""
    liquids = _liquids(pair, T, first)
    return None if liquids is None else np.array([each.HE() for each in liquids]) / (GAS_CONSTANT * T)


def _liquids(pair: list[FluidConstants], T: float, first: Array) -> list[UNIFAC] | None:
    from thermo import unifac

    groups = [_groups(each, "MODIFIED_UNIFAC") for each in pair]
    if not all(groups):
        return None
    model = unifac.UNIFAC.from_subgroups(T, [0.5, 0.5], groups, version=1)
    main = {unifac.DOUFSG[group].main_group_id for own in groups for group in own}
    # The package takes a missing interaction as zero without a word.
    if any(b not in unifac.DOUFIP2016.get(a, {}) for a, b in itertools.permutations(main, 2)):
        return None
    return [model.to_T_xs(T, [float(x), 1 - float(x)]) for x in first]
