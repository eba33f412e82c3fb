"""Text as editors and spreadsheets save it."""

import codecs
from typing import BinaryIO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SAMPLE = 4096


def read_limited(file: BinaryIO, source: str, limit: int) -> bytes:
    content = file.read(limit + 1)
    if len(content) > limit:
        raise ValueError(f"{source} is larger than the limit of {limit >> 20} MiB")
    return content


def unicode_encoding(content: bytes) -> str | None:
    """The encoding that the bytes show, or None for a legacy code page."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 4:  # ASCII in UTF-16 has a zero in every other byte
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"


def decode(content: bytes, source: str, code_page: str = "ascii") -> str:
    """The text with plain line ends. What `code_page` cannot read becomes U+FFFD."""
    if content.startswith(_WORKBOOK_STARTS):
        raise ValueError(f"{source} is a workbook or an archive: save it as text, such as CSV")
    text = content.decode(unicode_encoding(content) or code_page, errors="replace")
    text = text.rstrip("\x1a")  # the end-of-file mark of DOS
    if "\0" in text:
        raise ValueError(f"{source} is no text file, or mixes encodings: it holds zero bytes")
    # Joined files have byte-order marks inside, and CRLF written in text mode is CR CR LF.
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n")
    return text.replace("\r\n", "\n").replace("\r", "\n")
