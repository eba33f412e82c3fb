import json

import numpy as np
import pytest

from cea_interop.goals.measurements import IncomparableError, MeasuredData, MeasuredSeries
from cea_interop.goals.statement import stated_goals
from cea_interop.space.space import Space

NAN = np.nan


def measured(at, against="t", n_rows=4):
    at = np.array(at, dtype=float)
    return MeasuredSeries("y", against, at, at * 0 + 1, at * 0 + 2, n_rows, "d.csv", {})


def run(t, y):
    return {"t": np.array(t, dtype=float), "y": np.array(y, dtype=float)}


@pytest.mark.parametrize(
    ("t", "y", "expected"),
    [
        ([0, 1, 5], [0, 10, 50], [5, 20, 40]),
        ([5, 1, 0], [50, 10, 0], [5, 20, 40]),
        ([0, 2, 2, 4], [0, 4, 10, 20], [1, 10, 20]),
        ([4, 2, 2, 0], [20, 10, 4, 0], [1, 4, 20]),
        ([0, 1, 5, 0, 1, 5], [0, 10, 50], [5, 20, 40]),
        ([-1, 0, 4, 9], [NAN, 0, 8, NAN], [1, 4, 8]),
        ([0, 3.9999999], [7, 7], [7, 7, 7]),
    ],
    ids=["uneven", "falling", "jump", "falling jump", "printed twice", "NaN beyond", "rounded end"],
)
def test_a_series_is_interpolated_linearly(t, y, expected):
    residuals = measured([0.5, 2, 4]).residuals(run(t, y))
    assert residuals.tolist() == [(value - 1) / 2 for value in expected]


@pytest.mark.parametrize(
    ("t", "y", "cause", "is_incomparable"),
    [
        ([0, 3.99], [1, 1], "1 of the 3 .* outside", False),
        ([5, 1], [1, 1], "outside", False),
        ([1, 5], [1, 1], "outside", True),
        ([0], [1], "outside", False),
        ([0, 5, 0], [1, 2, 3], "turns back from 5 to 0 at entry 3", True),
        ([0, 1, 5], [1, 2], r"2 value\(s\) of y, but 3 of t", False),
        ([0, 1, 5], [1, 1, NAN], "y is nan at t = 2", False),
    ],
)
def test_nothing_is_extrapolated_or_guessed(t, y, cause, is_incomparable):
    with pytest.raises(ValueError, match=cause) as raised:
        measured([0.5, 2, 4]).residuals(run(t, y))
    assert isinstance(raised.value, IncomparableError) == is_incomparable


def test_without_an_axis_the_entries_pair_up_around_the_gaps():
    series = measured([0, 1, 3], None)
    assert series.simulated(run([], [5, 6, NAN, 8])).tolist() == [5, 6, 8]
    for length in (3, 5):
        with pytest.raises(ValueError, match=f"{length} value.*d.csv has 4"):
            series.simulated(run([], np.ones(length)))


def test_the_data_are_stored_exactly_and_their_names_are_no_formulas():
    data = MeasuredData((measured([0.1, 1 / 3], "v-sweep"),))
    assert MeasuredData.from_tree(json.loads(json.dumps(data.to_tree()))) == data
    assert MeasuredData((measured([0.1, 0.33], "v-sweep"),)) != data
    goals = stated_goals(Space({"a": (0, 1)}), None, None, None, None, None, data)
    assert goals.wanted_outputs == ("y", "v-sweep")
