"""Rules that join comparisons and tests of categories with `and`, `or`, `not` and brackets.

A rule is parsed into negation normal form: each `not` is pushed down into the comparisons.

Quoted text is a name, as in any formula, except opposite a categorical variable, where it is one of
that variable's options. A category has no size, so no formula could stand there.
"""

import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from cea_interop.common.checks import unknown_name
from cea_interop.common.formulas import DEEPEST, LONGEST, Formula
from cea_interop.common.relations import Relation

_OR, _AND, _NOT = (re.compile(rf"(?<![\w.]){word}(?![\w.])", re.I) for word in ("or", "and", "not"))
_IN = re.compile(r"(?<![\w.])(not\s+)?in\s*(?=[(\[] *[)\]]\s*$)", re.I)
_EQUALITY = re.compile(r"!=|≠|(?<![<>])==?")
_LOGIC = re.compile(r"(?<![\w.])((and|or|not)(?![\w.])|in\s*[(\[])|!=|≠", re.I)
_COMMA = re.compile(",")
_QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"|`[^`]*`")
_WORDS = {"true": True, "false": False, "none": None}


@dataclass(frozen=True)
class Comparison:
    """left - right <= slack, or < if `strict`, or == if `equal`."""

    left: Formula
    right: Formula
    equal: bool = False
    strict: bool = False
    slack: float = 0.0

    @property
    def names(self) -> tuple[str, ...]:
        return *self.left.names, *self.right.names


@dataclass(frozen=True)
class Membership:
    """The categorical variable `name` takes an option whose flag in `allowed` is set."""

    name: str
    allowed: tuple[bool, ...]


@dataclass(frozen=True)
class AllOf:
    parts: tuple["Rule", ...]


@dataclass(frozen=True)
class AnyOf:
    parts: tuple["Rule", ...]


Rule = Comparison | Membership | AllOf | AnyOf


def joined(kind: type[AllOf | AnyOf], rules: Iterable[Rule]) -> Rule:
    """The rules under one `kind`, without a level that only repeats it or has a single part."""
    parts = [part for rule in rules for part in (rule.parts if type(rule) is kind else [rule])]
    return parts[0] if len(parts) == 1 else kind(tuple(parts))


def negated(rule: Rule) -> Rule:
    """The opposite rule. Where a formula is undefined, neither of the two holds."""
    match rule:
        case AllOf(parts):
            return joined(AnyOf, map(negated, parts))
        case AnyOf(parts):
            return joined(AllOf, map(negated, parts))
        case Membership(name, allowed):
            return Membership(name, tuple(not flag for flag in allowed))
    if rule.equal:
        below = replace(rule, equal=False, strict=True)
        return AnyOf((below, replace(below, left=rule.right, right=rule.left)))
    return Comparison(rule.right, rule.left, strict=not rule.strict, slack=0.0 - rule.slack)


def leaves(rule: Rule) -> Iterator[Comparison | Membership]:
    if isinstance(rule, AllOf | AnyOf):
        for part in rule.parts:
            yield from leaves(part)
    else:
        yield rule


def has_logic(text: str) -> bool:
    """Whether the text has `and`, `or`, `not`, `!=` or `in [...]` outside quotes."""
    return bool(_LOGIC.search(_QUOTED.sub("''", text)))


def _masked(text: str) -> str:
    """The text with blanks for all that is inside quotes or brackets."""
    unquoted = _QUOTED.sub(lambda found: "'" * len(found[0]), text)
    kept, depth = [], 0
    for character in unquoted:
        depth -= character in ")]"
        kept.append(" " if depth > 0 else character)
        depth += character in "(["
    return "".join(kept)


def _split(text: str, separator: re.Pattern[str]) -> list[str]:
    """The parts between the separators that are outside quotes and brackets."""
    cuts = [0, *(end for found in separator.finditer(_masked(text)) for end in found.span()), None]
    return [text[start:end].strip() for start, end in zip(cuts[::2], cuts[1::2], strict=True)]


def _unquoted(text: str) -> str:
    return text[1:-1] if _QUOTED.fullmatch(text) else text


