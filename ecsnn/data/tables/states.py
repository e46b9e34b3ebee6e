"""A table of states to evaluate, streamed in chunks of SI arrays."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import final

import numpy as np

from ecsnn.data import limits
from ecsnn.data.compounds import Compound, Substance, same_fluid
from ecsnn.data.config import Config, FileConfig
from ecsnn.data.measurements import Floats
from ecsnn.data.series import FRACTION_TOLERANCE
from ecsnn.data.tables.columns import unit_of
from ecsnn.data.tables.hdf5 import hdf5_errors, open_hdf5_table
from ecsnn.data.tables.headers import Column, ColumnRole
from ecsnn.data.tables.layout import declared_components, find_layout, mapped_column, mapping_example
from ecsnn.data.tables.reading import open_sheets
from ecsnn.data.tables.sheets import Format, format_of
from ecsnn.data.tables.state_blocks import StateBlock, text_blocks
from ecsnn.data.units import Unit
from ecsnn.errors import InputError
from ecsnn.runtime.atomic import PathLike
from ecsnn.text import quoted

CHUNK_ROWS = 65_536


@final
@dataclasses.dataclass(frozen=True)
class _Source:
    place: str
    columns: list[Column]
    comments: list[str]
    blocks: Callable[[list[int]], Iterator[StateBlock]]  # reads the columns with these indices
    progress: Callable[[], float]


@final
class StateTable:
    """Iterating gives dicts from input name to array, with `x` or `x_mass` as (rows, components) if given.

    Every row of the file gives one row, in order. A cell that is blank or not a number gives NaN.
    """

    def __init__(
        self, source: _Source, components: Sequence[str | Compound], inputs: Sequence[str] | None
    ) -> None:
        self._source = source
        self._inputs = _input_columns(source, inputs)
        self._fraction_name, self._fractions = _fraction_columns(source, components)
        self._components = len(components)
        used = {index for index, _ in self._inputs.values()} | self._fractions.keys()
        self.names = tuple(self._inputs)
        self.has_fractions = bool(self._fractions) and self._components > 1
        self.unused = [c.header for i, c in enumerate(source.columns) if i not in used and c.header]
        self.rows = 0
        self.bad_rows = 0
        self.first_bad: str | None = None

    @property
    def progress(self) -> float:
        """The fraction of the file that has been read."""
        return self._source.progress()

    def __iter__(self) -> Iterator[dict[str, Floats]]:
        indices = [index for index, _ in self._inputs.values()] + list(self._fractions)
        for block in self._source.blocks(indices):
            columns = {
                index: np.where(np.abs(values) < 1e100, values, np.nan) * self._source.columns[index].factor
                for index, values in zip(indices, block.columns, strict=True)
            }
            chunk = {name: unit.to_si(columns[index]) for name, (index, unit) in self._inputs.items()}
            bad = np.any([np.isnan(values) for values in chunk.values()], axis=0)
            if self._fractions:
                fractions = self._composition(columns, len(bad))
                bad |= np.isnan(fractions).any(axis=1)
                if self.has_fractions:
                    chunk[self._fraction_name] = fractions
                else:  # a row that is not of the pure fluid has no state
                    chunk = {name: values * fractions[:, 0] for name, values in chunk.items()}
            if bad.any() and self.first_bad is None:
                self.first_bad = f"{self._source.place}, line {block.lines[int(bad.argmax())]}"
            self.rows += len(bad)
            self.bad_rows += int(bad.sum())
            yield chunk
        if not self.rows:
            raise InputError(f"{self._source.place}: there are no rows below the header")

    def _composition(self, columns: dict[int, Floats], rows: int) -> Floats:
        fractions = np.zeros((rows, self._components))
        for index, position in self._fractions.items():
            fractions[:, position] = columns[index]
        for position in set(range(self._components)) - set(self._fractions.values()):
            fractions[:, position] = np.maximum(1 - fractions.sum(axis=1), 0.0)
        total = fractions.sum(axis=1, keepdims=True)
        sound = (np.abs(total - 1) <= FRACTION_TOLERANCE) & (fractions >= 0).all(axis=1, keepdims=True)
        return fractions / np.where(sound, total, np.nan)


@contextlib.contextmanager
def open_states(
    path: PathLike,
    components: Sequence[str | Compound] = (),
    config: Config | None = None,
    inputs: Sequence[str] | None = None,
    chunk_rows: int = CHUNK_ROWS,
) -> Iterator[StateTable]:
    """`components` are the model's, in its order. `inputs` picks columns; without it all inputs are read."""
    path = Path(path)
    settings = (config or Config()).file(path)
    file_format = format_of(path)
    if file_format in (Format.XML, Format.JSON):
        raise InputError(f"{path}: states are read from CSV, TSV, whitespace tables, xlsx or HDF5")
    if file_format is Format.HDF5:
        with _hdf5_source(path, settings, chunk_rows) as source:
            yield StateTable(source, components, inputs)
        return
    with open_sheets(path, file_format, settings) as sheets:
        sheet = next(sheets, None)
        if sheet is None:
            raise InputError(f"{path}: the workbook has no visible sheet")
        layout = find_layout(sheet, settings)

        def blocks(indices: list[int]) -> Iterator[StateBlock]:
            yield from text_blocks(layout, indices, settings, chunk_rows)
            for other in sheets:
                if any(line.strip() for _, line in itertools.islice(other.lines, limits.LINES_ABOVE_HEADER)):
                    table.unused.append(f"sheet {quoted(other.title)}")

        source = _Source(layout.place, layout.columns, layout.comments, blocks, sheet.progress)
        table = StateTable(source, components, inputs)
        yield table


