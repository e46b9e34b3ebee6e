"""Any table file as sheets of numbered lines, streamed."""

from __future__ import annotations

import dataclasses
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Generator, Iterator
from enum import Enum, auto
from pathlib import Path
from typing import Any, final

from ecsnn.data import limits
from ecsnn.data.decoding import damage_errors, decode, encoding_of, file_errors
from ecsnn.data.sources import Source, size_of
from ecsnn.errors import InputError
from ecsnn.text import quoted

CELL_BREAK = "\x1f"  # parts the cells of formats that have real cells, so that all formats share one reader
Line = tuple[int, str]
# A damaged workbook surfaces as any error of zipfile, zlib, XML or openpyxl.
_xlsx_errors = functools.partial(damage_errors, fault="not a readable xlsx workbook", errors=(Exception,))


class Format(Enum):
    TEXT = auto()
    XLSX = auto()
    HDF5 = auto()
    XML = auto()
    JSON = auto()


@final
@dataclasses.dataclass(frozen=True)
class Sheet:
    place: str
    lines: Iterator[Line]
    progress: Callable[[], float]  # the fraction read so far
    title: str = ""
    delimiter: str | None = None


_LITERAL_TEXT = re.compile(r'"[^"]*"|\\.')  # in a cell's number format
_REFUSED_STARTS = {
    b"\xd0\xcf\x11\xe0": "an old-style or password-protected Excel file; save it as xlsx or CSV",
    b"%PDF": "a PDF; save its table as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"{\\rtf": "rich text; save it as plain text",
}


def format_of(path: Source) -> Format:
    """By content, since suffixes are often wrong."""
    with file_errors(path):
        if isinstance(path, Path) and path.exists() and not path.is_file():
            raise InputError(f"{path}: not a regular file")
        with path.open("rb") as file:
            start = file.read(4096)
    if start.startswith(b"PK"):
        if start[2:4] in (b"\x03\x04", b"\x05\x06"):
            return Format.XLSX
    elif start.startswith(b"\x89HDF"):
        return Format.HDF5
    for mark, what in _REFUSED_STARTS.items():
        if start.startswith(mark):
            raise InputError(f"{path}: the file is {what}")
    text = decode(start).lstrip()
    if not text and len(start) < 4096:
        raise InputError(f"{path}: the file is empty")
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path}: not text, xlsx or HDF5")
    return {"<": Format.XML, "{": Format.JSON}.get(text[:1], Format.TEXT)


def text_sheets(path: Source, encoding: str | None) -> Generator[Sheet]:
    with file_errors(path), path.open("rb") as raw:
        size = max(size_of(path), 1)
        codec, errors = encoding_of(raw.read(400), encoding)
        raw.seek(0)
        with io.TextIOWrapper(raw, codec, errors) as text:
            yield Sheet(str(path), _text_lines(text, path), lambda: 1.0 if raw.closed else raw.tell() / size)


def _text_lines(text: io.TextIOWrapper, path: Source) -> Iterator[Line]:
    """Reads in blocks, so that a file without line ends is refused before it fills the memory."""
    number, rest = 1, ""
    with file_errors(path):
        while block := text.read(1 << 18):
            *lines, rest = (rest + block).replace("\ufeff", "").split("\n")
            longest = max(map(len, [*lines, rest]))
            limits.check(longest, limits.LINE_CHARACTERS, "characters in one line", path)
            yield from enumerate(lines, number)
            number += len(lines)
    if rest := rest.rstrip("\x1a\0"):
        yield number, rest


def xlsx_sheets(path: Source) -> Generator[Sheet]:
    import openpyxl

    with file_errors(path), path.open("rb") as file:
        with _xlsx_errors(path), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not bear on values
            _check_unpacked_size(zipfile.ZipFile(file), path)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        limits.check(len(book.worksheets), limits.TABLES_IN_FILE, "sheets", path)
        cells_read = [0]
        for sheet in book.worksheets:
            if sheet.sheet_state == "visible":
                yield _xlsx_sheet(sheet, path, len(book.worksheets) > 1, cells_read)


def _check_unpacked_size(archive: zipfile.ZipFile, path: Source) -> None:
    # The zip reader never returns more than a member's stated size, so the stated sizes can be trusted.
    members = [member for member in archive.infolist() if "/media/" not in member.filename]
    limits.check(sum(m.file_size for m in members), limits.UNPACKED_BYTES, "bytes once unpacked", path)
    held = sum(member.file_size for member in members if "worksheets/" not in member.filename)
    limits.check(held, limits.SHARED_TEXT_BYTES, "bytes of text and styles once unpacked", path)
    for member in (member for member in members if member.file_size > limits.XLSX_ROW_BYTES):
        ratio = member.file_size / max(member.compress_size, 1)
        limits.check(ratio, limits.XLSX_COMPRESSION, "bytes unpacked for each byte packed", path)
        if "worksheets/" in member.filename:
            # A sheet is streamed, but each of its rows is held in memory whole.
            with archive.open(member) as sheet:
                while len(block := sheet.read(limits.XLSX_ROW_BYTES)) == limits.XLSX_ROW_BYTES:
                    if b"row " not in block and b"row>" not in block:
                        limits.check(len(block) + 1, limits.XLSX_ROW_BYTES, "bytes in one row", path)


def _xlsx_sheet(sheet: Any, path: Source, is_one_of_many: bool, cells_read: list[int]) -> Sheet:
    place = f"{path}, sheet {quoted(sheet.title)}" if is_one_of_many else str(path)
    stated_rows = sheet.max_row or 0
    sheet.reset_dimensions()  # some programs state wrong ones, and rows beyond them would be lost
    number = 0

    def line_of(row: tuple[Any, ...]) -> Line:
        nonlocal number
        number += 1
        cells_read[0] += len(row)
        limits.check(cells_read[0], limits.CELLS, "cells", path)
        line = CELL_BREAK.join(map(_cell_text, row)).rstrip(CELL_BREAK)
        limits.check(len(line), limits.LINE_CHARACTERS, "characters in one row", place)
        return number, line

    def lines() -> Iterator[Line]:
        rows = sheet.iter_rows()
        while True:
            with _xlsx_errors(path), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                batch = list(map(line_of, itertools.islice(rows, 1000)))
            limits.check(number, limits.XLSX_ROWS, "rows", place)
            if not batch:
                return
            yield from batch

    title = sheet.title if is_one_of_many else ""
    return Sheet(place, lines(), lambda: min(number / max(stated_rows, 1), 1.0), title, CELL_BREAK)


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    # A cell that shows 0.05 % holds 0.0005. Under a header in per cent, the reader must see what is shown.
    if isinstance(value, int | float) and "%" in _LITERAL_TEXT.sub("", cell.number_format or ""):
        return f"{value * 100:.15g}e0%"
    # The exponent keeps a true number from being taken for one with a thousands separator.
    text = " ".join(str(value).split())
    return text + "e0" if isinstance(value, float) and text[-4:-3] == "." and "e" not in text else text
