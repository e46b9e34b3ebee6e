"""Fits a multiparameter equation straight to measurements, as the classical peer of a network."""

from __future__ import annotations

import dataclasses
from typing import final

import numpy as np

from ecsnn.data.config import Config
from ecsnn.data.constants import FluidConstants
from ecsnn.data.measurements import Measurements
from ecsnn.eos.helmholtz import Helmholtz
from ecsnn.eos.parameters import Covariance
from ecsnn.errors import FitError, InputError, StateError
from ecsnn.fitting.job import Job
from ecsnn.fitting.multiparameter import imitation
from ecsnn.fitting.multiparameter.bank import bank_of_terms, term_derivatives, with_coefficients
from ecsnn.fitting.multiparameter.measured_rows import measured_rows
from ecsnn.fitting.multiparameter.response import Response
from ecsnn.fitting.multiparameter.selection import Selection, compressed, selections
from ecsnn.fitting.optimiser.objective import DEGREES_OF_FREEDOM
from ecsnn.fitting.optimiser.trainer import Outcome, Progress
from ecsnn.fitting.pure.critical_point import ESTIMATE_SLACK, FLANKS
from ecsnn.fitting.pure.task import AbstractPureTask
from ecsnn.runtime.arrays import Array
from ecsnn.runtime.threads import serial_blas
from ecsnn.solvers.pure.saturation_map import SaturationMap
from ecsnn.solvers.pure.surface import surface

MOST_TERMS = 40
_MOST_ROWS = 20_000  # the regression matrix is held whole
_ROUNDS, _FORGIVING_ROUNDS = 10, 3  # only in the last few may a whole property be written off
_SIGNIFICANT = 10.0, 0.01  # what a term must take off the sum of squares: this much, and this share
_BASE_WEIGHT = 3e-3  # makes the base's density uncertain by 7 %, so that it only counts where data are absent
_BASE_STATES, _ISOTHERMS = 200, 12  # several rows of the base for each term
_DOME_WEIGHT = 0.2  # the base's loop need only keep the equation's from swinging
_FAILURES, _MORE_CAUTION = 5, 3  # each unsound equation multiplies the base's weight by this
_LOST = 0.1  # an equation whose Tc is off by this share has found some other critical point
# Beyond the highest pressure: so many steps to this multiple of the density, with a stiffness that starts at
# a multiple of the base's, to stay well clear of zero, and grows as this power of the density.
_CRUSHED_STEPS, _CRUSHED, _STIFFER, _STIFFENING = 4, 1.4, 2, 3
_RESELECTED = 3  # terms that each round drops at first, so that the equation can shrink too
_CRITICAL = 1e-3  # uncertainty of the stiffness, its slope and the relative pressure there


