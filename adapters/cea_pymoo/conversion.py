"""Problems and points, from pymoo and to it."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymoo.core import variable as pymoo_variable
from pymoo.core.individual import Individual
from pymoo.core.problem import Problem as PymooProblem

import cea_interop as cea

Floats = NDArray[np.float64]


def from_pymoo(problem: Any) -> cea.Problem:
    """A `Problem` that evaluates whole batches with `problem.evaluate`, and so with its runner.

    `best_known` stays unset: `pareto_front()` may download files, and often ignores `eq_tol`.
    """
    if not isinstance(problem, PymooProblem):
        raise ValueError(f"expected a problem of pymoo, got {problem!r}")
    if problem.n_obj != 1:
        raise ValueError(
            f"{type(problem).__name__} has {problem.n_obj} objectives, and cea-interop is "
            "single-objective: combine them, or turn all but one into constraints"
        )
    source = problem.source if isinstance(problem, _Converted) else None
    space = source.space if source else _space(problem)
    return cea.Problem(
        _Function(problem, space),
        space,
        n_ineq=problem.n_ieq_constr,
        n_eq=problem.n_eq_constr,
        vectorized=True,
        eq_tol=_equality_tolerance(),
        name=source.name if source else type(problem).__name__,
        best_known=problem.least_f if source else None,
        budget=source.budget if source else None,
    )


def to_pymoo(problem: cea.Problem | str) -> Any:
    """A problem of pymoo, from one of ours or its name. It has `vars` if any variable is discrete.

    pymoo only minimises, so a maximised f is negated. Its tolerance for equalities is not a part
    of the problem, so with another `eq_tol` each equality becomes two inequalities.
    """
    if isinstance(problem, str):
        problem = cea.get_problem(problem)
    if not isinstance(problem, cea.Problem):
        raise ValueError(f"expected a Problem of cea-interop or its name, got {problem!r}")
    return _Converted(problem)


def as_pymoo_x(problem: Any, space: cea.Space, rows: Floats) -> NDArray[Any]:
    """Rows in the form that `problem` takes: dicts, or an array of its `vtype`."""
    if _has_vars(problem):
        return np.array([space.decode(row) for row in rows], dtype=object)
    return rows.astype(_number_type(problem))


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
        return cea.Space({name: _variable(name, given) for name, given in problem.vars.items()})
    number_type = _number_type(problem)
    if number_type is bool and not problem.has_bounds():
        return cea.Space([cea.Integer(0, 1)] * problem.n_var)
    if not problem.has_bounds() or problem.n_var < 1:
        raise ValueError(f"{type(problem).__name__} needs n_var and finite bounds xl and xu")
    lower, upper = (np.broadcast_to(side, problem.n_var).tolist() for side in problem.bounds())
    box = cea.Space(zip(lower, upper, strict=True))
    if number_type is float:
        return box
    return cea.Space(
        cea.Integer(math.ceil(side.lower), math.floor(side.upper)) for side in box.variables
    )


def _variable(name: str, given: Any) -> Any:
    try:
        match given:
            case pymoo_variable.Real():
                return cea.Real(*given.bounds)
            case pymoo_variable.Integer():
                return cea.Integer(*given.bounds)
            case pymoo_variable.Binary():
                return cea.Categorical([False, True])
            case pymoo_variable.Choice() if given.options is not None:
                return cea.Categorical(given.options)
        raise ValueError(f"expected Real, Integer, Binary or Choice with options, got {given!r}")
    except ValueError as error:
        raise ValueError(f"variable {name!r}: {error}") from None


class _Function:
    def __init__(self, problem: Any, space: cea.Space) -> None:
        self.problem, self.space = problem, space

    def __call__(self, rows: Floats) -> tuple[Floats, Floats | None, Floats | None]:
        x = as_pymoo_x(self.problem, self.space, rows)
        values = self.problem.evaluate(x, return_as_dictionary=True)
        return values["F"], values.get("G"), values.get("H")


class _Converted(PymooProblem):  # type: ignore[misc]
    def __init__(self, source: cea.Problem) -> None:
        self.source, space = source, source.space
        self.sign = -1.0 if source.maximize else 1.0
        self.least_f = None if source.best_known is None else self.sign * source.best_known
        self.n_bands = 0 if source.eq_tol == _equality_tolerance() else source.n_eq
        variables: dict[str, Any]
        if all(isinstance(variable, cea.Real) for variable in space.variables):
            variables = {"n_var": len(space), "xl": space.lower, "xu": space.upper, "vtype": float}
        else:
            converted = map(_pymoo_variable, space.variables)
            variables = {"vars": dict(zip(space.names, converted, strict=True))}
        super().__init__(
            n_ieq_constr=source.n_ineq + 2 * self.n_bands,
            n_eq_constr=source.n_eq - self.n_bands,
            **variables,
        )

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if _has_vars(self):
            x = [self.source.space.encode(point) for point in x]
        f, g, h = self.source.evaluate(x)
        if self.n_bands:
            g, h = np.hstack((g, h - self.source.eq_tol, -h - self.source.eq_tol)), h[:, :0]
        out["F"], out["G"], out["H"] = self.sign * f, g, h

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> float | None:
        return self.least_f

    def name(self) -> str:
        return self.source.name


def _pymoo_variable(variable: Any) -> Any:
    match variable:
        case cea.Real():
            return pymoo_variable.Real(bounds=(variable.lower, variable.upper))
        case cea.Integer():
            return pymoo_variable.Integer(bounds=(variable.lower, variable.upper))
        case cea.Ordinal():
            return pymoo_variable.Choice(options=list(variable.values))
    # pymoo samples from an array of the options, which would turn [1, "a"] into strings.
    return pymoo_variable.Choice(options=np.fromiter(variable.options, dtype=object))
