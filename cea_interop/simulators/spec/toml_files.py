"""TOML as people write it, with hints at the usual mistakes."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cea_interop.storage.limits import LARGEST_SPEC
from cea_interop.tables.code_pages import likeliest_code_pages
from cea_interop.tables.encoding_score import GARBLED, encoding_score, non_ascii_words
from cea_interop.tables.text_files import decode, read_limited, unicode_encoding

_MOST_KEY_PARTS = 32  # tomllib's time grows with the square of their number
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{_MOST_KEY_PARTS}}}", re.MULTILINE)


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file in any encoding. Raises ValueError, with a hint, if it is invalid."""
    with path.open("rb") as file:
        content = read_limited(file, str(path), LARGEST_SPEC)
    if unicode_encoding(content):
        return _parsed(decode(content, str(path)), path)
    return _in_legacy_encoding(content, path)


def _parsed(text: str, path: Path) -> dict[str, Any]:
    if key := _LONG_KEY.search(text):
        line = text.count("\n", 0, key.end()) + 1
        raise ValueError(f"{path}: line {line} has a key of over {_MOST_KEY_PARTS} dotted parts")
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}{_hint(text)}") from None


def _in_legacy_encoding(content: bytes, path: Path) -> dict[str, Any]:
    """Parse a file that is not Unicode, if its likeliest code pages agree on all but comments."""
    texts = {page: decode(content, str(path), page) for page in likeliest_code_pages(content)}
    (page, text), *others = texts.items()
    tree = _parsed(text, path)
    words = non_ascii_words("\n".join(_strings(tree))) & non_ascii_words(text)  # not from escapes
    unclear = {word for word in words if encoding_score(word, page) == GARBLED}
    for _, other in others:
        unclear |= words - non_ascii_words(other)
    if not unclear:
        return tree
    lines = text.split("\n")
    numbers = [number for number, line in enumerate(lines) if unclear & non_ascii_words(line)]
    number = min(numbers, key=lambda number: lines[number].lstrip().startswith("#"))
    readings = dict.fromkeys(each.split("\n")[number].strip()[:60] for each in texts.values())
    raise ValueError(
        f"{path}: line {number + 1} is in an unknown encoding, and may read "
        f"{' or '.join(map(repr, [*readings][:3]))}: save the file as UTF-8"
    )


def _strings(tree: Any) -> Iterator[str]:
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, dict | list):
        for item in (*tree, *tree.values()) if isinstance(tree, dict) else tree:
            yield from _strings(item)


def _hint(text: str) -> str:
    if set(text) & set("“”‘’"):
        return ". Replace curly quotes with straight ones"
    if "\u00a0" in text:
        return ". Replace no-break spaces with ordinary ones"
    if "\ufffd" in text:
        return ". Save the file as UTF-8"
    return ". Write Windows paths in 'single quotes'" if "\\" in text else ""
