import json

import numpy as np

import cea_interop as cea


def result_of(f, g, h):
    space = {"<b>": cea.Categorical(["<i>", "x"]), "width": (0, 1)}
    x0 = {"<b>": "<i>", "width": 0.25}
    return cea.Optimizer(space, n_ineq=2, n_eq=1, seed=3, x0=x0, f0=f, g0=g, h0=h).result


def test_an_infeasible_result_says_what_fails_and_by_how_much():
    result = result_of(7.5, [-1, 0.5], [-0.25])
    assert result.violated == {"g[1]": 0.5, "h[0]": -0.25}
    lines = [" ".join(line.split()) for line in str(result).splitlines()]
    assert "feasible NO, mean violation 0.25" in lines
    assert "g[1] 0.5, must be <= 0" in lines
    assert "h[0] -0.25, must be within 0.0001 of 0" in lines
    assert "width 0.25" in lines


def test_a_notebook_shows_names_as_text():
    page = result_of(1, [0, 0], [0])._repr_html_()
    assert "&lt;b&gt;" in page and "<b>" not in page and "<i>" not in page


def test_a_result_without_a_point_is_strict_json():
    result = result_of(np.nan, None, None)
    fields = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert fields["x"] is fields["f"] is None and fields["feasible"] is False
    assert "no evaluation has succeeded" in str(result)
