"""The user's regular expressions: reading by one, and proposing one for a value."""

import re
from collections import deque
from collections.abc import Iterator

from cea_interop.simulators.outputs.findings import UNDEFINED, Finding, Span, line_around
from cea_interop.simulators.outputs.values import NO_VALUE, is_undefined

_CUT_BEFORE = re.compile(r"(?:\d\.?|[\s=:(]-|\d[eEdD][-+]?)\Z")
_CUT_AFTER = re.compile(r"\.?\d|\.?[eEdD][-+]?\d")
_TOKEN = re.compile(r"(?P<number>(?<!\w)[-+]?\.?\d[\d.]*(?:[eEdD][-+]?\d+)?)|(?P<space>\s+)|\w+|.")
_GROUPS = (
    r"(\S+)",
    r"([^\s,;|]+)",
    r"([^\s;|]+)",
    r"([^\s,;|\x22\x27<)\]}]+)",
    r"([-+.\deE]+)",
    r"([-+\d .,]*\d)",
)
_NEXT_WORD = re.compile(r"[ \t]+[^\W\d]\S{0,30}")
_LONGEST_CONTEXT, _MOST_LINES_UP = 200, 6


def _last_match(pattern: str, text: str) -> re.Match[str] | None:
    return next(iter(deque(re.finditer(pattern, text, re.MULTILINE), maxlen=1)), None)


def by_pattern(pattern: str, text: str) -> Finding | None:
    if not (match := _last_match(pattern, text)):
        return None
    start, end = match.span(1) if match[1] is not None else (match.end(), match.end())
    # A group that takes only digits would pass over a later line that has none.
    label = text[max(match.start(), line_around(text, start)[0]) : start].rstrip()
    if re.search(r"[^\W\d]", label) and len(label) < _LONGEST_CONTEXT:
        anchor = r"^[ \t]*" if pattern.startswith("^") else r"(?<!\w)"
        failed = re.compile(rf"{anchor}{re.escape(label.lstrip())}[ \t]*({NO_VALUE})", re.MULTILINE)
        later = failed.search(text, end)
        if later and not (pattern.startswith(r"\A") or "\n" in match[0]):
            return Finding(later.span(1), UNDEFINED)
    cell = text[start:end].strip()
    if is_undefined(cell):
        return Finding((start, end), UNDEFINED)
    cut_before = text[start].isdigit() and _CUT_BEFORE.search(text[max(0, start - 3) : start])
    fixed_width = re.search(r"\{\d+\}\)|\{\d+\}\(", pattern) and not re.search(
        r"\)\{\d+\}", pattern
    )
    if (cut_before or (text[end - 1] in "0123456789." and _CUT_AFTER.match(text, end))) and not (
        fixed_width or match[0].endswith("-" + cell)
    ):
        return Finding((start, end), cell, doubt=f"its pattern takes only {cell!r} of a number")
    return Finding((start, end), cell)


def propose_pattern(text: str, span: Span, header: Span | None) -> str | None:
    """One whose last match in this text is the span, with other numbers left open if possible."""
    for group in _GROUPS:
        if (match := re.compile(group).match(text, span[0])) and match.end() == span[1]:
            for pattern in _candidates(text, span, header, group):
                if (found := _last_match(pattern, text)) and found.span(1) == span:
                    return pattern
            break
    return None


def _candidates(text: str, span: Span, header: Span | None, group: str) -> Iterator[str]:
    start, line_start = span[0], line_around(text, span[0])[0]
    before = text[line_start:start]
    if header and len(before) < 10 * _LONGEST_CONTEXT:
        title = r"^[ \t]*" + _loosely(text[slice(*header)].strip()[:_LONGEST_CONTEXT]) + r".*\n"
        row = r"[ \t]*" + _loosely(before.lstrip()) + group
        yield title + r"(?:[^\d\n]*\n)*(?:[^\w\n]*\d.*\n)*" + row
        yield title + rf"(?:.*\n){{{text.count(chr(10), header[1] + 1, line_start)}}}" + row
    word = _NEXT_WORD.match(text, span[1])
    endings = [group, *([group + _loosely(word[0]) + r"(?!\w)"] if word else [])]
    contexts = [*_contexts(text, line_start, start)]
    for anchor, context in contexts:
        for keep_counts in (False, True):
            for ending in endings:
                if re.search(r"[^\W\deE]", context) or ending != group:
                    yield anchor + _loosely(context, keep_counts) + ending
    # Else only its place among its like tells it apart.
    anchor, context = contexts[0]
    label = anchor + _loosely(context)
    count = sum(m.start() < span[1] for m in re.finditer(label + group, text, re.MULTILINE))
    yield rf"\A(?>[\s\S]*?{label}(?=\S)){{{count}}}{group}"


def _contexts(text: str, line_start: int, start: int) -> Iterator[tuple[str, str]]:
    """More and more of what comes before a value, each after its anchor."""
    if start - line_start > _LONGEST_CONTEXT or "{" in text[line_start:start]:
        first = max(line_start, start - _LONGEST_CONTEXT)
        words = [*re.compile(r"(?<![\w.])[^\W\d]").finditer(text, first, start)]
        yield from (
            (r"\b", text[word.start() : start]) for word in reversed(words[-_MOST_LINES_UP:])
        )
        if not words:
            yield "", text[start - 1 : start]
        return
    for _ in range(_MOST_LINES_UP):
        yield r"^[ \t]*", text[line_start:start].lstrip()
        line_start = line_around(text, max(0, line_start - 1))[0]
        if start - line_start > 2 * _LONGEST_CONTEXT:
            return


def _loosely(context: str, keep_counts: bool = False) -> str:
    """A regular expression for this text, with any numbers and spaces where it has some."""
    parts: list[str] = []
    for token in _TOKEN.finditer(context):
        if token["number"] and not (keep_counts and token[0].isdigit()):
            parts.append(r"[-+.\w*]+")
        elif token["space"]:
            parts.append(r"\s*" if parts and parts[-1] in "=:," else r"\s+")
        elif token[0] == "'" or not token[0].isprintable():  # neither can stand in TOML's quotes
            parts.append(".")
        else:
            parts.append(re.escape(token[0]).replace(r"\#", "#"))
    return "".join(parts) + r"\s*" * context.endswith(("=", ":"))
