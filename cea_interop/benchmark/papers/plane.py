"""Searches in two dimensions, drawn over the objective's contours and the feasible region."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cea_interop.benchmark.papers.analysis import Analysis
from cea_interop.benchmark.results import Results
from cea_interop.common.checks import finite_number, whole_number
from cea_interop.core.problem import Problem
from cea_interop.core.result import Generation
from cea_interop.goals.evaluations import assess
from cea_interop.numerics.arrays import Floats
from cea_interop.problems.registry import get_problem
from cea_interop.reports.drawing import GREY, colour, literal_label, panels
from cea_interop.running.minimize import minimize
from cea_interop.space.variables import Ordinal, Real, Variable
from cea_interop.storage.atomic import PathLike, write_atomically

_RESOLUTION = 161
_MOST_LEVELS = 40
_FEASIBLE = "#cfe8d5"
_BACKGROUND = "Green: where the inequalities hold; green lines: equalities; grey: the objective."


def _levels(variable: Variable) -> Floats | None:
    """The values of a discrete variable, if they are few enough to see."""
    if isinstance(variable, Ordinal):
        return np.array(variable.values, dtype=float)
    if isinstance(variable, Real) or variable.upper - variable.lower >= _MOST_LEVELS:
        return None
    return np.arange(variable.lower, variable.upper + 1, dtype=float)


class _Landscape:
    """The problem on a grid of valid points, which costs up to 161² evaluations."""

    def __init__(self, problem: Problem | str) -> None:
        self.problem = problem = get_problem(problem) if isinstance(problem, str) else problem
        space = problem.space
        if len(space) != 2 or (space.lower == space.upper).any():
            raise ValueError(f"this figure needs exactly two variables, none fixed: got {problem}")
        if problem.noisy:
            raise ValueError(f"this figure needs exact values, and {problem.name} is noisy")
        self._ticks, self._discrete = [], []
        for variable in space.variables:
            levels, ticks = (
                _levels(variable),
                np.linspace(variable.lower, variable.upper, _RESOLUTION),
            )
            ticks = ticks if isinstance(variable, Real) else np.unique(np.rint(ticks))
            self._ticks.append(ticks if levels is None else levels)
            self._discrete.append(levels is not None)
        self._x, self._y = np.meshgrid(*self._ticks)
        f, g, h = problem.evaluate(np.column_stack((self._x.ravel(), self._y.ravel())))
        values = assess(f, g, h, problem.eq_tol)
        self._f = np.ma.masked_invalid(f.reshape(self._x.shape))
        self._feasible = values.feasible.reshape(self._x.shape)
        self._worst_g = values.g.max(axis=1, initial=-1e140).reshape(self._x.shape)
        self._h = [np.ma.masked_invalid(column.reshape(self._x.shape)) for column in h.T]

    def draw(self, axes: Any) -> None:
        x, y, space = self._x, self._y, self.problem.space
        if any(self._discrete):
            axes.scatter(
                x[self._feasible], y[self._feasible], s=40, color=_FEASIBLE, rasterized=True
            )
        elif self._worst_g.min() < 0 and (self.problem.n_ineq or not self.problem.n_eq):
            worst = np.minimum(self._worst_g, 1e140)
            axes.contourf(x, y, worst, [2 * worst.min(), 0], colors=[_FEASIBLE])
        for h in self._h:
            if h.count() and h.min() < 0 < h.max():
                axes.contour(x, y, h, [0], colors=[colour(2)], linewidths=1.5)
        if self._f.count() and np.ptp(self._f.compressed()) > 0:
            heights = np.unique(np.quantile(self._f.compressed(), np.linspace(0.02, 0.98, 13)))
            axes.contour(x, y, self._f, heights, colors=[GREY], linewidths=0.4, linestyles="solid")
        pad = 0.03 * (space.upper - space.lower)
        limits = np.column_stack((space.lower - pad, space.upper + pad))
        axes.set(xlim=limits[0], ylim=limits[1])
        axes.set(xlabel=literal_label(space.names[0]), ylabel=literal_label(space.names[1]))
        axes.grid(False)


def _batches(problem: Problem, algorithm: str, budget: int, **settings: Any) -> list[Generation]:
    seen: list[Generation] = []
    minimize(problem, algorithm, budget=budget, observers=[seen.append], **settings)
    return seen


def _population(batch: Generation) -> Floats:
    return batch.x if batch.population is None else batch.population


def _mark_best(axes: Any, problem: Problem, batches: Sequence[Generation]) -> None:
    x, f, violation = (
        np.concatenate([getattr(batch, part) for batch in batches])
        for part in ("x", "f", "violation")
    )
    best = x[np.lexsort((-f if problem.maximize else f, violation))[0]]
    axes.plot(*best, "*", markersize=13, color=colour(1), markeredgecolor="white", zorder=4)


def population_plot(
    problem: Problem | str,
    algorithm: str,
    *,
    budget: int,
    seed: int = 0,
    options: dict[str, Any] | None = None,
    generations: Sequence[int] | None = None,
) -> Analysis:
    """Run an algorithm, and plot its points over the problem's contours.

    Args:
        problem: A problem with two variables, or its name.
        algorithm: The algorithm's name.
        budget: The run's evaluations.
        seed: The run's seed.
        options: The algorithm's options.
        generations: Numbers from 1, each of which gets a panel with its population. Default: one
            panel with all points.

    Returns:
        Rows of `generation`, `x0` and `x1`, and the plot.

    Raises:
        ValueError: The problem has not two free variables, or the run lacks a generation.
    """
    landscape = _Landscape(problem)
    batches = _batches(landscape.problem, algorithm, budget, seed=seed, options=options)
    if generations is None:
        shown = {number: batch.x for number, batch in enumerate(batches, 1)}
        figure, (axes,) = panels(1, 5.6, 4.4)
        landscape.draw(axes)
        numbers = np.repeat(list(shown), [len(points) for points in shown.values()])
        x, y = np.concatenate(list(shown.values())).T
        dots = axes.scatter(x, y, c=numbers, s=7, linewidths=0, zorder=3, rasterized=True)
        _mark_best(axes, landscape.problem, batches)
        figure.colorbar(dots, ax=axes, label="generation")
    else:
        wanted = [whole_number(number, "a generation", 1) for number in generations]
        if not wanted or max(wanted) > len(batches):
            raise ValueError(f"the run has the generations 1 to {len(batches)}, got {wanted}")
        shown = {number: _population(batches[number - 1]) for number in wanted}
        figure, plots = panels(len(shown), 3.0, 3.1, sharex=True, sharey=True)
        for axes, (number, points) in zip(plots, shown.items(), strict=True):
            landscape.draw(axes)
            axes.scatter(*points.T, s=9, color=colour(0), linewidths=0, zorder=3)
            _mark_best(axes, landscape.problem, batches[:number])
            axes.set_title(f"generation {number}", fontsize=10)
            axes.label_outer()
    rows = [
        {"generation": number, "x0": x0, "x1": x1}
        for number, points in shown.items()
        for x0, x1 in points.tolist()
    ]
    caption = f"{_BACKGROUND} The star is the best point so far."
    return Analysis(f"{algorithm} on {landscape.problem.name}", caption, rows, figure)


def population_animation(
    problem: Problem | str,
    algorithm: str,
    path: PathLike,
    *,
    budget: int,
    seed: int = 0,
    options: dict[str, Any] | None = None,
    frames: int = 60,
    frames_per_second: float = 6,
) -> None:
    """Run an algorithm, and write a GIF of its population over the problem's contours.

    Args:
        problem: A problem with two variables, or its name.
        algorithm: The algorithm's name.
        path: The file to write, ending in .gif.
        budget: The run's evaluations.
        seed: The run's seed.
        options: The algorithm's options.
        frames: The most frames. A longer run skips more and more generations.
        frames_per_second: The speed.

    Raises:
        ValueError: The problem has not two free variables, or `path` does not end in .gif.
    """
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    if Path(path).suffix.lower() != ".gif":
        raise ValueError(f"the animation is a GIF, so its path must end in .gif, got {path}")
    frames = whole_number(frames, "frames", 2)
    milliseconds = 1000 / finite_number(frames_per_second, "frames_per_second", 0.1)
    landscape = _Landscape(problem)
    batches = _batches(landscape.problem, algorithm, budget, seed=seed, options=options)
    steps = np.arange(min(frames, len(batches)))
    skipped = np.rint(np.geomspace(1, len(batches) - len(steps) + 1, len(steps))).astype(int)
    figure, (axes,) = panels(1, 4.8, 4.4)
    canvas: Any = FigureCanvasAgg(figure)
    landscape.draw(axes)
    dots = axes.scatter([], [], s=12, color=colour(0), linewidths=0, zorder=3)
    images = []
    for number in steps + skipped:
        batch = batches[number - 1]
        dots.set_offsets(_population(batch))
        _mark_best(axes, landscape.problem, batches[:number])
        axes.set_title(f"generation {number}, {batch.n_evals:,} evaluations", fontsize=10)
        canvas.draw()
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        images.append(picture.quantize(method=Image.Quantize.FASTOCTREE))  # keeps rare colours
        axes.lines[-1].remove()
        figure.set_layout_engine("none")  # the axes stay where the first frame has them
    gif = io.BytesIO()
    images[0].save(
        gif, "GIF", save_all=True, append_images=images[1:], duration=milliseconds, loop=0
    )
    write_atomically(path, gif.getvalue(), durable=False)


def final_points(results: Results, problem: Problem | str) -> Analysis:
    """Plot where the runs on one problem ended, with a panel per algorithm (SRES, Fig. 5).

    Args:
        results: The runs, from `bench` or `load`.
        problem: One of their problems that has two variables, or its name.

    Returns:
        Rows of `algorithm`, `run`, `x0` and `x1`, and the plot.

    Raises:
        ValueError: The problem is not in the experiment, or has not two free variables.
    """
    name = problem if isinstance(problem, str) else problem.name
    ended = {a: [run for run in results.of(a, name) if run.x.size] for a in results.algorithms}
    landscape = _Landscape(problem)
    figure, plots = panels(len(ended), 3.0, 3.1, sharex=True, sharey=True)
    for axes, (algorithm, runs) in zip(plots, ended.items(), strict=True):
        landscape.draw(axes)
        x = np.array([run.x for run in runs]).reshape(-1, 2)
        shades = [colour(0 if run.feasible else 1) for run in runs]
        axes.scatter(*x.T, s=22, color=shades, alpha=0.4, linewidths=0, zorder=3)
        axes.set_title(literal_label(algorithm), fontsize=10)
        axes.label_outer()
    rows = [
        {"algorithm": algorithm, "run": run.run, "x0": float(run.x[0]), "x1": float(run.x[1])}
        for algorithm, runs in ended.items()
        for run in runs
    ]
    caption = f"Each run's best point: blue if feasible, orange if not. {_BACKGROUND}"
    return Analysis(f"Final points on {name}", caption, rows, figure)
