"""Runs the examples of the README, the tutorial and the recipes as they are printed."""

import itertools
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
RECIPES = sorted(page.relative_to(ROOT).as_posix() for page in (ROOT / "docs/recipes").glob("*.md"))
PRODUCTS = {
    "README.md": "demo.h5",
    "docs/tutorial.md": "r32-ph.png",
    "docs/recipes/blend.md": "my-blend.h5",
    "docs/recipes/cfd-table.md": "co2-table.h5",
    "docs/recipes/own-fluid.md": "my-fluid.h5",
}


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", *RECIPES])
def test_examples_run(tmp_path, page):
    """A block with a title is a file. Neighbouring blocks in one language are one program."""
    shutil.copytree(ROOT / "training_data", tmp_path / "training_data")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    text = (ROOT / page).read_text(encoding="utf-8")
    for name, content in re.findall(r'```\w+ title="(.+?)"\n(.*?)```', text, flags=re.S):
        (tmp_path / name).write_text(content, encoding="utf-8")
    # The block of make commands is what runs this test.
    blocks = re.findall(r"```(sh|python)\n(?!make )(.*?)```", text, flags=re.S)
    assert blocks
    for language, group in itertools.groupby(blocks, key=lambda block: block[0]):
        interpreter = ["bash", "-e"] if language == "sh" else [sys.executable]
        program = "".join(code for _, code in group)
        subprocess.run([*interpreter, "-c", program], cwd=tmp_path, env=environment, check=True)
    if page in PRODUCTS:
        assert (tmp_path / PRODUCTS[page]).stat().st_size > 10_000


def test_links_outside_the_site_lead_somewhere():
    """`make docs` checks those within it."""
    links = [
        (page, link)
        for page in [*ROOT.glob("*.md"), ROOT / "training_data/README.md"]
        for link in re.findall(r"\]\(([^):#]+)[)#]", page.read_text(encoding="utf-8"))
    ]
    assert links and [link for page, link in links if not (page.parent / link).exists()] == []
