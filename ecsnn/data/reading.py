"""Measurements of given compounds from files, folders and archives, with an account of what was left."""

from __future__ import annotations

import collections
import dataclasses
import hashlib
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, final

import numpy as np

from ecsnn.data import limits
from ecsnn.data.compounds import Compound, reference_name
from ecsnn.data.config import Config, fits
from ecsnn.data.files import Paths, read_files, sha256_of
from ecsnn.data.measurements import Measurements
from ecsnn.data.selection import positions_of, select
from ecsnn.data.series import FileContent, System
from ecsnn.data.sources import Source, path_of
from ecsnn.data.thermoml.reading import OTHER_COMPOUNDS
from ecsnn.errors import InputError
from ecsnn.text import printable, quoted

EXACT_COPY = "an exact copy of rows already taken"
_MOST_LISTED = 20
_FEWEST_ROWS_OF_A_COPY = 5  # fewer equal rows from two sources may be chance, such as a critical temperature


class DataFile(NamedTuple):
    path: Path  # of a member of an archive, as if the archive were a folder
    sha256: str
    name: str  # without folders, but with its archive


@final
@dataclasses.dataclass(frozen=True, eq=False)
class Reading:
    measurements: Measurements
    files: list[DataFile]  # those that gave rows
    citations: dict[str, str]  # by source label
    skipped: dict[str, collections.Counter[str]]  # by file, then reason
    first_skipped: dict[str, str]  # by reason: the place of one such row
    notes: dict[str, list[str]]  # what the user should know, and of which files
    unreadable: list[str]  # the error of each file that was passed over
    searched: list[Path]  # every file that was opened: no output may replace one

    def summary(self) -> list[str]:
        """What was taken, what was left and why, as lines that are safe for a terminal."""
        rows = self.measurements
        kinds = ", ".join(f"{count} {kind}" for kind, count in collections.Counter(rows.kind).most_common())
        files = f"{len(self.files)} of {len(self.searched)} files" if len(self.searched) > 1 else "1 file"
        taken = f"Took {len(rows)} values of {' + '.join(rows.components)} from {files}: {kinds}"
        return [printable(line) for line in (taken, *_account(self))]


def read_measurements(
    paths: Paths, compounds: Sequence[Compound], config: Config | None = None, *, tolerant: bool = False
) -> Reading:
    """Molar SI rows of `compounds` and of any subset of them.

    The config's `exclude`, `weight` and `uncertainty` of sources are already applied to the rows. A file
    that cannot be read is an error if it was named itself, and is reported if it lies in a folder or an
    archive, or if `tolerant` is set.
    """
    config = config or Config()
    limits.check(len(compounds), limits.COMPONENTS, "components", "the mixture")
    if len({compound.reference or compound.cas or compound.name for compound in compounds}) < len(compounds):
        raise InputError(f"{' + '.join(compound.name for compound in compounds)} names one compound twice")
    if len(compounds) > 1 and "" in config.fluids:
        raise InputError(
            f"{config.path}: for a mixture, say which component [fluid] is of: write [fluids.NAME]"
        )
    collector = _Collector(compounds, config)
    for source, content in read_files(paths, config, collector.is_wanted, tolerant=tolerant):
        collector.searched.append(path_of(source))
        if isinstance(content, InputError):
            collector.unreadable.append(str(content))
        else:
            collector.take(source, content)
    return collector.finish()


