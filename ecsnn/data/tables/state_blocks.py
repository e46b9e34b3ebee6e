"""Chosen columns of a long text table, block by block: in C where the block is clean, else cell by cell."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ecsnn.data.config import FileConfig
from ecsnn.data.measurements import Floats
from ecsnn.data.tables.headers import ColumnRole
from ecsnn.data.tables.layout import SPACES, TableLayout, header_score, is_comment, split_cells, whole_rows
from ecsnn.data.tables.numbers import NumberReader, is_number
from ecsnn.data.tables.sheets import Line
from ecsnn.errors import InputError

_LINES_AT_A_TIME = 4096  # one bad cell sends no more than these down the slow path


class StateBlock(NamedTuple):
    columns: list[Floats]
    lines: Sequence[int]


def text_blocks(
    layout: TableLayout, indices: list[int], settings: FileConfig, rows: int
) -> Iterator[StateBlock]:
    """Blocks of exactly `rows` rows, but for the last: equal shapes spare the caller from compiling anew."""
    numbers = NumberReader(layout.place, settings.decimal)
    pending: list[Floats] = []  # each has the line numbers as its last row
    count = 0
    while batch := list(itertools.islice(layout.body, _LINES_AT_A_TIME)):
        values = _read_clean(batch, layout, indices, numbers)
        pending.append(_read_any(batch, layout, indices, numbers, settings) if values is None else values)
        count += pending[-1].shape[1]
        while count >= rows:
            joined = np.concatenate(pending, axis=1) if len(pending) > 1 else pending[0]
            yield _block(joined[:, :rows])
            pending, count = [joined[:, rows:]], count - rows
    if count:
        yield _block(np.concatenate(pending, axis=1))


def _block(values: Floats) -> StateBlock:
    return StateBlock(list(values[:-1]), values[-1].astype(int))


def _read_clean(
    batch: list[Line], layout: TableLayout, indices: list[int], numbers: NumberReader
) -> Floats | None:
    lines = [line for _, line in batch]
    text, delimiter, width = "\n".join(lines), layout.delimiter, len(layout.columns)
    if '"' in text or "#" in text or not text.isascii() or not all(lines):
        return None
    if delimiter != "," and "," in text:
        if "." in text or not numbers.reads_plain_commas:
            return None
        lines = text.replace(",", ".").split("\n")
    elif not numbers.reads_plain_points:
        return None
    if delimiter == SPACES:
        widths = {len(line.split()) for line in lines}
    else:
        widths = {count + 1 for count in set(map(str.count, lines, itertools.repeat(delimiter)))}
    if widths != {width}:
        return None
    try:
        values = _parse(lines, delimiter, width, indices)
    except ValueError:
        return None
    if len(values) != len(batch):
        return None
    return np.vstack([values.T, np.arange(batch[0][0], batch[0][0] + len(batch))])


def _parse(lines: list[str], delimiter: str, width: int, indices: list[int]) -> Floats:
    import orjson

    if delimiter != SPACES:
        # Nothing but plain numbers makes a JSON list, which is read several times faster, and as exactly.
        flat = delimiter.join(lines).replace(delimiter, ",").encode()
        if not flat.translate(None, b"0123456789.,eE+- "):
            with contextlib.suppress(ValueError):
                return np.array(orjson.loads(b"[" + flat + b"]"), dtype=float).reshape(-1, width)[:, indices]
    separator = None if delimiter == SPACES else delimiter
    return np.loadtxt(lines, delimiter=separator, usecols=indices, comments=None, ndmin=2)


def _read_any(
    batch: list[Line], layout: TableLayout, indices: list[int], numbers: NumberReader, settings: FileConfig
) -> Floats:
    width = len(layout.columns)
    rows, lines = [], []
    for number, line in whole_rows(itertools.chain(batch, layout.body), layout.delimiter, layout.place):
        cells = split_cells(line, layout.delimiter)
        if (
            "".join(cells).strip()
            and not is_comment(line)
            and not _repeats_header(cells, line, number, layout, settings)
        ):
            surplus = "".join(cells[width:]).strip()
            # With a cell too many, or spaces and one too few, no cell is known to be in its column.
            if (surplus and not surplus.startswith("#")) or (
                layout.delimiter == SPACES and len(cells) < width
            ):
                cells = []
            rows.append([cells[index] if index < len(cells) else "" for index in indices])
            lines.append(number)
        if number >= batch[-1][0]:
            break
    columns = list(zip(*rows, strict=True)) or [()] * len(indices)
    if any("," in "".join(column) for column in columns):
        numbers.learn(itertools.chain(*columns))
    values = []
    for index, column in zip(indices, columns, strict=True):
        header = layout.columns[index]
        is_fraction = header.role is ColumnRole.FRACTION or header.name == "q"
        values.append(numbers.read(column, lines, 0.01 / header.factor if is_fraction else None)[0])
    return np.vstack([*values, lines])


def _repeats_header(
    cells: list[str], line: str, number: int, layout: TableLayout, settings: FileConfig
) -> bool:
    if any(map(is_number, cells)) or header_score(line, layout.delimiter, settings)[0] < 2:
        return False
    if "".join("".join(cells).split()) != "".join("".join(c.header for c in layout.columns).split()):
        raise InputError(
            f"{layout.place}, line {number}: a second, different header; keep one table in a file"
        )
    return True
