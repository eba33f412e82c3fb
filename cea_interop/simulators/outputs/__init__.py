"""Finding named values in what a simulator prints or writes."""

from cea_interop.simulators.outputs.reader import Reading, UnclearOutputError, read_outputs
from cea_interop.simulators.outputs.run_texts import OutputFile

__all__ = ["OutputFile", "Reading", "UnclearOutputError", "read_outputs"]
