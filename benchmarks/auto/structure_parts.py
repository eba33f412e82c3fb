"""What two parts of the portfolio are worth that act only on problems of a certain structure.

They are the sorting of starts where variables come in order, and the cuts for separable squares.
"""

from collections.abc import Callable
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from markdown_table import print_table
from parts import NO_SURROGATES
from saved_runs import SavedRuns, resuming_parser

import cea_interop as cea
from cea_interop.algorithms.auto import basin_hopping
from cea_interop.algorithms.auto.discrete.separable import SeparableQuadratic

N = 12
GRID = np.linspace(0, 1, 201)


def knots(x: np.ndarray) -> np.ndarray:
    """The error of a broken line through a chirp at the knots x."""

    def chirp(t: np.ndarray) -> np.ndarray:
        return np.sin(22 * t**2) * (1.2 - t)

    lines = [
        np.interp(GRID, row, chirp(row))
        for row in np.pad(x, ((0, 0), (1, 1)), constant_values=(0, 1))
    ]
    return ((lines - chirp(GRID)) ** 2).mean(axis=1)


def quantiser(x: np.ndarray) -> np.ndarray:
    """The distortion of a signal with five peaks in its density, at the levels x."""
    peaks = np.array(
        [[0.08, 0.02, 1], [0.3, 0.04, 2], [0.52, 0.015, 3], [0.7, 0.03, 1], [0.92, 0.02, 2]]
    )
    density = sum(weight * np.exp(-(((GRID - at) / width) ** 2) / 2) for at, width, weight in peaks)
    return ((GRID[:, None] - x[:, None]) ** 2).min(axis=2) @ density


def switching(x: np.ndarray) -> np.ndarray:
    """The miss and the vibration of eight modes after a force that reverses at the times x."""
    times, jumps = (
        np.pad(x, ((0, 0), (1, 1)), constant_values=(0, 1)),
        2.0 * (-1) ** np.arange(N + 2),
    )
    jumps[[0, -1]] /= 2
    frequencies = np.array([7.0, 13, 22, 30, 41, 49, 62, 75])
    modes = np.exp(1j * frequencies[:, None] * times[:, None]) @ jumps / frequencies
    travel, speed = (1 - times) ** 2 @ jumps / 2, (1 - times) @ jumps
    return (np.abs(modes) ** 2).sum(axis=1) + 10 * ((travel - 0.1) ** 2 + speed**2)


def antenna(x: np.ndarray) -> np.ndarray:
    """The side lobes, by their fourth power, of a symmetric array with elements at ±12 x."""
    sines = 0.05 + 0.95 * GRID[::2]
    return (np.cos(2 * np.pi * 12 * sines[:, None] * x[:, None]).mean(axis=2) ** 4).mean(axis=1)


def ordered(objective: Callable[[np.ndarray], np.ndarray]) -> cea.Problem:
    return cea.Problem(
        lambda x: (objective(x), x[:, :-1] + 1e-3 - x[:, 1:]),
        [(0, 1)] * N,
        n_ineq=N - 1,
        vectorized=True,
    )


def commitment(n: int, seed: int) -> cea.Problem:
    """Generators that are off or within their range, at quadratic costs, meet a demand."""
    fixed, linear, square, most = (
        np.random.default_rng(seed).uniform([5, 1, 0.02, 10], [30, 3, 0.3, 40], (n, 4)).T
    )

    def outputs(x: np.ndarray) -> tuple:
        on, power = x[:, :n], x[:, n:]
        short = 0.25 * most.sum() - power.sum(axis=1, keepdims=True)
        g = np.hstack((power - most * on, 0.2 * most * on - power, short))
        return on @ fixed + power @ linear + power**2 @ square, g

    space = [cea.Integer(0, 1)] * n + [(0, high) for high in most]
    return cea.Problem(outputs, space, n_ineq=2 * n + 1, vectorized=True)


def location(n: int, seed: int) -> cea.Problem:
    """Open some of n sites to serve four customers, at costs that are squares of the shares."""
    rng = np.random.default_rng(seed)
    fixed, costs = (
        rng.uniform(1, 10, n),
        50 * np.linalg.norm(rng.random((4, 1, 2)) - rng.random((n, 2)), axis=2),
    )

    def outputs(x: np.ndarray) -> tuple:
        is_open, shares = x[:, :n], x[:, n:].reshape(-1, 4, n)
        g = np.hstack(((shares - is_open[:, None]).reshape(len(x), -1), 1 - shares.sum(axis=2)))
        return is_open @ fixed + (costs * shares**2).sum(axis=(1, 2)), g

    return cea.Problem(
        outputs, [cea.Integer(0, 1)] * n + [(0, 1)] * 4 * n, n_ineq=4 * n + 4, vectorized=True
    )


# Each part's switch, the budget, and the problems.
PARTS = {
    "sorted starts": (
        patch.object(basin_hopping, "monotone_groups", lambda *_: []),
        8000,
        {
            objective.__name__: ordered(objective)
            for objective in (knots, quantiser, switching, antenna)
        },
    ),
    "separable squares": (
        patch.object(SeparableQuadratic, "fitted", lambda *_: None),
        1500,
        {"commitment": commitment(N, 1), "location": location(6, 1)},
    ),
}


def final_f(part: str, name: str, with_it: bool, seed: int) -> float:
    switch, budget, problems = PARTS[part]
    with nullcontext() if with_it else switch, NO_SURROGATES:
        result = cea.minimize(problems[name], budget=budget, seed=seed)
    return result.f if result.feasible else np.inf


def row(saved: SavedRuns, part: str, name: str, seeds: list[int]) -> list:
    values = [
        [saved.result("auto", final_f, part, name, with_it, seed) for seed in seeds]
        for with_it in (True, False)
    ]
    excess = np.array(values) / np.min(values) - 1
    means = (f"{mean:.1%}" for mean in excess.mean(axis=1))
    return [part, name, f"{PARTS[part][1]:,}", *means, *(excess <= 1e-3).sum(axis=1)]


def main() -> None:
    arguments = resuming_parser(__file__, __doc__, range(10_001, 10_006)).parse_args()
    heads = ["Excess with it", "Without", "Runs within 0.1% with it", "Without"]
    rows = (row(arguments.out, p, name, arguments.seeds) for p in PARTS for name in PARTS[p][2])
    print_table(["Part", "Problem", "Budget", *heads], rows, labels=2)


if __name__ == "__main__":
    main()
