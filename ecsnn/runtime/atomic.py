"""Outputs appear whole or not at all, and never take the place of an input."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from ecsnn.errors import InputError

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Raises now what writing `path` would raise after a long computation."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists():
            if not target.is_file():
                what = "a folder" if target.is_dir() else "not a regular file"
                raise InputError(f"cannot write {path}: it is {what}")
            if any(os.path.exists(source) and target.samefile(source) for source in inputs):
                raise InputError(f"cannot write {path}: it is also an input; choose another output name")
            if not os.access(target, os.W_OK):
                raise InputError(f"cannot write {path}: the file is read-only")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: the folder {Path(path).parent} does not exist")
        if not os.access(target.parent, os.W_OK | os.X_OK):
            raise InputError(f"cannot write {path}: no permission to write in its folder")
    except OSError as error:
        raise _write_error(path, error) from error


@contextlib.contextmanager
def replacing(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yields a temporary path with the same suffix, which becomes `path` if the block ends without error."""
    check_output(path, inputs)
    target = Path(os.path.realpath(path))
    # Hidden, so that a search of the folder for data passes over what a killed process leaves behind.
    temporary = target.with_name(f".{target.stem[:40]}.{secrets.token_hex(4)}.partial{target.suffix}")
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
        _sync_folder(target.parent)
    except OSError as error:
        raise _write_error(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _sync_folder(folder: Path) -> None:
    # Windows and some network file systems cannot sync a folder; the file itself is already whole.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _write_error(path: PathLike, error: OSError) -> InputError:
    cause = os.strerror(error.errno) if error.errno else str(error)
    return InputError(f"cannot write {path}: {cause}. Any earlier file of that name is unchanged")
