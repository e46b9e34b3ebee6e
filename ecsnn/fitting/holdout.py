"""Chooses the rows that a fit must not see."""

from __future__ import annotations

import numpy as np

from ecsnn.data.measurements import Measurements
from ecsnn.eos.residual import Array

_GAP = 0.3  # K between neighbouring rows that ends an isotherm
_WIDTH = 1.0  # K that one isotherm may span


def isotherms(rows: Measurements) -> Array:
    """A number per row, shared by a source's rows of one kind and temperature. A lone row has its own."""
    _, series = np.unique(
        [f"{source}\n{kind}" for source, kind in zip(rows.source, rows.kind, strict=True)],
        return_inverse=True,
    )
    labels, count = np.zeros(len(rows), int), -1
    current, first, last = -1, np.nan, np.nan
    for index in np.lexsort((rows.T, series)):
        T = rows.T[index]
        if series[index] != current or not (T - last < _GAP and T - first < _WIDTH):
            current, first, count = series[index], T, count + 1
        labels[index], last = count, T
    return labels


def withhold(rows: Measurements, fraction: float, seed: int) -> Array:
    """A mask of about `fraction` of each kind's rows, in whole isotherms.

    Each kind's coldest and warmest isotherms stay in the fit, so that withholding does not shrink the range.
    """
    labels, rng = isotherms(rows), np.random.default_rng([seed, 4])
    sizes, withheld = np.bincount(labels), []
    for kind in sorted(set(rows.kind)) if fraction > 0 else ():
        members = np.flatnonzero(rows.kind == kind)
        ends = labels[members[[np.argmin(rows.T[members]), np.argmax(rows.T[members])]]]
        missing = fraction * len(members)
        for label in rng.permutation(np.setdiff1d(labels[members], ends)):
            if sizes[label] < 2 * missing:  # taking it brings the count closer to the wanted one
                withheld.append(label)
                missing -= sizes[label]
    return np.isin(labels, withheld)
