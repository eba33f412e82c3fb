import datetime as dt
import io

import pytest
import xlsxwriter

from cea_interop.simulators.spec.fit_spec import measured_series

UNITS = {"time": "h", "flow": "m3/s"}
TIMES, FLOWS = [0.0, 0.5, 13.0], [1.25, 1500.5, -3.0]
START = dt.datetime(2024, 3, 4, 20)


@pytest.fixture
def read(tmp_path):
    def call(content, units=UNITS, **keys):
        (tmp_path / "d").write_bytes(content.encode() if isinstance(content, str) else content)
        table = {"data": "d", "against": "time"} | keys
        stated = {key: value for key, value in table.items() if value is not None}
        return measured_series("flow", stated, tmp_path, units, ["level"])

    return call


def workbook(**sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number + 1, 1, row)
    return file.getvalue()


def timed(*times):
    return "time;flow\n" + "".join(f"{t};{q}\n" for t, q in zip(times, FLOWS, strict=True))


ROWS = [["time", "flow"], *zip(TIMES, FLOWS, strict=True)]
OTHER_ROWS = [["time", "flow"], [0, 7], [1, 8]]
BODY = "0,1.25\n0.5,1500.5\n13,-3\n"
CLEAN = "time,flow\n" + BODY
NUMBERED = {"against_column": 1, "column": 2}
SAME = {
    "clean": (CLEAN, {}),
    "German": (
        "Zeit;Abfluß\r\n0;1,25\r\n0,5;1.500,5\r\n13;-3\r\n".encode("cp1252"),
        {"column": "Abfluß", "against_column": "Zeit"},
    ),
    "UTF-16 and tabs": ("Time\tFlow\n0\t1,25\n0,5\t1500,5\n13\t−3\n".encode("utf-16"), {}),
    "spaces": ("#  time (h)  flow (m3/s)\n 0  1.25\n 0.5  1.5005D3\n 13  -3\n", {}),
    "logger": ('Site,"Mill\nSerial,4711\nTime,10:35\n\ntime,flow\nh,m³/s\n,Avg\n' + BODY, {}),
    "title with both names": ("flow over time\n" + CLEAN + "\nMean,499.6\nExported by Ann\n", {}),
    "units after a slash": ("Time / h,Measured flow [m^3/s]\n" + BODY, {}),
    "units after an underscore": ("time_hours,flow_m3s\n" + BODY, {}),
    "units in the cells": ("time,flow\n0 h,1.25 m3/s\n0.5 h,1500.5 m3/s\n13h,-3\n", {}),
    "wrapped heading": ('"time\n(h)","flow\n(m3/s)"\n' + BODY, {}),
    "gaps": ("time,flow\n0,1.25\n0.1,\n0.2,n/a\n0.3\n,\n0.5,1500.5\n1,--\n2,#N/A\n13,-3\n", {}),
    "codes for gaps": (CLEAN + "14,-9999.00\n15,ICE\n", {"missing": [-9999, "ice"]}),
    "unsorted": ("time,flow\n13,-3\n0,1.25\n0.5,1500.5\n", {}),
    "joined files": ("time,flow\n0,1.25\n\nSecond day\nflow,time\n1500.5,0.5\n-3,13\n", {}),
    "side by side": ("time,level,time,flow\n7,1,0,1.25\n8,1,0.5,1500.5\n,,13,-3\n", {}),
    "one below the other": (
        "time,what,v\n0,flow,1.25\n0,level,9\n0.5,flow,1500.5\n1,level,9\n13,flow,-3\n",
        {"column": "v"},
    ),
    "stations": (
        "time,site,flow\n0,A,1.25\n0,B,9\n0.5,A,1500.5\n0.5,B,9\n13,A,-3\n",
        {"where": {"site": "a"}},
    ),
    "t and T": ("T,t,flow\n20,0,1.25\n21,0.5,1500.5\n22,13,-3\n", {"against_column": "t"}),
    "no header": (BODY, NUMBERED),
    "no header, and a further column": ("0,1.25,7\n0.5,1500.5,8\n13,-3,9\n", NUMBERED),
    "no header, and quotes": ('0,"1,25",7\n"0,5","1500,5",8\n13,-3,9\n', NUMBERED),
    "no header, and semicolons": ("0;1,25\n0,5;1500,5\n13;-3\n", NUMBERED),
    "heading against title": ("Converted, was in L/s\ntime,flow (m3/s)\n" + BODY, {}),
    "JSON columns": ('{"time": [0, 0.5, 1, 13], "flow": [1.25, 1500.5, null, -3]}', {}),
    "ISO": (
        timed("2024-03-04T20:00", "2024-03-04 20:30:00", "2024-03-05 09:00"),
        {"origin": START},
    ),
    "day first": (
        timed("4.3.24 20:00", "4.3.24 20:30", "5.3.24 9:00"),
        {"origin": START, "date_order": "dmy"},
    ),
    "month first": (
        timed("3/13/2024 8:00 PM", "3/13/2024 8:30 pm", "3/14/2024 9:00 AM"),
        {"origin": "2024-03-13 20:00"},
    ),
    "month names": (
        timed("4 Mar 2024 20:00", "March 4, 2024 20:30", "05-Mar-24 09:00"),
        {"origin": START},
    ),
    "summer time": (
        timed("2024-03-30 20:00+01:00", "2024-03-30 20:30+01:00", "2024-03-31 10:00+02:00"),
        {"origin": "2024-03-30 19:00Z"},
    ),
    "clock": (timed("8:00", "08:30:00", "21:00"), {"origin": dt.time(8)}),
    "date beside clock": (
        "Date,Time,flow\n2024-03-04,20:00,1.25\n2024-03-04,20:30,1500.5\n2024-03-05,09:00,-3\n",
        {"origin": START},
    ),
    "dates between spaces": (
        "stamp flow\n2024-03-04 20:00 1.25\n2024-03-04 20:30 1500.5\n2024-03-05 09:00 -3\n",
        {"origin": START},
    ),
    "workbook": (workbook(notes=[["flow of 2024"], [3]], gauge=[["Mill"], [], *ROWS]), {}),
    "stated sheet": (workbook(old=OTHER_ROWS, new=ROWS), {"sheet": "New"}),
    "sheet of that name": (workbook(old=OTHER_ROWS, flow=ROWS), {}),
    "workbook's dates": (
        workbook(s=[ROWS[0], *([START + dt.timedelta(hours=t), q] for t, q in ROWS[1:])]),
        {"origin": START},
    ),
}


