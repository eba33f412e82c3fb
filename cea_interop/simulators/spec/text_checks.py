"""Finding mistakes in a simulator's templates, arguments and environment before any run."""

import functools
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from cea_interop.simulators.spec.formats import check_values, written_precisions
from cea_interop.simulators.spec.placeholders import (
    DOUBLE_BRACES,
    HALF_CLOSED,
    Placeholder,
    mistake_in,
    placeholder_in,
)
from cea_interop.simulators.spec.trial_values import values_of
from cea_interop.space.variables import Variable


def check_texts(
    texts: Sequence[tuple[str, str]],
    variables: Mapping[str, Variable],
    others: Mapping[str, Sequence[Any]],
) -> None:
    """Raise ValueError at a mistyped placeholder, or at one that cannot show all its values.

    Args:
        texts: Each text, after what a message calls it.
        variables: The variables by name.
        others: The extreme values of the other names that may be used, such as `id`.
    """
    found = _placeholders(texts, dict.fromkeys((*variables, *others)))
    precisions = written_precisions(found, variables)

    @functools.cache
    def values(name: str) -> Sequence[Any]:
        if name in variables:
            return values_of(variables[name], precisions.get(name))
        return others[name]

    for placeholder, source in found.items():
        names = placeholder.formula.names
        continuous = any(name in precisions for name in names)
        try:
            check_values(placeholder, {name: values(name) for name in names}, continuous=continuous)
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from None


def _placeholders(
    texts: Sequence[tuple[str, str]], names: Mapping[str, None]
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
            if placeholder := placeholder_in(braces, names):
                found[placeholder] = place
            elif mistake := mistake_in(braces, names):
                cause, is_certain = mistake
                if is_certain:
                    raise ValueError(f"{place}: {braces[0]:.200}: {cause}")
                doubtful.append(f"{place}: {braces[0]:.200} is left as it is: {cause}")
        doubtful += [
            f"{source}: {braces[0]:.200} is left as it is: it lacks the second closing brace"
            for braces in HALF_CLOSED.finditer(text)
            if placeholder_in(braces, names)
        ]
    if doubtful:
        more = f" (and {len(doubtful) - 1} more like it)" * (len(doubtful) > 1)
        warnings.warn(doubtful[0] + more, stacklevel=2)
    return found
