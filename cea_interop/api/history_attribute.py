"""`Study.history`, which is both an attribute, as `Result.history` is, and a method."""

import functools
from collections.abc import Callable
from typing import Any, overload

from cea_interop.running.history import HistoryColumns

Read = Callable[[Any], HistoryColumns]


class CallableColumns(dict[str, list[Any]]):
    """Named columns. Calling them gives a plain dict of the study as it is by then."""

    def __init__(self, read: Callable[[], HistoryColumns], revision: Callable[[], int]) -> None:
        self._read, self._revision, self._then = read, revision, revision()
        super().__init__(read())

    def __call__(self) -> HistoryColumns:
        return dict(self) if self._revision() == self._then else self._read()

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class HistoryAttribute:
    """A decorator that lets a study's method be read without its brackets."""

    def __init__(self, method: Read) -> None:
        self._method, self.__doc__ = method, method.__doc__

    @overload
    def __get__(self, study: None, owner: type) -> Read: ...

    @overload
    def __get__(self, study: Any, owner: type) -> CallableColumns: ...

    def __get__(self, study: Any, owner: type) -> Any:
        if study is None:
            return self._method
        read = functools.partial(self._method, study)
        return CallableColumns(read, lambda: study._shared.revision())
