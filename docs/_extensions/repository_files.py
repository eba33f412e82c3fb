"""Gives each linked file or folder outside docs/ a page, so that the link works as on GitHub."""

import html
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from pygments.lexers import find_lexer_class_for_filename
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform

_DOCS = Path(__file__).resolve().parents[1]
_ROOT = _DOCS.parent
_linked: set[Path] = set()


def _page_name(path: Path) -> str:
    """Without leading dots, since web servers hide such files."""
    return "/".join(["repository", *(part.lstrip(".") for part in path.relative_to(_ROOT).parts)])


def _text_of(file: Path) -> str | None:
    """None for a binary file, which stays a download."""
    try:
        return file.read_text("utf-8")
    except UnicodeDecodeError:
        return None


def _has_page(path: Path) -> bool:
    outside = path.is_relative_to(_ROOT) and not path.is_relative_to(_DOCS)
    return outside and (path.is_dir() or (path.is_file() and _text_of(path) is not None))


class RepositoryLinks(SphinxPostTransform):
    """Leads such links to their pages. Those to missing files are left for MyST to warn of."""

    default_priority = 5  # before MyST's resolver
    formats = ("html",)

    def run(self, **kwargs: Any) -> None:
        docname, folder = self.env.docname, Path(self.document["source"]).parent
        kinds = addnodes.pending_xref, addnodes.download_reference
        for link in list(self.document.findall(lambda node: isinstance(node, kinds))):
            target = link["reftarget"].partition("#")[0]
            if link.get("reftype") != "myst" or not target:
                continue
            # MyST has turned a link to a Markdown file into a document's name.
            named = _DOCS / f"{target}.md" if link.get("refdomain") == "doc" else folder / target
            if _has_page(path := named.resolve()):
                _linked.add(path)
                address = os.path.relpath(_page_name(path), Path(docname).parent) + ".html"
                reference = nodes.reference("", "", *link[0].children, refuri=address)
                link.replace_self(reference)


def _listing(app: Sphinx, file: Path) -> str:
    lexer = find_lexer_class_for_filename(file.name)
    language = lexer.aliases[0] if lexer and lexer.aliases else "text"
    block: str = app.builder.highlighter.highlight_block(_text_of(file), language, force=True)
    return block


def _folder_entries(folder: Path) -> list[Path]:
    entries = (path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "__py")))
    return [path for path in entries if _has_page(path)]


def _pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    waiting, done = sorted(_linked), set()
    while waiting:
        if (path := waiting.pop()) in done:
            continue
        done.add(path)
        name = _page_name(path)
        if path.is_dir():
            entries = _folder_entries(path)
            waiting += entries
            links = (
                f'<li><a href="{app.builder.get_relative_uri(name, _page_name(entry))}">'
                f"{html.escape(entry.name)}{'/' * entry.is_dir()}</a></li>"
                for entry in entries
            )
            content = f"<ul>{''.join(links)}</ul>"
        else:
            content = _listing(app, path)
        title = html.escape(path.relative_to(_ROOT).as_posix())
        yield name, {"title": title, "body": f"<h1>{title}</h1>{content}"}, "page.html"


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_post_transform(RepositoryLinks)
    app.connect("html-collect-pages", _pages)
    return {"parallel_read_safe": True}
