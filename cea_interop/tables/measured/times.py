"""Dates and clock times, and the seconds from an origin to them."""

import datetime as dt
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cea_interop.tables.numbers import Cell
from cea_interop.tables.units import same_unit

DATE_ORDERS = ("dmy", "mdy", "ymd")
_DAY = 86400
_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "day": _DAY}
_SPELLINGS = {"d": "day", "hrs": "h", "mins": "min"}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_TIMESTAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[,.]? )?"
    rf"(?:(?P<date>\d{{1,4}}(?P<mark>[-/.]) ?\d\d?(?P=mark) ?\d{{1,4}}"
    rf"|\d\d?[-/. ]+{_MONTH}[-/., ]+\d{{2,4}}"
    rf"|{_MONTH}[-/. ]+\d\d?[-/, ]+\d{{2,4}})(?:$|,? +|[t_])|(?P<days>\d+) days?,? )?"
    r"(?:(?P<hours>\d{1,5}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>z|utc|gmt|[-+][01]\d(?::?[0-5]\d)?)?)?",
    re.ASCII,
)


def spelled_out(unit: str) -> str:
    """A unit as `same_unit` knows it. To that, `d` and `Hours` are just words."""
    spelling = _SPELLINGS.get(unit.lower(), unit.lower()) if len(unit) > 2 or unit == "d" else unit
    return spelling if any(same_unit(spelling, name) for name in _SECONDS) else unit


def seconds_in(unit: str) -> float | None:
    """The length of a unit of time, or None for any other text."""
    unit = spelled_out(unit)
    return next((size for name, size in _SECONDS.items() if same_unit(unit, name)), None)


@dataclass(frozen=True)
class Timestamp:
    """A `date` as it is written, the seconds on the `clock`, and the zone's `offset` in seconds."""

    date: str | None
    clock: float | None
    offset: int | None


def timestamp(cell: Cell) -> Timestamp | None:
    """The date, the clock time or both that a cell holds, or None."""
    parts = _TIMESTAMP.fullmatch(" ".join(cell.lower().split())) if isinstance(cell, str) else None
    if not parts or not (parts["date"] or parts["hours"]):
        return None
    if not parts["hours"]:
        return Timestamp(parts["date"], None, None)
    hours = int(parts["hours"]) + 24 * int(parts["days"] or 0)
    if parts["half"]:
        hours = hours % 12 + 12 * (parts["half"] == "p")
    seconds = float((parts["seconds"] or "0").replace(",", "."))
    offset = None
    if zone := parts["zone"]:
        digits = re.sub(r"\D", "", zone).ljust(4, "0")
        offset = (3600 * int(digits[:2]) + 60 * int(digits[2:])) * (-1 if zone[0] == "-" else 1)
    return Timestamp(parts["date"], 3600 * hours + 60 * int(parts["minutes"]) + seconds, offset)


def _day(date: str, order: str | None) -> dt.date | None:
    """The date with its parts in this order, unless a month's name or a full year shows theirs."""
    parts = re.findall(r"\d+|[a-z]+", date)
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not "".join(parts).isdigit():
        order = "mdy" if parts[0].isalpha() else "dmy"
    numbers = [int(p) if p.isdigit() else _MONTHS.index(p[:3]) + 1 for p in parts]
    year, month, day = (numbers[(order or "ymd").index(letter)] for letter in "ymd")
    try:
        return dt.date(year + (0 if year > 99 else 1900 if year > 68 else 2000), month, day)
    except ValueError:
        return None


def _days(dates: list[str], order: str | None, place: Callable[[int], str]) -> list[dt.date]:
    """The dates in the stated order, or in the only one in which all of them exist."""
    distinct = dict.fromkeys(dates)
    readings = [
        {d: _day(d, each) for d in distinct} for each in ([order] if order else ["dmy", "mdy"])
    ]
    valid = [reading for reading in readings if all(reading.values())]
    if not valid:
        row = max([reading[date] for date in dates].index(None) for reading in readings)
        how = f"the order {order}" if order else "the order of the dates above it"
        raise ValueError(f"{place(row)}: {dates[row]!r} is no date in {how}")
    for row, date in enumerate(dates):
        if (one := valid[0][date]) != (other := valid[-1][date]):
            raise ValueError(
                f"{place(row)}: {date!r} is ambiguous: it is {one} with the day first and {other} "
                'with the month first. Say which with date_order = "dmy" or "mdy"'
            )
    return [day for date in dates if (day := valid[0][date])]


def seconds_since(
    origin: dt.datetime | dt.time | None,
    stamps: Sequence[Timestamp],
    order: str | None,
    place: Callable[[int], str],
) -> list[float]:
    """The seconds from `origin` to each timestamp. `place` names a row in the ValueError."""
    first = stamps[0]
    for row, stamp in enumerate(stamps):
        if (stamp.date is None) != (first.date is None):
            raise ValueError(f"{place(row)}: some times have a date, and others have none")
        if (stamp.offset is None) != (first.offset is None):
            raise ValueError(f"{place(row)}: some times have a time zone, and others have none")
    clocks = [stamp.clock or 0.0 for stamp in stamps]
    days = _days([stamp.date for stamp in stamps if stamp.date], order, place)
    if not days:
        _check_one_day(clocks, place)
    if origin is None or (days and not isinstance(origin, dt.datetime)):
        day, clock = min(zip(days or [dt.date.min] * len(clocks), clocks, strict=True))
        earliest = dt.datetime.combine(day, dt.time()) + dt.timedelta(seconds=clock)
        kind = "dates" if days else "times as hours:minutes or hours:minutes:seconds"
        raise ValueError(
            f"{place(0)}: the column holds {kind}. Say when the simulator's time is 0, as in "
            f"origin = {earliest if days else earliest.time()}, which is the earliest of them"
        )
    start = 3600 * origin.hour + 60 * origin.minute + origin.second + origin.microsecond / 1e6
    if days and isinstance(origin, dt.datetime):
        clocks = [c + _DAY * (d - origin.date()).days for c, d in zip(clocks, days, strict=True)]
    zone = _offset_of(origin, stamps, place(0))
    return [c - start - ((s.offset or 0) - zone) for c, s in zip(clocks, stamps, strict=True)]


def _offset_of(origin: dt.datetime | dt.time, stamps: Sequence[Timestamp], place: str) -> float:
    """The origin's offset from UTC. Without one, it is in the zone of the times."""
    offsets, own = {stamp.offset for stamp in stamps}, origin.utcoffset()
    if own is None and len(offsets) > 1:
        raise ValueError(
            f"{place}: the times are in several zones: give origin one, such as +01:00"
        )
    if own is not None and None in offsets:
        raise ValueError(
            f"{place}: the times have no zone, so give origin in their own, without one"
        )
    return (offsets.pop() or 0) if own is None else own.total_seconds()


def _check_one_day(clocks: list[float], place: Callable[[int], str]) -> None:
    """Refuse clock times that jump by over half a day against the direction of the others."""
    steps = [after - before for before, after in itertools.pairwise(clocks)]
    direction = 1 if sum(step > 0 for step in steps) >= sum(step < 0 for step in steps) else -1
    for row, step in enumerate(steps if max(clocks) <= _DAY else (), 1):
        if direction * step < -_DAY / 2:
            raise ValueError(
                f"{place(row)}: the times seem to pass midnight: add a column of dates"
            )
