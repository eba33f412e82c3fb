"""Finding and reading the organisers' data tables, which are not distributed with this package."""

import hashlib
import os
from pathlib import Path

import numpy as np

from cea_interop.numerics.arrays import Floats

DATA_VARIABLE = "CEA_INTEROP_DATA"
INSTALL_COMMAND = "cea-interop data install"
RESULTS_FILE = "Code used For Ranking.zip"  # the final values of the competition's runs

# Checksums of shapes and values, not of bytes: a copy with other line endings is as good.
CHECKSUMS = {
    "FunctionPS11_B.txt": "693cedd2d96f2272",
    "FunctionPS11_G.txt": "96c92f4129b8cc41",
    "FunctionPS11_P.txt": "6f3dc2db60333c3f",
    "FunctionPS11_Q.txt": "b6ae52c467ee734a",
    "FunctionPS14_linedata.txt": "67923fbe89f153f4",
    "FunctionPS1_B.txt": "4f2f2a274bfd248d",
    "FunctionPS1_G.txt": "4990a664eb87d0e0",
    "FunctionPS1_P.txt": "16768ed895938983",
    "FunctionPS1_Q.txt": "f266256f11665936",
    "FunctionPS2_B.txt": "ef264a3029e4a472",
    "FunctionPS2_G.txt": "99c665cc2a86c3d0",
    "FunctionPS2_P.txt": "84fc0f3f094834ff",
    "FunctionPS2_Q.txt": "bb8ad3a477a52bfd",
    "FunctionRM_dairy.txt": "bd90d4d28c54d930",
    "FunctionRM_feed.txt": "83567cab1d1d0c9c",
}


def cache_folder() -> Path:
    """Return the folder that `cea-interop data install` fills."""
    from platformdirs import user_cache_path

    return user_cache_path("cea-interop", appauthor=False) / "cec2020"


def folder_override() -> Path | None:
    """Return the folder that CEA_INTEROP_DATA names, if it is set."""
    named = os.environ.get(DATA_VARIABLE)
    return Path(named).expanduser() if named else None


def parse_table(file_name: str, content: bytes) -> Floats | None:
    """Return the table's values, or None unless they are the organisers'."""
    try:
        lines = content.decode("utf-8-sig").strip().splitlines()
        table = np.array([line.split() for line in lines], dtype=np.float64)
    except ValueError:
        return None
    if table.ndim == 2 and table.shape[1] == 1:
        table = table[:, 0]
    digest = hashlib.sha256(str(table.shape).encode() + table.astype("<f8").tobytes())
    return table if digest.hexdigest().startswith(CHECKSUMS[file_name]) else None


def read_table(name: str) -> Floats:
    """Read the table Function<name>.txt from CEA_INTEROP_DATA if set, else from the cache."""
    override = folder_override()
    path = (override or cache_folder()) / f"Function{name}.txt"
    remedy = f"Run `{INSTALL_COMMAND}`"
    if override:
        remedy += f" and unset {DATA_VARIABLE}, or point it at a folder of intact tables."
    else:
        remedy += f", or set {DATA_VARIABLE} to a folder of the tables."
    if not path.is_file():
        raise FileNotFoundError(
            f"This problem needs the CEC 2020 data tables, and {path} is missing. {remedy}"
        )
    table = parse_table(path.name, path.read_bytes())
    if table is None:
        raise ValueError(f"{path} is damaged: it does not hold the organisers' values. {remedy}")
    return table
