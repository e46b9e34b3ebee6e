"""Cells to numbers, with decimal commas and digit groups read only where the table leaves no doubt."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import final

import numpy as np
from numpy.typing import NDArray

from ecsnn.data.measurements import Floats
from ecsnn.errors import InputError
from ecsnn.text import quoted

BLANKS = frozenset(("", "-", "--", "–", "—", "...", "…", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none"))

_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?")
_NUMBER_LIKE = re.compile(r"[+-]?[.,]?[0-9][0-9.,]*(?:e[+-]?[0-9]+)?%?")
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}%?")  # 1,234: about one, or about a thousand?
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?%?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]*)?%?"),
}
_SPACED = re.compile(r"[+-]?[0-9]{1,3}(?:[ '’][0-9]{3})*(?:[.,](?:[0-9]{3} )*[0-9]+)?")
_POWER_OF_TEN = re.compile(r" ?[x×·*] ?10(?:\^|(?=[+-]))|(?<=[0-9.])d(?=[+-]?[0-9])")
_LONGEST_NUMBER = 64


def _tidy(cell: str) -> str:
    text = cell.strip().lower()
    if len(text) > _LONGEST_NUMBER:
        return "too long"
    if not text.isascii():
        text = re.sub("(?<=10)[⁺⁻]?[⁰¹²³⁴-⁹]+$", r"^\g<0>", text)
        # Any other raised digit marks a footnote, and must not join the number.
        text = unicodedata.normalize("NFKC", re.sub(r"(?<![\^⁺⁻⁰¹²³⁴-⁹])[⁰¹²³⁴-⁹]", "?", text))
        text = re.sub("[−–](?=.)", "-", text)
    text = _POWER_OF_TEN.sub("e", text.removeprefix("'").replace(" %", "%"))
    return re.sub("[ '’]", "", text) if _SPACED.fullmatch(text) else text


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or _NUMBER_LIKE.fullmatch(_tidy(cell)))


@final
class NumberReader:
    """Reads the cells of one table, having learnt its decimal mark from those that show it."""

    def __init__(self, place: str, decimal: str | None = None) -> None:
        self.place = place
        self._stated = decimal
        self._marks: set[str] = set()
        self._has_groups = False

    def learn(self, cells: Iterable[str]) -> None:
        for text in map(_tidy, cells):
            if (
                ("," in text or "." in text)
                and _NUMBER_LIKE.fullmatch(text)
                and not _EITHER_WAY.fullmatch(text)
            ):
                grouped = [mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(text)]
                self._has_groups |= bool(grouped)
                if grouped or text.count(",") + text.count(".") == 1:
                    self._marks.add(grouped[0] if grouped else "," if "," in text else ".")

    @property
    def reads_plain_points(self) -> bool:
        """Whether 1.234 is known to mean what it does in Python."""
        return self._stated == "." or (self._stated is None and "," not in self._marks)

    @property
    def reads_plain_commas(self) -> bool:
        return self._stated == "," or (self._stated is None and self._marks == {","})

    def read(
        self, cells: Sequence[str], lines: Sequence[int], percent: float | None = None
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """The values, NaN where blank or bad, and which cells are bad. `percent` is the value of "1 %"."""
        joined = "".join(cells)
        if self.reads_plain_points and joined.isascii() and "_" not in joined:
            try:
                values = np.array([cell or "nan" for cell in cells], dtype=float)
            except ValueError:
                pass
            else:
                return np.where(np.isinf(values), np.nan, values), np.isinf(values)
        values = np.array(
            [self._number(cell, line, percent) for cell, line in zip(cells, lines, strict=True)]
        )
        return np.where(np.isinf(values), np.nan, values), np.isinf(values)

    def _number(self, cell: str, line: int, percent: float | None) -> float:
        """Infinity stands for a bad cell."""
        text = _tidy(cell)
        if text in BLANKS:
            return math.nan
        mark = self._stated or self._mark_of(text, line)
        if _GROUPED[mark].fullmatch(text):
            text = text.replace("," if mark == "." else ".", "")
        elif mark == "," and "." in text:
            return math.inf
        text = text.replace(mark, ".")
        if text.endswith("%") and percent is not None and _PLAIN.fullmatch(text[:-1]):
            return float(text[:-1]) * percent
        return float(text) if _PLAIN.fullmatch(text) else math.inf

    def _mark_of(self, text: str, line: int) -> str:
        own = "," if "," in text else "."
        if not _EITHER_WAY.fullmatch(text):
            return next((mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(text)), own)
        if self._marks == {own} or (own == "." and not self._marks):
            return own
        if len(self._marks) == 1 and self._has_groups:
            return next(iter(self._marks))
        raise InputError(
            f"{self.place}, line {line}: the '{own}' in {quoted(text)} could be a decimal mark or separate "
            'thousands. Save the numbers without separators and with one decimal mark, or set decimal = "." '
            'or "," for this file in the config'
        )
