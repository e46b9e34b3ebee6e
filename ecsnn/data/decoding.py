"""Bytes to text, in the one place that decides on encodings."""

from __future__ import annotations

import codecs
import contextlib
from collections.abc import Iterator
from pathlib import Path

from ecsnn.data import limits
from ecsnn.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = "ecsnn-windows-1252"


def _read_as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    # Digits and separators are the same in every legacy code page. A sign that is read wrongly spoils
    # a unit or a name, which is then refused; it cannot change a number.
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(_LEGACY, _read_as_windows_1252)


def encoding_of(start: bytes) -> tuple[str, str]:
    """The codec and error handler for a file that begins with `start`."""
    for mark, codec in _MARKS:
        if start.startswith(mark):
            return codec, "replace"
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le", "replace"
    if even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be", "replace"
    return "utf-8-sig", _LEGACY


def decode(content: bytes) -> str:
    return content.decode(*encoding_of(content)).lstrip("\ufeff")


def is_legacy(path: Path) -> bool:
    """Whether some of the file's text had to be read in an assumed code page."""
    with file_errors(path):
        content = path.read_bytes()
    codec, errors = encoding_of(content)
    return errors == _LEGACY and content.decode(codec, "ignore") != content.decode(codec, errors)


@contextlib.contextmanager
def file_errors(path: Path) -> Iterator[None]:
    """Turns the system's refusal to read `path` into an InputError."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: no such file or folder") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


def read_text(path: Path, limit: int) -> str:
    with file_errors(path), path.open("rb") as file:
        limits.check(size := path.stat().st_size, limit, "bytes", path)
        content = file.read((size or limit) + 1)  # a pipe or a device has no size to check beforehand
    limits.check(len(content), limit, "bytes", path)
    return decode(content)
