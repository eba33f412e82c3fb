"""What the words before a name, and the heading above it, say about its value."""

import re
from dataclasses import replace

from cea_interop.simulators.outputs.matches import Context
from cea_interop.tables.units import is_unit


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", text.lower())


def _word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


STEPS = _word_set(
    "step steps iter iters iteration iterations it time timestep t cycle cycles increment inc "
    "epoch pass sweep history log index"
)
FINAL = _word_set(
    "final result results summary output outputs converged computed calculated resulting updated "
    "new last end corrected refined solution done finished complete completed response responses "
    "optimized optimised optimal best"
)
FOOTERS = _word_set("total totals sum mean average avg max maximum min minimum elapsed cpu")
# These may stand right before a name without making it a longer one.
_JOINING = _word_set("the a an and with gives giving yields now is has then info debug note notice")
_FILLERS = _JOINING | _word_set(
    "at after of for in value values data parameters parameter params design"
)
_INPUTS = _word_set(
    "input inputs initial starting echo given requested target allowable allowed limit limits "
    "expected previous old guess"
)
_IN_FORMULA = re.compile(r"(?:[\w)\]] ?[/*^+] ?|\w[(\[]|[@$\\]|(?<!\w)-|</)$")
_NEW_CLAUSE = re.compile(r"(?<=\d) ++[-=]> |= ?[-+.\deE]++ / ")
_LAST_WORDS = re.compile(r"(?<![\w/^°%])(?:[^\W\d][\w/^]*+(?:-|\.?[ \t]*+))++[(\"']?$")
_HEADING = re.compile(r"\[+[^\[\]]+\]+|[^=]+[:{]|<\w[^<>]*>|[^\W\d]\w*(?: \w+)?")
_MOST_LINES_UP = 12


def marks_input(text: str) -> bool:
    """Whether a heading such as `Input parameters` says that inputs are only repeated."""
    telling = set(words_of(text)) - _FILLERS - STEPS - {"summary"}
    return bool(telling) and telling <= _INPUTS


def is_neutral(text: str) -> bool:
    """Whether the words only say when a value was reached, as `after step 3` and `final` do."""
    return all(word in FINAL or word in STEPS or word in _FILLERS for word in words_of(text))


def longer_name(before: str, name: str, after: str = "") -> Context | None:
    """The context of a name with these words on each side. None for an input's."""
    words, printed = words_of(f"{before} {after}"), before + name + after
    if not _INPUTS.isdisjoint(words):
        return None
    final = bool(words) and words[-1] in FINAL and is_neutral(before + after)
    label = " ".join((*words_of(before), name.lower(), *words_of(after)))
    return Context(label, printed if printed.count("(") == printed.count(")") else "", final=final)


def with_note(
    context: Context, name: str, space: str | None, note: str | None, stated: str | None
) -> Context | None:
    """Add what is in brackets after a name. None if that makes it another quantity."""
    if note is None or note.strip() in ("-", ""):
        return context
    if is_unit(note, stated) or (space and stated and not note.replace(" ", "").isalpha()):
        return replace(context, unit=note)
    if not space:
        return None  # Cl(f) is not Cl
    if words_of(note) and is_neutral(note):
        return context
    longer = longer_name("", context.spelling or name, f"{space}({note})")
    return longer and replace(longer, final=True)


def context_after(before: str, name: str) -> Context | None:
    """The context of a name that follows this text on its line. None if it is no output's label."""
    before = _NEW_CLAUSE.split(before)[-1]
    if _IN_FORMULA.search(before[-5:]):
        return None
    start = last.start() if (last := _LAST_WORDS.search(before)) else len(before)
    words = [*re.compile(r"\S+\s*").finditer(before, start)]
    for count, word in enumerate(words):
        text, previous = word[0].strip(), before[: word.start()].rstrip(" \t.")[-1:]
        is_value = not count and (previous == "=" or (previous.isdigit() and is_unit(text)))
        is_step = word is words[-1] and text.lower() in STEPS - {"time", "step", "log"}
        if is_value or is_step or text.lower() in _JOINING:
            start = word.end()
    scope = re.sub(r"(?:\w+ *)?= *[^\s,;]*", "", before[:start])  # without other labelled values
    if marks_input(scope):
        return None
    context = longer_name(before[start:], name) if start < len(before) else Context()
    return context and replace(context, scope=" ".join(words_of(scope)))


def under_heading(context: Context, text: str, line_start: int) -> Context | None:
    """Add the `[section]` that a line is in, or the line that it is indented under."""
    indent = _indent(text[line_start : line_start + 100])
    above = text[max(0, line_start - 1000) : line_start].split("\n")[-_MOST_LINES_UP - 1 : -1]
    for line in reversed(above):
        if not (content := line.strip()):
            break
        if _indent(line) < indent or (content[0] == "[" and content[-1] == "]"):
            if _HEADING.fullmatch(content) and marks_input(content):
                return None
            return replace(context, scope=" ".join(words_of(f"{content:.80} {context.scope}")))
    return context


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip(" \t-"))
