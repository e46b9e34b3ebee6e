import dataclasses
import subprocess
import sys

import matplotlib
import numpy as np
import pytest

import ecsnn
from ecsnn.cli.plot import KINDS
from ecsnn.data.measurements import Measurements
from ecsnn.fitting.validation import compare
from ecsnn.report import canvas
from ecsnn.report.figures import PLOTS, find_plot
from ecsnn.report.process_lines import BlendLines, through_the_dome
from ecsnn.report.subject import Subject


def lines_of(kind, subject, panel=0):
    with canvas.drawing():
        return find_plot(kind).draw(subject).axes[panel].lines


def test_spelling_is_forgiven():
    spellings = {"p-h": "ph", "log p-h": "ph", "T-s": "ts", "Shape_Factor": "shape-factors", "P-x-y": "pxy"}
    assert {given: find_plot(given).name for given in spellings} == spellings
    assert all(find_plot(plot.name) is plot and plot.name in KINDS for plot in PLOTS)


@pytest.mark.parametrize(
    ("options", "name", "start"),
    [
        ("p-h --T 100K,-150degC", "reference-argon-ph.png", b"\x89PNG"),
        ("ts --p 1bar --p 2MPa -o a.SVG", "a.SVG", b"<?xml"),
        ("isotherms -o a.pdf", "a.pdf", b"%PDF"),
    ],
)
def test_formats_and_the_default_name(run, tmp_path, options, name, start):
    with matplotlib.rc_context({"text.usetex": True}):
        assert run(f"plot reference:argon {options}")[0] == 0
        assert matplotlib.rcParams["text.usetex"]
    assert [(path.name, path.read_bytes()[: len(start)]) for path in tmp_path.iterdir()] == [(name, start)]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("reference:argon isoterms", "Did you mean isotherms?"),
        ("reference:argon deviations", "no data files"),
        ("reference:argon shape-factors", "no network"),
        ("reference:argon uncertainty", "not fitted"),
        ("reference:argon pxy", "not a binary"),
        ("reference:argon ph old.png", "takes no data"),
        ("reference:argon ph --p 1bar", "takes no --p"),
        ("reference:argon ph --x 0.5", "pure fluid"),
        ("reference:argon ph --T 3K -o old.png", "no state at 3 K"),
        ("reference:argon ph --T -5", "no possible temperature"),
        ("reference:argon ph --T 3MPa", "MPa"),
        ("reference:argon ph -o a.gif", "must end in"),
        ("reference:argon coverage old.png -o old.png", "also an input"),
        ("R32+R1234yf ideal-curves", "a mixture"),
        ("R32+R1234yf pxy --T 900K -o old.png", "coexist at 900.00 K"),
        ("R32+R1234yf envelope --x 0.9,0.9", "sum"),
    ],
)
def test_bad_requests_are_named_and_change_nothing(run, tmp_path, line, cause):
    (tmp_path / "old.png").write_text("earlier")
    status, err = run(f"plot {line}")
    assert status == 2 and cause in err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("old.png", "earlier")]


def test_every_deviation_is_drawn_with_outliers_at_the_edge(trained, made_up):
    comparison = made_up(200, ["a", "b"])
    calculated = np.append(2 * comparison.rows.value[0], comparison.calculated[1:])
    comparison = dataclasses.replace(comparison, calculated=calculated)
    _, *lines = lines_of("deviations", Subject(trained, comparison))
    drawn = {T: (y, line) for line in lines for T, y in line.get_xydata()}
    (outlier, cross), *rest = (drawn[T] for T in comparison.rows.T)
    assert cross.get_marker() == "x" and 0 < outlier < 1
    for (y, line), percent, withheld in zip(
        rest, comparison.percent()[1:], comparison.withheld[1:], strict=True
    ):
        assert line.get_marker() == "x" or (
            y == percent and (line.get_markerfacecolor() != "none") == withheld
        )


@pytest.fixture(scope="module")
def binary():
    """With equilibria that the model itself gives, on one isotherm and on one isobar."""
    model, x = ecsnn.load("R32+R1234yf"), np.array([[0.2, 0.8], [0.5, 0.5], [0.7, 0.3]])
    parts = [
        Measurements.of(model.names, at.p, kind="vle", T=at.T, p=at.p, x=x, y=at.vapor.x, isobaric=isobaric)
        for at, isobaric in ((model.bubble(T=280.0, x=x), False), (model.bubble(p=2e6, x=x), True))
    ]
    return Subject(model, compare(model, Measurements.join(parts)))


@pytest.mark.parametrize(("kind", "label"), [("pxy", "280.00 K"), ("txy", "2 MPa")])
def test_phase_diagrams_follow_the_data(binary, kind, label):
    lines = lines_of(kind, binary)
    liquid, vapor = (next(line for line in lines if line.get_marker() == shape) for shape in "o^")
    assert lines[1].get_label() == label and len(liquid.get_xdata()) == 3
    for curve, points in ((lines[1], liquid), (lines[3], vapor)):
        np.testing.assert_allclose(
            np.interp(points.get_xdata(), *curve.get_data()), points.get_ydata(), rtol=1e-3
        )


def test_a_mixture_has_a_report(binary, only, tmp_path):
    only("deviations", "coverage", "envelope", "shape-factors", "uncertainty", "isotherms")
    assert ecsnn.Fit(binary.model, binary.comparison).report(tmp_path / "binary.html") == []
    text = (tmp_path / "binary.html").read_text(encoding="utf-8")
    assert text.count("<img") == 5 and "Isotherms" not in text


def test_a_blends_isobar_glides_from_bubble_to_dew_point(binary):
    blend = binary.model.blend(x=[0.3, 0.7])
    isobar = through_the_dome(BlendLines(Subject(blend)), np.array([250.0, 330.0]), np.array([1e6]), "p")
    ends = [250, blend.bubble(p=1e6).T, blend.dew(p=1e6).T, 330]
    assert isobar.T[0, [0, 1, -2, -1]] == pytest.approx(ends) and (np.diff(isobar.T) > 0).all()
    assert isobar.h[0, -1] == pytest.approx(blend.state(T=330.0, p=1e6).h_mass / 1e3)


def test_matplotlib_is_imported_only_to_draw():
    code = "import sys, ecsnn.cli.main, ecsnn.report.destination; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
