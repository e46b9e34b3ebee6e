"""The pure fluids' own states, which a fit over a rough base is given beside the data."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ecsnn.data.measurements import Kind, Measurements
from ecsnn.eos.cubic import FORMS
from ecsnn.fitting.bases.guidance import Span
from ecsnn.fitting.mixture.components import FROM_CONSTANTS
from ecsnn.fitting.mixture.placement import given_fractions
from ecsnn.fitting.sampling import sample
from ecsnn.model.fluid import Fluid
from ecsnn.model.pairs import reducing_of
from ecsnn.runtime.arrays import Array

ANCHOR = "the model of "  # how the source label of a pure component's rows begins
# Relative uncertainties of a component's states, by how much its model knows.
_OF_A_GOOD_MODEL = {
    Kind.DENSITY: 5e-4,
    Kind.VAPOR_PRESSURE: 5e-4,
    Kind.LIQUID_DENSITY: 5e-4,
    Kind.VAPOR_DENSITY: 2e-3,
    Kind.CP: 5e-3,
}
_OF_A_CUBIC = {Kind.VAPOR_PRESSURE: 1e-3, Kind.LIQUID_DENSITY: 2e-2}
_OF_CONSTANTS = {Kind.VAPOR_PRESSURE: 2e-2, Kind.LIQUID_DENSITY: 3e-2}
_REACH = 0.04  # beyond the data's temperatures, relative, so that the anchors bracket them
_NEAR_CRITICAL = 0.97  # of Tc, where saturation ends: the base's own critical point may lie below the fluid's
_ISOTHERMS = 6  # a pure fluid varies slowly, and more rows would outweigh the data
_PRESSURES = np.array([0.05, 0.4, 1.1])  # of the data's highest
_WIDE_PRESSURES, _LOOSELY = np.array([0.1, 1.5, 4.0, 10.0]), 6.0  # of pc; a factor on uncertainties there


def _uncertainties(fluid: Fluid) -> dict[Kind, float]:
    provenance = fluid.provenance
    if provenance.get("origin") == FROM_CONSTANTS:
        return _OF_CONSTANTS
    is_cubic = provenance.get("neurons") == 0 and provenance.get("base") in FORMS
    return _OF_A_CUBIC if is_cubic else _OF_A_GOOD_MODEL


def _states(fluid: Fluid, low: float, high: float, pressures: Array, looseness: float) -> Measurements:
    curve, uncertainty = fluid.equation.curve, _uncertainties(fluid)
    low, warmest = max(low, float(curve.T_low)), min(high, _NEAR_CRITICAL * float(curve.Tc))
    T, p = (grid.ravel() for grid in np.meshgrid(np.linspace(low, max(low, high), _ISOTHERMS), pressures))
    found = sample(fluid, list(uncertainty), T, p, np.linspace(low, warmest, _ISOTHERMS * (low < warmest)))
    relative = looseness * np.array([uncertainty[Kind(kind)] for kind in found.kind])
    return dataclasses.replace(found, u_value=relative * found.value)


def anchors(components: Sequence[Fluid], rows: Measurements, span: Span, widely: bool) -> Measurements:
    """Each component's own states around the data. Without them a fit would bend the pure fluids freely.

    A component's network is also read at the mixtures' reduced states. To keep it sound there, `widely` adds
    the component's corresponding states, up to high pressures and with less weight.
    """
    reduced = rows.T / reducing_of(components)(given_fractions(rows).T).T
    parts = []
    for fluid, alone in zip(components, np.eye(len(components)), strict=True):
        Tc, pc = float(fluid.equation.curve.Tc), float(fluid.equation.curve.pc)
        low, high = (1 - _REACH) * span.T_low, (1 + _REACH) * span.T_high
        found = [_states(fluid, low, high, span.p_high * _PRESSURES, 1.0)]
        if widely:
            low, high = min(low, Tc * reduced.min()), max(high, Tc * reduced.max())
            found.append(_states(fluid, low, high, pc * _WIDE_PRESSURES, _LOOSELY))
        own = Measurements.join(found)
        columns = {name: getattr(own, name) for name in ("kind", "T", "p", "u_value")} | {"x": alone}
        parts.append(Measurements.of(rows.components, own.value, source=ANCHOR + fluid.name, **columns))
    return Measurements.join(parts)


def is_anchor(rows: Measurements) -> Array:
    return np.array([source.startswith(ANCHOR) for source in rows.source], bool)
