"""TOML as people write it, with hints at the usual mistakes."""

import tomllib
from pathlib import Path
from typing import Any

from cea_interop.simulators.text_files import decode, read_limited, unicode_encoding
from cea_interop.storage.limits import LARGEST_SPEC


def read_toml(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        content = read_limited(file, str(path), LARGEST_SPEC)
    text = decode(content, str(path))
    try:
        tree = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}{_hint(text)}") from None
    if not unicode_encoding(content) and "\ufffd" in repr(tree):  # comments do not matter
        line = next(
            number
            for number, line in enumerate(text.split("\n"), 1)
            if "\ufffd" in line and not line.lstrip().startswith("#")
        )
        raise ValueError(f"{path}: line {line} is in an unknown encoding: save the file as UTF-8")
    return tree


def _hint(text: str) -> str:
    if set(text) & set("“”‘’"):
        return ". Replace curly quotes with straight ones"
    if "\ufffd" in text:
        return ". Save the file as UTF-8"
    return ". Write Windows paths in 'single quotes'" if "\\" in text else ""
