"""Finding data files, and reading one of any format."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from ecsnn.data import limits
from ecsnn.data.archives import unpacked
from ecsnn.data.config import Config
from ecsnn.data.decoding import encoding_doubt, file_errors, read_text
from ecsnn.data.file_names import DATA_SUFFIXES, is_data_name, is_litter
from ecsnn.data.series import FileContent, System
from ecsnn.data.sources import Source, path_of, size_of
from ecsnn.data.tables.reading import read_tables
from ecsnn.data.tables.sheets import Format, format_of
from ecsnn.data.thermoml.reading import read_thermoml
from ecsnn.errors import InputError

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Wanted = Callable[[System], bool] | None


def find_files(paths: Paths) -> Iterator[tuple[Path, bool]]:
    """Each file once, in a fixed order, and whether it was named itself or found in a folder."""
    seen: set[str] = set()
    for given in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        with file_errors(given):
            given.stat()
        is_folder = given.is_dir()
        found = list(_walk(given)) if is_folder else [given]
        if not found:
            raise InputError(
                f"{given}: the folder holds no data file ({', '.join(DATA_SUFFIXES)}) or archive"
            )
        for path in found:
            if (real := os.path.realpath(path)) not in seen:
                seen.add(real)
                yield path, not is_folder


def _walk(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}")

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not is_litter(name))
        for name in sorted(names):
            if is_data_name(name) and not is_litter(name):
                yield Path(parent, name)


def read_files(
    paths: Paths, config: Config, is_wanted: Wanted = None, *, tolerant: bool = True
) -> Iterator[tuple[Source, FileContent | InputError]]:
    """What each file and each member of an archive holds, or why it cannot be read.

    Unless `tolerant` is set, the error of a file that was named itself is raised.
    """
    for path, is_named in find_files(paths):
        has_given = False
        try:
            for source in unpacked(path):
                content: FileContent | InputError
                try:
                    content = read_file(source, config, is_wanted)
                except InputError as error:
                    if source is path:
                        raise
                    content = error
                has_given = True
                yield source, content
        except InputError as error:
            # A checksum comes at the end, so damage casts doubt on the members that were already given.
            if has_given or (is_named and not tolerant):
                raise
            yield path, error


def read_file(source: Source, config: Config, is_wanted: Wanted = None) -> FileContent:
    """`is_wanted` only saves time: systems that it refuses may be in the result all the same."""
    file_format, settings = format_of(source), config.file(path_of(source))
    if file_format in (Format.XML, Format.JSON):
        content = read_thermoml(
            read_text(source, limits.THERMOML_BYTES, settings.encoding), source, is_wanted
        )
    else:
        with file_errors(source):
            limits.check(size_of(source), limits.TABLE_BYTES, "bytes", source)
        content = read_tables(source, file_format, settings)
    names = [*content.citations, *content.citations.values()]
    names += [name for series in content.series for substance in series.system for name in substance.names]
    is_assumed = file_format not in (Format.XLSX, Format.HDF5) and not settings.encoding
    if is_assumed and not all(map(str.isascii, names)) and (doubt := encoding_doubt(source)):
        content.note(doubt)
    return content


def sha256_of(path: Source) -> str:
    with file_errors(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
