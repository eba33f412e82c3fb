"""`auto` on the g problems without equalities, with f and g rounded to six digits."""

import numpy as np
from markdown_table import print_table
from saved_runs import resuming_parser

import cea_interop as cea

NAMES = ["g01", "g04", "g06", "g07", "g08", "g09", "g10", "g12"]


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


def run(name: str, seed: int) -> tuple[bool, int]:
    """Whether the result is within 0.1% by the exact outputs, and the evaluations that it took."""
    exact = cea.get_problem(f"g/{name}")
    margin = 1e-3 * abs(exact.best_known)
    target = exact.best_known + 0.99 * margin  # leaves room for the rounding of f
    result = cea.minimize(rounded(f"g/{name}"), seed=seed, target=target)
    (f,), (g,), _ = exact.evaluate(result.x)
    return bool((g <= 0).all() and f <= exact.best_known + margin), result.n_evals


def main() -> None:
    arguments = resuming_parser(__file__, __doc__, range(10_001, 10_026)).parse_args()
    runs = np.array(
        [[arguments.out.result("auto", run, name, s) for s in arguments.seeds] for name in NAMES]
    )
    medians = (f"{median:,.0f}" for median in np.median(runs[..., 1], axis=1))
    rows = ["Successes", *runs[..., 0].sum(axis=1)], ["Median evaluations", *medians]
    print_table(["", *NAMES], rows)


if __name__ == "__main__":
    main()