class RuleParser:
    """Parses rules such as "a + b <= 1" or "alloy != 'al' or joint in ['bolt', 'rivet']".

    Args:
        variables: The names of all variables. A rule is not checked for other names.
        options: The options of those variables that are categorical.
    """

    def __init__(self, variables: Collection[str], options: Mapping[str, Sequence[Any]]) -> None:
        self._variables, self._options = variables, options

    def parse(self, text: str) -> Rule:
        """The rule that `text` states. Raises ValueError, also for an unknown option."""
        if len(text) > 3 * LONGEST:
            raise ValueError(f"a formula may have {LONGEST:,} characters, got {len(text):,}")
        return self._rule(text, 0)

    def is_relation(self, text: str) -> bool:
        """Whether `text` is a plain relation of formulas, such as "1 <= a + b < 2"."""
        try:
            self._relation(text)
        except ValueError:
            return False
        return True

    def unknown_names(self, rule: Rule) -> list[str]:
        """The names in a rule that are not variables."""
        names = (n for leaf in leaves(rule) if isinstance(leaf, Comparison) for n in leaf.names)
        return [name for name in dict.fromkeys(names) if name not in self._variables]

    def _rule(self, text: str, depth: int) -> Rule:
        if depth > DEEPEST:
            raise ValueError(f"a rule may be nested {DEEPEST} deep")
        if not (text := text.strip()):
            raise ValueError("a comparison is missing, as beside an `and`, `or` or `not`")
        with suppress(ValueError):  # first, since a variable may be named "wear and tear" or "in"
            return self._relation(text)
        for kind, word in ((AnyOf, _OR), (AllOf, _AND)):
            if len(parts := _split(text, word)) > 1:
                return joined(kind, (self._rule(part, depth) for part in parts))
        if found := _NOT.match(text):
            return negated(self._rule(text[found.end() :], depth + 1))
        if re.fullmatch(r"\( *\)", _masked(text)):
            return self._rule(text[1:-1], depth + 1)
        return self._test(text)

    def _test(self, text: str) -> Rule:
        """One comparison, `!=`, `in [...]`, or a variable that is true or false."""
        masked = _masked(text)
        if found := _IN.search(masked):
            subject, listed = text[: found.start()].strip(), text[found.end() + 1 : -1].strip()
            items = _split(listed.removesuffix(","), _COMMA)
            if not all(items):
                raise ValueError("`in` needs a list of values, as in `n in [1, 2, 5]`")
            rule = self._one_of(subject, items)
            return negated(rule) if found[1] else rule
        if len(signs := list(_EQUALITY.finditer(masked))) == 1:
            left, right = _split(text, _EQUALITY)
            differ = signs[0][0] in ("!=", "≠")
            if self.category(right) and not self.category(left):
                left, right = right, left
            if (name := self.category(left)) and (other := self._other_category(name, right)):
                return self._same_option(name, other, differ)
            if left and right and (differ or name):
                rule = self._one_of(left, [right])
                return negated(rule) if differ else rule
        if name := self.category(text):
            if not all(isinstance(option, bool) for option in self._options[name]):
                raise ValueError(self._how_to_test(name))
            return Membership(name, tuple(self._options[name]))
        return self._relation(text)

    def category(self, text: str) -> str | None:
        """The categorical variable that `text` names, if any."""
        return next((name for name in (text, _unquoted(text)) if name in self._options), None)

    def _other_category(self, name: str, text: str) -> str | None:
        """The variable that `text` names opposite `name`. In quotes, an option of `name` wins."""
        is_option = text[:1] in ("'", '"') and _unquoted(text) in self._options[name]
        other = None if is_option else self.category(text)
        return None if other == name else other

    def _one_of(self, subject: str, items: list[str]) -> Rule:
        if (name := self.category(subject)) is None:
            return joined(AnyOf, (self._relation(f"{subject} == {item}") for item in items))
        chosen = {self._option_index(name, item) for item in items}
        return Membership(name, tuple(at in chosen for at in range(len(self._options[name]))))

    def _option_index(self, name: str, text: str) -> int:
        """Quoted text is matched as text. Bare text is a number or a truth value if it can be."""
        options, word = self._options[name], _unquoted(text)
        meanings: list[Any] = [word]
        if word == text:
            with suppress(ValueError):
                meanings.insert(0, int(text) if text.lstrip("+-").isdigit() else float(text))
            if text.lower() in _WORDS:
                meanings.insert(0, _WORDS[text.lower()])
        for meaning in meanings:
            if meaning in options:
                return options.index(meaning)
        printed = [str(option) for option in options]
        if printed.count(word) == 1:
            return printed.index(word)
        raise unknown_name(f"option of {name}:", word, printed)

    def _same_option(self, name: str, other: str, differ: bool) -> Rule:
        """For each option: `name` does not take it, or `other` takes it (or does not) as well."""
        own, others = self._options[name], self._options[other]
        if not any(option in others for option in own):
            raise ValueError(f"{name} and {other} have no option in common")
        implications = (
            (
                Membership(name, tuple(each != option for each in own)),
                Membership(other, tuple((each == option) != differ for each in others)),
            )
            for option in own
        )
        return joined(AllOf, map(AnyOf, implications))

    def _relation(self, text: str) -> Rule:
        relation = Relation.parse(text)
        sides = [self._formula(side) for side in relation.sides]
        if not relation.is_equality:
            pairs = zip(itertools.pairwise(sides), relation.strict, strict=True)
            return joined(AllOf, (Comparison(*pair, strict=strict) for pair, strict in pairs))
        left, right = sides
        if (slack := relation.tolerance) is None:
            return Comparison(left, right, equal=True)
        if relation.in_percent:
            if right.names:
                raise ValueError("a tolerance in % needs a number on the right")
            slack *= abs(float(right.value({}))) / 100
        return AllOf((Comparison(left, right, slack=slack), Comparison(right, left, slack=slack)))

    def _formula(self, text: str) -> Formula:
        formula = Formula.parse(text, self._variables)
        for name in formula.names:
            if name in self._options:
                raise ValueError(self._how_to_test(name))
        return formula

    def _how_to_test(self, name: str) -> str:
        option = self._options[name][0]
        return (
            f"{name} is categorical, so it has no size: test it as in {name} == {option!r}, "
            f"{name} != {option!r} or {name} in [{option!r}]"
        )
