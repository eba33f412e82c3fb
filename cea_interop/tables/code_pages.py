"""Which legacy code page a file is in. It does not say, so its words have to."""

import io
import itertools
from collections.abc import Iterable

from cea_interop.tables.columns import folded
from cea_interop.tables.encoding_score import foreign_words, oddness

CODE_PAGES = (
    *("cp1252", "utf-8", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp850", "cp437", "cp866", "mac_roman", "cp932", "gb18030", "cp949", "cp950"),
)
_SAMPLE_LINES, _SAMPLE_BYTES = 2000, 1 << 20


def code_page_with(words: Iterable[str], content: bytes) -> str:
    """The first in which the most of these words are found."""
    telling = {folded(word) for word in words if not word.isascii()}
    if not telling:
        return CODE_PAGES[0]
    sample = _sample(content)[:_SAMPLE_BYTES]

    def found(code_page: str) -> int:
        text = folded(sample.decode(code_page, errors="replace"))
        return sum(len(word) for word in telling if word in text)

    return max(CODE_PAGES, key=found)


def likeliest_code_pages(content: bytes) -> list[str]:
    """For text whose words are not known: those in which it looks most like a language."""
    scores, sample = {}, _sample(content)
    for code_page in CODE_PAGES:
        try:
            text = sample.decode(code_page)
        except UnicodeDecodeError:
            continue
        words = sorted(foreign_words(text))[:_SAMPLE_LINES]
        scores[code_page] = sum(oddness(word, code_page) for word in words)
    return [code_page for code_page, score in scores.items() if score == min(scores.values())]


def _sample(content: bytes) -> bytes:
    lines = (line for line in io.BytesIO(content) if not line.isascii())
    return b"".join(itertools.islice(lines, _SAMPLE_LINES))
