"""Finding named values in what a simulator prints or writes.

A value may follow or precede its label, or stand in JSON, a Python dict, XML or a printed table,
such as those of HSPICE and CalculiX. A table's row `Total` is no entry, and an echoed input is
skipped. An entry without a number, such as `*****`, is NaN and is never skipped.

The exact name wins over a longer one, and a printed `lift/drag` or `max(temp)` over that formula.
Letter case matters only where two symbols such as `Cl` and `CL` are both printed. There is no
reading if several longer names or result files differ, a later line says `final mass`, a label has
several numbers or a complex one, or a table's end is unclear.

Files are read as streams. In one of over 8 MiB, a pattern's match may span 512 KiB.
"""

from cea_interop.simulators.outputs.reader import Reading, UnclearOutputError, read_outputs
from cea_interop.simulators.outputs.run_texts import OutputFile

__all__ = ["OutputFile", "Reading", "UnclearOutputError", "read_outputs"]
