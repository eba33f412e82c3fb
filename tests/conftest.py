import functools
import gc
import os
from pathlib import Path

import pytest
import typer.main
from hypothesis import settings

import cea_interop as cea
from cea_interop.algorithms.auto import handover
from cea_interop.problems.cec2020 import tables

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

_TABLES_BESIDE = Path(__file__).resolve().parents[2] / "shared/cec2020/data"
if _TABLES_BESIDE.is_dir():
    os.environ.setdefault(tables.DATA_VARIABLE, str(_TABLES_BESIDE))
_TABLES, _CACHE = tables.folder_override() or tables.cache_folder(), tables.cache_folder()

# Typer builds all commands from their signatures at each call, which takes longer than most do.
typer.main.get_command = functools.cache(typer.main.get_command)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keep the imported libraries out of garbage collection, which would scan them for seconds."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(20_000)
        gc.enable()


@pytest.fixture
def early_handover(monkeypatch):
    """`auto` goes through all its searches, without spending seconds on models in each run.

    It is for tests of what surrounds the search, and not of how well that does.
    """
    monkeypatch.setattr(handover, "_SMALL_BUDGET", 170)
    monkeypatch.setattr(handover, "_SMALL_BUDGET_PER_VARIABLE", 10)
    monkeypatch.setattr(handover, "_FIRST_SEARCH_EVALUATIONS", 30)


@pytest.fixture(scope="session")
def installed_tables():
    """The folder of the CEC 2020 organisers' tables."""
    if not all((_TABLES / name).is_file() for name in tables.CHECKSUMS):
        pytest.skip(f"needs `{tables.INSTALL_COMMAND}`")
    return _TABLES


@pytest.fixture(scope="session")
def installed_results():
    """The zip file of the CEC 2020 competition's results."""
    if not (path := _CACHE / tables.RESULTS_FILE).is_file():
        pytest.skip(f"needs `{tables.INSTALL_COMMAND}`")
    return path


@pytest.fixture
def named_problem(request):
    """`get_problem`, which skips the test if the problem's tables are not installed."""

    def load(name):
        try:
            return cea.get_problem(name)
        except FileNotFoundError:
            request.getfixturevalue("installed_tables")
            raise

    return load
