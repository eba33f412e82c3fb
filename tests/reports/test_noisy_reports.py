"""What `status`, the displays, the page and the plots say of a random simulator."""

import io
import json
import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import cea_interop as cea
from cea_interop.algorithms.registry import _registered
from cea_interop.cli.live import Display
from cea_interop.core.estimate import uncertain_text
from cea_interop.goals.confirmation import confirmation_runs
from cea_interop.reports.status import describe, status_of
from cea_interop.simulators.run import Activity
from grid_of_means import GridOfMeans
from report_studies import text_of


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(_registered, GridOfMeans.name, GridOfMeans)


def shop(p, seed):
    rng = np.random.default_rng(seed)
    cost, wait = 10 + 100 * (p["a"] - 0.3) ** 2 + rng.normal(), 4 + rng.normal()
    return {"cost": cost, "wait": wait, "tilt": rng.normal(), "load": rng.normal([0, 3], 1)}


def shop_problem(*limits):
    keys = {"constraints": limits, "units": {"cost": "EUR"}, "seeded": True}
    return cea.Problem(shop, {"a": (0, 1)}, minimize="cost", **keys)


def shop_study(folder, *limits, budget=60):
    keys = {"budget": budget, "seed": 1, "asynchronous": True}
    return cea.Study(folder / "shop.db", shop_problem(*limits), GridOfMeans.name, **keys)


def run(study, count=None):
    """Run `count` more evaluations, or all that are left, with a pause before the fresh ones."""
    done, searching = study.result.n_evals, study.budget - confirmation_runs(study.budget)
    end = done + count if count else study.budget
    while done < end:
        batch = study.ask(min(end, searching if done < searching else end) - done)
        found = [shop({"a": x[0]}, seed) for x, seed in zip(batch.x, batch.seeds, strict=True)]
        study.tell(batch.ids, outputs=found)
        done += len(batch)
    return study


def views(study):
    """The status as JSON and as text, the page's text, and the live panel."""
    status = json.loads(json.dumps(status_of(study._shared), allow_nan=False))
    frames = []
    panel = Display(None, SimpleNamespace(update=lambda text, refresh: frames.append(text.plain)))
    panel.step(Activity(study._shared, 0, 1, False))
    texts = describe(status), text_of(cea.report(study.path)), frames[0]
    return status, *(" ".join(text.split()) for text in texts)


def columns(study):
    history = {name: np.array(column) for name, column in study.history.items()}
    return history, history["status"] == "confirming"


def numbers(pattern, text):
    found = re.search(pattern.replace("#", r"(−?[\d.]+)"), text)
    assert found, (pattern, text)
    return [float(number.replace("−", "-")) for number in found.groups()]


def test_a_confirmed_design_is_stated_by_the_means_of_its_fresh_runs(tmp_path):
    study = run(shop_study(tmp_path, "wait <= 5", "a <= 0.95"))
    (history, fresh), (status, text, page, panel) = columns(study), views(study)
    cost, count = history["cost"][fresh], fresh.sum()
    stated = pytest.approx([cost.mean(), stats.sem(cost)], abs=0.006)
    interval = pytest.approx(stats.ttest_1samp(cost, 0).confidence_interval(), abs=0.05)
    assert numbers("Minimise cost # ± # EUR", page) == stated
    assert numbers(r"minimize cost # \+- # EUR", text) == stated
    assert numbers(r"cost # \+- # EUR, feasible: yes", panel) == stated
    assert numbers("95% interval # to #", page) == interval
    assert numbers("interval # to #", text) == interval
    for said in (text, page, panel):
        assert f"confirmed by {count} fresh runs" in said
    tilt = history["tilt"][fresh]
    assert numbers("tilt # ± #", page) == pytest.approx([tilt.mean(), stats.sem(tilt)], abs=0.006)

    wait, bound = status["constraints"]
    assert (status["id"], wait["satisfied"], bound["stderr"]) == (None, True, 0)
    assert wait["value"] == status["outputs"]["wait"] == study.result.outputs["wait"]
    assert numbers("wait ≤ 5 # ± # #", page) == pytest.approx(
        [wait["value"], wait["stderr"], 5 - wait["value"]], abs=0.006
    )

    lucky = np.where(history["wait"] <= 5, history["cost"], np.inf).argmin()
    why = f"lowest value seen: the run with id {lucky} had cost = {history['cost'][lucky]:.6g} EUR"
    assert why in page
    assert why in text
    assert not re.search("best design|Runners-up|Gain from|feasible design", page)
    other = history["cost"][history["a"] == 0.5]
    assert numbers(f"{len(other)} runs 0.5 # ± #", page) == pytest.approx(
        [other.mean(), stats.sem(other)], abs=0.006
    )


def test_nothing_is_called_feasible_or_best_before_it_is_confirmed(tmp_path, monkeypatch):
    study = shop_study(tmp_path, "wait <= 50")
    status, _, page, panel = views(study)
    assert (status["params"], "none yet" in page, "none yet" in panel) == (None, True, True)
    assert "Feasible" not in page

    def check(basis, short):
        status, text, page, panel = views(study)
        assert (status["feasible"], status["constraints"][0]["satisfied"]) == (False, False)
        assert basis in text
        assert basis in page
        assert short in panel
        assert "Feasible not confirmed" in page
        assert not re.search(r"\bok\b|\byes\b| met (?!every)|\bnan\b|\binf\b", text + page + panel)

    with monkeypatch.context() as patch:
        patch.setattr(GridOfMeans, "recommend", lambda self, final: None)
        run(study, 3)
        check("luckiest single run", "no recommendation yet")
    run(study, 60 - confirmation_runs(60) - 3)
    check("predicted by the search's models", "EUR, predicted")
    run(study, 1)
    check("only 1 fresh run", "confirming a design")
    run(study, 3)
    check("only 4 fresh runs", "EUR, confirming")


