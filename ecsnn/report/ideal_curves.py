"""Span's four ideal curves (2000, Section 4.5), along which one property of a fluid is the ideal gas's."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import contourpy
import numpy as np

from ecsnn.properties.point import Point
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.saturation_map import SaturationMap
from ecsnn.solvers.pure.surface import surface

HOTTEST = 40.0  # T/Tc; the Joule inversion curve of carbon dioxide ends at 27
_DENSEST = 5.0  # rho/rhoc
_HIGHEST = 5000.0  # p/pc
_JUDGED = 600.0  # p/pc; the Joule inversion curves of most reference equations peak at 100 to 500
# Each is zero on its curve. A factor rho is divided out, so that they hold at zero density too.
CONDITIONS: dict[str, Callable[[Point], Array]] = {
    "ideal": lambda at: at.residual.a_rho,
    "Boyle": lambda at: at.residual.a_rho + at.rho * at.residual.a_rhorho,
    "Joule-Thomson inversion": lambda at: (
        at.residual.a_rho + at.rho * at.residual.a_rhorho - at.T * at.residual.a_Trho
    ),
    "Joule inversion": lambda at: at.T * at.residual.a_Trho,
}


class Branch(NamedTuple):
    T: Array
    rho: Array
    p: Array


def ideal_curves(saturation_map: SaturationMap) -> dict[str, list[Branch]]:
    """Every branch in the stable fluid, found as contours, so that a false loop or a second branch shows."""
    Tc, pc, rhoc = saturation_map.critical
    below = 1 - np.linspace(np.sqrt(1 - saturation_map.T_low / Tc), 0, 80, endpoint=False) ** 2
    T = Tc * np.append(below, HOTTEST ** (np.linspace(0, 1, 220) ** 1.5))[:, None]
    # The grid's edge follows the boiling liquid, and falls to zero density soon after the critical point.
    edge = saturation_map.saturation(T).liquid * np.clip((1.1 - T / Tc) / 0.1, 0, 1)
    rho = edge + np.linspace(0, 1, 200) ** 1.5 * (np.maximum(_DENSEST * rhoc, 1.3 * edge) - edge)
    curves: dict[str, list[Branch]] = {}
    with np.errstate(all="ignore"):
        grid = surface(saturation_map.helmholtz, T, rho)
        beyond = np.maximum.accumulate(~((grid.stiffness > -1e-6) & (grid.p < _HIGHEST * pc)), axis=1)
        for name, condition in CONDITIONS.items():
            field = np.ma.masked_invalid(np.where(beyond, np.nan, condition(grid)))
            lines = contourpy.contour_generator(grid.T, grid.rho, field, line_type="Separate").lines(0.0)
            found = [surface(saturation_map.helmholtz, *np.asarray(line).T) for line in lines]
            curves[name] = [Branch(at.T, at.rho, at.p) for at in found]
    return curves


def zero_density_ends(branches: list[Branch]) -> list[float]:
    """The temperatures at which a curve reaches the ideal gas. A real fluid's curve has one."""
    return sorted(float(T) for branch in branches for T in branch.T[branch.rho < 1e-9])


def faults(curves: dict[str, list[Branch]], pc: float) -> list[str]:
    """The curves that are not one line to zero density, up to a pressure well above the highest of them."""
    return [
        name
        for name, branches in curves.items()
        if sum((branch.p < _JUDGED * pc).any() for branch in branches) != 1
        or len(zero_density_ends(branches)) != 1
    ]
