import ctypes
import importlib
import signal
import sys

import numpy as np
import pytest

from cea_interop.numerics.kernel import _source, interpreted, kernel


@kernel
def arrays_after_signal(send, number):
    if number:
        send(number)
    return np.zeros(2), np.ones(2)


@pytest.mark.skipif(sys.platform == "win32", reason="needs the C library's raise")
def test_ctrl_c_during_a_kernel_arrives_as_an_interrupt():
    send = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)(("raise", ctypes.CDLL(None)))
    arrays_after_signal(send, 0)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            arrays_after_signal(send, int(signal.SIGINT))
    finally:
        signal.signal(signal.SIGINT, previous)
    assert arrays_after_signal(send, 0)[1].tolist() == [1, 1]


def test_other_system_errors_stay_what_they_are(monkeypatch):
    def broken():
        raise SystemError("broken") from MemoryError()

    monkeypatch.setattr("numba.njit", lambda **_: lambda function: function)
    with pytest.raises(SystemError, match="broken"):
        kernel(broken)()


def test_a_kernel_that_is_not_loaded_can_run_as_python():
    with interpreted():
        assert kernel(lambda: {"no": object}["no"])() is object  # which Numba cannot compile


INNER = """
from cea_interop.numerics.kernel import kernel
FACTOR = {factor}
@kernel
def inner(x):
    return x + {term}
"""
OUTER = """
from cea_interop.numerics.kernel import kernel
from inner import FACTOR, inner
@kernel
def outer(x):
    return FACTOR * inner(x)
"""


def test_the_cache_follows_other_modules_and_outlives_damage(tmp_path, monkeypatch):
    def result_and_hits(factor=3, term=5):
        """Of kernels that know only what is on the disk, as in a new process."""
        (tmp_path / "inner.py").write_text(INNER.format(factor=factor, term=term))
        _source.cache_clear()
        importlib.invalidate_caches()
        try:
            outer = importlib.import_module("outer").outer
            return outer(1), len(outer._compiled.stats.cache_hits)
        finally:
            del sys.modules["inner"], sys.modules["outer"]

    (tmp_path / "outer.py").write_text(OUTER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    with monkeypatch.context() as full_disk:
        full_disk.setattr("os.replace", lambda *_: (tmp_path / "no/such/folder").touch())
        assert result_and_hits(2, 4) == (10, 0)
    assert result_and_hits(2, 4) == (10, 0)
    assert result_and_hits(3, 4) == (15, 0)
    assert result_and_hits() == (18, 0)
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert [result_and_hits() for _ in range(3)] == [(18, 0), (18, 0), (18, 1)]


def test_an_error_of_the_kernel_itself_does_not_run_it_again():
    @kernel
    def count_and_fail(calls):
        calls[0] += 1
        raise ValueError("its own")

    with pytest.raises(ValueError, match="its own"):
        count_and_fail(calls := np.zeros(1))
    assert calls[0] == 1
