"""The data files inside tar and zip archives, one at a time and in memory. Nothing is written to disk."""

from __future__ import annotations

import bz2
import dataclasses
import functools
import gzip
import lzma
import re
import stat
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, final

from ecsnn.data import limits
from ecsnn.data.decoding import damage_errors, file_errors
from ecsnn.data.file_names import ARCHIVE_SUFFIXES, DATA_SUFFIXES, is_data_name, is_litter, uncompressed_name
from ecsnn.data.sources import Member, Source
from ecsnn.errors import InputError
from ecsnn.text import printable

_DECOMPRESSORS: dict[bytes, Callable[[BinaryIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
_PARTS_OF_A_DOCUMENT = {"[Content_Types].xml", "mimetype"}  # of Office and of OpenDocument files
# Python unpacks a zip's bzip2 members with no bound on their size.
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_LZMA)
_ZIP_ENCRYPTED = 1
_LINK = "a link or a special file, and links are not followed"
_DAMAGE = (
    *(tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error),
    *(OSError, EOFError, ValueError, IndexError, OverflowError, RuntimeError),
)
_DAMAGED = "the archive is damaged or incomplete"


class _Entry(NamedTuple):
    name: str
    size: int
    read: Callable[[], bytes]
    refusal: str = ""


@final
@dataclasses.dataclass
class _Totals:
    """Of an archive and of all those inside it."""

    members: int = 0
    bytes: int = 0


def unpacked(path: Path) -> Iterator[Source]:
    """The data files of an archive, in its own order; any other file is given back as it is."""
    yield from _unpacked(path, _Totals(), 1) if path.is_file() else [path]


def _unpacked(source: Source, totals: _Totals, depth: int) -> Iterator[Source]:
    with file_errors(source), source.open("rb") as file:
        with damage_errors(source, _DAMAGED, _DAMAGE):
            entries = _entries(source, file)
        if entries is None:
            yield source
            return
        limits.check(depth, limits.ARCHIVE_NESTING, "archives inside one another", source)
        is_empty = True
        with damage_errors(source, _DAMAGED, _DAMAGE):
            for entry in entries:
                totals.members += 1
                totals.bytes += entry.size
                limits.check(totals.members, limits.ARCHIVE_MEMBERS, "members", source)
                limits.check(totals.bytes, limits.ARCHIVE_BYTES, "bytes once unpacked", source)
                if entry.name:
                    is_empty = False
                    member = _member(source, entry)
                    is_refused = isinstance(member.content, InputError)
                    yield from [member] if is_refused else _unpacked(member, totals, depth + 1)
    if is_empty and depth == 1:
        raise InputError(f"{source}: the archive holds no data file ({', '.join(DATA_SUFFIXES)})")


def _member(archive: Source, entry: _Entry) -> Member:
    refusal = entry.refusal
    if entry.size > limits.MEMBER_BYTES:
        refusal = f"too many bytes in a member of an archive; the limit is {limits.MEMBER_BYTES:,}"
    content = InputError(f"{archive}/{entry.name}: {refusal}") if refusal else entry.read()
    return Member(archive, entry.name, content)


def _name_if_data(name: str) -> str:
    """A member's name, fit to be shown; or nothing, if a search of a folder would pass it over."""
    parts = [part for part in name.replace("\\", "/").split("/") if part not in ("", ".", "..")]
    is_data = bool(parts) and is_data_name(parts[-1]) and not any(map(is_litter, parts))
    return printable("/".join(parts)[-limits.MEMBER_NAME_CHARACTERS :]) if is_data else ""


def _entries(source: Source, file: BinaryIO) -> Iterator[_Entry] | None:
    """By content, since suffixes are often wrong. None if the file is no archive."""
    start = file.read(tarfile.BLOCKSIZE)
    file.seek(0)
    if _is_tar(start):
        return _tar_entries(source, file)
    if start.startswith(_ZIP_STARTS):
        if not zipfile.is_zipfile(file) and not source.name.lower().endswith(ARCHIVE_SUFFIXES):
            return None  # more likely a damaged workbook, whose reader will say so
        archive = zipfile.ZipFile(file)
        return None if _PARTS_OF_A_DOCUMENT.intersection(archive.namelist()) else _zip_entries(archive)
    for mark, decompressor in _DECOMPRESSORS.items():
        if re.match(mark, start):
            is_tar = _is_tar(decompressor(file).read(tarfile.BLOCKSIZE))
            file.seek(0)
            return (_tar_entries if is_tar else _only_entry)(source, decompressor(file))
    if source.name.lower().endswith((".tar", ".zip")) and b"\0" in start:
        raise ValueError("it does not start as one")
    return None


def _is_tar(start: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(start, "utf-8", "replace")
    except tarfile.HeaderError:
        return start == bytes(tarfile.BLOCKSIZE)  # an archive of nothing
    return True


def _only_entry(source: Source, stream: BinaryIO) -> Iterator[_Entry]:
    """Of a compressed file that is no tar, such as table.csv.gz."""
    content = stream.read(limits.MEMBER_BYTES + 1)
    yield _Entry(uncompressed_name(source.name.rpartition("/")[2]), len(content), lambda: content)


def _zip_entries(archive: zipfile.ZipFile) -> Iterator[_Entry]:
    def read(info: zipfile.ZipInfo) -> bytes:
        # In small pieces, since one large request is unpacked whole before it is cut to the stated size.
        with archive.open(info) as member:
            return b"".join(iter(functools.partial(member.read, 4096), b""))

    for info in archive.infolist():
        refusal = ""
        if stat.S_ISLNK(info.external_attr >> 16):
            refusal = _LINK
        elif info.flag_bits & _ZIP_ENCRYPTED:
            refusal = "it needs a password; unpack it first"
        elif info.compress_type not in _ZIP_METHODS:
            refusal = "packed by a method other than deflate or LZMA; unpack it first"
        name = "" if info.filename.endswith("/") else _name_if_data(info.filename)
        yield _Entry(name, info.file_size, functools.partial(read, info), refusal)


@final
class _TarStream:
    """What `tarfile` reads from. It would hold a header of any claimed size, and step back if told to."""

    def __init__(self, stream: BinaryIO, source: Source) -> None:
        self.stream, self.source = stream, source
        self.allowance = limits.TAR_HEADER_BYTES
        self.last_read = b""

    def read(self, size: int) -> bytes:
        if not 0 <= size <= self.allowance:
            raise tarfile.ReadError(f"a header of more than {limits.TAR_HEADER_BYTES:,} bytes")
        self.allowance -= size
        self.last_read = self.stream.read(size)
        return self.last_read

    def tell(self) -> int:
        return self.stream.tell()

    def seekable(self) -> bool:
        return True

    def seek(self, position: int) -> int:
        if position < self.tell():
            raise tarfile.ReadError("its members overlap")
        limits.check(position, limits.ARCHIVE_BYTES, "bytes once unpacked", self.source)
        return self.stream.seek(position)


def _tar_entries(source: Source, stream: BinaryIO) -> Iterator[_Entry]:
    guarded: Any = _TarStream(stream, source)
    archive: Any = tarfile.TarFile(fileobj=guarded, encoding="utf-8", errors="replace")

    def read(info: tarfile.TarInfo) -> bytes:
        guarded.allowance = info.size
        return bytes(archive.extractfile(info).read())

    while info := archive.next():
        archive.members.clear()  # or the headers of all would stay in memory
        name = "" if info.isdir() else _name_if_data(info.name)
        yield _Entry(name, max(info.size, 0), functools.partial(read, info), "" if info.isreg() else _LINK)
        guarded.allowance = limits.TAR_HEADER_BYTES
    # `tarfile` takes a missing or garbled header for the end. Only zeros mark the true one, and a
    # compressed stream's checksum is not tested until all of it has been read.
    rest = stream.read(limits.TAR_HEADER_BYTES)
    if guarded.last_read != bytes(tarfile.BLOCKSIZE) or rest.strip(b"\0") or stream.read(1):
        raise tarfile.ReadError("it is cut short, a header is garbled, or more follows its end")
