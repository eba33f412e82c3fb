"""The file of stored figures: JSON with one figure a line, so that a diff shows which moved."""

import json
from dataclasses import asdict
from pathlib import Path

from scorecard.figures import Figure

STORED = Path(__file__).with_name("stored.json")


def read_stored(path: Path) -> dict[str, dict[str, Figure]]:
    """The figures by benchmark and name; none if the file is absent."""
    if not path.exists():
        return {}
    try:
        return {
            benchmark: {name: Figure(**fields) for name, fields in figures.items()}
            for benchmark, figures in json.loads(path.read_text()).items()
        }
    except (ValueError, TypeError, AttributeError) as error:
        raise SystemExit(f"{path} does not hold stored figures: {error}") from None


def store(path: Path, benchmark: str, figures: dict[str, Figure]) -> None:
    """Replace one benchmark's figures, and keep the others."""
    blocks = []
    for title, block in sorted((read_stored(path) | {benchmark: figures}).items()):
        lines = (f"  {json.dumps(name)}: {json.dumps(asdict(block[name]))}" for name in block)
        blocks.append(f" {json.dumps(title)}: {{\n" + ",\n".join(lines) + "\n }")
    unfinished = path.with_suffix(".new")
    unfinished.write_text("{\n" + ",\n".join(blocks) + "\n}\n")
    unfinished.replace(path)
