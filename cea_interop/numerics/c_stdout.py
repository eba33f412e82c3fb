"""Removing given lines from what compiled code prints, while all other output gets through."""

import atexit
import ctypes
import functools
import os
import platform
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_STDOUT = 1
_SECONDS_TO_DRAIN = 0.01  # only spent if a child process has inherited the pipe


@contextmanager
def filtered_c_stdout(unwanted: re.Pattern[bytes]) -> Iterator[None]:
    """Remove the matches of `unwanted` from what C's `printf` prints during the block."""
    with _lock, _filter_for(unwanted).installed():
        yield


class _StreamFilter:
    """Points C's variable `stdout` at a stream in memory, as glibc and macOS allow.

    File descriptor 1 stays as it is, so Python's output and child processes are not affected.
    """

    def __init__(self, unwanted: re.Pattern[bytes], variable: str) -> None:
        self._unwanted, self._libc = unwanted, ctypes.CDLL(None)
        self._stdout = ctypes.c_void_p.in_dll(self._libc, variable)
        self._original = ctypes.c_void_p(self._stdout.value)
        self._buffer, self._size = ctypes.c_void_p(), ctypes.c_size_t()
        self._libc.open_memstream.restype = ctypes.c_void_p
        # Never closed, since another thread may have read the variable and still use the stream.
        self._memory = ctypes.c_void_p(
            self._libc.open_memstream(ctypes.byref(self._buffer), ctypes.byref(self._size))
        )
        atexit.register(self._forward)
        os.register_at_fork(after_in_child=self._reset_in_child)

    @contextmanager
    def installed(self) -> Iterator[None]:
        self._original.value = self._stdout.value
        self._stdout.value = self._memory.value
        try:
            yield
        finally:
            self._stdout.value = self._original.value
            self._forward()

    def _reset_in_child(self) -> None:
        """A fork during the block copies the redirection, but not the thread that would end it."""
        if self._stdout.value == self._memory.value:
            self._stdout.value = self._original.value
        atexit.unregister(self._forward)

    def _take_text(self) -> bytes:
        libc = self._libc
        libc.flockfile(self._memory)
        libc.fflush(self._memory)
        text = ctypes.string_at(self._buffer, self._size.value)
        libc.rewind(self._memory)
        libc.funlockfile(self._memory)
        return text

    def _forward(self) -> None:
        if text := self._unwanted.sub(b"", self._take_text()):
            one, count = ctypes.c_size_t(1), ctypes.c_size_t(len(text))
            self._libc.fwrite(text, one, count, self._original)
            self._libc.fflush(self._original)


class _DescriptorFilter:
    """Points file descriptor 1 at a pipe, for C libraries whose `stdout` is constant.

    A thread forwards the pipe for as long as it is open, which includes the life of a child
    process that has inherited it.
    """

    def __init__(self, unwanted: re.Pattern[bytes]) -> None:
        self._unwanted = unwanted
        self._libc = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)

    @contextmanager
    def installed(self) -> Iterator[None]:
        with ExitStack() as stack:
            with suppress(OSError):  # a program without standard output has nothing to filter
                stack.callback(os.close, original := os.dup(_STDOUT))
                source, sink = os.pipe()
                thread = threading.Thread(target=self._forward, args=(source, os.dup(original)))
                thread.start()
                stack.callback(thread.join, _SECONDS_TO_DRAIN)
                stack.callback(os.dup2, original, _STDOUT)
                stack.callback(self._libc.fflush, None)
                os.dup2(sink, _STDOUT)
                os.close(sink)
            yield

    def _forward(self, source: int, target: int) -> None:
        with suppress(OSError), open(source, "rb", 0) as pipe, open(target, "wb") as output:
            while text := pipe.read(1 << 16):
                output.write(self._unwanted.sub(b"", text))
                output.flush()


def _assignable_stdout() -> str | None:
    """Return the name of C's variable for the standard output, if a program may assign to it."""
    if sys.platform == "darwin":
        return "__stdoutp"
    return "stdout" if platform.libc_ver()[0] == "glibc" else None


@functools.cache
def _filter_for(unwanted: re.Pattern[bytes]) -> _StreamFilter | _DescriptorFilter:
    variable = _assignable_stdout()
    return _StreamFilter(unwanted, variable) if variable else _DescriptorFilter(unwanted)


def _reset_after_fork() -> None:
    global _lock
    _lock = threading.Lock()
    _filter_for.cache_clear()


_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_after_fork)
