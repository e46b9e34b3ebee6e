"""Where a sheet's header is, what separates its cells, and what the text above it says."""

from __future__ import annotations

import csv
import dataclasses
import itertools
import re
from collections.abc import Iterator
from typing import final

from ecsnn.data import limits
from ecsnn.data.compounds import Substance
from ecsnn.data.config import FileConfig
from ecsnn.data.tables.headers import Column, ColumnRole, parse_header
from ecsnn.data.tables.numbers import is_number
from ecsnn.data.tables.sheets import CELL_BREAK, Line, Sheet
from ecsnn.data.units import find_unit
from ecsnn.errors import InputError
from ecsnn.text import printable, quoted

SPACES = " "
_DELIMITERS = (SPACES, "|", ",", ";", "\t")  # the later wins a tie
# A spreadsheet quotes a comment that holds a comma, and writes errors such as #N/A.
_COMMENT = re.compile(r"""[\s"]*(?:#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?)|//|```|%(?=\s))""")
_DECLARATION = re.compile(
    r"((?:component|fluid|compound|substance)s?|system|mixture)\s*[:=][\s,;]*(.+)", re.I
)
_SEPARATOR_HINT = re.compile(r'"?sep=."?\s*')  # Excel's
# Brackets after a name that hold its number, purity or supplier: anything but a CAS number, E or Z.
_REMARK = re.compile(r" \((?![EZ]\))(?![^()]*[0-9]-[0-9]{2}-[0-9]\))[^()]*\)")
_WORD = re.compile(r'"([^"]*)"|((?:\([^()]{0,60}\)|\[[^\]]{0,60}\]|[^\s"])+)')


@final
class NoHeaderError(InputError):
    """The sheet holds nothing that looks like a table."""


@final
@dataclasses.dataclass(frozen=True)
class TableLayout:
    place: str
    line: int
    columns: list[Column]
    delimiter: str
    comments: list[str]
    body: Iterator[Line]  # the lines below the header and its units row


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def comment_text(line: str) -> str:
    return " ".join(line.replace(CELL_BREAK, " ").split()).lstrip('"#%/ ').rstrip('",; ')


def declared_components(comments: list[str]) -> tuple[Substance, ...]:
    """From a line such as `Fluid: R32` or `Components: 1 = ethanol (CAS 64-17-5), 2 = water. Any remark`."""
    for comment in reversed(comments):
        if match := _DECLARATION.match(comment[:1000]):
            keyword, listing = match[1].lower(), re.split(r"\.(?: |$)", _REMARK.sub("", match[2]))[0]
            if not keyword.endswith("s") and "=" not in listing:
                listing = re.split("[;,] ", listing)[0]
            names = re.split(r"(?:^|[,;] ?)[0-9]{1,2} ?= ?|[;,] | and | ?\+ ?", listing)
            substances = tuple(Substance.named(name.strip(' "')) for name in names if name.strip(' "'))
            if len(substances) > 1 or keyword not in ("system", "mixture"):
                return substances
    return ()


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [a or b for a, b in _WORD.findall(line)] if '"' in line or "[" in line else line.split()
    if '"' not in line or delimiter == CELL_BREAK:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def whole_rows(lines: Iterator[Line], delimiter: str, place: str) -> Iterator[Line]:
    """Joins the lines of a row whose quoted cell holds line breaks."""
    opening = re.compile(rf'(?:^|{re.escape(delimiter)}) *"(?:[^"]|"")*$')
    for number, line in lines:
        if '"' in line and delimiter not in (SPACES, CELL_BREAK) and not line.lstrip().startswith("#"):
            for _ in range(limits.LINES_IN_CELL):
                if line.count('"') % 2 == 0 or not opening.search(line):
                    break
                line += " " + next(lines, (0, ""))[1]
            else:
                raise InputError(f"{place}, line {number}: a quotation mark is opened and never closed")
        yield number, line


def file_name(place: str) -> str:
    return printable(re.split(r"[/\\]", place.split(", sheet ")[0])[-1])


def mapping_example(place: str, header: str = "Druck", meaning: str = "p/bar") -> str:
    key = printable(header).replace("\\", "\\\\").replace('"', '\\"')
    alternative = "" if meaning == "ignore" else '   # or "ignore"'
    return (
        f'Correct the header, or map it in the config (--config):\n  [files."{file_name(place)}".columns]\n'
        f'  "{key}" = "{meaning}"{alternative}'
    )


def find_layout(sheet: Sheet, settings: FileConfig) -> TableLayout:
    """The header is the line above the first row of numbers that names the most columns."""
    above: list[Line] = []
    best: tuple[tuple[bool, float], int, str] | None = None
    for number, line in sheet.lines:
        if not line.strip(' \t,;|"' + CELL_BREAK) or _SEPARATOR_HINT.fullmatch(line):
            continue
        above.append((number, line))
        if best and not is_comment(line) and _is_data(split_cells(line, best[2])):
            break
        if len(above) > limits.LINES_ABOVE_HEADER:
            break
        score, delimiter = header_score(line, sheet.delimiter, settings)
        rank = (score >= 2 and not is_comment(line), score)
        if score >= 1 and (best is None or rank >= best[0]):
            best = rank, len(above) - 1, delimiter
    if best is None:
        first = next((line for _, line in above if not is_comment(line)), "")
        raise NoHeaderError(
            f"{sheet.place}: found no header such as T/K,p/MPa,rho/(kg/m3); the first line is "
            f"{quoted(first.replace(CELL_BREAK, ','))}. {mapping_example(sheet.place)}"
        )
    _, position, delimiter = best
    number, line = above[position]
    headers, below = _header_cells(line, delimiter), above[position + 1 :]
    limits.check(len(headers), limits.COLUMNS, "columns", sheet.place)
    columns = [mapped_column(header, settings) for header in headers]
    if below and (with_units := _with_units(columns, _header_cells(below[0][1], delimiter), sheet.place)):
        columns, below = with_units, below[1:]
    comments = [comment_text(line) for _, line in above[:position]]
    return TableLayout(sheet.place, number, columns, delimiter, comments, itertools.chain(below, sheet.lines))


