"""What is known of a component before a classical equation is fitted: constants, and some states."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple, final

import numpy as np

from ecsnn.data.compounds import Compound, reference_name
from ecsnn.data.config import FitConfig
from ecsnn.data.constants import FluidConstants
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.fitting.priors.corresponding_states import critical_Z
from ecsnn.model.fluid import Fluid
from ecsnn.model.mixing_estimates.cubics import acentric_factor
from ecsnn.runtime.arrays import Array, Scalar
from ecsnn.solvers.pure.saturation_map import SaturationMap

_BOILING = 0.5, 0.9  # reduced temperatures: the customary range of a fit of SAFT parameters
_COLDEST, _STARTS_BY = 0.4, 0.79  # T/Tc: how far estimates follow cold data; and a range must remain
TYPICAL_LIQUID = 0.7  # T/Tc, as in the acentric factor's definition
_DENSE_ISOTHERMS, _DENSE_P = 3, np.linspace(0.25, 1, 4)  # over the data's range; as many states as boil
_POINTS = 12  # on the boiling curve: several for each parameter
_IN_RANGE = 3.0  # weight of a boiling state at the data's temperatures


@final
class Targets(NamedTuple):
    """States that a base is matched to."""

    T: Array
    p: Array
    rho: Array
    weight: Array


_NOTHING = Targets(*np.empty((4, 0)))


@final
class Span(NamedTuple):
    """Where the data lie."""

    T_low: float
    T_high: float
    p_high: float

    @classmethod
    def of(cls, rows: Measurements, constants: Sequence[FluidConstants]) -> Span:
        T = rows.T[~rows.is_kind(Kind.IDEAL_CP)]
        p_high = np.nanmax(rows.p, initial=0.0) or min(each.pc for each in constants)
        T = T if len(T) else np.array([TYPICAL_LIQUID * np.mean([each.Tc for each in constants])])
        return cls(float(T.min()), float(T.max()), float(p_high))

    @property
    def T(self) -> float:
        return (self.T_low + self.T_high) / 2


@final
@dataclasses.dataclass(frozen=True)
class Known:
    constants: FluidConstants
    boiling: Targets  # with the liquid's density
    liquid: Targets  # what a cubic's volume is translated to
    dense: Targets  # single phases in the data's range

    def liquid_volume(self, reduced_T: float) -> float:
        return float(1 / np.interp(reduced_T * self.constants.Tc, self.boiling.T, self.boiling.rho))


@final
@dataclasses.dataclass(frozen=True)
class Setting:
    """All that a base is built from."""

    components: tuple[Known, ...]
    span: Span
    fit: FitConfig

    @property
    def constants(self) -> list[FluidConstants]:
        return [known.constants for known in self.components]

    @property
    def names(self) -> list[str]:
        return [each.compound.name for each in self.constants]

    def only(self, *members: int) -> Setting:
        return dataclasses.replace(self, components=tuple(self.components[i] for i in members))


def compound_of(fluid: Fluid) -> Compound:
    known = fluid.provenance.get("compound", {})
    name = known.get("name", fluid.name)
    cas, inchikey, formula = (known.get(key) for key in ("cas", "inchikey", "formula"))
    return Compound(name, cas, inchikey, formula, float(fluid.molar_mass), reference_name(name))


def constants_of(fluid: Fluid) -> FluidConstants:
    curve = fluid.equation.curve
    # A cubic's own critical density is far from the real one.
    rhoc = fluid.provenance.get("constants", {}).get("rhoc") or curve.rhoc
    Tc, pc, acentric = float(curve.Tc), float(curve.pc), acentric_factor(curve)
    return FluidConstants(compound_of(fluid), Tc, pc, float(rhoc), acentric, None, None, 0.01, {})


def _ladder(Tc: float, coldest: float, span: Span) -> tuple[Array, Array]:
    low = min(max(min(_BOILING[0] * Tc, span.T_low), coldest), _STARTS_BY * Tc)
    T = np.linspace(low, _BOILING[1] * Tc, _POINTS)
    step = T[1] - T[0]
    return T, np.where((span.T_low - step < T) & (span.T_high + step > T), _IN_RANGE, 1.0)


def estimated(constants: FluidConstants, rows: Measurements, span: Span) -> Known:
    """By Ambrose and Walton's vapour pressure and Rackett's volume, for the fluid whose `rows` these are."""
    from chemicals.vapor_pressure import Ambrose_Walton

    Tc, pc, rhoc = constants.Tc, constants.pc, constants.rhoc

    def rackett(T: Scalar) -> Scalar:
        return rhoc / critical_Z(constants) ** ((1 - T / Tc) ** (2 / 7))

    T, weight = _ladder(Tc, _COLDEST * Tc, span)
    p = np.array([Ambrose_Walton(each, Tc, pc, constants.acentric) for each in T])
    densities = rows[rows.is_kind(Kind.DENSITY, Kind.LIQUID_DENSITY)]
    own = densities[(densities.value > 2 * rhoc) & (_BOILING[1] * Tc > densities.T)]  # surely liquid
    liquid = Targets(own.T, np.nan_to_num(own.p), own.value, own.weight)
    if not len(own):
        liquid = Targets(*np.array([[TYPICAL_LIQUID * Tc], [0.0], [rackett(TYPICAL_LIQUID * Tc)], [1.0]]))
    return Known(constants, Targets(T, p, np.asarray(rackett(T)), weight), liquid, _NOTHING)


def modelled(fluid: Fluid, span: Span) -> Known:
    """From a component's own model."""
    constants, curve = constants_of(fluid), fluid.equation.curve

    def boiling(T: Array, weight: Array) -> Targets:
        return Targets(T, curve.pressure(T), curve.densities(T)[0], weight)

    dense = _NOTHING
    if span.T_high > _BOILING[1] * curve.Tc:  # the boiling curve says little of such states
        T = np.linspace(max(span.T_low, float(curve.T_low)), span.T_high, _DENSE_ISOTHERMS)
        T, p = np.repeat(T, len(_DENSE_P)), np.tile(_DENSE_P * span.p_high, len(T))
        rho = SaturationMap.of(fluid.equation).density(T, p, p >= curve.pressure(T))
        dense = Targets(*np.array([T, p, rho, np.ones(len(T))])[:, np.isfinite(rho)])
    liquid = boiling(np.maximum([TYPICAL_LIQUID * curve.Tc], curve.T_low), np.ones(1))
    return Known(constants, boiling(*_ladder(float(curve.Tc), float(curve.T_low), span)), liquid, dense)
