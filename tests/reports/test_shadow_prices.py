"""Shadow prices against optima that are worked out on paper, or that SLSQP finds."""

import numpy as np
import pytest
from scipy.optimize import minimize

import cea_interop as cea
from cea_interop.reports.sensitivity import shadow_prices as reasons
from cea_interop.reports.sensitivity.local_models import printed_resolution
from cea_interop.reports.sensitivity.shadow_prices import estimate_shadow_prices
from cea_interop.reports.snapshot.limits import Limits
from cea_interop.reports.snapshot.snapshot import take_snapshot
from cea_interop.running.studies.shared_ledger import SharedLedger
from report_studies import add, around, study_of

# With stress = 1000 / (w h²) ≤ S and h ≤ H, the least mass 3 w h is 3000 / (S H).
BEAM = """
minimize = "mass"
constraints = ["stress <= 250", "stress >= 10"]
[variables]
w = [0.1, 5]
h = [0.5, 2]
"""


def beam(w, h, *_):
    return {"mass": 3 * w * h, "stress": 1000 / (w * h**2)}


def prices_of(study):
    snapshot = take_snapshot(study.run_history())
    return estimate_shadow_prices(snapshot, Limits(snapshot))


def assert_prices(prices, truths):
    """`truths` has the gain of each limit as a function of the step."""
    assert {price.limit.text for price in prices.known} == set(truths), prices
    for price in prices.known:
        truth = truths[price.limit.text]
        assert price.error <= 0.1
        assert price.gain == pytest.approx(truth(price.step), rel=price.error)
        assert price.rate == pytest.approx(
            truth(1e-4 * price.step) / 1e-4 / price.step, price.error
        )


BEAM_GAINS = {
    "stress ≤ 250": lambda step: 6 - 1500 / (250 + step),
    "h ≤ 2": lambda step: 6 - 12 / (2 + step),
}


def best_by_slsqp(problem, start, limit=None, step=0.0):
    lower, upper, room = problem.space.lower, problem.space.upper, np.zeros(problem.n_ineq)
    if limit and limit.column is None:
        room[int(limit.quantity[1:])] = step
    elif limit:
        (upper if limit.sign > 0 else lower)[limit.column] += limit.sign * step
    size = abs(problem.best_known)
    found = minimize(
        lambda x: problem.fn(x[None])[0][0] / size,
        start,
        bounds=np.column_stack((lower, upper)),
        constraints={"type": "ineq", "fun": lambda x: room - problem.fn(x[None])[1][0]},
        method="SLSQP",
        options={"ftol": 1e-12},
    )
    return found.fun * size


@pytest.mark.parametrize(
    ("name", "algorithm", "budget", "n_active"),
    [
        ("g04", "auto", 60, 5),
        ("g07", "auto", 130, 6),
        ("g09", "auto", 240, 2),
        ("g04", "lshade", 6000, 5),
    ],
)
def test_a_gain_is_what_solving_again_finds(tmp_path, name, algorithm, budget, n_active):
    problem = cea.get_problem(f"g/{name}")
    study = cea.Study(tmp_path / "s.db", problem, algorithm=algorithm, budget=budget, seed=21)
    with study._shared.one_transaction():
        while len(batch := study.ask()):
            study.tell(batch.ids, *problem.evaluate(batch.x))
    known, start = prices_of(SharedLedger(study.path)).known, study.result.x
    assert len(known) == n_active
    before = best_by_slsqp(problem, start)
    for price in known:
        truth = before - best_by_slsqp(problem, start, price.limit, price.step)
        assert price.gain == pytest.approx(truth, rel=min(price.error, 0.1))


@pytest.mark.parametrize(
    "spec",
    [
        BEAM,
        BEAM.replace("[0.5, 2]", "{real = [0.01, 2], log = true}"),
        BEAM.replace("[0.1, 5]", "[0.1, inf]").replace("[var", "start = [{w = 2, h = 1}]\n[var"),
    ],
    ids=["plain", "log", "open"],
)
def test_gains_are_in_the_users_units(tmp_path, spec):
    prices = prices_of(add(study_of(tmp_path, spec), beam, around([1, 2])))
    assert_prices(prices, BEAM_GAINS)
    assert not prices.unknown


def test_a_bound_is_active_just_inside_it(tmp_path):
    x = around([1 + 1e-9, 2 - 1.5e-10])
    assert_prices(prices_of(add(study_of(tmp_path, BEAM), beam, x[x[:, 1] < 2])), BEAM_GAINS)


