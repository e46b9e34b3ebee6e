"""All that the solvers need to know of a mixture, and nothing that names it."""

from __future__ import annotations

from typing import final

import equinox as eqx

from ecsnn.eos.ideal import IdealGas
from ecsnn.eos.residual import PerComponent, Residual, floats
from ecsnn.solvers.mixture.estimates import Estimates
from ecsnn.solvers.mixture.validity import MixtureValidity


@final
class MixtureEquation(eqx.Module):
    """`residual` is any equation of the mixture; the other fields have one entry per component."""

    residual: Residual
    ideals: tuple[IdealGas, ...]
    R: PerComponent = floats()
    molar_mass: PerComponent = floats()
    estimates: Estimates = eqx.field()
    validity: MixtureValidity = eqx.field()
