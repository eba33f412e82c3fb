"""Writing a file so that a crash leaves the old one or the new one, never a part."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]

_PAUSES = (0.01, 0.05, 0.2, 0.5)


def write_atomically(path: PathLike, content: bytes, *, durable: bool = True) -> None:
    """Replace the file at `path` in one step. If `durable`, it also survives a power cut."""
    with open_atomically(path, durable=durable) as file:
        file.write(content)


@contextmanager
def open_atomically(path: PathLike, *, durable: bool = True) -> Iterator[BinaryIO]:
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a device must stay one
        with Path(path).open("wb") as file:
            yield file
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        _rename(draft, target)
    except OSError as error:
        if error.errno is None:  # not the system's, so its message is its own
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()


def _rename(draft: Path, target: Path) -> None:
    """Rename with retries: Windows refuses while a virus scanner has either file open."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(pause)
    draft.replace(target)
