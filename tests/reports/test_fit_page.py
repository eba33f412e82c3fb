import math
import re

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.reports.snapshot.calibration import FittedParameter, correlation_text


@pytest.mark.parametrize(
    ("value", "stderr", "remark", "texts"),
    [
        (1.79603, 0.00184, None, ("1.7960", "0.0018")),
        (3.90812e-9, 4.71e-11, None, ("3.908e-09", "4.7e-11")),
        (12345.6, 321.0, None, ("12350", "320")),
        (9.97123, 0.0123, None, ("9.971", "0.012")),
        (0.5, 0.0996, None, ("0.50", "0.10")),
        (351.27, 410.0, "undetermined", ("350", "410")),
        (351.27, math.inf, "undetermined", ("350", "")),
        (1.0000000001, math.nan, "on its lower bound", ("1", "")),
        (2.718281, math.nan, None, ("2.718", "?")),
        ("steel", math.nan, "discrete", ("steel", "")),
    ],
)
def test_a_parameter_shows_the_digits_that_its_error_supports(value, stderr, remark, texts):
    parameter = FittedParameter("p", value, stderr, remark)
    assert (parameter.value_text, parameter.error_text) == texts


def test_a_correlation_near_one_is_not_rounded_to_it():
    assert [*map(correlation_text, (0.4, -0.9984, -0.001))] == ["0.40", "-0.998", "0.00"]


def test_a_function_with_residuals_has_a_page_and_a_plot(tmp_path):
    t, y = np.arange(5.0), np.array([1.0, 3.2, 4.8, 7.1, 9.0])
    space = {"slope": (0, 5), "<b>": (-5, 5)}
    problem = cea.Problem(lambda p: p["slope"] * t + p["<b>"] - y, space, residuals=True)
    result = cea.minimize(problem, budget=15, seed=1, history=True)
    (slope, offset), covariance = np.polyfit(t, y, 1, cov=True)
    page = cea.report(result, tmp_path / "p.html").read_text()
    headings = re.findall("<h2[^>]*>(.*?)</h2>", page)
    assert headings == ["Fit", "Parameters", "Progress", "Failed runs"]
    # The correlation of a line's slope and offset is -mean(t) / rms(t).
    assert f"± {covariance[0, 0] ** 0.5:.3f}" in page and f"−{2 / 6**0.5:.2f}" in page
    assert "&lt;b&gt;" in page
    drawn = np.array(cea.plot(result, "fit").axes[0].collections[0].get_offsets())
    assert drawn == pytest.approx(np.c_[t, slope * t + offset - y], abs=1e-6)


def test_a_run_that_is_no_fit_has_no_such_plot():
    result = cea.minimize(cea.Problem(lambda p: p["x"], {"x": (0, 1)}), budget=2, history=True)
    with pytest.raises(ValueError, match="residuals=True"):
        cea.plot(result, "fit")
