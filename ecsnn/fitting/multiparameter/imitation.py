"""Regression rows that ask a multiparameter equation to follow another equation's surface."""

from __future__ import annotations

from typing import NamedTuple, final

import numpy as np
from scipy.stats import qmc

from ecsnn.eos.multiparameter import Multiparameter
from ecsnn.fitting.multiparameter.response import Response, saturation_responses
from ecsnn.fitting.pure.physics import Domain
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.saturation_map import SaturationMap
from ecsnn.solvers.pure.surface import surface

# One unit of a row's residual, as a relative deviation.
THERMAL, CALORIC = 2e-4, 3e-3
_SOFTEST = 0.03  # at a lower stiffness than this, a deviation is judged in pressure rather than in density
_THINNEST, _OF_BOILING, _DENSEST = 1e-3, 0.1, 2.5  # p/pc and p/psat of a nearly ideal gas; liquid rho/rhoc
_NEAREST = 0.01  # sqrt(1 - T/Tc); any nearer, the two phases are not resolved
_BOILING_WEIGHT = 3  # one vapour pressure stands against ten rows of its phases
_AT_TIP, _TIP_WEIGHT, _SLOPE_WEIGHT = np.linspace(0.9, 1.1, 5), 5, 10  # rho/rhoc; small errors there move Tc
_IN_DOME = np.linspace(0.03, 0.97, 12)  # shares of its width
_LOOP = 0.01, 5, 30  # the stiffness allowed there, as a polynomial in Tc/T - 1: it grows as the loop deepens


@final
class States(NamedTuple):
    T: Array
    p: Array
    rho: Array


def stable_states(saturation_map: SaturationMap, domain: Domain, count: int, seed: int) -> States:
    """Spread evenly, some in p, some in ln p and some in density. Those that do not exist are left out."""
    u, v = qmc.Halton(2, seed=seed).random(count).T
    T, way = domain.T_low * (domain.T_high / domain.T_low) ** u, np.arange(count) % 5
    dome, (_, pc, rhoc) = saturation_map.saturation(T), saturation_map.critical
    thinnest = np.minimum(_THINNEST * min(float(pc), domain.p_high), _OF_BOILING * dome.p)
    p = np.where(way % 2, v * domain.p_high, thinnest * (domain.p_high / thinnest) ** v)
    with np.errstate(all="ignore"):
        rho = v * _DENSEST * rhoc
        by_density = (way > 2) & ((rho < dome.vapor) | (rho > dome.liquid))
        p_there = surface(saturation_map.helmholtz, T, rho).p
        p = np.where(by_density & (p_there > 0) & (p_there < domain.p_high), p_there, p)
        rho = saturation_map.density(T, p, p > dome.p)
        sound = surface(saturation_map.helmholtz, T, rho).cv > 0
    return States(T[sound], p[sound], rho[sound])


def boiling_temperatures(saturation_map: SaturationMap, T_low: float, count: int) -> Array:
    """They crowd towards the critical point."""
    Tc = saturation_map.critical.T
    return Tc * (1 - np.linspace(_NEAREST, np.sqrt(1 - max(T_low, saturation_map.T_low) / Tc), count) ** 2)


def single_phase_rows(saturation_map: SaturationMap, bank: Multiparameter, T: Array, rho: Array) -> Array:
    """Of shape (density, cv, cp, w and entropy; states; columns)."""
    response = Response(saturation_map.helmholtz, bank, T, rho)
    at = response.at
    softness = np.maximum(at.stiffness, _SOFTEST)
    damped = at.stiffness / softness
    rows = [
        response.pressure / (THERMAL * rho * at.R * T * softness)[:, None],
        response.at_density(lambda at: at.cv) / (2 * CALORIC * at.cv)[:, None],
        response.at_pressure(lambda at: at.cp) * (damped**2 / (CALORIC * at.cp))[:, None],
        response.at_pressure(lambda at: at.w_squared) * (damped / (2 * CALORIC * at.w_squared))[:, None],
        response.at_density(lambda at: at.s) / (CALORIC * at.R),
    ]
    return np.stack(rows)


def saturation_rows(saturation_map: SaturationMap, bank: Multiparameter, T: Array) -> Array:
    """Of shape (vapour pressure, then each phase's `single_phase_rows`; temperatures; columns)."""
    dome = saturation_map.saturation(T)
    phases = [Response(saturation_map.helmholtz, bank, T, rho) for rho in (dome.liquid, dome.vapor)]
    pressure = _BOILING_WEIGHT * saturation_responses(*phases)[0] / (THERMAL * dome.p)[:, None]
    return np.concatenate(
        [[pressure], *(single_phase_rows(saturation_map, bank, T, rho) for rho in dome[1:])]
    )


def critical_rows(saturation_map: SaturationMap, bank: Multiparameter) -> Array:
    """The pressure, and the stiffness on both sides of the critical density, which hold the dome's tip."""
    Tc, pc, rhoc = saturation_map.critical
    response = Response(saturation_map.helmholtz, bank, np.full(len(_AT_TIP), Tc), rhoc * _AT_TIP)
    stiffness = response.at_density(lambda at: at.stiffness)
    rows = [response.pressure / pc, stiffness, _SLOPE_WEIGHT * np.diff(stiffness, axis=0)]
    return np.vstack(rows) * _TIP_WEIGHT / THERMAL


def dome_rows(saturation_map: SaturationMap, bank: Multiparameter, T: Array) -> Array:
    """A loose hold on the unstable states, where a multiparameter equation otherwise swings by decades."""
    T, share = (column.ravel() for column in np.meshgrid(T, _IN_DOME))
    dome = saturation_map.saturation(T)
    response = Response(saturation_map.helmholtz, bank, T, dome.vapor + share * (dome.liquid - dome.vapor))
    depth = (saturation_map.critical.T / T - 1)[:, None]
    return response.at_density(lambda at: at.stiffness) / (_LOOP[0] + _LOOP[1] * depth + _LOOP[2] * depth**2)


def stacked(*parts: Array) -> Array:
    """One matrix, without the rows of states at which the equation has no value."""
    rows = np.vstack([part.reshape(-1, part.shape[-1]) for part in parts])
    return rows[np.isfinite(rows).all(axis=1)]
