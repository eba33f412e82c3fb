"""A progress bar in a notebook's cell. Rich's own would need the package ipywidgets."""

import html
import sys
from typing import Any


def in_notebook() -> bool:
    """Whether this process is the kernel of a notebook."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


class NotebookBar:
    """One output of the running cell, which each `show` replaces."""

    def __init__(self) -> None:
        self._output: Any = None

    def show(self, done: int, total: int, text: str) -> None:
        label = f"{done:,}/{total:,} {text}".strip()
        bar = f'<progress value="{done}" max="{max(total, 1)}"></progress> {html.escape(label)}'
        content = {"text/html": bar, "text/plain": label}
        if self._output is None:
            display = sys.modules["IPython.display"].display  # which every kernel has imported
            self._output = display(content, raw=True, display_id=True)
        else:
            self._output.update(content, raw=True)
