"""Values in JSON objects and Python dicts, wherever in a text they stand."""

import functools
import json
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from cea_interop.simulators.outputs.matches import Context, Match, OutputName, Span
from cea_interop.simulators.outputs.run_texts import TextBlock
from cea_interop.simulators.outputs.values import value_at
from cea_interop.simulators.outputs.wording import STEPS, is_neutral, marks_input, words_of
from cea_interop.tables.columns import folded, spelled_by
from cea_interop.tables.units import is_unit

_STRING = r""""(?:[^"\\\n]|\\.){0,100000}+"|'(?:[^'\\\n]|\\.){0,1000}+'"""
_START = re.compile(rf"\{{\s*+(?:{_STRING})\s*+:")
# A line that starts with a word breaks off an object that was never closed.
_STRUCTURE = rf"(?P<string>{_STRING})(?P<key>\s*+:)?|[{{}}\[\]]|\n(?=[^\s\"'{{}}\[\],\d-])"
_SKIPPING = re.compile(rf"{_STRUCTURE}|[\"'].*+")
_READING = re.compile(rf"{_STRUCTURE}|[\w.]++\(|dtype=\w++|(?P<scalar>[^\s,()\[\]{{}}]++)")
_IN_TUPLE = re.compile(r"\)?,\s*+(?:[-+.\d]|np\.|nan)")
_FIELD = re.compile(rf"({_STRING})\s*+:\s*+({_STRING})?")
_FIRST_FIELDS = re.compile(rf"(?:[^{{}}\"']{{1,200}}+|{_STRING}){{0,40}}+")
_WITH_UNIT = re.compile(r"(.{1,200}?) ?[(\[]([^()\[\]]+)[)\]]")
_LABEL_KEYS, _VALUE_KEYS = ("name", "label", "key", "quantity", "metric"), ("value", "val")
_DEEPEST, _LONGEST_CACHED_LINE, _MOST_CACHED = 100, 2000, 10_000
_Targets = tuple[tuple[str, Context], ...]  # the names that a value counts for


@dataclass(slots=True)
class _Level:
    """An open object or array: the keys that lead to it, and an object's first string fields."""

    path: tuple[str, ...]
    fields: dict[str, str] | None
    inner_path: tuple[str, ...] = ()
    targets: _Targets = ()


