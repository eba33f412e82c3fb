"""The scorecard: `auto` on a part of each benchmark, beside stored figures."""

import sys
from pathlib import Path

# The scripts that it measures with import each other by their own names.
sys.path.append(str(Path(__file__).parents[1] / "auto"))
