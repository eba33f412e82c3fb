import pickle
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.termination import NoTermination, TerminateIfAll, TerminateIfAny
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.optimize import minimize
from pymoo.parallelization import StarmapParallelization
from pymoo.problems import get_problem
from pymoo.problems.static import StaticProblem
from pymoo.termination import get_termination
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultSingleObjectiveTermination

import cea_interop as cea
from cea_interop.algorithms import registry
from cea_pymoo import ISRES, LSHADE, Algorithm, Auto

G24 = get_problem("g24")


def small(**keywords):
    return ISRES(mu=4, lam=20, **keywords)


def n_eval(result):
    return result.algorithm.evaluator.n_eval


class Recorded(Problem):
    """A sphere that fails on a half of its box, and keeps every value."""

    def __init__(self, **keywords):
        super().__init__(n_var=2, xl=-1, xu=1, **keywords)
        self.seen = []

    def _evaluate(self, x, out):
        out["F"] = np.where(x[:, 0] < 0, np.nan, (x**2).sum(axis=1))
        out["F"] += len(self.seen)  # later batches are worse
        self.seen += out["F"].tolist()


@pytest.mark.usefixtures("early_handover")
def test_a_constrained_problem_is_solved():
    result = minimize(G24, Auto(), ("n_eval", 300), seed=1)
    assert result.F[0] == pytest.approx(-5.508013, abs=1e-5)
    assert result.CV[0] == 0
    assert np.array_equal(G24.evaluate(result.X)[1], result.G)


def test_the_optimum_is_the_best_ever_and_never_nan():
    problem = Recorded()
    result = minimize(problem, ISRES(mu=3, lam=3), ("n_eval", 100), seed=1)
    assert np.isnan(problem.seen).any()
    assert result.F[0] == np.nanmin(problem.seen) < np.nanmin(problem.seen[-4:])
    assert len(problem.seen) == 100


def evals(count):
    return get_termination("n_eval", count)


@pytest.mark.parametrize(
    ("termination", "budget", "expected"),
    [
        (("n_eval", 47), None, 47),
        (("n_eval", 5), None, 5),
        (("n_eval", 90), 33, 33),
        (None, 33, 33),
        (("n_gen", 3), None, 60),
        (("n_gen", 3), 50, 50),
        (TerminateIfAny(evals(70), evals(47)), None, 47),
        (TerminationCollection(get_termination("n_gen", 9), evals(47)), None, 47),
        (DefaultSingleObjectiveTermination(n_max_evals=47), None, 47),
        (TerminateIfAll(evals(5), get_termination("n_gen", 3)), None, 60),
        (evals(None), 47, 47),
    ],
)
def test_terminations_end_the_run_exactly(termination, budget, expected):
    assert n_eval(minimize(G24, small(budget=budget), termination, seed=1)) == expected


def test_a_time_limit_ends_the_run():
    assert n_eval(minimize(G24, small(), ("time", 1e-9), seed=1)) == 20


def test_by_default_a_quiet_run_goes_on_and_without_a_limit_it_outlasts_the_plan():
    class Flat(Problem):
        def _evaluate(self, x, out):
            out["F"] = np.zeros(len(x))

    flat = Flat(n_var=1, xl=0, xu=1)
    assert n_eval(minimize(flat, ISRES(mu=9, lam=300), seed=1)) == 10_000
    endless = TerminateIfAll(get_termination("n_gen", 35))
    assert n_eval(minimize(flat, ISRES(mu=9, lam=300), endless, seed=1)) == 35 * 300


def test_a_limit_on_generations_sets_the_plan_of_lshade():
    sizes = []
    minimize(G24, LSHADE(), ("n_gen", 30), seed=1, callback=lambda a: sizes.append(len(a.pop)))
    assert len(sizes) == 30
    assert sizes[-1] < 0.6 * sizes[0]


@pytest.mark.usefixtures("early_handover")
def test_a_generation_of_auto_gathers_at_least_100_evaluations():
    sizes = []
    result = minimize(
        get_problem("g7"), Auto(), ("n_gen", 5), seed=1, callback=lambda a: sizes.append(len(a.pop))
    )
    assert len(sizes) == 5
    assert min(sizes[1:]) >= 100
    assert sum(sizes) == n_eval(result)


def test_callbacks_history_and_display_see_each_generation(capsys):
    seen = []
    result = minimize(
        G24, small(verbose=True), ("n_eval", 70), seed=1, save_history=True,
        callback=lambda algorithm: seen.append((algorithm.n_gen, algorithm.opt[0].f)),
    )  # fmt: skip
    assert [past.evaluator.n_eval for past in result.history] == [20, 40, 60, 70]
    assert [(past.n_gen, past.opt[0].f) for past in result.history] == seen
    last_line = capsys.readouterr().out.splitlines()[-1].split("|")
    assert (int(last_line[1]), float(last_line[-2])) == (70, pytest.approx(result.F[0]))


def test_a_pickled_run_goes_on_and_a_finished_one_takes_a_new_termination():
    whole = minimize(G24, small(), ("n_eval", 200), seed=1)
    algorithm = small().setup(G24, termination=("n_eval", 200), seed=1)
    algorithm.next()
    algorithm.ask()
    assert np.array_equal(pickle.loads(pickle.dumps(algorithm)).run().X, whole.X)

    algorithm = minimize(G24, small(), ("n_eval", 50), seed=1).algorithm
    algorithm.termination = evals(200)
    resumed = minimize(G24, algorithm)
    assert (resumed.X.tolist(), n_eval(resumed)) == (whole.X.tolist(), 200)


