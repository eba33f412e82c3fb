"""Gives each linked file or folder outside docs/ a page, so that the link works as on GitHub."""

import html
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docutils import nodes
from markdown_it import MarkdownIt
from mdit_py_plugins.anchors import anchors_plugin
from pygments.lexers import find_lexer_class_for_filename
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.osutil import relative_uri

_DOCS = Path(__file__).resolve().parents[1]
_ROOT = _DOCS.parent
_MARKDOWN = MarkdownIt().enable("table").use(anchors_plugin, max_level=4)
_linked: list[Path] = []


def _text_of(file: Path) -> str | None:
    """None for a binary file, which stays a download."""
    try:
        return file.read_text("utf-8")
    except UnicodeDecodeError:
        return None


def _gets_page(path: Path) -> bool:
    outside = path.is_relative_to(_ROOT) and not path.is_relative_to(_DOCS)
    return outside and (path.is_dir() or (path.is_file() and _text_of(path) is not None))


def _site_name(path: Path) -> str:
    """Without leading dots, since web servers hide such files."""
    return "/".join(["repository", *(part.lstrip(".") for part in path.relative_to(_ROOT).parts)])


def _address(page: str, path: Path) -> str:
    """The address of a path of the repository, seen from a page. It is noted for `_pages`."""
    if path.is_relative_to(_DOCS) and path.suffix == ".md":
        return relative_uri(page, path.relative_to(_DOCS).with_suffix(".html").as_posix())
    if path not in _linked:
        _linked.append(path)
    return relative_uri(page, _site_name(path) + ".html" * _gets_page(path))


class RepositoryLinks(SphinxPostTransform):
    """Leads such links to their pages. Those to missing files are left for MyST to warn of."""

    default_priority = 5  # before MyST's resolver
    formats = ("html",)

    def run(self, **kwargs: Any) -> None:
        folder = Path(self.document["source"]).parent
        kinds = addnodes.pending_xref, addnodes.download_reference
        for link in list(self.document.findall(lambda node: isinstance(node, kinds))):
            target = link["reftarget"].partition("#")[0]
            if link.get("reftype") != "myst" or not target:
                continue
            # MyST has turned a link to a Markdown file into a document's name.
            named = _DOCS / f"{target}.md" if link.get("refdomain") == "doc" else folder / target
            if _gets_page(path := named.resolve()):
                anchor = link.get("reftargetid")
                address = _address(self.env.docname, path) + f"#{anchor}" * bool(anchor)
                link.replace_self(nodes.reference("", "", *link[0].children, refuri=address))


def _rendered(page: str, file: Path) -> str:
    """A Markdown file as HTML, with its relative links and pictures led into the site."""
    tokens = _MARKDOWN.parse(file.read_text("utf-8"))
    for token in (child for block in tokens for child in block.children or ()):
        for key in token.attrs.keys() & {"href", "src"}:
            target, mark, anchor = str(token.attrs[key]).partition("#")
            if target and ":" not in target:
                token.attrs[key] = _address(page, (file.parent / target).resolve()) + mark + anchor
    text = _MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {})
    text = text.replace("<table>", '<div class="table-wrapper"><table class="docutils">')
    text = text.replace("</table>", "</table></div>").replace("<code>", '<code class="literal">')
    return text.replace("<pre>", '<div class="highlight"><pre>').replace("</pre>", "</pre></div>")


def _content(app: Sphinx, page: str, file: Path) -> str:
    if file.suffix == ".md":
        return _rendered(page, file)
    lexer = find_lexer_class_for_filename(file.name)
    language = lexer.aliases[0] if lexer and lexer.aliases else "text"
    return app.builder.highlighter.highlight_block(_text_of(file), language, force=True)


def _folder_content(app: Sphinx, page: str, folder: Path) -> str:
    """A list of its entries, and then the text of each file."""
    items, sections = [], []
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "__")) or not _gets_page(path):
            continue
        name = html.escape(path.name)
        if path.is_dir():
            items.append(f'<li><a href="{_address(page, path)}">{name}/</a></li>')
        else:
            items.append(f'<li><a href="#{name}">{name}</a></li>')
            sections.append(f'<h2 id="{name}">{name}</h2>{_content(app, page, path)}')
    return f"<ul>{''.join(items)}</ul>{''.join(sections)}"


def _pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    for path in _linked:  # which grows by the links on these pages
        page, title = _site_name(path), html.escape(path.relative_to(_ROOT).as_posix())
        if _gets_page(path):
            heading = "" if path.suffix == ".md" else f"<h1>{title}</h1>"
            content = (_folder_content if path.is_dir() else _content)(app, page, path)
            yield page, {"title": title, "body": heading + content}, "page.html"
        else:
            (app.outdir / page).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, app.outdir / page)


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_post_transform(RepositoryLinks)
    app.connect("html-collect-pages", _pages)
    return {"parallel_read_safe": True}
