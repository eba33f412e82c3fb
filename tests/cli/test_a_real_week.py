"""`run` and `check` under everyday trouble. The simulators are shell scripts."""

import csv
import io
import json
import shutil
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(not shutil.which("sh"), reason="needs a shell")

BOWL = """echo "$2 $3" >> "$4/inputs"
awk -v a=$2 -v b=$3 'BEGIN { printf "cost = %.17g\\n", (a-1)^2 + (b-1)^2
printf "size = %.17g\\n", a*a + b*b }'
"""


def state(script=BOWL, top="", simulator="", forms=("", ""), variables="a = [-2, 2]\nb = [-2, 2]"):
    Path("sim.sh").write_text(script)
    arguments = ["{{id}}", "{{a%s}}" % forms[0], "{{b%s}}" % forms[1], "{{spec_dir}}"]  # noqa: UP031
    Path("s.toml").write_text(
        f'minimize = "cost"\nconstraints = ["size <= 1.5"]\n{top}\n[variables]\n{variables}\n'
        f"[simulator]\ncommand = {json.dumps(['sh', 'sim.sh', *arguments])}\n{simulator}"
    )


def rows(cli, study="s.db"):
    return list(csv.DictReader(io.StringIO(cli("export", study))))


def outage(calls):
    """From id 9 on, once, for so many calls."""
    return f"""
    test $1 -ge 9 -a ! -e "$4/down" && touch "$4/down"
    if test -e "$4/down" && test $(wc -l < "$4/down") -lt {calls}; then
      echo >> "$4/down"; echo "no licence" >&2; exit 1
    fi
    {BOWL}"""


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr("cea_interop.simulators.execution.outages._FIRST_PAUSE", 0.01)


@pytest.mark.filterwarnings("ignore:.*(worked before|works again)")
@pytest.mark.parametrize(
    ("workers", "calls", "algorithm"),
    [(1, 4, "auto"), (1, 9, "auto"), (3, 14, "auto"), (2, 9, "de")],
)
def test_an_outage_leaves_no_trace(cli, workers, calls, algorithm):
    state(outage(calls), "budget = 24\nseed = 1")
    for study in ("s.db", "calm.db"):
        cli("run", "s.toml", "--workers", workers, "--study", study, "-a", algorithm)
    assert Path("down").read_text() == "\n" * calls
    assert rows(cli) == rows(cli, "calm.db")


@pytest.mark.filterwarnings("ignore:.*worked before")
@pytest.mark.parametrize("top", ["seed = 1", ""])
def test_a_long_outage_ends_the_run_ready_to_resume(cli, top):
    state(outage(10**6), f"budget = 20\n{top}", "outage_wait = 0.1")
    for _ in range(2):
        assert "no licence" in cli("run", "s.toml", "--workers", 2, code=75)
        assert "failed" not in {row["status"] for row in rows(cli)}
    state(BOWL, f"budget = 20\n{top}")
    assert "20 of 20 (0 failed" in cli("run", "s.toml")


def test_a_bad_region_is_no_outage_and_retry_runs_it_again(cli):
    state(f"test $1 -ge 3 -a $1 -le 12 && exit 1\n{BOWL}", "budget = 16\nseed = 1")
    assert "16 of 16 (10 failed" in cli("run", "s.toml")
    assert len(Path("inputs").read_text().splitlines()) == 6 + 1  # one run to test the simulator
    state(BOWL, "budget = 16\nseed = 1")
    assert "id 1 is no failed candidate" in cli("retry", "s.db", 3, 1, code=2)
    before = rows(cli)
    assert cli("retry", "s.db", 3).startswith("1 failed candidate will")
    assert "16 of 16 (9 failed" in cli("run", "s.toml")
    cli("retry", "s.db")
    assert "16 of 16 (0 failed" in cli("run", "s.toml")
    assert [row["a"] for row in rows(cli)] == [row["a"] for row in before]


def test_a_run_that_is_ended_from_outside_goes_out_again(cli):
    once = 'test $1 = 1 -a ! -e "$4/hit" && touch "$4/hit" && kill -TERM $$'
    state(f"{once}\ntest $1 = 2 && kill -KILL $$\n{BOWL}", "budget = 4", "retry_wait = 0")
    cli("run", "s.toml")
    assert [row["note"][:18] for row in rows(cli)] == ["", "", "killed by signal 9", ""]


def test_fail_if_looks_at_every_stream(cli):
    script = f'{BOWL}test $1 = 1 && echo "Did NOT converge" >&2; exit 0'
    state(script, "budget = 3", 'fail_if = ["did not converge"]')
    cli("run", "s.toml")
    assert [row["status"] == "failed" for row in rows(cli)] == [False, True, False]
    assert rows(cli)[1]["note"].startswith("stderr.txt says 'did not converge'")


