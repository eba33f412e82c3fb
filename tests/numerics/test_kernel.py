import ctypes
import signal
import sys

import numpy as np
import pytest

from cea_interop.numerics.kernel import interpreted, kernel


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
