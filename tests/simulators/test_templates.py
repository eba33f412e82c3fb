import json
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cea_interop.simulators.spec.inputs import precisions, warn_of_unused_variables
from cea_interop.simulators.spec.placeholders import UnwritableValueError
from cea_interop.simulators.spec.problem_spec import read_spec
from cea_interop.simulators.spec.simulator_spec import read_simulator
from cea_interop.simulators.spec.templates import fill

VALUES = {"w": 20.0, "n": 3, "t": 0.1, "a-b": 4.0, "alloy": "ti", "id": 7, "zero": 0.0}


@pytest.fixture
def read(tmp_path):
    def spec_and_simulator(deck, variables="x = [10, 30]", top=""):
        (tmp_path / "deck").write_text(deck)
        (tmp_path / "s.toml").write_text(
            f'minimize = "mass"\n{top}\n[variables]\n{variables}\n'
            '[simulator]\ncommand = ["cat", "deck"]\ntemplates = ["deck"]'
        )
        spec = read_spec(tmp_path / "s.toml")
        return spec, read_simulator(spec, local=False)

    return spec_and_simulator


@pytest.mark.parametrize(
    ("template", "text"),
    [
        ("{{w/2}} {{-w/2}}", "10.0 -10.0"),
        ("|{{ -w / 2:8.3f}}|", "| -10.000|"),
        ("{{max(w, 25)}} {{(w + 5)^0.5}} {{sqrt(4)}}", "25.0 5.0 2.0"),
        ("{{3*t}} {{-zero}} {{-zero:.1f}}", "0.3 0.0 0.0"),
        ("{{2*n + 1}} {{n^2:3d}} {{ceil(w/3)}} {{id + 1}}", "7   9 7 8"),
        ("{{n/3}} {{n*0.5}} {{n^-1:.2f}}", "1.0 1.5 0.33"),
        ("{{a-b}} {{'a-b'/2}} {{{w*2}}}", "4.0 2.0 {40.0}"),
        ("{{w*1000:,.0f}}", "20,000"),
    ],
)
def test_formulas_are_filled_in(template, text):
    assert fill(template, VALUES) == text


@pytest.mark.parametrize(
    "text",
    [
        "{{1}}",
        "{{.Name}}",
        "{{1e5/3}}",
        "{{x}, {1}}",
        "{{1,5}}",
        "{{x, 2}}",
        '{{"x"}}',
        '{{"x": 1}}',
        "{x/2}",
    ],
)
def test_the_simulators_own_braces_stay_without_a_word(read, text):
    with warnings.catch_warnings(action="error"):
        read(text)
    assert fill(text, {"x": 1.0}) == text


@pytest.mark.parametrize("text", ["{{2*k}}", "{{Point(x, 2)}}", "{{x*1,5}}", "{{x/2:.1f} 3"])
def test_braces_that_may_be_either_stay_with_a_warning(read, text):
    with pytest.warns(UserWarning, match="template deck: .* is left as it is"):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n\n{{widht/2}}", r"template deck, line 3: \{\{widht/2\}\}: .* Did you mean 'width'"),
        ("{{-widht/2}}", "Did you mean 'width'"),
        ("{{max(widht, 2)}}", "Did you mean 'width'"),
        ("{{2*width + mass}}", "unknown placeholder 'mass'"),
        ("{{width/}}", "expected a number"),
        ("{{(width/2}}", r"expected \)"),
        ("{{2width}}", "expected an operator"),
        ("{{2*WIDTH}}", "Did you mean 'width'"),
        ("{{round(width)}}", "'round' is no function"),
        ("{{width:99999999999.3f}}", "is wider than"),
        ("{{sqr(width + 1)}}", "'sqr' is no function"),
        ("{{2*alloy}}", "computes with alloy, which can be 'steel'"),
        ("{{spec_dir/2}}", "computes with spec_dir"),
        ("{{width/2:d}}", "cannot show"),
        ("{{width/2:8.3ff}}", "cannot show"),
        ("{{sqrt(-width)}}", "no finite value"),
        ("{{width/0}}", "no finite value"),
        ("{{width/1000:.1f}}", "too few digits"),
        ("{{1/width^2:.1f}}", "too few digits: it is always 0.0"),
    ],
)
def test_slips_are_named_before_a_run(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, 'width = [10, 30]\nalloy = ["steel", "ti"]')