@pytest.mark.parametrize("algorithm", ["auto", "de"])
@pytest.mark.parametrize("forms", [("", ""), (":.1f", ":.2g")])
def test_what_is_recorded_is_what_was_simulated_and_only_once(cli, algorithm, forms):
    variables = (
        "a = [0.04, 1.26]\nb = {real = [1e-5, 1.03e-4], log = true}"
        if forms[0]
        else "a = [-1e-4, 0]\nb = [-2, 2]"
    )
    top = "budget = 40\nseed = 1\nstart = [{a = %s, b = 2.2222222222222222e-5}]" % (
        "0.333" if forms[0] else "-3.3333333333333335e-5"
    )
    state(top=top, forms=forms, variables=variables)
    cli("run", "s.toml", "--workers", 2, "-a", algorithm)
    written = [tuple(line.split()) for line in Path("inputs").read_text().splitlines()]
    assert max(len(number) for pair in written for number in pair) <= 20
    assert len(set(written)) == len(written) > 30
    assert {(float(a), float(b)) for a, b in written} == {
        (float(r["a"]), float(r["b"])) for r in rows(cli)
    }
    assert not forms[0] or all(0.04 <= float(a) <= 1.26 and float(b) <= 1.03e-4 for a, b in written)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("{{a}}", "{{2 a}}"), "expected an operator"),
        (("{{a}}", "{{a:.0f}}", "a = [-2, 2]", "a = [0.1, 0.9]"), "too few digits"),
        (("{{a}}", "{{a:.1f}}", "a = [-2, 2]", "a = {ordinal = [0.25, 1]}"), "too few digits"),
    ],
)
def test_inputs_that_cannot_work_are_refused_before_any_run(cli, change, message):
    state()
    text = Path("s.toml").read_text().replace(*change[:2]).replace(*change[2:] or ("", ""))
    Path("s.toml").write_text(text)
    assert message in cli("run", "s.toml", code=2)
    assert not Path("s.db").exists()


def test_variables_that_reach_nothing_are_reported_early(cli):
    state(
        "echo cost = 1; echo size = $2",
        "budget = 7",
        variables='a = [0, 1]\nb = ["1k", "4k7"]\nc = [0, 1]',
    )
    with pytest.warns(UserWarning) as caught:
        cli("run", "s.toml")
    expected = [
        "just the options '1k' and '4k7'",
        "argument has {{c}}",
        "cost came out the same in 6",
    ]
    assert [text in str(item.message) for text, item in zip(expected, caught, strict=True)] == [
        True
    ] * 3


PIPELINE = """
minimize = "mass + 0.5 * cost"
constraints = ["abs(tip) <= span / 250", "inner + 2 <= outer", "lift/drag >= 1"]
outputs = ["heat"]
budget = 12
seed = 1
start = [{inner = 3, outer = 7, span = 1000}]
[variables]
inner = {integer = [1, 9]}
outer = {real = [1, 9], step = 0.5}
span = 1000
[units]
mass = "kg"
[simulator]
command = [
  ["sh", "-c", "cat > one; echo cost = $PRICE >> one"],
  ["sh", "-c", "cp one two.txt; echo tip = -{{inner}}; echo lift = 6; echo drag = 2"],
]
stdin = "deck"
env = {PRICE = "{{inner}}"}
results = ["stdout.txt", "two.txt"]
"""


def test_formulas_and_several_commands(cli):
    Path("s.toml").write_text(PIPELINE)
    Path("deck").write_text("mass = {{outer}}\nheat = 5\n")
    shown = cli("check", "s.toml")
    for text in ("mass = 7.0", "PRICE=3", "< deck", "two.txt, line 1: mass = 7.0", "8.5", "3, ok"):
        assert text in shown
    assert not Path("s.db").exists()
    report = json.loads(cli("run", "s.toml", "--json"))
    assert report["outputs"]["heat"] == 5
    assert Path(f"s-runs/{report['id']:06d}-1/two.txt").exists()
    assert len(list(Path("s-runs").glob("0*"))) == 1
    for row in rows(cli):
        inner, outer = float(row["inner"]), float(row["outer"])
        assert inner + 2 <= outer and float(row["objective"]) == outer + inner / 2
        assert row["status"] == ("feasible" if inner <= 4 else "infeasible")


def test_a_formula_that_the_simulator_reports_is_a_name(cli):
    Path("s.toml").write_text(
        'maximize = "L/D"\nconstraints = ["abs(tip) <= 5"]\nbudget = 1\nvariables.a = [0, 1]\n'
        'simulator.command = ["printf", "L/D = 12\\\\nabs(tip) = 4\\\\nL = {{a}}"]'
    )
    report = json.loads(cli("run", "s.toml", "--json"))
    assert (report["f"], report["feasible"], rows(cli)[0]["L/D"]) == (12, True, "12.0")


def test_an_unclear_output_stops_the_first_run_and_check_fails(cli):
    state("echo cost = 2k; echo size = 1")
    assert "unclear output" in cli("run", "s.toml", code=2)
    assert [row["status"] for row in rows(cli)] == ["pending"]
    cli("check", "s.toml", code=2)


def test_a_time_limit_and_patience(cli):
    state(top="time_limit = 0")
    assert "0 of 20,000" in cli("run", "s.toml") and "time limit" in cli.messages
    state("echo cost = 1; echo size = 1", "patience = 3")
    assert json.loads(cli("run", "s.toml", "--json"))["n_evals"] == 4
