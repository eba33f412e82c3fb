"""Rows as CSV and LaTeX, and the headings and number formats of their columns."""

import re
from collections.abc import Sequence
from typing import Any

from cea_interop.benchmark.exports import csv_bytes
from cea_interop.benchmark.reporting.summary import Row

_RATE, _VALUE, _ROUGH = ".0%", ".8g", ".3g"

# heading and number format
_COLUMNS = {
    "a12": ("A12", ".2f"),
    "arpd": ("ARPD", _ROUGH),
    "best": ("best", _VALUE),
    "cpu_seconds": ("CPU s per run", _ROUGH),
    "deviation": ("deviation", ".0f"),
    "ert": ("ERT", ",.0f"),
    "feasibility_rate": ("feasible", _RATE),
    "holm_p": ("Holm p", _ROUGH),
    "ideal": ("ideal", _VALUE),
    "infeasible_violation": ("of infeasible runs", _ROUGH),
    "mean": ("mean", _VALUE),
    "mean_hypervolume": ("mean hypervolume", ".4f"),
    "mean_rank": ("mean rank", ".2f"),
    "median": ("median", _VALUE),
    "nadir": ("nadir", _VALUE),
    "overhead_microseconds": ("own µs per evaluation", _ROUGH),
    "rating": ("rating", ".0f"),
    "rbp": ("RBP", _ROUGH),
    "success_rate": ("success", _RATE),
    "worst": ("worst", _VALUE),
}
_LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, these two would be read as its arguments
    "*": "{*}",
    "`": "{`}",
    "µ": r"\textmu{}",
}


def heading(column: str) -> str:
    return _COLUMNS.get(column, (column.replace("_", " "),))[0]


def number(column: str, value: float) -> str:
    spec = _COLUMNS.get(column, ("", "," if isinstance(value, int) else _ROUGH))[1]
    if spec == _RATE and 0 < value < 1:  # only all is 100%, and only none is 0%
        value = min(max(value, 0.01), 0.99)
    if spec == _ROUGH and 999.5 <= abs(value) < 1e6:
        spec = ",.0f"
    return format(value, spec)


def is_text(rows: Sequence[Row], column: str) -> bool:
    return any(isinstance(row[column], str) for row in rows)


def as_csv(rows: Sequence[Row]) -> bytes:
    return csv_bytes([list(rows[0]), *(row.values() for row in rows)])


def _latex_text(text: str) -> str:
    spaced = "".join(character if character.isprintable() else " " for character in text)
    return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(c, c) for c in spaced))


def _latex_cell(column: str, value: Any) -> str:
    if value is None:
        return "--"
    if isinstance(value, str):
        return _latex_text(value)
    text = number(column, value).replace("%", r"\%").replace(",", r"\,").replace("inf", r"\infty")
    return "$" + re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text) + "$"


def as_latex(rows: Sequence[Row]) -> bytes:
    lines = [
        r"% Needs \usepackage{booktabs,longtable}",
        r"\begin{longtable}{" + "".join("l" if is_text(rows, c) else "r" for c in rows[0]) + "}",
        r"\toprule",
        " & ".join(_latex_text(heading(column)) for column in rows[0]) + r" \\",
        r"\midrule",
        r"\endhead",
        *(" & ".join(_latex_cell(*item) for item in row.items()) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{longtable}",
    ]
    return "".join(line + "\n" for line in lines).encode()
