"""Chooses the rows that a fit must not see."""

from __future__ import annotations

import numpy as np

from ecsnn.data.measurements import Measurements
from ecsnn.runtime.arrays import Array

# A thermostat holds an isotherm more closely than this, and isotherms lie several kelvins apart.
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
    """A mask of about `fraction` of each kind's rows, in whole isotherms, spread over the sources.

    A source's coldest and warmest isotherms stay in the fit, so that withholding does not shrink the range.
    """
    labels, rng = isotherms(rows), np.random.default_rng([seed, 4])
    sizes, withheld = np.bincount(labels), []
    for kind in sorted(set(rows.kind)) if fraction > 0 else ():
        missing, of_kind = 0.0, np.flatnonzero(rows.kind == kind)
        _, source_of, counts = np.unique(rows.source[of_kind], return_inverse=True, return_counts=True)
        # Small sources go first: what they cannot give is made up by the larger ones.
        for source in np.argsort(counts, kind="stable"):
            members = of_kind[source_of == source]
            ends = labels[members[[np.argmin(rows.T[members]), np.argmax(rows.T[members])]]]
            missing += fraction * len(members)
            for label in rng.permutation(np.setdiff1d(labels[members], ends)):
                if sizes[label] < 2 * missing:  # taking it brings the count closer to the wanted one
                    withheld.append(label)
                    missing -= int(sizes[label])
    return np.isin(labels, withheld)


def in_fold(rows: Measurements, fold: int, folds: int, seed: int) -> Array:
    """A mask of one part, from 1 to `folds`, of a split that puts every isotherm in exactly one part."""
    labels, rng = isotherms(rows), np.random.default_rng([seed, 5])
    sizes = np.bincount(labels)
    part = np.zeros(len(sizes), int)
    for kind in sorted(set(rows.kind)):
        filled, own = np.zeros(folds), rng.permutation(np.unique(labels[rows.kind == kind]))
        # The longest go first, each to the part that has the fewest rows of this kind so far.
        for label in own[np.argsort(-sizes[own], kind="stable")]:
            part[label] = np.argmin(filled)
            filled[part[label]] += sizes[label]
    return part[labels] == fold - 1
