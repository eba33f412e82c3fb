"""Series, the choices that are announced or refused, and outputs of any size."""

import math
import tracemalloc

import numpy as np
import pytest

from cea_interop.simulators.outputs import UnclearOutputError, read_outputs, run_texts, series
from cea_interop.simulators.outputs.candidates import show_candidates, show_mentions
from printed_outputs import (
    announcement,
    entries,
    offered,
    patterns_in,
    read,
    read_by_patterns,
    values,
    written,
)

NAN = math.nan
SERIES = [
    "case 1\n  mass = 3\ncase 2\n  mass = 9\ncase 3\n  mass = 1\n",
    "wing: mass = 3\ntail: mass = 9\nfin: mass = 1\n",
    "<a>\n <mass>3</mass>\n</a>\n<b>\n <mass>9</mass>\n</b>\n<c>\n <mass>1</mass>\n</c>",
    "mass = 3   mass = 9   mass = 1",
    "initial mass = 7\nInputs:\n  mass: 8\nmass: 3\nmax mass = 9\nmass: 9\nmass: 1\n",
    "step,mass\n1,3\n2,9\n3,1\n",
    "step mass\n1 3\nWarning: remeshing\n2 9\nstep mass\n3 1\nTotal 13\n",
    "node mass\n10 3\n4 9\n7 1\n\nnode load\n8 5\n",
    " Part   Lumped weight   mass\n wing        12          3\n tail        14          9\n"
    " fin          2          1\n",
    "Step Time\n1 0.1\n  Bond   Proper Dih.   mass\n   1.5       2.5       3\n"
    "  Angle   Total Energy   LJ (SR)\n   7.5       8.5          4.5\n"
    "  Bond   Proper Dih.   mass\n   1.5       2.5       9\n"
    "  Bond   Proper Dih.   mass\n   1.5       2.5       1\n",
    "delay mass x\ntemper alter#\n1 3 1\n25 1\n1 9 1\n25 2\n1 1 1\n25 3\n",
    " loads (mass,b) for set A and time 1.\n\n 1 3 7\n 2 9 8\n 3 1 8\n\n other\n 4 5 6\n",
    "{'mass': (3, 9, 1), 'x': 2}",
    '{"mass": 3}\n{"mass": 9}\n{"mass": 1}\n',
    '[{"part": "a", "mass": 3}, {"part": "b", "mass": 9}, {"part": "c", "mass": 1}]',
]


@pytest.mark.parametrize("text", SERIES)
def test_a_repeated_name_or_a_column_is_a_series_whose_last_value_is_announced(text):
    assert entries(text, "mass") == [3, 9, 1]
    assert values(text, ["mass"]) == [1]
    assert "(3, 9, 1), and the last is taken" in announcement(text, "mass")
    assert "last(mass) or first(mass) or max(mass)" in announcement(text, "mass")
    assert announcement(text, "mass", ["last"]) is announcement(text, "mass", ["max"]) is None


@pytest.mark.parametrize("text", SERIES)
def test_each_value_of_a_series_has_a_pattern_that_reads_it(text):
    with written(text) as files:
        shown = show_candidates("mass", files, read(text, ["mass"])["mass"].printed.samples)
    assert read_by_patterns(shown, text, "mass") == [3, 9, 1]


@pytest.mark.parametrize(
    "text",
    [
        '{"mass": [3, 9, 1]}',
        '{\n "mass": [\n  3,\n  9,\n  1\n ]\n}',
        '{"results": {"mass": {"unit": "kg", "value": [[3], [9, 1]]}}, "x": [5]}',
        "{'mass': array([3., 9., 1.]), 'x': 5}",
    ],
)
def test_a_json_list_means_all_its_entries(text):
    reading = read(text, ["mass"])["mass"]
    assert reading.entries.tolist() == [3, 9, 1]
    assert math.isnan(reading.value)
    assert announcement(text, "mass") is None


@pytest.mark.parametrize(
    "text",
    [
        *(f"mass = 3\nmass = {gap}\nmass = 1\n" for gap in ("*****", "NaN", "failed", "2k", "2 g")),
        *(f"step,mass\n1,3\n{row}\n3,1\n" for row in ("2,", "2,nan", "2,****", "2,oops")),
        *(f"step mass x\n1 3 0\n{row}\n3 1 0\n" for row in ("2 **** 0", "2*******", "2 0")),
        "part,mass\nwing,3\ntail,\nfin,1\n",
        "part mass x y\nwing 3 0 0\nleft tail 9 0 0\nfin 1 0 0\n",
        '{"mass": [3, null, 1]}',
        '{"mass": [3, "n/a", 1]}',
    ],
)
def test_a_missing_entry_is_nan_and_never_skipped(text):
    np.testing.assert_equal(entries(text, "mass", units={"mass": "kg"}), [3, NAN, 1])


