"""Processor time and peak memory of the readers and writers at two sizes; both should grow linearly.

python scripts/reader_scaling.py [ROWS_OF_STATES]
"""

import json
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import openpyxl

from ecsnn.data.compounds import identify
from ecsnn.data.reading import read_measurements
from ecsnn.data.tables.results import open_results
from ecsnn.data.tables.states import CHUNK_ROWS, open_states

SIZES = (5_000, 50_000)
HEADERS = ["T (K)", "p (MPa)", "rho (g cm-3)"]


def write_csv(path: Path, rows: np.ndarray) -> None:
    np.savetxt(path, rows, fmt="%.4f", delimiter=",", header=",".join(HEADERS), comments="")


def write_decimal_commas(path: Path, rows: np.ndarray) -> None:
    write_csv(path, rows)
    path.write_text(path.read_text().replace(",", ";").replace(".", ","))


def write_xlsx(path: Path, rows: np.ndarray) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in (HEADERS, *rows.tolist()):
        sheet.append(row)
    book.save(path)


def write_hdf5(path: Path, rows: np.ndarray) -> None:
    with h5py.File(path, "w") as file:
        file.update(zip(HEADERS, rows.T, strict=True))


def thermoml(rows: np.ndarray) -> dict:
    density = {"PropertyGroup": {"VolumetricProp": {"ePropName": "Mass density, kg/m3"}}}
    kinds = ({"eTemperature": "Temperature, K"}, {"ePressure": "Pressure, kPa"})
    block = {
        "Component": {"nCompIndex": 1},
        "Property": {"nPropNumber": 1, "Property-MethodID": density, "PropPhaseID": {"ePropPhase": "Liquid"}},
        "Variable": [{"nVarNumber": n, "VariableID": {"VariableType": kind}} for n, kind in enumerate(kinds)],
        "NumValues": [
            {
                "VariableValue": [{"nVarNumber": 0, "nVarValue": T}, {"nVarNumber": 1, "nVarValue": 1e3 * p}],
                "PropertyValue": {"nPropNumber": 1, "nPropValue": 1e3 * rho},
            }
            for T, p, rho in rows.tolist()
        ],
    }
    return {"Compound": {"nCompIndex": 1, "sCommonName": "R32"}, "PureOrMixtureData": block}


def elements(tag: str, value: object) -> str:
    if isinstance(value, list):
        return "".join(elements(tag, item) for item in value)
    inside = "".join(elements(*item) for item in value.items()) if isinstance(value, dict) else value
    return f"<{tag}>{inside}</{tag}>"


WRITERS: dict[str, Callable[[Path, np.ndarray], object]] = {
    "CSV": write_csv,
    "CSV, decimal commas": write_decimal_commas,
    "xlsx": write_xlsx,
    "HDF5": write_hdf5,
    "ThermoML XML": lambda path, rows: path.write_text(elements("DataReport", thermoml(rows))),
    "ThermoML JSON": lambda path, rows: path.write_text(json.dumps(thermoml(rows))),
}


def cost(job: Callable[[], object]) -> str:
    """Tracing memory slows a job down, so it runs twice."""
    start = time.process_time()
    job()
    seconds = time.process_time() - start
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.2f} s, {peak / 1e6:.0f} MB"


def write_states(path: Path, rows: int) -> None:
    T, p = np.random.default_rng(0).uniform((200, 1e5), (400, 1e7), (CHUNK_ROWS, 2)).T
    with open_results(path) as results:
        for start in range(0, rows, CHUNK_ROWS):
            results.write({"T": T[: rows - start], "p": p[: rows - start]})


def read_states(path: Path) -> None:
    with open_states(path) as table:
        for _ in table:
            pass


def main() -> None:
    state_rows = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        print("| Measurements |", " | ".join(f"{size:,} rows" for size in SIZES), "|")
        for name, write in WRITERS.items():
            costs = []
            for size in (10, *SIZES):  # the first pays for the imports
                write(
                    path, np.random.default_rng(0).uniform((250, 1, 0.9), (300, 9, 1.1), (size, 3)).round(4)
                )
                costs.append(cost(partial(read_measurements, path, [identify("R32")])))
            print(f"| {name} |", " | ".join(costs[1:]), "|", flush=True)
        print(f"\n| {state_rows:,} states (T, p) | Write | Read |")
        for name, suffix in (("CSV", ".csv"), ("HDF5", ".h5")):
            target = path.with_suffix(suffix)
            written = cost(partial(write_states, target, state_rows))
            print(f"| {name} | {written} | {cost(partial(read_states, target))} |", flush=True)


if __name__ == "__main__":
    main()
