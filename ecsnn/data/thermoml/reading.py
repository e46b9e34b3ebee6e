"""Measurements from a ThermoML file, with the blocks of one phase equilibrium joined."""

from __future__ import annotations

import collections
import contextlib
import gc
import math
from collections.abc import Callable, Iterator
from typing import Any, final
from xml.etree.ElementTree import Element

import numpy as np

from ecsnn.data.compounds import Substance
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.data.series import PHASES, DataSeries, FileContent, System
from ecsnn.data.sources import Source
from ecsnn.data.thermoml.blocks import Block, Field, Value, compound_keys, text_of
from ecsnn.data.thermoml.document import count_in_outline, parse_document, parse_outline
from ecsnn.data.thermoml.methods import is_indirect, method_of
from ecsnn.data.thermoml.points import (
    EQUILIBRIUM_PROPERTIES,
    DataPoint,
    Unusable,
    is_partial_pressure,
    phase_columns,
    property_point,
    put,
    reason_to_leave,
    sum_partial_pressures,
)
from ecsnn.errors import InputError
from ecsnn.text import quoted

OTHER_COMPOUNDS = "of other compounds"
_Conditions = frozenset[tuple[str, float]]
_Measured = tuple[str, str, str | None]  # a quantity, and the phase and component that it is of