@pytest.mark.parametrize(("content", "keys"), SAME.values(), ids=SAME)
@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_a_file_as_it_was_saved_gives_the_clean_series(read, content, keys):
    series = read(content, **keys)
    assert (series.at.tolist(), series.values.tolist()) == (TIMES, FLOWS)


REFUSED = {
    "day or month": (
        timed("3/4/2024", "3/5/2024", "3/6/2024"),
        {"origin": START},
        "line 2.*2024-04-03 with the day first.*date_order",
    ),
    "no such date": (
        timed("13/4/2024", "4/13/2024", "4/4/2024"),
        {"origin": START},
        "line 3.*is no date",
    ),
    "no origin": (
        timed("2024-03-05", "2024-03-04", "2024-03-06"),
        {},
        "origin = 2024-03-04 00:00:00",
    ),
    "no unit of time": (
        timed("8:00", "9:00", "10:00"),
        {"origin": "8:00", "units": {}},
        r"\[units\]",
    ),
    "midnight": (timed("23:00", "23:30", "0:00"), {"origin": "0:00"}, "line 4.*midnight"),
    "comma or thousands": ("time;flow\n1;1,234\n2;2,345\n", {}, 'ambiguous.*decimal = "point"'),
    "point or thousands": ("time\tflow\n1\t987\n2\t1.234\n", {}, "line 3.*ambiguous"),
    "bare decimal commas": ("time,flow\n0,5,1,25\n", {}, "line 2.*decimal comma needs quotes"),
    "unit in the header": ("time,flow (L/s)\n" + BODY, {}, "given in L/s, but m3/s"),
    "unit in a row": ("time,flow\nmin,m3/s\n" + BODY, {}, "time is given in min, but h"),
    "unit of a stated column": ("t_s,flow\n" + BODY, {"against_column": "t_s"}, "given in s"),
    "unit in a cell": ("time,flow\n0,1.2k\n", {}, "line 2.*suffix 'k'"),
    "unit in words": ("time (weeks),flow\n" + BODY, {}, "given in weeks, but h"),
    "unit with a factor": ("time,flow [1000 m3/s]\n" + BODY, {}, "given in 1000 m3/s"),
    "unit in a comment": ("# time,flow\n# min,m3/s\n" + BODY, {}, "given in min"),
    "unknown unit": ("time,Q (MGD)\n" + BODY, {"column": 2}, "given in MGD"),
    "unit above a sheet's header": (workbook(s=[["Flow in L/s"], *ROWS]), {}, "row 2.*in L/s"),
    "units above a sheet's header": (workbook(s=[["h", "L/s"], *ROWS]), {}, "row 2.*in L/s"),
    "unit in a footer": (CLEAN + "All values in L/s\n", {}, "line 5.*in L/s"),
    "unit below the header": ("time,flow\n# flow in L/s\n" + BODY, {}, "line 2.*in L/s"),
    "unit above no header": ("# all in L/s\n" + BODY, NUMBERED, "line 1.*in L/s"),
    "too few units": ("time flow n\nmin L/s\n0 1 1\n", {}, "line 2: give each column a unit"),
    "suffix that is no unit": ("time,flow_in,flow_out\n0,1,2\n", {"units": {}}, "could both be"),
    "wider table below": (CLEAN + "time,flow,note\n14,2,ok\n", {}, "line 5.*another table"),
    "row numbers": ("id,flow\n" + BODY, {}, "no column 'time'"),
    "no known name": ("t,Q\n" + BODY, {}, "against_column = .* flow with column ="),
    "commas under no heading": ("time,flow,,\n0,5,1,25\n", {}, "decimal comma needs quotes"),
    "same table twice": (f"A\n{CLEAN}B\n{CLEAN}", {}, "line 8: another table with the same"),
    "negative code": ("time,flow\n0,1\n1,-99\n2,900\n", {}, "missing = -99"),
    "code for a gap": (CLEAN + "14,-9999\n", {}, "line 5.*missing = -9999"),
    "text": (CLEAN + "14,<0.01\n", {}, "line 5.*'<0.01' is not a number"),
    "text in one column": ("flow\n1\nice\n2\n", {"against": None}, "line 3.*'ice' is not a number"),
    "no time": (CLEAN + ",7\n", {}, "line 5.*needs its time"),
    "another table below": (CLEAN + "time,level\n1,2\n", {}, "line 5.*another table"),
    "another series": ("time,level\n" + BODY, {}, "no column 'flow' among 'time', 'level'"),
    "two candidates": ("time,a,b\n0,1,2\n", {}, "no column 'flow'.*column ="),
    "two of that name": ("time,flow,flow\n0,1,2\n", {}, "columns 2 .* and 3 .*column = 2"),
    "two stations": ("time,site,flow\n0,A,1\n0,B,9\n1,A,2\n1,B,9\n", {}, "where = {'site' = 'A'}"),
    "two sheets": (workbook(a=ROWS, b=OTHER_ROWS), {}, 'sheet = "a"'),
    "no such sheet": (workbook(gauge=ROWS), {"sheet": "gage"}, "gauge"),
    "transposed": ("time,0,1,2\nflow,5,6,7\n", {}, "transpose"),
    "no header": (BODY, {}, "has no header"),
    "sigma of 0": ("time,flow,sd\n0,1,1\n1,2,0\n", {"sigma": "sd"}, "line 3.*sigma above 0"),
    "sigma in percent": ("time,flow,sd (%)\n0,1,1\n", {"sigma": "sd", "units": {}}, "not in %"),
    "sigma as text": (CLEAN, {"sigma": "5%"}, "sigma must be a number"),
    "only gaps": ("time,flow\n0,\n", {}, "has no numbers"),
    "no file": (CLEAN, {"data": "lost.csv"}, "lost.csv cannot be read"),
}