@pytest.mark.parametrize(
    ("variable", "too_narrow", "fitting"),
    [
        ("[500, 1750.625]", "x:8.5f", "x:8.3f"),
        ("[-9, 9]", "x:5.3f", "x:6.3f"),
        ("[0, 9]", "x:+5.3f", "x:+6.3f"),
        ("[-1, 1]", "x:9.3e", "x:10.3e"),
        ("{real = [1e-120, 1], log = true}", "x:9.3e", "x:10.3e"),
        ("[0, 1]", "x:8.4g", "x:9.4g"),  # 0.0001235
        ("[0, 1]", "x:>12", "x:>20"),
        ("[0, 1]", "x:5.1%", "x:6.1%"),
        ("[0, inf]", "x:12.3f", "x:9.3e"),
        ("[-inf, 0]", "x:9.3e", "x:10.3e"),
        ("{real = [0, 1], step = 0.125}", "x:4", "x:5"),
        ("{integer = [1, 1000]}", "x:3d", "x:4d"),
        ("{integer = [-10, 99]}", "x:02d", "x:03d"),
        ("{integer = [0, inf]}", "x:8d", "x:d"),
        ("{ordinal = [1, 2.125, 3]}", "x:4", "x:5"),
        ('["ti", "aluminium", "steel"]', "x:8", "x:<9s"),
        ("12345.5", "x:6.1f", "x:7.1f"),
        ("[10, 30]", "-x/2:6.3f", "-x/2:7.3f"),
        ("[10, 30]", "x^2*12:7.2f", "x^2*12:8.2f"),
        ("[0, 20]", "x*(20 - x):4.1f", "x*(20 - x):5.1f"),
        ("[0, 1]", "1/x:12.1f", "1/x:9.3e"),
        ("{integer = [1, 50]}", "2*x:2d", "2*x:3d"),
    ],
)
def test_a_format_that_some_value_overflows_is_refused(read, variable, too_narrow, fitting):
    with pytest.raises(ValueError, match="does not fit its"):
        read("{{%s}}" % too_narrow, f"x = {variable}")  # noqa: UP031
    read("{{%s}}" % fitting, f"x = {variable}")  # noqa: UP031


def test_the_refusal_offers_a_format_that_fits(read):
    with pytest.raises(ValueError, match=r"can be 1\d{3}\.\d{5}, .* The format 8\.3f fits"):
        read("{{k:8.5f}}2.5", "k = [500, 1750.625]")


def test_a_bound_that_the_search_cannot_reach_need_not_fit(read):
    assert precisions(*read("{{x:7.3f}}", "x = [0, 999.9996]"))[0].decimals == 3


def test_the_extreme_of_many_variables_is_found(read):
    names = [f"x{at}" for at in range(20)]
    variables = "\n".join(f"{name} = [0, 1]" for name in names)
    formula = "+".join(names[:10]) + "-" + "-".join(names[10:])  # -10.0 at one corner of a million
    with pytest.raises(ValueError, match=r"can be -10\.0,"):
        read("{{" + formula + ":4.1f}}", variables)


def test_an_id_must_fit_up_to_the_budget_unless_it_is_padded_with_zeros(read):
    read("{{id:2d}} {{id:01d}}", top="budget = 100")
    with pytest.raises(ValueError, match="can be 100,"):
        read("{{id:2d}}", top="budget = 101")


@given(st.floats(), st.sampled_from(["x:8.3f", "x:10.3e", "-x/2:8.1f", "1/x:9.4g"]))
def test_no_text_is_ever_wider_than_its_field(x, placeholder):
    width = int(placeholder.split(":")[1].split(".")[0])
    try:
        assert len(fill("{{" + placeholder + "}}", {"x": x})) == width
    except UnwritableValueError as error:
        assert placeholder in str(error)