def test_a_maximised_formula_with_a_limit_that_is_a_formula(tmp_path):
    spec = BEAM.replace('minimize = "mass"', 'maximize = "12 / mass"') + "cap = 500"
    spec = spec.replace('"stress <= 250"', '"abs(stress) <= cap / 2"')
    study = add(study_of(tmp_path, spec), beam, around([1, 2, 500], moving=slice(2)))
    truths = {"abs(stress) ≤ cap / 2": lambda step: step / 125, "h ≤ 2": lambda step: step}
    assert_prices(prices_of(study), truths)


def test_an_equality_is_moved_the_way_that_gains(tmp_path):
    spec = BEAM.replace("stress <= 250", "stress == 240 +- 10")
    prices = prices_of(add(study_of(tmp_path, spec), beam, around([1, 2])))
    assert_prices(
        prices, {"stress = 240 ± 10": BEAM_GAINS["stress ≤ 250"], "h ≤ 2": BEAM_GAINS["h ≤ 2"]}
    )
    assert [price.limit.sign for price in prices.known] == [1, 1]


def test_requirements_that_no_point_breaks(tmp_path):
    """On a + b + c = 6 with a ≤ b − 1 + δ, the least a² + b² + c² is 12 + (1 − δ)² / 2."""
    space = dict.fromkeys("abc", (0, 5))
    problem = cea.Problem(lambda p: 0, space, requires=["a + b + c == 6", "a <= b - 1"])
    study = cea.Study(tmp_path / "s.db", problem)
    x = around([1.5, 2.5, 2], 160)
    x[:, 2] = 6 - x[:, 0] - x[:, 1]
    x = x[x[:, 0] <= x[:, 1] - 1]
    study.add(x, (x**2).sum(axis=1))
    prices = prices_of(SharedLedger(study.path))
    assert_prices(prices, {"a ≤ b - 1": lambda step: step - step**2 / 2})
    assert {limit.text: why for limit, why in prices.unknown.items()} == {
        "a + b + c = 6": reasons.EXACT
    }


def test_a_limit_on_an_array_has_a_price_unless_a_logical_rule_limits_it_too(tmp_path):
    """With three entries and a sum of at least 6 − δ, the least sum of squares is (6 − δ)² / 3."""
    x, found = around([2, 2, 2], 300), []
    x = x[x.sum(axis=1) >= 6]
    for name, rules in (("plain", []), ("logical", ["a == 0 or a >= 1"])):
        space = {"a": cea.Real(0, 5, shape=3)}
        study = cea.Study(tmp_path / f"{name}.db", space, requires=["sum(a) >= 6", *rules])
        study.add(x, (x**2).sum(axis=1))
        found.append(prices_of(SharedLedger(study.path)))
    assert_prices(found[0], {"sum(a) ≥ 6": lambda step: 4 * step - step**2 / 3})
    assert not found[1].known and "A logical rule limits a[0]" in found[1].refusal


def test_the_step_ends_before_another_limit_takes_over(tmp_path):
    spec = BEAM.replace('"stress >= 10"', '"stress * 2 <= 500.8"')
    prices = prices_of(add(study_of(tmp_path, spec), beam, around([1, 2])))
    assert_prices(prices, BEAM_GAINS)
    (stress,) = (price for price in prices.known if price.limit.quantity == "stress")
    assert stress.step <= 0.4
    assert stress.next_limit.text == "stress * 2 ≤ 500.8"


def test_limits_that_stand_in_for_each_other_get_no_figure(tmp_path):
    spec = BEAM.replace('"stress >= 10"', '"stress * 2 <= 500"')
    prices = prices_of(add(study_of(tmp_path, spec), beam, around([1, 2])))
    assert_prices(prices, {"h ≤ 2": BEAM_GAINS["h ≤ 2"]})
    assert {limit.quantity for limit in prices.unknown} == {"stress", "stress * 2"}


def test_discrete_variables_are_held_and_get_no_figure(tmp_path):
    def ribbed(w, h, ribs):
        return beam(w, h) | {"mass": 3 * w * h * (1 + ribs)}

    x = np.vstack([around([1, 2, ribs], moving=slice(2)) for ribs in (0, 1)])
    prices = prices_of(add(study_of(tmp_path, BEAM + "ribs = {integer = [0, 3]}"), ribbed, x))
    assert_prices(prices, BEAM_GAINS)
    assert prices.held == ["ribs"]
    assert {limit.text: why for limit, why in prices.unknown.items()} == {
        "ribs ≥ 0": reasons.DISCRETE
    }