@pytest.mark.parametrize(("content", "keys", "cause"), REFUSED.values(), ids=REFUSED)
def test_an_unclear_file_is_refused_with_the_cause(read, content, keys, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, **keys)


@pytest.mark.parametrize(
    "title",
    [
        "h,{}",
        ",[{}]",
        "# (h),({})",
        "{}",
        "Flow in {}",
        "flow in dry weather, in {}",
        "Mean daily flow rate in {} at the mill.",
        "Gauge 4711; flow [{}]; level in m",
        "flow over time ({})",
        "% All values are in {}.",
        "// flow / {}",
        "Unit: {}",
        "Units,h,{}",
        "Site,Mill\nFlow,{}\nSerial,12\n",
    ],
)
def test_a_unit_above_the_header_counts(read, title):
    assert read(title.format("m³/s") + "\n" + CLEAN).values.tolist() == FLOWS
    with pytest.raises(ValueError, match=r"line [12]: flow seems to be given in L/s, but m3/s"):
        read(title.format("L/s") + "\n" + CLEAN)


@pytest.mark.parametrize(
    ("title", "name", "unit"),
    [
        ("min,m3/s", "time", "min"),
        ("Time in minutes since the start", "time", "minutes"),
        ("time in weeks", "time", "weeks"),
        ("Units: s and m3/s", "time", "s"),
        ("h,MGD", "flow", "MGD"),
        ("Flow in MGD", "flow", "MGD"),
        ("Time in Weeks", "time", "Weeks"),
        ("Flow in Litres per second", "flow", "Litres"),
        ("Flow in Kelvin", "flow", "Kelvin"),
        ("flow in megalitre per day", "flow", "megalitre"),
        ("flow in cubic feet per second", "flow", "cubic"),
        ("flow in sverdrups", "flow", "sverdrups"),
        ("flow in mgd", "flow", "mgd"),
        ("flow in winter in L/s", "flow", "L/s"),
        ("Units: gpm", "flow", "gpm"),
        ("All values in 1000 m3/s", "flow", "1000 m3/s"),
    ],
)
def test_a_title_may_give_the_axis_a_unit_or_give_an_unknown_one(read, title, name, unit):
    with pytest.raises(ValueError, match=f"line 1: {name} seems to be given in {unit},"):
        read(f"{title}\n{CLEAN}")


