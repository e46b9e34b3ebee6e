import dataclasses
import functools
import http.server
import json
import os
import re
import shutil
import subprocess
import threading
import urllib.parse

import pytest

import ecsnn
from ecsnn.report import page
from ecsnn.report.figures import find_plot

NAMES = [
    '<script>document.title = "ran"</script>',
    '"><img src="/asked">',
    r"$\nosuch{$",
    "_x\x1b[31m",
    "测量 2020",
]
# Frames the report, and writes what the browser made of it into its own body.
INSPECTOR = """<!DOCTYPE html><link rel="icon" href="data:,"><body>
<iframe src="report.html" width="400" onload="
  const page = this.contentDocument, all = query => [...page.querySelectorAll(query)];
  document.body.textContent = encodeURIComponent(JSON.stringify({
    title: page.title,
    images: Object.fromEntries(all('img').map(image => [image.alt, image.naturalWidth])),
    headings: all('h2').map(heading => heading.textContent),
    cells: all('td, li').map(cell => cell.textContent),
    scripts: page.scripts.length,
    brokenLinks: all('a').filter(link => !page.getElementById(link.hash.slice(1))).length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  }))"></iframe>"""


@pytest.fixture(scope="module")
def report(trained, made_up, tmp_path_factory):
    sources = [
        {"source": name, "kind": "rho", "scale": 4.0, "role": "secondary", "by_config": False}
        for name in NAMES
    ]
    info = dataclasses.replace(
        trained.info.adding(sources=sources, citations=NAMES), name=NAMES[0] + NAMES[2]
    )
    fit = ecsnn.Fit(
        dataclasses.replace(trained, info=info), made_up(60, NAMES, ("rho", "viscosity")), (NAMES[1],)
    )
    path = tmp_path_factory.mktemp("page") / "report.html"
    assert fit.report(path) == []
    return path


def test_names_stay_text_and_nothing_is_fetched(report):
    text = report.read_text(encoding="utf-8")
    assert "<script" not in text and "\x1b" not in text and "&lt;script&gt;" in text
    assert all(target.startswith(("#", "data:")) for target in re.findall(r'(?:src|href)="(.{5})', text))


def test_the_page_in_a_browser(report, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("there is no chromium on PATH")
    (report.parent / "inspect.html").write_text(INSPECTOR)
    asked = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *status):
            asked.append(self.path)

    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
        "--dump-dom",
    ]
    flags += ["--disable-background-networking", "--disable-component-update", f"--user-data-dir={tmp_path}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    handler = functools.partial(Handler, directory=report.parent)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            address = f"http://127.0.0.1:{server.server_port}/inspect.html"
            dom = subprocess.run(
                [browser, *flags, address], capture_output=True, text=True, check=True, timeout=300
            )
        finally:
            server.shutdown()
    seen = json.loads(urllib.parse.unquote(re.search("<body>(.*?)\\s*</body>", dom.stdout, re.DOTALL)[1]))
    assert asked == ["/inspect.html", "/report.html"]
    assert (
        seen["title"].startswith(NAMES[0]) and seen["scripts"] == seen["brokenLinks"] == seen["overflow"] == 0
    )
    assert {*NAMES[:3], NAMES[4], "passed", "withheld"} <= set(seen["cells"])
    figures = [
        "Coverage",
        "Shape factors",
        "Isotherms",
        "Ideal curves",
        "Uncertainty",
        "p-h diagram",
        "T-s diagram",
    ]
    assert list(seen["images"]) == ["Deviations of density", "Deviations of viscosity", *figures]
    assert min(seen["images"].values()) > 1000
    assert {"Physical checks", "Statistics", "Source weights", "Provenance"} <= set(seen["headings"])


def test_many_rows_and_sources_give_a_small_page(trained, made_up, only, tmp_path):
    only("deviations", "coverage")
    fit = ecsnn.Fit(trained, made_up(50_000, [f"run {number}" for number in range(400)]))
    assert fit.report(tmp_path / "big.html") == []
    assert (tmp_path / "big.html").stat().st_size < 2e6
    assert "200 more rows are not shown" in (tmp_path / "big.html").read_text(encoding="utf-8")


def test_a_reference_equation_has_a_report(run, only, tmp_path):
    only("deviations", "shape-factors", "uncertainty", "ideal-curves")
    status, err = run("validate reference:argon --report argon.html")
    text = (tmp_path / "argon.html").read_text(encoding="utf-8")
    assert status == 0 and "warning" not in err
    assert text.count("<img") == 1 and "Uncertainty" not in text and "Physical checks" in text


def test_validate_shows_the_rival(run, only, tmp_path):
    only("deviations")
    (tmp_path / "data.csv").write_text("T/K,psat/MPa\n100,0.3238\n120,1.213\n160,5\n")
    status, err = run("validate reference:argon data.csv --against reference:Ar --json --report out.html")
    text = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert status == 0 and "could not be drawn" not in err
    assert "Deviations of vapour pressure" in text and "reference:Ar AAD" in text


def test_a_figure_that_fails_costs_neither_the_model_nor_the_page(
    run, trained, made_up, monkeypatch, tmp_path
):
    broken = dataclasses.replace(find_plot("ph"), draw=lambda subject: 1 / 0)
    monkeypatch.setattr(page, "PLOTS", [broken, find_plot("coverage")])
    monkeypatch.setattr(ecsnn, "train", lambda *data, **options: ecsnn.Fit(trained, made_up(10, ["a"])))
    (tmp_path / "data.csv").touch()
    status, err = run("train data.csv --fluid R1234yf -o m.h5 --report m.html")
    assert status == 0 and '"p-h diagram" could not be drawn' in err
    assert ecsnn.load(tmp_path / "m.h5").name == "R1234yf"
    assert (tmp_path / "m.html").read_text(encoding="utf-8").count("<img") == 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("train data.html --fluid R32 -o m.h5 --report data.html", "also an input"),
        ("train data.html --fluid R32 -o m.html --report ./m.html", "both the model and the report"),
        ("train data.html --fluid R32 -o m.h5 --report nowhere/m.html", "does not exist"),
        ("train data.html --fluid R32 -o m.h5 --report m.pdf", "must end in .html"),
        ("validate reference:argon data.html --report data.html", "also an input"),
        ("validate data.html --report data.html", "also an input"),
    ],
)
def test_the_path_is_checked_before_any_work(run, tmp_path, line, cause):
    (tmp_path / "data.html").write_text("unreadable")
    status, err = run(line)
    assert status == 2 and cause in err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("data.html", "unreadable")]
