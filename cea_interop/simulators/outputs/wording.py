"""What the words before a name, and the heading above it, say about its value."""

import functools
import re
from collections.abc import Sequence
from dataclasses import replace

from cea_interop.simulators.outputs.findings import Context
from cea_interop.tables.units import is_unit


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


STEPS = _words(
    "step steps iter iters iteration iterations it time timestep t cycle cycles increment inc "
    "epoch pass sweep history log index"
)
FINAL = _words(
    "final result results summary output outputs converged computed calculated resulting updated "
    "new last end corrected refined solution done finished complete completed response responses "
    "optimized optimised optimal best"
)
PARTS = _words(
    "mode node element part case layer port zone patch surface body region probe point sensor set "
    "component member stage blade station"
)
# These may stand right before a name without making it another one.
_JOINING = _words("the a an and with gives giving yields now is has then info debug note notice")
_IDLE = _JOINING | _words("at after of for in value values data parameters parameter params design")
_ECHOES = _words(
    "input inputs initial starting echo given requested target allowable allowed limit limits "
    "expected previous old guess"
)
_TOKEN = re.compile(r"\d(?:[\w.]|[-+:](?=\d))*|[^\W\d][\w/^]*|[°%][\w/]*|\S")
_DIGITS = re.compile(r"\d+")
_NUMBERED_PART = re.compile(rf"\b(?:{'|'.join(sorted(PARTS))})\W{{0,9}}(?:no\W+)?\d+", re.I)
_JOINED = re.compile(r"(?:[\w)\]] ?[/*^+] ?|\w[(\[]|[@$\\]|(?<!\w)-|</)$")
_NEW_CLAUSE = re.compile(r"(?<=\d) ++[-=]> |= ?[-+.\deE]++ / ")
_COMMENT = re.compile(r"\s*(?:[#!]|//)(?![#!])")
_HEADING = re.compile(
    r"\[+[^\[\]]+\]+|[^=]+[:{]|[^=]+ write|<\w[^<>]*>|(?!\w+ing\b)[^\W\d]\w*(?: \w+)?"
)
_MOST_LINES_UP = 12


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", text.lower())


def context_of(scope: Sequence[str], qualifier: Sequence[str] = ()) -> Context | None:
    """From words in small letters. None for an input that is only repeated."""
    telling = [word for word in scope if word not in _IDLE and word not in STEPS]
    if _is_echo(telling) or _ECHOES.intersection(qualifier):
        return None
    if qualifier:
        final = qualifier[-1] in FINAL and _all_neutral(qualifier)
        return Context(" ".join((*telling, *qualifier)), qualified=True, final=final)
    final = not FINAL.isdisjoint(telling)
    return Context(" ".join(word for word in telling if word not in FINAL), final=final)


def _is_echo(words: Sequence[str]) -> bool:
    telling = {word for word in words if word not in _IDLE} - {"summary"}
    return bool(telling) and telling <= _ECHOES


def _all_neutral(words: Sequence[str]) -> bool:
    return all(word in FINAL or word in STEPS or word in _IDLE for word in words)


def says_when(text: str) -> bool:
    """As `after step 3` does."""
    words = words_of(text)
    return _all_neutral(words) and not _IDLE.issuperset(words)


def context_after(before: str) -> Context | None:
    """Of a name that follows this text on its line. None if it is no label, or an input's."""
    context, has_parts = _context_after(_DIGITS.sub("0", before))
    if context and has_parts:
        return context.within(" ".join(_NUMBERED_PART.findall(before)).lower())
    return context


@functools.lru_cache(maxsize=4096)
def _context_after(before: str) -> tuple[Context | None, bool]:
    before = _NEW_CLAUSE.split(before)[-1]
    if _JOINED.search(before[-5:]):
        return None, False
    scope = ["#"] if _COMMENT.match(before) else []
    run: list[str] = []
    label: list[str] = []  # the words before an = or :, which a value may yet use up
    previous = ""
    for token in _TOKEN.findall(re.sub(r"(?<=[^\W\d])[-.](?= ?$|[^\W\d])", " ", before)):
        if token[0].isdigit():
            run, label = [], []
        elif previous == "=" and token[0].isalpha():
            label = []
        elif previous[:1].isdigit() and is_unit(token):
            pass
        elif token[0].isalpha():
            run += words_of(token)
        elif token not in "-+.([)]\"'" or (token in "-]" and run):
            scope, label, run = scope + label, run, []
        previous = token
    scope += label
    if run and (run[-1] in _JOINING or run[-1] in STEPS - {"time", "step", "log"}):
        scope, run = scope + run, []
    return context_of(scope, run), bool(_NUMBERED_PART.search(before))


def under_heading(context: Context, text: str, line_start: int, line: str) -> Context | None:
    """Add the `[section]` that a line is in, or the `heading:` that it is indented under."""
    indent = len(line) - len(line.lstrip(" \t-"))
    above = text[max(0, line_start - 1000) : line_start].split("\n")[-_MOST_LINES_UP - 1 : -1]
    for other in reversed(above):
        content = other.strip()
        if not content:
            break
        outer = len(other) - len(other.lstrip(" \t-")) < indent
        if outer or content[0] == "[":
            if len(content) < 80 and (heading := _HEADING.fullmatch(content)):
                if (above_it := context_of(words_of(heading[0]))) is None:
                    return None
                parts = " ".join(_NUMBERED_PART.findall(content))
                final = context.final or (above_it.final and not context.qualified)
                return replace(context.within(above_it.scope).within(parts), final=final)
            if outer:
                break
        elif len(content) < 40 and not _DIGITS.search(content):
            # Without indentation, results may follow the inputs under the same heading.
            return context.within("input") if _is_echo(words_of(content)) else context
    return context
