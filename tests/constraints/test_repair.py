"""The repairs of the UMDA paper, on a line where x <= 1 and x >= 9 are feasible."""

import numpy as np
import pytest
from scipy.stats import kstest

from cea_interop.constraints.repair import MOST_TRIALS, Repair
from cea_interop.goals.evaluations import assess

START = [0.0, 1.5, 4, -3, 6, 8, 10]


def evaluate(x):
    return assess(x[:, 0], 4 - abs(x - 5), np.empty((len(x), 0)), 0)


def repaired(start, *settings):
    """The points after the repair, and the sizes of the batches that it took."""
    x, rng, sizes = np.array(start, dtype=float)[:, None], np.random.default_rng(0), []
    repair = Repair(x, evaluate(x), *settings)
    while not repair.done:
        trials = repair.trials(rng)
        repair.accept(trials, evaluate(trials))
        sizes.append(len(trials))
    np.testing.assert_array_equal(repair.values.g, evaluate(repair.x).g)
    return repair.x[:, 0], sizes


@pytest.mark.parametrize(
    ("settings", "expected", "sizes"),
    [
        (("cloning",), [0, 0, 0, -3, 10, 10, 10], []),
        (("crossover",), [0, 0.75, 2, -3, 8, 9, 10], [4]),
        (("cloning", 0.5), [0, 0, 0, -3, 6, 8, 10], []),
        (("crossover", 0.25), [0, 0.75, 4, -3, 6, 8, 10], [1]),
        (("cloning", 0.5, "crossover"), [0, 0, 0, -3, 8, 9, 10], [2]),
        (("crossover", 0.5, "crossover"), [0, 0.75, 2, -3, 8, 9, 10], [4]),
    ],
)
def test_whole_partial_and_combined_repairs(settings, expected, sizes):
    x, batches = repaired(START, *settings)
    assert (x.tolist(), batches) == (expected, sizes)


def test_a_line_search_ends_uniformly_on_the_feasible_part_of_its_segment():
    x, sizes = repaired([0] + [4] * 1000, "line_search")
    assert sizes[0] == 1000 and sizes[1] == pytest.approx(750, abs=50)
    assert kstest(x[1:], "uniform").pvalue > 0.01


def test_a_line_search_beside_a_crossover():
    x, sizes = repaired(START, "line_search", 0.5, "crossover")
    assert np.all((x[1:3] > 0) & (x[1:3] <= 1)) and x[4:6].tolist() == [8, 9]
    assert sizes[0] == 4 and max(sizes[1:]) <= 2


def test_a_segment_with_no_feasible_inner_point_ends_in_a_clone():
    x, sizes = repaired([1, 4], "line_search")
    assert (x.tolist(), sizes) == ([1, 1], [1] * MOST_TRIALS)


@pytest.mark.parametrize("method", ["line_search", "crossover", "cloning"])
@pytest.mark.parametrize("start", [[2, 3, 4], [0, 1, 9]])
def test_a_repair_needs_both_feasible_and_infeasible_points(method, start):
    x, sizes = repaired(start, method)
    assert (x.tolist(), sizes) == (start, [])
