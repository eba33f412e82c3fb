"""The files that a simulator leaves, decoded piece by piece so that any size can be read."""

import codecs
import functools
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from cea_interop.simulators.spec.simulator_spec import STDERR_FILE, STDOUT_FILE
from cea_interop.tables.text_files import unicode_encoding

_PIECE = 1 << 19  # bytes
_LOOKBEHIND = 1 << 14  # characters
_LINES_IN_NOTE, _BYTES_IN_NOTE = 8, 1000
_CODE_PAGES = ("cp1252", "cp850", "cp1250", "cp852", "cp1251", "cp866", "cp932", "gb18030", "cp949")
_FIXED_SPACE = re.compile(r"[\u00a0\u202f](?:(?<!\d.)|(?!\d))")  # unless it groups digits
_COLOURS = re.compile(r"\x1b\[[\d;]{0,20}[mK]")
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")


@dataclass(frozen=True)
class TextBlock:
    """A piece of a file, `text[start:stop]`, with the text before and after it.

    `offset` is the position of `text` in the file, and `line_number` that of its first line.
    """

    file: str
    text: str
    start: int
    stop: int
    offset: int
    line_number: int

    @functools.cached_property
    def lowered(self) -> str:
        return lower_case(self.text[: self.stop + _LOOKBEHIND])

    @functools.cached_property
    def shape(self) -> bytes:
        """The text with 0 for every digit. Lines of one shape need to be parsed only once."""
        return self.text.encode("latin-1", "replace").translate(_DIGITS_TO_ZERO)


@dataclass(frozen=True)
class OutputFile:
    """A result file. The `expected` words tell its code page, if it has a legacy one."""

    name: str
    path: Path
    expected: Sequence[str] = ()

    def pieces(self) -> Iterator[str]:
        """The text with plain line ends and no colours, cut between lines or else between words."""
        rest = b""
        for content, following in itertools.pairwise(itertools.chain(self._bytes(), [b""])):
            content = rest + content
            ends = (content.rfind(mark, 0, -1) + 1 for mark in (b"\n", b"\r", b" ", b","))
            cut = next(filter(None, ends), len(content)) if following else len(content)
            cut += content[cut - 1 : cut + 1] == b"\r\n"
            rest = content[cut:]
            yield _plain(_decoded(content[:cut], self.expected))

    def _bytes(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            wide = _wide_encoding(file.read(256))
            file.seek(0)
            contents = iter(lambda: file.read(_PIECE), b"")
            if wide:
                yield from map(str.encode, codecs.iterdecode(contents, wide, errors="replace"))
            else:
                yield from contents

    def blocks(self, n_pieces: int = 1) -> Iterator[TextBlock]:
        """Blocks of so many pieces, each followed by the next piece."""
        pieces, before, offset, line_number = self.pieces(), "", 0, 1
        after = next(pieces, None)
        while after is not None:
            piece = after + "".join(itertools.islice(pieces, n_pieces - 1))
            after = next(pieces, None)
            text, stop = before + piece + (after or ""), len(before) + len(piece)
            yield TextBlock(self.name, text, len(before), stop, offset, line_number)
            dropped = max(0, stop - _LOOKBEHIND)
            before, offset = text[dropped:stop], offset + dropped
            line_number += text.count("\n", 0, dropped)


def lower_case(text: str) -> str:
    return text.replace("İ", "i").lower()  # the one letter that would grow longer


def _plain(text: str) -> str:
    if not text.isascii():
        text = _FIXED_SPACE.sub(" ", text).replace("：", ":").replace("＝", "=")
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return _COLOURS.sub("", text)


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32 in a stated byte order, so that any part of the file can be decoded."""
    encoding = unicode_encoding(start) or ""
    if encoding in ("utf-16", "utf-32"):
        return encoding + ("-le" if start.startswith(codecs.BOM_UTF16_LE) else "-be")
    return encoding if encoding.startswith("utf-16") else None


def _decoded(content: bytes, expected: Iterable[str]) -> str:
    """A legacy code page does not say which it is: take one that shows an `expected` word."""
    if "\ufffd" not in (text := content.decode(errors="replace")):
        return text
    words = [word for word in expected if not word.isascii()]
    if any(word in text for word in words):
        return text
    for page in _CODE_PAGES if words else ():
        text = content.decode(page, errors="replace")
        if any(word in text for word in words):
            return text
    return content.decode(_CODE_PAGES[0], errors="replace")


def tail(path: Path, most: int) -> str:
    """Whole lines from the last `most` bytes, with plain line ends."""
    with path.open("rb") as file:
        wide = _wide_encoding(file.read(256))
        start = max(0, file.seek(0, os.SEEK_END) - most) // 4 * 4  # whole units of UTF-16 and 32
        file.seek(start)
        content = file.read()
    text = content.decode(wide, errors="replace") if wide else _decoded(content, ())
    text = _plain(text)
    return text.split("\n", 1)[-1] if start else text


def first_found(path: Path, phrases: Sequence[str]) -> str | None:
    """The first of the phrases that is anywhere in the file, in any letter case."""
    wanted, text = {phrase: _plain(phrase).casefold() for phrase in phrases}, ""
    overlap = max(map(len, wanted.values()))
    for piece in OutputFile(path.name, path, phrases).pieces():
        text = text[-overlap:] + piece.casefold()
        if found := [phrase for phrase, folded in wanted.items() if folded in text]:
            return found[0]
    return None


def last_words(folder: Path) -> str:
    """The end of the error stream, or else of the output."""
    for path in (folder / STDERR_FILE, folder / STDOUT_FILE):
        text = tail(path, _BYTES_IN_NOTE) if path.is_file() else ""
        if lines := [line for line in text.split("\n") if line.strip()]:
            return "".join(f"\n  {printable(line)}" for line in lines[-_LINES_IN_NOTE:])
    return ""


def printable(line: str) -> str:
    return "".join(character if character.isprintable() else " " for character in line)
