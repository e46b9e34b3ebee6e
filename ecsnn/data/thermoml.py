"""Measurements from a ThermoML file, with the blocks of one phase equilibrium joined."""

from __future__ import annotations

import collections
import copy
import math
import re
from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ecsnn.data.compounds import Substance
from ecsnn.data.measurements import Kind, Measurements
from ecsnn.data.series import PHASES, FileContent, Series, System
from ecsnn.data.thermoml_blocks import Block, Field, Value, compound_keys, text_of
from ecsnn.data.thermoml_points import (
    EQUILIBRIUM_PROPERTIES,
    Point,
    Unusable,
    method_of,
    phase_columns,
    property_point,
    put,
    reason_to_leave,
)
from ecsnn.errors import InputError
from ecsnn.text import quoted

OTHER_COMPOUNDS = "of other compounds"


def read_thermoml(root: Element, place: str, name: str, is_wanted: Callable[[System], bool]) -> FileContent:
    """`name` is the file's name. Blocks of systems that are not wanted are only counted."""
    content = FileContent()
    label, citation, content.publication = _citation(root.find("Citation"), name)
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
            content.skip(system, OTHER_COMPOUNDS, len(element.findall("NumValues/PropertyValue")), name)
        else:
            fields = [*block.properties.values(), *block.variables.values(), *block.constraints]
            positions = {
                field.component: members.index(numbers[field.component])
                for field in fields
                if field.component and numbers.get(field.component) in members
            }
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
) -> list[Point]:
    reasons = {field: reason_to_leave(block, field) for field in block.properties.values()}
    for field, reason in reasons.items():
        if reason is None and re.search("(?i)deriv", method := method_of(field)):
            content.note(
                f"{quoted(field.name)} is taken, though not measured directly: {quoted(method, 90)}", system
            )
    points, columns = [], phase_columns(block)
    for number, (conditions, measured) in enumerate(block.rows(), 1):
        state = Point(Kind.EQUILIBRIUM, f"{place}, row {number}")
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
            for field in parts:
                put(state, field, usable[field], positions, columns)
        except Unusable as fault:
            content.skip(system, str(fault), len(usable), state.place)
            continue
        if parts:
            joined.add(
                key,
                frozenset(
                    (EQUILIBRIUM_PROPERTIES[f.name], f.phase if f.component else "", f.component)
                    for f in parts
                ),
                state,
            )
        for field in (field for field in usable if field not in parts):
            try:
                points.append(property_point(block, field, usable[field], state))
            except Unusable as fault:
                content.skip(system, str(fault), 1, state.place)
    return points


class _Equilibria:
    """Joins rows that measure different things under equal conditions; repeated rows pair up in order."""

    def __init__(self, components: int) -> None:
        self.components = components
        self.points: dict[Any, list[Point]] = collections.defaultdict(list)
        self.seen: collections.Counter[Any] = collections.Counter()

    def key_of(self, state: Point) -> Any:
        numbers = [(name, value.number) for name, value in state.numbers.items()]
        for phase, fractions in state.fractions.items():
            for position, value in fractions.items():
                # The blocks of a binary may give the fraction of either component.
                flip = self.components == 2 and position == 1
                fraction = round(1 - value.number if flip else value.number, 10)
                numbers.append((f"{phase} {0 if flip else position} {phase in state.by_mass}", fraction))
        return frozenset(numbers)

    def add(self, key: Any, measured: frozenset[Any], state: Point) -> None:
        turn = max(self.seen[key, part] for part in measured)
        self.seen.update((key, part) for part in measured)
        candidates = self.points[key]
        if turn >= len(candidates) or _bases_clash(candidates[turn], state):
            candidates.append(copy.deepcopy(state))
            return
        point = candidates[turn]
        point.numbers = state.numbers | point.numbers
        point.by_mass |= state.by_mass
        for phase, fractions in state.fractions.items():
            point.fractions[phase] = fractions | point.fractions.get(phase, {})

    def finished(self, system: System, columns: frozenset[str], content: FileContent) -> list[Point]:
        points = []
        for point in (point for candidates in self.points.values() for point in candidates):
            if len(columns) < 2 and len(system) > 1:
                content.skip(system, "equilibrium without its phases", 1, point.place)
            elif "p" not in point.numbers:
                content.skip(system, "equilibrium without a pressure", 1, point.place)
            elif "x2" in columns and not point.fractions.keys() >= {"x", "x2"}:
                content.skip(system, "two liquids, but the composition of only one", 1, point.place)
            else:
                point.numbers["value"] = point.numbers.pop("p")
                points.append(point)
        return points


def _bases_clash(first: Point, second: Point) -> bool:
    return bool((first.by_mass ^ second.by_mass) & first.fractions.keys() & second.fractions.keys())


def _add_points(points: list[Point], system: System, source: str, content: FileContent) -> None:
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
        content.add(Series(system, rows, by_mass))


def _substance(compound: Element) -> Substance:
    tags = ("sCommonName", "sIUPACName", "sCASName")
    names = [" ".join((item.text or "").split()) for tag in tags for item in compound.findall(tag)]
    digits = text_of(compound, "RegNum/nCASRNum").replace("-", "")
    return Substance(
        names=tuple(filter(None, names))[:50],
        cas=f"{digits[:-3]}-{digits[-3:-1]}-{digits[-1]}" if len(digits) >= 5 else None,
        inchikey=text_of(compound, "sStandardInChIKey").removeprefix("InChIKey=") or None,
        formula=text_of(compound, "sFormulaMolec") or None,
    )


def _citation(element: Element | None, name: str) -> tuple[str, str, str | None]:
    """A short label, the full citation, and what identifies the paper in either dialect."""
    if element is None:
        return name.rpartition(".")[0] or name, name, None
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
    return label or name.rpartition(".")[0] or name, citation, identity
