"""How long the search on models runs before the portfolio takes over.

A step on models takes milliseconds, and one of the portfolio microseconds. A large budget is the
only sign that evaluations are too cheap for the former, since no decision may rest on the clock.
"""

from cea_interop.algorithms.auto.surrogate.search import SurrogateSearch
from cea_interop.core.strategy import Task
from cea_interop.space.domain import Domain

_SMALL_BUDGET, _SMALL_BUDGET_PER_VARIABLE = 300, 50
_MOST_FEATURES = 300  # beyond this, a step takes about a second
# The first local search is made under any budget, as the default one says nothing about cost.
_FIRST_SEARCH_FEATURES, _FIRST_SEARCH_EVALUATIONS = 20, 200
_SMALL_PROGRAMME = 100  # discrete variables times outputs
_LEAST_WORKERS, _WORKERS_PER_FEATURE = 16, 4  # that one trust region can keep usefully busy


def n_features(domain: Domain) -> int:
    """Each category counts as a variable."""
    return int(domain.width[domain.categorical].sum()) + int((~domain.categorical).sum())


def _step_cost(task: Task) -> float:
    """In steps without a mixed-integer programme, which take about as long as a small one."""
    domain = task.domain
    n_discrete = n_features(domain) - int((~domain.discrete).sum())
    return max(n_discrete * (1 + task.n_ineq + task.n_eq) / _SMALL_PROGRAMME, 1.0)


def models_lead(task: Task, search: SurrogateSearch) -> bool:
    """They get the whole of a small budget, and half as much of one twice as large."""
    d = n_features(task.domain)
    if search.is_linear_programme:  # the portfolio's mixed-integer step solves it at once
        return False
    small = max(_SMALL_BUDGET, _SMALL_BUDGET_PER_VARIABLE * (task.domain.dimension + 1))
    plenty = task.budget / small
    if search.n_ended and plenty > 1:
        plenty += (plenty - 1) * (_step_cost(task) - 1)
    allowance = small / plenty
    # An allowance that the opening alone would use up is of no use.
    if d <= _MOST_FEATURES and max(task.n_evals, 2 * d) < allowance:
        return True
    first_is_open = not search.n_ended and search.n_proposed < _FIRST_SEARCH_EVALUATIONS
    return first_is_open and d <= _FIRST_SEARCH_FEATURES


def most_workers(domain: Domain) -> int:
    """The largest batch for the search on models. The portfolio fills the rest."""
    return max(_LEAST_WORKERS, _WORKERS_PER_FEATURE * (n_features(domain) + 1))
