"""A complete Helmholtz energy of a pure fluid."""

from __future__ import annotations

from typing import final

import equinox as eqx

from ecsnn.eos.ideal import IdealGas
from ecsnn.eos.residual import Residual, floats
from ecsnn.runtime.arrays import Array


@final
class Helmholtz(eqx.Module):
    """The residual and ideal parts, with the constants that turn them into SI properties."""

    residual: Residual
    ideal: IdealGas
    R: Array = floats()  # each published equation has its own gas constant
    molar_mass: Array = floats()
