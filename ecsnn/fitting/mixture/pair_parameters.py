"""The four reducing parameters of a pair, as what a fit adjusts."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ecsnn.eos.mixing import MultiFluid, Reducing
from ecsnn.fitting.bases.adjustable import Adjustable
from ecsnn.fitting.bases.catalogue import Prepared
from ecsnn.fitting.bases.parameters import BaseParameter
from ecsnn.model.pairs import PARAMETERS, Pair

# Prior standard deviations of the logarithms, about their spread among the published pairs. Those of the
# volume are kept tighter, since boiling points alone would trade densities for a slightly better fit.
_UNITS = {"beta_T": 0.05, "gamma_T": 0.1, "beta_v": 0.01, "gamma_v": 0.02}


def adjustable_pairs(base: MultiFluid, pairs: Sequence[Pair]) -> Prepared:
    count, reducing = len(base.components), base.reducing
    base = dataclasses.replace(base, reducing=Reducing(reducing.T, reducing.rho, *reducing.parameters()))
    parameters = [
        BaseParameter(name, (i, j), f"reducing.{name}", (i * count + j, j * count + i), _UNITS[name], True)
        for i, j in pairs
        for name in PARAMETERS
    ]
    adjustable = Adjustable.of(base, parameters)
    # beta[j, i] is 1/beta[i, j], so its logarithm moves the other way.
    signs = np.ravel([1 - 2 * np.tri(count) * name.startswith("beta") for name in PARAMETERS])
    adjustable = dataclasses.replace(adjustable, scaled=signs[:, None] * adjustable.scaled)
    return Prepared(adjustable, parameters, parameters)
