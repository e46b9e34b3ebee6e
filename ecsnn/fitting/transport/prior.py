"""How smooth the corrections to a transport estimate are expected to be."""

from __future__ import annotations

import dataclasses

from ecsnn.fitting.objective import Group
from ecsnn.fitting.smoothness import smoothness_groups

# Where the search for each smoothness scale starts, and its bound: in temperature, across and in density.
# Transport is measured on a few isotherms, between which the evidence cannot see a correction swing.
_SCALES = ((2.0, 4.0), (4.0, 10.0), (10.0, 3000.0))


def prior_groups(strength: float | None) -> list[Group]:
    """Those of an equation of state, but stiffer, unless the user has fixed their `strength`."""
    level, *curvatures = smoothness_groups(strength)
    if strength is None:
        pairs = zip(curvatures, _SCALES, strict=True)
        curvatures = [dataclasses.replace(group, start=start, highest=most) for group, (start, most) in pairs]
    return [level, *curvatures]
