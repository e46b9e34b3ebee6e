import subprocess
import sys

import numpy as np
import openpyxl
import pytest

from ecsnn.data.tables.results import open_results
from ecsnn.data.tables.states import open_states
from ecsnn.errors import InputError

BLEND = ("R32", "R125", "R134a")


def whole(path, *arguments, **options):
    with open_states(path, *arguments, **options) as table:
        chunks = list(table)
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}, table


@pytest.mark.parametrize(
    "text",
    [
        "T/K,h/(J/kg)\n300.5,400250\n310,410000\n",
        "States\nt;h;label\n°C;kJ/kg;\n27,35;400,25;a\n\n# remark\n36,85;410;b\n".encode("utf-16"),
        '"h_mass [kJ/kg]"  T (K)\n400.25 300.5\n410 310',
        "```\nT/K,h/(J/kg)\n300.5,400250\n310,410000\n```",
        "T/K,h/(J/kg)\n300.5,400250\nT/K,h/(J/kg)\n310,410000\n",
    ],
)
def test_text_tables(save, text):
    columns, table = whole(save(text))
    np.testing.assert_allclose([columns["T"], columns["h_mass"]], [[300.5, 310], [400250, 410000]])
    assert (table.rows, table.bad_rows) == (2, 0)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["p (bar)", "q"], [1.125, 0], [2, 0.5]):
        book.active.append(row)
    book.save(tmp_path / "s.xlsx")
    columns, _ = whole(tmp_path / "s.xlsx")
    np.testing.assert_allclose([columns["p"], columns["q"]], [[112500, 2e5], [0, 0.5]])


@pytest.mark.parametrize("decimal", ".,")
def test_bad_cells_keep_their_rows_and_chunks_have_one_size(save, decimal):
    lines = [f"{index}{decimal}5;1" for index in range(10_000)]
    lines[9000:9004] = ["oops;1", ";1", "1;2;3", "inf;1"]
    with open_states(save("T/K;p/MPa\n" + "\n".join(lines)), chunk_rows=3000) as table:
        chunks = [chunk["T"] for chunk in table]
        assert table.progress == 1
    expected = np.arange(10_000) + 0.5
    expected[9000:9004] = np.nan
    np.testing.assert_array_equal(np.concatenate(chunks), expected)
    assert [len(chunk) for chunk in chunks] == [3000, 3000, 3000, 1000]
    assert (table.bad_rows, table.first_bad[-9:]) == (4, "line 9002")


def test_fractions_come_in_the_models_order(save):
    columns, table = whole(save("T/K,p/Pa,w(HFC-134a),w(R32)\n300,1,0.5,0.2\n300,1,0.9,0.2\n"), BLEND)
    np.testing.assert_allclose(columns["x_mass"], [[0.2, 0.3, 0.5], [np.nan] * 3])
    assert table.bad_rows == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("T,p\n300,1", "no unit"),
        ("T/K,p/Pa,x(water),x(R32)\n300,1,0.5,0.5", "not of one of the model's"),
        ("T/K,p/Pa,x(R32)\n300,1,0.5", "all but at most one"),
        ("T/K,p/Pa\n300,1\nT/K,p/bar\n300,1", "line 3: a second, different header"),
        ("T/K,p/Pa\n", "no rows"),
    ],
)
def test_unclear_tables_are_refused(save, text, cause):
    with pytest.raises(InputError, match=cause):
        whole(save(text), BLEND)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".h5"])
def test_results_read_back_exactly(tmp_path, suffix):
    random = np.random.default_rng(0)
    T, s = 10 ** random.uniform(-20, 20, (2, 600))
    T[5] = np.nan
    x = np.tile([0.25, 0.25, 0.5], (600, 1))
    path = tmp_path / f"out{suffix}"
    with open_results(path, BLEND, {"status": {0: "ok", 1: "no, never"}}) as results:
        for part in (slice(0, 400), slice(400, 600)):
            results.write(
                {"T": T[part], "status": np.isnan(T[part]).astype(int), "s_mass": s[part], "x": x[part]}
            )
    columns, _ = whole(path, BLEND[::-1])
    for name, expected in (("T", T), ("s_mass", s), ("x", x[:, ::-1])):
        np.testing.assert_array_equal(columns[name], expected)
    if suffix == ".csv":
        lines = path.read_text().splitlines()
        assert lines[0] == "T/K,s_mass/(J/(kg K)),x(R32),x(R125),x(R134a),status"
        assert lines[6].endswith(',0.25,0.25,0.5,"no, never"')


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize("name", ["out.csv", "out.h5"])
def test_a_full_disk_is_a_clear_error_and_keeps_the_earlier_output(save, tmp_path, name):
    path = save("earlier", name)
    program = """if True:
        import resource, sys, numpy
        from ecsnn.data.tables.results import open_results
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
        try:
            with open_results(sys.argv[1]) as results:
                for _ in range(5):
                    results.write({"T": numpy.arange(50_000.0)})
        except ValueError as error:
            print(error)
    """
    run = subprocess.run([sys.executable, "-B", "-c", program, path], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.startswith(f"cannot write {path}")
    assert [item.read_text() for item in tmp_path.iterdir()] == ["earlier"]
