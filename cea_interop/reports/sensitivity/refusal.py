"""How an analysis declines to give a figure."""


class CannotTellError(Exception):
    """The results do not support an estimate. The message gives the reason, for the page."""
