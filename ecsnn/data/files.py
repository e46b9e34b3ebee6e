"""Finding data files, and reading one of any format."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from ecsnn.data import limits
from ecsnn.data.config import Config
from ecsnn.data.decoding import file_errors
from ecsnn.data.series import FileContent, System
from ecsnn.data.sheets import Format, format_of
from ecsnn.data.tables import read_tables
from ecsnn.data.thermoml import read_thermoml
from ecsnn.data.thermoml_document import read_document
from ecsnn.errors import InputError

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
SUFFIXES = (
    ".csv",
    ".tsv",
    ".tab",
    ".txt",
    ".dat",
    ".prn",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".h5",
    ".hdf5",
    ".xml",
    ".json",
)


def find_files(paths: Paths) -> Iterator[tuple[Path, bool]]:
    """Each file once, in a fixed order, and whether it was named itself or found in a folder."""
    seen: set[str] = set()
    for given in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        with file_errors(given):
            given.stat()
        is_folder = given.is_dir()
        found = list(_walk(given)) if is_folder else [given]
        if not found:
            raise InputError(f"{given}: the folder holds no data file ({', '.join(SUFFIXES)})")
        for path in found:
            if (real := os.path.realpath(path)) not in seen:
                seen.add(real)
                yield path, not is_folder


def _walk(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}")

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        for name in sorted(names):
            # Names that start with ~$ are a spreadsheet's lock files.
            if name.lower().endswith(SUFFIXES) and not name.startswith((".", "~$")):
                yield Path(parent, name)


def read_file(
    path: Path, config: Config, is_wanted: Callable[[System], bool] = lambda _: True
) -> FileContent:
    """`is_wanted` only saves time: systems that it refuses may be in the result all the same."""
    file_format = format_of(path)
    if file_format in (Format.XML, Format.JSON):
        return read_thermoml(read_document(path), str(path), path.name, is_wanted)
    with file_errors(path):
        limits.check(path.stat().st_size, limits.TABLE_BYTES, "bytes", path)
    return read_tables(path, file_format, config.file(path))


def sha256_of(path: Path) -> str:
    with file_errors(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
