"""Evaluated states, streamed to CSV or HDF5 with units and at full precision."""

from __future__ import annotations

import contextlib
import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO, Protocol, final

import numpy as np
from numpy.typing import ArrayLike

from ecsnn.errors import InputError
from ecsnn.quantities import QUANTITIES, heading
from ecsnn.runtime.atomic import PathLike, replacing
from ecsnn.text import printable, spreadsheet_cell

Labels = Mapping[str, Mapping[int, str]]  # for columns of codes, such as status: the name of each code

_UNITS = {name: unit for quantity in QUANTITIES.values() for name, unit in quantity.si_units.items()}
_HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf")
_TEXT_SUFFIXES = {".csv": ",", ".txt": ",", ".tsv": "\t"}
_HDF5_CHUNK_ROWS = 65_536


class ResultWriter(Protocol):
    def write(self, columns: Mapping[str, ArrayLike]) -> None:
        """Appends rows. Every call gives the same names; a column of (rows, components) is by component."""


def unit_of_result(name: str) -> str | None:
    """The SI unit of a property or of `u(property)`; None if it has none."""
    return _UNITS.get(name[2:-1] if name.startswith("u(") else name)


def check_result_suffix(path: PathLike) -> None:
    if Path(path).suffix.lower() not in (*_HDF5_SUFFIXES, *_TEXT_SUFFIXES):
        raise InputError(f"cannot write {path}: results go to a .csv, .tsv or .h5 file")


@contextlib.contextmanager
def open_results(
    path: PathLike,
    components: Sequence[str] = (),
    labels: Labels | None = None,
    inputs: Iterable[PathLike] = (),
) -> Iterator[ResultWriter]:
    """The suffix chooses the format. The file appears only if the block ends without an error."""
    check_result_suffix(path)
    suffix = Path(path).suffix.lower()
    with replacing(path, inputs) as temporary, temporary.open("w+b") as file:
        if suffix in _TEXT_SUFFIXES:
            yield CsvResults(file, components, labels, _TEXT_SUFFIXES[suffix])
        else:
            import h5py

            # Through a Python file, a full disk is an ordinary OSError.
            guarded = _DeferredFailure(file)
            with h5py.File(guarded, "w", track_order=True) as hdf5:
                yield _Hdf5Results(hdf5, components, labels or {}, guarded)
            guarded.raise_failure()


@final
class CsvResults:
    """Writes to a binary stream, such as `sys.stdout.buffer`. NaN is an empty cell; text comes last."""

    def __init__(
        self,
        file: BinaryIO,
        components: Sequence[str] = (),
        labels: Labels | None = None,
        delimiter: str = ",",
    ) -> None:
        self._file, self._components, self._delimiter = file, components, delimiter
        self._labels = labels or {}
        self._has_header = False

    def write(self, columns: Mapping[str, ArrayLike]) -> None:
        import orjson

        arrays = {name: np.asarray(column) for name, column in columns.items()}
        texts = {n: a for n, a in arrays.items() if n in self._labels or a.dtype.kind != "f"}
        numbers = {n: a for n, a in arrays.items() if n not in texts}
        if not self._has_header:
            headers = [
                header for name, array in (numbers | texts).items() for header in self._headers(name, array)
            ]
            self._file.write(self._row(headers) + b"\n")
            self._has_header = True
        table = np.ascontiguousarray(np.column_stack(list(numbers.values())), dtype=float)
        if not len(table):
            return
        # A JSON library is the fastest way from NumPy to the shortest digits that read back exactly.
        text = orjson.dumps(table, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
        if not np.isfinite(table).all():
            text = text.replace(b"null", b"")
        rows = text.replace(b",", self._delimiter.encode()).split(f"]{self._delimiter}[".encode())
        pieces = np.empty((len(rows), len(texts) + 2), dtype=object)
        pieces[:, 0], pieces[:, -1] = rows, b"\n"
        for index, (name, array) in enumerate(texts.items(), 1):
            codes, which = np.unique(array, return_inverse=True)
            words = [str(self._labels.get(name, {}).get(code, code)) for code in codes.tolist()]
            pieces[:, index] = np.array([self._row(["", word]) for word in words], dtype=object)[which]
        self._file.write(b"".join(pieces.ravel().tolist()))

    def _headers(self, name: str, array: np.ndarray) -> list[str]:
        unit = unit_of_result(name)
        if array.ndim == 1:
            return [heading(name, unit)]
        return [heading(f"{name}({each})", unit) for each in self._components or range(array.shape[1])]

    def _row(self, cells: list[str]) -> bytes:
        line = io.StringIO()
        safe = [cell if cell.lstrip("-").isdigit() else spreadsheet_cell(cell) for cell in cells]
        csv.writer(line, delimiter=self._delimiter, lineterminator="").writerow(safe)
        return line.getvalue().encode()


@final
class _DeferredFailure:
    """Holds a failed write back from the HDF5 library, which could not close its file after one."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._failure: BaseException | None = None

    def __getattr__(self, name: str) -> Any:
        def guarded(*arguments: Any) -> Any:
            try:
                if self._failure is None:
                    return getattr(self._file, name)(*arguments)
            except (OSError, KeyboardInterrupt) as error:
                self._failure = error
            return b"" if name == "read" else 0

        return guarded

    def raise_failure(self) -> None:
        if self._failure:
            raise self._failure


@final
class _Hdf5Results:
    """One dataset per column, with its unit, or the names of its codes, as attributes."""

    def __init__(self, hdf5: Any, components: Sequence[str], labels: Labels, file: _DeferredFailure) -> None:
        self._hdf5, self._labels, self._file = hdf5, labels, file
        self._datasets: dict[str, Any] = {}
        if components:
            hdf5.attrs["components"] = [printable(name) for name in components]

    def write(self, columns: Mapping[str, ArrayLike]) -> None:
        for name, column in columns.items():
            array = np.asarray(column)
            if name not in self._datasets:
                self._datasets[name] = self._create(name, array)
            dataset = self._datasets[name]
            start = len(dataset)
            dataset.resize(start + len(array), axis=0)
            dataset[start:] = array.astype(object) if array.dtype.kind == "U" else array
            self._file.raise_failure()

    def _create(self, name: str, array: np.ndarray) -> Any:
        import h5py

        dataset = self._hdf5.create_dataset(
            name,
            shape=(0, *array.shape[1:]),
            maxshape=(None, *array.shape[1:]),
            chunks=(min(max(len(array), 256), _HDF5_CHUNK_ROWS), *array.shape[1:]),
            dtype=h5py.string_dtype() if array.dtype.kind in "UO" else array.dtype,
        )
        if unit := unit_of_result(name):
            dataset.attrs["unit"] = unit
        if name in self._labels:
            dataset.attrs["codes"] = [f"{code} {word}" for code, word in self._labels[name].items()]
        return dataset