def tell_in_pieces(algorithm, asked):
    algorithm.evaluator.eval(G24, asked)
    algorithm.tell(infills=asked[:4:-1])
    assert len(algorithm.ask()) == 5
    algorithm.tell(infills=asked[:5])


def tell_from_another_evaluator(algorithm, asked):
    f, g = G24.evaluate(asked.get("X"))
    assert not asked.get("CV").any()  # which pymoo now caches
    algorithm.tell(infills=Evaluator().eval(StaticProblem(G24, F=f, G=g), asked))


def tell_new_individuals(algorithm, asked):
    f, g = G24.evaluate(x := asked.get("X"))
    algorithm.tell(infills=Population.new(X=x, F=f, G=g))


@pytest.mark.parametrize(
    "tell", [tell_in_pieces, tell_from_another_evaluator, tell_new_individuals]
)
def test_ask_and_tell_give_the_run_of_minimize(tell):
    algorithm = small().setup(G24, termination=("n_eval", 90), seed=1)
    while algorithm.has_next():
        tell(algorithm, algorithm.ask())
    assert algorithm.evaluator.n_eval == 90
    assert np.array_equal(algorithm.result().X, minimize(G24, small(), ("n_eval", 90), seed=1).X)


def test_a_wrong_tell_is_explained_and_can_be_put_right():
    algorithm = small().setup(G24, termination=NoTermination(), seed=1)
    asked = algorithm.ask()
    with pytest.raises(ValueError, match="evaluate them before tell"):
        algorithm.tell(infills=asked)
    with pytest.raises(ValueError, match="individuals that ask gave"):
        algorithm.tell(infills=Evaluator().eval(G24, Population.new(X=np.ones((20, 2)))))
    algorithm.tell(infills=algorithm.evaluator.eval(G24, asked))
    with pytest.raises(ValueError, match="told already"):
        algorithm.tell(infills=asked)
    assert algorithm.optimizer.result.n_evals == 20


class Mixed(ElementwiseProblem):
    def __init__(self, **keywords):
        variables = {
            "x": Real(bounds=(0, 5)),
            "n": Integer(bounds=(0, 4)),
            "on": Binary(),
            "metal": Choice(options=["tin", "zinc", "lead"]),
        }
        super().__init__(vars=variables, n_ieq_constr=1, **keywords)

    def _evaluate(self, point, out):
        assert [type(value) for value in point.values()] == [float, int, bool, str]
        out["F"] = point["x"] - point["n"] - point["on"] + (point["metal"] != "zinc")
        out["G"] = point["n"] / 2 - point["x"]


@pytest.mark.parametrize("make", [small, Auto])
def test_mixed_variables_on_a_parallel_runner(make):
    with ThreadPool(2) as pool:
        problem = Mixed(elementwise_runner=StarmapParallelization(pool.starmap))
        result = minimize(
            problem, make(pop_size=8 if make is Auto else None), ("n_eval", 1000), seed=1
        )
    assert {"x": pytest.approx(2, abs=0.05), "n": 4, "on": True, "metal": "zinc"} == result.X


def test_when_nothing_is_feasible_pymoo_decides_whether_to_show_the_point():
    g20 = get_problem("g20")
    result = minimize(g20, small(), ("n_eval", 60), seed=1)
    assert result.X is None
    shown = minimize(g20, small(), ("n_eval", 60), seed=1, return_least_infeasible=True)
    assert np.array_equal(shown.X, result.algorithm.optimizer.result.x)
    assert shown.CV[0] > 0


def test_failing_throughout_and_forgotten_outputs_are_reported():
    all_failing = Recorded()
    all_failing.xu[0] = -0.5
    with pytest.warns(UserWarning, match="finite F"):
        result = minimize(all_failing, small(), ("n_eval", 50), seed=1, verbose=True)
    assert (result.X, result.algorithm.optimizer.result.stop_reason) == (None, "all_failed")
    with pytest.warns(UserWarning, match=r"out\['H'\]"):
        minimize(Recorded(n_eq_constr=1), small(), ("n_eval", 50), seed=1)


def test_start_points_logs_and_the_seed_of_an_unseeded_run(tmp_path):
    start = [2.3295, 3.178]
    assert minimize(G24, small(x0=start), ("n_eval", 21)).X.tolist() == start
    first = minimize(G24, small(log=tmp_path), ("n_eval", 60), save_history=True)
    again = minimize(G24, small(), ("n_eval", 60), seed=first.algorithm.optimizer.result.seed)
    assert np.array_equal(first.X, again.X)
    (data,) = tmp_path.rglob("*.dat")
    assert data.read_text().split()[-2:] == ["60", str(first.F[0])]


def test_a_registered_strategy_runs_and_may_end_the_run(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})

    @cea.register
    class Centre(cea.Strategy):
        name = "centre"

        def propose(self):
            return (self.task.domain.lower + self.task.domain.width / 2)[None]

        def update(self, x, values):
            self.stop_reason = "converged" if self.task.n_evals == 3 else None

    result = minimize(G24, Algorithm("centre"), NoTermination())
    assert (result.X.tolist(), n_eval(result)) == ([1.5, 2], 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ISRES(popsize=9), "unknown option 'popsize'"),
        (lambda: Auto(crossover=object()), "cannot use the operator crossover"),
        (lambda: Algorithm("isers"), "Did you mean 'isres'"),
        (lambda: minimize(G24, ISRES(), mu=9), "'mu'.*constructor"),
        (lambda: minimize(G24, ISRES(), ("n_gen", 2), budget=0), "budget must be at least 1"),
        (lambda: minimize(get_problem("zdt1"), ISRES()), "'isres' takes one objective, not 2"),
        (lambda: minimize(Problem(), ISRES()), "needs n_var"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
