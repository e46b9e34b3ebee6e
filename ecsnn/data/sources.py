"""Where a reader's bytes come from: a file, or a member of an archive."""

from __future__ import annotations

import dataclasses
import io
from pathlib import Path, PurePosixPath
from typing import Literal, final

from ecsnn.errors import InputError


@final
@dataclasses.dataclass(frozen=True, eq=False)
class Member:
    """A file of an archive, in memory. It answers to as much of `Path` as the readers use."""

    archive: Source
    inner_name: str
    content: bytes | InputError  # the error says why it was not unpacked

    def __str__(self) -> str:
        return f"{self.archive}/{self.inner_name}"

    @property
    def name(self) -> str:
        """With the archive's name, without which the user could not find it."""
        return f"{self.archive.name}/{self.inner_name}"

    @property
    def stem(self) -> str:
        return PurePosixPath(self.inner_name).stem

    def read_bytes(self) -> bytes:
        if isinstance(self.content, InputError):
            raise self.content
        return self.content

    def open(self, mode: Literal["rb"]) -> io.BytesIO:
        return io.BytesIO(self.read_bytes())


Source = Path | Member


def size_of(source: Source) -> int:
    return source.stat().st_size if isinstance(source, Path) else len(source.read_bytes())


def path_of(source: Source) -> Path:
    """A member lies below its archive, as if that were a folder."""
    return Path(str(source))
