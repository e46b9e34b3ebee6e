"""Runs the examples of the README and the tutorial as they are printed."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("page", "product"), [("README.md", "demo.h5"), ("docs/tutorial.md", "r32-ph.png")])
def test_examples_run(tmp_path, page, product):
    shutil.copytree(ROOT / "training_data", tmp_path / "training_data")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in re.findall(
        r"```(sh|python)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), flags=re.S
    ):
        if not code.startswith("make "):  # that block is what runs this test
            interpreter = ["bash", "-e"] if language == "sh" else [sys.executable]
            subprocess.run([*interpreter, "-c", code], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / product).stat().st_size > 10_000


def test_links_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [
        (page, link)
        for page in pages
        for link in re.findall(r"\]\(([^):#]+)[)#]", page.read_text(encoding="utf-8"))
    ]
    assert links and [link for page, link in links if not (page.parent / link).exists()] == []
