"""The checkpoint: a zip archive with a record that every release opens, and a strategy's state.

docs/formats.md describes it.
"""

import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

from cea_interop.core.record import Best, OpenBatch, Points, Record
from cea_interop.core.space import Categorical, Integer, Ordinal, Real, Space
from cea_interop.core.strategy import Strategy, Task
from cea_interop.core.version import __version__
from cea_interop.storage.packing import pack, unpack

FORMAT = "cea-interop checkpoint"
FORMAT_VERSION = 1
_LARGEST_CONTENT = 4 << 30
_KINDS = {kind.__name__: kind for kind in (Real, Integer, Ordinal, Categorical)}
_MALFORMED = (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError)
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, *_MALFORMED)


@dataclass
class Checkpoint:
    record: Record
    log: dict[str, Any] | None
    state_version: int
    state: tuple[bytes, bytes]

    def strategy(self, kind: type[Strategy], task: Task) -> Strategy | None:
        """The saved strategy, or None if this release cannot continue it."""
        if self.state_version != kind.state_version:
            return None
        try:
            strategy = unpack(*self.state, _outside(task))
        except _MALFORMED:
            return None
        return strategy if type(strategy) is kind else None


def _outside(task: Task) -> dict[str, Any]:
    return {"task": task, "domain": task.domain}


def encode_checkpoint(record: Record, log: dict[str, Any] | None, strategy: Strategy) -> bytes:
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "state_version": strategy.state_version,
        "written_by": __version__,
    }
    members = {"header.json": json.dumps(header).encode()}
    members["record.json"], members["record.bin"] = pack({**_record_tree(record), "log": log}, {})
    members["state.json"], members["state.bin"] = pack(strategy, _outside(strategy.task))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def decode_checkpoint(content: bytes, source: str) -> Checkpoint:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _LARGEST_CONTENT:
                raise ValueError("it unpacks to more than 4 GiB")
            header = json.loads(archive.read("header.json"))
            if header["format"] != FORMAT:
                raise ValueError(f"its format is {header['format']!r}")
            if header["format_version"] <= FORMAT_VERSION:
                tree = unpack(archive.read("record.json"), archive.read("record.bin"), {})
                log = tree.pop("log")
                state = archive.read("state.json"), archive.read("state.bin")
                return Checkpoint(_read_record(tree), log, header["state_version"], state)
    except _UNREADABLE as error:
        raise ValueError(f"{source} is damaged, or is no checkpoint: {error}") from None
    raise ValueError(
        f"{source} has checkpoint format {header['format_version']}, newer than the "
        f"{FORMAT_VERSION} of this release: upgrade cea-interop"
    )


def _record_tree(record: Record) -> dict[str, Any]:
    space, batch, best = record.space, record.batch, record.best
    variables = [
        {"name": name, "kind": type(variable).__name__, **vars(variable)}
        for name, variable in zip(space.names, space.variables, strict=True)
    ]
    for variable in variables:
        _check_options(variable["name"], variable.get("options", ()))
    return {
        **vars(record),
        "space": {"named": space.named, "variables": variables},
        "batch": {**vars(batch), "points": vars(batch.points)},
        "known": None if record.known is None else vars(record.known),
        "best": None if best is None else {"point": vars(best.point), "rank": best.rank},
    }


def _check_options(name: str, options: tuple[Any, ...]) -> None:
    try:
        json.dumps(options)
    except TypeError as error:
        raise ValueError(
            f"the options of {name!r} cannot be saved: use strings or numbers ({error})"
        ) from None


def _read_record(tree: dict[str, Any]) -> Record:
    space, batch, known, best = (tree.pop(key) for key in ("space", "batch", "known", "best"))
    variables = {}
    for fields in space["variables"]:
        name, kind = fields.pop("name"), fields.pop("kind")
        variables[name] = _KINDS[kind](**fields)
    return Record(
        **tree,
        space=Space(variables if space["named"] else variables.values()),
        batch=OpenBatch(**{**batch, "points": Points(**batch["points"])}),
        known=None if known is None else Points(**known),
        best=None if best is None else Best(Points(**best["point"]), best["rank"]),
    )
