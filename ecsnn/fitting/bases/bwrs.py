"""The Benedict-Webb-Rubin-Starling equation as a base."""

from __future__ import annotations

import numpy as np

from ecsnn.eos.bwrs import CONSTANTS, Bwrs, BwrsMixture
from ecsnn.eos.interaction import Interaction
from ecsnn.fitting.bases.guidance import Setting
from ecsnn.fitting.bases.parameters import BaseParameter, Start, k_parameters


def bwrs(setting: Setting) -> Start:
    parts = tuple(Bwrs.from_constants(each.Tc, each.rhoc, each.acentric) for each in setting.constants)
    count = len(parts)
    base_parameters = [
        BaseParameter(
            name,
            (i,),
            f"components.{i}.{name}" if count > 1 else name,
            (0,),
            0.3,
            logarithmic=True,
            calibrated=True,
        )
        for i in range(count)
        for name in CONSTANTS
    ]
    if count == 1:
        return Start(parts[0], base_parameters)
    mixture = BwrsMixture(parts, Interaction.of(np.zeros((count, count))))
    return Start(mixture, [*base_parameters, *k_parameters(count, setting.span.T)])
