"""Detecting the legacy code page of a file from its words."""

import io
import itertools
from collections.abc import Iterable

from cea_interop.tables.columns import folded
from cea_interop.tables.encoding_score import encoding_score, non_ascii_words

CODE_PAGES = (
    *("cp1252", "utf-8", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp850", "cp437", "cp866", "mac_roman", "cp932", "gb18030", "cp949", "cp950"),
)
_SAMPLE_LINES, _SAMPLE_BYTES = 2000, 1 << 20


def code_page_with(words: Iterable[str], content: bytes) -> str:
    """The first code page in which `content` has the most of these words."""
    distinctive = {folded(word) for word in words if not word.isascii()}
    if not distinctive:
        return CODE_PAGES[0]
    sample = _sample(content)[:_SAMPLE_BYTES]

    def found(code_page: str) -> int:
        text = folded(sample.decode(code_page, errors="replace"))
        return sum(len(word) for word in distinctive if word in text)

    return max(CODE_PAGES, key=found)


def likeliest_code_pages(content: bytes) -> list[str]:
    """The code pages with the best encoding score, for text whose words are not known."""
    scores, sample = {}, _sample(content)
    for code_page in CODE_PAGES:
        try:
            text = sample.decode(code_page)
        except UnicodeDecodeError:
            continue
        words = sorted(non_ascii_words(text))[:_SAMPLE_LINES]
        scores[code_page] = sum(encoding_score(word, code_page) for word in words)
    return [code_page for code_page, score in scores.items() if score == min(scores.values())]


def _sample(content: bytes) -> bytes:
    """The first lines that have a byte beyond ASCII."""
    lines = (line for line in io.BytesIO(content) if not line.isascii())
    return b"".join(itertools.islice(lines, _SAMPLE_LINES))
