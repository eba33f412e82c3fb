"""EDA++ on g01 to g13 under its authors' protocol, beside the runs that they published.

    python benchmarks/edapp_g_suite.py [--runs 10] [--mapping LD] [--starts FOLDER] [g07 ...]

A run has 30·D generations of max(100, 20·D) samples from a feasible start, with |h| <= 1e-3.
The authors' own starts are in the folder ANALYSIS/InitialPop of their repository. Without
--starts, the script makes its own.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.io import loadmat

import cea_interop as cea
from cea_interop.numerics.arrays import Floats

EQ_TOL = 1e-3

# Best and mean of the authors' ten runs with the LD mapping (github.com/abolfazlshirazi/EDAPP).
PUBLISHED = {
    "g01": (-15.000000, -14.999995),
    "g02": (-0.744016, -0.647081),
    "g03": (-1.004960, -0.994345),
    "g04": (-30665.539, -30665.529),
    "g05": (5126.4842, 5126.5081),
    "g06": (-6961.8027, -6961.6680),
    "g07": (24.739042, 25.721552),
    "g08": (-0.095825, -0.095825),
    "g09": (680.67168, 680.76229),
    "g10": (7414.6485, 8392.6243),
    "g11": (0.749000, 0.749008),
    "g12": (-1.0, -1.0),
    "g13": (0.056297, 0.062221),
}


def relaxed_problem(name: str) -> cea.Problem:
    """The problem at the authors' tolerance, as a minimisation."""
    exact = cea.get_problem(f"g/{name}")
    return cea.Problem(
        exact.fn, exact.space, n_ineq=exact.n_ineq, n_eq=exact.n_eq, vectorized=True, eq_tol=EQ_TOL
    )


def feasible_starts(problem: cea.Problem, count: int, rng: np.random.Generator) -> Floats:
    """Independent feasible points: uniform ones, moved by Newton steps that ignore f."""
    lower, upper = problem.space.lower, problem.space.upper
    found = np.empty((0, len(lower)))
    while len(found) < count:
        x = rng.uniform(lower, upper, (count, len(lower)))
        for _ in range(30):
            f, g, h = problem.evaluate(x)
            feasible = np.isfinite(f) & (g <= 0).all(axis=1) & (abs(h) <= EQ_TOL).all(axis=1)
            found, x = np.concatenate((found, x[feasible])), x[~feasible]
            if len(x):
                x = np.clip(x + _newton_steps(problem, x), lower, upper)
    return found[rng.permutation(len(found))[:count]]


def _newton_steps(problem: cea.Problem, x: Floats) -> Floats:
    """Shortest steps onto the equalities, and a little way into the missed inequalities."""
    width = problem.space.upper - problem.space.lower
    probes = x[:, None] + np.vstack((0 * width, np.diag(1e-7 * width)))
    _, g, h = problem.evaluate(probes.reshape(-1, len(width)))
    values = np.hstack((g, h)).reshape(len(x), len(width) + 1, -1)
    is_equality = np.arange(values.shape[2]) >= problem.n_ineq
    missed = is_equality | (values[:, 0] > 0)
    slopes = (values[:, 1:] - values[:, :1]) / 1e-7 * missed[:, None]
    change = -values[:, 0] * missed * np.where(is_equality, 1.0, 1.3)
    steps: Floats = np.einsum("nc,ncd->nd", change, np.linalg.pinv(slopes)) * width
    return steps


def run(name: str, seed: int, options: dict[str, str], starts: Path | None) -> cea.Result:
    problem = relaxed_problem(name)
    dimension = len(problem.space)
    if starts is None:
        x0 = feasible_starts(problem, max(100, 20 * dimension), np.random.default_rng([seed, 1]))
    else:
        (stored,) = loadmat(str(starts / f"init_pop_{int(name[1:])}.mat"))["ini_pop"]
        x0 = stored[(seed - 1) % len(stored)]
    return cea.minimize(
        problem,
        "edapp",
        budget=10**8,
        seed=seed,
        x0=x0,
        options={"population": len(x0), **options},
        observers=[lambda batch: batch.statistics.get("generation", 0) >= 30 * dimension],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", default=list(PUBLISHED))
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--mapping", default="LD")
    parser.add_argument("--preset", default="g_suite")
    parser.add_argument("--starts", type=Path)
    arguments = parser.parse_args()
    if unknown := set(arguments.problems) - set(PUBLISHED):
        parser.error(f"the problems are g01 to g13, got {', '.join(sorted(unknown))}")
    options = {"preset": arguments.preset, "mapping": arguments.mapping}
    print(
        "| Problem | Best | Authors' best | Mean | Standard error | Authors' mean | Evaluations |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name in arguments.problems:
        seeds = range(1, arguments.runs + 1)
        results = [run(name, seed, options, arguments.starts) for seed in seeds]
        f = np.array([result.f for result in results])
        best, mean = PUBLISHED[name]
        print(
            f"| {name} | {f.min():.8g} | {best:.8g} | {f.mean():.8g} "
            f"| {f.std(ddof=1) / len(f) ** 0.5:.1g} | {mean:.8g} "
            f"| {np.mean([result.n_evals for result in results]):,.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