@contextlib.contextmanager
def _without_cycle_collection() -> Iterator[None]:
    """A tree of elements has no cycles, and Python's searches of it for some would triple the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_cycle_collection()
def read_thermoml(text: str, source: Source, is_wanted: Callable[[System], bool] | None) -> FileContent:
    """Blocks of systems that are not wanted are only counted."""
    if is_wanted and (outline := parse_outline(text, str(source))) is not None:
        substances = map(_substance, outline.findall("Compound"))
        if not any(substance.is_unnamed or is_wanted((substance,)) for substance in substances):
            return _read_report(outline, source, lambda _: False)
    return _read_report(parse_document(text, str(source)), source, is_wanted or (lambda _: True))


def _read_report(root: Element, source: Source, is_wanted: Callable[[System], bool]) -> FileContent:
    content, place, name = FileContent(), str(source), source.name
    label, citation, content.publication = _citation(root.find("Citation"), source)
    content.citations[label] = citation
    compounds = root.findall("Compound")
    substances = list(map(_substance, compounds))
    numbers = {key: number for number, compound in enumerate(compounds) for key in compound_keys(compound)}
    equilibria: dict[tuple[System, frozenset[str]], _Equilibria] = {}
    for index, element in enumerate(root.findall("PureOrMixtureData"), 1):
        block = Block.of(element, f"{place}, block {index}")
        if not block.components or not numbers.keys() >= set(block.components):
            raise InputError(f"{block.place}: its components are not among the file's compounds")
        # The file's order of compounds, so that the blocks of one system agree.
        members = sorted({numbers[key] for key in block.components})
        system = tuple(substances[number] for number in members)
        if any(substance.is_unnamed for substance in system):
            content.skip((), "a compound has no name or identifier", len(element.findall("NumValues")), name)
        elif not is_wanted(system):
            values = sum(len(row.findall("PropertyValue")) for row in element.findall("NumValues"))
            content.skip(system, OTHER_COMPOUNDS, values or count_in_outline(element), name)
        else:
            positions = {key: members.index(number) for key, number in numbers.items() if number in members}
            columns = frozenset(phase_columns(block).values())
            joined = equilibria.setdefault((system, columns), _Equilibria(len(system)))
            points = _read_block(block, f"{name}, block {index}", system, positions, joined, content)
            _add_points(points, system, label, content)
    for (system, columns), joined in equilibria.items():
        _add_points(joined.finished(system, columns, content), system, label, content)
    reactions = len(root.findall("ReactionData/NumValues"))
    content.skip((), "data of a chemical reaction", reactions, name)
    return content


def _read_block(
    block: Block,
    place: str,
    system: System,
    positions: dict[str, int],
    joined: _Equilibria,
    content: FileContent,
) -> list[DataPoint]:
    reasons = {field: reason_to_leave(block, field) for field in block.properties.values()}
    for field, reason in reasons.items():
        if reason is None and is_indirect(method := method_of(field)):
            content.note(
                f"{quoted(field.name)} is taken, though not measured directly: {quoted(method, 90)}", system
            )
    points, columns = [], phase_columns(block)
    for number, (conditions, measured) in enumerate(block.rows(), 1):
        state = DataPoint(Kind.EQUILIBRIUM, f"{place}, row {number}")
        usable: dict[Field, Value] = {}
        for field, value in measured.items():
            reason = reasons[field] or ("only a bound, or not a number" if math.isnan(value.number) else None)
            if reason:
                content.skip(system, reason, 1, state.place)
            else:
                usable[field] = value
        try:
            for field, value in conditions.items():
                put(state, field, value, positions, columns)
            key = joined.key_of(state)
            parts = [field for field in usable if field.name in EQUILIBRIUM_PROPERTIES]
            # A measured partial pressure joins only its like, so that it cannot spoil a total beside it.
            partial = [field for field in parts if is_partial_pressure(field, positions)]
            groups = [(key, [field for field in parts if field not in partial], state)]
            if partial:
                groups.append((key | {("partial", 0.0)}, partial, state.copy()))
            for _, fields, point in groups:
                for field in fields:
                    put(point, field, usable[field], positions, columns)
        except Unusable as fault:
            content.skip(system, str(fault), len(usable), state.place)
            continue
        for key, fields, point in groups:
            if fields:
                joined.add(key, frozenset(map(_what_is_measured, fields)), point)
        for field in (field for field in usable if field not in parts):
            try:
                points.append(property_point(block, field, usable[field], state))
            except Unusable as fault:
                content.skip(system, str(fault), 1, state.place)
    return points


def _what_is_measured(field: Field) -> _Measured:
    return EQUILIBRIUM_PROPERTIES[field.name], field.phase if field.component else "", field.component


@final
class _Equilibria:
    """Joins rows that measure different things under equal conditions; repeated rows pair up in order."""

    def __init__(self, components: int) -> None:
        self.components = components
        self.points: dict[_Conditions, list[DataPoint]] = collections.defaultdict(list)
        self.seen: collections.Counter[tuple[_Conditions, _Measured]] = collections.Counter()

    def key_of(self, state: DataPoint) -> _Conditions:
        numbers = [(name, value.number) for name, value in state.numbers.items()]
        numbers += [(f"p {position}", value.number) for position, value in state.partial_pressures.items()]
        for phase, fractions in state.fractions.items():
            for position, value in fractions.items():
                # The blocks of a binary may give the fraction of either component.
                flip = self.components == 2 and position == 1
                fraction = round(1 - value.number if flip else value.number, 10)
                numbers.append((f"{phase} {0 if flip else position} {phase in state.by_mass}", fraction))
        return frozenset(numbers)

    def add(self, key: _Conditions, measured: frozenset[_Measured], state: DataPoint) -> None:
        turn = max(self.seen[key, part] for part in measured)
        self.seen.update((key, part) for part in measured)
        candidates = self.points[key]
        if turn >= len(candidates) or _bases_clash(candidates[turn], state):
            candidates.append(state.copy())
            return
        point = candidates[turn]
        point.numbers = state.numbers | point.numbers
        point.partial_pressures = state.partial_pressures | point.partial_pressures
        point.by_mass |= state.by_mass
        for phase, fractions in state.fractions.items():
            point.fractions[phase] = fractions | point.fractions.get(phase, {})

    def finished(self, system: System, columns: frozenset[str], content: FileContent) -> list[DataPoint]:
        points = []
        for key, candidates in self.points.items():
            for point in candidates:
                try:
                    self._complete(point, columns, {name for name, _ in key})
                except Unusable as fault:
                    content.skip(system, str(fault), 1, point.place)
                else:
                    points.append(point)
        return points

    def _complete(self, point: DataPoint, columns: frozenset[str], conditions: set[str]) -> None:
        if len(columns) < 2 and self.components > 1:
            raise Unusable("equilibrium without its phases")
        if "y" not in columns and point.partial_pressures:
            raise Unusable("a partial pressure, but no vapour")
        sum_partial_pressures(point, self.components)
        if "p" not in point.numbers:
            raise Unusable("equilibrium without a pressure")
        if "x2" in columns and not point.fractions.keys() >= {"x", "x2"}:
            raise Unusable("two liquids, but the composition of only one")
        if conditions == {"T", "p"} and len(point.fractions) == 1 and self.components > 1:
            # A pure fluid does not boil at a T and p both freely chosen: this is a solubility too small
            # to be found, and would pass for a vapour pressure.
            [fractions] = point.fractions.values()
            if all(value.number in (0, 1) for value in fractions.values()):
                raise Unusable("a solubility of zero")
        point.numbers["value"] = point.numbers.pop("p")


def _bases_clash(first: DataPoint, second: DataPoint) -> bool:
    return bool((first.by_mass ^ second.by_mass) & first.fractions.keys() & second.fractions.keys())


def _add_points(points: list[DataPoint], system: System, source: str, content: FileContent) -> None:
    groups = collections.defaultdict(list)
    for point in points:
        groups[point.kind, frozenset(point.by_mass)].append(point)
    missing = Value(math.nan, math.nan)
    for (kind, by_mass), group in groups.items():
        columns: dict[str, Any] = {}
        for name in ("value", "T", "p", "rho"):
            columns[name], columns[f"u_{name}"] = np.array([p.numbers.get(name, missing) for p in group]).T
        for phase in PHASES if len(system) > 1 else ():
            given = [[p.fractions.get(phase, {}).get(i, missing) for i in range(len(system))] for p in group]
            columns[phase], columns[f"u_{phase}"] = np.moveaxis(np.array(given), -1, 0)
        rows = Measurements.of(
            [substance.label for substance in system],
            kind=kind.value,
            phase=[point.phase.value for point in group],
            source=source,
            place=[point.place for point in group],
            **{name: column for name, column in columns.items() if name not in ("u_rho", "u_x2")},
        )
        content.add(DataSeries(system, rows, by_mass))


def _substance(compound: Element) -> Substance:
    tags = ("sCommonName", "sIUPACName", "sCASName")
    names = [" ".join((item.text or "").split()) for tag in tags for item in compound.findall(tag)]
    digits = text_of(compound, "RegNum/nCASRNum").replace("-", "")
    return Substance(
        names=tuple(filter(None, names))[:50],
        cas=f"{digits[:-3]}-{digits[-3:-1]}-{digits[-1]}" if len(digits) >= 5 else None,
        inchikey=text_of(compound, "sStandardInChIKey").removeprefix("InChIKey=") or None,
        formula=text_of(compound, "sFormulaMolec") or None,
        inchi=text_of(compound, "sStandardInChI")[:2000] or None,
    )


def _citation(element: Element | None, source: Source) -> tuple[str, str, str | None]:
    """A short label, the full citation, and what identifies the paper in either dialect."""
    name = source.name
    if element is None:
        return source.stem, name, None
    authors = [" ".join((item.text or "").partition("[")[0].split()) for item in element.findall("sAuthor")]
    year, title, journal, volume, pages, doi = (
        text_of(element, tag) for tag in ("yrPubYr", "sTitle", "sPubName", "sVol", "sPage", "sDOI")
    )
    label = f"{authors[0].partition(',')[0]} {year}".strip() if authors else ""
    where = " ".join(filter(None, (journal, volume, pages)))
    parts = (
        f"{'; '.join(authors)} ({year})" if year else "; ".join(authors),
        title,
        where,
        doi and f"doi:{doi}",
    )
    citation = ". ".join(part.rstrip(".") for part in parts if part) or name
    identity = f"{volume} {pages.partition('-')[0]}" if volume and pages else doi or title or name
    return label or source.stem, citation, identity
