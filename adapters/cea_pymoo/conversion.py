"""Problems and points, from pymoo and to it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core import variable as pymoo_variable
from pymoo.core.individual import Individual
from pymoo.core.problem import Problem as PymooProblem
from pymoo.problems.dyn import DynamicProblem

import cea_interop as cea
from _cea_adapters.booleans import BooleanCheck

Floats = NDArray[np.float64]

_PYMOO_EQ_TOL = 1e-4
NO_SEEDS = (
    "seeded=True does not work under pymoo, which gives a problem no seed for each point: let the "
    "function draw its own random numbers, and state noisy=True"
)


def from_pymoo(problem: Any, *, noisy: bool = False) -> cea.Problem:
    """Convert a problem of pymoo.

    Bounds, finite or not, become `Real` variables, or `Integer` ones if `vtype` is int or bool. In
    `vars`, `Binary` and `Choice` become `Categorical`. The tolerance of equalities is read from
    `Individual.default_config`. Its default counts as not stated, so that `auto` meets equalities
    more closely, except in pymoo's own benchmark problems, which are defined by it.

    Args:
        problem: A problem of pymoo, with bounds or with `vars`.
        noisy: A point gives other values each time. A problem from `to_pymoo` says so itself.

    Returns:
        A `Problem` that evaluates whole batches with `problem.evaluate`, and so with its runner.
        `best_known` stays unset: `pareto_front()` may download files, and often ignores `eq_tol`.

    Raises:
        ValueError: If `problem` has a variable of an unknown kind, or a front that changes in time.
    """
    if not isinstance(problem, PymooProblem):
        raise ValueError(f"expected a problem of pymoo, got {problem!r}")
    if problem.n_obj > 1 and isinstance(problem, DynamicProblem):
        raise ValueError(
            f"{type(problem).__name__} changes in time, and a front of the whole run would mix "
            "old values with new ones: state the problem at one time"
        )
    source = problem.source if isinstance(problem, _ConvertedProblem) else None
    space = source.space if source else _space(problem)
    benchmark = type(problem).__module__.startswith("pymoo.problems.")  # defined at its tolerance
    unstated = not (source or benchmark) and _equality_tolerance() == _PYMOO_EQ_TOL
    return cea.Problem(
        _PymooFunction(problem, space),
        space,
        n_obj=problem.n_obj,
        n_ineq=problem.n_ieq_constr,
        n_eq=problem.n_eq_constr,
        vectorized=True,
        noisy=noisy or bool(source and source.noisy),
        eq_tol=None if unstated else _equality_tolerance(),
        name=source.name if source else type(problem).__name__,
        best_known=problem.least_f if source else None,
        budget=source.budget if source else None,
    )


def to_pymoo(problem: cea.Problem | str) -> Any:
    """Convert a problem for pymoo's algorithms.

    pymoo only minimises, so maximised objectives are negated. Its tolerance for equalities is not
    a part of the problem, so with another `eq_tol` each equality becomes two inequalities.
    The objective of a fit is its sum of squares. An `Ordinal` becomes a `Choice`, and each entry of
    an array a variable of its own. A constraint on named outputs gives one G or H for each of its
    sides, in units of its limit. A noisy problem stays noisy for `Auto`, while pymoo's own
    algorithms return their luckiest run of it.

    Args:
        problem: A `Problem`, or the name of a registered one.

    Returns:
        A problem of pymoo. It has `vars` if any variable is discrete.

    Raises:
        ValueError: If the problem is seeded, or has `requires` or a variable with a step. If its
            function returns constraints that `n_ineq` and `n_eq` do not state, the first
            evaluation raises.
    """
    if isinstance(problem, str):
        problem = cea.get_problem(problem)
    if not isinstance(problem, cea.Problem):
        raise ValueError(f"expected a Problem of cea-interop or its name, got {problem!r}")
    if problem.requires:
        raise ValueError(
            "pymoo's algorithms cannot keep to requires, or to a constraint of variables alone: "
            "state them as constraints on values that the function returns"
        )
    if problem.seeded:
        raise ValueError(NO_SEEDS)
    return _ConvertedProblem(problem)


def as_pymoo_x(problem: Any, space: cea.Space, rows: Floats) -> NDArray[Any]:
    """Rows in the form that `problem` takes: dicts, or an array of its `vtype`."""
    if _has_vars(problem):
        columns = cea.Space(dict(zip(space.names, space.variables, strict=True)))  # no arrays
        points = (zip(problem.vars, columns.decode(row).values(), strict=True) for row in rows)
        return np.array(
            [{key: _unwrapped(value) for key, value in p} for p in points], dtype=object
        )
    return rows.astype(_number_type(problem))


def as_rows(space: cea.Space, points: list[Any]) -> Floats:
    """The inverse of `as_pymoo_x`."""
    named = (
        {str(key): value for key, value in x.items()} if isinstance(x, Mapping) else x
        for x in points
    )
    rows = [space.encode(x) if isinstance(x, Mapping) else np.ravel(x) for x in named]
    if wrong := [len(row) for row in rows if len(row) != len(space)]:
        raise ValueError(f"a start point must have {len(space)} values, got {wrong[0]}")
    return np.array(rows, dtype=float)


def check_booleans(check: BooleanCheck, problem: Any, g: Floats | None, h: Floats | None) -> None:
    """Look for True and False in pymoo's floats. A problem of ours gives its own warning."""
    if not isinstance(problem, _ConvertedProblem):
        check.check_columns(*(values for values in (g, h) if values is not None))


