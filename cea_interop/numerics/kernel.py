"""Numba kernels that cost nothing until they are first called."""

import functools
import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_interpreting = ContextVar("interpreting", default=False)


class _LazyKernel:
    """A function that Numba compiles, or loads from its cache, on the first call.

    Numba checks only a kernel's own file for changes, though the kernels and constants that it uses
    are compiled into it. So its name in the cache carries a digest of all of them.
    """

    def __init__(self, function: Any) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._compiled: Any = None
        self._cached = True

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if self._compiled is None and _interpreting.get():
            return self._function(*arguments, **keywords)
        try:
            return (self._compiled or self._dispatcher())(*arguments, **keywords)
        except SystemError as error:  # how Numba reports a Ctrl-C that comes as it returns arrays
            cause = error.__cause__
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if isinstance(cause, KeyboardInterrupt):
                raise cause from None
            raise
        except Exception as error:
            if not self._cache_may_be_at_fault(error, arguments):
                raise
        self._give_up_cache()
        return self(*arguments, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        return _find, (self._function.__module__, self._function.__name__)

    @functools.cached_property
    def _globals_used(self) -> dict[str, Any]:
        """The globals that the function's code names."""
        names = self._function.__globals__
        return {name: names[name] for name in _names(self._function.__code__) if name in names}

    def _callees(self) -> dict[str, "_LazyKernel"]:
        return {
            name: used for name, used in self._globals_used.items() if isinstance(used, _LazyKernel)
        }

    @functools.cached_property
    def _digest(self) -> bytes:
        digest = hashlib.blake2b(_source(self._function.__code__.co_filename), digest_size=6)
        for used in self._globals_used.values():
            if isinstance(used, _LazyKernel):
                digest.update(used._digest)
            elif isinstance(used, ModuleType):
                digest.update(_source(getattr(used, "__file__", None) or ""))
            elif isinstance(used, int | float | str | tuple | np.ndarray | np.generic):
                digest.update(pickle.dumps(used))
        return digest.digest()

    def _dispatcher(self) -> Any:
        if self._compiled is None:
            import numba

            # Numba can only call its own dispatchers, so those stand in for the kernels used here.
            own = self._function
            callees = {name: callee._dispatcher() for name, callee in self._callees().items()}
            renamed = FunctionType(
                own.__code__, own.__globals__ | callees, None, own.__defaults__, own.__closure__
            )
            renamed.__qualname__ = f"{own.__name__}_{self._digest.hex()}"
            try:
                self._compiled = numba.njit(cache=self._cached, error_model="numpy")(renamed)
            except RuntimeError:  # neither the package nor the user's cache is writable
                self._compiled = numba.njit(error_model="numpy")(renamed)
        return self._compiled

    def _cache_may_be_at_fault(self, error: Exception, arguments: tuple[Any, ...]) -> bool:
        """Whether the error came before the kernel ran: in loading or storing it."""
        import numba

        if not self._cached or self._compiled is None:
            return False
        with suppress(ValueError):  # an argument that Numba has no type for
            loaded = tuple(map(numba.typeof, arguments)) in self._compiled.signatures
            return isinstance(error, OSError) or not loaded
        return False

    def _give_up_cache(self) -> None:
        """Compile without the cache from now on, and delete its files for the next process."""
        for callee in self._callees().values():
            callee._give_up_cache()
        if self._compiled is not None and (folder := self._compiled.stats.cache_path):
            with suppress(OSError):
                for path in Path(folder).glob(f"*_{self._digest.hex()}-*"):
                    path.unlink()
        self._compiled, self._cached = None, False


def _names(code: CodeType) -> list[str]:
    inner = (
        name for const in code.co_consts if isinstance(const, CodeType) for name in _names(const)
    )
    return [*code.co_names, *inner]


@functools.cache
def _source(file: str) -> bytes:
    with suppress(OSError):
        return Path(file).read_bytes() if file.endswith(".py") else b""
    return b""


def _find(module: str, name: str) -> Any:
    return getattr(__import__(module, fromlist=[name]), name)


@contextmanager
def interpreted() -> Iterator[None]:
    """A context in which kernels that are not loaded yet run as plain Python.

    For one small step that is quicker than loading Numba. Unlike compiled code, Python raises on
    division by zero and outside a function's domain.
    """
    token = _interpreting.set(True)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _interpreting.reset(token)


def kernel(function: Function) -> Function:
    """Compile `function` on first use and cache it on disk. Kernels may call kernels."""
    return cast(Function, _LazyKernel(function))
