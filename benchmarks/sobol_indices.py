"""Which variables matter, as `report` states it, against SciPy's indices of the true functions.

python benchmarks/sobol_indices.py [--problems g/g04,g/g07] [--seeds 21,22] [--fanova]

Every output of a problem counts, up to four. --fanova adds Optuna's fANOVA on the same results.
"""

import argparse
import warnings

import numpy as np
from scipy import stats

import cea_interop as cea
from cea_interop.reports.sensitivity.refusal import CannotTellError
from cea_interop.reports.sensitivity.sobol import SobolAnalysis
from cea_interop.reports.sensitivity.unit_cube import UnitCube

PROBLEMS = ",".join(["g/g03", "g/g11", *(f"cec2020/RC{n:02}" for n in (3, 4, 13, 23, 29, 31))])
RUNS = (("auto", 50), ("auto", 300), ("lshade", 2000))
MOST_OUTPUTS = 4
MOST_FOR_FANOVA = 300  # evaluations: with more it takes minutes for each output


def outputs(problem: cea.Problem, x: np.ndarray) -> np.ndarray:
    return np.column_stack(problem.evaluate(x))[:, :MOST_OUTPUTS]


def true_indices(problem: cea.Problem, cube: UnitCube, column: int, by_rank: bool) -> np.ndarray:
    """The total indices over the ranges that the page names."""
    uniform = []
    for at, variable in enumerate(problem.space.variables):
        low, high = cube.narrowed.get(at, (variable.lower, variable.upper))
        whole = isinstance(variable, cea.Integer)
        uniform.append(stats.randint(low, high + 1) if whole else stats.uniform(low, high - low))
    designs = np.column_stack([own.rvs(2**14, random_state=at) for at, own in enumerate(uniform)])
    scale = np.sort(outputs(problem, designs)[:, column])

    def function(x: np.ndarray) -> np.ndarray:
        values = outputs(problem, x.T)[:, column]
        return scale.searchsorted(values) / len(scale) if by_rank else values

    return stats.sobol_indices(func=function, n=2**14, dists=uniform, rng=1).total_order


def fanova(problem: cea.Problem, cube: UnitCube, x: np.ndarray, values: np.ndarray) -> np.ndarray:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    space, study = problem.space, optuna.create_study()
    ends = (
        cube.narrowed.get(at, own)
        for at, own in enumerate(zip(space.lower, space.upper, strict=True))
    )
    ranges = (optuna.distributions.FloatDistribution(*pair) for pair in ends)
    distributions = dict(zip(space.names, ranges, strict=True))
    for row, value in zip(x.tolist(), values.tolist(), strict=True):
        params = dict(zip(space.names, row, strict=True))
        study.add_trial(
            optuna.create_trial(params=params, distributions=distributions, value=value)
        )
    evaluator = optuna.importance.FanovaImportanceEvaluator(n_trees=16, seed=0)
    found = optuna.importance.get_param_importances(study, evaluator=evaluator)
    return np.array([found[name] for name in space.names])


def compare(
    problem: cea.Problem, algorithm: str, budget: int, seed: int, rival: bool
) -> list[list]:
    """For each output: the largest error, that beyond the stated uncertainty, and fANOVA's."""
    batches: list[cea.Generation] = []
    cea.minimize(problem, algorithm, budget=budget, seed=seed, observers=[batches.append])
    x = np.vstack([batch.x[np.isfinite(batch.violation)] for batch in batches])
    rows, cube = [], UnitCube(problem.space, x)
    for column, values in enumerate(outputs(problem, x).T):
        error = beyond = rivals = np.nan
        try:
            stated = SobolAnalysis(cube, x).indices(values)
            truth = true_indices(problem, cube, column, stated.by_rank)[cube.columns]
            misses = np.abs(stated.totals - truth)
            error, beyond = misses.max(), (misses - stated.errors).max()
        except CannotTellError:
            pass
        if rival and budget <= MOST_FOR_FANOVA and error == error and not stated.by_rank:
            truth = true_indices(problem, cube, column, False)
            truth /= truth.sum()  # as its importances add up to 1
            rivals = np.abs(fanova(problem, cube, x, values) - truth).max()
        rows.append([error, beyond, rivals])
    return rows


def summary(errors: np.ndarray) -> tuple[str, str]:
    """The median and the largest, in percentage points."""
    if np.isnan(errors).all():
        return "–", "–"
    return f"{100 * np.nanmedian(errors):.1f}", f"{100 * np.nanmax(errors):.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", default=PROBLEMS)
    parser.add_argument("--seeds", default="21,22")
    parser.add_argument("--fanova", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    problems = [cea.get_problem(name) for name in arguments.problems.split(",")]
    seeds = [int(seed) for seed in arguments.seeds.split(",")]
    print(
        "| Search | Evaluations | Outputs | Answered | Median error | Largest | Beyond ± "
        "| fANOVA's median error | Largest |"
    )
    print("|---|" + "--:|" * 8)
    for algorithm, budget in RUNS:
        runs = (compare(p, algorithm, budget, s, arguments.fanova) for p in problems for s in seeds)
        errors, beyond, rivals = np.vstack(list(runs)).T
        answered = ~np.isnan(errors)
        cells = f"`{algorithm}`", f"{budget:,}", len(errors), answered.sum(), *summary(errors)
        cells += (beyond > 0.01).sum(), *summary(rivals[answered])
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
