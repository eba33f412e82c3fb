"""Shortens the entries that autodoc writes, and decides which names in docstrings are links."""

import re
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging

# Internal types in public signatures, and what each is to a user.
_PUBLIC_TYPES = {"NamedRows": "list", "Picked": "cea_interop.Result", "StrategyType": "type"}


def _keep_colons(
    app: Sphinx, kind: str, name: str, subject: Any, options: Any, lines: list[str]
) -> None:
    """In these lines Napoleon takes the words before a colon for a type: give an empty one."""
    for at, line in enumerate(lines):
        if lines[at - 1] == "Returns:" if at else kind == "property":
            lines[at] = re.sub(r"^ *", r"\g<0>: ", line)


def _tidy(app: Sphinx, doctree: nodes.document) -> None:
    for entry in doctree.findall(addnodes.desc):
        signature = entry[0]
        _hide_internal_module(signature)
        _shorten_array_types(signature)
        _unlink_arguments(entry)
    for link in doctree.findall(addnodes.pending_xref):
        target = link["reftarget"]
        if public := _PUBLIC_TYPES.get(target.rpartition(".")[2]):
            link["reftarget"], link[:] = public, [nodes.Text(public.rpartition(".")[2])]
        elif link["reftype"] == "obj" and "`" in target:
            message = "a letter follows a closing backtick, so the code runs on: %s"
            logging.getLogger(__name__).warning(message, target, location=link)
        elif link["reftype"] == "obj" and target[0].isupper():
            link["refspecific"] = True  # a class is found in any module


def _hide_internal_module(signature: addnodes.desc_signature) -> None:
    """A class that is only returned, such as `Front`, has no public import path to show."""
    module = signature.get("module") or ""
    if module.startswith("cea_interop.") and not module.startswith("cea_interop.benchmark"):
        for prefix in list(signature.findall(addnodes.desc_addname)):
            prefix.parent.remove(prefix)


def _shorten_array_types(signature: addnodes.desc_signature) -> None:
    """Leaves `ndarray` of `ndarray[tuple[Any, ...], dtype[float64]]`: docstrings give shapes."""
    for link in list(signature.findall(addnodes.pending_xref)):
        siblings = link.parent.children
        if not link["reftarget"].lower().endswith("ndarray") or link not in siblings:
            continue
        after, depth = siblings.index(link) + 1, 0
        while after < len(siblings) and (depth or siblings[after].astext() == "["):
            depth += {"[": 1, "]": -1}.get(siblings.pop(after).astext(), 0)


def _unlink_arguments(entry: addnodes.desc) -> None:
    """In `Problem`'s docstring, `minimize` is its argument and not the function of that name."""
    parameters = entry[0].findall(addnodes.desc_parameter)
    arguments = {item.astext().split(":")[0].split("=")[0].lstrip("*") for item in parameters}
    for link in list(entry[-1].findall(addnodes.pending_xref)):
        if link["reftype"] == "obj" and link["reftarget"] in arguments:
            link.replace_self(nodes.literal(text=link.astext()))


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("autodoc-process-docstring", _keep_colons, priority=400)  # before Napoleon
    app.connect("doctree-read", _tidy)
    return {"parallel_read_safe": True}
