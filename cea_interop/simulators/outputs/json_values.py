"""Values in JSON objects and Python dicts, wherever in a text they stand."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from cea_interop.simulators.outputs.findings import UNDEFINED, Context, Finding, Span
from cea_interop.simulators.outputs.values import is_undefined, value_at
from cea_interop.simulators.outputs.wording import PARTS, STEPS, context_of, words_of
from cea_interop.tables.columns import folded, spelled_by
from cea_interop.tables.units import is_unit

_STRING = r""""(?:[^"\\\n]|\\.){0,100000}+"|'(?:[^'\\\n]|\\.){0,1000}+'"""
_START = re.compile(rf"\{{\s*+(?:{_STRING})\s*+:")
_TOKEN = re.compile(rf"({_STRING})(\s*+:\s*+)?|[{{}}\[\]]|\n(?=[^\s\"'{{}}\[\],\d-])|[\"'].*+")
_TEXT = re.compile(_STRING)
_SCALAR = re.compile(r"(\[\s*+)?(?:np\.\w+\()?([^\s,()\[\]{}]*+)\)?\s*+(?(1)(,\s*+)?)")
_WITH_UNIT = re.compile(r"(.+?) ?[(\[]([^()\[\]]+)[)\]]")
_LABEL_KEYS, _VALUE_KEYS = ("name", "label", "key", "quantity", "metric"), ("value", "val")
_FLAT = re.compile(rf"\{{(?:[^{{}}\[\]\"'\n]++|{_STRING})*+\}}")
_LIST_END = re.compile(r"(?:[^,\[\]{}]*+,)*+\s*+([^\s,\[\]{}]++)\s*+\]")
_DEEPEST, _ENOUGH, _MOST_SHOWN = 50, 20, 5
_Entries = list[tuple[tuple[str, ...], Finding]]  # each after the keys that lead to it


@dataclass(slots=True)
class _Level:
    """An open object or array: the keys that lead to it, and where its own keys' values start."""

    path: tuple[str, ...]
    is_array: bool
    key: str = ""
    count: int = 0
    fields: dict[str, int] = field(default_factory=dict)


