"""The CEC 2020 problems on which runs miss the best known value or pass it, and the runs' cost.

The rules let an equality miss by 1e-4, which alone can beat a best known value. So SciPy's SLSQP
finds the point nearest to the best run that meets them to 1e-8.
"""

import argparse
import csv
import gzip
from pathlib import Path

import numpy as np
from markdown_table import print_table
from scipy.optimize import Bounds, minimize

import cea_interop as cea

STORED = Path(__file__).with_name("cec2020-runs.csv.gz")
MARKS = 300, 3000, 30_000
EXACT, CLEAR_GAIN, STEP = 1e-8, 1e-5, 1e-7


def with_exact_equalities(problem: cea.Problem, x: np.ndarray) -> str:
    """f at the nearest such point, or a dash if SLSQP finds none. Integers keep their values."""
    space, n_g = problem.space, 1 + problem.n_ineq
    real = np.array([isinstance(variable, cea.Real) for variable in space.variables])
    bounds = Bounds(np.where(real, space.lower, x), np.where(real, space.upper, x))

    def outputs(points: np.ndarray) -> np.ndarray:
        return np.column_stack(problem.evaluate(points))

    def slopes(point: np.ndarray) -> np.ndarray:
        moves = STEP * np.diag(real.astype(float))
        return (outputs(point + moves) - outputs(point - moves)).T / (2 * STEP)

    def part(rows: slice, kind: str) -> dict:
        fun, jac = (lambda p: -outputs(p)[0, rows]), (lambda p: -slopes(p)[rows])
        return {"type": kind, "fun": fun, "jac": jac}

    if real.any():
        x = minimize(
            lambda point, start: ((point - start) @ (point - start) / 2, point - start),
            x,
            args=(x,),
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=[part(slice(n_g, None), "eq")] + [part(slice(1, n_g), "ineq")] * (n_g > 1),
            options={"ftol": EXACT / 100},
        ).x
    (values,) = outputs(x)
    holds = (values[1:n_g] <= EXACT).all() and (np.abs(values[n_g:]) <= EXACT).all()
    return f"{values[0]:.7g}" if holds else "–"


def row(name: str, runs: list[dict[str, str]]) -> list | None:
    """None if all runs end at the best known value, or if there is none."""
    problem = cea.get_problem(name)
    if (known := problem.best_known) is None:
        return None
    f = [np.inf if float(run["violation"]) else float(run["f"]) for run in runs]
    successes = sum(bool(run["evaluations_to_target"]) for run in runs)
    gain = min(f) < known - CLEAR_GAIN * abs(known)
    if successes == len(runs) and not gain:
        return None
    best = np.array(runs[np.argmin(f)]["x"].split(), dtype=float)
    exact = with_exact_equalities(problem, best) if gain and problem.n_eq else ""
    return [name[-4:], successes, *(f"{v:.7g}" for v in (known, min(f), np.median(f))), exact]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="?", type=Path, default=STORED, help="runs.csv of `bench`")
    path = parser.parse_args().runs
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig") as file:
        runs = list(csv.DictReader(file))
    names = sorted({run["problem"] for run in runs})
    rows = (row(name, [run for run in runs if run["problem"] == name]) for name in names)
    heads = ["Problem", "Successes", "Best known", "Best", "Median", "With exact equalities"]
    print_table(heads, filter(None, rows))
    solvable = (run for run in runs if run["problem"] != "cec2020/RC51")
    spent = np.array([float(run["evaluations_to_target"] or "inf") for run in solvable])
    shares = [f"{np.mean(spent <= mark):.0%}" for mark in MARKS]
    print_table(["Within", *(f"{k:,}" for k in MARKS)], [["Runs at the best known value", *shares]])
    count, own, whole = (
        sum(float(run[column]) for run in runs)
        for column in ("evaluations", "overhead_seconds", "cpu_seconds")
    )
    print(
        f"The {count / 1e6:.1f} million evaluations take {whole / 60:.0f} CPU minutes, and "
        f"{1e6 * own / count:.1f} µs each outside the problems' functions."
    )


if __name__ == "__main__":
    main()
