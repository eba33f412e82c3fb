"""Texts and files with placeholders. Single braces stay as they are."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cea_interop.simulators.spec.placeholders import DOUBLE_BRACES, placeholders_in
from cea_interop.tables.text_files import unicode_encoding


def fill(template: str, values: Mapping[str, Any]) -> str:
    """The text with its placeholders filled in. Raises UnwritableValueError if one cannot be."""

    def replace(braces: re.Match[str]) -> str:
        found = placeholders_in(braces, values)
        return " ".join(entry.filled(values) for entry in found) if found else braces[0]

    return DOUBLE_BRACES.sub(replace, template)


@dataclass(frozen=True)
class Template:
    """A file's bytes and permissions. Its encoding and line ends are kept."""

    content: bytes
    mode: int

    @property
    def _encoding(self) -> str:
        return unicode_encoding(self.content) or "utf-8"

    @property
    def text(self) -> str:
        return self.content.decode(self._encoding, errors="surrogateescape")

    def filled(self, values: Mapping[str, Any]) -> bytes:
        return fill(self.text, values).encode(self._encoding, errors="surrogateescape")
