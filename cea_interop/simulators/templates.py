"""Text with places such as `{{width}}` and `{{width:.3f}}`. Single braces stay as they are."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cea_interop.core.checks import unknown_name
from cea_interop.simulators.text_files import unicode_encoding

_PLACE = re.compile(r"\{\{ *([^\W\d][^{}:,\"\n]*?) *(?::([^{}\n]*?) *)?\}\}")


def fill(template: str, values: Mapping[str, Any]) -> str:
    def replace(place: re.Match[str]) -> str:
        name, form = place.groups("")
        if name not in values:
            raise unknown_name("placeholder", name, values)
        try:
            return format(values[name], form)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{place[0]} cannot show {values[name]!r}: {error}") from None

    return _PLACE.sub(replace, template)


@dataclass(frozen=True)
class Template:
    """A file's bytes and permissions. Its encoding and line ends are kept."""

    content: bytes
    mode: int

    def filled(self, values: Mapping[str, Any]) -> bytes:
        encoding = unicode_encoding(self.content) or "utf-8"
        text = self.content.decode(encoding, errors="surrogateescape")
        return fill(text, values).encode(encoding, errors="surrogateescape")
