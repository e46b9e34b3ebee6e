"""The phase envelope of a feed, and its points of highest pressure and temperature.

The curve is followed by a signed contrast: positive at bubble points, zero at the critical point and negative
at dew points. T and p are smooth functions of it.
"""

from __future__ import annotations

import numpy as np
from jaxtyping import Float

from ecsnn.eos.jets import Fractions
from ecsnn.properties.codes import Status
from ecsnn.runtime.arrays import Array, namespace
from ecsnn.runtime.looping import pick
from ecsnn.solvers.mixture.batch import solve
from ecsnn.solvers.mixture.conditions import CONTRAST, Problem
from ecsnn.solvers.mixture.describe import Description
from ecsnn.solvers.mixture.equation import MixtureEquation
from ecsnn.solvers.request import Request

WIDEST, NARROWEST = 7.0, 0.02  # the contrasts at the two ends of a branch
_CROWDING = 0.6  # points are evenly spaced in this power of the contrast, so closer near the critical point
_SCANNED = 60  # points of a branch, among which its end and its extremes are looked for
# An extreme is that of a polynomial through six odd multiples of NARROWEST, so that no point is critical.
_STENCIL = np.arange(-5.0, 6.0, 2.0)
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_STENCIL, increasing=True))
_RECENTRINGS = 3  # each moves by up to half of the scan's widest spacing
_NEWTON_STEPS = 4  # on the polynomial, which is nearly a parabola


def on_envelope(equation: MixtureEquation, z: Fractions, contrast: Float[Array, "each feeds"]) -> Description:
    """The points of the first feed come first."""
    xp, signed = namespace(contrast), contrast.T.ravel()
    problem = Problem(xp.repeat(z, len(contrast), axis=1), abs(signed), xp.where(signed < 0, 1.0, 0.0))
    return solve(Request((CONTRAST, "q")), equation, problem)


def _spaced(widest: Array, points: int) -> Float[Array, "points feeds"]:
    share = np.linspace(0.0, 1.0, points)[:, None]
    return ((1 - share) * widest**_CROWDING + share * NARROWEST**_CROWDING) ** (1 / _CROWDING)


def _by_feed(values: Array, contrast: Array) -> Float[Array, "each feeds"]:
    return values.reshape(-1, len(contrast)).T


def branch(equation: MixtureEquation, z: Fractions, points: int, *, dew: bool) -> Description:
    """Bubble points up to the critical point, or dew points down from it.

    On its cold side a branch may meet a third phase, or the end of the equation. It is then cut short, to
    begin where its longest unbroken stretch does.
    """
    xp = namespace(z)

    def solved(contrast: Array) -> Description:
        return on_envelope(equation, z, -contrast[::-1] if dew else contrast)

    scanned = _spaced(xp.full(z.shape[1], WIDEST), _SCANNED)
    scan = solved(scanned)
    exists = _by_feed(scan.whole.status <= Status.EXTRAPOLATED, scanned)
    if xp is np and points == _SCANNED and exists.all():
        return scan
    stretches = [xp.zeros(z.shape[1], int)]
    for here in exists if dew else exists[::-1]:
        stretches.append(here * (stretches[-1] + 1))
    return solved(_spaced(pick(xp.stack(stretches[:0:-1]).argmax(axis=0), scanned), points))


def contrast_of_highest(name: str, equation: MixtureEquation, z: Fractions) -> Array:
    """Where "T" or "p" is highest. NaN if it still rises where the envelope ends, as in an open one."""
    xp = namespace(z)

    def values(contrast: Array) -> tuple[Array, Array]:
        whole = on_envelope(equation, z, contrast).whole
        exists = whole.status <= Status.EXTRAPOLATED
        return _by_feed(xp.where(exists, getattr(whole, name), 0.0), contrast), _by_feed(exists, contrast)

    half = _spaced(xp.full(z.shape[1], WIDEST), _SCANNED)
    scanned = xp.concatenate([half, -half[::-1]])
    contrast = pick(values(scanned)[0].argmax(axis=0), scanned)
    for _ in range(_RECENTRINGS):
        centre = 2 * xp.round(contrast / (2 * NARROWEST))
        heights, exists = values(NARROWEST * (centre + _STENCIL[:, None]))
        terms, offset = _TO_COEFFICIENTS @ heights, 0 * centre
        for _ in range(_NEWTON_STEPS):
            slope = sum(k * terms[k] * offset ** (k - 1) for k in range(1, len(terms)))
            curvature = sum(k * (k - 1) * terms[k] * offset ** (k - 2) for k in range(2, len(terms)))
            offset = xp.clip(offset - slope / xp.where(curvature < 0, curvature, -1.0), *_STENCIL[[0, -1]])
        contrast = NARROWEST * (centre + offset)
    return xp.where(exists.all(axis=0) & (curvature < 0) & (abs(offset) < _STENCIL[-2]), contrast, xp.nan)
