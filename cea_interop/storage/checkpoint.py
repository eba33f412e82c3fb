"""The checkpoint: a zip archive with a run's state, which every release opens, and a strategy's.

docs/formats.md describes it. The strategy's state is used only if the `fingerprints` of its classes
match today's code. Format 1 has none, so there the names of the attributes are compared.
"""

import io
import json
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

from cea_interop.common.plain_data import PlainData, class_key, current_key
from cea_interop.common.version import __version__
from cea_interop.core.archive import Archive
from cea_interop.core.run_state import RunState
from cea_interop.core.strategy import Strategy, Task
from cea_interop.numerics.arrays import Floats
from cea_interop.storage import state_tree
from cea_interop.storage.fingerprints import fingerprint, names_used
from cea_interop.storage.packing import pack, unpack

FORMAT = "cea-interop checkpoint"
FORMAT_VERSION = 3
_LARGEST_CONTENT = 4 << 30
_MALFORMED = (ValueError, KeyError, TypeError, IndexError, AttributeError, RecursionError)
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, *_MALFORMED)


@dataclass
class Checkpoint:
    """A checkpoint as read. Format 1 has no `fingerprints`."""

    format_version: int
    state: RunState
    archive: state_tree.ArchiveRows | None
    residuals: dict[int, Floats]
    log: dict[str, Any] | None
    state_version: int | None
    fingerprints: dict[str, str] | None
    strategy_state: tuple[bytes, bytes]

    def strategy(self, new: Strategy) -> Strategy | None:
        """The saved strategy, or None if it does not fit the code that has made `new`."""
        if self.state_version != new.state_version:
            return None
        objects: list[PlainData] = []
        try:
            strategy = unpack(*self.strategy_state, _outside(new.task), objects)
        except _MALFORMED:
            return None
        if type(strategy) is not type(new) or vars(new).keys() - vars(strategy).keys():
            return None
        if self.fingerprints is None:
            fits = all(vars(item).keys() <= names_used(type(item)) for item in objects)
        else:
            stored = {current_key(key): digest for key, digest in self.fingerprints.items()}
            fits = stored == _fingerprints(objects)
        return strategy if fits else None


def _outside(task: Task) -> dict[str, Any]:
    return {name: item for name, item in vars(task).items() if name in ("domain", "archive")} | {
        "task": task
    }


def _fingerprints(objects: list[PlainData]) -> dict[str, str]:
    return {class_key(cls): fingerprint(cls) for cls in dict.fromkeys(map(type, objects))}


def encode_checkpoint(
    state: RunState, log: dict[str, Any] | None, strategy: Strategy | None, archive: Archive | None
) -> bytes:
    """The content of a checkpoint. Without a `strategy`, the run will restart from its points."""
    objects: list[PlainData] = []
    packed = pack(strategy, _outside(strategy.task) if strategy else {}, objects)
    tree = state_tree.state_tree(state)
    tree |= {"log": log, "archive": None if archive is None else state_tree.archive_tree(archive)}
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "state_version": strategy.state_version if strategy else None,
        "fingerprints": _fingerprints(objects),
        "written_by": __version__,
    }
    members = {"header.json": json.dumps(header).encode()}
    members["record.json"], members["record.bin"] = pack(tree, {})
    members["state.json"], members["state.bin"] = packed
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        for name, content in members.items():
            file.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


def decode_checkpoint(content: bytes, source: str) -> Checkpoint:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as file:
            if sum(member.file_size for member in file.infolist()) > _LARGEST_CONTENT:
                raise ValueError("it unpacks to more than 4 GiB")
            header = json.loads(file.read("header.json"))
            if header["format"] != FORMAT:
                raise ValueError(f"its format is {header['format']!r}")
            if header["format_version"] <= FORMAT_VERSION:
                return _read(file, header)
    except _UNREADABLE as error:
        raise ValueError(f"{source} is damaged, or is no checkpoint: {error}") from None
    raise ValueError(
        f"{source} has checkpoint format {header['format_version']}, newer than the "
        f"{FORMAT_VERSION} of this release: upgrade cea-interop"
    )


def _read(file: zipfile.ZipFile, header: dict[str, Any]) -> Checkpoint:
    tree = unpack(file.read("record.json"), file.read("record.bin"), {})
    if header["format_version"] == 1:
        tree = state_tree.from_format_1(tree)
    if header["format_version"] <= 2:
        tree = state_tree.from_format_2(tree)
    return Checkpoint(
        format_version=header["format_version"],
        state=state_tree.read_state(tree),
        archive=state_tree.read_archive(tree["archive"]) if tree.get("archive") else None,
        residuals=state_tree.read_residuals(tree.get("archive") or {}),
        log=tree["log"],
        state_version=header["state_version"],
        fingerprints=header.get("fingerprints"),
        strategy_state=(file.read("state.json"), file.read("state.bin")),
    )
