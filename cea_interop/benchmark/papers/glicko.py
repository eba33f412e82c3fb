"""Glicko-2 ratings (Glickman, "Example of the Glicko-2 system"), from games between runs."""

import math
from typing import Any

import numpy as np

from cea_interop.benchmark.comparison import run_ranks
from cea_interop.benchmark.papers.analysis import Analysis, NotApplicable
from cea_interop.benchmark.papers.heatmaps import as_matrix, heatmap_figure
from cea_interop.benchmark.results import Results
from cea_interop.common.checks import whole_number
from cea_interop.numerics.arrays import Floats, Ints

_UNRATED = (1500.0, 350.0, 0.06)  # rating, deviation, volatility
_SCALE = 173.7178
_TAU = 0.5


def rating_period(players: Floats, games: Floats, points: Floats) -> Floats:
    """Each player's rating, deviation and volatility (n, 3) after one rating period.

    In it, player i has won `points[i, j]` in `games[i, j]` against j.
    """
    mu, phi, sigma = (players[:, 0] - _UNRATED[0]) / _SCALE, players[:, 1] / _SCALE, players[:, 2]
    g = 1 / np.sqrt(1 + 3 * phi**2 / math.pi**2)
    expected = np.clip(0.5 + 0.5 * np.tanh(g * (mu[:, None] - mu) / 2), 1e-12, 1 - 1e-12)
    v = 1 / (games * g**2 * expected * (1 - expected)).sum(axis=1)  # step 3
    surprise = (g * (points - games * expected)).sum(axis=1)  # step 4: Δ / v
    sigma = np.array(list(map(_volatility, sigma, (v * surprise) ** 2, phi**2 + v)))
    phi = 1 / np.sqrt(1 / (phi**2 + sigma**2) + 1 / v)  # steps 6 and 7
    return np.column_stack((_UNRATED[0] + _SCALE * (mu + phi**2 * surprise), _SCALE * phi, sigma))


def _volatility(sigma: float, delta_squared: float, variance: float) -> float:
    """The new volatility (step 5): the root of f that is nearest to the old value."""
    from scipy.optimize import brentq

    a = math.log(sigma**2)

    def f(x: float) -> float:
        total = variance + math.exp(x)
        return math.exp(x) * (delta_squared - total) / (2 * total**2) - (x - a) / _TAU**2

    step = math.copysign(_TAU, f(a))
    end = a + step
    while f(end) * step > 0:
        end += step
    return math.exp(brentq(f, a, end, xtol=1e-6) / 2)


def _tournament(drawn: Ints) -> Floats:
    """The players after a rating period per round, from ranks (rounds, problems, players)."""
    _, n_problems, count = drawn.shape
    players, others = np.tile(_UNRATED, (count, 1)), 1 - np.eye(count)
    for ranks in drawn:
        points = (0.5 + 0.5 * np.sign(ranks[:, None, :] - ranks[:, :, None])).sum(axis=0)
        players = rating_period(players, n_problems * others, points * others)
    return players


def glicko2(results: Results, *, games: int = 50, seed: int = 0) -> Analysis:
    """Rate the algorithms by Glicko-2, on each problem and on all together.

    In each round, a random run of every algorithm meets one of every other. The feasibility rules
    decide a game; between two successes, fewer evaluations win.

    Args:
        results: The runs, from `bench` or `load`.
        games: The number of rounds.
        seed: Fixes which runs meet.

    Returns:
        Rows of `problem`, `algorithm`, `rating` and `deviation`, and a heat map. The ratings on all
        problems have the problem None.

    Raises:
        ValueError: There is only one algorithm, or no problem that all have run.
    """
    games = whole_number(games, "games", 1)
    rng = np.random.default_rng(whole_number(seed, "seed"))
    drawn: dict[str | None, Ints] = {}
    for case in results.experiment.cases:
        ranks = run_ranks(results, case, by_speed=True)
        if len(ranks) == len(results.algorithms) > 1:
            draws = [rng.choice(own, (games, 1)) for own in ranks.values()]
            drawn[case.name] = np.stack(draws, axis=2)
    if not drawn:
        raise NotApplicable("ratings need two or more algorithms, and a problem that all have run")
    drawn[None] = np.concatenate(list(drawn.values()), axis=1)
    rows: list[dict[str, Any]] = [
        {"problem": problem, "algorithm": name, "rating": rating, "deviation": deviation}
        for problem, ranks_drawn in drawn.items()
        for name, (rating, deviation, _) in zip(
            results.algorithms, _tournament(ranks_drawn).tolist(), strict=True
        )
    ]
    matrix = {"": as_matrix(results, rows, "rating")}
    figure, (axes,), cells = heatmap_figure(results, matrix, cmap="RdBu", vmin=900, vmax=2100)
    overall = [f"{row['rating']:.0f}" for row in rows if row["problem"] is None]
    beside = axes.secondary_yaxis("right")
    beside.set_yticks(np.arange(len(overall)) + 0.5, overall)
    beside.tick_params(length=0, labelsize=9)
    beside.spines["right"].set_visible(False)
    figure.colorbar(cells, ax=axes, label="rating", extend="both", pad=0.02)
    caption = (
        f"Ratings after {games} rounds between random runs, on each problem and, in figures, on "
        "all. Higher is better, and 1500 is the start. Between two successes, the faster wins."
    )
    return Analysis("Glicko-2 ranking", caption, rows, figure)
