import numpy as np
import pytest

import cea_interop as cea
from cea_interop.goals.named_constraints import Constraint
from cea_interop.goals.named_goals import NamedGoals
from cea_interop.goals.outputs import Outputs
from cea_interop.simulators.spec.problem_spec import read_spec
from cea_interop.simulators.spec.simulator_spec import read_simulator
from cea_interop.simulators.spec.templates import Template

HEAD, VARIABLES = 'minimize = "mass"\n', "[variables]\nwidth = [0.1, 2]\n"


@pytest.fixture
def spec(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "p.toml").write_bytes(text.encode(encoding))
        return read_spec(tmp_path / "p.toml")

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("stress <= 250", "stress <= 250"),
        ("250 ≥ stress", "stress <= 250"),
        ("v(out)>-1e-3", "v(out) >= -0.001"),
        ("20 >= speed > 10", "10 <= speed <= 20"),
        ("flow == 3", "flow == 3 +- 0.0003"),
        ("flow = 0", "flow == 0 +- 0.0001"),
        ("flow == -4 ± 5%", "flow == -4 +- 0.2"),
    ],
)
def test_constraints_as_engineers_state_them(text, expected):
    assert str(Constraint.parse(text)) == expected


@pytest.mark.parametrize(
    "text",
    ["a", "1 <= 2", "a + * b <= 1", "a <= 10k", "a <= 1,5", "2 <= a <= 1", "a != 1", "1 < a > 0"],
)
def test_unclear_constraints_are_refused(text):
    with pytest.raises(ValueError, match="constraint '"):
        Constraint.parse(text)


def test_outputs_become_f_g_and_h():
    constraints = ["stress <= 250", "10 <= speed <= 20", "flow == 3 +- 0.1"]
    goals = NamedGoals(["width"], "width", list(map(Constraint.parse, constraints)), {})
    x, outputs = np.array([[0.7]]), Outputs.of(goals.outputs, np.array([[300.0, 8.0, 3.1]]))
    values = goals.values(x, outputs)
    assert goals.outputs == ("stress", "speed", "flow")
    assert values.stacked()[0] == pytest.approx([0.7, 50 / 250, 2 / 20, -12 / 20, 1e-4])
    assert values.h.item() <= 1e-4  # 3.1 is within the tolerance, in spite of rounding
    told = goals.observations(np.array([0]), x, values)
    assert told.outputs.numbers == pytest.approx(outputs.numbers)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_spec_gives_its_space(spec, encoding):
    kinds = 'n = {integer = [1, 9]}\ngauge = {ordinal = [2, 1]}\nalloy = ["a", "b"]\n'
    stated = spec(f'# Größe\r\nMaximise = "gain"\r\nbudget = 5\r\n{VARIABLES}{kinds}', encoding)
    variables = (
        cea.Real(0.1, 2),
        cea.Integer(1, 9),
        cea.Ordinal([1, 2]),
        cea.Categorical(["a", "b"]),
    )
    assert stated.space.variables == variables
    assert (stated.goals.maximize, stated.settings.budget) == (True, 5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VARIABLES, "needs an objective"),
        (f'{HEAD}maximize = "mass"\n{VARIABLES}', "stated twice"),
        (f"{HEAD}budgett = 1\n{VARIABLES}", "Did you mean 'budget'"),
        (f'{HEAD}{VARIABLES}constraints = ["a <= 1"]', "constraints belongs at the top"),
        (f"{HEAD}{VARIABLES}budget = 5", "budget belongs at the top"),
        (f"{HEAD}{VARIABLES}b = [2, 1]", "variable 'b': bounds are reversed"),
        (f"{HEAD}{VARIABLES}b = [1, 2, 3]", "variable 'b': write"),
        (f'{HEAD}{VARIABLES}b = ["1", "2"]', "without quotes"),
        (f"{HEAD}{VARIABLES}id = [1, 2]", "cannot be named 'id'"),
        (f'{HEAD}{VARIABLES}[units]\nmas = "kg"', "Did you mean 'mass'"),
        ("minimize = “mass”", "curly quotes"),
        pytest.param("#" * (5 << 20), "limit of 4 MiB", id="large"),
        pytest.param(
            HEAD + VARIABLES + "".join(f"v{at} = [0, 1]\n" for at in range(10_000)),
            "at most 10,000 variables",
            id="many",
        ),
    ],
)
def test_mistakes_in_a_spec_are_named(spec, text, message):
    with pytest.raises(ValueError, match=message):
        spec(text)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('command = "sim -b in"', "must be a list"),
        ('command = ["no-such-simulator"]', "was not found"),
        ('command = ["echo", "{{widht}}"]', "Did you mean 'width'"),
        ('command = ["echo", "{{width:d}}"]', "cannot show"),
        ('command = ["echo"]\ntemplates = ["gone.in"]', "does not exist"),
        ('command = ["echo"]\nfiles = {"../p" = "p.toml"}', "within the run's folder"),
        ('command = ["echo"]\ntimeout = "1h"', "in seconds"),
        ('command = ["echo"]\npatterns.mass = "m"', "needs one group"),
    ],
)
def test_mistakes_in_a_simulator_are_named_before_it_runs(spec, table, message):
    with pytest.raises(ValueError, match=message):
        read_simulator(spec(f"{HEAD}{VARIABLES}[simulator]\n{table}"), local=True)


def test_a_template_keeps_its_other_bytes():
    template = Template(b"\xb5 {a} {{a}} {{ a:.1f }} {{1, 2}}\r\n", 0o644)
    assert template.filled({"a": 0.375}) == b"\xb5 {a} 0.375 0.4 {{1, 2}}\r\n"
