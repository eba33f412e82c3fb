"""The files that a simulator leaves, as text."""

import codecs
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from cea_interop.simulators.spec.simulator_spec import STDERR_FILE, STDOUT_FILE
from cea_interop.tables.text_files import unicode_encoding

LONGEST_OUTPUT = 8 << 20
_LINES_IN_NOTE, _BYTES_IN_NOTE = 8, 1000
_CODE_PAGES = ("cp1252", "cp850", "cp1250", "cp852", "cp1251", "cp866", "cp932", "gb18030", "cp949")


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
        if any(word in content.decode(page, errors="replace") for word in words):
            return content.decode(page, errors="replace")
    return content.decode(_CODE_PAGES[0], errors="replace")


def tail(path: Path, most: int, expected: Iterable[str] = ()) -> str:
    """Whole lines from the last `most` bytes, with plain line ends."""
    with path.open("rb") as file:
        wide = _wide_encoding(file.read(256))
        start = max(0, file.seek(0, os.SEEK_END) - most) // 4 * 4  # whole units of UTF-16 and 32
        file.seek(start)
        content = file.read()
    text = content.decode(wide, errors="replace") if wide else _decoded(content, expected)
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return text.split("\n", 1)[-1] if start else text


def first_found(path: Path, phrases: Sequence[str]) -> str | None:
    """The first of the phrases that is anywhere in the file, in any letter case."""
    overlap, before = 4 * max(map(len, phrases)), b""
    with path.open("rb") as file:
        wide = _wide_encoding(file.read(256))
        file.seek(0)
        while piece := file.read(LONGEST_OUTPUT):
            content, before = before + piece, piece[-overlap:]
            text = content.decode(wide, errors="replace") if wide else _decoded(content, phrases)
            folded = text.casefold()
            if found := [phrase for phrase in phrases if phrase.casefold() in folded]:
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
