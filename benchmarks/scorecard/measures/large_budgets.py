"""Runs on the named suites, the binary linear programmes and MINLPLib."""

import os
from pathlib import Path

import linear_programmes
import minlplib
import numpy as np
import rounded

import cea_interop as cea
from scorecard.figures import Measurement
from scorecard.measures.targets import Ladder, solved_in, to_target

BUDGET_PER_VARIABLE = 10_000
MINLPLIB_VARIABLE = "MINLPLIB"  # of the environment: the folder of the instances


def _budget(problem: cea.Problem) -> int:
    return problem.budget or BUDGET_PER_VARIABLE * len(problem.space)


def named(name: str, seed: int) -> Measurement:
    """To within 1e-4, at the problem's own budget."""
    problem = cea.get_problem(name)
    return to_target(problem, seed, _budget(problem), 1e-4)


def cec2020(name: str, seed: int) -> Measurement:
    """To within 1e-4 of the best known value's size, at the official budget."""
    problem = cea.get_problem(name)
    return to_target(problem, seed, _budget(problem), max(1e-4 * abs(problem.best_known), 1e-8))


def six_digits(name: str, seed: int) -> Measurement:
    solved, spent = rounded.run(name, seed)
    return solved_in(spent if solved else np.inf, _budget(cea.get_problem(f"g/{name}")))


def linear(name: str, seed: int) -> Measurement:
    """`name` is kind/variables. The seed also draws the coefficients."""
    kind, n = name.split("/")
    return to_target(linear_programmes.linear_problem(kind, int(n), seed), seed, 100 * int(n), 1e-6)


def minlplib_file(name: str) -> Path:
    return Path(os.environ.get(MINLPLIB_VARIABLE, ""), f"{name}.jl")


def minlplib_instance(name: str, seed: int) -> Measurement:
    problem = minlplib.read(minlplib_file(name), *minlplib.INSTANCES[name])
    margin = max(minlplib.RELATIVE_PRECISION * abs(problem.best_known), minlplib.ABSOLUTE_PRECISION)
    return to_target(problem, seed, minlplib.BUDGET_PER_VARIABLE * len(problem.space), margin)


def bbob(name: str, seed: int) -> Measurement:
    problem = cea.get_problem(name)
    ladder, budget = Ladder(problem.best_known), BUDGET_PER_VARIABLE * len(problem.space)
    cea.minimize(problem, budget=budget, seed=seed, observers=[ladder])
    return ladder.measurement(budget)
