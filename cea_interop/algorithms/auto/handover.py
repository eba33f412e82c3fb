"""How many evaluations may be chosen by models. Within that, `surrogate/arms.py` decides.

A surrogate step takes milliseconds, and a step of the portfolio microseconds. A large budget is the
only sign that evaluations are too cheap for the former: a decision by the clock would make runs
unrepeatable.
"""

from cea_interop.algorithms.auto.surrogate.search import SurrogateSearch
from cea_interop.core.strategy import Task
from cea_interop.space.domain import Domain

# Larger limits save evaluations, and cost time where the function is cheap.
_SMALL_BUDGET, _SMALL_BUDGET_PER_VARIABLE = 300, 50  # the surrogates may have all of it
_MAX_FEATURES = 300  # beyond this, a surrogate step takes about a second
# Within these limits the first local search is made under any budget, since the default budget says
# nothing about cost.
_FIRST_SEARCH_FEATURES, _FIRST_SEARCH_EVALUATIONS = 20, 200
_MIN_EVALUATIONS_PER_FEATURE = 2  # with fewer, the initial design would leave too few for steps
_FIRST_FRONT_PER_FEATURE = 3  # evaluations under any budget: the design, the ends and a few more
_PARETO_FACTOR = 3  # times the steps for one objective: a front has far more to learn
_PARETO_WORK = 2e6  # steps times squared features, for several objectives: about a minute
_SMALL_PROGRAMME = 100  # discrete features times outputs, up to which a MILP adds little time
_MIN_WORKERS, _WORKERS_PER_FEATURE = 16, 4  # that one trust region can keep usefully busy


def n_features(domain: Domain) -> int:
    """The number of model inputs: one per ordered variable, and one per category."""
    return int(domain.width[domain.categorical].sum()) + int((~domain.categorical).sum())


def _step_cost(task: Task) -> float:
    """The time of a surrogate step with its MILP, in units of a step without one."""
    domain = task.domain
    n_discrete = n_features(domain) - int((~domain.discrete).sum())
    return max(n_discrete * (1 + task.n_ineq + task.n_eq) / _SMALL_PROGRAMME, 1.0)


def small_budget(domain: Domain) -> int:
    """The largest budget that may be spent on models alone."""
    return max(_SMALL_BUDGET, _SMALL_BUDGET_PER_VARIABLE * (domain.dimension + 1))


def models_are_affordable(task: Task, search: SurrogateSearch) -> bool:
    """Whether models may still choose points: all of a small budget S, or S / k of a budget kS."""
    d, small = n_features(task.domain), small_budget(task.domain)
    budget_ratio = task.budget / small
    if search.n_ended and budget_ratio > 1:
        budget_ratio += (budget_ratio - 1) * (_step_cost(task) - 1)
    needed = max(task.n_evals, _MIN_EVALUATIONS_PER_FEATURE * d)
    return d <= _MAX_FEATURES and needed < small / budget_ratio


def first_search_continues(task: Task, search: SurrogateSearch) -> bool:
    """Whether the local search goes on, although models are not affordable otherwise."""
    is_open = not search.converged and search.n_proposed < _FIRST_SEARCH_EVALUATIONS
    return is_open and n_features(task.domain) <= _FIRST_SEARCH_FEATURES


def pareto_model_points(domain: Domain, budget: int) -> float:
    """How many points of `budget` the surrogates propose, where there are several objectives.

    It falls with the budget as for one objective, and where many features make each step slow.
    """
    d = n_features(domain)
    steps = _PARETO_FACTOR * small_budget(domain) ** 2 / max(budget, 1)
    if d <= _FIRST_SEARCH_FEATURES:
        return max(steps, _FIRST_FRONT_PER_FEATURE * (d + 1))
    if d > _MAX_FEATURES or min(steps, budget) < _MIN_EVALUATIONS_PER_FEATURE * d:
        return 0
    return min(steps, d + _PARETO_WORK / d**2)


def max_surrogate_batch(domain: Domain) -> int:
    """The largest batch that the surrogate phase proposes. The portfolio fills the rest."""
    return max(_MIN_WORKERS, _WORKERS_PER_FEATURE * (n_features(domain) + 1))