@pytest.mark.parametrize("title", ["min,L/s", "time in min, flow in L/s", "Flow (L/s), time (min)"])
def test_units_above_the_header_are_kept_for_the_comparison_with_the_simulator(read, title):
    assert read(f"{title}\n{CLEAN}", units={}).units == {"time": "min", "flow": "L/s"}


@pytest.mark.parametrize(
    "title",
    [
        "Interval: 15 min",
        "Interval,15,min",
        "Time step (s): 10",
        "Day,3",
        "Logged in 10 min steps",
        "Flow in Bern on the second day",
        "Flow in 2024",
        "flow in winter",
        "Flow in the main channel",
        "flow in pipe A",
        "Flow in Paris",
        "Flow in Week 12",
        "Flow meter: B",
        "Flow at the mill, water level in cm",
        "Unit: 2",
    ],
)
def test_a_title_about_something_else_gives_no_unit(read, title):
    assert read(f"{title}\n{CLEAN}").values.tolist() == FLOWS
    assert not read(f"{title}\n{CLEAN}", units={}).units


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("0,0,1,25\n0,5,1500,5\n", NUMBERED),
        ("0,1,25\n0,5,1500,5\n13,-3\n", NUMBERED),
        ("0,1.500,5\n1,2.250,75\n", NUMBERED),
        ("0.5,-1,25e-3\n", NUMBERED),
        ("0,5,1,25\n", NUMBERED | {"decimal": "comma"}),
        ("Mill\n0,5,1,25\n1,5,2,75\n", NUMBERED),
        ("8:00,1,25\n9:00,2,5\n", NUMBERED | {"origin": "8:00"}),
        ("1,5\n3,5\n", {"against": None, "column": 1}),
    ],
)
def test_bare_decimal_commas_without_a_header_are_refused(read, content, keys):
    with pytest.raises(ValueError, match="decimal comma needs quotes"):
        read(content, **keys)


def test_whole_numbers_without_a_header_are_read_if_they_cannot_be_halves(read):
    assert read("0,5\n1,7\n", **NUMBERED).values.tolist() == [5, 7]
    assert read("0,5,1,25\n1,7,2,5\n", **NUMBERED, decimal="point").values.tolist() == [5, 7]


def test_the_only_column_that_is_left_is_taken_with_a_warning(read):
    with pytest.warns(UserWarning, match="'Q \\(L/s\\)' is taken"):
        series = read("time,Q (L/s)\n" + BODY, units={})
    assert (series.values.tolist(), series.units) == (FLOWS, {"flow": "L/s"})


def test_a_heading_with_the_name_among_its_words_is_taken_with_a_warning(read):
    with pytest.warns(UserWarning, match="is taken"):
        series = read("Battery,Elapsed time (h),Flow rate (m3/s)\n12,0.5,3\n")
    assert (series.at.tolist(), series.values.tolist()) == ([0.5], [3])


def test_repeated_times_all_count_and_each_keeps_its_sigma(read):
    series = read("time,flow,sd\n2,7,0.3\n1,,\n2,5,0.1\n0,9,0.2\n", sigma="sd")
    assert [series.at.tolist(), series.values.tolist()] == [[0, 2, 2], [9, 5, 7]]
    assert series.sigma.tolist() == [0.2, 0.1, 0.3]


@pytest.mark.parametrize(
    "content", ['flow\n1,5\n""\n3,5\n', "1.5\nnan\n3.5\n", "n,flow\n1,1.5\n2,\n3,3.5\n"]
)
def test_without_an_axis_a_gap_keeps_its_place(read, content):
    series = read(content, against=None)
    assert (series.at.tolist(), series.values.tolist(), series.n_rows) == ([0, 2], [1.5, 3.5], 3)
