import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cea_interop.common.formulas import DEEPEST, LONGEST, Formula

VALUES = {"a": 2.0, "b": 3.0, "v(out)": 5.0, "rms[Rho]": 7.0, "max stress": 11.0, "größe": 0.5}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a + b * 2", 8),
        ("-a ^ 2", -4),
        ("2 ** b ^ a", 512),
        ("a ^ -1", 0.5),
        ("12 / a / b * 2", 4),
        ("a - b - 1", -2),
        ("abs(a - b) + max(a, b, 1) \u2212 min(a, b)", 2),
        ("v(out) * rms[Rho]", 35),
        ("'max stress' / größe", 22),
        ("sin(pi / a) + log10(1_000) + 1e-1", 4.1),
        ("1 / (a - 2)", math.inf),
    ],
)
def test_values_worked_out_on_paper(text, expected):
    assert Formula.parse(text).value(VALUES) == pytest.approx(expected)


def test_known_names_win_over_functions_and_constants():
    assert Formula.parse("2 * abs(tip) + pi", ["abs(tip)", "pi"]).names == ("abs(tip)", "pi")
    assert Formula.parse("2 * abs(tip) + pi").names == ("tip",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a +", "at the end"),
        ("2 a", "an operator such as"),
        ("(a", r"expected \)"),
        ("open(a + 1)", "'open' is no function"),
        ("__import__('os').system('x')", "is no function"),
        ("hypot(a + 1)", "two or more"),
        ("1e999", "too large"),
        ("(" * 10_000 + "a" + ")" * 10_000, f"nested {DEEPEST} deep"),
        ("-" * 10_000 + "a", "nested"),
        ("a^" * 10_000 + "a", "nested"),
        ("a+" * LONGEST, "characters"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_and_excess_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        Formula.parse(text)


def test_a_long_sum_is_flat_and_linear():
    formula = Formula.parse(" + ".join(f"{k} * x{k} / c" for k in range(3000)) + " - 2 * (c + 1)")
    assert formula.linear({"c": 4}) == ({f"x{k}": k / 4 for k in range(3000)}, -10)
    assert all(Formula.parse(text).linear({}) is None for text in ("a * b", "1 / a", "abs(a)"))


EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "b", "1.5", "4.0"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from([" + ", " - ", "*", " / "]), inner).map("".join),
        st.tuples(st.sampled_from(["({})", "-{}", "abs({} )", "({})**2"]), inner).map(
            lambda pair: pair[0].format(pair[1])
        ),
    ),
    max_leaves=12,
)


@settings(max_examples=200)
@given(EXPRESSIONS)
def test_python_agrees_on_random_formulas(text):
    names = {"a": np.float64(0.7), "b": np.float64(-1.3)}
    try:
        with np.errstate(all="raise"):
            expected = eval(text, dict(names))
    except ArithmeticError:
        return
    formula = Formula.parse(text)
    assert formula.value(names) == pytest.approx(expected, rel=1e-12)
    if linear := formula.linear({}):
        value = linear[1] + sum(slope * names[name] for name, slope in linear[0].items())
        assert value == pytest.approx(expected, abs=1e-9)


@settings(max_examples=300)
@given(st.text("ab1.e+-*/^(),[]' x_", max_size=14))
def test_any_text_is_a_formula_or_a_value_error(text):
    try:
        formula = Formula.parse(text)
    except ValueError:
        return
    assert np.ndim(formula.value(dict.fromkeys(formula.names, np.float64(2)))) == 0
