"""Finding mistakes in a simulator's templates, arguments and environment before any run."""

import functools
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from cea_interop.goals.goals import ID
from cea_interop.simulators.spec.formats import check_values, written_precisions
from cea_interop.simulators.spec.placeholders import (
    DOUBLE_BRACES,
    HALF_CLOSED,
    Placeholder,
    doubt_about,
    placeholders_in,
)
from cea_interop.simulators.spec.trial_values import values_of
from cea_interop.space.variables import Variable


def check_texts(
    texts: Sequence[tuple[str, str]],
    example: Mapping[str, Any],
    variables: Mapping[str, Variable],
    last_id: int,
) -> None:
    """Raise ValueError at a mistyped placeholder, or at one that cannot show all its values.

    Args:
        texts: Each text, after what a message calls it.
        example: The value of each name at some point.
        variables: The scalar variables and the entries of arrays, by name.
        last_id: The largest id that is planned.
    """
    found = _placeholders(texts, example)
    precisions = written_precisions(found, variables)

    @functools.cache
    def values(name: str) -> Sequence[Any]:
        if name in variables:
            return values_of(variables[name], precisions.get(name))
        return [0, last_id] if name == ID else [example[name]]

    for placeholder, source in found.items():
        names = placeholder.formula.names
        continuous = any(name in precisions for name in names)
        try:
            check_values(placeholder, {name: values(name) for name in names}, continuous=continuous)
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from None


def _placeholders(
    texts: Sequence[tuple[str, str]], names: Mapping[str, Any]
) -> dict[Placeholder, str]:
    """Each different placeholder, and where it first stands."""
    found: dict[Placeholder, str] = {}
    seen, doubtful = set(), []
    for source, text in texts:
        line, counted = 1, 0
        for braces in DOUBLE_BRACES.finditer(text):
            if braces[0] in seen:
                continue
            seen.add(braces[0])
            line, counted = line + text.count("\n", counted, braces.start()), braces.start()
            place = f"{source}, line {line}" if line > 1 else source
            try:
                found |= dict.fromkeys(entries := placeholders_in(braces, names), place)
                if not entries and (doubt := doubt_about(braces, names)):
                    doubtful.append(f"{place}: {braces[0]:.200} is left as it is: {doubt}")
            except ValueError as error:
                raise ValueError(f"{place}: {braces[0]:.200}: {error}") from None
        doubtful += [
            f"{source}: {braces[0]:.200} is left as it is: it lacks the second closing brace"
            for braces in HALF_CLOSED.finditer(text)
            if placeholders_in(braces, names)
        ]
    if doubtful:
        more = f" (and {len(doubtful) - 1} more like it)" * (len(doubtful) > 1)
        warnings.warn(doubtful[0] + more, stacklevel=2)
    return found