class _ArrayOption:
    """An option such as an array, which has no plain equality."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return bool(np.array_equal(self.value, _unwrapped(other)))


def _unwrapped(option: Any) -> Any:
    return option.value if isinstance(option, _ArrayOption) else option


def _categorical(options: Any) -> cea.Categorical:
    listed = [_ArrayOption(item) if isinstance(item, np.ndarray) else item for item in options]
    return cea.Categorical(item for at, item in enumerate(listed) if listed.index(item) == at)


def _whole_range(lower: Any, upper: Any) -> cea.Integer:
    box = cea.Real(lower, upper)
    return cea.Integer(np.ceil(box.lower), np.floor(box.upper))


def _equality_tolerance() -> float:
    return float(Individual.default_config()["cv_eq"]["eps"])


def _has_vars(problem: Any) -> bool:
    return getattr(problem, "vars", None) is not None


def _number_type(problem: Any) -> type:
    if problem.vtype in (bool, np.bool_):
        return bool
    whole = isinstance(problem.vtype, type) and issubclass(problem.vtype, int | np.integer)
    return int if whole else float


def _space(problem: Any) -> cea.Space:
    if _has_vars(problem):
        return cea.Space({str(key): _variable(key, given) for key, given in problem.vars.items()})
    number_type = _number_type(problem)
    n_var = problem.n_var if problem.n_var > 0 else max(np.size(problem.xl), np.size(problem.xu))
    if problem.n_var < 1 and not problem.has_bounds():
        raise ValueError(f"{type(problem).__name__} needs n_var, the number of its variables")
    ends: Any = (0, 1) if number_type is bool else (None, None)
    lower, upper = (
        np.broadcast_to(end if side is None else side, n_var).tolist()
        for side, end in zip((problem.xl, problem.xu), ends, strict=True)
    )
    box = cea.Space(zip(lower, upper, strict=True))
    if number_type is float:
        return box
    return cea.Space(_whole_range(side.lower, side.upper) for side in box.variables)


def _variable(name: str, given: Any) -> Any:
    try:
        match given:
            case pymoo_variable.Real():
                return cea.Real(*given.bounds)
            case pymoo_variable.Integer():
                return _whole_range(*given.bounds)
            case pymoo_variable.Binary():
                return cea.Categorical([False, True])
            case pymoo_variable.Choice() if given.options is not None:
                return _categorical(given.options)
        raise ValueError(f"expected Real, Integer, Binary or Choice with options, got {given!r}")
    except ValueError as error:
        raise ValueError(f"variable {name!r}: {error}") from None


class _PymooFunction:
    """Evaluates rows with a problem of pymoo."""

    def __init__(self, problem: Any, space: cea.Space) -> None:
        self.problem, self.space, self._booleans = problem, space, BooleanCheck()

    def __call__(self, rows: Floats) -> tuple[Floats, Floats | None, Floats | None]:
        x = as_pymoo_x(self.problem, self.space, rows)
        values = self.problem.evaluate(x, return_as_dictionary=True)
        check_booleans(self._booleans, self.problem, values.get("G"), values.get("H"))
        return values["F"], values.get("G"), values.get("H")


class _ConvertedProblem(PymooProblem):  # type: ignore[misc]
    """A problem of cea-interop, `source`, as one of pymoo."""

    def __init__(self, source: cea.Problem) -> None:
        self.source, space = source, source.space
        self.sign = np.where(source.maximize, -1.0, 1.0)
        best = source.best_known if source.n_obj == 1 else None
        self.least_f = None if best is None else float(self.sign * best)
        self.n_bands = 0 if source.eq_tol == _equality_tolerance() else source.n_eq
        variables: dict[str, Any]
        if all(isinstance(v, cea.Real) and not v.step for v in space.variables):
            variables = {"n_var": len(space), "xl": space.lower, "xu": space.upper, "vtype": float}
        else:
            converted = map(_pymoo_variable, space.variables)
            variables = {"vars": dict(zip(space.names, converted, strict=True))}
        super().__init__(
            n_obj=source.n_obj,
            n_ieq_constr=source.n_ineq + 2 * self.n_bands,
            n_eq_constr=source.n_eq - self.n_bands,
            **variables,
        )

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if _has_vars(self):
            x = [self.source.space.encode(point) for point in x]
        f, g, h = self.source.evaluate(x)
        if (g.shape[1], h.shape[1]) != (self.source.n_ineq, self.source.n_eq):
            raise ValueError(
                "pymoo needs the number of constraints in advance: give the Problem "
                f"n_ineq={g.shape[1]} and n_eq={h.shape[1]}"
            )
        if self.source.residuals:
            f = np.square(f).reshape(len(f), -1).sum(axis=1)
        if self.n_bands:
            g, h = np.hstack((g, h - self.source.eq_tol, -h - self.source.eq_tol)), h[:, :0]
        out["F"], out["G"], out["H"] = self.sign * f, g, h

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> float | None:
        return self.least_f

    def name(self) -> str:
        return self.source.name


def _pymoo_variable(variable: Any) -> Any:
    match variable:
        case cea.Real() | cea.Integer() if variable.step:
            raise ValueError(
                f"pymoo has no variable with steps, such as {variable}: use an Ordinal"
            )
        case cea.Real():
            return pymoo_variable.Real(bounds=(variable.lower, variable.upper))
        case cea.Integer():
            return pymoo_variable.Integer(bounds=(variable.lower, variable.upper))
        case cea.Ordinal():
            return pymoo_variable.Choice(options=list(variable.values))
    # pymoo samples from an array of the options, which would turn [1, "a"] into strings.
    return pymoo_variable.Choice(options=np.fromiter(variable.options, dtype=object))
