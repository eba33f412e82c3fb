"""`auto` on the g problems without equalities, with f and g rounded to six digits."""

import numpy as np

import cea_interop as cea

NAMES = ["g01", "g04", "g06", "g07", "g08", "g09", "g10", "g12"]
SEEDS = range(2026, 2051)


def six_digits(values: np.ndarray) -> np.ndarray:
    return np.array([float(f"{value:.5e}") for value in values.flat]).reshape(values.shape)


def rounded(name: str) -> cea.Problem:
    exact = cea.get_problem(name)
    return cea.Problem(
        lambda x: tuple(map(six_digits, exact.evaluate(x))),
        exact.space,
        n_ineq=exact.n_ineq,
        vectorized=True,
        name=f"{name}, rounded",
        best_known=exact.best_known,
        budget=exact.budget,
    )


def main() -> None:
    print("| Problem | Within 0.1% | Median evaluations |\n|---|--:|--:|")
    for name in NAMES:
        exact, problem = cea.get_problem(f"g/{name}"), rounded(f"g/{name}")
        margin = 1e-3 * abs(exact.best_known)
        target = exact.best_known + 0.99 * margin  # leaves room for the rounding of f
        results = [cea.minimize(problem, seed=seed, target=target) for seed in SEEDS]
        f, g, _ = exact.evaluate([result.x for result in results])
        successes = np.sum((g <= 0).all(axis=1) & (f <= exact.best_known + margin))
        median = np.median([result.n_evals for result in results])
        print(f"| {name} | {successes} of {len(SEEDS)} | {median:,.0f} |")


if __name__ == "__main__":
    main()
