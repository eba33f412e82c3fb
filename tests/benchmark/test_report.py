"""The report's numbers, worked out on paper, and its files."""

import base64
import math
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.benchmark import curves, report
from cea_interop.benchmark.comparison import holm
from cea_interop.benchmark.reporting.plots import convergence_plot
from cea_interop.benchmark.reporting.summary import Summary
from cea_interop.benchmark.reporting.tables import as_latex, number

HOSTILE = '=<script>alert("$\\x$")</script> & _50% {#1}'


def solved(evaluations, f=1.0):
    return {"f": f, "evaluations_to_target": evaluations}


def test_the_statistics_of_a_cell(made_up):
    runs = [solved(20), 2, 6, {"f": -9.0, "violation": 0.8}]
    (row,) = Summary(made_up({("a", "p"): runs}, best_known=1)).per_problem()
    assert [row[key] for key in ("best", "median", "mean", "worst")] == [1, 2, 3, 6]
    assert row["std"] == pytest.approx(math.sqrt(7))
    assert (row["feasibility_rate"], row["success_rate"], row["ert"]) == (0.75, 0.25, 320)
    assert (row["mean_violation"], row["infeasible_violation"]) == (0.2, 0.8)


def test_larger_is_better_when_maximising(made_up):
    summary = Summary(made_up({("a", "p"): [1, 2], ("b", "p"): [3, 4]}, maximize=True))
    assert [(row["best"], row["rank"]) for row in summary.per_problem()] == [(2, 2), (4, 1)]


def test_rank_sums_follow_the_feasibility_rules(made_up):
    infeasible = [{"f": -1.0, "violation": v} for v in (1, 2, 3, 4)]
    cells = {("a", "p"): [1, 3, 5, 7], ("b", "p"): infeasible, ("c", "p"): [2, 4, 6, 8]}
    summary = Summary(made_up(cells))
    a_b, a_c, b_c = summary.rank_sums()
    assert (a_b["a12"], a_b["winner"], b_c["winner"]) == (1, "a", "c")
    assert a_b["p"] == pytest.approx(2 / math.comb(8, 4))
    assert (a_c["a12"], a_c["winner"]) == (10 / 16, None)
    assert summary.wins()[2] == {"first": "b", "second": "a", "wins": 0, "ties": 0, "losses": 1}


@pytest.mark.parametrize(("stop", "winner"), [(False, None), (True, "slow f")])
def test_successes_tie_unless_runs_stop_at_the_target(made_up, stop, winner):
    cells = {
        ("slow f", "p"): [solved(k, 1.00009) for k in range(1, 6)],
        ("fine f", "p"): [solved(k) for k in range(11, 16)],
    }
    (test,) = Summary(made_up(cells, best_known=1, stop_at_target=stop)).rank_sums()
    assert test["winner"] == winner


def test_holms_correction():
    assert holm(np.array([0.01, 0.04, 0.03, 0.005])) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_the_overview_of_a_partial_experiment_uses_common_problems(made_up):
    summary = Summary(made_up({("a", "p"): [2], ("b", "p"): [1], ("a", "q"): [1]}))
    ranks = [(row["algorithm"], row["mean_rank"], row["runs"]) for row in summary.overview()]
    assert ranks == [("b", 1, 1), ("a", 2, 1)]


def test_ecdfs_and_the_median_curve(made_up):
    traces = [{1: math.inf, 10: 1.011, 40: 1.0}, {1: 5.0}, {1: math.inf}]
    results = made_up({("a", "p"): [{"trace": trace} for trace in traces]}, best_known=1)
    feasible, steps, target = curves.distributions(results, ["p"], np.array([1, 5, 20]))["a"]
    assert 3 * feasible == pytest.approx([1, 2, 2])
    assert 3 * 21 * steps == pytest.approx([0, 10, 21])  # five steps a decade, from 1 to 1e-4
    assert 3 * target == pytest.approx([0, 0, 1])
    x, y = convergence_plot(results, results.experiment.cases[0]).axes[0].lines[0].get_data()
    assert np.isnan(y[x < 10]).all()
    assert set(y[x >= 10]) == {4}


def test_latex_keeps_text_and_sets_numbers():
    lines = as_latex(
        [{"name": "[a]_1 & 5% \\x --", "std": 1.5e-7, "success_rate": 0.5, "ert": None}]
    )
    row = r"{[}a]\_1 \& 5\% \textbackslash{}x -{}- & $1.5\times10^{-7}$ & $50\%$ & -- \\"
    assert row in lines.decode().splitlines()


def test_a_rate_is_never_rounded_to_all_or_none():
    assert [number("success_rate", rate) for rate in (0.999, 0.001, 1)] == ["99%", "1%", "100%"]


class Parsed(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links, self.ids = [], [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self.ids += [value for name, value in attributes if name == "id"]

    def handle_data(self, text):
        self.texts.append(text)


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_page_is_self_contained_and_names_stay_text(bench_here, out, read_csv):
    def broken(problem, budget, seed):
        raise ValueError("<b>bold</b>")

    problem = cea.Problem(lambda x: x[0], [(0, 1)], name=HOSTILE, title="<i>", best_known=0)
    never = cea.Problem(lambda x: (0, 1), [(0, 1)], n_ineq=1, name="never")
    algorithms = [{"name": "de", "label": HOSTILE}, {"name": "lshade", "label": "_日本"}, broken]
    bench_here(algorithms, [problem, never], runs=2, budget=120, statistics=True)
    page = Parsed(report(out, papers=True).read_text(encoding="utf-8"))
    assert page.tags.count("script") == 1
    assert not {"b", "i", "link"} & set(page.tags)
    assert {HOSTILE, "ValueError: <b>bold</b>", "Convergence behaviour"} <= set(page.texts)
    assert all(link.startswith("data:") or link[1:] in page.ids for link in page.links)
    images = [base64.b64decode(link.split(",")[1]) for link in page.links if link[0] == "d"]
    drawn = "".join(text for svg in images for text in ElementTree.fromstring(svg).itertext())
    assert '=<script>alert("$\\x$")</script>' in drawn
    assert "_日本" in drawn
    for path in [out / "runs.csv", *out.glob("tables/*.csv")]:
        assert not any(cell.startswith("=") for row in read_csv(path) for cell in row.values())
    assert read_csv(out / "tables/problems.csv")[0]["algorithm"] == "'" + HOSTILE
    for path in out.glob("tables/*.tex"):
        assert not re.search(r"<script|\\x|[^\\]#", path.read_text(encoding="utf-8"))
