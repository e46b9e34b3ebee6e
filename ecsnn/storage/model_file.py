"""Model files: a model's tree of parts as HDF5 groups and datasets (docs/formats.md)."""

from __future__ import annotations

import dataclasses
import hashlib
import io
import json
import os
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ecsnn.errors import InputError
from ecsnn.model.abstract import AbstractModel
from ecsnn.model.mixture import Model
from ecsnn.runtime.atomic import replacing
from ecsnn.storage.schema import part_class

FORMAT = "ecsnn model"
FORMAT_VERSION = 1
MAX_FILE_BYTES = 256 << 20
MAX_OBJECTS = 20_000
MAX_DEPTH = 24
_SETTINGS = "settings"  # a part's non-numeric fields, as JSON


def save_model(model: AbstractModel, path: str | os.PathLike[str]) -> None:
    # Built in memory, because HDF5 does not survive a full disk gracefully.
    buffer, digest = io.BytesIO(), hashlib.sha256()
    # This HDF5 layout and fixed-length strings put all structure under HDF5's own checksums.
    with h5py.File(buffer, "w", libver=("v110", "v110")) as file:
        _write(file, "model", model, digest)
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["sha256"] = np.bytes_(digest.hexdigest())
    with replacing(Path(path)) as temporary:
        Path(temporary).write_bytes(buffer.getvalue())


def _fingerprint(name: str, array: np.ndarray) -> bytes:
    return f"{name}{array.shape}".encode() + array.tobytes()


def _write(parent: h5py.Group, name: str, value: Any, digest: hashlib._Hash) -> None:
    if not isinstance(value, tuple) and not dataclasses.is_dataclass(value):
        array = np.asarray(value, dtype="<f8")
        digest.update(_fingerprint(parent.create_dataset(name, data=array).name, array))
        return
    settings: dict[str, Any] = {}
    if isinstance(value, tuple):
        part, children = "tuple", {str(index): item for index, item in enumerate(value)}
    else:
        part, children = type(value).__name__, {}
        if part_class(part) is not type(value):
            raise InputError(
                f"a model with a {part} cannot be saved: model files hold only ecsnn's own parts"
            )
        for field in dataclasses.fields(value):
            child = getattr(value, field.name)
            plain = child is None or isinstance(child, str)
            is_setting = plain or (field.metadata.get("static") and not dataclasses.is_dataclass(child))
            (settings if is_setting else children)[field.name] = child
    group = parent.create_group(name)
    text = np.frombuffer(json.dumps({"part": part, "fields": settings}).encode(), dtype=np.uint8)
    digest.update(_fingerprint(group.create_dataset(_SETTINGS, data=text).name, text))
    for child_name in sorted(children):
        _write(group, child_name, children[child_name], digest)


def load_model(path: str | os.PathLike[str]) -> Model:
    try:
        if not Path(path).is_file():
            raise InputError("it is not a file")
        if Path(path).stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"it is larger than the {MAX_FILE_BYTES >> 20} MiB that a model file may have")
        content = Path(path).read_bytes()
        if not content.startswith(b"\x89HDF\r\n\x1a\n"):
            raise InputError("it is not an ecsnn model file (it is not HDF5)")
        with h5py.File(io.BytesIO(content), "r") as file:
            return _read_file(file)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except PermissionError:
        raise InputError(f"{path}: permission denied") from None
    except Exception as error:  # HDF5 reports damage through many exception types
        raise InputError(f"{path}: the model file is truncated or corrupted ({error})") from None


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _read_file(file: h5py.File) -> Model:
    if "format" not in file.attrs or _text(file.attrs["format"]) != FORMAT:
        raise InputError("it is an HDF5 file, but not an ecsnn model")
    version = int(file.attrs["format_version"])
    if version > FORMAT_VERSION:
        raise InputError(
            f"its format version {version} is newer than this ecsnn reads ({FORMAT_VERSION}): upgrade ecsnn"
        )
    if version < 1:
        raise InputError(f"its format version {version} does not exist")
    reader = _Reader()
    for name in file:
        reader.refuse_link(file, name)
    stored = reader.read(file, "model", 0)
    if reader.digest.hexdigest() != _text(file.attrs["sha256"]):
        raise InputError("the model file is corrupted or was edited: its contents do not match its checksum")
    if not isinstance(model := _build(stored), Model):
        raise InputError("it holds neither a fluid nor a mixture")
    return model


class _Reader:
    """Reads plain arrays and JSON within the limits. Nothing is built until the checksum has passed."""

    def __init__(self) -> None:
        self.digest, self.objects, self.bytes = hashlib.sha256(), 0, 0

    def refuse_link(self, parent: h5py.Group, name: str) -> None:
        if not isinstance(parent.get(name, getlink=True), h5py.HardLink):
            raise InputError(
                f"{name!r} is missing or is a link; a model file may hold no soft or external link"
            )

    def read(self, parent: h5py.Group, name: str, depth: int) -> Any:
        self.refuse_link(parent, name)
        self.objects += 1
        if depth > MAX_DEPTH or self.objects > MAX_OBJECTS:
            raise InputError(
                f"it has more than the {MAX_OBJECTS} objects or {MAX_DEPTH} levels that a model may have"
            )
        item = parent[name]
        if isinstance(item, h5py.Dataset):
            return self._array(item)
        header = self.read(item, _SETTINGS, depth + 1)
        return header, {
            child: self.read(item, child, depth + 1) for child in sorted(item) if child != _SETTINGS
        }

    def _array(self, dataset: h5py.Dataset) -> np.ndarray:
        if dataset.is_virtual or dataset.external:
            raise InputError(f"{dataset.name} keeps its data in another file; external links are refused")
        self.bytes += dataset.nbytes
        if self.bytes > MAX_FILE_BYTES or dataset.chunks or dataset.dtype not in (np.float64, np.uint8):
            raise InputError(f"{dataset.name} is too large, compressed or of the wrong type for a model file")
        array = np.asarray(dataset[()])
        self.digest.update(_fingerprint(dataset.name, array))
        return array


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def _build(stored: Any) -> Any:
    if isinstance(stored, np.ndarray):
        return stored
    header, children = (
        json.loads(stored[0].tobytes()),
        {name: _build(child) for name, child in stored[1].items()},
    )
    if header["part"] == "tuple":
        return tuple(children[str(index)] for index in range(len(children)))
    cls = part_class(header["part"])
    if cls is None:
        raise InputError(f"it holds a part, {header['part']!r}, that this ecsnn does not know: upgrade ecsnn")
    return cls(**children, **{name: _as_tuples(value) for name, value in header["fields"].items()})
