"""`cea-interop list`: the algorithms, rivals and problems that have names."""

import dataclasses
import inspect
import json
import textwrap
import typing
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal

import typer

from cea_interop.algorithms.registry import DEFAULT_ALGORITHM, algorithms, find_strategy
from cea_interop.common.checks import unknown_name
from cea_interop.problems.registry import further_names, get_problem, problem_names, suite_modules

_MOST_NAMES = 60
_WIDTH = 100
_KINDS = {int: "whole number", float: "number", bool: "true, false", type(None): "null"}


def list_names(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="NAME",
            help="An algorithm or a rival, to list its options; or a suite, to list its problems.",
        ),
    ] = None,
) -> None:
    """List the algorithms, the rivals and the problems."""
    from cea_interop.benchmark.contenders import load_rival, rival_names

    rivals = rival_names()
    if name is None:
        print(_overview(rivals))
        return
    # Some papers give their name to both an algorithm and a suite.
    parts = [_options(name)] if name in algorithms() else []
    parts += [_rival_options(name, load_rival(name))] if name in rivals else []
    parts += [_problems(name)] if name in suite_modules() else []
    if not parts:
        raise unknown_name("algorithm or suite", name, [*algorithms(), *rivals, *suite_modules()])
    print("\n\n".join(parts))


def _overview(rivals: list[str]) -> str:
    described = [(name, _description(name)) for name in algorithms()]
    suites = [(suite, _names(suite)) for suite in suite_modules()]
    return (
        f"Algorithms (default: {DEFAULT_ALGORITHM})\n{_table(described)}\n\n"
        f"Rivals, for `cea-interop bench` only\n{_table([(' '.join(rivals),)])}\n\n"
        f"Problems\n{_table(suites)}\n\n"
        "`cea-interop list NAME` shows the options of an algorithm or rival, or a suite's problems."
    )


def _description(algorithm: str) -> str:
    return (inspect.getdoc(find_strategy(algorithm)) or "").partition("\n")[0]


def _names(suite: str) -> str:
    try:
        names, further = problem_names(suite), further_names(suite)
    except ImportError as error:
        return f"not available: {error}"
    if len(names) > _MOST_NAMES:
        return f"{' '.join(names[:3])} ... {names[-1]} ({len(names):,} problems)"
    return " ".join(names) + (f" and {len(further)} more, such as {further[0]}" if further else "")


def _options(algorithm: str) -> str:
    options_type = find_strategy(algorithm).options_type
    hints = typing.get_type_hints(options_type)
    rows = [
        (field.name, json.dumps(field.default).strip('"'), _valid_values(hints[field.name]))
        for field in dataclasses.fields(options_type)
    ]
    return f"{_description(algorithm)}\n{_table([('option', 'default', 'values'), *rows])}"


def _rival_options(name: str, rival: Callable[..., object]) -> str:
    options = list(inspect.signature(rival).parameters.values())[3:]  # after problem, budget, seed
    rows = [
        (item.name, "" if item.default is item.empty else str(item.default)) for item in options
    ]
    table = _table([("option", "default"), *rows]) if rows else "  It has no options."
    return f"{name}, a rival for `cea-interop bench`\n{table}"


def _valid_values(hint: Any) -> str:
    if typing.get_origin(hint) is Literal:
        return ", ".join(typing.get_args(hint))
    return _KINDS.get(hint) or ", ".join(map(_valid_values, typing.get_args(hint)))


def _problems(suite: str) -> str:
    rows = [("problem", "variables", "g", "h", "best known", "")]
    failures = []
    for name in problem_names(suite) + further_names(suite):
        try:
            problem = get_problem(name)
        except (ValueError, OSError) as error:
            failures.append(f"{name}: {error}")
            rows.append((name, "", "", "", "", "cannot be loaded"))
            continue
        best = "" if problem.best_known is None else f"{problem.best_known:.10g}"
        sizes = str(len(problem.space)), str(problem.n_ineq), str(problem.n_eq)
        objectives = f", {problem.n_obj} objectives" * (problem.n_obj > 1)
        rows.append((name, *sizes, best, (problem.title + objectives).removeprefix(", ")))
    return "\n\n".join([_table(rows), *failures[:1]])


def _table(rows: Sequence[tuple[str, ...]]) -> str:
    """Rows as text in aligned columns, of which the last one wraps."""
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)][:-1]
    lines = []
    for *cells, last in rows:
        start = "  " + "".join(map(str.ljust, cells, widths))
        wrapped = textwrap.wrap(last, max(_WIDTH - len(start), 30), break_on_hyphens=False)
        lines.append((start + f"\n{' ' * len(start)}".join(wrapped)).rstrip())
    return "\n".join(lines)
