"""The papers' analyses, against examples that are published or worked out on paper."""

import math

import numpy as np
import pytest
from PIL import Image

import cea_interop as cea
from cea_interop.benchmark import papers
from cea_interop.benchmark.papers.glicko import rating_period


def column(analysis, name):
    return [row[name] for row in analysis.rows]


def generations(ratios=(0.0,), variance=1.0, f=0.0):
    count = len(ratios) + 1
    statistics = {
        "evaluations": np.arange(1.0, count + 1),
        "component_violation_ratio": np.array([0.0, *ratios]),
        "population_variance": np.full(count, variance),
    }
    return {"f": f, "statistics": statistics}


def test_rbp_and_arpd(made_up):
    infeasible = {"f": -99.0, "violation": 1.0}
    cells = {("a", "p"): [-10, -8], ("b", "p"): [-9, -5, infeasible], ("c", "p"): [infeasible]}
    analysis = papers.relative_deviations(made_up(cells))
    assert column(analysis, "rbp") == [0, 10, None]
    assert column(analysis, "arpd") == [10, 30, None]


def test_efficiency_scores_and_their_pareto_set(made_up):
    runs = [(1, 0, 9), (2, 0, 5), (5, 0, 7), (0, 1, 1), (0, 4, 1), (math.nan, math.inf, 3)]
    entries = [{"f": f, "violation": v, "cpu_seconds": seconds} for f, v, seconds in runs]
    analysis = papers.efficiency(made_up({("a", "p"): entries[:3], ("b", "p"): entries[3:]}))
    assert column(analysis, "efficiency_score") == [0, 0.25, 1, 1.25, 2, 2]
    assert column(analysis, "time_score") == [1, 0.5, 0.75, 0, 0, 0.25]
    assert column(analysis, "pareto") == [1, 1, 0, 1, 0, 0]


def test_feasibility_ratios_match_runarsson_and_yaos_table_1():
    analysis = papers.feasibility_ratios("g/g04,g/g05,g/g08", samples=20_500)
    assert column(analysis, "feasible_percent") == pytest.approx([27.0, 0, 0.86], rel=0.1)
    assert column(analysis, "equalities") == [0, 3, 0]


def test_glickmans_example():
    players = np.array([[1500, 200, 0.06], [1400, 30, 0.06], [1550, 100, 0.06], [1700, 300, 0.06]])
    games, points = np.zeros((4, 4)), np.zeros((4, 4))
    games[0, 1:] = games[1:, 0] = points[0, 1] = points[2:, 0] = 1
    rating, deviation, volatility = rating_period(players, games, points)[0]
    assert (rating, deviation) == pytest.approx((1464.06, 151.52), abs=0.01)
    assert volatility == pytest.approx(0.05999, abs=1e-5)


def test_ratings_follow_the_runs(made_up):
    runs = {"p": ([1, 2], [3, 4], [5, 6]), "q": ([1], [1], [1])}
    cells = {(a, p): own for p in runs for a, own in zip("abc", runs[p], strict=True)}
    ratings = np.reshape(column(papers.glicko2(made_up(cells)), "rating"), (3, 3))
    assert ratings[1] == pytest.approx([1500] * 3)
    assert ratings[0, 0] > ratings[2, 0] > 1500 > ratings[2, 2] > ratings[0, 2]


def test_the_faster_of_two_successes_gets_the_higher_rating(made_up):
    fast, slow = ({"f": f, "evaluations_to_target": n} for f, n in ((1.00001, 5), (1.0, 9)))
    analysis = papers.glicko2(made_up({("a", "p"): [fast], ("b", "p"): [slow]}, best_known=1))
    assert analysis.rows[0]["rating"] > 1500 > analysis.rows[1]["rating"]


def test_the_four_behaviours(made_up):
    ends = [(1e-9, 1e-7), (1e-7, 1e-7), (1e-9, 1e-5), (1e-7, 1e-5)]
    cells = {("a", f"p{at}"): [generations(variance=v, f=f)] for at, (v, f) in enumerate(ends)}
    analysis = papers.behaviour_map(made_up(cells, best_known=0))
    assert column(analysis, "behaviour") == ["GB", "SF", "PC", "BB"]


def test_violation_curves_average_runs_and_instances(made_up):
    cells = {
        ("a", "sbox/f1/i1/d2"): [generations([0.4, 0.2]), generations([0.2, 0.1])],
        ("a", "sbox/f1/i2/d2"): [generations([0.0, 0.0])],
    }
    analysis = papers.bound_violations(made_up(cells))
    assert column(analysis, "generation") == [1, 2]
    assert column(analysis, "violation_ratio") == pytest.approx([0.2, 0.1])


@pytest.mark.parametrize("of_problems", [False, True])
def test_complete_linkage_on_cosines(made_up, of_problems):
    vectors = {"a": [1, 0], "b": [0, 1], "c": [4, 3], "d": [2, 0]}
    cells = {("x", k) if of_problems else (k, "x"): [generations(v)] for k, v in vectors.items()}
    analysis = papers.cosine_dendrogram(made_up(cells), problems_of="x" if of_problems else None)
    assert column(analysis, "members") == ["a, d", "a, c, d", "a, b, c, d"]
    assert column(analysis, "cosine_distance") == pytest.approx([0, 0.2, 1])


def test_missing_statistics_are_named(made_up):
    with pytest.raises(ValueError, match="made with --statistics"):
        papers.bound_violations(made_up({("a", "p"): [1]}))


def test_a_population_plot_shows_the_points_of_that_run():
    seen = []
    cea.minimize("g/g11", "de", budget=200, seed=3, observers=[seen.append])
    whole = papers.population_plot("g/g11", "de", budget=200, seed=3)
    drawn = whole.figure.axes[0].collections[-1].get_offsets()
    assert drawn.tolist() == np.concatenate([batch.x for batch in seen]).tolist()
    snapshots = papers.population_plot("g/g11", "de", budget=200, seed=3, generations=[3])
    assert column(snapshots, "x1") == seen[2].population[:, 1].tolist()
    with pytest.raises(ValueError, match="generations 1 to 4"):
        papers.population_plot("g/g11", "de", budget=200, generations=[5])
    with pytest.raises(ValueError, match="exactly two variables"):
        papers.population_plot("g/g07", "de", budget=200)
    with pytest.raises(ValueError, match="needs exact values"):
        papers.population_plot(cea.Problem(sum, [(0, 1)] * 2, noisy=True), "auto", budget=9)


def test_an_animation_has_its_frames(tmp_path):
    papers.population_animation("edamv/eq12", "de", tmp_path / "run.gif", budget=400, frames=3)
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == 3


def test_final_points(bench_here):
    results = bench_here("de", "sres/spheres", runs=3)
    drawn = papers.final_points(results, "sres/spheres").figure.axes[0].collections[-1]
    assert drawn.get_offsets().tolist() == [run.x.tolist() for run in results.runs]
