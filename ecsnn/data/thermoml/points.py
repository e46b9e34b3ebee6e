"""What a row of a ThermoML block means: a property at a state, or part of a phase equilibrium."""

from __future__ import annotations

import dataclasses
import math
import re
from typing import final

from ecsnn.data.measurements import PhaseLabel
from ecsnn.data.thermoml.blocks import Block, Field, Value, compound_key, text_of
from ecsnn.data.thermoml.methods import why_not_measured
from ecsnn.physical_constants import ATMOSPHERE, GAS_CONSTANT
from ecsnn.quantities import AT_A_PRESSURE, AT_ANY_STATE, CRITICAL, Kind

_ATMOSPHERE = Value(ATMOSPHERE, math.nan)
_AIR = "Air at 1 atmosphere"
_PRESSURE, _PARTIAL_PRESSURE = "Pressure, kPa", "Partial pressure, kPa"
_FRACTIONS = ("Mole fraction", "Mass fraction")
# By the schema's name: the kind, the factor to SI, and whether it is by mass.
PROPERTIES = {
    name: (kind, factor, by_mass)
    for kind in Kind
    for by_mass, names in ((False, kind.quantity.thermoml), (True, kind.quantity.thermoml_by_mass))
    for name, factor in names.items()
}
EQUILIBRIUM_PROPERTIES = {
    "Vapor or sublimation pressure, kPa": _PRESSURE,
    "Boiling temperature at pressure P, K": "Temperature, K",
    "Normal boiling temperature, K": "Temperature, K",
    "Liquid-liquid equilibrium temperature, K": "Temperature, K",
    "Partial pressure, kPa": _PARTIAL_PRESSURE,
    "Mole fraction": "Mole fraction",
    "Mass fraction": "Mass fraction",
}
_QUANTITIES = PROPERTIES.keys() | EQUILIBRIUM_PROPERTIES.keys()
WITHOUT_EFFECT = ("Frequency, MHz", "Wavelength, nm")
_RECIPROCAL = re.compile(r"(?i)volume, m3|Fluidity|Compressibility factor")
_LIQUIDS = dict.fromkeys(("Liquid", "Liquid mixture 1", "Solution", "Solution 1", "Metastable liquid"), "x")
_SECOND_LIQUIDS = {"Liquid mixture 2": "x2", "Solution 2": "x2"}
_FLUID = "Fluid (supercritical or subcritical phases)"
_PHASE_COLUMNS = {**_LIQUIDS, **_SECOND_LIQUIDS, "Gas": "y", "Ideal gas": "x", _FLUID: "x"}


@final
class Unusable(Exception):
    """A row that is left out; the message is the reason."""


@final
@dataclasses.dataclass
class DataPoint:
    """`numbers` may hold value, T, p and rho; `fractions` are by phase and position in the system."""

    kind: Kind
    place: str
    numbers: dict[str, Value] = dataclasses.field(default_factory=dict)
    fractions: dict[str, dict[int, Value]] = dataclasses.field(default_factory=dict)
    by_mass: set[str] = dataclasses.field(default_factory=set)
    partial_pressures: dict[int, Value] = dataclasses.field(default_factory=dict)
    phase: PhaseLabel = PhaseLabel.UNKNOWN

    def copy(self) -> DataPoint:
        return dataclasses.replace(
            self,
            numbers=dict(self.numbers),
            fractions={phase: dict(fractions) for phase, fractions in self.fractions.items()},
            by_mass=set(self.by_mass),
            partial_pressures=dict(self.partial_pressures),
        )


def phase_columns(block: Block) -> dict[str, str]:
    """Whether each fluid phase of the block is x, y or x2."""
    columns = {phase: _PHASE_COLUMNS[phase] for phase in block.phases if phase in _PHASE_COLUMNS}
    if columns.keys().isdisjoint(_LIQUIDS):
        # Papers on two liquids also give the boiling of the second alone.
        columns |= dict.fromkeys(columns.keys() & _SECOND_LIQUIDS.keys(), "x")
    if _FLUID in columns and len(columns) > 1 and "Gas" not in columns:
        columns[_FLUID] = "y"
    return columns


