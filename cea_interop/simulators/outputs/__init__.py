"""Finding named values in what a simulator prints or writes."""

from cea_interop.simulators.outputs.reader import Reading, UnclearOutputError, read_outputs

__all__ = ["Reading", "UnclearOutputError", "read_outputs"]
