"""The points behind the CEC 2020 figures in docs/evidence/large-budgets.md, evaluated again."""

import csv
import gzip
from pathlib import Path

import numpy as np
import pytest

import cea_interop as cea

RUNS = Path(__file__).parents[3] / "benchmarks/auto/cec2020-runs.csv.gz"


@pytest.fixture(scope="module")
def rows():
    with gzip.open(RUNS, "rt", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", cea.problem_names("cec2020"))
def test_every_claimed_point_has_its_claimed_values(name, rows, named_problem):
    problem, runs = named_problem(name), [row for row in rows if row["problem"] == name]
    x = np.array([row["x"].split() for row in runs], dtype=float)
    cea.Optimizer(problem, x0=x)  # refuses points out of bounds or off the grid
    f, g, h = problem.evaluate(x)
    assert len({row["seed"] for row in runs}) == 25
    assert max(int(row["evaluations"]) for row in runs) <= problem.budget
    assert f == pytest.approx([float(row["f"]) for row in runs], rel=1e-9, abs=1e-12)
    feasible = (g <= 0).all(axis=1) & (abs(h) <= 1e-4).all(axis=1)
    assert feasible.tolist() == [float(row["violation"]) == 0 for row in runs]
