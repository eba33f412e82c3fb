"""Options of an algorithm: frozen dataclasses, checked against their annotations."""

import dataclasses
import types
import typing
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np

from cea_interop.common.checks import finite_number, refuse_unknown, unknown_name, whole_number
from cea_interop.common.plain_data import PlainData


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options(PlainData):
    """The base class of an algorithm's options, which are the fields of a frozen dataclass.

    A field is an int, float, bool, tuple[float, ...] or a Literal of strings, and may allow None.
    Names and types are checked before a strategy gets them, and `require` checks the rest.
    """

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """Make options from what a user has given. The library calls it.

        Args:
            given: Values by the names of their fields. The other fields keep their defaults.

        Returns:
            The checked options.

        Raises:
            ValueError: A name is unknown, or a value is not acceptable.
        """
        hints = typing.get_type_hints(cls)
        refuse_unknown("option", given, [field.name for field in dataclasses.fields(cls)])
        return cls(**{name: _convert(name, value, hints[name]) for name, value in given.items()})

    def require(self, name: str, holds: bool, expected: str) -> None:
        """Check one option, from `__post_init__`.

        Args:
            name: The option's field.
            holds: Whether its value is acceptable.
            expected: What it must be, such as "at least 10".

        Raises:
            ValueError: `holds` is false.
        """
        if not holds:
            raise ValueError(f"option {name} must be {expected}, got {getattr(self, name)!r}")


def _convert(name: str, value: Any, hint: Any) -> Any:
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        if value is None:
            return None
        (hint,) = (kind for kind in typing.get_args(hint) if kind is not types.NoneType)
    if typing.get_origin(hint) is Literal:
        if not isinstance(value, str) or value not in typing.get_args(hint):
            raise unknown_name(f"value for option {name}:", value, typing.get_args(hint))
        return str(value)
    if hint is bool:
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"option {name} must be true or false, got {value!r}")
        return bool(value)
    if hint is int:
        return whole_number(value, f"option {name}", None)
    if hint is float:
        return finite_number(value, f"option {name}")
    if hint == tuple[float, ...]:
        if not isinstance(value, list | tuple | np.ndarray) or not np.iterable(value):
            raise ValueError(f"option {name} must be a list of numbers, got {value!r}")
        return tuple(finite_number(item, f"each of option {name}") for item in value)
    raise TypeError(f"option {name} is declared as {hint}, which options cannot hold")