@final
class _Collector:
    def __init__(self, compounds: Sequence[Compound], config: Config) -> None:
        self.compounds, self.config = compounds, config
        self.parts: list[Measurements] = []
        self.rows = 0
        self.files: list[DataFile] = []
        self.searched: list[Path] = []
        self.citations: dict[str, str] = {}
        self.skipped: dict[str, collections.Counter[str]] = {}
        self.first_skipped: dict[str, str] = {}
        self.notes: dict[str, list[str]] = {}
        self.unreadable: list[str] = []
        self._other_systems: collections.Counter[str] = collections.Counter()
        self._fingerprints: set[bytes] = set()
        self._publications: dict[str, list[str]] = {}
        self._labels_seen: set[str] = set()

    def is_wanted(self, system: System) -> bool:
        return not system or any(position is not None for position in positions_of(system, self.compounds))

    def take(self, path: Source, content: FileContent) -> None:
        selected = [rows for series in content.series if (rows := select(series, self.compounds, content))]
        if selected and content.publication:
            selected = self._with_distinct_label(selected, content)
        parts = [part for rows in selected for part in self._screened(rows, content)]
        self.parts += parts
        self.rows += sum(map(len, parts))
        limits.check(self.rows, limits.ROWS, "measurements in all", path)
        if parts:
            self.files.append(DataFile(path_of(path), sha256_of(path), path.name))
            for label in dict.fromkeys(part.source[0] for part in parts):
                self.citations.setdefault(label, content.citations.get(label, path.name))
            notes = [
                text for system, text in content.notes if None not in positions_of(system, self.compounds)
            ]
            for text in dict.fromkeys([*notes, *self._doubts_from_name(path, content)]):
                self.notes.setdefault(text, []).append(path.name)
        for (system, reason), count in content.skipped.items():
            place = content.first_skipped[system, reason]
            if reason == OTHER_COMPOUNDS or not (self.is_wanted(system) or system[0].is_unnamed):
                reason = OTHER_COMPOUNDS
                self._other_systems[" + ".join(substance.label for substance in system)] += count
            self.skipped.setdefault(str(path), collections.Counter())[reason] += count
            self.first_skipped.setdefault(reason, place)

    def _doubts_from_name(self, path: Source, content: FileContent) -> list[str]:
        if not any(series.system[0].is_unnamed for series in content.series):
            return []
        title = next(iter(content.citations.values()), "")[:200]
        words = re.split(r"[_ .,:-]", f"{path.stem} {title}")
        named = {reference_name(word) for word in words if len(word) > 2} - {None}
        if not named or named & {compound.reference for compound in self.compounds}:
            return []
        return [
            f"its name or title suggests another fluid, {min(map(str, named))}; check that it belongs here"
        ]

    def _with_distinct_label(self, selected: list[Measurements], content: FileContent) -> list[Measurements]:
        """A second paper of one author and year becomes "Hu 2017b"."""
        label = selected[0].source[0]
        papers = self._publications.setdefault(label, [])
        if content.publication not in papers:
            papers.append(str(content.publication))
        turn = papers.index(str(content.publication))
        distinct = label + ("" if turn == 0 else chr(ord("a") + turn) if turn < 26 else f"-{turn + 1}")
        content.citations[distinct] = content.citations[label]
        return [
            dataclasses.replace(rows, source=np.full(len(rows), distinct, dtype=object)) for rows in selected
        ]

    def _screened(self, rows: Measurements, content: FileContent) -> Iterator[Measurements]:
        """By source and kind: drops copies and excluded rows, and applies the config."""
        groups = collections.defaultdict(list)
        for index, key in enumerate(zip(rows.source, rows.kind, strict=True)):
            groups[key].append(index)
        for (label, kind), indices in groups.items():
            part, entry = rows[indices], self.config.source(label, kind)
            self._labels_seen.add(label)
            if entry.role == "exclude" or entry.weight == 0:
                content.skip((), "excluded by the config", len(part), part.place[0])
            elif self._is_copy(part):
                content.skip((), EXACT_COPY, len(part), part.place[0])
            else:
                stated = part.u_value if entry.uncertainty is None else entry.uncertainty * np.abs(part.value)
                yield dataclasses.replace(part, weight=part.weight * entry.weight, u_value=stated)

    def _is_copy(self, rows: Measurements) -> bool:
        numbers = np.column_stack([rows.value, rows.T, rows.p, rows.rho, rows.x, rows.y, rows.x2])
        # Single precision forgives the last digits that a change of unit or format alters.
        numbers = np.nan_to_num(numbers, nan=-1.0).astype(np.float32)
        scope = f"{rows.kind[0]} {rows.source[0] if len(rows) < _FEWEST_ROWS_OF_A_COPY else ''}"
        fingerprint = hashlib.sha256(
            ascii(scope).encode() + numbers[np.lexsort(numbers.T)].tobytes()
        ).digest()
        is_copy = fingerprint in self._fingerprints
        self._fingerprints.add(fingerprint)
        return is_copy

    def finish(self) -> Reading:
        for pattern in self.config.sources if self.parts else ():
            if not any(fits(label, pattern) for label in self._labels_seen):
                self.notes[f"[sources] names {quoted(pattern)}, which is no source in the data"] = [
                    str(self.config.path)
                ]
        names = [compound.name for compound in self.compounds]
        reading = Reading(
            Measurements.join(self.parts or [Measurements.of(names, [])]),
            self.files,
            self.citations,
            self.skipped,
            self.first_skipped,
            self.notes,
            self.unreadable,
            self.searched,
        )
        if self.parts:
            return reading
        if len(self.searched) == len(self.unreadable) == 1:
            raise InputError(self.unreadable[0])
        where = str(self.searched[0]) if len(self.searched) == 1 else f"{len(self.searched)} files"
        lines = [f"no usable measurement of {' + '.join(names)} in {where}"]
        if self._other_systems:
            held = [f"{system} ({count})" for system, count in self._other_systems.most_common()]
            lines.append(f"Values found instead: {_some(held, 12)}")
        raise InputError("\n".join(map(printable, [*lines, *_account(reading)])))


def _account(reading: Reading) -> Iterator[str]:
    totals: collections.Counter[str] = collections.Counter()
    for counts in reading.skipped.values():
        totals.update(counts)
    for reason, count in totals.most_common():
        example = "" if reason == OTHER_COMPOUNDS else f" (first at {reading.first_skipped[reason]})"
        yield f"Left {count}: {reason}{example}"
    for text, names in itertools.islice(reading.notes.items(), 5 * _MOST_LISTED):
        yield f"Note on {_some(names, 3)}: {text}"
    for error in reading.unreadable[:_MOST_LISTED]:
        yield from f"Not read: {error}".split("\n")
    if len(reading.unreadable) > _MOST_LISTED:
        yield f"Not read: {len(reading.unreadable) - _MOST_LISTED} more files"


def _some(items: list[str], most: int) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
