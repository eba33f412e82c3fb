"""The directive `command`, which shows a command of `cea-interop` with its help texts."""

import functools
import inspect
from typing import Any

import typer.main
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from cea_interop.cli import app as cli


@functools.cache
def _root() -> Any:
    return typer.main.get_command(cli.app)


def _paragraph(text: str) -> nodes.paragraph:
    """A help text, in which backticks mark code."""
    parts = enumerate(text.split("`"))
    inline = (nodes.literal(text=part) if at % 2 else nodes.Text(part) for at, part in parts)
    return nodes.paragraph("", "", *inline, support_smartquotes=False)  # --flag keeps its hyphens


class CommandDirective(SphinxDirective):
    """Its argument is the command line up to the first flag, such as `cea-interop data install`."""

    required_arguments = 1
    final_argument_whitespace = True

    def run(self) -> list[nodes.Node]:
        line, command = self.arguments[0], _root()
        for name in line.split()[1:]:
            command = command.commands[name]
        if command.callback:
            self.env.note_dependency(inspect.getfile(inspect.unwrap(command.callback)))
        context = command.context_class(command, info_name=line)
        usage = " ".join([line, *command.collect_usage_pieces(context)])
        entries = nodes.definition_list(classes=["command-parameters"])
        for parameter in command.params:
            spelling, meaning = parameter.get_help_record(context)
            term = nodes.term("", "", nodes.literal(text=spelling))
            entries += nodes.definition_list_item(
                "", term, nodes.definition("", _paragraph(meaning))
            )
        return [
            nodes.literal_block(usage, usage, language="text"),
            *map(_paragraph, command.help.split("\n\n")),
            entries,
        ]


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_directive("command", CommandDirective)
    return {"parallel_read_safe": True}