class JsonValues:
    """`found` has the findings by name, and `spans` the places of the outermost objects."""

    def __init__(self, text: str, units: Mapping[str, str | None]) -> None:
        """`units` has every name that is looked for."""
        self._text, self._units = text, units
        self._names: dict[str, list[str]] = {}
        for name in units:
            self._names.setdefault(folded(name), []).append(name)
        self._keys: dict[str, tuple[str, list[str], str | None]] = {}
        self.found: dict[str, list[Finding]] = {}
        self.spans = [*_objects(text)]
        # Of many objects, as in JSON Lines, the last few that have a name will do for it.
        wanted = {name: re.split(r"[\W_]", folded(name))[0] for name in units}
        for span in reversed(self.spans):
            content = text[slice(*span)].casefold()
            if "\\u" not in content and not any(word in content for word in wanted.values()):
                continue
            for name, entries in self._entries(span).items():
                self.found.setdefault(name, []).extend(self._ranked(name, entries))
                if len(self.found[name]) > _ENOUGH:
                    wanted.pop(name, None)

    def _entries(self, span: Span) -> dict[str, _Entries]:
        levels: list[_Level] = []
        entries: dict[str, _Entries] = {}
        for token in _TOKEN.finditer(self._text, *span):
            if token[2]:
                levels[-1].key = key = self._key(token[1])[0]
                levels[-1].fields[token[1]] = levels[-1].fields[key.lower()] = token.end()
            elif token[0] in "{[":
                levels.append(_Level(_path_into(levels), token[0] == "["))
            elif token[0] in "}]":
                self._close(levels.pop(), entries)
        while levels:
            self._close(levels.pop(), entries)
        return entries

    def _key(self, quoted: str) -> tuple[str, list[str], str | None]:
        """Its text, the names that it may be, and the unit that it gives."""
        if quoted not in self._keys:
            key, unit = _unquoted(quoted), None
            names = spelled_by(key, self._names)
            if not names and len(key) < 200 and (parts := _WITH_UNIT.fullmatch(key)):
                names, unit = spelled_by(parts[1], self._names), parts[2]
                names = [name for name in names if is_unit(unit, self._units[name])]
                key = parts[1] if names else key
            self._keys[quoted] = key, names, unit
        return self._keys[quoted]

    def _close(self, level: _Level, entries: dict[str, _Entries]) -> None:
        for quoted, at, path, unit in self._fields(level):
            key, names, key_unit = self._key(quoted)
            dotted = ".".join((*path, key))
            if path and dotted in self._units:
                entries.setdefault(dotted, []).append(((), self._value(at, dotted, unit, dotted)))
            for name in names:
                if not self._text.startswith("{", at):
                    found = self._value(at, name, key_unit or unit, key)
                    entries.setdefault(name, []).append((path, found))
        if level.path and level.fields and level.fields.keys().isdisjoint(_VALUE_KEYS):
            for name in spelled_by(level.path[-1], self._names):  # "mass": {"wing": 1}
                starts = sorted(set(level.fields.values()))[:_MOST_SHOWN]
                first, *others = (self._value(at, name, None, level.path[-1]) for at in starts)
                spans = tuple(other.span for other in others)
                found = replace(first, doubt="it has several parts", others=spans)
                entries.setdefault(name, []).append((level.path[:-1], found))

    def _fields(self, level: _Level) -> Iterator[tuple[str, int, tuple[str, ...], str | None]]:
        """Each quoted key, the start of its value, the path to it, and a unit beside it."""
        fields = level.fields
        unit = self._string_at(fields.get("unit", fields.get("units")))
        kinds = (self._string_at(at) for key, at in fields.items() if key in PARTS or key == "name")
        path = (*level.path, *filter(None, kinds))
        for quoted, at in fields.items():
            if quoted.startswith(('"', "'")) and (level.path or self._key(quoted)[1]):
                own = self._string_at(fields.get(f"{self._key(quoted)[0].lower()}_unit"))
                yield quoted, at, path, own or (unit if len(fields) == 4 else None)
        if (value := next((fields[key] for key in _VALUE_KEYS if key in fields), None)) is None:
            return
        labels = (self._string_at(fields.get(key)) for key in _LABEL_KEYS)
        if label := next(filter(None, labels), None):  # {"name": "mass", "value": 1.5}
            yield json.dumps(label), value, tuple(k for k in level.path if k[:1] != "#"), unit
        elif level.path:  # "mass": {"value": 1.5}
            yield json.dumps(level.path[-1]), value, level.path[:-1], unit

    def _string_at(self, at: int | None) -> str | None:
        string = None if at is None else _TEXT.match(self._text, at)
        return _unquoted(string[0]) if string else None

    def _value(self, at: int, name: str, unit: str | None, spelling: str) -> Finding:
        text = self._text
        if string := _TEXT.match(text, at):
            content, span = _unquoted(string[0]).strip(), (at + 1, string.end() - 1)
            found = value_at(content, 0, self._units[name])
            if not found or found.doubt:
                return Finding(span, content or UNDEFINED, unit, spelling=spelling)
            span = span[0] + found.span[0], span[0] + found.span[1]
            return Finding(span, found.cell, found.unit or unit, spelling=spelling)
        scalar = _SCALAR.match(text, at)
        assert scalar is not None
        cell = scalar[2] if scalar.end(2) < len(text) else ""  # else it may be cut off
        cell += "e0" * bool(re.fullmatch(r"-?\d+\.\d{3}", cell))  # no mark between thousands
        found = Finding(
            scalar.span(2), UNDEFINED if is_undefined(cell) else cell, unit, spelling=spelling
        )
        if scalar[3] or text.startswith(("[", "{"), scalar.end(2)):
            others = (last.span(1),) if (last := _LIST_END.match(text, scalar.end())) else ()
            return replace(found, doubt="it is a list", others=others)
        return found

    def _ranked(self, name: str, entries: _Entries) -> Iterator[Finding]:
        """In one object, a key at the top outranks nested ones, and `units` gives the unit."""
        unit = next((f.cell for path, f in entries if path[-1:] in (("units",), ("unit",))), None)
        has_top = any(not path for path, _ in entries)
        exact = {path for path, found in entries if found.spelling == name}
        for path, found in entries:
            if path[-1:] in (("units",), ("unit",)) or (path in exact and found.spelling != name):
                continue
            context = context_of(words_of(" ".join(path))) if path else Context()
            if context is None:
                continue
            if path and (has_top or not context.final or context.scope):
                context = context.within(" ".join(k for k in path if re.search(r"\d", k)))
            if path and has_top:
                context = replace(
                    context, qualified=True, final=context.final and not context.scope
                )
            yield replace(found, context=context, unit=found.unit or unit)


def _objects(text: str) -> Iterator[Span]:
    """Each to its end, or to where it breaks off."""
    end = 0
    while start := _START.search(text, end):
        flat, depth = _FLAT.match(text, start.start()), 0
        end = flat.end() if flat else len(text)
        for token in () if flat else _TOKEN.finditer(text, start.start()):
            depth += (token[0] in "{[") - (token[0] in "}]")
            if not depth or token[0] == "\n":
                end = token.end()
                break
        yield start.start(), end


def _path_into(levels: list[_Level]) -> tuple[str, ...]:
    """The items of an array differ by their number, unless they are steps of a history."""
    if not levels or len((outer := levels[-1]).path) >= _DEEPEST:
        return levels[-1].path if levels else ()
    if not outer.is_array:
        return (*outer.path, outer.key)
    outer.count += 1
    is_history = outer.path and not STEPS.isdisjoint(words_of(outer.path[-1]))
    return outer.path if is_history else (*outer.path, f"#{outer.count}")


def _unquoted(quoted: str) -> str:
    try:
        return str(json.loads(quoted)) if "\\" in quoted else quoted[1:-1]
    except ValueError:
        return quoted[1:-1]
