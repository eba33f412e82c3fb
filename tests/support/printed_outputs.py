"""Reading texts as if a simulator had written them."""

import re
import tempfile
import tomllib
from contextlib import contextmanager
from pathlib import Path

import pytest

from cea_interop.simulators.outputs import OutputFile, UnclearOutputError, read_outputs
from cea_interop.simulators.outputs.announcements import BARE, announce


@contextmanager
def written(text):
    """The file `out` with this text, or a file for each entry of a dict."""
    texts = text if isinstance(text, dict) else {"out": text}
    with tempfile.TemporaryDirectory() as folder:
        for name, content in texts.items():
            Path(folder, name).write_bytes(content.encode())
        yield [OutputFile(name, Path(folder, name)) for name in texts]


def read(text, names, patterns=None, units=None, series=()):
    with written(text) as files:
        return read_outputs(files, names, patterns or {}, units or {}, series)


def values(text, names, patterns=None, units=None):
    readings = read(text, names, patterns, units)
    return [readings[name].value for name in names if name in readings]


def entries(text, name, pattern=None, units=None):
    patterns = {name: pattern} if pattern else None
    return read(text, [name], patterns, units, [name])[name].entries.tolist()


def announcement(text, name, uses=(BARE,)):
    series = [name] if set(uses) != {BARE} else []
    return announce(name, read(text, [name], series=series)[name].printed, uses)


def patterns_in(message):
    return [tomllib.loads(entry)["patterns"] for entry in re.findall(r": (patterns = .*)", message)]


def read_by_patterns(message, text, name):
    """The values that the proposed patterns give, once they are pasted into a spec."""
    return [values(text, [name], patterns)[0] for patterns in patterns_in(message)]


def offered(text, name):
    with pytest.raises(UnclearOutputError) as refusal:
        values(text, [name])
    return read_by_patterns(str(refusal.value), text, name)
