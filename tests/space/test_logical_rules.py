"""Rules with `and`, `or`, `not` and categories. Python's own reading of the text is the truth."""

import dataclasses
import itertools

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.space.domain import Domain
from cea_interop.space.printed_axis import Precision
from cea_interop.space.requirements import Requirements
from cea_interop.space.search_box import SearchBox

VALUES = {
    "alloy": ["steel", "al", "ti"],
    "skin": ["al", "ti", "wood"],
    "joint": ["weld", "bolt"],
    "heated": [False, True],
    "n": [0, 1, 2, 3],
    "gauge": [0.5, 1, 2.5],
}
SMALL = {name: cea.Categorical(values) for name, values in VALUES.items()}
SMALL |= {"n": cea.Integer(0, 3), "gauge": cea.Ordinal(VALUES["gauge"])}
DESIGNS = [dict(zip(VALUES, row, strict=True)) for row in itertools.product(*VALUES.values())]
TESTS = [
    "alloy == 'al'",
    "'ti' != alloy",
    "alloy in ['steel', 'ti']",
    "skin not in ('al', 'wood')",
    "alloy == skin",
    "skin != alloy",
    'joint != "weld"',
    "heated",
    "heated == False",
    "n == 0",
    "n != 2",
    "n in [1, 3]",
    "1 <= n < 3",
    "(n + 1) * gauge > 2",
    "gauge != n",
    "n + gauge <= 2.5",
    "gauge >= 0.7",
    "n > 7",
]


def holds(text, design):
    return bool(eval(text, {}, design))


def random_rule(rng, depth=3):
    if not depth or rng.random() < 0.2:
        return str(rng.choice(TESTS))
    one, other = random_rule(rng, depth - 1), random_rule(rng, depth - 1)
    forms = ["{} or {}", "{} and {}", "({}) and ({})", "not ({}) or {}", "not {} and ({})"]
    return str(rng.choice(forms)).format(one, other)


def domain_of(variables, rules):
    space = cea.Space(variables)
    return space, Domain(space, None, Requirements(space, rules))


def evaluated(function, space, requires, algorithm="auto", **run):
    """The result, and each point that the function got."""
    seen = []
    problem = cea.Problem(lambda p: seen.append(p) or function(p), space, requires=requires)
    return cea.minimize(problem, algorithm, **{"seed": 1} | run), seen


@pytest.mark.parametrize("seed", range(20))
def test_random_rules_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    rules = [random_rule(rng), random_rule(rng, 2)]
    allowed = np.array([all(holds(rule, design) for rule in rules) for design in DESIGNS])
    space, domain = domain_of(SMALL, rules)
    rows = np.array([space.encode(design) for design in DESIGNS])
    points, region = domain.from_rows(rows), domain.region
    assert domain.requirements.met_by(rows).tolist() == allowed.tolist()
    assert (~region.misses(*region.values(points)).any(axis=1)).tolist() == allowed.tolist()
    assert domain.n_valid == allowed.sum()
    for x in points[rng.permutation(np.flatnonzero(~allowed))[:6]]:
        if (found := region.nearest(x)) is None:
            assert not allowed.any()
        else:
            assert allowed[DESIGNS.index(space.decode(domain.rows_at(found[None])[0]))]


def test_auto_evaluates_exactly_the_allowed_designs():
    space = {name: SMALL[name] for name in ("alloy", "joint", "n")}
    rules = ["alloy != 'al' or joint != 'weld'", "n == 0 or n >= 2 and alloy != 'ti'"]
    result, seen = evaluated(lambda p: p["n"], space, rules, budget=100)
    allowed = {(d["alloy"], d["joint"], d["n"]) for d in DESIGNS if all(holds(r, d) for r in rules)}
    assert sorted(tuple(p.values()) for p in seen) == sorted(allowed)
    assert result.stop_reason == "exhausted"


@pytest.mark.parametrize("algorithm", list(cea.algorithms()))
def test_no_algorithm_breaks_a_rule_and_each_visits_every_piece(algorithm):
    space = {"alloy": SMALL["alloy"], "joint": SMALL["joint"], "power": (0, 30)}
    rules = ["alloy != 'al' or joint != 'weld'", "power == 0 or power == 3 or 8 <= power <= 20"]
    _, seen = evaluated(lambda p: p["power"], space, rules, algorithm, budget=70)
    assert all(holds(rule, p) for rule in rules for p in seen)
    assert {min(p["power"], 8) for p in seen} == {0, 3, 8}