@pytest.mark.parametrize(("step", "n_figures"), [(1e-5, 2), (5e-5, 2), (0.01, 0), (0.3, 1)])
def test_a_variable_in_steps_is_continuous_or_held_or_leaves_no_figure(tmp_path, step, n_figures):
    def least_mass(stress=250, h=2):
        w = np.arange(0.1, 5, step)
        needed = np.sqrt(1000 / stress / w)
        return (3 * w * needed)[needed <= h].min()

    x = around([1, 2])
    x[:, 0] = np.round(1 + np.rint((x[:, 0] - 1) / step) * step, 6)
    spec = BEAM.replace("[0.1, 5]", f"{{real = [0.1, 5], step = {step}}}")
    known = prices_of(add(study_of(tmp_path, spec), beam, x)).known
    assert len(known) == n_figures
    for price in known:
        truth = 6 - least_mass(**{price.limit.quantity: price.limit.end + price.step})
        assert price.gain == pytest.approx(truth, rel=price.error)


def test_a_penalty_value_far_away_does_not_spoil_the_models(tmp_path):
    def penalised(w, h):
        return beam(w, h) | {"mass": np.where(w > 1.05, 1e30, 3 * w * h)}

    assert_prices(prices_of(add(study_of(tmp_path, BEAM), penalised, around([1, 2]))), BEAM_GAINS)


def test_rounded_outputs_do_not_pass_for_flat_ones(tmp_path):
    def rounded(w, h):
        return {name: np.round(value, 3) for name, value in beam(w, h).items()}

    x = np.vstack((around([1, 2], 60, sizes=(1e-9, 1e-7)), around([1, 2], 40, sizes=(1e-3, 0.1))))
    assert_prices(prices_of(add(study_of(tmp_path, BEAM), rounded, x)), BEAM_GAINS)


def test_a_kink_gets_no_figure(tmp_path):
    def kinked(w, h):
        return {"mass": 6 + abs(w - 1.5) - h, "stress": 100 * (1 + h + abs(w - 1.5))}

    prices = prices_of(add(study_of(tmp_path, BEAM), kinked, around([1.5, 1.5])))
    assert not prices.known
    assert prices.refusal or list(prices.unknown.values()) == [reasons.UNCERTAIN]


def noisy(w, h):
    rng = np.random.default_rng(1)
    return {name: v * rng.normal(1, 0.05, len(w)) for name, v in beam(w, h).items()}


@pytest.mark.parametrize(
    ("spec", "simulate", "x", "reason"),
    [
        (BEAM, beam, around([1, 2], 4), "too few"),
        (BEAM, beam, around([1, 2], moving=slice(1)), "vary each variable"),
        (BEAM, beam, around([1.8, 1.5], sizes=(1e-4, 1e-2)), "not converged"),
        (BEAM, beam, around([4 / 1.5**2 + 1e-9, 1.5], sizes=(1e-7, 1e-4)), "not converged"),
        (BEAM, beam, around([0.2, 1]), "No feasible"),
        (BEAM, noisy, around([1, 2]), "noise"),
        (BEAM.replace("= [0", "= {ordinal = [0").replace("5]", "1, 5]}").replace("2]", "2]}"),
         beam, [[1, 2], [5, 2]], "discrete"),
    ],
)  # fmt: skip
def test_no_figure_where_the_results_cannot_tell(tmp_path, spec, simulate, x, reason):
    prices = prices_of(add(study_of(tmp_path, spec), simulate, x))
    assert not prices.known
    assert reason in prices.refusal


@pytest.mark.parametrize(
    ("values", "place"),
    [
        ([250.013, 249.98, 251.337, 250.0, 310.555], 1e-3),
        ([1.2345e-7, 1.2346e-7, 9.8765e-8, 2.5001e-7], 1e-11),
        (np.array([250.0, 250.013, 249.98, 251.337]) - 250, 1e-3),
        (np.float32([np.pi, np.e, 2**0.5, 3**0.5]).astype(float), 2.0**-22),
        ([np.pi, np.e, 2**0.5, 3**0.5], 0.0),
    ],
)
def test_the_last_printed_place_is_found(values, place):
    assert printed_resolution(np.array(values)) == pytest.approx(place, rel=1e-9, abs=0)
