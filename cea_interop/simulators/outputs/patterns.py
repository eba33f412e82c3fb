"""The user's regular expressions: reading by one, and proposing one for a value."""

import re
from collections.abc import Iterable, Iterator

from cea_interop.simulators.outputs.matches import Context, Match, Span, line_around
from cea_interop.simulators.outputs.run_texts import OutputFile, TextBlock, lower_case
from cea_interop.simulators.outputs.series import PrintedSeries
from cea_interop.simulators.outputs.values import NO_VALUE, NUMBER

# A pattern sees this many pieces of a file at once, and a match may run on into one more.
WINDOW = 16
_CUT_BEFORE = re.compile(r"(?:\d\.?|[\s=:(]-|\d[eEdD][-+]?)\Z")
_CUT_AFTER = re.compile(r"(?<=[\d.])(?:\.?\d|\.?[eEdD][-+]?\d)")
_TOKEN = re.compile(rf"(?P<number>(?<!\w){NUMBER})|(?P<space>\s+)|\w+|.")
_GROUPS = (
    r"(\S+)",
    r"([^\s,;|]+)",
    r"([^\s;|]+)",
    r"([^\s,;|\x22\x27<)\]}]+)",
    r"([-+]?[\d.]+(?:[eEdD][-+]?\d+)?)",
    r"([-+\d .,]*\d)",
)
_NEXT_WORD = re.compile(r"[ \t]+[^\W\d]\S{0,30}")
_LONGEST_CONTEXT, _MOST_LINES_UP, _BATCH = 200, 6, 50_000
_PLAIN = Context()


def series_by_pattern(pattern: str, file: OutputFile, keep: bool) -> PrintedSeries | None:
    """The group of every match, or None if there is none."""
    series, position, failure = PrintedSeries(None, keep=keep), 0, None
    for block in file.blocks(WINDOW):
        text, at = block.text, max(block.start, position - block.offset)
        matches: list[Match] = []
        for found in re.compile(pattern, re.MULTILINE).finditer(text, at):
            if found.start() >= block.stop:
                break
            if failure and (failed := failure.search(text, at, found.start())):
                matches.append((*failed.span(1), _PLAIN))
            if not matches:
                failure = _failure_pattern(found)
            matches.append(_group(found))
            at = found.end()
            if len(matches) >= _BATCH:
                series.extend(block, matches)
                matches = []
        if failure and (failed := failure.search(text, at)) and failed.start() < block.stop:
            matches.append((*failed.span(1), _PLAIN))
        if matches:
            series.extend(block, matches)
        position = block.offset + at
    return series if series.count else None


def _failure_pattern(found: re.Match[str]) -> re.Pattern[str] | None:
    """A group that takes only digits would pass over `mass = ****`. This finds such a line."""
    pattern, label = found.re.pattern, found.string[found.start() : max(0, found.start(1))].strip()
    if not re.search(r"[^\W\d]", label) or "\n" in found[0] or pattern.startswith(r"\A"):
        return None
    anchor = r"^[ \t]*" if pattern.startswith("^") else r"(?<!\w)"
    label = re.escape(label) if re.search(r"\d", pattern) else _loosely(label)
    return re.compile(rf"{anchor}{label}[ \t]*({NO_VALUE})", re.MULTILINE)


def _group(found: re.Match[str]) -> Match:
    text, (start, end) = found.string, found.span(1)
    if start < 0:
        return found.end(), found.end(), _PLAIN
    cut_before = text[start : start + 1].isdigit() and _CUT_BEFORE.search(text, start - 3, start)
    if cut_before or _CUT_AFTER.match(text, end):
        pattern = found.re.pattern
        fixed_width = re.search(r"\{\d+\}[()]", pattern) and not re.search(r"\)\{\d+\}", pattern)
        if not (fixed_width or found[0].endswith("-" + found[1])):
            return start, end, Context(doubt=f"its pattern takes only {found[1]!r} of a number")
    cell = found[1]
    start += len(cell) - len(cell.lstrip())
    return start, start + len(cell.strip()), _PLAIN


