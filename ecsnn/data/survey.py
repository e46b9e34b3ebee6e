"""What files hold, by system and property. Only totals are kept, so any number of files fits in memory."""

from __future__ import annotations

import collections
import dataclasses
import hashlib
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import final

import numpy as np

from ecsnn.data.compounds import Compound, Substance, find_compound, name_key
from ecsnn.data.config import Config
from ecsnn.data.constants import FluidConstants, fluid_constants
from ecsnn.data.files import read_files
from ecsnn.data.measurements import Floats, Kind, Measurements
from ecsnn.data.plausibility import plausibility_flags
from ecsnn.data.reading import EXACT_COPY, Reading
from ecsnn.data.series import DataSeries, FileContent
from ecsnn.errors import InputError

FEWEST_DENSITIES = 50
FEWEST_VAPOR_PRESSURES = 5
LEAST_TEMPERATURE_SPAN = 30.0  # K
LEAST_PRESSURE_RATIO = 3.0
_NO_RANGE = (math.inf, -math.inf)


@final
@dataclasses.dataclass
class Coverage:
    values: int = 0
    T: tuple[float, float] = _NO_RANGE
    p: tuple[float, float] = _NO_RANGE
    sources: set[str] = dataclasses.field(default_factory=set)

    def add(self, rows: Measurements) -> None:
        self.values += len(rows)
        self.T, self.p = _widened(self.T, rows.T), _widened(self.p, rows.p)
        self.sources.update(rows.source)


@final
@dataclasses.dataclass
class SystemSurvey:
    components: tuple[str, ...]
    kinds: dict[Kind, Coverage] = dataclasses.field(default_factory=dict)

    @property
    def name(self) -> str:
        return " + ".join(self.components)

    def lacks(self) -> list[str]:
        """What a pure fluid's data lack for an equation of state."""
        density = self.kinds.get(Kind.DENSITY, Coverage())
        lacking = []
        if density.values < FEWEST_DENSITIES:
            lacking.append(f"{FEWEST_DENSITIES} densities")
        elif (
            density.T[1] - density.T[0] < LEAST_TEMPERATURE_SPAN
            or density.p[1] < LEAST_PRESSURE_RATIO * density.p[0]
        ):
            lacking.append("densities over a range of T and p")
        if self.kinds.get(Kind.VAPOR_PRESSURE, Coverage()).values < FEWEST_VAPOR_PRESSURES:
            lacking.append(f"{FEWEST_VAPOR_PRESSURES} vapour pressures")
        return lacking


@final
@dataclasses.dataclass
class Tally:
    count: int
    first: str


