"""Reads the toctrees of index.md, which stand in an HTML comment so that GitHub hides them."""

import re
from typing import Any

from sphinx.application import Sphinx

_COMMENT = re.compile(r"^<!-- navigation\n(.*?)^-->", re.M | re.S)


def _uncomment(app: Sphinx, docname: str, source: list[str]) -> None:
    source[0] = _COMMENT.sub(r"\n\1", source[0])


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", _uncomment)
    return {"parallel_read_safe": True}