@pytest.mark.parametrize(
    ("deck", "digits", "decimals"),
    [
        ("{{x/2}}", 14, None),
        ("{{-x/2:8.3f}}", 14, 2),  # 0.01 / 2 is shown in full, and 0.001 / 2 is not
        ("{{x*1000:.0f}}", 14, 3),
        ("{{x/span:.4f}}", 14, 2),
        ("{{x/10:.0f}}", 14, -1),
        ("{{x + 273.15:.2f}} {{x/2}}", 14, 2),
        ("{{x/1000:.3e}}", 4, None),
        ("{{x/2:.3e}}", 3, None),
        ("{{x}} {{x/10:.1f}}", 14, None),
        ("{{x^2:.1f}}", 14, None),
    ],
)
def test_the_search_keeps_to_steps_that_a_formula_shows(read, deck, digits, decimals):
    assert precisions(*read(deck, "x = [10, 30]\nspan = 100")) == {0: (digits, decimals)}


def test_a_variable_in_a_formula_is_used(read):
    stated = read("{{-x/2}} {{max(y, 1)}}", "x = [1, 2]\ny = [0, 2]\nz = [1, 2]")
    with pytest.warns(UserWarning, match=r"has \{\{z\}\}\. Unless"):
        warn_of_unused_variables(*stated)


@pytest.mark.parametrize("place", ["command", "env X"])
def test_arguments_and_the_environment_are_checked_too(tmp_path, place):
    argument, value = ("{{x/}}", "1") if place == "command" else ("1", "{{x/}}")
    (tmp_path / "s.toml").write_text(
        'minimize = "m"\nvariables.x = [0, 1]\n'
        f'simulator.command = {json.dumps(["echo", argument])}\nsimulator.env.X = "{value}"'
    )
    with pytest.raises(ValueError, match=f"{place}: .*expected a number"):
        read_simulator(read_spec(tmp_path / "s.toml"), local=False)


ARRAYS = "x = {real = [0, 9], shape = 3}\nplan = {integer = [0, 5], shape = [2, 2]}"


@pytest.mark.parametrize(
    ("template", "text"),
    [
        ("{{x[0]}} {{-x[2]/2:6.2f}} {{plan[1,0]}} {{plan[1, 1] + 1:2d}}", "1.0  -2.25 3  5"),
        ("{{x}} | {{2*x:.2f}} | {{plan}}", "1.0 2.0 4.5 | 2.00 4.00 9.00 | 1 2 3 4"),
        (
            "{{sum(x)}} {{max(x) - min(x)}} {{sum(plan):3d}} {{x - mean(x)}}",
            "7.5 3.5  10 -1.5 -0.5 2.0",
        ),
    ],
)
def test_array_variables_are_filled_in(read, template, text):
    spec, simulator = read(template, ARRAYS)
    values = simulator.placeholders(0, spec.space.decode([1, 2, 4.5, 1, 2, 3, 4]))
    assert fill(template, values) == text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{x[3]}}", r"unknown placeholder 'x\[3\]'"),
        ("{{plan[2,0]}}", r"unknown placeholder 'plan\[2,0\]'"),
        ("{{x + plan}}", "must have one shape"),
        ("{{sum(x[0])}}", "sum takes an array variable"),
        ("{{x:8.3f}}", "leave the width out, or write each entry"),
        ("{{sum(x):3.1f}}", "does not fit its 3"),
    ],
)
def test_slips_with_arrays_are_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, ARRAYS)


def test_each_entry_has_its_own_precision_and_counts_as_used_alone(read):
    stated = read("{{x:.2f}} {{x[1]:.1f}} {{plan[0,0]}} {{plan[0,1]}} {{plan[1,1]}}", ARRAYS)
    assert [precision.decimals for precision in precisions(*stated).values()] == [2, 1, 2]
    with pytest.warns(UserWarning, match=r"has \{\{plan\[1,0\]\}\}\. Unless"):
        warn_of_unused_variables(*stated)
