"""Constrained black-box optimisation by ask and tell."""

# The function `algorithms` hides the folder of that name from all but `from … import`.
from cea_interop.algorithms.registry import algorithms, register
from cea_interop.api.run_spec import run_spec
from cea_interop.api.study import Study
from cea_interop.common.version import __version__
from cea_interop.core.options import Options
from cea_interop.core.problem import Problem
from cea_interop.core.result import Batch, Generation, Result
from cea_interop.core.strategy import Strategy
from cea_interop.goals.evaluations import Evaluations
from cea_interop.problems.registry import get_problem, problem_names
from cea_interop.reports.api import plot, report
from cea_interop.running.minimize import minimize
from cea_interop.running.optimizer import Optimizer
from cea_interop.space.space import Space
from cea_interop.space.variables import Categorical, Integer, Ordinal, Real

__all__ = [
    "Batch",
    "Categorical",
    "Evaluations",
    "Generation",
    "Integer",
    "Optimizer",
    "Options",
    "Ordinal",
    "Problem",
    "Real",
    "Result",
    "Space",
    "Strategy",
    "Study",
    "__version__",
    "algorithms",
    "get_problem",
    "minimize",
    "plot",
    "problem_names",
    "register",
    "report",
    "run_spec",
]
