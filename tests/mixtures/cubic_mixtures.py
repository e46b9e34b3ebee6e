"""Peng-Robinson mixtures, which compile quickly and which teqp has too."""

import dataclasses
import functools

import numpy as np

from ecsnn.data.constants import fluid_constants
from ecsnn.data.measurements import Measurements
from ecsnn.eos.mixing import CubicMixture
from ecsnn.fitting.mixture.components import cubic_fluid
from ecsnn.model.assembly import assemble
from ecsnn.physical_constants import GAS_CONSTANT


@functools.cache
def cubic(name):
    return cubic_fluid(fluid_constants(name), Measurements.of([name], np.empty(0)))


@functools.cache
def peng_robinson(*names):
    """With one gas constant, and without volume translation."""
    model = assemble([cubic(name) for name in names])
    parts = tuple(dataclasses.replace(part, c=0.0) for part in model.equation.residual.components)
    return dataclasses.replace(
        model,
        equation=dataclasses.replace(
            model.equation, residual=CubicMixture(parts), R=np.full(len(names), GAS_CONSTANT)
        ),
    )
