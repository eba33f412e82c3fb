"""Progress bars and figures in a real kernel, and reports from a notebook's shell."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import nbformat
import pytest
from nbclient import NotebookClient

import cea_interop as cea
from cea_interop.benchmark import bench

CELLS = {
    "imports": """
import sys
sys.modules["ipywidgets"] = None  # as if it were not installed
import cea_interop as cea
from cea_interop.benchmark import bench, papers
problem = cea.Problem(lambda x: {"mass": x @ x}, [(-1, 2)] * 2, minimize="mass")
""",
    "run": 'result = cea.minimize(problem, "de", budget=60, seed=1, history=True, progress=True)',
    "bench": """
from concurrent.futures import ThreadPoolExecutor
runs = bench("de", problem, runs=3, budget=50, out="runs", executor=ThreadPoolExecutor(1))
""",
    "figure": "papers.efficiency(runs).figure",
    "progress": 'cea.plot(result, "progress")',
    "outputs": 'cea.plot(result, "outputs")',
    "modules": 'print("matplotlib.pyplot" in sys.modules)',
    "after pyplot": "import matplotlib.pyplot as plt\nplt.close(plt.figure())\ncea.plot(result)",
}


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """By the name of each cell, what it shows at the end."""
    folder = tmp_path_factory.mktemp("notebook")
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, CELLS.values())])
    client = NotebookClient(notebook, timeout=120, resources={"metadata": {"path": folder}})
    client.execute(env=os.environ | {"IPYTHONDIR": str(folder)})
    return {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}


@pytest.mark.parametrize(
    ("cell", "count", "text"), [("run", 60, "best mass"), ("bench", 3, "runs")]
)
def test_a_cell_shows_one_bar_and_nothing_else(outputs, cell, count, text):
    (bar,) = outputs[cell]
    assert f'<progress value="{count}" max="{count}">' in bar.data["text/html"]
    assert bar.data["text/plain"].startswith(f"{count}/{count} {text}")


@pytest.mark.parametrize("cell", ["figure", "progress", "outputs", "after pyplot"])
def test_a_figure_shows_once_with_or_without_pyplot(outputs, cell):
    (figure,) = outputs[cell]
    assert figure.data["image/png"].startswith("iVBORw0KGgo")  # PNG's signature, in base64
    assert outputs["modules"][0].text == "False\n"


def test_reports_need_no_backend_of_matplotlib(tmp_path):
    """`!cea-interop report` inherits the kernel's MPLBACKEND, but not its packages."""
    problem = cea.Problem(lambda x: float(x @ x), [(-1, 2)] * 2)
    cea.minimize(problem, "de", budget=12, seed=1, study=tmp_path / "s.db")
    with ThreadPoolExecutor(1) as thread:
        bench(
            "de", problem, runs=1, budget=50, out=tmp_path / "runs", executor=thread, progress=False
        )
    program = """
import os, sys
from cea_interop.cli.app import app
app(["report", "s.db"], standalone_mode=False)
assert "matplotlib" not in sys.modules
app(["report", "runs"], standalone_mode=False)
assert os.environ["MPLBACKEND"] == "not_installed"
"""
    environment = os.environ | {"MPLBACKEND": "not_installed"}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)
    assert "Best design" in (tmp_path / "s.html").read_text("utf-8")
    assert "ECDF" in (tmp_path / "runs/report.html").read_text("utf-8")
