"""How smooth the corrections to a transport estimate are expected to be."""

from __future__ import annotations

import dataclasses

import numpy as np

from ecsnn.fitting.optimiser.objective import Group
from ecsnn.fitting.priors.smoothness import smoothness_groups
from ecsnn.runtime.arrays import Array

_FEW_ISOTHERMS = 5
_LOOSEST = (4.0, 10.0)  # smoothness scales in temperature and across, with so few
_RESOLUTION = 0.08  # isotherms closer than this in the network's input count as one


def prior_groups(strength: float | None, temperature_inputs: Array) -> list[Group]:
    """Those of an equation of state, unless few isotherms were measured and the user has set no `strength`.

    The evidence cannot see a correction swing between isotherms. So the third derivatives that it may allow
    are bounded, by the cube of how densely they lie.
    """
    level, *curvatures, in_density = smoothness_groups(strength)
    if strength is None:
        isotherms = len(np.unique(np.round(temperature_inputs / _RESOLUTION)))
        bounds = np.array(_LOOSEST) * max(isotherms / _FEW_ISOTHERMS, 1) ** 3
        curvatures = [
            dataclasses.replace(group, start=min(group.start, bound / 2), highest=min(group.highest, bound))
            for group, bound in zip(curvatures, bounds, strict=True)
        ]
    return [level, *curvatures, in_density]
