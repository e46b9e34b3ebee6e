"""A model's surface tension where it was measured: at the bubble point of the row's liquid."""

from __future__ import annotations

import numpy as np

from ecsnn.data.measurements import GENERATED, Measurements
from ecsnn.fitting.comparison import Comparison
from ecsnn.model.mixture import Mixture, Model
from ecsnn.quantities import Kind
from ecsnn.runtime.arrays import Array


def calculate(model: Model, rows: Measurements) -> Array:
    x = rows.x if isinstance(model, Mixture) else None
    return model.bubble(T=rows.T, x=x).surface_tension


def compare_surface_tension(model: Model, rows: Measurements) -> Comparison:
    region = np.full(len(rows), "saturation", object)
    return Comparison(rows, calculate(model, rows), region, np.zeros(len(rows), bool))


def sample_surface_tension(model: Model, T: Array, x: Array | float = 1.0) -> Measurements:
    """At those of the liquids (T, x) that have one."""

    def rows(value: Array) -> Measurements:
        kind, source = Kind.SURFACE_TENSION.value, GENERATED + model.name
        return Measurements.of(model.names, value, kind=kind, source=source, T=T, x=x)

    value = calculate(model, rows(np.ones(len(T))))
    return rows(value)[value > 0]
