"""The default base: a short equation through the fluid's critical point and what kindred fluids suggest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ecsnn.data.constants import FluidConstants
from ecsnn.eos.generalized import Generalized
from ecsnn.fitting.priors.corresponding_states import REDUCED_P, REDUCED_T, Expectation
from ecsnn.physical_constants import GAS_CONSTANT
from ecsnn.runtime.arrays import Array

# From a search over the expectations for the reference fluids, less those that docs/accuracy.md reports on.
TERMS = (
    *((d, quarters, 0) for d, quarters in ((1, 1), (1, 3), (2, 2), (2, 5), (3, 1), (3, 4), (5, 4))),
    *((d, quarters, 1) for d, quarters in ((1, 10), (1, 16), (4, 6), (5, 4))),
)
_MENDINGS = 30
_WORST_BOILING = 0.2  # in ln p


class _Shares(NamedTuple):
    """What each term, on the last axis, adds to a property per unit of its coefficient."""

    energy: Array
    Z: Array
    stiffness: Array
    thermal: Array
    cv: Array
    bend: Array  # of the stiffness, by ln delta


def _shares(reduced_T: Array, delta: Array) -> _Shares:
    d, quarters, damped = np.transpose(TERMS)
    t, decay = quarters / 4, damped * delta[..., None]
    energy = delta[..., None] ** d * reduced_T[..., None] ** -t * np.exp(-decay)
    k = d - decay  # each derivative by ln delta brings down this factor, whose own is -decay
    first, second, third = energy * k, energy * (k**2 - decay), energy * (k**3 - (3 * k + 1) * decay)
    return _Shares(energy, first, first + second, first * (1 - t), energy * t * (1 - t), second + third)


def generalized_equation(constants: FluidConstants, expected: Expectation) -> Generalized | None:
    """None if the constants are so unlike any known fluid's that the result is no use."""
    Zc = constants.pc / (constants.rhoc * GAS_CONSTANT * constants.Tc)
    coldest = float(np.clip(0.95 * (constants.T_triple or 0.37 * constants.Tc) / constants.Tc, 0.3, 0.5))
    design, target = _conditions(expected, Zc, coldest)
    limits, least = _limits(coldest)
    held = np.zeros(len(least), bool)
    for _ in range(_MENDINGS):
        n = np.linalg.lstsq(np.vstack([design, limits[held]]), np.append(target, least[held]), rcond=None)[0]
        shortfall = np.where(held, 0.0, least - limits @ n)
        if shortfall.max() <= 0:
            break
        held[np.argmax(shortfall)] = True
    if not _is_physical(n, coldest) or abs(_boiling_miss(n, constants.acentric, Zc)) > _WORST_BOILING:
        return None
    return Generalized(TERMS, constants.Tc, constants.rhoc, n)


def _conditions(expected: Expectation, Zc: float, coldest: float) -> tuple[Array, Array]:
    """Linear equations for the coefficients, each in units of its uncertainty."""
    ln_stiffness, cv, ln_delta, ln_thermal, ln_phi = expected.mean
    stiffness, delta, thermal = np.exp([ln_stiffness, ln_delta, ln_thermal])
    Z, at = REDUCED_P * Zc / (delta * REDUCED_T), _shares(REDUCED_T, delta)
    thin = np.minimum(1, delta + 0.05)  # a gas's small departure from the ideal one is known better
    sigma = np.where(coldest <= REDUCED_T, expected.sigma, np.inf)
    critical = _shares(np.ones(1), np.ones(1))
    conditions = [
        (at.stiffness, stiffness - 1, sigma[0] * stiffness * thin),
        (at.cv, cv, sigma[1]),
        (at.Z, Z - 1, sigma[2] * stiffness / 2),
        (at.thermal, thermal - 1, sigma[3] * thermal * thin),
        (at.energy, ln_phi - Z + 1 + np.log(Z), sigma[4] * thin),
        (critical.Z, [Zc - 1], [1e-5]),
        (critical.stiffness, [-1.0], [1e-5]),
        (critical.bend, [0.0], [1e-4]),
    ]
    design, target, unit = (np.concatenate(column) for column in zip(*conditions, strict=True))
    return design / unit[:, None], target / unit


def _limits(coldest: float) -> tuple[Array, Array]:
    """A and b for A @ n >= b: isotherms fall in the middle of the dome, and the critical one rises."""
    depth = np.repeat(np.linspace(0.05, np.sqrt(1 - coldest), 20) ** 2, 8)
    liquid = 1 + 2.4 * depth**0.4
    vapor = np.maximum(2 - liquid + 2 * depth, 0)
    inside = vapor + (liquid - vapor) * np.resize(np.linspace(0.3, 0.65, 8), len(depth))
    beside = np.array([-0.4, -0.25, -0.1, 0.1, 0.25, 0.4])
    at = _shares(np.append(1 - depth, np.ones(len(beside))), np.append(inside, 1 + beside))
    bound = np.append(-0.3 * depth, 0.1 * beside**2)  # on the stiffness
    unit = 0.05 * bound  # its sign turns an upper bound into a lower one
    return at.stiffness / unit[:, None], (bound - 1) / unit


def _is_physical(n: Array, coldest: float) -> bool:
    """One loop on each isotherm below Tc, and none above."""
    T = np.append(np.linspace(coldest, 0.995, 30), np.geomspace(1.005, 10, 20))
    unstable = 1 + _shares(T[:, None], np.geomspace(1e-3, 1, 300) ** 0.75 * 6).stiffness @ n < 0
    unstable[:, 0] = False
    return bool((np.diff(unstable).sum(axis=1) == 2 * (T < 1)).all())


def _boiling_miss(n: Array, acentric: float, Zc: float) -> float:
    """About the error in ln p at 0.7 Tc: the liquid's Gibbs energy over RT less the vapour's."""
    delta = np.geomspace(1e-6, 5, 3000)
    work = 10 ** (-1 - acentric) * Zc / (0.7 * delta)  # p v / RT
    gibbs = _shares(np.full(len(delta), 0.7), delta).energy @ n + np.log(delta) + work
    return float(gibbs[delta > 1].min() - gibbs[delta < 1].min())