@final
class Survey:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.files = 0
        self.systems: dict[frozenset[str], SystemSurvey] = {}
        self.skipped: dict[str, Tally] = {}
        self.flags: dict[str, Tally] = {}
        self.notes: dict[str, Tally] = {}
        self.unreadable: list[str] = []
        self._papers: set[tuple[str, bytes]] = set()
        self._constants: dict[Substance, FluidConstants | None] = {}

    def add_files(self, paths: Iterable[Path], advance: Callable[[], None] = lambda: None) -> None:
        for source, content in read_files(paths, self.config):
            self.files += 1
            advance()
            if isinstance(content, InputError):
                self.unreadable.append(str(content))
                continue
            if self._is_repeated_paper(content):
                values = sum(len(series.rows) for series in content.series)
                _count(self.skipped, EXACT_COPY, values, source.name)
                continue
            for series in content.series:
                self._add_series(series, source.name)
            for key, count in content.skipped.items():
                _count(self.skipped, key[1], count, content.first_skipped[key])
            for text in dict.fromkeys(text for _, text in content.notes):
                _count(self.notes, text, 1, source.name)

    def _is_repeated_paper(self, content: FileContent) -> bool:
        """NIST's archive holds each paper twice, as XML and as JSON."""
        if not content.publication or not content.series:
            return False
        values = np.sort(np.concatenate([series.rows.value for series in content.series]))
        fingerprint = content.publication, hashlib.sha256(values.tobytes()).digest()
        is_repeated = fingerprint in self._papers
        self._papers.add(fingerprint)
        return is_repeated

    def add_reading(self, reading: Reading, compounds: Sequence[Compound]) -> None:
        self.files += len(reading.searched)
        self.unreadable += reading.unreadable
        for counts in reading.skipped.values():
            for reason, count in counts.items():
                _count(self.skipped, reason, count, reading.first_skipped[reason])
        for text, names in reading.notes.items():
            _count(self.notes, text, len(names), names[0])
        self._cover(reading.measurements, [compound.name for compound in compounds])
        constants = [self.constants_of(Substance((c.name,), c.cas, c.inchikey)) for c in compounds]
        self._check(reading.measurements, constants, reading.files[0].name)

    def constants_of(self, substance: Substance) -> FluidConstants | None:
        if substance not in self._constants:
            self._constants[substance] = self._look_up(substance)
        return self._constants[substance]

    def _look_up(self, substance: Substance) -> FluidConstants | None:
        # Beside an InChIKey that is not known, a name could only find another compound.
        names = [substance.inchikey] if substance.inchikey else [substance.cas, *substance.names[:3]]
        for name in filter(None, [substance.label, *names] if not substance.is_unnamed else []):
            described = self.config.fluid(name)
            found = find_compound(name) if name in names or described is None else None
            if described or (found and (name in names or substance.is_compound(found))):
                try:
                    return fluid_constants(name, described)
                except InputError:
                    return None
        return None

    def _add_series(self, series: DataSeries, file: str) -> None:
        constants = [self.constants_of(substance) for substance in series.system]
        keys = [
            (found and (found.compound.reference or found.compound.cas))
            or substance.inchikey
            or name_key(substance.label)
            for found, substance in zip(constants, series.system, strict=True)
        ]
        rows = series.rows
        if known := [found for found in constants if found]:
            rows = (
                series.molar([found.compound.molar_mass for found in known])
                if len(known) == len(keys)
                else rows
            )
        if series.kind is Kind.EQUILIBRIUM:
            pure = rows.present.sum(axis=1) == 1
            kinds = np.where(pure, Kind.VAPOR_PRESSURE.value, Kind.EQUILIBRIUM.value).astype(object)
            rows = dataclasses.replace(rows, kind=kinds, p=rows.value)
        self._cover(rows, keys)
        self._check(rows, constants, file)

    def _cover(self, rows: Measurements, keys: list[str]) -> None:
        """A row counts for the components that it holds: the pure ends of a binary go to the pure fluids."""
        present = rows.present
        groups = collections.defaultdict(list)
        for index, group in enumerate(zip(rows.kind, map(bytes, present), strict=True)):
            groups[group].append(index)
        for (kind, _), indices in groups.items():
            members = np.flatnonzero(present[indices[0]])
            survey = SystemSurvey(tuple(rows.components[member] for member in members))
            survey = self.systems.setdefault(frozenset(keys[member] for member in members), survey)
            survey.kinds.setdefault(Kind(kind), Coverage()).add(rows[indices])

    def _check(self, rows: Measurements, constants: list[FluidConstants | None], file: str) -> None:
        known = [found for found in constants if found]
        if len(known) < len(constants):
            text = "values not checked for plausibility: a fluid is unnamed (give --fluid) or unknown"
            self.notes.setdefault(text, Tally(1, file))
            return
        for flag in plausibility_flags(rows, known):
            _count(self.flags, flag.reason, int(flag.rows.sum()), flag.example)


def _widened(known: tuple[float, float], values: Floats) -> tuple[float, float]:
    return float(np.fmin.reduce(values, initial=known[0])), float(np.fmax.reduce(values, initial=known[1]))


def _count(tallies: dict[str, Tally], key: str, count: int, place: str) -> None:
    tallies.setdefault(key, Tally(0, place)).count += count
