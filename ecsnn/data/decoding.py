"""Bytes to text, in the one place that decides on encodings."""

from __future__ import annotations

import codecs
import contextlib
import re
from collections.abc import Iterator

from ecsnn.data import limits
from ecsnn.data.sources import Source, size_of
from ecsnn.errors import InputError
from ecsnn.text import printable, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = "ecsnn-windows-1252"
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_ASCII = bytes(range(32, 127)).replace(b"\\", b"").replace(b"~", b"")  # Japanese code pages redraw these two


def _read_as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    # Digits and separators are the same in every legacy code page. A sign that is read wrongly spoils
    # a unit or a name, which is then refused; it cannot change a number.
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(_LEGACY, _read_as_windows_1252)


def code_page(name: str) -> str | None:
    """Python's name for an encoding that extends ASCII, if `name` is one. The others show in the content."""
    try:
        codec = codecs.lookup(name).name
        is_code_page = _ASCII.decode(codec) == _ASCII.decode() and "escape" not in codec and codec != "idna"
    except (LookupError, ValueError):
        return None
    return codec if is_code_page else None


def encoding_of(start: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The codec and error handler for a file that begins with `start`; `encoding` is the config's."""
    for mark, codec in _MARKS:
        if start.startswith(mark):
            return codec, "replace"
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le", "replace"
    if even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be", "replace"
    if encoding and not start.startswith(codecs.BOM_UTF8):
        return encoding, "strict"
    return "utf-8-sig", _LEGACY


def decode(content: bytes, encoding: str | None = None) -> str:
    return content.decode(*encoding_of(content, encoding or _declared(content))).lstrip("\ufeff")


def _declared(content: bytes) -> str | None:
    """An editor may have saved XML in another encoding than it declares, so the bytes must bear it out."""
    match = _XML_DECLARATION.match(content[:200])
    codec = code_page(match[1].decode()) if match else None
    return codec if codec and not _decodes(content, "utf-8") and _decodes(content, codec) else None


def _decodes(content: bytes, codec: str) -> bool:
    try:
        content.decode(codec)
    except UnicodeError:
        return False
    return True


def encoding_doubt(source: Source) -> str | None:
    """What to tell the user, if some of the file's text has to be read in an assumed code page."""
    with file_errors(source):
        content = source.read_bytes()
    if encoding_of(content)[1] != _LEGACY or _decodes(content, "utf-8") or _declared(content):
        return None
    return (
        "not UTF-8, so read as Windows-1252. If names look wrong, save it as UTF-8, or give its encoding "
        'under [files] in the config: encoding = "cp1251" (Cyrillic), "gbk" (Chinese), "cp932" (Japanese) '
        'or "cp949" (Korean)'
    )


@contextlib.contextmanager
def file_errors(path: Source) -> Iterator[None]:
    """Turns the system's refusal to read `path` into an InputError."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: no such file or folder") from None
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: not in the encoding that the config gives it, {error.encoding}: "
            f"see {quoted(error.object[error.start : error.start + 20])}"
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


@contextlib.contextmanager
def damage_errors(path: Source, fault: str, errors: tuple[type[Exception], ...]) -> Iterator[None]:
    """Turns the `errors` by which a library refuses a file into an InputError that names the `fault`."""
    try:
        yield
    except InputError:
        raise
    except errors as error:
        raise InputError(f"{path}: {fault} ({printable(str(error)[:150])})") from error


def read_text(path: Source, limit: int, encoding: str | None = None) -> str:
    with file_errors(path), path.open("rb") as file:
        limits.check(size := size_of(path), limit, "bytes", path)
        content = file.read((size or limit) + 1)  # a pipe or a device has no size to check beforehand
        limits.check(len(content), limit, "bytes", path)
        return decode(content, encoding)