@final
class SpanTask(AbstractPureTask):
    """Term selection and Gauss-Newton steps take turns (Span 2000, Section 4.4.6), from the base equation.

    The ideal gas stays the literature's, as in the book.
    """

    def __init__(self, rows: Measurements, constants: FluidConstants, config: Config) -> None:
        for name in ("hidden", "network", "smoothing", "restarts", "critical_point", "adjust", "parameters"):
            if getattr(config.fit, name) not in (None, False):
                raise InputError(f"the setting {name} belongs to a network, and cannot go with the form span")
        super().__init__(rows, constants, config)
        self._bank = bank_of_terms(constants.Tc, constants.rhoc)

    def _fitted(self, ideal: list[str]) -> tuple[str, ...]:
        return "residual.terms.0.n", "residual.terms.1.n"

    def saturation_map(self, model: Helmholtz) -> SaturationMap:
        return SaturationMap(model, self.domain.T_low)

    def select(self, job: Job) -> Outcome:
        kept = np.unique(np.linspace(0, len(self.rows) - 1, _MOST_ROWS).round().astype(int))
        if len(kept) < len(self.rows):
            job.say(f"Terms are selected on {len(kept)} of the {len(self.rows)} values, evenly spread")
        with np.errstate(all="ignore"), serial_blas():
            try:
                best, scales = self._rounds(self.rows[kept], self.sources.of_row[kept], job)
            except StateError as error:
                raise FitError(f"no multiparameter equation fits these data: {error}") from None
        job.say(f"Selected {len(best.chosen)} of {len(best.n)} terms")
        self.base = self.base._replace(looped_below=np.inf)
        model = dataclasses.replace(self.bare(0), residual=with_coefficients(self._bank, best.n))
        progress = Progress(0, self.parameters.read(model), scales, determined=len(best.chosen))
        covariance = Covariance(self.parameters.paths, best.factor[best.n != 0])
        return Outcome(model, covariance, progress, np.bincount(self.sources.of_row))

    def _rounds(self, rows: Measurements, group: Array, job: Job) -> tuple[Selection, Array]:
        saturation_map, best, caution, failures = self.saturation_map(self.bare(0)), None, 1.0, 0
        prior = self._base_rows(saturation_map)
        for step in range(_ROUNDS):
            job.advance("equation of state", step / _ROUNDS)
            responses, misfit = measured_rows(saturation_map, self._bank, rows)
            scales = self._scales(misfit, group, forgiving=step >= _ROUNDS - _FORGIVING_ROUNDS)
            size = misfit / scales[group]
            # The Student-t loss of the network's fit, as weights.
            weight = np.sqrt((DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + size**2)) / scales[group]
            data = compressed(imitation.stacked(responses * weight[:, None]))
            while True:
                found = _significant(np.vstack([data, caution * prior]), best)
                residual = with_coefficients(self._bank, found.n, padded_to=MOST_TERMS)
                model = dataclasses.replace(saturation_map.helmholtz, residual=residual)
                try:
                    saturation_map = self._sound_map(model)
                    break
                except StateError:  # the data leave too much open: lean more on the base
                    caution, failures = _MORE_CAUTION * caution, failures + 1
                    if failures > _FAILURES:
                        raise
            best = found
        job.advance("equation of state", 1.0)
        return found, scales

    def _sound_map(self, model: Helmholtz) -> SaturationMap:
        saturation_map = self.saturation_map(model)
        if abs(saturation_map.critical.T / self.constants.Tc - 1) > _LOST:
            raise StateError(f"its critical temperature went to {saturation_map.critical.T:.1f} K")
        return saturation_map

    def _base_rows(self, base: SaturationMap) -> Array:
        states = imitation.stable_states(base, self.domain, _BASE_STATES, seed=0)
        T = imitation.boiling_temperatures(base, self.domain.T_low, _ISOTHERMS)
        rows = imitation.stacked(
            _BASE_WEIGHT * imitation.single_phase_rows(base, self._bank, states.T, states.rho),
            _BASE_WEIGHT * imitation.saturation_rows(base, self._bank, T),
            self._critical_rows(base),
            self._crushed_rows(base),
            _DOME_WEIGHT * imitation.dome_rows(base, self._bank, T),
        )
        return compressed(rows)

    def _critical_rows(self, base: SaturationMap) -> Array:
        """The literature's critical point, which Span also holds an equation to."""
        c, loose = self.constants, ESTIMATE_SLACK if self.constants.is_estimate("Tc") else 1
        response = Response(base.helmholtz, self._bank, np.full(3, c.Tc), c.rhoc * np.insert(FLANKS, 1, 1.0))
        stiffness, pressure = response.at_density(lambda at: at.stiffness), response.pressure / c.pc
        stiffness[:, -1] -= response.at.stiffness
        pressure[:, -1] -= response.at.p / c.pc - 1
        return np.stack([stiffness[1], stiffness[2] - stiffness[0], pressure[1]]) / (loose * _CRITICAL)

    def _crushed_rows(self, base: SaturationMap) -> Array:
        """Beyond the highest pressure, isotherms must only go on rising, and about as steeply as there."""
        T = np.geomspace(self.domain.T_low, self.domain.T_high, _ISOTHERMS)
        rho = base.density(T, np.full(len(T), self.domain.p_high), np.ones(len(T), bool))
        wanted = np.tile(_STIFFER * surface(base.helmholtz, T, rho).stiffness, _CRUSHED_STEPS)
        crushed = np.linspace(rho, np.maximum(rho, _CRUSHED * np.nanmax(rho)), _CRUSHED_STEPS + 1)[1:].ravel()
        terms = term_derivatives(self._bank, np.tile(T, _CRUSHED_STEPS), crushed)
        stiffness = crushed[:, None] * (2 * terms[:, 2] + crushed[:, None] * terms[:, 5])
        wanted = wanted * (crushed / np.tile(rho, _CRUSHED_STEPS)) ** _STIFFENING
        return np.column_stack([stiffness, wanted - 1]) / wanted[:, None]

    def _scales(self, misfit: Array, group: Array, forgiving: bool) -> Array:
        """Each source's scatter in units of its uncertainty, within the bounds that the config sets."""
        scales = np.ones(len(self.sources.groups))
        for index, bounds in enumerate(self.sources.groups):
            own = abs(misfit[(group == index) & np.isfinite(misfit)])
            # The median of |x| is 0.74 of the scale of this t distribution.
            scales[index] = np.clip(np.median(own) / 0.74 if len(own) else 1, bounds.lowest, bounds.highest)
        if forgiving:
            return scales
        # A property that the base misses by far would be written off before any term had been tried on it.
        kinds, ceiling = np.array([kind for _, kind in self.sources.keys]), np.median(scales[group])
        best = np.array([scales[kinds == kind].min() for kind in kinds])
        lowest = [bounds.lowest for bounds in self.sources.groups]
        return np.maximum(scales * np.minimum(1, max(ceiling, 1) / best), lowest)


def _significant(rows: Array, earlier: Selection | None) -> Selection:
    """Terms are added until two in a row do not matter."""
    best = None
    for found in selections(rows, earlier.chosen[:-_RESELECTED] if earlier else ()):
        added = len(found.chosen) - len(best.chosen) if best else 0
        least = max(_SIGNIFICANT[0], _SIGNIFICANT[1] * found.squares)
        if best is None or best.squares - found.squares > added * least:
            best = found
        if len(found.chosen) in (len(best.chosen) + 2, MOST_TERMS):
            return best
    raise FitError("the bank of terms is used up")
