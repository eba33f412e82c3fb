"""Stops for those who pay per run."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import pytest

import cea_interop as cea


def counting(values):
    """The evaluations give these values in turn, and then the last again and again."""
    calls = itertools.count()
    return cea.Problem(lambda x: values[min(next(calls), len(values) - 1)], [(0, 1)] * 2)


@pytest.mark.parametrize("study", [None, "s.db"])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_patience_counts_from_the_last_gain_within_six_digits(tmp_path, study, asynchronous):
    problem = counting([5, 5, 4, 4.5, 3.9999999, 3.9999998])
    settings = {"batch_size": 1, "asynchronous": asynchronous, "study": study and tmp_path / study}
    result = cea.minimize(problem, budget=99, patience=7, **settings)
    assert (result.n_evals, result.stop_reason, result.f) == (10, "patience", 3.9999998)
    if study:
        assert cea.minimize(problem, patience=9, **settings).n_evals == 12
        cea.Study(tmp_path / study).extend(1)
        assert cea.minimize(problem, patience=9, **settings).n_evals == 21


def test_a_generation_is_finished_before_patience_is_judged():
    result = cea.minimize(counting([1]), "de", patience=7)
    assert (result.n_evals, result.stop_reason) == (100, "patience")


@pytest.mark.parametrize("way", ["here", "threads", "study"])
def test_no_evaluation_starts_after_the_time_limit(tmp_path, monkeypatch, way):
    clock = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: clock[0])

    def hour(x):
        clock[0] += 3600
        return x[0]

    with ThreadPoolExecutor(1) as threads:
        settings = {
            "threads": {"executor": threads, "workers": 1},
            "study": {"study": tmp_path / "s"},
        }
        result = cea.minimize(
            cea.Problem(hour, [(0, 1)]), "de", time_limit=9000, **settings.get(way, {})
        )
    assert (result.n_evals, result.stop_reason) == (3, "time_limit")


def test_the_progress_bar_is_shown_on_request(capsys):
    for progress in (False, True):
        cea.minimize(counting([7]), "de", budget=60, progress=progress)
        assert ("60/60" in capsys.readouterr().err) == progress
