"""The CEC 2020 ranking, against the organisers' and against steps worked out on paper."""

import numpy as np
import pytest

from cea_interop.benchmark.competition import official_entries, read_entries, standings


@pytest.mark.usefixtures("installed_tables", "installed_results")
def test_the_entries_alone_get_the_organisers_scores():
    rows, count = standings(official_entries())
    published = [0.0773, 0.1108, 0.1713, 0.2321, 0.2728, 0.2764, 0.5652, 0.8601]
    assert count == 57
    assert [round(row.score, 4) for row in rows] == published
    assert (rows[0].name, rows[0].solved, rows[0].always_feasible) == ("SASS", 33, 55)


def test_scores_worked_out_on_paper(tmp_path):
    """RC08 has 2 variables and weighs 1; RC16 has 14 and weighs 2."""
    runs = {
        "a": {"RC08": [(4, 0), (2, 0), (2, 0)], "RC16": [(9, 0)] * 3},
        "b": {"RC08": [(3, 0)] * 3, "RC16": [(5, 0)] * 3},
        "c": {"RC08": [(0, 1)] * 3, "RC16": [(1, 0)] * 3, "RC20": [(1, 0)]},
    }
    lines = [
        f"{name},cec2020/{problem},{f},{violation}"
        for name, entry in runs.items()
        for problem, values in entry.items()
        for f, violation in values
    ]
    (tmp_path / "runs.csv").write_text("\n".join(["algorithm,problem,f,violation", *lines]))
    rows, count = standings(read_entries(tmp_path))
    # On RC08, c counts as 3 + 1. So b loses 1/2 in the best and the median, and 1/4 in the mean.
    b = (0.7 * 0.5 + 0.3 * 0.25 + 2 * 0.5) / 3
    assert count == 2
    assert [row.score for row in rows] == pytest.approx([1 / 3, b, 2 / 3])
    assert [(row.name, *row[2:]) for row in rows] == [("c", 0, 1), ("b", 0, 2), ("a", 1, 2)]


def test_a_run_without_a_result_ranks_last():
    entries = {"a": {"RC08": np.array([[np.nan, np.inf]])}, "b": {"RC08": np.array([[7.0, 3]])}}
    assert [row[:2] for row in standings(entries)[0]] == [("b", 0), ("a", 1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2", "must have the columns"),
        ("algorithm,problem,f,violation\na,g/g01,1,0", "no run"),
    ],
)
def test_other_files_are_refused(tmp_path, text, message):
    (tmp_path / "runs.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_entries(tmp_path / "runs.csv")
