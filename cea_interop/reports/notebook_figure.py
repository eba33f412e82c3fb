"""A Matplotlib figure for notebooks. Importing this module imports Matplotlib."""

import io

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """A figure that shows as a cell's value. A plain one does so only once pyplot has drawn."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()
