"""Isotherms, isobars and lines of constant quality of a fluid or a blend, for the p-h and T-s diagrams."""

from __future__ import annotations

from typing import NamedTuple, final

import numpy as np

from ecsnn.errors import InputError
from ecsnn.properties.codes import Status
from ecsnn.properties.state import State
from ecsnn.report.planes import boiling_temperatures
from ecsnn.report.subject import Subject
from ecsnn.runtime.arrays import Array
from ecsnn.solvers.pure.surface import surface

_QUALITIES = np.linspace(0, 1, 9)


class Lines(NamedTuple):
    """(lines, points), in K, MPa, kg/m3, kJ/kg and kJ/(kg K). NaN where there is no state."""

    T: Array
    p: Array
    rho: Array
    h: Array
    s: Array
    valid: Array


@final
class FluidLines:
    """From the surface and the stored saturation curve, so that no state solver is compiled."""

    def __init__(self, subject: Subject) -> None:
        self.fluid, self.saturation_map = subject.fluid, subject.saturation_map
        self.curve = self.fluid.equation.curve
        self.Tc, self.pc, self.T_low = float(self.curve.Tc), float(self.curve.pc), float(self.curve.T_low)

    def single_phase(self, T: Array, p: Array) -> Lines:
        T, p = np.broadcast_arrays(np.where(self.T_low <= T, T, np.nan), p)
        rho = self.saturation_map.density(T.ravel(), p.ravel(), (p > self.curve.pressure(T)).ravel()).reshape(
            T.shape
        )
        at = surface(self.saturation_map.helmholtz, T, rho)
        return self._lines(T, p, rho, at.h, at.s)

    def two_phase(self, q: Array, **fixed: Array) -> Lines:
        curve, T = self.curve, fixed.get("T")
        if T is None:
            p = fixed["p"]
            T = np.where((p < curve.pc) & (p >= curve.p_low), curve.temperature(p), np.nan)
        T, q = np.broadcast_arrays(np.where((curve.Tc >= T) & (curve.T_low * (1 - 1e-9) <= T), T, np.nan), q)
        at = surface(self.saturation_map.helmholtz, T, np.stack(curve.densities(T)))
        volume, h, s = ((1 - q) * both[0] + q * both[1] for both in (1 / at.rho, at.h, at.s))
        return self._lines(T, curve.pressure(T), 1 / volume, h, s)

    def qualities(self, q: Array, T_low: float) -> Lines:
        return self.two_phase(q[:, None], T=boiling_temperatures(self.fluid, T_low))

    def dome(self, T_low: float) -> Lines:
        return self.qualities(np.array([0.0, 1.0]), T_low)

    def _lines(self, T: Array, p: Array, rho: Array, h: Array, s: Array) -> Lines:
        M, valid = self.fluid.molar_mass, self.fluid.validity.contains(T, p, rho)
        columns = T, p / 1e6, rho * M, h / M / 1e3, s / M / 1e3
        return Lines._make([*np.where(np.isnan(h), np.nan, columns), valid])


@final
class BlendLines:
    def __init__(self, subject: Subject) -> None:
        self.blend = subject.mixture.blend(x=subject.x)
        self.envelope = self.blend.envelope()
        if np.isnan(self.envelope.T).all():
            raise InputError(f"no phase envelope of {subject.name_with_composition} was found")
        self.Tc, self.pc = float(np.nanmax(self.envelope.T)), float(np.nanmax(self.envelope.p))
        self.T_low = float(np.nanmin(self.envelope.T))

    def single_phase(self, T: Array, p: Array) -> Lines:
        return _lines_of(self.blend.state(T=T, p=p))

    def two_phase(self, q: Array, **fixed: Array) -> Lines:
        return _lines_of(self.blend.state(q=q, phase=None, **fixed))

    def qualities(self, q: Array, T_low: float) -> Lines:
        return self.two_phase(q[:, None], T=self.Tc - (self.Tc - T_low) * np.linspace(0, 1, 40) ** 2)

    def dome(self, T_low: float) -> Lines:
        bubble, critical, dew = self.envelope
        parts = zip(_lines_of(bubble.liquid), _lines_of(critical), _lines_of(dew.vapor), strict=True)
        whole = Lines(*(np.hstack(part)[None] for part in parts))
        return Lines(*(column[:, ~(T_low > whole.T[0])] for column in whole))


def _lines_of(state: State) -> Lines:
    columns = state.T, state.p / 1e6, state.rho_mass, state.h_mass / 1e3, state.s_mass / 1e3
    return Lines(*columns, state.status == Status.OK)


def through_the_dome(source: FluidLines | BlendLines, T: Array, p: Array, fixed: str) -> Lines:
    """Isotherms over the pressures p if `fixed` is "T", else isobars over the temperatures T."""
    T, p = (T[:, None], p) if fixed == "T" else (T, p[:, None])
    parts = source.single_phase(T, p), source.two_phase(_QUALITIES, **{fixed: T if fixed == "T" else p})
    joined = Lines(*(np.hstack(pair) for pair in zip(*parts, strict=True)))
    order = np.argsort(joined.rho if fixed == "T" else joined.s, axis=1)
    return Lines(*(np.take_along_axis(column, order, axis=1) for column in joined))
