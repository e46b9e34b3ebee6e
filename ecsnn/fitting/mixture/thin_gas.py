"""Finds sources whose low-pressure densities miss the ideal gas by more than any mixing could explain.

A densimeter's zero error is a large part of a thin gas's density. Weighed as a relative error, it would
bend the second virial coefficient.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from ecsnn.data.measurements import Kind, Measurements
from ecsnn.fitting.mixture.placement import given_fractions, predict
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.mixture.surface import Surface

_GAS, _THIN = 0.3, 0.06  # largest |Z - 1| of rows to calculate, and of those whose Z any model gets right
_MIXING = 0.6  # the share of Z - 1 that mixing could change in an equimolar gas
_SIGNIFICANT, _FEWEST_ROWS = 3, 3  # uncertainties, and rows beyond them; fewer may be outliers
_SHARED = 4.0  # an error that all rows share does not average out, so each counts for less


def with_zero_errors(surface: Surface, rows: Measurements, u_value: Array) -> tuple[Measurements, list[str]]:
    """The rows with such a source's error added to its uncertainties `u_value`, and a warning for each."""
    x, is_density = given_fractions(rows), rows.is_kind(Kind.DENSITY)
    ideal = rows.p / (x @ surface.R * rows.T)
    gas = is_density & (abs(rows.value / ideal - 1) < _GAS)
    expected = np.full(len(rows), np.nan)
    expected[gas] = predict(surface, rows[gas])[0]
    miss, imperfection = rows.value - expected, abs(expected - ideal)
    explicable = _MIXING * 2 * (1 - (x**2).sum(axis=1)) * imperfection + _SIGNIFICANT * u_value
    stated, warnings = rows.u_value.copy(), []
    for source in sorted(set(rows.source[gas])):
        thin = (rows.source == source) & (imperfection < _THIN * ideal)
        if (beyond := thin & (abs(miss) > explicable)).sum() >= max(_FEWEST_ROWS, thin.sum() / 2):
            error, own = np.sqrt(np.mean(miss[beyond] ** 2)), is_density & (rows.source == source)
            stated[own] = np.hypot(u_value[own], _SHARED * error)
            percent = 100 * np.mean(abs(miss / ideal)[beyond])
            warnings.append(
                f"{source} misses the ideal-gas limit by {percent:.2g} % at low "
                f"pressure; its densities were weighed with an absolute error of {error:.2g} mol/m3"
            )
    return dataclasses.replace(rows, u_value=stated), warnings
