"""The fingerprint of a Python function: its code, and the user's code and data that it refers to.

Code of installed packages counts by its name alone.
"""

import dis
import functools
import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from cea_interop.storage.fingerprints import code_digest

_MOST_PARTS = 2000
_DEEPEST = 8  # containers and objects within each other
_INSTALLED = tuple(sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib"))
_OWN = (str(PurePath(__file__).parents[1]), "<frozen")


class FunctionFingerprint:
    """Digests by name: `code` of the functions, and `data` of the values that they use."""

    def __init__(self, *functions: Any) -> None:
        self.code: dict[str, str] = {}
        self.data: dict[str, str] = {}
        self._seen: dict[int, Any] = {}
        for function in functions:
            self._visit("the function", function, 0)

    def _visit(self, name: str, value: Any, depth: int) -> None:
        if depth > _DEEPEST or len(self.code) + len(self.data) > _MOST_PARTS:
            return
        if (digest := _data_digest(value, 0)) is not None:
            _put(self.data, f"the value of {name}", digest)
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            if isinstance(value, FunctionType) and _is_users(value.__code__.co_filename):
                _put(
                    self.code,
                    name if name == "the function" else f"the code of {name}",
                    _code(value),
                )
            for label, part in _references(name, value):
                self._visit(label, part, 0 if isinstance(part, FunctionType) else depth + 1)


def _put(parts: dict[str, str], name: str, digest: str) -> None:
    parts[name] = digest if name not in parts else _hashed((parts[name] + digest).encode())


def _code(function: FunctionType) -> str:
    return code_digest(function.__code__, function.__doc__).hex()


def _hashed(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()


def _is_users(file: str | None) -> bool:
    return file is not None and not file.startswith((*_INSTALLED, *_OWN))


def _data_digest(value: Any, depth: int) -> str | None:
    """The digest of numbers, text, arrays and containers of these; or None for anything else."""
    if isinstance(value, int | float | complex | str | bytes | np.generic | PurePath | None):
        return _hashed(repr(value).encode(errors="replace"))
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return _hashed(repr(value.shape).encode() + value.tobytes())
    if isinstance(value, list | tuple | set | frozenset | dict) and depth < _DEEPEST:
        items = value.items() if isinstance(value, dict) else value
        digests = [_data_digest(item, depth + 1) for item in items]
        if None not in digests:
            ordered = sorted(map(str, digests)) if isinstance(value, set | frozenset) else digests
            return _hashed(repr(ordered).encode())
    return None


def _references(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """What an object's behaviour depends on, each under a name that the user knows it by."""
    if isinstance(value, FunctionType):
        yield from _function_references(name, value)
    elif isinstance(value, functools.partial):
        yield name, value.func
        yield f"the arguments of {name}", value.args
        yield from value.keywords.items()
    elif isinstance(value, MethodType):
        yield from ((name, value.__func__), ("self", value.__self__))
    elif isinstance(value, dict):
        yield from ((f"{name}[{k!r}]", v) for k, v in value.items() if isinstance(k, str | int))
    elif isinstance(value, list | tuple):
        yield from ((f"{name}[{at}]", item) for at, item in enumerate(value))
    elif isinstance(value, type):
        for base in filter(_is_users_class, value.__mro__):
            members = ((k, v) for k, v in vars(base).items() if k == "__call__" or k[:2] != "__")
            yield from ((f"{base.__name__}.{k}", getattr(v, "fget", v)) for k, v in members)
    elif not isinstance(value, ModuleType):
        attributes = getattr(value, "__dict__", {})
        if "__wrapped__" in attributes or isinstance(value, staticmethod | classmethod):
            yield name, value.__wrapped__  # as under functools.cache and numba.njit
        elif _is_users_class(type(value)) or type(value).__name__.endswith("Namespace"):
            yield name, type(value)
            yield from ((f"{name}.{key}", item) for key, item in attributes.items())


def _is_users_class(cls: type) -> bool:
    module = sys.modules.get(cls.__module__)
    return cls.__module__ == "__main__" or _is_users(getattr(module, "__file__", None))


def _function_references(name: str, function: FunctionType) -> Iterator[tuple[str, Any]]:
    code = function.__code__
    if not _is_users(code.co_filename):
        if "__wrapped__" in vars(function):  # a package's decorator around the user's function
            yield name, vars(function)["__wrapped__"]
        return
    for variable, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            yield variable, cell.cell_contents
    yield f"the defaults of {name}", (function.__defaults__, function.__kwdefaults__)
    names = _names_in(code)
    for used in _globals_in(code):
        if isinstance(value := function.__globals__.get(used), ModuleType):
            members = vars(value) if _is_users(getattr(value, "__file__", None)) else {}
            yield from ((f"{used}.{key}", members[key]) for key in names if key in members)
        elif used in function.__globals__:
            yield used, value


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _names_in(code: CodeType) -> list[str]:
    return list(dict.fromkeys(name for part in _nested(code) for name in part.co_names))


def _globals_in(code: CodeType) -> list[str]:
    steps = (step for part in _nested(code) for step in dis.get_instructions(part))
    return list(dict.fromkeys(step.argval for step in steps if step.opname == "LOAD_GLOBAL"))
