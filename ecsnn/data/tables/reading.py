"""Measurements from a file of tables: text, xlsx or HDF5."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Generator
from contextlib import closing
from typing import final

from ecsnn.data import limits
from ecsnn.data.compounds import Substance, reference_name
from ecsnn.data.config import FileConfig
from ecsnn.data.series import FileContent, System
from ecsnn.data.sources import Source
from ecsnn.data.tables.columns import TableColumns
from ecsnn.data.tables.hdf5 import hdf5_sheets
from ecsnn.data.tables.headers import Column, ColumnRole, parse_header
from ecsnn.data.tables.layout import (
    SPACES,
    NoHeaderError,
    TableLayout,
    comment_text,
    declared_components,
    find_layout,
    has_valid_unit,
    header_score,
    is_comment,
    mapping_example,
    same_header,
    split_cells,
    whole_rows,
)
from ecsnn.data.tables.numbers import is_number
from ecsnn.data.tables.series import TableSeries
from ecsnn.data.tables.sheets import Format, Line, Sheet, text_sheets, xlsx_sheets
from ecsnn.errors import InputError
from ecsnn.text import quoted

_LOOKS_LIKE_COMPOSITION = re.compile(
    r"(?i:frac|compos|conc|molal|(?:mole?|wt|mass)\.? ?%|^[xy].{0,8}[0-9]$)|^[xy][0-9_]?[A-Z0-9]"
)
_UNCERTAINTY_IN_CAPITALS = re.compile(r"\s*U[_RC]* ?\([A-Z][A-Z_0-9]+\)")  # U(RHO), but not U(T) or U(Cp)
_STATED_FRACTION = re.compile(r"(?<![A-Za-z])[xyzw](?:[0-9_(][^=]{0,30})? ?= ?0[.,][0-9]")
_SUBHEADING = re.compile(r"(?<![A-Za-z])(?:[TtPp]|[xyzw][0-9_(][^=]{0,30}|[xy])(?: ?/ ?\w+)? ?= ?[0-9]")


def _is_text(line: str, cells: list[str]) -> bool:
    if "=" in line and _SUBHEADING.match(comment_text(line[:500])):
        return True
    return not any(map(is_number, cells))


def open_sheets(path: Source, file_format: Format, settings: FileConfig) -> closing[Generator[Sheet]]:
    opener = {Format.XLSX: xlsx_sheets, Format.HDF5: hdf5_sheets}.get(file_format)
    return closing(opener(path) if opener else text_sheets(path, settings.encoding))


def read_tables(path: Source, file_format: Format, settings: FileConfig) -> FileContent:
    reader = _FileReader(path, settings)
    without_table: list[NoHeaderError] = []
    with open_sheets(path, file_format, settings) as sheets:
        for sheet in sheets:
            try:
                reader.read_sheet(sheet)
            except NoHeaderError as error:
                without_table.append(error)
                reader.content.note(f"sheet {quoted(sheet.title)} is not used: it has no header")
    if not reader.tables:
        raise without_table[0] if without_table else InputError(f"{path}: the workbook has no visible sheet")
    for header in settings.columns or {}:
        if not any(same_header(header, seen) for seen in reader.headers):
            raise InputError(
                f"{path}: the config maps a column {quoted(header)}, which the file does not have"
            )
    if not reader.rows:
        raise InputError(f"{path}: there are no rows below the header")
    return reader.content


@final
class _FileReader:
    def __init__(self, path: Source, settings: FileConfig) -> None:
        self.path, self.settings = path, settings
        self.content = FileContent()
        self.headers: set[str] = set()
        self.tables = self.rows = self.cells = 0

    def read_sheet(self, sheet: Sheet) -> None:
        """A sheet may hold several tables below one another, each with its own header or fluid."""
        layout: TableLayout | None = find_layout(sheet, self.settings)
        declared: System = (Substance.named(sheet.title),) if reference_name(sheet.title) else ()
        while layout:
            self.tables += 1
            limits.check(self.tables, limits.TABLES_IN_FILE, "tables", self.path)
            self.headers.update(column.header for column in layout.columns)
            declared = declared_components(layout.comments) or declared
            layout = self._read_table(
                sheet, layout, tuple(map(Substance.named, self.settings.components)) or declared
            )

    def _read_table(self, sheet: Sheet, layout: TableLayout, declared: System) -> TableLayout | None:
        """Reads rows up to the next table, and returns that one's layout."""
        width = len(layout.columns)
        rows: list[list[str]] = []
        numbers: list[int] = []
        between: list[Line] = []  # text since the last row of numbers
        following = None
        body = whole_rows(layout.body, layout.delimiter, layout.place)
        for number, line in body:
            cells = split_cells(line, layout.delimiter)
            if not "".join(cells).strip():
                continue
            self.rows += not is_comment(line)
            self.cells += max(width, len(cells))
            if self.rows > limits.ROWS or self.cells > limits.CELLS:
                limits.check(self.rows, limits.ROWS, "rows", self.path)
                limits.check(self.cells, limits.CELLS, "cells", self.path)
            if is_comment(line) or _is_text(line, cells):
                between.append((number, line))
                if len(between) <= limits.LINES_ABOVE_HEADER and self._starts_table(line, sheet):
                    lines = itertools.chain(between, layout.body)
                    following = find_layout(dataclasses.replace(sheet, lines=lines), self.settings)
                    between = []
                    break
                continue
            if between:
                comments = self._pass_over(between, layout, declared)
                between = []
                if declared_components(comments):
                    rest = itertools.chain([(number, line)], layout.body)
                    following = dataclasses.replace(layout, comments=comments, body=rest)
                    break
            if len(cells) != width and not self._fit_to_header(cells, layout, number, declared):
                continue
            rows.append(cells)
            numbers.append(number)
        self._pass_over(between, layout, declared, is_last=True)
        if rows:
            self._convert(sheet, layout, rows, numbers, declared)
        return following

    def _starts_table(self, line: str, sheet: Sheet) -> bool:
        return header_score(line, sheet.delimiter, self.settings)[0] >= (4 if is_comment(line) else 2)

    def _pass_over(
        self, lines: list[Line], layout: TableLayout, declared: System, is_last: bool = False
    ) -> list[str]:
        """Counts lines of text among the rows, unless they would change the meaning of the rows below."""
        for number, line in lines:
            if is_comment(line) and not is_last and _STATED_FRACTION.search(line[:500]):
                self.content.note("a comment among the rows gives a fraction, which is not applied to them")
            if is_comment(line) or declared_components([comment_text(line)]):
                continue
            cells = [cell.strip() for cell in split_cells(line, layout.delimiter)]
            restated = [
                parse_header(f"{c.name}/{cell}") for c, cell in zip(layout.columns, cells, strict=False)
            ]
            if not is_last and (_SUBHEADING.search(line[:500]) or sum(map(has_valid_unit, restated)) >= 2):
                raise InputError(
                    f"{layout.place}, line {number}: {quoted(comment_text(line))} seems to set a value "
                    "or a unit for the rows below it. Put values in a column and units in a header, "
                    "or start the line with #"
                )
            if not is_last and reference_name(comment_text(line)[:100]):
                raise InputError(
                    f"{layout.place}, line {number}: if the rows below are of {quoted(comment_text(line))}, "
                    "write '# Fluid: NAME' above each fluid's rows, or add a column `fluid`"
                )
            self.content.skip(declared, "a line of text, not numbers", 1, f"{self.path.name}:{number}")
        return [comment_text(line) for _, line in lines]

    def _fit_to_header(self, cells: list[str], layout: TableLayout, number: int, declared: System) -> bool:
        width = len(layout.columns)
        surplus = "".join(cells[width:]).strip()
        if surplus and not surplus.startswith("#"):
            if layout.delimiter == "," and all(
                re.fullmatch(r"\s*-?[0-9]+\s*", cell) for cell in cells[:width]
            ):
                raise InputError(
                    f"{layout.place}, line {number}: {len(cells)} cells under {width} headers. If commas are "
                    "both decimal marks and separators, save the file with semicolons or with decimal points"
                )
            reason = "more cells than the header has"
        elif len(cells) < width and layout.delimiter == SPACES:
            reason = "fewer cells than the header has, and spaces do not show which are missing"
        else:
            cells[:] = (cells + [""] * width)[:width]
            return True
        self.content.skip(declared, reason, 1, f"{self.path.name}:{number}")
        return False

    def _convert(
        self, sheet: Sheet, layout: TableLayout, rows: list[list[str]], numbers: list[int], declared: System
    ) -> None:
        constants = self.settings.constants or {}
        for row in rows if constants else ():
            row.extend(constants.values())
        columns = layout.columns + [parse_header(header) for header in constants]
        table = TableColumns(layout.place, columns, rows, numbers, self.settings.decimal)
        for index, column in enumerate(table.columns):
            if column.is_weak and column.name != "T" and table.units_column(index) is None:
                table.columns[index] = Column(column.header, ColumnRole.UNKNOWN)
        self._review_columns(table)
        if not table.find(ColumnRole.FRACTION) and any(
            _STATED_FRACTION.search(text) for text in layout.comments
        ):
            self.content.note(
                "the text above the table gives a fraction, but rows without one are taken as pure"
            )
        source = self.settings.source or " ".join(filter(None, (self.path.stem, sheet.title)))
        file_label = f"{self.path.name}[{sheet.title}]" if sheet.title else self.path.name
        reader = TableSeries(table, self.content, source, file_label)
        reader.read(declared)
        citation = self.settings.citation or " ".join(layout.comments)[:2000] or self.path.name
        for label in dict.fromkeys(reader.source):
            self.content.citations.setdefault(
                label, citation if label == source else f"{label}, in: {citation}"
            )

    def _review_columns(self, table: TableColumns) -> None:
        def headers(indices: list[int]) -> str:
            return ", ".join(dict.fromkeys(quoted(table.columns[index].header, 40) for index in indices[:20]))

        unknown = table.find(ColumnRole.UNKNOWN)
        for column in (table.columns[index] for index in unknown):
            if _LOOKS_LIKE_COMPOSITION.search(column.header) and not table.find(ColumnRole.FRACTION):
                raise InputError(
                    f"{table.place}: column {quoted(column.header)} looks like a composition, "
                    "without which the rows would pass for a pure fluid. "
                    + mapping_example(table.place, column.header, "x(water)")
                )
        if unknown := unknown + [index for name in "hsu" for index in table.find(ColumnRole.VALUE, name)]:
            self.content.note(f"columns not used: {headers(unknown)}")
        if calculated := table.find(ColumnRole.CALCULATED):
            self.content.note(f"columns not used, as calculated and not measured: {headers(calculated)}")
        if doubtful := _capitals_as_standard(table):
            self.content.note(
                "the header is in capitals or title case, so taken as standard uncertainties "
                f"and not halved: {headers(doubtful)}. For expanded ones write U_k=2(...)"
            )
        if expanded := [
            index for index in table.find(ColumnRole.UNCERTAINTY) if table.columns[index].expanded
        ]:
            self.content.note(f"taken as expanded uncertainties with k = 2, and halved: {headers(expanded)}")
        if any(column.unit == "mPa" for column in table.columns):
            self.content.note("mPa is read as millipascal; if megapascal was meant, write MPa")


def _capitals_as_standard(table: TableColumns) -> list[int]:
    """Only its capital marks U as expanded. Rereads it as u where case means nothing, and says where."""
    headers = [column.header for column in table.columns]
    is_recased = any(all(case(header) == header for header in headers) for case in (str.upper, str.title))
    if not is_recased and not any(map(_UNCERTAINTY_IN_CAPITALS.match, headers)):
        return []
    doubtful = []
    for index in table.find(ColumnRole.UNCERTAINTY):
        column = table.columns[index]
        lowered = parse_header(column.header.replace("U", "u", 1))
        if column.expanded and lowered.role is ColumnRole.UNCERTAINTY and not lowered.expanded:
            table.columns[index] = dataclasses.replace(lowered, header=column.header)
            doubtful.append(index)
    return doubtful