def test_a_point_moves_to_the_nearest_branch():
    _, domain = domain_of({"flow": (0, 5), "p": (0, 30)}, ["p == 0 or 8 <= p <= 25"])
    moved = domain.to_rows(np.array([[1, 3.9], [2, 4.1], [3, 12], [4, 29]]))
    assert moved.tolist() == [[1, 0], [2, 8], [3, 12], [4, 25]]
    _, domain = domain_of([(0, 4)] * 2, ["x0 + x1 <= 1 or 10 * (x0 + x1) >= 40"])
    moved = domain.to_rows(np.array([[1, 0.5], [1.5, 1.5]]))
    assert moved == pytest.approx(np.array([[0.75, 0.25], [2, 2]]))


@pytest.mark.parametrize(
    ("variable", "value"),
    [
        ((0, 1000), 0),
        ((-1000, 0), 0),
        ((0, 1000), 0.1),
        (cea.Real(1e-3, 1000, log=True), 0.007),
        (cea.Real(1e-3, 1000, log=True), 0.001),
        (cea.Real(0, 1000, step=0.1), 0.3),
        (cea.Integer(1, 10**6, log=True), 2),
        (cea.Real(0, None), 0),
    ],
)
def test_a_piece_without_volume_is_sampled_exactly(variable, value):
    rule = f"p == {value} or abs(p) >= {value + 1.5}"
    options = {"population": 40}
    first = cea.Optimizer({"p": variable}, "de", requires=rule, seed=1, options=options).ask().x
    assert all(holds(rule, {"p": p}) for p in first[:, 0])
    assert 3 <= np.sum(first == value) <= 37


@pytest.mark.parametrize("variable", [cea.Real(0, None), cea.Integer(0, None), (0, 1e12)])
def test_a_branch_far_from_the_start_is_searched(variable):
    rule, start = "p == 0 or p >= 1000", {"p": 0}
    result, _ = evaluated(lambda p: (p["p"] - 900) ** 2, {"p": variable}, rule, budget=12, x0=start)
    assert result.params == {"p": 1000}


def test_a_branch_keeps_to_the_digits_that_a_simulator_reads():
    space = cea.Space({"p": (0, 30)})
    box = dataclasses.replace(SearchBox.whole(space), precisions={0: Precision(14, decimals=1)})
    domain = Domain(space, box, Requirements(space, ["p == 0.3 or 8.25 <= p < 20"]))
    assert domain.to_rows(np.array([[1.0], [7], [25]])).tolist() == [[0.3], [8.3], [19.9]]


def test_a_listed_value_is_met_exactly_and_not_only_to_rounding():
    _, domain = domain_of({"d": (0, 10)}, ["d in [1, 4.5]"])
    assert domain.to_rows(np.array([[4.5 - 1e-13], [1 + 1e-15]])).tolist() == [[4.5], [1]]


def burners(p):
    """Alone, each would run at its demand. Between 0 and 8 it takes the nearer: f = 1 + 9 + 9."""
    return sum((p[name] - demand) ** 2 for name, demand in zip("abcd", (1, 5, 12, 3), strict=True))


@pytest.mark.parametrize("seed", [21, 22])
def test_auto_finds_the_best_of_sixteen_branches_in_few_evaluations(seed):
    space, rules = dict.fromkeys("abcd", (0, 30)), [f"{n} == 0 or {n} >= 8" for n in "abcd"]
    start = dict.fromkeys("abcd", 0) if seed == 21 else None
    result, _ = evaluated(burners, space, rules, budget=35, seed=seed, target=19.001, x0=start)
    assert result.x == pytest.approx([0, 8, 12, 0], abs=0.04)


def test_shares_that_are_zero_or_large_reach_the_corners():
    rules = ["a + b + c == 1", *(f"{name} == 0 or {name} >= 0.4" for name in "abc")]
    _, domain = domain_of(dict.fromkeys("abc", (0, 1)), rules)
    rows = domain.to_rows(domain.sample(np.random.default_rng(0), 60))
    assert np.abs(rows.sum(axis=1) - 1).max() < 1e-12 and ((rows == 0) | (rows >= 0.4)).all()
    patterns = {p for p in itertools.product([False, True], repeat=3) if 1 <= sum(p) <= 2}
    assert set(map(tuple, (rows > 0).tolist())) == patterns


