"""Logical rules and array variables in a spec, through every command."""

import csv
import io
import json
import sys
from pathlib import Path

import pytest

import cea_interop as cea

RULE = "alloy != 'al' or joint != 'weld'"
PAIR = f"""minimize = "cost"
constraints = ["{RULE}"]
[variables]
alloy = ["steel", "al"]
joint = ["weld", "bolt"]
[simulator]
command = ["echo", "cost = 1 {{{{alloy}}}} {{{{joint}}}}"]
"""
SCRIPT = """import json, sys
p = json.load(open("params.json"))
assert [float(word) for word in sys.argv[1:]] == [p["heat"][1], p["plan"][1][0]]
assert type(p["plan"][0][0]) is int
print("cost =", sum(p["heat"]) + sum(map(sum, p["plan"])))
"""
ARRAYS = f"""minimize = "cost"
constraints = ["sum(heat) >= 9", "heat == 0 or heat >= 4", "plan >= 1"]
budget = 3
seed = 1
start = {{heat = [5, 6], plan = 2}}
[variables]
heat = {{real = [0, [7, 9]]}}
plan = {{integer = [0, 5], shape = [2, 1]}}
[units]
heat = "kW"
[simulator]
command = ['{sys.executable}', "-S", "{{{{spec_dir}}}}/s.py",
           "{{{{heat[1]}}}}", "{{{{plan[1,0]}}}}"]
"""


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def pairs(rows):
    return sorted((row["alloy"], row["joint"]) for row in rows)


def test_a_forbidden_pair_is_never_run_and_the_rule_is_shown(cli):
    Path("s.toml").write_text(PAIR)
    assert f"{RULE}  ok" in cli("check", "s.toml")
    cli("run", "s.toml", "--budget", 2)
    assert f"{RULE}  ok" in cli("run", "s.toml", "--budget", 10)
    assert pairs(table(cli("export", "s.db"))) == [
        ("al", "bolt"),
        ("steel", "bolt"),
        ("steel", "weld"),
    ]
    assert json.loads(cli("status", "s.db", "--json"))["rules"] == [RULE]
    cli("report", "s.db")
    assert "or joint != " in Path("s.html").read_text()


def test_revise_changes_a_rule_and_judges_the_results_anew(cli):
    Path("s.toml").write_text(PAIR)
    cli("init", "s.db", "--spec", "s.toml")
    Path("old.csv").write_text("alloy,joint,cost\nal,weld,1\nal,bolt,2\nsteel,weld,3\n")
    cli("import", "s.db", "old.csv")
    assert json.loads(cli("status", "s.db", "--json"))["f"] == 2
    for rule, best in (("joint in ['weld']", 1), ("not alloy == 'al'", 3)):
        Path("s.toml").write_text(PAIR.replace(RULE, rule))
        assert f"'{rule}' is new" in cli("run", "s.toml", code=2)
        cli("revise", "s.db", "--spec", "s.toml")
        assert json.loads(cli("status", "s.db", "--json"))["f"] == best
    assert pairs(table(cli("ask", "s.db", "-n", 4))) == [("steel", "bolt")]


def goals(constraint):
    space = {"alloy": cea.Categorical(["steel", "al"]), "t": (0, 9)}
    return cea.Problem(lambda p: {}, space, minimize="cost", constraints=[constraint])


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ("alloy != 'al' or stress <= 100", "only variables.*'stress'"),
        ("stress <= 1 or strain <= 2", "only variables.*'stress'"),
        ("stress <= limit or t <= 2", "only variables.*'stress'"),
        ("not (stress > 100)", "only variables.*'stress'"),
        ("stress != 0", "only variables.*'stress'"),
        ("mode in [1, 2]", "only variables.*'mode'"),
        ("aloy != 'al'", "Did you mean 'alloy'"),
        ("alloy == 'alu'", r"Valid: steel, al\."),
        ("alloy <= 1", "alloy is categorical"),
    ],
)
def test_a_rule_with_an_output_or_a_slip_is_refused_by_name(constraint, message):
    with pytest.raises(ValueError, match=message):
        goals(constraint)


def test_text_that_names_an_output_still_does():
    for text in ("wear and tear <= t", "mass in kg <= 3", "'not converged' == 0", "stress == 'al'"):
        assert goals(text).requires == ()
    with pytest.warns(UserWarning, match="an output that is named 'not converged'"):
        assert goals("not converged <= 0").n_ineq == 1
    assert goals("not t <= 3").requires == ("not t <= 3",)


def test_array_variables_reach_the_simulator_and_every_command(cli):
    Path("s.py").write_text(SCRIPT)
    Path("s.toml").write_text(ARRAYS)
    assert "cost = 15" in cli("check", "s.toml")
    assert "] kW" in cli("run", "s.toml")
    cli("extend", "s.db", 12)
    rows = table(cli("export", "s.db"))
    assert [row["status"] for row in rows] == ["feasible"] * 3
    for row in rows + table(cli("ask", "s.db", "-n", 4)):
        heat = [float(row[f"heat[{at}]"]) for at in (0, 1)]
        assert sum(heat) >= 9 and all(h == 0 or h >= 4 for h in heat) and int(row["plan[1,0]"]) >= 1
    params = json.loads(cli("status", "s.db", "--json"))["params"]
    assert len(params["heat"]) == 2 and type(params["plan"][1][0]) is int
    cli("report", "s.db")
    assert "plan[1,0]" in Path("s.html").read_text()


def test_revise_takes_the_earlier_value_of_a_new_array(cli):
    Path("s.toml").write_text(PAIR)
    cli("init", "s.db", "--spec", "s.toml")
    Path("old.csv").write_text("alloy,joint,cost\nal,bolt,2\n")
    cli("import", "s.db", "old.csv")
    new = "[variables]\nt = {real = [0, 9], shape = 2, was = [1, 2]}"
    Path("s.toml").write_text(PAIR.replace("[variables]", new))
    cli("revise", "s.db", "--spec", "s.toml")
    assert json.loads(cli("status", "s.db", "--json"))["params"]["t"] == [1, 2]
