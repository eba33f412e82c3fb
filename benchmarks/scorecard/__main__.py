"""Starts the scorecard: python benchmarks/scorecard --help"""

import os
import sys
from pathlib import Path

if __name__ == "__main__":
    # Before NumPy is imported: further BLAS threads would change the rounding and the CPU time.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    # The package `scorecard` is here. The library comes from the environment.
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from scorecard.command import main

    sys.exit(main())
