"""The tables [fit.NAME] of a spec, and the measured series that they name."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cea_interop.goals.measurements import MeasuredSeries
from cea_interop.storage.limits import LARGEST_TABLE
from cea_interop.tables.measured.request import SeriesRequest
from cea_interop.tables.measured.series import read_measured
from cea_interop.tables.measured.times import DATE_ORDERS
from cea_interop.tables.numbers import Cell, Mark, is_number
from cea_interop.tables.text_files import read_limited

FIT_KEYS = (
    *("data", "against", "sigma", "column", "against_column", "sheet", "where", "missing"),
    *("decimal", "date_order", "origin"),
)
_MARKS: dict[str, Mark] = {"point": ".", ".": ".", "comma": ",", ",": ","}


def measured_series(
    name: str, table: dict[str, Any], folder: Path, units: Mapping[str, str], names: Sequence[str]
) -> MeasuredSeries:
    """Read the series of one table. `names` are the spec's variables and other fitted outputs.

    Raises:
        ValueError: A key is malformed, or the file cannot be read as the keys describe it.
    """
    if (data := _text(table, "data")) is None:
        raise ValueError('it needs the file of measurements, as in data = "gauge.csv"')
    request = _request(name, table, units, tuple(other for other in names if other != name))
    path = folder / Path(data.replace("\\", "/")).expanduser()
    try:
        with path.open("rb") as file:
            content = read_limited(file, data, LARGEST_TABLE)
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}") from None
    return read_measured(content, data, request)


def _request(
    name: str, table: dict[str, Any], units: Mapping[str, str], others: tuple[str, ...]
) -> SeriesRequest:
    against, decimal, order = (_text(table, key) for key in ("against", "decimal", "date_order"))
    if against == name:
        raise ValueError(f"against must name another series than {name}, such as the time")
    for key in table.keys() & {"against_column", "origin", "date_order"} if not against else ():
        raise ValueError(f'{key} needs the simulator\'s axis, as in against = "time"')
    if decimal and decimal.lower() not in _MARKS:
        raise ValueError(f'decimal must be "point" or "comma", got {decimal!r:.40}')
    if order and order.lower() not in DATE_ORDERS:
        raise ValueError(f'date_order must be "dmy", "mdy" or "ymd", got {order!r:.40}')
    where, missing = table.get("where"), table.get("missing")
    if not isinstance(where, dict | None):
        raise ValueError('where must give a column and its value, as in where = {station = "A"}')
    codes = missing if isinstance(missing, list) else [missing]
    return SeriesRequest(
        name,
        against,
        _sigma(table.get("sigma", 1.0)),
        _column(table, "column"),
        _column(table, "against_column"),
        _text(table, "sheet"),
        where and {key: _cell("where", value) for key, value in where.items()},
        None if missing is None else tuple(_cell("missing", code) for code in codes),
        _MARKS[decimal.lower()] if decimal else None,
        order and order.lower(),
        _origin(table.get("origin")),
        units,
        others,
    )


def _text(table: dict[str, Any], key: str) -> str | None:
    if (value := table.get(key)) is None:
        return None
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"{key} must be one name in quotes, got {value!r:.80}")
    return value.strip()


def _column(table: dict[str, Any], key: str) -> str | int | None:
    if type(value := table.get(key)) is int:
        if value < 1:
            raise ValueError(f"{key} counts from 1, got {value}")
        return value
    return _text(table, key)


def _cell(key: str, value: Any) -> Cell:
    if type(value) not in (str, int, float):
        raise ValueError(f"{key} takes text or a number, got {value!r:.80}")
    return value.strip() if isinstance(value, str) else float(value)


def _sigma(value: Any) -> float | str:
    if isinstance(value, str) and value.strip() and not is_number(value.rstrip("% ")):
        return value.strip()
    if type(value) not in (int, float) or not 0 < value < math.inf:
        raise ValueError(
            f"sigma must be a number above 0, without quotes, or the heading of a column, got "
            f"{value!r:.80}"
        )
    return float(value)


def _origin(value: Any) -> dt.datetime | dt.time | None:
    if value is None or isinstance(value, dt.datetime | dt.time):
        return value
    text = str(value).strip()
    try:
        if ":" in text[:3]:
            return dt.time.fromisoformat(text.zfill(len(text) + 2 - text.index(":")))
        return dt.datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(
            f"origin must be a date and time such as 2024-05-31 14:30:00, or a clock time such as "
            f"14:30:00, got {value!r:.80}"
        ) from None
