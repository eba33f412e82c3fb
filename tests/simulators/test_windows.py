"""What Windows does differently, by its documentation, as far as other systems can emulate it."""

import contextlib
import errno
import sqlite3
from pathlib import Path, PureWindowsPath

import pytest

import cea_interop as cea
from cea_interop.simulators.outputs.run_texts import OutputFile, first_found, tail
from cea_interop.simulators.spec.commands import read_commands, startable
from cea_interop.storage import atomic
from cea_interop.storage.study_file import sqlite_address


def test_a_network_path_has_no_host_in_its_address(tmp_path):
    assert sqlite_address(PureWindowsPath(r"\\server\share\a b.db"), "rw") == (
        "file:////server/share/a%20b.db?mode=rw"
    )
    assert sqlite_address(PureWindowsPath(r"C:\a.db"), "ro") == "file:///C:/a.db?mode=ro"
    address = sqlite_address(Path(f"/{tmp_path}/s.db"), "rwc")  # two slashes, as on a network
    with contextlib.closing(sqlite3.connect(address, uri=True)) as connection:
        connection.execute("CREATE TABLE t (a)")
    assert (tmp_path / "s.db").exists()


@pytest.mark.parametrize("refusals", [2, 10**6])
def test_a_refused_rename_does_not_end_the_run(tmp_path, monkeypatch, recwarn, refusals):
    calls, replace = [], Path.replace

    def held(draft, target):
        calls.append(target)
        if 2 < len(calls) <= 2 + refusals:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(atomic, "_PAUSES", (0, 0, 0))
    assert cea.minimize("g/g06", "de", budget=200, log=tmp_path).n_evals == 200
    assert len(calls) > 4 and len(recwarn) == (refusals > 2)


def test_batch_files_are_found_and_get_no_argument_that_cmd_would_run(tmp_path):
    (tmp_path / "run.bat").touch()
    (command,) = read_commands(["cmd", "/c", "run.bat"], None, tmp_path, ())
    assert command.arguments[2] == str(tmp_path / "run.bat")
    assert startable(["run.bat", "1.5"], tmp_path, windows=True) == [command.arguments[2], "1.5"]
    with pytest.raises(OSError, match=r"cmd\.exe would run"):
        startable(["run.bat", "a & del b"], tmp_path, windows=True)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850"]
)
def test_output_in_any_encoding(tmp_path, encoding):
    (path := tmp_path / "out").write_bytes(
        ("step\r\n" * 99 + "Größe = 5\r\nÜberlauf\r\n").encode(encoding)
    )
    text = "".join(OutputFile("out", path, ["Größe"]).pieces())
    assert text.endswith("step\nGröße = 5\nÜberlauf\n")
    assert tail(path, 64).startswith("step\n")
    assert first_found(path, ["diverged", "Überlauf"]) == "Überlauf"
