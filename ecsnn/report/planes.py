"""The saturation curve and the range of validity, as the backdrop of a plot of p against T."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ecsnn.model.fluid import Fluid
from ecsnn.report.canvas import INK
from ecsnn.report.subject import Subject
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.surface import surface


def boiling_temperatures(fluid: Fluid, T_low: float = 0.0, count: int = 120) -> Array:
    """From the critical point down, crowded where the dome turns."""
    curve = fluid.equation.curve
    return curve.Tc * (1 - np.linspace(0, curve.depth(np.maximum(curve.T_low, T_low)), count) ** 2)


def stable_pressure(fluid: Fluid, T: Array, rho: Array) -> Array:
    """The vapour pressure inside the dome, and the surface's own outside it."""
    curve = fluid.equation.curve
    liquid, vapor = curve.densities(T)
    inside = (rho > vapor) & (rho < liquid)
    return np.where(inside, curve.pressure(T), surface(fluid.equation.helmholtz, T, rho).p)


def valid_outline(subject: Subject) -> tuple[Array, Array]:
    """T and p around the states that are not extrapolated. Its floor is a very small pressure."""
    T_min, T_max, p_max = subject.valid_range
    T = np.linspace(T_min, T_max, 150)
    floor, ceiling = np.full(len(T), 1e-30), np.full(len(T), p_max)
    if subject.is_pure:
        validity = subject.fluid.validity
        ceiling = validity.ceiling(T)
        if validity.rho_min > 0:
            floor = np.fmax(floor, stable_pressure(subject.fluid, T, validity.rho_min))
        if validity.rho_max < 10 * subject.fluid.equation.curve.rhoc:
            ceiling = np.fmin(ceiling, stable_pressure(subject.fluid, T, validity.rho_max))
    floor = np.minimum(floor, ceiling)
    return np.concatenate([T, T[::-1], T[:1]]), np.concatenate([ceiling, floor[::-1], ceiling[:1]])


def draw_vapor_pressure(axes: Axes, fluid: Fluid, T_unit: float = 1.0, p_unit: float = 1e6) -> None:
    T = boiling_temperatures(fluid)
    p = fluid.equation.curve.pressure(T)
    axes.plot(T / T_unit, p / p_unit, color=INK, marker="o", markevery=[0], ms=4, label="saturation")