def test_a_bound_that_no_branch_needs_is_still_kept_at_a_distance():
    space = {"alloy": SMALL["alloy"], "t": (0, 5)}
    _, seen = evaluated(lambda p: 1 / p["t"] + p["t"], space, "alloy != 'al' or t >= 3", budget=20)
    assert min(p["t"] for p in seen) > 0


@pytest.mark.parametrize(
    ("space", "rule", "allowed"),
    [
        ({"wear and tear": cea.Integer(0, 2)}, "wear and tear <= 1", [[0], [1]]),
        ({"in": cea.Integer(0, 2)}, "in >= 2 or in == 0", [[0], [2]]),
        ({"tip load": cea.Integer(0, 2)}, "'tip load' != 1", [[0], [2]]),
        ({"my c": cea.Categorical(["a or b", "<3"])}, "'my c' in ['a or b']", [[0]]),
        ({"c": cea.Categorical(["a or b", "<3"])}, "c == '<3'", [[1]]),
        ({"c": cea.Categorical(["1", 1, None])}, "c in [1, None]", [[1], [2]]),
        ({"c": cea.Categorical(["1", 1, None])}, "c == '1'", [[0]]),
        ({"c": cea.Categorical(["d", "e"]), "d": "e"}, "c == 'd'", [[0, 0]]),
        ({"c": cea.Categorical(["d", "e"]), "d": "e"}, "c == d", [[1, 0]]),
        ({"c": cea.Categorical(["d", "e"])}, "c != d", [[1]]),
        ({"n": cea.Integer(0, 4)}, "not n == 2 +- 1", [[0], [4]]),
    ],
)
def test_quoted_text_is_an_option_only_opposite_a_category(space, rule, allowed):
    assert (
        domain_of(space, [rule])[1].to_rows(domain_of(space, [rule])[1].all_points()).tolist()
        == allowed
    )


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("alloy != 'alu' or n == 1", r"option of alloy: 'alu'.*Valid: steel, al, ti\."),
        ("joint in ['weld', 'glue']", r"'glue'.*Valid: weld, bolt\."),
        ("aloy == 'al'", "unknown variable 'aloy'. Did you mean 'alloy'"),
        ("'al' == aloy or n == 1", "unknown variable"),
        ("alloy <= 1 or n == 1", "alloy is categorical"),
        ("alloy or n == 1", "alloy is categorical"),
        ("alloy == joint", "no option in common"),
        ("alloy == 'al' or 'ti'", "write it like"),
        ("n == 0 or stress <= 3", "unknown variable 'stress'"),
        ("n == 0 or", "a comparison is missing"),
        ("n in []", "needs a list"),
        ("(n == 0 or n == 2", "requires"),
        ("not " * 50 + "n == 1", "nested 40 deep"),
        ("alloy == 'al' and alloy == 'ti'", "no point within the bounds .* misses \"alloy == 'al'"),
        ("n == 1.5 or n > 3", "no point within the bounds"),
    ],
)
def test_a_wrong_rule_is_refused_before_anything_is_evaluated(rule, message):
    with pytest.raises(ValueError, match=message):
        cea.minimize(cea.Problem(lambda p: 1 / 0, SMALL, requires=[rule]))


def test_rules_survive_a_checkpoint_and_judge_added_points(tmp_path):
    space, rule = {"joint": SMALL["joint"], "p": (0, 30)}, "joint == 'bolt' and (p == 0 or p >= 8)"
    run = cea.Optimizer(space, requires=rule, seed=1)
    run.add([{"joint": "weld", "p": 0}, {"joint": "bolt", "p": 3}], [-1, -1])
    assert run.result.x is None
    for _ in range(6):
        run.save(tmp_path / "run")
        batch = run.ask()
        assert np.array_equal(cea.Optimizer.load(tmp_path / "run").ask().x, batch.x)
        run.tell(batch.ids, batch.x[:, 1])
    assert holds(rule, run.result.params)