class JsonScanner:
    """Follows the objects of one file. `units` has those that they state apart from the values."""

    def __init__(self, names: Sequence[OutputName]) -> None:
        self._names = {name.text: name for name in names}
        self._alike: dict[str, list[str]] = {}
        for name in self._names:
            self._alike.setdefault(folded(name), []).append(name)
        self._levels: list[_Level] = []
        self._position, self._starts_list = 0, False
        self._targets = functools.lru_cache(_MOST_CACHED)(self._find_targets)
        self._lines: dict[object, tuple[int, list[tuple[str, Match]]]] = {}
        # A line's shape hides the digits that tell g1 from g2.
        numbered = [re.escape(word) for n in names for word in re.findall(r"\D\d+", n.text)]
        self._numbered = re.compile("|".join(numbered) or "^$", re.IGNORECASE)
        self.units: dict[str, str] = {}

    def scan(self, block: TextBlock) -> tuple[dict[str, list[Match]], list[Span]]:
        """The matches in the next block by name, and the stretches of text between objects."""
        matches, gaps = defaultdict[str, list[Match]](list), list[Span]()
        text, at = block.text, max(block.start, self._position - block.offset)
        while at < block.stop:
            if not self._levels:
                opening = _START.search(text, at)
                start = min(opening.start(), block.stop) if opening else block.stop
                gaps += [(at, start)] * (start > at + 1)
                if (at := start) == block.stop:
                    break
            length, found = self._object(block, at)
            for name, (start, end, context) in found:
                matches[name].append((at + start, at + end, context))
            at += length
        self._position = block.offset + at
        return matches, gaps

    def _object(self, block: TextBlock, at: int) -> tuple[int, list[tuple[str, Match]]]:
        """The length of an object or of its part in this block, and its matches from `at`."""
        line_end = block.text.find("\n", at, at + _LONGEST_CACHED_LINE)
        if self._levels or line_end < 0:
            return self._follow(block, at)
        key = block.shape[at:line_end], *self._numbered.findall(block.text, at, line_end)
        if not (known := self._lines.get(key)):
            known = self._follow(block, at)
            if not self._levels and at + known[0] <= line_end and len(self._lines) < _MOST_CACHED:
                self._lines[key] = known
        return known

    def _follow(self, block: TextBlock, origin: int) -> tuple[int, list[tuple[str, Match]]]:
        text, levels, at, found = block.text, self._levels, origin, list[tuple[str, Match]]()

        def add(start: int, end: int, **changes: Any) -> None:
            if self._starts_list and levels[-1].fields is None:
                self._starts_list, changes["starts_list"] = False, True
            for name, context in levels[-1].targets:
                context = replace(context, **changes) if changes else context
                found.append((name, (start - origin, end - origin, context)))

        while at < block.stop:
            token = (_READING if levels and levels[-1].targets else _SKIPPING).search(text, at)
            if not token or token[0] == "\n" or len(levels) > _DEEPEST:
                at = token.end() if token else block.stop
                if token or at == len(text):
                    add(at - bool(token), at - bool(token))  # the value may be cut off
                    levels.clear()
                break
            (start, at), kind = token.span(), token.lastgroup
            if kind == "scalar":
                add(start, at if at < len(text) else start)
                if levels[-1].fields is not None and not _IN_TUPLE.match(text, at):
                    levels[-1].targets = ()
            elif kind == "key":
                self._enter_key(levels[-1], _unquoted(token["string"]))
            elif kind == "string":
                self._note_unit(levels[-1].inner_path, token[0])
                value = value_at(token[0][1:-1], 0, None) if levels[-1].targets else None
                if value and not value.doubt:
                    unit = {"unit": value.unit} if value.unit else {}
                    add(start + 1 + value.start, start + 1 + value.end, **unit)
                else:
                    add(start + 1, at - 1)
            elif token[0] == "[":
                if text[at : at + 200].lstrip().startswith("]"):
                    add(start, start)
                outer = levels[-1]
                self._starts_list |= outer.fields is not None
                targets = tuple((name, replace(c, in_list=True)) for name, c in outer.targets)
                levels.append(_Level(outer.inner_path, None, outer.inner_path, targets))
            elif token[0] == "{":
                fields = _first_fields(text, at)
                if levels and fields.keys().isdisjoint(_VALUE_KEYS):
                    add(start, at, doubt="it has several parts")
                levels.append(_Level(levels[-1].inner_path if levels else (), fields))
            elif token[0] in "}]":
                levels.pop()
                if not levels:
                    break
                if levels[-1].fields is not None:
                    levels[-1].targets = ()
        if levels and at >= len(text) and levels[-1].fields is None:
            add(at, at)
        return at - origin, found

    def _enter_key(self, level: _Level, key: str) -> None:
        fields, path = level.fields or {}, (*level.path, key)
        is_value = key.lower() in _VALUE_KEYS
        unit = fields.get("unit") or fields.get("units") if is_value or len(fields) == 2 else None
        level.inner_path, level.targets = path, self._targets(path, unit)
        if is_value:  # {"name": "mass", "value": 1.5}, or "mass": {"value": 1.5}
            label = next(filter(None, map(fields.get, _LABEL_KEYS)), None)
            level.targets += self._targets((*level.path, label) if label else level.path, unit)
        if any(context.other_case for _, context in level.targets):
            level.targets = tuple(t for t in level.targets if t[0] == key or t[0] not in fields)

    def _find_targets(self, path: tuple[str, ...], unit: str | None) -> _Targets:
        if not path or path[-2:-1] in (("units",), ("unit",)):
            return ()
        *parents, key = path
        names, outer = spelled_by(key, self._alike), " ".join(parents)
        if not names and (parts := _WITH_UNIT.fullmatch(key)):
            key, unit = parts.groups()
            names = [n for n in spelled_by(key, self._alike) if is_unit(unit, self._names[n].unit)]
        dotted, context = ".".join((*parents, key)), Context(column="JSON", unit=unit)
        whole = ((dotted, context),) if parents and dotted in self._names else ()
        if parents and not (is_neutral(outer) and STEPS.isdisjoint(words_of(outer))):
            context = replace(context, label=dotted, spelling=dotted)
        elif parents:  # {"results": {"mass": 1.5}}
            context = replace(context, column=f"JSON {outer}")
        if marks_input(outer):
            return whole
        return whole + tuple((n, replace(context, other_case=n != key)) for n in names)

    def _note_unit(self, path: tuple[str, ...], quoted: str) -> None:
        """`"units": {"mass": "kg"}` and `"mass_unit": "kg"`."""
        if path[-2:-1] in (("units",), ("unit",)) or "".join(path[-1:]).endswith("_unit"):
            for name in spelled_by(path[-1].removesuffix("_unit"), self._alike):
                self.units[name] = _unquoted(quoted)


def _first_fields(text: str, at: int) -> dict[str, str]:
    """The keys of the object that opens before `at`, with those values that are strings."""
    flat = _FIRST_FIELDS.match(text, at)
    fields = _FIELD.findall(flat[0] if flat else "")
    return {_unquoted(key): _unquoted(value) for key, value in fields}


def _unquoted(quoted: str) -> str:
    try:
        return str(json.loads(quoted)) if "\\" in quoted else quoted[1:-1]
    except ValueError:
        return quoted[1:-1]
