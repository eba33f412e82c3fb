"""Numba kernels that cost nothing until they are first called."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

_interpreting = ContextVar("interpreting", default=False)


class _LazyKernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._compiled: Callable[..., Any] | None = None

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

    def __reduce__(self) -> tuple[Any, ...]:
        return _find, (self._function.__module__, self._function.__name__)

    def _dispatcher(self) -> Callable[..., Any]:
        if self._compiled is None:
            import numba

            # Numba can only call its own dispatchers, so swap them in for the kernels used here.
            names = self._function.__globals__
            for name in self._function.__code__.co_names:
                if isinstance(names.get(name), _LazyKernel):
                    names[name] = names[name]._dispatcher()
            try:
                self._compiled = numba.njit(cache=True, error_model="numpy")(self._function)
            except RuntimeError:  # neither the package nor the user's cache is writable
                self._compiled = numba.njit(error_model="numpy")(self._function)
        return self._compiled


def _find(module: str, name: str) -> Any:
    return getattr(__import__(module, fromlist=[name]), name)


@contextmanager
def interpreted() -> Iterator[None]:
    """Kernels that are not loaded yet run as Python: for one small step, that beats loading Numba.

    Unlike compiled code, Python raises on division by zero and outside a function's domain.
    """
    token = _interpreting.set(True)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _interpreting.reset(token)


def kernel(function: Function) -> Function:
    """Compile `function` on first use and cache it on disk. Kernels may call kernels.

    Numba checks only the caller's file for changes: after editing a kernel that another module's
    kernel calls, delete that module's `__pycache__`.
    """
    return cast(Function, _LazyKernel(function))
