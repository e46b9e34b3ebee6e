"""Generates pseudo-measurements from an equation, as the thesis does to test its method."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from ecsnn.data.measurements import GENERATED, Measurements
from ecsnn.fitting.pure.placement import predict
from ecsnn.fitting.pure.rows import SATURATION_KINDS
from ecsnn.fitting.surface_tension.placement import sample_surface_tension
from ecsnn.fitting.transport.placement import TRANSPORT_KINDS, compare_transport
from ecsnn.model.fluid import Fluid
from ecsnn.quantities import AT_ZERO_DENSITY, Kind
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.saturation_map import SaturationMap

_WARMEST_BOILING = 0.995  # of Tc; closer to it, saturation is seldom measured
THERMAL_KINDS = (Kind.DENSITY, Kind.VAPOR_PRESSURE, Kind.LIQUID_DENSITY, Kind.VAPOR_DENSITY)


def grid(T: tuple[float, float], p: tuple[float, float], side: int) -> tuple[Array, Array]:
    temperatures, pressures = np.meshgrid(np.linspace(*T, side), np.linspace(*p, side), indexing="ij")
    return temperatures.ravel(), pressures.ravel()


def boiling_temperatures(fluid: Fluid, T: tuple[float, float], count: int) -> Array:
    """Evenly spaced over the part of a range where the fluid boils, short of the critical point."""
    curve = fluid.equation.curve
    low, high = max(T[0], float(curve.T_low)), min(T[1], _WARMEST_BOILING * float(curve.Tc))
    return np.linspace(low, high, count if low <= high else 0)


def sample(fluid: Fluid, kinds: Sequence[Kind], T: Array, p: Array, T_boiling: Array) -> Measurements:
    """Single-phase kinds at each (T, p), and saturation kinds at each of `T_boiling`."""
    saturation_map, curve, parts = SaturationMap.of(fluid.equation), fluid.equation.curve, []
    T, p = T[curve.T_low <= T], p[curve.T_low <= T]
    rho = saturation_map.density(T, p, p >= curve.pressure(T))
    for kind in kinds:
        if kind is Kind.SURFACE_TENSION:
            parts.append(sample_surface_tension(fluid, T_boiling))
            continue
        new = functools.partial(Measurements.of, [fluid.name], kind=kind.value, source=GENERATED + fluid.name)
        if kind in (*SATURATION_KINDS, *AT_ZERO_DENSITY):
            own = T_boiling if kind in SATURATION_KINDS else np.unique(T)
            parts.append(new(predict(saturation_map, new(np.ones(len(own)), T=own))[0], T=own))
            continue
        rows = new(np.ones(len(T)), T=T, rho=rho)
        if kind in TRANSPORT_KINDS:
            value = compare_transport(fluid, rows).calculated
        else:
            value = rho if kind is Kind.DENSITY else predict(saturation_map, rows)[0]
        parts.append(new(value, T=T, p=p))
    rows = Measurements.join(parts)
    return rows[np.isfinite(rows.value)]


def with_noise(rows: Measurements, relative: float, rng: np.random.Generator) -> Measurements:
    """Gaussian noise on each value, stated as its standard uncertainty."""
    u_value = relative * abs(rows.value)
    return dataclasses.replace(rows, value=rows.value + u_value * rng.normal(size=len(rows)), u_value=u_value)
