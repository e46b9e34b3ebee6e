"""The prior on the ideal gas: its heat capacity is the literature's, within that one's uncertainty."""

from __future__ import annotations

import numpy as np

from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.fitting.optimiser.rows import Term
from ecsnn.fitting.pure.rows import IdealRows, ideal_features
from ecsnn.solvers.pure.surface import surface

_POINTS = 12  # three times the numbers that the fit may move
_COLDER, _HOTTER = 0.8, 1.5  # than the data, so that cp0 cannot turn away just outside them
_CORRELATED = 2  # on the uncertainty, since errors in cp0 at different temperatures are far from independent
_ZERO = 1e-4  # of a/RT and u/RT at one temperature: a change of cp0 must not move the zero of h and s


def ideal_gas_term(start: Helmholtz, uncertainty: float, T_span: tuple[float, float], group: int) -> Term:
    T = np.geomspace(_COLDER * T_span[0], _HOTTER * T_span[1], _POINTS)
    features = ideal_features(T, surface(start, T, 0.0).ideal)
    sigma = np.full(features.shape, np.inf)
    sigma[:, 2] = _CORRELATED * uncertainty * (1 + abs(features[:, 2]))
    sigma[len(T) // 2, :2] = _ZERO
    return Term(IdealRows(T, features), np.empty((len(T), 0)), sigma, np.full(features.shape, group))
