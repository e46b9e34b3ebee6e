"""Tables in HDF5: one dataset per column, or one dataset of records. Nothing outside the file is read."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any, final

import numpy as np

from ecsnn.data import limits
from ecsnn.data.decoding import damage_errors
from ecsnn.data.sources import Source
from ecsnn.data.tables.headers import ColumnRole, parse_header
from ecsnn.data.tables.sheets import CELL_BREAK, Line, Sheet
from ecsnn.errors import InputError
from ecsnn.text import quoted

_ROWS_AT_A_TIME = 4096
_DAMAGE = (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError)
hdf5_errors = functools.partial(damage_errors, fault="not a readable HDF5 file", errors=_DAMAGE)


@final
@dataclasses.dataclass(frozen=True)
class Hdf5Column:
    header: str
    dataset: Any
    field: str | None = None
    index: int | None = None  # of a dataset with a column for each component

    @property
    def is_numeric(self) -> bool:
        return (self.dataset.dtype[self.field] if self.field else self.dataset.dtype).kind in "fiu"

    def read(self, start: int, stop: int) -> np.ndarray:
        block = self.dataset[start:stop]
        block = block[self.field] if self.field else block
        return np.asarray(block if self.index is None else block[:, self.index])


@final
@dataclasses.dataclass(frozen=True)
class Hdf5Table:
    columns: list[Hdf5Column]
    rows: int
    comments: list[str]


@contextlib.contextmanager
def open_hdf5_table(path: Source) -> Iterator[Hdf5Table]:
    import h5py

    with hdf5_errors(path):
        file = h5py.File(path if isinstance(path, Path) else path.open("rb"), "r")
    with file:
        with hdf5_errors(path):
            columns = [
                column for name, item in _datasets(file, path) for column in _columns(name, item, path)
            ]
            limits.check(len(columns), limits.COLUMNS, "columns", path)
            lengths = {len(column.dataset): column.header for column in columns}
            if len(lengths) != 1:
                found = ", ".join(
                    f"{quoted(name)} has {length}" for length, name in list(lengths.items())[:3]
                )
                raise InputError(
                    f"{path}: not a table, whose datasets all have one length ({found or 'none'})"
                )
            comments = [
                f"{key}: {text}"
                for key in ("fluid", "components", "citation")
                if (text := _attribute(file, key, " + "))
            ]
        yield Hdf5Table(columns, next(iter(lengths)), comments)


def hdf5_sheets(path: Source) -> Generator[Sheet]:
    with open_hdf5_table(path) as table:
        limits.check(table.rows, limits.ROWS, "rows", path)
        limits.check(table.rows * len(table.columns), limits.CELLS, "cells", path)
        unpacked = {column.dataset.name: column.dataset.nbytes for column in table.columns}
        limits.check(sum(unpacked.values()), limits.UNPACKED_BYTES, "bytes once unpacked", path)
        yield Sheet(str(path), _lines(table, path), lambda: 0.0, delimiter=CELL_BREAK)


def _lines(table: Hdf5Table, path: Source) -> Iterator[Line]:
    for comment in table.comments:
        yield 0, f"# {comment}"
    yield 0, CELL_BREAK.join(column.header for column in table.columns)
    characters = 0
    for start in range(0, table.rows, _ROWS_AT_A_TIME):
        with hdf5_errors(path):
            cells = [_cells(column.read(start, start + _ROWS_AT_A_TIME)) for column in table.columns]
        lines = list(map(CELL_BREAK.join, zip(*cells, strict=True)))
        characters += sum(map(len, lines))
        limits.check(characters, limits.UNPACKED_BYTES, "bytes once unpacked", path)
        yield from enumerate(lines, start + 1)


def _cells(values: np.ndarray) -> list[str]:
    if values.dtype.kind == "f":
        # As text, a 32-bit float keeps the decimal digits that it was made from.
        return ["" if text == "nan" else text for text in values.astype(str).tolist()]
    return [_text(value) for value in values.tolist()]


def _text(value: object) -> str:
    return " ".join((value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)).split())


def _attribute(item: Any, key: str, separator: str) -> str:
    return separator.join(map(_text, np.ravel(item.attrs[key]))) if key in item.attrs else ""


def _datasets(file: Any, path: Source) -> Iterator[tuple[str, Any]]:
    import h5py

    groups, seen = [("", file, 0)], 0
    for prefix, group, depth in groups:
        limits.check(depth, limits.NESTING, "levels of nesting", path)
        seen += len(group)
        limits.check(seen, limits.HDF5_OBJECTS, "groups and datasets", path)
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                raise InputError(
                    f"{path}: {quoted(prefix + _text(name))} is a link, and links are not followed"
                )
            item = group[name]
            if isinstance(item, h5py.Group):
                groups.append((f"{prefix}{_text(name)}/", item, depth + 1))
            elif isinstance(item, h5py.Dataset) and item.shape:
                yield prefix + _text(name), item


def _columns(name: str, dataset: Any, path: Source) -> list[Hdf5Column]:
    place = f"{path}, dataset {quoted(name)}"
    if dataset.is_virtual or dataset.external:
        raise InputError(f"{place}: its values lie in another file, which is not read")
    if dataset.ndim > 2 or (dataset.ndim == 2 and dataset.dtype.names):
        raise InputError(f"{place}: not a column of a table")
    width = math.prod(dataset.shape[1:])
    limits.check(width, limits.COMPONENTS, "columns", place)
    limits.check(width * dataset.dtype.itemsize, limits.HDF5_ROW_BYTES, "bytes in one row", place)
    chunk_bytes = math.prod(dataset.chunks or (0,)) * dataset.dtype.itemsize
    limits.check(chunk_bytes, limits.HDF5_CHUNK_BYTES, "bytes in one chunk", place)
    if _has_unwritten_part(dataset):
        raise InputError(f"{place}: some of its values were never written")
    if dataset.dtype.names:
        return [Hdf5Column(_text(field), dataset, field) for field in dataset.dtype.names]
    # A slash makes groups: T/K is the dataset K of a group T. Groups above the header are not part of it.
    parts = name.split("/")
    tails = ["/".join(parts[start:]) for start in range(len(parts))]
    header = next((tail for tail in tails if parse_header(tail).role is not ColumnRole.UNKNOWN), name)
    if dataset.ndim == 2 and width > 1:
        return [Hdf5Column(f"{header}[{index}]", dataset, index=index) for index in range(width)]
    unit = _attribute(dataset, "unit", " ") or _attribute(dataset, "units", " ")
    if unit and parse_header(header).unit is None:
        header = f"{header} / {unit}"
    return [Hdf5Column(header, dataset, index=0 if dataset.ndim == 2 else None)] if width else []


def _has_unwritten_part(dataset: Any) -> bool:
    """HDF5 reads such a part as zeros, and it lets a tiny file claim any number of rows."""
    if not dataset.size:
        return False
    if dataset.chunks is None:
        return bool(dataset.id.get_storage_size() == 0)
    chunks = math.prod(-(-size // chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True))
    return bool(dataset.id.get_num_chunks() < chunks)
