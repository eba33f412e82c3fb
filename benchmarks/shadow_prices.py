"""The shadow prices that `report` states, against solving again with SciPy's SLSQP.

python benchmarks/shadow_prices.py [--problems g04,g07,g09] [--seeds 11,12,13,14,15] [--noise 1e-5]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import cea_interop as cea
from cea_interop.reports.sensitivity.shadow_prices import estimate_shadow_prices
from cea_interop.reports.snapshot.limits import Limit, Limits
from cea_interop.reports.snapshot.snapshot import take_snapshot
from cea_interop.running.studies.shared_ledger import SharedLedger

RUNS = (("auto", 50), ("auto", 100), ("auto", 200), ("auto", 2000), ("lshade", 20_000))


def solved(
    problem: cea.Problem, start: np.ndarray, limit: Limit | None = None, step: float = 0.0
) -> float:
    """The least f near `start` with `limit` relaxed by `step`, on the true functions."""
    lower, width = problem.space.lower, problem.space.upper - problem.space.lower
    bounds = np.tile([0.0, 1.0], (len(lower), 1))
    shifts, n_g = np.zeros(1 + problem.n_ineq + problem.n_eq), 1 + problem.n_ineq
    if limit and limit.column is not None:
        bounds[limit.column, int(limit.sign > 0)] += limit.sign * step / width[limit.column]
    elif limit:
        shifts[int(limit.quantity[1:]) + (n_g if limit.is_equality else 1)] = limit.sign * step

    def values(u: np.ndarray) -> np.ndarray:
        parts = problem.fn((lower + width * u)[None])
        return np.concatenate([np.ravel(part) for part in parts if part is not None]) - shifts

    origin = (start - lower) / width
    rises = [values(origin + move) - values(origin) for move in 1e-6 * np.eye(len(lower))]
    sizes = 1e6 * np.linalg.norm(rises, axis=0) + 1e-12
    constraints = [{"type": "ineq", "fun": lambda u: -(values(u) / sizes)[1:n_g]}] * (n_g > 1)
    constraints += [{"type": "eq", "fun": lambda u: (values(u) / sizes)[n_g:]}] * bool(problem.n_eq)
    found = minimize(
        lambda u: values(u)[0] / sizes[0],
        origin,
        method="SLSQP",
        jac="3-point",
        bounds=bounds,
        constraints=constraints,
        options={"ftol": 1e-13},
    )
    return float(values(found.x)[0])


def errors(
    problem: cea.Problem, algorithm: str, budget: int, seed: int, noise: float
) -> list[tuple[float, float]]:
    """For each gain that is stated, its relative error and its stated uncertainty."""
    rng = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study.db"
        study = cea.Study(path, problem, algorithm=algorithm, budget=budget, seed=seed)
        with study._shared.one_transaction():  # spares the disk a wait for each result
            while len(batch := study.ask()):
                f, g, h = problem.evaluate(batch.x)
                f, g = f * rng.normal(1, noise, f.shape), g + rng.normal(0, 100 * noise, g.shape)
                study.tell(batch.ids, f, g, h)
        snapshot = take_snapshot(SharedLedger(path).run_history())
    known, start = estimate_shadow_prices(snapshot, Limits(snapshot)).known, snapshot.best.x[0]
    before = solved(problem, start) if known else np.nan
    truths = (before - solved(problem, start, price.limit, price.step) for price in known)
    return [(abs(g.gain / truth - 1), g.error) for g, truth in zip(known, truths, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", default="g04,g07,g09")
    parser.add_argument("--seeds", default="11,12,13,14,15")
    parser.add_argument(
        "--noise", type=float, default=0.0, help="a share of f, and of 100 in each g"
    )
    arguments = parser.parse_args()
    names, seeds = arguments.problems.split(","), [*map(int, arguments.seeds.split(","))]
    heads = [f"{name}, {what}" for name in names for what in ("stated", "largest error")]
    print(f"| Search | Evaluations | {' | '.join(heads)} |\n|---|--:|{'--:|' * len(heads)}")
    every = []
    for algorithm, budget in RUNS:
        cells = []
        for problem in (cea.get_problem(name if "/" in name else f"g/{name}") for name in names):
            found = [
                e for s in seeds for e in errors(problem, algorithm, budget, s, arguments.noise)
            ]
            cells += [str(len(found)), f"{max(found)[0]:.1%}" if found else "–"]
            every += found
        print(f"| `{algorithm}` | {budget:,} | {' | '.join(cells)} |", flush=True)
    error, stated = np.reshape(every, (-1, 2)).T
    print(
        f"\n{len(error)} gains stated: {(error > 0.1).sum()} off by more than 10%, "
        f"{(error > stated).sum()} by more than their stated uncertainty"
    )


if __name__ == "__main__":
    main()
