"""A multiparameter equation that stands in for a trained one, in programs that know no networks."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple, final

import numpy as np

from ecsnn.errors import FitError, StateError
from ecsnn.fitting.multiparameter import imitation
from ecsnn.fitting.multiparameter.bank import bank_of_terms, with_coefficients
from ecsnn.fitting.multiparameter.selection import selections
from ecsnn.fitting.pure.physics import Domain
from ecsnn.runtime.arrays import Array
from ecsnn.runtime.threads import serial_blas
from ecsnn.solvers.pure.equation import PureEquation
from ecsnn.solvers.pure.saturation_curve import build_saturation_curve
from ecsnn.solvers.pure.saturation_map import SaturationMap
from ecsnn.solvers.pure.surface import surface

# The average absolute deviations, in per cent, that a refit should stay within.
TARGETS = {"density": 0.02, "vapour pressure": 0.02, "cp": 0.3, "speed of sound": 0.3}
MOST_TERMS = 90
_AIM = 0.4  # of the targets, so that they also hold in the harder parts of the range
_BEYOND_THE_DATA, _FAR_BEYOND = 0.2, 0.01  # weights
_HOPELESS = 25  # times the targets
_DOME_FROM, _DOME_TO, _DOME_P = 0.7, 1.1, 2  # T/Tc and p/pc around the top of the dome, which solvers need
# Far beyond, where solvers stray: these multiples of the exported range, and at least that T/Tc.
_COLDER, _HOTTER, _HIGHER, _LEAST_T = 0.9, 1.6, 3, 3
# Numbers of states: many for each term, so that none can swing between them.
_NEAR_STATES, _FAR_STATES, _NEAR_BOILING, _FAR_BOILING, _UNSEEN_STATES = 1500, 400, 60, 24, 3000


@final
class Deviation(NamedTuple):
    """In per cent."""

    states: int
    average: float
    largest: float

    @classmethod
    def between(cls, found: Array, wanted: Array) -> Deviation:
        size = np.nan_to_num(100 * abs(found / wanted - 1), nan=100.0)  # a state that was lost counts in full
        return cls(len(size), float(size.mean()), float(size.max()))


def exported_range(equation: PureEquation) -> Domain:
    """The valid range, widened to hold the critical point and the top of the dome."""
    curve, validity = equation.curve, equation.validity
    T_low = np.maximum(np.minimum(validity.T_min, _DOME_FROM * curve.Tc), curve.T_low)
    T_high, p_high = np.maximum([validity.T_max, validity.p_max], [_DOME_TO * curve.Tc, _DOME_P * curve.pc])
    return Domain(float(T_low), float(T_high), float(p_high))


def refit(equation: PureEquation) -> PureEquation:
    """The shortest equation from the bank that follows this one closely enough. It keeps the ideal gas."""
    saturation_map, near = SaturationMap.of(equation), exported_range(equation)
    (Tc, _, rhoc), T_low = saturation_map.critical, max(_COLDER * near.T_low, saturation_map.T_low)
    far = Domain(T_low, max(_HOTTER * near.T_high, _LEAST_T * float(Tc)), _HIGHER * near.p_high)
    bank = bank_of_terms(Tc, rhoc)
    with np.errstate(all="ignore"), serial_blas():
        inner = imitation.stable_states(saturation_map, near, _NEAR_STATES, seed=0)
        outer = imitation.stable_states(saturation_map, far, _FAR_STATES, seed=1)
        inside = equation.validity.contains(*inner)
        single = imitation.single_phase_rows(saturation_map, bank, inner.T, inner.rho)
        warm = imitation.boiling_temperatures(saturation_map, near.T_low, _NEAR_BOILING)
        boiling = imitation.saturation_rows(saturation_map, bank, warm)
        cold = imitation.boiling_temperatures(saturation_map, far.T_low, _FAR_BOILING)
        rows = imitation.stacked(
            single * np.where(inside, 1.0, _BEYOND_THE_DATA)[:, None],
            boiling,
            imitation.critical_rows(saturation_map, bank),
            imitation.dome_rows(saturation_map, bank, cold),
            _FAR_BEYOND * imitation.single_phase_rows(saturation_map, bank, outer.T, outer.rho),
            _FAR_BEYOND * imitation.saturation_rows(saturation_map, bank, cold),
        )
        # Density, cp and w; then the vapour pressure and both phases' densities.
        judged = [*single[[0, 2, 3]][:, inside if inside.any() else slice(None)], *boiling[[0, 1, 6]]]
        for selection in selections(rows):
            n = np.append(selection.n, -1)
            if len(selection.chosen) == MOST_TERMS or all(abs(part @ n).mean() < _AIM for part in judged):
                break
    helmholtz = dataclasses.replace(equation.helmholtz, residual=with_coefficients(bank, selection.n))
    try:
        return PureEquation(helmholtz, build_saturation_curve(helmholtz, near.T_low), equation.validity)
    except StateError as error:
        raise FitError(f"no multiparameter equation could follow the model: {error}") from None


def unseen_states(equation: PureEquation) -> imitation.States:
    """Single-phase states all over the valid range, other than those that a refit is made on."""
    saturation_map, validity = SaturationMap.of(equation), equation.validity
    T_min, T_max, p_max = float(validity.T_min), float(validity.T_max), float(validity.p_max)
    valid = Domain(max(T_min, saturation_map.T_low), T_max, p_max)
    states = imitation.stable_states(saturation_map, valid, _UNSEEN_STATES, seed=2)
    inside = validity.contains(*states)
    return imitation.States(*(column[inside if inside.any() else ...] for column in states))


def refit_deviations(original: PureEquation, copy: PureEquation) -> dict[str, Deviation]:
    """By solving both equations at the same T and p, and along the saturation curve."""
    T, p, rho = unseen_states(original)
    T_boil = np.linspace(exported_range(original).T_low, min(original.curve.Tc, copy.curve.Tc), 202)[1:-1]

    def values(equation: PureEquation, rho: Array) -> list[Array]:
        at = surface(equation.helmholtz, T, rho)
        return [rho, equation.curve.pressure(T_boil), at.cp, np.sqrt(at.w_squared)]

    with np.errstate(all="ignore"):
        found = values(copy, SaturationMap.of(copy).density(T, p, rho > original.curve.rhoc))
        deviations = dict(zip(TARGETS, map(Deviation.between, found, values(original, rho)), strict=True))
    for name, (_, average, _) in deviations.items():
        if average > _HOPELESS * TARGETS[name]:
            raise FitError(
                f"no multiparameter equation could follow the model: its {name} is {average:.2g} % off. "
                "An export to C is exact"
            )
    return deviations
