"""Measurements as regression rows, linearised about the present equation (Span 2000, Section 4.3)."""

from __future__ import annotations

import numpy as np

from ecsnn.data.measurements import Measurements
from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.eos.multiparameter import Multiparameter
from ecsnn.fitting.multiparameter.response import Response, saturation_responses
from ecsnn.fitting.pure import rows as formulas
from ecsnn.fitting.pure.measured_terms import measured_terms
from ecsnn.fitting.pure.rows import DensityRows, SaturationRows, SinglePhaseRows
from ecsnn.properties.point import Point
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.maxwell import solve_maxwell
from ecsnn.solvers.pure.saturation_map import SaturationMap
from ecsnn.solvers.pure.surface import surface

_CHUNK = 2048  # rows at a time: each holds six derivatives of every term in the bank


def measured_rows(
    saturation_map: SaturationMap, bank: Multiparameter, rows: Measurements
) -> tuple[Array, Array]:
    """The rows, and the present deviations, both over their uncertainties. NaN for what has no value."""
    matrix = np.full((len(rows), sum(len(terms.n) for terms in bank.terms) + 1), np.nan)
    misfit = np.full(len(rows), np.nan)
    for start in range(0, len(rows), _CHUNK):
        places = np.arange(start, min(start + _CHUNK, len(rows)))
        # With its place for its group, each row says where it came from.
        for term in measured_terms(saturation_map, rows[places], places):
            if len(place := term.group[:, 0]):
                if isinstance(term.rows, DensityRows):
                    response, deviation = _density(saturation_map.helmholtz, bank, term.rows, term.z)
                elif isinstance(term.rows, SinglePhaseRows):
                    response, deviation = _single_phase(saturation_map.helmholtz, bank, term.rows)
                else:
                    assert isinstance(term.rows, SaturationRows)
                    response, deviation = _saturation(saturation_map, bank, term.rows)
                matrix[place], misfit[place] = response / term.sigma, deviation / term.sigma[:, 0]
    matrix[:, -1] -= misfit
    return matrix, misfit


def _density(helmholtz: Helmholtz, bank: Multiparameter, rows: DensityRows, z: Array) -> tuple[Array, Array]:
    """One Newton step on the condition of `DensityRows`, from its start `z`."""
    response = Response(helmholtz, bank, rows.T, rows.rho * np.exp(z[:, 0]))
    at = response.at
    slope = (np.maximum(at.dp_drho, 0) + rows.give) * at.rho
    gap = at.p - rows.p + rows.give * (at.rho - rows.rho)
    return -response.pressure / slope[:, None], z[:, 0] - gap / slope


def _single_phase(helmholtz: Helmholtz, bank: Multiparameter, rows: SinglePhaseRows) -> tuple[Array, Array]:
    def value(at: Point) -> Array:
        return np.choose(rows.kind, formulas.single_phase_values(at))

    response = Response(helmholtz, bank, rows.T, rows.rho)
    found = np.where(rows.by_pressure[:, None], response.at_pressure(value), response.at_density(value))
    return found, value(response.at) - rows.value


def _saturation(present: SaturationMap, bank: Multiparameter, rows: SaturationRows) -> tuple[Array, Array]:
    densities = solve_maxwell(present.helmholtz, present.critical, rows.T)[1:]
    responses = saturation_responses(*(Response(present.helmholtz, bank, rows.T, rho) for rho in densities))
    value = np.choose(rows.kind, formulas.saturation_values(surface(present.helmholtz, rows.T, densities)))
    return np.choose(rows.kind[:, None], responses) / value[:, None], np.log(value / rows.value)
