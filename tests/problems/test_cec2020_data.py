"""Finding the CEC 2020 tables, and `cea-interop data install`."""

import hashlib
import io
import shutil
import sys
import threading
import zipfile
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import platformdirs
import pytest

from cea_interop.cli.app import main
from cea_interop.problems import cec2020
from cea_interop.problems.cec2020 import installation

NEED_TABLES = [f"RC{number}" for number in [*range(34, 44), *range(51, 58)]]
FEED = "FunctionRM_feed.txt"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.delenv("CEA_INTEROP_DATA", raising=False)
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda *_, **__: tmp_path / "cache")
    monkeypatch.setattr(installation, "ZIP_URL", "no download without the server fixture")
    return tmp_path / "cache"


@pytest.fixture
def folder(installed_tables, tmp_path):
    copy = tmp_path / "Software" / "input data"
    copy.mkdir(parents=True)
    for table in installed_tables.glob("Function*.txt"):
        shutil.copyfile(table, copy / table.name)
    return copy


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serve tmp_path/SOFTWARE.zip on the loopback interface, as the pinned download."""
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with HTTPServer(("127.0.0.1", 0), handler) as http:
        thread = threading.Thread(target=http.serve_forever, args=(0.01,))
        thread.start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        url = f"http://127.0.0.1:{http.server_port}/SOFTWARE.zip"
        monkeypatch.setattr(installation, "ZIP_URL", url)
        yield
        http.shutdown()
        thread.join()


def zipped(folder):
    path = folder.parents[1] / "SOFTWARE.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("Software/notes.txt", "not a table")
        for table in sorted(folder.iterdir()):
            archive.write(table, f"Software/CEC2020/input data/{table.name}")
    return path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def install(*arguments):
    output = io.StringIO()
    with (
        patch.object(sys, "argv", ["cea-interop", "data", "install", *map(str, arguments)]),
        redirect_stdout(output),
        redirect_stderr(output),
        pytest.raises(SystemExit) as stop,
    ):
        main()
    return SimpleNamespace(exit_code=stop.value.code, output=output.getvalue())


def refusal(*arguments):
    result = install(*arguments)
    assert result.exit_code != 0
    return result.output


def test_without_tables_17_problems_give_the_command_and_40_load():
    for name in cec2020.names():
        if name in NEED_TABLES:
            with pytest.raises(FileNotFoundError, match="cea-interop data install"):
                cec2020.load(name)
        else:
            assert cec2020.load(name).name.endswith(name)


@pytest.mark.parametrize("source", [Path, lambda folder: folder.parent, zipped])
def test_install_from_a_folder_its_parent_or_a_zip(source, folder, cache):
    result = install(source(folder))
    assert result.exit_code == 0
    assert f"15 tables in {cache}" in result.output
    assert contents(cache) == contents(folder)
    assert [cec2020.load(name).name[-4:] for name in NEED_TABLES] == NEED_TABLES


def test_the_variable_overrides_the_cache(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("CEA_INTEROP_DATA", str(folder))
    assert cec2020.load("RC51").n_ineq == 14
    monkeypatch.setenv("CEA_INTEROP_DATA", str(tmp_path / "typo"))
    assert "While CEA_INTEROP_DATA is set" in install(folder).output
    with pytest.raises(FileNotFoundError, match=r"typo.*unset CEA_INTEROP_DATA"):
        cec2020.load("RC51")


def test_line_endings_and_spacing_do_not_matter(folder):
    lines = (folder / FEED).read_text().splitlines()
    (folder / FEED).write_bytes("".join("\t".join(line.split()) + "\n" for line in lines).encode())
    assert install(folder).exit_code == 0


def test_a_damaged_cache_is_named_and_installing_repairs_it(folder, cache):
    install(folder)
    (cache / "cec2020" / FEED).write_text("1 2 3")
    with pytest.raises(ValueError, match=f"{FEED} is damaged.*cea-interop data install"):
        cec2020.load("RC51")
    install(folder)
    assert contents(cache) == contents(folder)


@pytest.mark.parametrize("pack", [Path, zipped])
@pytest.mark.parametrize(
    "damage",
    [
        lambda table: b"",
        lambda table: table[: len(table) // 2],
        lambda table: table.replace(b"2.0000000e+02", b"2.0000001e+02", 1),
        lambda table: b"\xff\xfe<html>",
    ],
)
def test_bad_tables_are_named_and_the_cache_stays(pack, damage, folder, cache):
    install(folder)
    before = contents(cache)
    (folder / FEED).write_bytes(damage((folder / FEED).read_bytes()))
    (folder / "FunctionPS1_G.txt").unlink()
    assert f"Missing: FunctionPS1_G.txt. Damaged: {FEED}." in refusal(pack(folder))
    assert contents(cache) == before


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-200], lambda data: data[:300] + bytes(99) + data[399:]],
)
def test_a_damaged_zip_installs_nothing(damage, folder, cache):
    path = zipped(folder)
    path.write_bytes(damage(path.read_bytes()))
    assert "damaged or not a zip file" in refusal(path)
    assert not cache.exists()


def test_a_wrong_path_installs_nothing(tmp_path, cache):
    assert "does not exist" in refusal(tmp_path / "typo.zip")
    assert "none of the CEC 2020 tables" in refusal(tmp_path)
    assert not cache.exists()


@pytest.mark.usefixtures("server")
def test_download(folder, cache, monkeypatch):
    digest = hashlib.sha256(zipped(folder).read_bytes()).hexdigest()
    monkeypatch.setattr(installation, "ZIP_SHA256", digest)
    assert install().exit_code == 0
    assert contents(cache) == contents(folder)


@pytest.mark.usefixtures("server")
def test_a_download_with_another_hash_installs_nothing(folder, cache):
    zipped(folder)
    assert f"not {installation.ZIP_SHA256}" in refusal()
    assert not cache.exists()


@pytest.mark.usefixtures("server")
def test_a_failed_download_gives_the_way_round(cache):
    message = refusal()
    assert "404" in message
    assert "cea-interop data install SOFTWARE.zip" in message
    assert not cache.exists()


@pytest.mark.usefixtures("server")
def test_the_results_come_with_a_download_a_clone_or_by_themselves(
    folder, cache, monkeypatch, tmp_path
):
    software, results = zipped(folder), tmp_path / "Code used For Ranking.zip"
    monkeypatch.setattr(
        installation, "ZIP_SHA256", hashlib.sha256(software.read_bytes()).hexdigest()
    )
    monkeypatch.setattr(installation, "RESULTS_SHA256", hashlib.sha256(b"results").hexdigest())
    results.write_bytes(b"results")
    for source in ([], [tmp_path], [software], [results]):
        assert install(*source).exit_code == 0
        assert contents(cache)[results.name] == b"results"
        shutil.rmtree(cache)
    results.write_bytes(b"damaged")
    assert "results are not installed" in install(tmp_path).output
    assert "is damaged" in refusal(results)
    assert contents(cache) == contents(folder)
