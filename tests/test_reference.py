"""The reference in docs/reference has every public name and command, and its examples run."""

import dataclasses
import doctest
import functools
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import pytest
import typer.main

import cea_interop as cea
from cea_interop.cli.app import app

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = "".join(page.read_text("utf-8") for page in sorted(ROOT.glob("docs/reference/*.md")))
PACKAGES = ["cea_interop", *(path.name for path in sorted(ROOT.glob("adapters/cea_*")))]
# By path, whether empty brackets mark a class that users do not construct, and any listed members.
ENTRIES = {
    path: (bool(brackets), members.split(", ") if members else None)
    for path, brackets, members in re.findall(
        r"^\.\. auto(?:function|class(?=.*\n +:members:)):: ([\w.]+)(\(\))?\n(?: +:members: (.*))?",
        REFERENCE,
        re.M,
    )
}


def public_names(module_name):
    module = importlib.import_module(module_name)
    for name in getattr(module, "__all__", ()):
        if inspect.ismodule(getattr(module, name)):
            yield from public_names(f"{module_name}.{name}")
        else:
            yield f"{module_name}.{name}"


def members_of(path):
    """The public methods and properties that a class defines, or those that its entry lists."""
    owner = pkgutil.resolve_name(path)
    names = ENTRIES[path][1] or [name for name in vars(owner) if not re.match("_(?!_call__)", name)]
    members = (getattr(owner, name) for name in names if inspect.isclass(owner))
    properties = property, functools.cached_property
    return [item for item in members if inspect.isroutine(item) or isinstance(item, properties)]


def described_arguments(function):
    """Those in its docstring, or in that of the class whose arguments it says that it takes."""
    if other := re.search(r"It takes the arguments of `(\w+)`", function.__doc__):
        function = getattr(inspect.getmodule(function), other[1])
    return section(function.__doc__, "Args")


def section(docstring, title):
    """The names that a section such as "Args" describes."""
    found = re.search(rf"^{title}:\n((?: .*\n|\n)*)", inspect.cleandoc(docstring) + "\n", re.M)
    lists = re.findall(r"^ {4}([\w*][\w*, ]*):", found[1], re.M) if found else []
    return {name.strip("* ") for names in lists for name in names.split(",")}


def commands(line="cea-interop", command=None):
    command = command or typer.main.get_command(app)
    yield line, command
    for name, below in getattr(command, "commands", {}).items():
        yield from commands(f"{line} {name}", below)


def test_every_public_name_has_an_entry():
    public = {name for p in [*PACKAGES, "cea_interop.benchmark"] for name in public_names(p)}
    assert {"cea_scipy.Method", "cea_interop.benchmark.papers.glicko2"} < public
    assert public - ENTRIES.keys() == {"cea_interop.__version__"}
    assert "`cea.__version__`" in REFERENCE


@pytest.mark.parametrize("path", ENTRIES)
def test_an_entry_describes_its_members_and_arguments(path):
    entry, is_returned = pkgutil.resolve_name(path), ENTRIES[path][0]
    assert entry.__doc__
    if is_returned and dataclasses.is_dataclass(entry) and ENTRIES[path][1] is None:
        fields = {field.name for field in dataclasses.fields(entry)}
        assert fields <= section(entry.__doc__, "Attributes")
    members = members_of(path)
    assert [member for member in members if not member.__doc__] == []
    for function in filter(callable, members if is_returned else [entry, *members]):
        arguments = inspect.signature(function).parameters.keys() - {"self"}
        assert described_arguments(function) == arguments, function.__qualname__


def test_every_command_has_an_entry_and_every_flag_a_help_text():
    shown = set(re.findall(r"^```\{command\} (.*)", REFERENCE, re.M))
    assert {line for line, _ in commands()} - shown == {"cea-interop data"}  # only a prefix
    for line, command in commands():
        assert command.help, line
        assert [parameter.name for parameter in command.params if not parameter.help] == [], line


@pytest.mark.parametrize(
    "path", [path for path in ENTRIES if ">>>" in (pkgutil.resolve_name(path).__doc__ or "")]
)
def test_an_example_gives_what_it_shows(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = pkgutil.resolve_name(path).__doc__
    example = doctest.DocTestParser().get_doctest(text, {"cea": cea}, path, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
