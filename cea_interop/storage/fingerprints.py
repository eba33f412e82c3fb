"""Whether a stored state fits the code that would continue it.

A state is stored with a digest of the methods of each class in it. Comments, docstrings and the
place in the file are no part of a digest.
"""

import functools
import hashlib
import inspect
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any


@functools.lru_cache(maxsize=256)
def fingerprint(cls: type) -> str:
    """The digest of the methods of a class."""
    digest = hashlib.blake2b(digest_size=8)
    for name, function in _methods(cls):
        digest.update(name.encode() + code_digest(function.__code__, function.__doc__))
    return digest.hexdigest()


def function_mark(function: Any) -> str:
    """A digest of a function's code and constants, by which logs tell unnamed problems apart."""
    import dis

    fixed: list[Any] = []
    while isinstance(function, functools.partial):
        fixed += [*function.args, *function.keywords.values()]
        function = function.func
    function = getattr(function, "__func__", function)
    if not isinstance(function, FunctionType):
        return getattr(function, "__qualname__", type(function).__qualname__)
    code = function.__code__
    counters = {step.argval for step in dis.get_instructions(code) if step.opname == "STORE_DEREF"}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            fixed += [cell.cell_contents] * (name not in counters)
    fixed += function.__defaults__ or ()
    plain = [value for value in fixed if isinstance(value, int | float | str)]
    return code_digest(code, function.__doc__).hex() + repr(plain)


def names_used(cls: type) -> set[str]:
    """Every name that an attribute of `cls` can have, as far as its own code shows."""
    names = {name for base in cls.__mro__ for name in inspect.get_annotations(base)}
    return names.union(*(function.__code__.co_names for _, function in _methods(cls)))


def _methods(cls: type) -> Iterator[tuple[str, FunctionType]]:
    for base in cls.__mro__:
        for name, member in sorted(vars(base).items()):
            function = getattr(member, "fget", None) or getattr(member, "__func__", member)
            if isinstance(function, FunctionType):
                yield name, inspect.unwrap(function, stop=_wraps_no_function)


def _wraps_no_function(wrapper: Any) -> bool:
    return not isinstance(wrapper.__wrapped__, FunctionType)


@functools.lru_cache(maxsize=4096)
def code_digest(code: CodeType, docstring: str | None) -> bytes:
    """The digest of what compiled code does, which is the same in every process."""
    import dis

    steps = [
        (step.opname, _stable(step.argval))
        for step in dis.get_instructions(code)
        if step.opname != "NOP" and (docstring is None or step.argval != docstring)
    ]
    return hashlib.blake2b(repr(steps).encode(), digest_size=8).digest()


def _stable(value: Any) -> Any:
    """A constant in a form that depends neither on addresses nor on the order of a set."""
    if isinstance(value, CodeType):
        return code_digest(value, None)
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value