@contextlib.contextmanager
def _hdf5_source(path: Path, settings: FileConfig, chunk_rows: int) -> Iterator[_Source]:
    with open_hdf5_table(path) as table:
        limits.check(table.rows, limits.STATE_ROWS, "rows", path)
        done = 0

        def blocks(indices: list[int]) -> Iterator[StateBlock]:
            nonlocal done
            chosen = [table.columns[index] for index in indices]
            if text := next((column for column in chosen if not column.is_numeric), None):
                raise InputError(f"{path}: dataset {quoted(text.header)} does not hold numbers")
            for start in range(0, table.rows, chunk_rows):
                done = min(start + chunk_rows, table.rows)
                with hdf5_errors(path), np.errstate(all="ignore"):
                    values = [column.read(start, done).astype(float) for column in chosen]
                yield StateBlock(values, range(start + 1, done + 1))

        columns = [mapped_column(column.header, settings) for column in table.columns]
        yield _Source(str(path), columns, table.comments, blocks, lambda: done / max(table.rows, 1))


def _input_columns(source: _Source, wanted: Sequence[str] | None) -> dict[str, tuple[int, Unit]]:
    found: dict[str, tuple[int, Unit]] = {}
    stems = {name.partition("_")[0] for name in wanted or ("T", "p", "q", "rho", "h", "s", "u")}
    if units := next((column for column in source.columns if column.role is ColumnRole.UNITS), None):
        raise InputError(
            f"{source.place}: {quoted(units.header)}: a table of states takes its units from its header"
        )
    for index, column in enumerate(source.columns):
        if column.name not in stems or column.role not in (ColumnRole.VALUE, ColumnRole.LABEL):
            continue
        unit = Unit() if column.name == "q" else unit_of(column, source.place)
        name = column.name
        if name in ("rho", "h", "s", "u"):
            name += "_mass" if unit.by_mass else "_molar"
        if wanted and name not in wanted:
            continue
        if name in found:
            raise InputError(
                f"{source.place}: {quoted(source.columns[found[name][0]].header)} and "
                f"{quoted(column.header)} both give {name}. "
                + mapping_example(source.place, column.header, "ignore")
            )
        found[name] = index, unit
    if missing := [name for name in wanted or () if name not in found]:
        raise InputError(f"{source.place}: found no column of {' or '.join(missing)}")
    if not found:
        raise InputError(f"{source.place}: found no column of T, p, q, rho, h, s or u")
    return found


def _fraction_columns(source: _Source, components: Sequence[str | Compound]) -> tuple[str, dict[int, int]]:
    """The name of the composition, and the component of each column of fractions."""
    given = {index: c for index, c in enumerate(source.columns) if c.role is ColumnRole.FRACTION}
    phase = next((name for name in "zxy" if any(c.name == name for c in given.values())), None)
    given = {index: column for index, column in given.items() if column.name == phase}
    if not given or not components:
        return "x", {}
    if len({column.by_mass for column in given.values()}) > 1:
        raise InputError(f"{source.place}: it has both mole and mass fractions; keep one kind")
    names = [component if isinstance(component, str) else component.name for component in components]
    declared = declared_components(source.comments)
    first_number = 0 if any(column.component == 0 for column in given.values()) else 1
    positions: dict[int, int] = {}
    for index, column in given.items():
        if isinstance(column.component, str):
            position = _position_of(Substance.named(column.component), components)
        else:
            position = 0 if column.component is None else column.component - first_number
            if len(declared) > 1:
                position = _position_of(declared[position], components) if position < len(declared) else None
        if position is None or position >= len(names) or position in positions.values():
            raise InputError(
                f"{source.place}: column {quoted(column.header)} repeats a component, or is not of one "
                f"of the model's: {', '.join(names)}"
            )
        positions[index] = position
    if len(positions) < len(names) - 1:
        raise InputError(f"{source.place}: give the fractions of all but at most one of {', '.join(names)}")
    return "x_mass" if next(iter(given.values())).by_mass else "x", positions


def _position_of(substance: Substance, components: Sequence[str | Compound]) -> int | None:
    names = [component if isinstance(component, str) else component.name for component in components]
    if substance.label in names:
        return names.index(substance.label)
    for position, component in enumerate(components):
        if (
            same_fluid(substance.label, component)
            if isinstance(component, str)
            else substance.is_compound(component)
        ):
            return position
    return None