def test_a_list_that_is_cut_off_or_empty_has_a_nan():
    for text in '{"mass": [3, 9', '{"mass": [3, 9,\n', '{"mass": [3,\nKilled', '{"mass": []}':
        assert math.isnan(entries(text, "mass")[-1])


def test_a_pattern_gives_a_series_of_its_matches():
    text = "case 1: m = 3\ncase 2: m = *****\ncase 3: m = 1\n"
    np.testing.assert_equal(entries(text, "mass", r"case \d+: m = ([\d.]+)"), [3, NAN, 1])


def test_a_total_is_no_entry_but_may_be_what_the_bare_name_means():
    text = "part,mass\nwing,2\ntail,2\nTotal,4\n"
    assert entries(text, "mass") == [2, 2]
    assert offered(text, "mass") == [2, 2, 4]


def test_only_a_pattern_settles_an_output_that_is_only_kept():
    assert "last(" not in announcement("mass = 1\nmass = 2\n", "mass", uses=())


@pytest.mark.parametrize("divider", [",", "   "])
def test_the_patterns_for_a_wide_table_include_the_names_own_column(divider):
    headings = ["mass#" if at == 30 else f"x{at:04}" for at in range(40)]
    text = f"{divider.join(headings)}\n{divider.join(f'{at:5.1f}' for at in range(40))}\n"
    with written(text) as files:
        assert 30 in read_by_patterns(show_mentions("mass", files), text, "mass")


def test_equal_values_are_no_choice():
    assert announcement("mass = 1.5\nmass = 1.50\n", "mass") is None


def test_an_earlier_overflow_is_announced():
    assert "(*****, 104)" in announcement("stress = *****\nstress = 104\n", "stress")


def test_the_announcement_of_a_long_series_has_its_extremes():
    text = "".join(f"mass = {value}\n" for value in [5, 6, *[4] * 20, 99, -1, *[4] * 20, 3])
    assert "45 values in out (5, 6, …, 99, -1, …, 3)" in announcement(text, "mass")


@pytest.mark.parametrize(
    "text",
    [
        "step mass\n1 3\n2 9\nmass = 12\n",
        "mass = 1500 g\nmass = 1.5 kg\n",
        "step mass mass\n1 2.5 7\n",
        "Before\n\nnode mass\n1 3\n2 9\n\nAfter\n\nnode mass\n1 4\n2 8\n",
        {"a": "t mass\n1 3\n2 0\n", "b": "t mass\n1 9\n2 0\n"},
        '{"mass": [3, 9]}\n{"mass": [2, 8]}\n',
    ],
)
def test_a_sum_over_different_things_is_announced(text):
    assert "from different tables, lists, labels or units" in announcement(text, "mass", ["sum"])


@pytest.mark.parametrize(
    ("text", "spelling"),
    [
        ("Material: yield stress = 235 MPa", "yield stress"),
        ("The maximum von Mises stress is 235", "maximum von Mises stress"),
        ("stress (tip): 235", "stress (tip)"),
        ("step  peak stress\n1     235\n", "peak stress"),
        ('{"wing": {"stress": 235}}', "wing.stress"),
    ],
)
def test_a_longer_name_that_stands_in_is_announced_with_a_spelling_that_settles_it(text, spelling):
    assert values(text, ["stress"]) == values(text, [spelling]) == [235]
    assert f"'{spelling}' in out, line" in announcement(text, "stress", ["max"])
    assert announcement(text, spelling) is None


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        ("mass = 10\nmass converged to 1.5\n", [10, 1.5]),
        ("mass = 10\nwith a mass of 1.5 kg\n", [10, 1.5]),
        ("mass = 10\n| mass | all parts | 1.5 |\n", [10, 1.5]),
        ("mass = 10\nFinal mass = 1.5\n", [10, 1.5]),
        ("mass = 10\nmass after step 3: 1.5\n", [10, 1.5]),
        ("mass = 1.5\nmass (wing) = 0.5\n", [1.5, 0.5]),
        ("max mass = 9\nmin mass = 1\n", [9, 1]),
        ("statistic,mass\nmin,1\nmax,9\n", [1, 9]),
        ('{"mass": {"min": 1, "max": 2}}', [1, 2]),
        ('{"wing": {"mass": 1}, "tail": {"mass": 2}}', [1, 2]),
        ("mass,x\n1,5,250\n", [1, 5, 250]),
        ("mass = 2 lb 3 oz\n", [2, 3]),
        ("mass: MAX(v(out))=3.2 FROM 0 TO 1\n", [3.2, 0, 1]),
        ("mass = 1.5 (wing), 2.5 (tail)\n", [1.5, 2.5]),
        ("mass = 1.5 and 2.5\n", [1.5, 2.5]),
        ("mass = 1 2 3\n", [1, 2, 3]),
        ("mass = 1 2\nother\nmass = 3 4\n", [1, 2, 3, 4]),
        ("mass = (1.5, 2.5)\n", [1.5, 2.5]),
        ("mass: 10 -> 1.5\n", [10, 1.5]),
        ("mass = 10 200\n", [10, 10200, 200]),
        ("name before after\nmass 10 1.5\n", [10, 1.5]),
        ("mass = 1.5\nmass: heavy\n", [1.5]),
        ("1 mass 1.5 converged\n", [1, 1.5]),
        ("step mass\n1 2.5\n2 2.4\n\n1 200\n", [2.5, 2.4, 200]),
        ("step mass\n1 2.5\n2 2.4\nfinal 2.3\n", [2.5, 2.4, 2.3]),
        ("step mass\n1 2.5\n2 2.4\n12:00:01 12.5\n", [2.5, 2.4, 12.5]),
        ("step mass\n1 2.5\n2 2.4\nTiming results\n3 7\n", [2.5, 2.4, 7]),
        ("step,mass\n1,2.5\n2,2.4\n\n# timings\n1,7\n", [2.5, 2.4, 7]),
        ("mass = 0\nstep mass\n1 250 2.4\n", [0, 1, 250, 2.4]),
        ({"a": "mass = 1\n", "b": "step mass\n1 2\n"}, [1, 2]),
    ],
)
def test_a_refusal_shows_every_candidate_with_a_pattern_that_reads_it(text, readings):
    assert offered(text, "mass") == readings


