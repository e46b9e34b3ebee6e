"""The Benedict-Webb-Rubin-Starling equation as a base."""

from __future__ import annotations

import numpy as np

from ecsnn.eos.bwrs import CONSTANTS, Bwrs, BwrsMixture
from ecsnn.eos.interaction import Interaction
from ecsnn.fitting.bases.guidance import Setting
from ecsnn.fitting.bases.parameters import BaseParameter, Start, k_parameters

_UNIT = 0.3  # of each constant's logarithm: the correlation in the acentric factor is only rough


def bwrs(setting: Setting) -> Start:
    parts = tuple(Bwrs.from_constants(each.Tc, each.rhoc, each.acentric) for each in setting.constants)
    count = len(parts)
    prefixes = [f"components.{i}." if count > 1 else "" for i in range(count)]
    parameters = [
        BaseParameter(name, (i,), prefix + name, (0,), _UNIT, logarithmic=True, calibrated=True)
        for i, prefix in enumerate(prefixes)
        for name in CONSTANTS
    ]
    if count == 1:
        return Start(parts[0], parameters)
    mixture = BwrsMixture(parts, Interaction.of(np.zeros((count, count))))
    return Start(mixture, [*parameters, *k_parameters(count, setting.span.T)])
