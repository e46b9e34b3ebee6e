"""Where each measurement lies on an equation's surface, and what the equation gives there."""

from __future__ import annotations

import collections
from typing import NamedTuple

import numpy as np

from ecsnn.data.measurements import Measurements, PhaseLabel
from ecsnn.fitting.pure.rows import (
    SATURATION_KINDS,
    SINGLE_PHASE_KINDS,
    saturation_values,
    single_phase_values,
)
from ecsnn.quantities import AT_ZERO_DENSITY, Kind
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.maxwell import solve_maxwell
from ecsnn.solvers.pure.saturation_map import SaturationMap
from ecsnn.solvers.pure.surface import surface

FITTED_KINDS = (Kind.DENSITY, *SATURATION_KINDS, *SINGLE_PHASE_KINDS)
TWO_PHASE = "two-phase"
# Within this factor of the vapour pressure, a row's own value says which phase was measured.
_NEAR_SATURATION = 1.15
# It says the metastable one if the stable one misses it by this share, and by this many times as much.
_CLEAR_MISS, _CLEARLY_CLOSER = 0.15, 3
# A density counts as two-phase only this share below the liquid's and twice it above the vapour's, since the
# dome itself is being fitted.
_DEEP_IN_DOME = 0.15
_CV_JUMP = 0.1  # the least relative drop between neighbours that marks the edge of the dome
_NEAR_DOME = 0.01  # of the temperature: how far outside the equation's dome such an edge may lie


class Placement(NamedTuple):
    """Of rows that are not on the saturation curve; the others have NaN."""

    p: Array  # NaN where the density fixes the state
    rho: Array  # the equation's root, or the given density
    dense: Array
    two_phase: Array


def kind_index(rows: Measurements, kinds: tuple[Kind, ...]) -> Array:
    return np.argmax([rows.is_kind(kind) for kind in kinds], axis=0).astype(np.int32)


def single_phase_value(saturation_map: SaturationMap, rows: Measurements, T: Array, rho: Array) -> Array:
    with np.errstate(all="ignore"):
        values = single_phase_values(surface(saturation_map.helmholtz, T, rho))
    return np.choose(kind_index(rows, SINGLE_PHASE_KINDS), values)


def place(saturation_map: SaturationMap, rows: Measurements) -> Placement:
    """Phase labels are not trusted: they are often wrong, and the numbers tell anyway."""
    dome, below = saturation_map.saturation(rows.T), rows.T < saturation_map.critical.T
    is_density, dilute = rows.is_kind(Kind.DENSITY), rows.is_kind(*AT_ZERO_DENSITY)
    boiling = rows.phase == PhaseLabel.SATURATED_LIQUID
    saturated = rows.is_saturated & np.isnan(rows.rho) & ~is_density
    p = np.where(dilute | rows.is_kind(*SATURATION_KINDS), np.nan, np.where(saturated, dome.p, rows.p))
    given = np.where(is_density, rows.value, np.where(dilute, 0.0, rows.rho))
    dense = np.where(
        saturated, boiling, np.where(np.isnan(given), p > dome.p, given > saturation_map.critical.rho)
    )
    near = (p < _NEAR_SATURATION * dome.p) & (p * _NEAR_SATURATION > dome.p)
    unsure = below & np.isnan(given) & ~saturated & near

    def miss(side: Array) -> Array:
        own = rows[unsure]
        rho = saturation_map.density(own.T, p[unsure], side)
        return abs(single_phase_value(saturation_map, own, own.T, rho) / own.value - 1)

    stable, metastable = miss(dense[unsure]), miss(~dense[unsure])
    dense[unsure] ^= (stable > _CLEAR_MISS) & (metastable < stable / _CLEARLY_CLOSER)
    rho = np.where(np.isnan(p), given, saturation_map.density(rows.T, np.nan_to_num(p), dense))
    margin = np.where(is_density, _DEEP_IN_DOME, 0.0)
    inside = (given > dome.vapor * (1 + 2 * margin)) & (given < dome.liquid * (1 - margin))
    two_phase = (below & inside & (is_density | np.isnan(p))) | _before_jump(saturation_map, rows)
    return Placement(p, rho, dense, two_phase)


def _before_jump(saturation_map: SaturationMap, rows: Measurements) -> Array:
    """The cv rows that a calorimeter took in two phases, by its own record: cv drops as the last bubble goes.

    The equation's dome alone cannot tell, since an error of a kelvin in its edge covers dozens of rows.
    """
    found = np.zeros(len(rows), bool)
    on_isochore = np.flatnonzero(rows.is_kind(Kind.CV) & np.isnan(rows.p) & (rows.rho > 0))
    runs = collections.defaultdict(list)
    for index in on_isochore[np.lexsort((-rows.value[on_isochore], rows.T[on_isochore]))]:
        runs[rows.source[index], f"{rows.rho[index]:.5g}"].append(index)
    for run in (run for run in runs.values() if len(run) > 1):
        drops = rows.value[run[1:]] / rows.value[run[:-1]]
        last = run[np.argmin(drops)]
        near = saturation_map.saturation(rows.T[last] * (1 - _NEAR_DOME))
        if drops.min() < 1 - _CV_JUMP and near.vapor < rows.rho[last] < near.liquid:
            found[run[: np.argmin(drops) + 1]] = True
    return found


def predict(saturation_map: SaturationMap, rows: Measurements) -> tuple[Array, Array]:
    """The equation's value for each row, NaN where it has none, and the row's region."""
    calculated, where = np.full(len(rows), np.nan), place(saturation_map, rows)
    is_density, single = rows.is_kind(Kind.DENSITY), rows.is_kind(*SINGLE_PHASE_KINDS)
    calculated[is_density] = where.rho[is_density]
    # A measured phase may be beyond this equation's spinodal; it then answers with its other phase.
    other = is_density & np.isnan(where.rho)
    calculated[other] = saturation_map.density(rows.T[other], rows.p[other], ~where.dense[other])
    calculated[single] = single_phase_value(saturation_map, rows[single], rows.T[single], where.rho[single])
    calculated[where.two_phase] = np.nan
    on_curve = rows.is_kind(*SATURATION_KINDS) & (rows.T < saturation_map.critical.T)
    T, back = np.unique(rows.T[on_curve], return_inverse=True)
    found = solve_maxwell(saturation_map.helmholtz, saturation_map.critical, T)
    both = surface(saturation_map.helmholtz, T[back], np.stack([found.liquid[back], found.vapor[back]]))
    calculated[on_curve] = np.choose(kind_index(rows[on_curve], SATURATION_KINDS), saturation_values(both))
    p = np.where(np.isnan(where.p), surface(saturation_map.helmholtz, rows.T, where.rho).p, where.p)
    warm = rows.T >= saturation_map.critical.T
    regions = {
        "saturation": rows.is_kind(*SATURATION_KINDS),
        TWO_PHASE: where.two_phase,
        "supercritical": warm & (p >= saturation_map.critical.p),
        "liquid": where.dense & ~warm,
    }
    return calculated, np.select(list(regions.values()), list(regions), "vapor").astype(object)
