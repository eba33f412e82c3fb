"""A function to optimise, with its space and its goals."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from cea_interop.common.checks import finite_number, whole_number
from cea_interop.core.problem_arguments import (
    are_names,
    check_takes_seed,
    checked_noise,
    checked_residuals,
    checked_seeds,
    maximized_flags,
    refuse_mixed,
)
from cea_interop.core.returned_values import (
    returned_outputs,
    with_objectives_first,
    with_residuals_first,
)
from cea_interop.goals.evaluations import EQ_TOL
from cea_interop.goals.fit_goals import FitGoals, check_lengths
from cea_interop.goals.goals import Goals
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.observations import Reported, join_reported
from cea_interop.goals.outputs import Outputs
from cea_interop.goals.residuals import ResidualFormula
from cea_interop.goals.statement import stated_goals
from cea_interop.goals.values import MisfitError, Values, parse_values, warn_of_booleans
from cea_interop.numerics.arrays import Floats, Ints, as_floats
from cea_interop.space.requirements import Requirement, Requirements, listed
from cea_interop.space.space import Space, SpaceLike, checked_rows

UNNAMED = "problem"
Objective = str | Sequence[str]


def evaluated_elsewhere(x: Any) -> Any:
    """The function of a problem whose values are told from outside."""
    raise ValueError("this problem has no function: its values are told from outside")


class Problem:
    """A function to optimise, its variables and its constraints.

    The function returns a dict of named outputs, and `minimize` or `maximize` and `constraints` say
    what is wanted of them. Or it returns f, (f, g) or (f, g, h): the objective, inequalities g <= 0
    and equalities h = 0. NaN marks a failed evaluation.

    g and h may be nested, as in `[stresses - 250, sag - 1]`. True counts as 1, which is violated.
    In a fit, only a tuple holds constraints: all parts of a list are residuals. Of a dict, every
    number and array is kept, and text is left out. A first result that lacks a needed output is an
    error, and a later one is a failed evaluation.

    Args:
        fn: The function. It gets one point: a dict if the variables have names, and else an array.
        space: The variables, as `Space` takes them: a dict by name or a list, of (lower, upper)
            pairs, `Real`, `Integer`, `Ordinal` and `Categorical`.
        minimize: The output or formula to minimise, such as "mass", or a list of them.
        maximize: The output or formula to maximise, or a list of them. Without named outputs, True
            to maximise f, or a flag for each of its `n_obj` values. Results and targets keep your
            sign.
        residuals: True for a fit: the function returns a vector of residuals in f's place, and f
            is their sum of squares. With named outputs, the array or formula that gives them.
        noisy: Whether one point gives other values each time. The objective and the constraints
            then speak of means, and the result is a design that fresh runs confirm.
        seeded: As `noisy`, and `fn(point, seed)` gives the same values for the same seed. Points
            are then compared on common random numbers.
        constraints: Limits on outputs, such as `["stress <= 250", "flow == 3 +- 0.01"]`.
        units: The unit of each output or variable that has one, for results and reports. Nothing
            is converted.
        n_obj: How many objectives f has. By default one, or as many as `maximize` has flags.
        n_ineq: How many values g has. By default, as many as in the first result.
        n_eq: How many values h has. By default, as many as in the first result.
        eq_tol: How closely h must be 0. By default, equalities count as met within 1e-4, and
            `auto` meets them as closely as it can.
        vectorized: Whether `fn` gets n points at once, as an array (n, d). It then returns f (n,),
            g (n, n_ineq) and h (n, n_eq), or a row for each point under each output's name.
        requires: Constraints that cost nothing to check: formulas such as "a + b <= 1", and
            functions of a point that return g <= 0. No point that breaks one is evaluated. A
            start point that does is moved, with a warning.
        x0: The default start points of a run, as rows or dicts.
        name: A label for logs and reports. No algorithm sees it.
        title: A longer label.
        best_known: The best f that is known, for logs and reports. No algorithm sees it.
        budget: The default budget of a run.

    Each argument but `minimize`, `constraints` and `units` is also an attribute. `space` is then a
    `Space`, and `x0` an array (n, d) or None.

    Raises:
        ValueError: An argument is malformed, or contradicts another.

    Example:
        >>> import cea_interop as cea
        >>> def plate(p):
        ...     return {"edge": 2 * (p["a"] + p["b"]), "area": p["a"] * p["b"]}
        >>> space = {"a": (1, 10), "b": cea.Integer(1, 10)}
        >>> cea.Problem(plate, space, minimize="edge", constraints=["area >= 9"], name="plate")
        <Problem 'plate': 2 variables, 1 inequalities, 0 equalities>

        The same without names:

        >>> def plate(x):
        ...     return 2 * (x[0] + x[1]), [9 - x[0] * x[1]]
        >>> cea.Problem(plate, [(1, 10), cea.Integer(1, 10)]).evaluate([2, 3])
        (array([10.]), array([[3.]]), array([], shape=(1, 0), dtype=float64))
    """

    _goals: Goals | None = None  # where the attributes do not say all
    _warned = noisy = seeded = False
    n_obj = 1
    residuals: bool | str = False

    def __init__(
        self,
        fn: Callable[..., Any],
        space: SpaceLike,
        *,
        minimize: Objective | None = None,
        maximize: Objective | bool | Sequence[bool] = False,
        residuals: bool | str = False,
        noisy: bool | None = None,
        seeded: bool = False,
        constraints: Sequence[str] | None = None,
        units: Mapping[str, str] | None = None,
        n_obj: int | None = None,
        n_ineq: int | None = None,
        n_eq: int | None = None,
        eq_tol: float | None = None,
        vectorized: bool = False,
        requires: Iterable[Requirement] = (),
        x0: Any = None,
        name: str = UNNAMED,
        title: str = "",
        best_known: float | None = None,
        budget: int | None = None,
    ) -> None:
        if not callable(fn):
            raise ValueError(f"fn must be a function, got {fn!r}")
        self.fn = fn
        self.space = Space(space)
        self.n_ineq = whole_number(0 if n_ineq is None else n_ineq, "n_ineq")
        self.n_eq = whole_number(0 if n_eq is None else n_eq, "n_eq")
        self._unstated = n_ineq is None, n_eq is None
        self.vectorized = bool(vectorized)
        self._eq_tol = None if eq_tol is None else finite_number(eq_tol, "eq_tol", 0.0)
        self.requires = listed(requires)
        maximized = maximize if are_names(maximize) else None
        self.maximize: Any = False  # a flag, or with several objectives a tuple of them
        self.residuals = checked_residuals(residuals, minimize, maximize, n_obj, constraints, units)
        fit = ResidualFormula(self.residuals) if isinstance(self.residuals, str) else None
        if any(key is not None for key in (minimize, maximized, fit, constraints, units)):
            plain = {"n_obj": n_obj, "n_ineq": n_ineq, "n_eq": n_eq, "eq_tol": eq_tol}
            refuse_mixed(fit or minimize, maximize, **plain)
            stated = minimize, maximized, constraints, units, (), fit
            _set_goals(self, stated_goals(self.space, *stated))
        else:
            flags = maximized_flags(n_obj, maximize)
            self.n_obj, self.maximize = len(flags), flags if len(flags) > 1 else flags[0]
        self.noisy, self.seeded = checked_noise(noisy, seeded)
        if self.seeded and fn is not evaluated_elsewhere:
            check_takes_seed(fn)
        goals_of(self)  # refuses noise beside a fit or several objectives
        Requirements(self.space, self.requires)  # refuses a wrong formula
        self.x0 = None if x0 is None else checked_rows(self.space, x0, "x0")
        self.name = str(name)
        self.title = str(title)
        self.best_known = None if best_known is None else finite_number(best_known, "best_known")
        self.budget = None if budget is None else whole_number(budget, "budget", 1)

    @property
    def eq_tol(self) -> float:
        """How closely h must be 0 for a point to be feasible."""
        return EQ_TOL if self._eq_tol is None else self._eq_tol

    @eq_tol.setter
    def eq_tol(self, value: float) -> None:
        self._eq_tol = finite_number(value, "eq_tol", 0.0)

    def __repr__(self) -> str:
        return (
            f"<Problem {self.name!r}: {len(self.space)} variables, "
            f"{self.n_ineq} inequalities, {self.n_eq} equalities>"
        )

    def evaluate(self, x: Any, seeds: Any = None) -> tuple[Floats, Floats, Floats]:
        """Call the function at some points.

        Args:
            x: The points as rows (n, d), such as `batch.x`, or one row.
            seeds: For a seeded problem, the seed (n,) of each run, as in `batch.seeds`.

        Returns:
            f (n,) or (n, n_obj), g (n, n_ineq) and h (n, n_eq). Named goals give a column for each
            side of a constraint, in units of its limit, and with the worst entry of an array.
            A fit gives its residuals (n, m) in f's place, as `tell` takes them.

        Raises:
            ValueError: x or the seeds have another shape, or the function's result does not fit
                the problem.
        """
        rows = np.atleast_2d(as_floats(x, "x"))
        if rows.ndim != 2 or rows.shape[1] != len(self.space):
            raise ValueError(f"x must have shape (n, {len(self.space)}), got {np.shape(x)}")
        goals = self._goals and goals_of(self)
        seeds = checked_seeds(seeds, len(rows), seeded=self.seeded)
        try:
            reported = self._call(rows if goals is None else rows.copy(), seeds)
            if isinstance(reported, Outputs):
                assert isinstance(goals, NamedGoals)
                if goals.is_fit:
                    return _with_residuals(goals, rows, reported)
                goals.learn(rows, reported)
                return goals.values(rows, reported).arrays
            if reported.booleans and not self._warned:
                self._warned = True
                warn_of_booleans()
            n_ineq = self.n_ineq or self._unstated[0] * reported.g.shape[1]
            n_eq = self.n_eq or self._unstated[1] * reported.h.shape[1]
            values = reported if self.residuals else reported.with_objectives(self.n_obj)
            return values.with_counts(n_ineq, n_eq).arrays
        except MisfitError as error:
            raise self._explained(error) from None

    def _call(self, rows: Floats, seeds: Ints | None = None) -> Reported:
        """What the function returns for these rows, which it may change."""
        if self.vectorized and len(rows):
            return self._parsed(self.fn(rows) if seeds is None else self.fn(rows, seeds), len(rows))
        points = map(self.space.decode, rows) if self.space.named else rows
        if seeds is None:
            parts = [self._parsed(self.fn(point), 1) for point in points]
        else:
            runs = zip(points, seeds.tolist(), strict=True)
            parts = [self._parsed(self.fn(point, seed), 1) for point, seed in runs]
        if self.residuals is True and len(parts) > 1:
            check_lengths(parts)
        return join_reported(parts) if parts else Values.failures(0)

    def _parsed(self, output: Any, count: int) -> Reported:
        try:
            if isinstance(self._goals, NamedGoals):
                return returned_outputs(output, count)
            if self.residuals:
                return self._parsed_residuals(output, count)
            # Without constraints, the list that a vectorised function returns is f itself.
            plain_list = self.vectorized and not (self.n_ineq or self.n_eq)
            several = isinstance(output, tuple) or (isinstance(output, list) and not plain_list)
            parts = output if several else (output,)
            if self.n_obj > 1:
                parts = with_objectives_first(output, self.n_obj, vectorized=self.vectorized)
            if not 1 <= len(parts) <= 3 or parts[0] is None:
                raise ValueError(f"got {output!r:.80}")
            if isinstance(output, dict):
                raise ValueError('got a dict. Name its objective, as in minimize="mass"')
            if len(parts) > 1 and self._unstated[0] and not (self.n_ineq or self.n_eq):
                self._check_unstated(parts if self.n_obj > 1 else output)
            return parse_values(count, *parts)
        except ValueError as error:
            raise self._explained(error) from None

    def _parsed_residuals(self, output: Any, count: int) -> Values:
        parts = with_residuals_first(output, vectorized=self.vectorized)
        if len(parts) > 3:
            raise ValueError(f"got a tuple of {len(parts)}. Join the residuals, or give a list")
        return parse_values(count, *parts)

    def _check_unstated(self, output: Sequence[Any]) -> None:
        """Numbers after f could as well be further objectives, or two inequalities."""
        if not any(isinstance(part, int | float | np.number) for part in output[1:]):
            return
        if isinstance(output, list):
            raise ValueError(
                f"got the list {output!r:.80}. For constraints, return f, [g0, g1] or pass n_ineq. "
                f"For several objectives, pass n_obj={len(output)}"
            )
        if not self._warned and not np.isnan(output[0]).all():
            self._warned = True
            warnings.warn(
                "the function's second value is taken as a constraint g <= 0"
                + ", and its third as an equality h = 0" * (len(output) == 3)
                + ". To say so, return f, [g0, g1, ...] or pass n_ineq. For several objectives, "
                "pass n_obj",
                stacklevel=5,
            )

    def _explained(self, error: ValueError) -> ValueError:
        named = isinstance(self._goals, NamedGoals)
        plain = "residuals r, (r, g) or (r, g, h)" if self.residuals else "f, (f, g) or (f, g, h)"
        expected = "a dict of its outputs" if named else plain
        text = str(error)
        return ValueError(
            text if "must return" in text else f"the function must return {expected}: {text}"
        )


def _with_residuals(
    goals: NamedGoals, rows: Floats, outputs: Outputs
) -> tuple[Floats, Floats, Floats]:
    """The residuals (n, m), g and h of a named fit, with NaN for failed runs."""
    goals = goals.replaced(n_residuals=goals.learn(rows, outputs).n_residuals)
    seen = goals.observations(np.arange(len(rows)), rows, outputs)
    failed = np.full(goals.n_residuals, np.nan)
    residuals = np.array([failed if r is None else r for r in goals.residuals(seen)])
    return residuals if goals.n_residuals else seen.f, seen.g, seen.h


def _set_goals(problem: Problem, goals: Goals) -> None:
    problem._goals, problem.n_obj = goals, goals.n_obj
    problem.maximize = goals.maximized if goals.n_obj > 1 else goals.maximize
    problem.n_ineq, problem.n_eq = goals.n_ineq, goals.n_eq
    problem.residuals = problem.residuals or goals.is_fit
    problem.noisy, problem.seeded = goals.noisy, goals.seeded
    if isinstance(goals, NamedGoals):
        problem.requires = tuple(dict.fromkeys((*problem.requires, *goals.requires)))


def problem_with(goals: Goals, space: Space, name: str = UNNAMED) -> Problem:
    """A problem that has these goals, and whose results are told from outside."""
    problem = Problem(evaluated_elsewhere, space, name=name)
    _set_goals(problem, goals)
    Requirements(space, problem.requires)  # refuses a wrong formula
    return problem


def goals_of(problem: Problem) -> Goals:
    """The goals with which a run of `problem` begins."""
    return _exact_goals(problem).with_noise(noisy=problem.noisy, seeded=problem.seeded)


def _exact_goals(problem: Problem) -> Goals:
    if problem._goals is not None:
        return problem._goals
    counts = zip((problem.n_ineq, problem.n_eq), problem._unstated, strict=True)
    n_ineq, n_eq = (None if unstated and not count else count for count, unstated in counts)
    if problem.residuals:
        return FitGoals(problem.space.names, n_ineq, n_eq, eq_tol=problem._eq_tol)
    flags = maximized_flags(problem.n_obj, problem.maximize)
    return Goals(problem.space.names, n_ineq, n_eq, eq_tol=problem._eq_tol, maximize=flags)


def observe(problem: Problem, rows: Floats, seeds: Ints | None = None) -> Reported:
    """What the function reports for valid rows (n, d), which it may change.

    Unlike `Problem.evaluate`, this keeps named outputs and leaves the counts to a run's goals.
    """
    if getattr(problem.evaluate, "__func__", None) is not Problem.evaluate:
        values = problem.evaluate(rows) if seeds is None else problem.evaluate(rows, seeds)
        return parse_values(len(rows), *values)
    return problem._call(rows, seeds)