def propose_pattern(file: OutputFile, block: TextBlock, span: Span, name: str) -> str | None:
    """A pattern whose last match in the file is this span of one of its windows."""
    text = block.text
    ends = ((group, re.compile(group).match(text, span[0])) for group in _GROUPS)
    if not (group := next((g for g, found in ends if found and found.end() == span[1]), None)):
        return None
    is_whole_file = not block.offset and block.stop == len(text)
    for pattern in _candidates(text, span, group, name):
        if _ends_with(pattern, [block], block.offset + span[0], span[1] - span[0]) and (
            is_whole_file
            or _ends_with(pattern, file.blocks(WINDOW), block.offset + span[0], span[1] - span[0])
        ):
            return pattern
    return None


def _ends_with(pattern: str, blocks: Iterable[TextBlock], start: int, length: int) -> bool:
    """Whether the pattern's last match has this place in the file as its group."""
    reached = False
    for block in blocks:
        for found in re.compile(pattern, re.MULTILINE).finditer(block.text, block.start):
            if block.offset + found.start(1) > start:
                return False
            reached |= (block.offset + found.start(1), len(found[1])) == (start, length)
    return reached


def _candidates(text: str, span: Span, group: str, name: str) -> Iterator[str]:
    """Patterns that may single out the span, with those first that leave the most open."""
    start, line_start = span[0], line_around(text, span[0])[0]
    word = _NEXT_WORD.match(text, span[1])
    endings = [group, *([group + _loosely(word[0]) + r"(?!\w)"] if word else [])]
    contexts, before = [*_contexts(text, line_start, start)], text[line_start:start]
    if name.lower() not in before.lower() and (header := _line_above(text, line_start, name)):
        title = r"^[ \t]*" + _loosely(text[slice(*header)].strip()[:_LONGEST_CONTEXT]) + r".*\n"
        row = r"[ \t]*" + _loosely(before.lstrip()) + group
        if re.match(r"\s*[^\W\d]", before):  # a row with a name is found by it, wherever it is
            own, rest = re.split(r"(?=[\s,;|])", before.lstrip() + " ", maxsplit=1)
            yield rf"{title}(?:.*\n)*?[ \t]*{_loosely(own, True)}{_loosely(rest[:-1])}{group}"
        yield title + r"(?:[^\d\n]*\n)*(?:[^\w\n]*\d.*\n)*" + row
        yield title + rf"(?:.*\n){{{text.count(chr(10), header[1] + 1, line_start)}}}" + row
    for anchor, context in contexts:
        for keep_counts in (False, True):
            for ending in endings:
                if re.search(r"[^\W\deE]", context) or ending != group:
                    yield anchor + _loosely(context, keep_counts) + ending
    # Else only its place among its like tells it apart.
    if contexts:
        label = contexts[0][0] + _loosely(contexts[0][1])
        count = len(re.compile(rf"{label}(?=\S)", re.MULTILINE).findall(text, 0, start + 1))
        yield rf"\A(?>[\s\S]*?{label}(?=\S)){{{count}}}{group}"
    yield rf"\A(?:.*\n){{{text.count(chr(10), 0, start)}}}.{{{start - line_start}}}{group}"


def _line_above(text: str, at: int, name: str) -> Span | None:
    found = lower_case(text[:at]).rfind(name.lower())
    return line_around(text, found) if found >= 0 else None


def _contexts(text: str, line_start: int, start: int) -> Iterator[tuple[str, str]]:
    """More and more of what comes before a value, each after its anchor."""
    if start - line_start > _LONGEST_CONTEXT or "{" in text[line_start:start]:
        first = max(line_start, start - _LONGEST_CONTEXT)
        words = [*re.compile(r"(?<![\w.])[^\W\d]").finditer(text, first, start)]
        yield from ((r"\b", text[word.start() : start]) for word in words[::-1][:_MOST_LINES_UP])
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
    compact = re.sub(r"((?:\\[^sw]|[=_]))\1{3,}", r"\1+", "".join(parts))  # rules and dot leaders
    return compact + r"\s*" * context.endswith(("=", ":"))