def reason_to_leave(block: Block, field: Field) -> str | None:
    """Why none of the values of a property can be used, if so."""
    if field.name not in _QUANTITIES:
        return f"property that is not fitted: {_without_unit(field.name)}"
    if reason := why_not_measured(field):
        return reason
    if text_of(field.element, "ePresentation") not in ("", "Direct value, X"):
        return "given as a difference or a ratio"
    columns = phase_columns(block)
    if len(set(columns.values())) < sum(phase != _AIR for phase in block.phases):
        return "a solid or a further phase is present"
    if field.name in PROPERTIES and len(set(block.components)) > 1:
        if field.component or compound_key(field.element.find("PropPhaseID")):
            return f"of one component, not of the mixture: {_without_unit(field.name)}"
        if PROPERTIES[field.name][0] in CRITICAL and "x2" in columns.values():
            return "a critical point with two liquids present"
    if _AIR in block.phases and field.name in EQUILIBRIUM_PROPERTIES and "y" in columns.values():
        return "the vapour is mixed with air"
    if block.element.find("AuxiliarySubstance") is not None or text_of(
        field.element, "eStandardState"
    ) not in ("", "Pure compound"):
        return "an auxiliary substance or a solute's standard state is involved"
    return None


def property_point(block: Block, field: Field, value: Value, state: DataPoint) -> DataPoint:
    """`state` holds the row's conditions, and any equilibrium values measured beside the property."""
    kind, factor, by_mass = PROPERTIES[field.name]
    columns = phase_columns(block)
    column, two_phases = columns.get(field.phase, "x"), len(columns) > 1
    if kind is Kind.SURFACE_TENSION:  # a file may ascribe it to either phase
        column = "x"
    if state.partial_pressures and not two_phases:
        raise Unusable("state given by: Partial pressure")
    point = DataPoint(kind, state.place, dict(state.numbers), by_mass=state.by_mass & {"rho"})
    if two_phases and kind not in CRITICAL:
        _saturate(block, point, column)
    elif field.phase == "Ideal gas":
        if kind is not Kind.CP:
            raise Unusable("a property of the ideal gas other than cp")
        point.kind = Kind.IDEAL_CP
    elif kind not in CRITICAL:
        if field.phase in _LIQUIDS | _SECOND_LIQUIDS:
            point.phase = PhaseLabel.LIQUID
        elif column == "y":
            point.phase = PhaseLabel.VAPOR
        if _AIR in block.phases:
            point.numbers.setdefault("p", _ATMOSPHERE)
    if kind is Kind.VAPORIZATION_ENTHALPY or not two_phases or kind in CRITICAL:
        column = next(iter(state.fractions), column) if len(state.fractions) == 1 else column
    point.fractions["x"] = state.fractions.get(column, {})
    point.by_mass |= {name for name, flag in (("value", by_mass), ("x", column in state.by_mass)) if flag}
    if field.name == "Compressibility factor":
        if "T" not in point.numbers or "p" not in point.numbers or point.numbers["T"].number <= 0:
            raise Unusable("compressibility factor without temperature and pressure")
        factor = point.numbers["p"].number / (GAS_CONSTANT * point.numbers["T"].number)
    point.numbers["value"] = _converted(field.name, value, factor)
    if point.kind not in AT_A_PRESSURE:
        point.numbers.pop("p", None)
    return point


def _saturate(block: Block, point: DataPoint, column: str) -> None:
    if "x2" in phase_columns(block).values():
        raise Unusable("a property of one of two liquids")
    if point.kind in (Kind.CV, Kind.EXCESS_ENTHALPY):
        raise Unusable(f"{point.kind} with two phases present")
    if point.kind is Kind.DENSITY:
        point.kind = Kind.VAPOR_DENSITY if column == "y" else Kind.LIQUID_DENSITY
    elif point.kind in AT_ANY_STATE:
        point.phase = PhaseLabel.SATURATED_VAPOR if column == "y" else PhaseLabel.SATURATED_LIQUID
        # At the saturation pressure, T and p do not say which phase is meant.
        point.numbers.pop("p", None)


