"""`revise` and `import`."""

import csv
import io
import json
from pathlib import Path

import pytest

SPEC = """minimize = "mass"
constraints = ["stress <= 250"]
outputs = ["cost"]
budget = 30
[variables]
width = [0, 10]
alloy = ["steel", "ti", "al"]
span = 5
"""
EARLIER = """width,alloy,mass,stress,cost
1,steel,1,300,9
2,ti,2,240,7
3,al,3,200,8
4,steel,4,100,1
5,ti,,,
"""


@pytest.fixture
def revise(cli):
    Path("s.toml").write_text(SPEC)
    Path("earlier.csv").write_text(EARLIER)
    cli("init", "s.db", "--spec", "s.toml")
    assert "5 results (1 failed, 0 outside" in cli("import", "s.db", "earlier.csv")

    def call(*changes, **expected):
        text = SPEC
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            text = text.replace(old, new)
        Path("new.toml").write_text(text)
        return cli("revise", "s.db", "--spec", "new.toml", **expected)

    return call


def best(cli, study="s.db"):
    return json.loads(cli("status", study, "--json"))["params"]


def rows(cli, command="export", *more):
    return list(csv.DictReader(io.StringIO(cli(command, "s.db", *more))))


@pytest.mark.parametrize(
    ("changes", "width"),
    [
        (("250", "225"), 3),
        (("stress <= 250", "stress / width <= 30"), 4),
        (('minimize = "mass"', 'minimize = "cost + mass"'), 4),
        (('minimize = "mass"', 'maximize = "cost"'), 3),
        (("[0, 10]", "{real = [2.5, 10], log = true}"), 3),
        (('["steel", "ti", "al"]', '["al", "steel", "wood"]'), 3),
        (('["steel", "ti", "al"]', '"steel"'), 4),
        (("span = 5", "span = [1, 9]\nholes = {integer = [0, 4], was = 2}"), 2),
        (("span = 5", ""), 2),
        (('"stress <= 250"', '"stress <= 250", "width >= span - 1.5"'), 4),
    ],
)
def test_every_result_stays_and_is_judged_anew(cli, revise, changes, width):
    revise(*changes)
    assert best(cli)["width"] == width
    assert [row["alloy"] for row in rows(cli)] == ["steel", "ti", "al", "steel", "ti"]
    asked = rows(cli, "ask", "-n", 1)
    Path("r.csv").write_text(f"id,mass,stress,cost\n{asked[0]['id']},99,999,99")
    cli("tell", "s.db", "r.csv")
    if "holes" not in changes[1]:
        revise()
        assert best(cli) == {"width": 2, "alloy": "ti", "span": 5}


def test_an_output_that_is_no_longer_named_stays_stored(cli, revise):
    revise('constraints = ["stress <= 250"]', "")
    assert best(cli)["width"] == 1
    rows(cli, "ask", "-n", 1)
    Path("r.csv").write_text("id,mass\n0,0.5")
    cli("tell", "s.db", "r.csv")
    with pytest.warns(UserWarning, match="1 results have no stress"):
        revise()
    assert best(cli)["width"] == 2 and "1 failed" in cli("retry", "s.db")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("stress <= 250", "heat <= 3"), "no result so far has heat"),
        (("span = 5", "span = 5\nholes = [0, 4]"), "'holes' is new"),
        (("width = [0, 10]", ""), "'width' is gone"),
        (('["steel", "ti", "al"]', "[0, 1]"), "takes numbers now"),
        (("[0, 10]", "[20, 30]"), "id 0 is out"),
    ],
)
def test_a_refused_revision_changes_nothing(cli, revise, changes, message):
    cli("ask", "s.db", "-n", 1)
    before = Path("s.db").read_bytes()
    assert message in revise(*changes, code=2)
    assert Path("s.db").read_bytes() == before


def test_another_study_is_imported_by_names_and_only_once(cli, revise):
    other = SPEC.replace("[0, 10]", "[2.5, 10]").replace(
        '"steel", "ti", "al"', '"al", "ti", "steel"'
    )
    Path("other.toml").write_text(other)
    cli("init", "other.db", "--spec", "other.toml")
    assert "5 results (1 failed, 2 outside" in cli("import", "other.db", "s.db")
    assert best(cli, "other.db") == {"width": 3, "alloy": "al", "span": 5}
    assert "0 results" in cli("import", "other.db", "earlier.csv")
    assert json.loads(cli("status", "other.db", "--json"))["n_evals"] == 0
    Path("other.toml").write_text(SPEC.replace("stress", "heat"))
    cli("init", "third.db", "--spec", "other.toml")
    assert "s.db has no output heat" in cli("import", "third.db", "s.db", code=2)
