"""Putting the organisers' data tables and results in the user's cache."""

import hashlib
import shlex
import tempfile
import zipfile
import zlib
from collections.abc import Iterable
from lzma import LZMAError
from pathlib import Path
from urllib.parse import quote

from cea_interop.problems.cec2020.tables import (
    CHECKSUMS,
    INSTALL_COMMAND,
    RESULTS_FILE,
    cache_folder,
    parse_table,
)

ZIP_URL = (
    "https://raw.githubusercontent.com/P-N-Suganthan/2020-RW-Constrained-Optimisation/"
    "a148874a233f9fb8fa82fdae3b5739d1bba7020d/SOFTWARE.zip"
)
ZIP_SHA256 = "ad5f679d6cf46e690fce27f0e5cd79fdceb3aa4323948adb1b65e4863ed9b825"
RESULTS_SHA256 = "2f873f3ac90f67a8375730c490cb0a543eee47547181b610ee5507cbd711e291"

_LARGEST_TABLE_BYTES = 1 << 20  # the real ones stay below 24 kB
# zipfile raises RuntimeError for encrypted members and unknown compression methods.
_ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    LZMAError,
    EOFError,
    RuntimeError,
    ValueError,
    OSError,
)

_Copies = Iterable[tuple[str, bytes]]  # file name and content of everything named like a table


def install(source: Path | None = None) -> Path:
    """Install the tables from a zip, a folder or the pinned download, and return their folder.

    The cache is touched only once every table has been found and checked.
    """
    if source is None:
        with tempfile.TemporaryDirectory() as scratch:
            return install(_download(Path(scratch, "SOFTWARE.zip"), ZIP_SHA256))
    if not source.exists():
        raise FileNotFoundError(
            f"{source} does not exist. Give the organisers' SOFTWARE.zip or a folder of its tables."
        )
    if (source / "SOFTWARE.zip").is_file():  # a clone of the organisers' repository
        source /= "SOFTWARE.zip"
    copies = _copies_in_folder(source) if source.is_dir() else _copies_in_zip(source)
    return _store(_intact_tables(source, copies))


def install_results(source: Path | None = None) -> Path | None:
    """Install the competition's results from the download, or from in or beside `source`."""
    if source is None:
        with tempfile.TemporaryDirectory() as scratch:
            return install_results(_download(Path(scratch, RESULTS_FILE), RESULTS_SHA256))
    for path in (source / RESULTS_FILE, source.parent / RESULTS_FILE):
        if path.is_file():
            return _store({RESULTS_FILE: intact_results(path)})
    return None


def intact_results(path: Path) -> bytes:
    if hashlib.sha256(content := path.read_bytes()).hexdigest() != RESULTS_SHA256:
        raise ValueError(f"{path} is damaged: its SHA-256 hash is not {RESULTS_SHA256}.")
    return content


def _download(path: Path, sha256: str) -> Path:
    """The file of that name from the organisers' repository."""
    import pooch

    url = f"{ZIP_URL.rpartition('/')[0]}/{quote(path.name)}"
    remedy = f"Get that file another way, then run `{INSTALL_COMMAND} {shlex.quote(path.name)}`."
    try:
        pooch.HTTPDownloader(timeout=30)(url, str(path), None)
    except OSError as error:  # the errors of requests are among these
        raise OSError(f"Could not download {url}: {error}. {remedy}") from error
    digest = pooch.file_hash(str(path), "sha256")
    if digest != sha256:
        raise ValueError(
            f"The download from {url} has the SHA-256 hash {digest}, not {sha256}. "
            f"It was not installed. {remedy}"
        )
    return path


def _copies_in_folder(folder: Path) -> _Copies:
    for path in sorted(folder.rglob("Function*.txt")):
        if path.name in CHECKSUMS and path.is_file():
            with path.open("rb") as file:
                yield path.name, file.read(_LARGEST_TABLE_BYTES)


def _copies_in_zip(path: Path) -> _Copies:
    with path.open("rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                for member in archive.infolist():
                    name = member.filename.replace("\\", "/").rpartition("/")[2]
                    if name in CHECKSUMS:
                        with archive.open(member) as file:
                            yield name, file.read(_LARGEST_TABLE_BYTES)
        except _ZIP_ERRORS as error:
            raise ValueError(
                f"{path} is damaged or not a zip file ({error}). Nothing was installed."
            ) from error


def _intact_tables(source: Path, copies: _Copies) -> dict[str, bytes]:
    found, intact = set(), {}
    for name, content in copies:
        found.add(name)
        if parse_table(name, content) is not None:
            intact[name] = content
    if not found:
        raise ValueError(
            f"{source} holds none of the CEC 2020 tables, such as {next(iter(CHECKSUMS))}. "
            "Give the organisers' SOFTWARE.zip or its folder 'input data'."
        )
    faults = [
        f"{kind}: {', '.join(sorted(names))}."
        for kind, names in [("Missing", CHECKSUMS.keys() - found), ("Damaged", found - set(intact))]
        if names
    ]
    if faults:
        raise ValueError(
            f"{source} does not hold all {len(CHECKSUMS)} tables intact. {' '.join(faults)} "
            "Nothing was installed."
        )
    return intact


def _store(tables: dict[str, bytes]) -> Path:
    folder = cache_folder()
    folder.mkdir(parents=True, exist_ok=True)
    # Write, then rename: a full disk or a reader in another process never meets half a table.
    with tempfile.TemporaryDirectory(dir=folder.parent) as staging:
        for name, content in tables.items():
            Path(staging, name).write_bytes(content)
        for name in tables:
            Path(staging, name).replace(folder / name)
    return folder
