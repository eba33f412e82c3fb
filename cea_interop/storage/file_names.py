"""Names of files and folders, made from a user's text."""

import re
from pathlib import Path


def file_name(text: str) -> str:
    """`text` as a part of a file name that is safe on every system."""
    return re.sub(r"[^A-Za-z0-9_-]+", "_", text)[:60] or "_"


def claim_folder(parent: Path, name: str) -> tuple[Path, int]:
    """A new, empty folder `parent/name-k`, and its k. Safe among processes."""
    parent.mkdir(parents=True, exist_ok=True)
    number = 1
    while True:
        folder = parent / f"{file_name(name)}-{number}"
        try:
            folder.mkdir()
        except FileExistsError:
            number += 1
        else:
            return folder, number