def put(
    point: DataPoint, field: Field, value: Value, positions: dict[str, int], columns: dict[str, str]
) -> None:
    """Enters a condition, or a measured part of an equilibrium, into `point`.

    `positions` has the place in the system of each key by which the file refers to a component.
    """
    name = EQUILIBRIUM_PROPERTIES.get(field.name, field.name)
    if name in WITHOUT_EFFECT:
        return
    if math.isnan(value.number):
        raise Unusable("a value is missing, only a bound, or not a number")
    if field.component and field.component not in positions:
        raise Unusable(f"about a compound that is not a component: {_without_unit(name)}")
    if is_partial_pressure(field, positions):
        point.partial_pressures[positions[field.component or ""]] = _converted(name, value, 1e3)
    elif _is_of_one(field, positions) and name not in _FRACTIONS and field.name in _QUANTITIES:
        raise Unusable(f"of one component, not of the mixture: {_without_unit(field.name)}")
    elif name == "Temperature, K":
        point.numbers["T"] = value
        if field.name.startswith("Normal"):
            point.numbers["p"] = _ATMOSPHERE
    elif name == _PRESSURE:
        point.numbers["p"] = _converted(name, value, 1e3)
    elif name in PROPERTIES and PROPERTIES[name][0] is Kind.DENSITY:
        point.numbers["rho"] = _converted(name, value, 1.0)
        point.by_mass |= {"rho"} if PROPERTIES[name][2] else set()
    elif name in _FRACTIONS and field.component:
        column = columns.get(field.phase, "")
        if column in point.fractions and (column in point.by_mass) != (name == "Mass fraction"):
            raise Unusable("mass and mole fractions mixed in one phase")
        point.fractions.setdefault(column, {})[positions[field.component]] = value
        point.by_mass |= {column} if name == "Mass fraction" else set()
    else:
        raise Unusable(f"state given by: {_without_unit(name)}")


def is_partial_pressure(field: Field, positions: dict[str, int]) -> bool:
    """The archive mostly writes one as a plain pressure that names a compound."""
    name = EQUILIBRIUM_PROPERTIES.get(field.name, field.name)
    return name in (_PRESSURE, _PARTIAL_PRESSURE) and _is_of_one(field, positions)


def _is_of_one(field: Field, positions: dict[str, int]) -> bool:
    """Of one component of several: in a pure fluid, to name the compound changes nothing."""
    return bool(field.component) and any(positions.values())


def sum_partial_pressures(point: DataPoint, components: int) -> None:
    """Those of all components give the pressure and the vapour's composition.

    Fewer do not. The solvent's share would have to come from a model, and a total pressure stated beside
    them may include a carrier gas.
    """
    parts, point.partial_pressures = point.partial_pressures, {}
    if not parts:
        return
    if len(parts) < components:
        raise Unusable("a partial pressure, without those of the other components")
    total = sum(part.number for part in parts.values())
    point.numbers["p"] = Value(total, math.hypot(*(part.uncertainty for part in parts.values())))
    if total > 0:
        vapor = {position: Value(part.number / total, math.nan) for position, part in parts.items()}
        point.fractions.setdefault("y", vapor)


def _without_unit(name: str) -> str:
    return name.rpartition(", ")[0] or name


def _converted(name: str, value: Value, factor: float) -> Value:
    if not _RECIPROCAL.search(name):
        return Value(value.number * factor, value.uncertainty * factor)
    if value.number < 1e-100:
        raise Unusable("a volume is zero or negative")
    return Value(factor / value.number, factor * value.uncertainty / value.number**2)
