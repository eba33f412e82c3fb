"""The commands' own part: options, messages and exit codes."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from typer.testing import CliRunner

from cea_interop.benchmark import load, runner
from cea_interop.cli.app import app
from cea_interop.running.workers.executors import open_pool


@pytest.fixture
def invoke(monkeypatch):
    with ThreadPoolExecutor(1) as thread:
        monkeypatch.setattr(runner, "open_pool", lambda *_: open_pool(1, thread))
        yield lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)))


def test_options_override_the_file_and_report_follows(invoke, tmp_path, out):
    file = tmp_path / "experiment.toml"
    file.write_text('algorithms = ["de"]\nproblems = "g/g08"\nseed = 4\nbudget_per_variable = 9')
    assert invoke("bench", file, "--runs", 2, "--budget", "1e2", "--out", out).exit_code == 0
    results = load(out)
    assert [run.evaluations for run in results.runs] == [100, 100]
    assert results.experiment.protocol.seed == 4
    assert str(out / "report.html") in invoke("report", out, "--cec").stdout
    assert (out / "cec/de_g_g08_CV.txt").exists()


def test_a_crash_is_shown_and_sets_the_exit_code(invoke, out):
    algorithms = ("--algorithms", "de,scipy-de:strategy=none")
    done = invoke(
        "bench", *algorithms, "--problems", "g/g08", "--runs", 1, "--budget", 60, "--out", out
    )
    assert done.exit_code == 1
    assert "scipy-de:strategy=none, g/g08, run 1: ValueError" in done.stderr


def test_what_is_missing_is_named(invoke, out):
    assert "use --problems" in str(invoke("bench", "--algorithms", "de", "--out", out).exception)
    assert "not a folder that bench wrote" in str(invoke("report", out).exception)
