"""Hostile and damaged files end in an InputError, within a cap on memory and processor time."""

import contextlib
import os
import subprocess
import sys
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ecsnn.data import limits
from ecsnn.data.tables.states import open_states
from ecsnn.errors import InputError

HEADER = "T/K,p/MPa,rho/(kg/m3)"
CAPPED_READER = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from pathlib import Path
from ecsnn.data.config import Config
from ecsnn.data.files import read_file
from ecsnn.errors import InputError
for path in sys.argv[1:]:
    try:
        read_file(Path(path), Config())
        print("read")
    except InputError as error:
        print(str(error).splitlines()[0])
"""


def packed_workbook(path, member, filler):
    openpyxl.Workbook().save(path.with_suffix(".zip"))
    with (
        zipfile.ZipFile(path.with_suffix(".zip")) as plain,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed,
    ):
        for name in plain.namelist():
            packed.writestr(name, filler if name == member else plain.read(name))
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")
def test_hostile_files_are_refused_under_caps(save, tmp_path):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    laughs = f'<!DOCTYPE DataReport [<!ENTITY e0 "ha">{entities}]><DataReport>&e9;</DataReport>'
    sheet = "xl/worksheets/sheet1.xml"
    far_row = '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
    far_row += '<row r="2000000000"/></sheetData></worksheet>'
    cases = {
        save(laughs, "laughs.xml"): "entities",
        save(laughs.encode("utf-16"), "wide.xml"): "entities",
        save("<a>" * 100_000 + "</a>" * 100_000, "deep.xml"): "nesting",
        save('{"a":' * 100_000, "deep.json"): "nesting",
        save("x" * 10_000_000, "line.csv"): "characters in one line",
        save(HEADER + ",a" * 5000 + "\n1,2,3", "wide.csv"): "columns",
        save(
            HEADER + "".join(f",x(c{n})" for n in range(99)) + "\n" + "0.01," * 102, "many.csv"
        ): "components",
        save(HEADER + '\n1,2,"3\n' + "1,2,3\n" * 99, "quote.csv"): "never closed",
        packed_workbook(tmp_path / "bomb.xlsx", sheet, "<row/>" * 5_000_000): "unpacked",
        packed_workbook(
            tmp_path / "row.xlsx", sheet, "".join(f"<c>{n}</c>" for n in range(700_000))
        ): "one row",
        packed_workbook(tmp_path / "laughs.xlsx", "xl/workbook.xml", laughs): "not a readable xlsx",
        packed_workbook(tmp_path / "far.xlsx", sheet, far_row): "rows",
    }
    huge = save(HEADER + "\n1,2,3" * 1000, "huge.csv")
    os.truncate(huge, limits.TABLE_BYTES + 1)
    cases[huge] = "bytes"
    for name, cause, make in (
        ("empty", "never written", lambda f: f.create_dataset("T", (10**12,), "f8", compression="gzip")),
        ("bomb", "rows", lambda f: f.create_dataset("T", data=np.zeros(3_000_000), compression="gzip")),
        ("link", "link", lambda f: f.update(T=h5py.ExternalLink(str(tmp_path / "bomb.h5"), "T"))),
        ("raw", "another file", lambda f: f.create_dataset("T", (2,), "f8", external=[(str(huge), 0, 16)])),
        ("loop", "nesting", lambda f: f.update(again=f)),
    ):
        with h5py.File(tmp_path / f"{name}.h5", "w") as file:
            make(file)
        cases[tmp_path / f"{name}.h5"] = cause
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    output = subprocess.check_output(
        [sys.executable, "-c", CAPPED_READER, *cases], text=True, env=environment
    )
    for (path, cause), message in zip(cases.items(), output.splitlines(), strict=True):
        assert message.startswith(str(path))
        assert cause in message.removeprefix(str(path))


def test_the_limit_on_rows(read, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 3)
    assert len(read(HEADER + "\n300,2,1200" * 3).measurements) == 3
    with pytest.raises(InputError, match="too many rows; the limit is 3"):
        read(HEADER + "\n300,2,1200" * 4)


HEADERS = st.sampled_from(
    [
        "p/MPa",
        "rho/(kg/m3)",
        "v/(m3/kg)",
        "psat/bar",
        "w/(m/s)",
        "u(rho)/%",
        "u(x)",
        "x(R32)",
        "y(R32)",
        "w(R125)",
        "z[0]",
        "fluid",
        "weight",
        "phase",
        "kind",
        "hmix/(J/mol)",
        "Tc/K",
        "p",
        "unit",
        "x",
    ]
)
CELLS = st.sampled_from(
    [
        *[
            "300",
            "0.5",
            "1",
            "0",
            "-1",
            "1e300",
            "1e-320",
            "1,5",
            "5%",
            "[0.5,0.5]",
            "R32",
            "dew",
            "bar",
            "nan",
            '"',
            "#",
        ],
        "",
    ]
)


@settings(
    derandomize=True, deadline=None, database=None, max_examples=300, suppress_health_check=list(HealthCheck)
)
@given(st.lists(HEADERS, max_size=4), st.lists(st.lists(CELLS, min_size=4, max_size=4), max_size=3))
def test_any_table_gives_sound_rows_or_an_input_error(read, save, headers, rows):
    lines = [["T/K", "p/kPa", *headers], *(["300", "100", *row[: len(headers)]] for row in rows)]
    path = save("\n".join(map(";".join, lines)))
    with contextlib.suppress(InputError):
        found = read(path, "R32+R125").measurements
        assert np.isfinite(found.value).all()
        np.testing.assert_allclose(np.where(np.isnan(found.x), found.y, found.x).sum(axis=1), 1)
    with contextlib.suppress(InputError), open_states(path, ["R32", "R125"]) as table:
        assert sum(len(chunk["T"]) for chunk in table) <= len(rows)
