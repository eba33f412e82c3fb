"""Telling the user of a reading that involved a choice, and of the spelling that settles it."""

import re
from collections.abc import Collection

from cea_interop.simulators.outputs.series import PrintedSeries

BARE = ""  # a name that stands outside any function of a series


def announce(name: str, printed: PrintedSeries, uses: Collection[str]) -> str | None:
    """The announcement for a name that was found without a pattern, or None if it needs none.

    `uses` has the functions, such as `max` or BARE, that the spec applies to the name. It is
    empty for an output that is only kept, to which no function can be applied.
    """
    last, context = printed.last, printed.last.context
    spelled = _in_formula(context.spelling if context.label else name)
    took_last = (BARE in uses or not uses) and printed.varies and not context.in_list
    mixed = printed.is_mixed and (context.in_list or not {BARE, "first", "last"} >= set(uses))
    if not (context.label or took_last or mixed):
        return None
    source = f"'{context.spelling or context.label}' in {last.file}, line {last.line_number}"
    facts = [f"{name} is not printed, so it is read from {source}."] if context.label else []
    values = f"{name} has {printed.count:,} values in {last.file} ({list_samples(printed)})"
    values += " from different tables, lists, labels or units" * printed.is_mixed
    if took_last or mixed:
        facts.append(values + ", and the last is taken" * took_last + ".")
    else:
        facts[0] = f"{facts[0][:-1]}: {last.cell}."
    functions = ("last", "first") if printed.is_mixed else ("last", "first", "max")
    ways = [f"{function}({spelled})" for function in functions] if took_last else [spelled]
    if not spelled or (not uses if took_last else mixed):
        return " ".join((*facts, "To settle it, give it a pattern: `check` shows some."))
    return " ".join((*facts, f"To settle it, write {' or '.join(ways)}, or give it a pattern."))


def list_samples(printed: PrintedSeries) -> str:
    """The values of a series as they are printed, with … for those that are left out."""
    shown, previous = [], -1
    for entry in printed.samples:
        shown += ["…"] * (entry.index > previous + 1) + [entry.cell or "nothing"]
        previous = entry.index
    return ", ".join(shown)


def _in_formula(name: str) -> str:
    """In quotes, unless a formula can have the name as it is."""
    if not name or re.fullmatch(r"[^\W\d][\w.]*", name):
        return name
    return f"`{name}`" if "'" in name else f"'{name}'"