def test_a_proposed_pattern_holds_for_the_next_run():
    with pytest.raises(UnclearOutputError) as refusal:
        values("step 1 wing mass = 1\nstep 1 tail mass = 2\n", ["mass"])
    assert "out, line 1: step 1 wing mass = 1\n" in str(refusal.value)
    later = "step 1 wing mass = 1\nstep 12 wing mass =-3.5e1\nstep 12 tail mass = 2\n"
    assert values(later, ["mass"], patterns_in(str(refusal.value))[0]) == [-35]


@pytest.mark.parametrize(
    "text", ["mass < 1.5\n", "mass_total = 1.5", "log(mass) = 1.5", "Mass of all parts\n\n  1.5\n"]
)
def test_a_name_that_cannot_be_read_is_shown_with_a_pattern(text):
    assert values(text, ["mass"]) == []
    with written(text) as files:
        assert read_by_patterns(show_mentions("mass", files), text, "mass") == [1.5]
        assert show_mentions("ass", files) is None


@pytest.mark.parametrize("piece", [40, 61, 128])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("head", "row", "foot", "pattern"),
    [
        ("", "step {0}: mass = {0}.5 kg\n", "", None),
        ("", "mass = {0}.5; ", "", None),
        ("step,mass\n", "{0},{0}.5\n", "", None),
        ("", '{{"step": {0}, "mass": {0}.5}}\n', "", None),
        ('{"mass": [', "{0}.5, ", '0.5], "x": 1}', None),
        ("", "case {0}\nm {0}.5\n", "", r"case \d+\nm (\S+)"),
    ],
)
def test_a_value_counts_wherever_the_file_is_cut(
    monkeypatch, piece, line_end, head, row, foot, pattern
):
    monkeypatch.setattr(run_texts, "_PIECE", piece)
    monkeypatch.setattr(run_texts, "_LOOKBEHIND", 400)
    text = head + "".join(map(row.format, range(120))) + foot
    expected = [step + 0.5 for step in range(120)] + [0.5] * bool(foot)
    assert entries(text.replace("\n", line_end), "mass", pattern) == expected
    last = read(text, ["mass"], pattern and {"mass": pattern})["mass"].printed.last
    assert last.line_number == text.rstrip("\n").count("\n") + 1


def test_a_long_log_is_read_as_a_short_one_is():
    block = "Inputs:\n  mass = {0:04}.0\nResults:\n  mass = {0:04}.5\n"
    text = "".join(map(block.format, range(1700)))
    assert entries(text, "mass") == [step + 0.5 for step in range(1700)]
    assert values("mass = 2\n" + "max mass = 1.5\n" * 4000, ["mass"]) == [2]
    text = '{"g1": 1}\n{"g2": 2}\n{"g3": 3}\n'
    assert values(text, ["g1", "g2"]) == [1, 2]


def test_what_is_left_out_of_a_long_series_is_a_nan(monkeypatch):
    monkeypatch.setattr(series, "MOST_ENTRIES", 3)
    text = "".join(f"mass = {step}\n" for step in range(9))
    np.testing.assert_equal(entries(text, "mass"), [0, 1, 2, NAN, 8])


@pytest.mark.parametrize("row", ["step 1: mass = 1.5\n", "no line ends, "])
def test_memory_does_not_grow_with_the_output(monkeypatch, row):
    monkeypatch.setattr(run_texts, "_PIECE", 4000)
    text = "mass = 1.5\n" + (row + "." * 2000 + row[-1]) * 1000
    with written(text) as files:
        tracemalloc.start()
        value = read_outputs(files, ["mass"], {}, {})["mass"].value
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert value == 1.5
    assert peak < len(text) / 3