def test_each_limit_is_judged_by_its_own_mean_and_chance(tmp_path):
    history, fresh = columns(study := run(shop_study(tmp_path)))
    waits = history["wait"][fresh]
    close = waits.mean() + 0.6 * stats.sem(waits)
    others = "abs(tilt) <= 0.3", "load <= 2", "wait <= cost"
    study.revise(shop_problem("wait <= 50", f"wait <= {close}", *others))
    status, text, page, panel = views(study)
    wide, near, tilt, load, compared = status["constraints"]
    assert [item["satisfied"] for item in status["constraints"]] == [1, 0, 0, 0, 1]
    chance = stats.ttest_1samp(waits, close, alternative="greater").pvalue
    assert (near["missed_by"], near["p_satisfied"]) == (0, pytest.approx(chance, abs=0.03))
    # The mean of a size is far from the size of the mean.
    assert tilt["value"] == pytest.approx(np.abs(history["tilt"][fresh]).mean())
    assert load["value"] == pytest.approx(history["load"][fresh, 1].mean())
    assert wide["value"] == pytest.approx(waits.mean())
    gaps = history["cost"][fresh] - waits
    gap = pytest.approx([gaps.mean(), stats.sem(gaps)], abs=0.006)
    assert [compared["margin"], compared["stderr"]] == gap
    assert numbers(r"wait <= cost margin # \+- #", text) == gap
    assert numbers("wait ≤ cost # ± #", page) == gap
    assert re.search(r"wait <= [34]\.\d+ [^,]*, IN DOUBT", text)
    assert re.search(r"abs\(tilt\) <= 0.3 [^,]*, FAILS by", text)
    assert re.search(r"at \[1\] .* broken .*wait ≤ [34]\.[^w]* in doubt .* met", page)
    assert "Feasible NO " in page
    assert "feasible: NO" in panel
    assert "seen: the run with id" in page
    marked = [
        dots.get_offsets()[0, 1]
        for axes in cea.plot(study, "outputs").axes
        for dots in axes.collections
        if dots.get_label() == "recommended design" and axes.get_ylabel() == "abs(tilt)"
    ]
    assert marked == [pytest.approx(tilt["value"])]


def test_failed_fresh_runs_are_named(tmp_path):
    study = run(shop_study(tmp_path, budget=20), 20 - (count := confirmation_runs(20)))
    study.fail(study.ask(2).ids)
    _, text, page, _ = views(study)
    assert "only failures: 2 fresh runs" in text
    assert "only failures: 2 fresh runs" in page
    _, text, page, panel = views(run(study))
    assert f"{count} fresh runs, 2 failed" in text
    assert f"{count} fresh runs, 2 failed" in page
    assert "confirmed, 2 FAILED" in panel
    assert "feasible" not in (text + page).lower()


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_a_maximised_result_is_plotted_as_runs_beside_its_interval(capsys, tmp_path):
    def gain(x, seed):
        found = shop({"a": x[0]}, seed)
        return -found["cost"], [found["wait"] - 5]

    problem = cea.Problem(gain, [(0, 1)], maximize=True, seeded=True)
    keys = {"budget": 60, "seed": 1, "history": True, "progress": True}
    result = cea.minimize(problem, GridOfMeans.name, **keys)
    assert ", feasible: yes" in capsys.readouterr().err
    (history, fresh), figure = columns(result), cea.plot(result)
    figure.savefig(io.BytesIO(), dpi=20)
    whole, _, limited = figure.axes
    dots = {each.get_label(): np.sort(each.get_offsets()[:, 1]) for each in whole.collections}
    lucky = history["f"][history["g0"] <= 0].max()
    assert dots.pop("fresh run").tolist() == sorted(history["f"][fresh])
    assert dots.pop("single run").tolist() == sorted(history["f"][~fresh])
    assert {label: y.tolist() for label, y in dots.items()} == {
        "luckiest run within the limits": [lucky]
    }
    assert [line.get_ydata()[0] for line in whole.lines] == [result.f]
    band = whole.patches[0].get_bbox()
    assert (band.y0, band.y1) == pytest.approx(result.estimate.interval)
    assert [line.get_ydata()[0] for line in limited.lines] == [result.g[0], 0]
    page = text_of(cea.report(result, tmp_path / "page.html"))
    assert f"highest value seen: the run with id {history['f'].tolist().index(lucky)}" in page


def test_a_variable_that_only_widens_the_noise_has_no_share(tmp_path):
    rng = np.random.default_rng(1)
    x = rng.random((60, 2)).repeat(4, axis=0)
    spread = np.tile([-1, 1], 120) * 0.9 * x[:, 1]  # it leaves each design's mean as it is
    study = cea.Study(tmp_path / "s.db", [(0, 1)] * 2, GridOfMeans.name, noisy=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(GridOfMeans, "recommend", lambda self, final: None)
        study.add(x, np.exp(x[:, 0]) * (1 + spread))
    assert numbers("x0 #% ± # x1 #%", text_of(cea.report(study.path)))[::2] == [100, 0]


@pytest.mark.parametrize(
    ("mean", "stderr", "text"),
    [(17.21, 1.02, "17.2 +- 1.0"), (3181, 127, "3180 +- 130"), (0.9672, 0.0999, "0.97 +- 0.10")],
)
def test_a_mean_and_its_error_end_at_the_same_digit(mean, stderr, text):
    assert uncertain_text(mean, stderr) == text
