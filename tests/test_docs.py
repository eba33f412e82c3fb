"""The README, the pages under docs/ and the examples run as they stand."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from script_server import ScriptServer

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# tests/cli/test_tutorials.py runs the others, and checks their figures.
GUIDES = [page for page in PAGES[1:] if page.parent.name != "tutorials"]
blocks = runpy.run_path(str(ROOT / "docs/tutorials/replay.py"))["blocks"]


def code_of(page):
    return "\n".join(text for language, text in blocks(page) if language == "python")


def relative(path):
    return path.relative_to(ROOT).as_posix()


def run(script, folder):
    done = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def run_code():
    """Runs a page's code in a folder, and gives its output."""

    def call(code, folder):
        (script := folder / "page.py").write_text(code, "utf-8")
        return server.run(script) if hasattr(os, "fork") else run(script, folder)

    with ScriptServer() as server:
        yield call


def test_a_page_that_raises_is_noticed(run_code, tmp_path):
    with pytest.raises(AssertionError, match="NameError"):
        run_code("cea.minimize", tmp_path)


@pytest.mark.parametrize("page", [page for page in GUIDES if code_of(page)], ids=relative)
def test_the_code_of_a_page_runs(run_code, page, tmp_path):
    run_code(code_of(page), tmp_path)


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=relative)
def test_an_example_runs(run_code, example, tmp_path):
    run_code(example.read_text("utf-8"), tmp_path)


@pytest.mark.parametrize("page", [*PAGES, *ROOT.glob("examples/*/*.md")], ids=relative)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(#[^)]*)?\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor[1:] in slugs, target + anchor
