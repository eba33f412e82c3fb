"""What pymoo's users pass to pymoo's own algorithms."""

import numpy as np
import pytest
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.repair import Repair
from pymoo.core.termination import NoTermination
from pymoo.core.variable import Choice, Integer, Real
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from cea_pymoo import DE, ISRES, Auto

G6, SPHERE = get_problem("g6"), get_problem("sphere", n_var=2)


class Stated(ElementwiseProblem):
    def __init__(self, function, **keywords):
        super().__init__(**keywords)
        self.function, self.seen = function, []

    def _evaluate(self, x, out, *args, **kwargs):
        self.seen.append(x)
        out["F"] = self.function(x)


@pytest.mark.parametrize("make", [Auto, DE, ISRES])
def test_pop_size_is_the_size_of_a_generation(make):
    sizes = []
    callback = {"callback": lambda algorithm: sizes.append(len(algorithm.pop))}
    minimize(SPHERE, make(pop_size=14, eliminate_duplicates=True), ("n_gen", 4), seed=1, **callback)
    assert len(sizes) == 4 and all(14 <= size < 20 for size in sizes[1:])


@pytest.mark.parametrize("make", [Auto, DE])
def test_sampling_in_each_form(make):
    x = np.array([[0.5, 0.5], [0.1, 0.9]])
    problem = Stated(lambda x: ((x - 0.5) ** 2).sum(), n_var=2, xl=0, xu=1)
    known = Evaluator().eval(problem, Population.new(X=x))
    for sampling, times in ((x, 1), (Population.new(X=x), 1), (known, 0)):
        problem.seen.clear()
        assert minimize(problem, make(sampling=sampling), ("n_eval", 9), seed=1).F[0] == 0
        assert [point.tolist() for point in problem.seen].count([0.5, 0.5]) == times
    problem.seen.clear()
    minimize(problem, make(pop_size=8, sampling=LHS()), ("n_eval", 8), seed=1)
    assert sorted(int(8 * point[0]) for point in problem.seen) == list(range(8))


def test_a_repair_comes_before_each_evaluation():
    class Normalise(Repair):
        def _do(self, problem, x, **kwargs):
            return x / x.sum(axis=1, keepdims=True)

    problem = Stated(lambda x: x @ x, n_var=3, xl=0.01, xu=1)
    result = minimize(problem, Auto(repair=Normalise()), ("n_eval", 80), seed=1)
    assert np.sum(problem.seen, axis=1) == pytest.approx(1)
    assert result.X.tolist() == pytest.approx([1 / 3] * 3, abs=1e-3)


@pytest.mark.usefixtures("early_handover")
def test_pymoos_wrappers_and_pf():
    wrapped = AdaptiveEpsilonConstraintHandling(Auto())
    result = minimize(G6, wrapped, ("n_eval", 150), seed=1, pf=G6.pareto_front())
    assert result.F[0] == pytest.approx(-6961.8139) and result.algorithm.n_gen <= 4
    penalised = ConstraintsAsPenalty(get_problem("g24"), 100)
    result = minimize(penalised, Auto(), ("n_eval", 900), seed=1)
    f, g = get_problem("g24").evaluate(result.X)
    assert result.F[0] == pytest.approx(f[0] + 100 * g.clip(0).sum())
    assert -5.5081 < result.F[0] < -4.5  # G24's optimum, and below its next best local one


def test_the_result_is_current_after_every_tell():
    algorithm = Auto().setup(G6, termination=NoTermination(), seed=1, return_least_infeasible=True)
    for _ in range(25):
        algorithm.tell(infills=algorithm.evaluator.eval(G6, algorithm.ask()))
        assert algorithm.result().F[0] == algorithm.optimizer.result.f


def test_a_time_limit_does_not_wait_for_a_long_generation(monkeypatch):
    problem = Stated(lambda x: x @ x, n_var=2, xl=-1, xu=1)
    monkeypatch.setattr("time.time", lambda: 60.0 * len(problem.seen))
    minimize(problem, Auto(batch_size=1), ("time", "00:20:00"), seed=1)
    assert len(problem.seen) == 20


def test_any_variables_that_pymoo_takes():
    free = Stated(lambda x: ((x - 40) ** 2).sum(), n_var=2)
    assert minimize(free, Auto(x0=np.zeros(2)), ("n_eval", 150), seed=1).F[0] < 1e-6
    options = [np.array([1, 2]), np.array([0, 1]), np.array([0, 1])]
    variables = {0: Real(bounds=(0, 1)), 1: Integer(bounds=(0.5, 4.0)), 2: Choice(options=options)}
    mixed = Stated(lambda x: x[0] + x[1] + x[2].sum(), vars=variables)
    assert minimize(mixed, Auto(), ("n_eval", 80), seed=1).F[0] == pytest.approx(2, abs=1e-6)


def test_a_parallel_runner_gets_full_batches_or_a_hint():
    sizes = []

    def runner(function, x):
        sizes.append(len(x))
        return [function(row) for row in x]

    problem = Stated(lambda x: x @ x, n_var=2, xl=-1, xu=1, elementwise_runner=runner)
    minimize(problem, Auto(pop_size=8), ("n_eval", 32), seed=1)
    assert sizes == [8] * 4
    with pytest.warns(UserWarning, match="give batch_size="):
        minimize(problem, Auto(), ("n_eval", 3), seed=1)


def test_a_keyword_without_meaning_is_named():
    with pytest.warns(UserWarning, match="restarts has no meaning for 'auto'"):
        Auto(restarts=5)
