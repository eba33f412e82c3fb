"""The suite `bbob`: the noiseless BBOB functions in the box [-5, 5]."""

import cea_interop as cea
from cea_ioh.suites import load_from, names

__all__ = ["load", "names"]


def load(name: str) -> cea.Problem:
    return load_from("bbob", name)
