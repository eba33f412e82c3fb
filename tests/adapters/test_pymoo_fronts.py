"""`Auto` in the place of NSGA-II, and problems with several objectives converted either way."""

import pickle

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Choice, Integer
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.termination.default import DefaultMultiObjectiveTermination

import cea_interop as cea
from cea_pymoo import Auto, from_pymoo, to_pymoo
from fronts import front_of

BNH = get_problem("bnh")


class Line(Problem):
    """Every feasible point is on the front. It fails for x in (0.4, 0.5)."""

    def __init__(self, least=0.2):
        super().__init__(n_var=1, n_obj=2, n_ieq_constr=1, xl=0, xu=1)
        self.least = least

    def _evaluate(self, x, out):
        out["F"] = np.hstack((x, np.where(abs(x - 0.45) < 0.05, np.nan, 1 - x)))
        out["G"], out["twice"] = self.least - x, 2 * x[:, 0]


def test_the_result_is_the_front_of_the_whole_run_and_opt_a_sample(capsys):
    seen, problem = [], Line()
    keywords = {"seed": 1, "verbose": True, "save_history": True}
    result = minimize(
        problem, Auto(8), ("n_eval", 40), callback=lambda a: seen.extend(a.pop), **keywords
    )
    f = np.array([one.F for one in seen if one.feas and np.isfinite(one.F).all()])
    assert len(seen) == 40 and result.F.tolist() == front_of(f) and len(result.F) > 8
    assert [a.tolist() for a in problem.evaluate(result.X)] == [
        result.F.tolist(),
        result.G.tolist(),
    ]
    assert result.CV.shape == (len(result.F), 1) and not result.CV.any()
    assert result.opt.get("twice").tolist() == (2 * result.X[:, 0]).tolist()
    sample = result.history[-1].opt.get("F").tolist()
    assert len(sample) == 8 and sample[::7] == result.F[[0, -1]].tolist()
    assert np.diff(np.array(sample)[:, 0]).max() < 0.3
    assert len(result.history[0].result().F) < len(result.F)
    assert "n_nds" in capsys.readouterr().out


def test_a_seed_gives_the_run_of_minimize_also_through_a_checkpoint(capsys):
    algorithm = Auto().setup(BNH, termination=("n_eval", 20), seed=2, verbose=True, pf=True)
    while algorithm.has_next():
        (infills := algorithm.ask()).set("F", BNH.evaluate(infills.get("X"))[0])
        infills.set("G", BNH.evaluate(infills.get("X"))[1])
        for individual in infills[::-1]:
            algorithm.tell(infills=individual)
        algorithm = pickle.loads(pickle.dumps(algorithm))
    front = cea.minimize("pymoo/bnh", budget=20, seed=2).front
    assert algorithm.result().X.tolist() == front.x.tolist()
    assert "igd" in capsys.readouterr().out


def test_evaluated_start_points_are_on_the_front_and_cost_nothing():
    start = Evaluator().eval(Line(), Population.new(X=np.array([[0.31], [0.1], [0.77]])))
    result = minimize(Line(), Auto(sampling=start), ("n_eval", 1), seed=1)
    assert {0.31, 0.77} <= set(result.X[:, 0]) and result.X.min() >= 0.2
    assert result.F[:, 0].tolist() == result.X[:, 0].tolist()


def test_with_nothing_feasible_the_least_violating_point_is_there_on_request():
    assert minimize(Line(least=2), Auto(), ("n_eval", 8), seed=1).X is None
    result = minimize(Line(least=2), Auto(return_least_infeasible=True), ("n_eval", 8), seed=1)
    assert result.F.shape == (1, 2) and result.CV.tolist() == (2 - result.X).tolist()
    assert result.X[0] == result.algorithm.optimizer.result.x


def test_mixed_variables_give_the_front_that_enumeration_does():
    def values(n, alloy):
        return [n * {"steel": 3, "ti": 2}[alloy], 6 / n + (alloy == "ti")]

    class Beam(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = values(**x)

    variables = {"n": Integer(bounds=(1, 5)), "alloy": Choice(options=["steel", "ti"])}
    result = minimize(Beam(n_obj=2, vars=variables), Auto(), seed=1)
    expected = front_of([values(n, alloy) for n in range(1, 6) for alloy in ("steel", "ti")])
    assert result.F.tolist() == [values(**x) for x in result.X] == expected
    assert isinstance(result.algorithm.termination, DefaultMultiObjectiveTermination)


def test_pymoos_terminations_end_the_run():
    result = minimize(get_problem("zdt1"), Auto(4), ("n_gen", 3), seed=1, save_history=True)
    first, *later = np.diff([0, *(algorithm.evaluator.n_eval for algorithm in result.history)])
    assert first <= 4 and later == [4, 4]
    assert minimize(BNH, Auto(), ("time", 1e-9), seed=1).algorithm.n_gen == 2
    loose = DefaultMultiObjectiveTermination(ftol=0.2, n_skip=0, period=2, n_max_evals=60)
    assert minimize(BNH, Auto(4), loose, seed=1).algorithm.evaluator.n_eval < 60


def test_the_keywords_of_pymoos_other_algorithms_are_named():
    with pytest.warns(UserWarning, match="ref_dirs has no meaning"):
        assert Auto(np.eye(3), pop_size=7).pop_size == 7


def test_nsga2_solves_a_converted_problem_with_a_maximised_objective():
    problem = cea.Problem(lambda x: [x[0] + x[1], x[0]], [(0, 1)] * 2, maximize=[False, True])
    result = minimize(to_pymoo(problem), NSGA2(20), ("n_gen", 15), seed=1)
    assert result.F[:, 1].tolist() == (-result.X[:, 0]).tolist() and np.median(result.X[:, 1]) < 0.1
    assert from_pymoo(to_pymoo(problem)).evaluate([0.5, 0.25])[0].tolist() == [[0.75, -0.5]]