def header_score(line: str, delimiter: str | None, settings: FileConfig) -> tuple[float, str]:
    """How much `line` looks like a header, and with which delimiter."""
    best = 0.0, SPACES
    for candidate in [delimiter] if delimiter else _DELIMITERS:
        cells = _header_cells(line, candidate)[: limits.COLUMNS + 1]
        if len(cells) >= 2 and not any(map(is_number, cells[:2])):
            columns = [mapped_column(cell, settings) for cell in cells if cell]
            score = sum(map(_evidence, columns))
            if candidate == SPACES:  # any sentence splits at spaces, and may well mention T and p
                score -= 0.5 * sum(column.role is ColumnRole.UNKNOWN for column in columns)
            if score >= best[0] and any(column.role is ColumnRole.VALUE for column in columns):
                best = score, candidate
    return best


def mapped_column(header: str, settings: FileConfig) -> Column:
    for original, meaning in (settings.columns or {}).items():
        if same_header(original, header):
            if meaning.lower() == "ignore":
                return Column(header, ColumnRole.IGNORED)
            column = parse_header(meaning)
            if column.role in (ColumnRole.UNKNOWN, ColumnRole.CALCULATED):
                raise InputError(
                    f"the config maps {quoted(header)} to {quoted(meaning)}, which is not a header such as "
                    'p/MPa, u(rho)/% or x(water), nor "ignore"'
                )
            return dataclasses.replace(column, header=header, is_weak=False)
    return parse_header(header)


def same_header(first: str, second: str) -> bool:
    return first.split() == second.split()


def _evidence(column: Column) -> float:
    if column.role is ColumnRole.VALUE:
        return 0.25 if column.is_weak and column.name != "T" else 1.0 if column.unit is None else 2.0
    return 0.0 if column.role is ColumnRole.UNKNOWN else 0.5


def _is_data(cells: list[str]) -> bool:
    return sum(map(is_number, cells[: limits.COLUMNS])) >= 2


def _header_cells(line: str, delimiter: str) -> list[str]:
    if is_comment(line):
        line = re.sub(r'^(\s*"?)[#%/]+ *', r"\1", line)
    if delimiter != SPACES:
        return [cell.strip() for cell in split_cells(line, delimiter)]
    # Spaces also occur inside a header: T (K), p / MPa, rho / kg m-3.
    cells: list[str] = []
    for word in (a or b for a, b in _WORD.findall(line[: 50 * limits.COLUMNS])):
        if cells and len(cells[-1]) < 100 and _continues(cells[-1], word):
            cells[-1] += " " + word
        else:
            cells.append(word)
    return cells


def _continues(header: str, word: str) -> bool:
    if header.endswith("/") or word.startswith("/"):
        return True
    column = parse_header(header)
    if word.startswith(("(", "[")):
        return column.unit is None and not header.startswith(("(", "["))
    return (
        column.unit is not None
        and not has_valid_unit(column)
        and has_valid_unit(parse_header(f"{header} {word}"))
    )


def has_valid_unit(column: Column) -> bool:
    if (
        column.unit is None
        or column.role not in (ColumnRole.VALUE, ColumnRole.UNCERTAINTY)
        or not column.name
    ):
        return False
    try:
        return find_unit(column.unit, column.name) is not None
    except InputError:
        return True


def _with_units(columns: list[Column], cells: list[str], place: str) -> list[Column] | None:
    """The columns completed by `cells`, if those are a row of units."""
    completed, is_units_row = list(columns), False
    for index, (column, cell) in enumerate(zip(columns, cells, strict=False)):
        if not cell or column.role in (
            ColumnRole.LABEL,
            ColumnRole.IGNORED,
            ColumnRole.CALCULATED,
            ColumnRole.UNITS,
        ):
            continue
        if column.unit is None:
            joined = dataclasses.replace(parse_header(f"{column.header} / {cell}"), header=column.header)
            completed[index] = joined if joined.role is not ColumnRole.UNKNOWN or column.is_weak else column
            is_units_row |= joined.role is ColumnRole.VALUE and has_valid_unit(joined)
        elif column.role is ColumnRole.VALUE and has_valid_unit(
            stated := dataclasses.replace(column, unit=cell)
        ):
            if has_valid_unit(column) and find_unit(cell, stated.name) != find_unit(
                column.unit or "", column.name
            ):
                raise InputError(
                    f"{place}: the header {quoted(column.header)} has the unit {quoted(cell)} below it"
                )
            is_units_row = True
    return completed if is_units_row and not _is_data([cell for cell in cells if cell != "1"]) else None
