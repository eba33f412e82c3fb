"""The frame and the base style that every page shares. A page needs no other file."""

import base64
import hashlib
import re
from collections.abc import Mapping
from importlib import resources
from typing import Any

from cea_interop.reports.markup import Html, join, named, shortened, tag


def resource(package: str | None, name: str) -> Html:
    """The text of a style sheet or a script that comes with `package`."""
    return Html(resources.files(str(package)).joinpath(name).read_text("utf-8"))


def anchor(heading: str) -> str:
    """The id of the section with this heading."""
    return re.sub(r"\W+", "-", heading.lower())


def document(
    title: str,
    introduction: Any,
    sections: Mapping[str, Html | None],
    *,
    style: Html,
    script: Html,
    controls: Html | None = None,
) -> bytes:
    """A whole page, with a link to each of its `sections` that is not empty.

    `style` follows the base style, and `controls` stand beside the links. The page's security
    policy lets the browser load nothing, and run no script but `script`.
    """
    shown = {heading: body for heading, body in sections.items() if body}
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
    policy += f"; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("title", shortened(title)),
        tag("style", resource(__package__, "document.css"), style),
    )
    main = tag(
        "main",
        tag("h1", named(title)),
        introduction,
        tag("nav", (tag("a", heading, href=f"#{anchor(heading)}") for heading in shown), controls),
        (tag("section", tag("h2", name), body, id=anchor(name)) for name, body in shown.items()),
    )
    page = tag("html", head, tag("body", main, tag("script", script)), lang="en")
    return join(Html("<!doctype html>\n"), page, "\n").encode()
