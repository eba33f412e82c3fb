"""How experiments are stated."""

import re
from pathlib import Path

import pytest

import cea_interop as cea
from cea_interop.benchmark import bench, read_experiment
from cea_interop.benchmark.cases import choose_cases
from cea_interop.benchmark.contenders import choose_contenders

PAPERS = sorted((Path(__file__).parents[2] / "benchmarks/papers").glob("*.toml"))


def test_a_toml_grid(tmp_path, bench_here):
    (tmp_path / "grid.toml").write_text("""
        problems = ["g/g{08..09}", { name = "g/g11", budget = 50, eq_tol = 2.0, best_known = 99 }]
        budget = 70
        [[algorithms]]
        name = "isres"
        label = "ES {mu}"
        options = { lam = 20, mu = [2, 4], isotropic = [true, false] }
    """)
    results = bench_here(**read_experiment(tmp_path / "grid.toml"))
    assert results.algorithms == [f"ES {m}:isotropic={i}" for m in "24" for i in ("true", "false")]
    assert results.problems == ["g/g08", "g/g09", "g/g11"]
    assert [run.evaluations for run in results.runs[:3]] == [70, 70, 50]
    assert results.runs[2].evaluations_to_target == 1  # every point is feasible and below 99
    assert len({run.f for run in results.runs if run.problem == "g/g09"}) > 1


def test_options_are_typed_as_for_solve_and_a_list_is_a_grid():
    chosen = choose_contenders(["lshade:p=.5:shrink=False:memory=[2, 3]"])
    assert [contender.options for contender, _ in chosen] == [
        {"p": 0.5, "shrink": False, "memory": memory} for memory in (2, 3)
    ]


def test_suites_patterns_and_budgets():
    def chosen(problems, per_variable=None):
        return {case.name: case.budget for case, _ in choose_cases(problems, None, per_variable)}

    assert list(chosen("g")) == cea.problem_names("g")
    assert chosen("cec2020/RC0[12]") == {"cec2020/RC01": 100_000, "cec2020/RC02": 200_000}
    assert chosen("g/g06, g/g07", 7) == {"g/g06": 14, "g/g07": 70}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithms": "isre"}, "Did you mean 'isres'"),
        ({"algorithms": "isres:muu=3"}, "isres: unknown option 'muu'"),
        ({"algorithms": "isres:mu"}, "isres:option=value"),
        ({"algorithms": "isres:mu=3:mu=4"}, "option mu is given twice"),
        ({"algorithms": "isres,isres"}, "two algorithms are labelled 'isres'"),
        ({"algorithms": "scipy-de:size=3"}, "scipy-de: .* 'size'"),
        ({"algorithms": {"name": "isres", "mu": 3}}, "unknown key of an algorithm: 'mu'"),
        ({"algorithms": {"name": "isres", "options": {"mu": []}}}, "grid of option mu is empty"),
        ({"algorithms": []}, "at least one algorithm"),
        ({"problems": "g/g99"}, "unknown problem 'g/g99'"),
        ({"problems": "g/x*"}, "no problem matches"),
        ({"problems": "g,g/g01"}, "two problems are named 'g/g01'"),
        ({"problems": [3]}, "a problem must be"),
        ({"problems": cea.Problem(sum, [(0, 1)], noisy=True, name="shop")}, "shop is noisy"),
        ({"runs": 0}, "runs must be at least 1"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"budget": 1.5}, "budget must be a whole number"),
        ({"budget": 5, "budget_per_variable": 5}, "not both"),
        ({"stop_at_target": "no"}, "must be true or false"),
        ({"relative_precision": -1}, "relative_precision must be at least 0"),
        ({"executor": 3}, "executor must be"),
    ],
)
def test_a_mistake_is_named_before_the_folder_is_made(out, arguments, message):
    with pytest.raises(ValueError, match=message):
        bench(**{"algorithms": "isres", "problems": "g/g06", "out": out} | arguments)
    assert not out.exists()


@pytest.mark.parametrize(
    ("text", "message"), [("run = 3", "Did you mean 'runs'"), ("runs =", "is not valid TOML")]
)
def test_a_mistake_in_a_file_is_named(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ValueError, match=re.escape(message)):
        read_experiment(tmp_path / "bad.toml")


@pytest.mark.parametrize("path", PAPERS, ids=lambda path: path.stem)
def test_the_papers_experiments_are_valid(path, request):
    file = read_experiment(path)
    if "cec2020" in file["problems"]:
        request.getfixturevalue("installed_tables")
    assert choose_contenders(file["algorithms"])
    assert choose_cases(file["problems"], file.get("budget"), file.get("budget_per_variable"))
