"""A full disk gives neither a cut-off reading nor a lost run: on a real tmpfs, and with mocks."""

import csv
import errno
import io
import os
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import cea_interop as cea
from cea_interop.running.studies.shared_ledger import SharedLedger
from cea_interop.simulators.execution import disk_space
from cea_interop.storage.study_file import StudyWriteError

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs a shell")

FILL = "head -c 2000000 /dev/zero > {} 2> /dev/null"
# Lines of 16 bytes, so that a cut at the end of a block leaves a whole line with a wrong value.
LONG_LOG = "yes 'y = 99999999999' | head -n {} 2> /dev/null"


def state(trouble, simulator="", after=""):
    """Run `id` gives y = 10 + id. Id 2 meets trouble, before or `after` it has printed that."""
    Path("sim.sh").write_text(
        f'echo $1 >> "$2/paid"; top=$2\n'
        f'in_trouble() {{ test $1 = 2 -a ! -e "$top/mended"; }}\n'
        f"if in_trouble $1; then {trouble or ':'}; fi\necho y = 1$1\n"
        f"if in_trouble $1; then {after or ':'}; fi\nexit 0"
    )
    Path("s.toml").write_text(
        'minimize = "y"\nbudget = 4\nseed = 1\nvariables.a = [1, 2]\n[simulator]\nretry_wait = 0\n'
        f'command = ["sh", "sim.sh", "{{{{id}}}}", "{{{{spec_dir}}}}", "{{{{a}}}}"]\n{simulator}'
    )


def results(cli, study):
    rows = csv.DictReader(io.StringIO(cli("export", study)))
    return [row["y"] or row["status"] for row in rows]


def paid():
    return "".join(Path("paid").read_text().split())


def assert_stops_and_resumes(cli, study, make_room=lambda: None):
    assert "full" in cli("run", "s.toml", "--study", study, code=2)
    assert results(cli, study)[:3] == ["10.0", "11.0", "pending"]
    make_room()
    Path("mended").touch()
    cli("run", "s.toml", "--study", study)
    assert results(cli, study) == ["10.0", "11.0", "12.0", "13.0"]
    left = {path.name for path in Path(study.replace(".db", "-runs")).iterdir()}
    best = max(left)
    assert best.startswith("000000-") and left == {f".{best}.best", best}


@pytest.fixture
def disk(cli):
    """A disk of 1 MB and 64 files."""
    (path := Path("disk").absolute()).mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=1m,nr_inodes=64", "tmpfs", path]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a tmpfs")
    yield path
    subprocess.run(["umount", "-l", path], check=True)


@pytest.mark.parametrize(
    "trouble",
    [
        LONG_LOG.format(100_000),
        f"{LONG_LOG.format(100_000)} > log; tail -n 1 log; exit",
        f"echo y = 5; {FILL.format('scratch')}; echo y = 6 > out; sleep 0.4; rm scratch; cat out",
        "for n in $(seq 70); do true > $n; done 2> /dev/null; echo y = 12 > out || exit 1",
    ],
    ids=["output", "intermediate file", "full for a while", "no inodes"],
)
def test_a_run_that_the_disk_has_spoilt_is_not_recorded(cli, disk, trouble):
    state(trouble)
    assert_stops_and_resumes(cli, "disk/s.db")


def test_a_full_temporary_folder_on_another_disk_is_noticed(cli, disk):
    state(
        f"{LONG_LOG.format(100_000)} > $TMPDIR/log; tail -n 1 $TMPDIR/log; exit",
        f'env.TMPDIR = "{disk}"',
    )
    assert_stops_and_resumes(cli, "s.db", (disk / "log").unlink)


def test_a_full_temporary_folder_that_the_simulator_does_not_use_is_harmless(cli, disk):
    subprocess.run(FILL.format(disk / "other"), shell=True)
    os.utime(disk / "other", (0, 0))
    state("", f'env.TMPDIR = "{disk}"')
    assert "4 of 4 (0 failed" in cli("run", "s.toml")


@pytest.mark.parametrize(
    "fill",
    [
        FILL.format("$top/disk/other/file"),
        "for n in $(seq 70); do true > $top/disk/other/$n; done 2> /dev/null",
    ],
    ids=["no blocks", "no inodes"],
)
def test_a_whole_run_that_could_not_be_stored_is_read_at_the_next_start(cli, disk, fill):
    (disk / "other").mkdir()
    state("", after=fill)
    assert_stops_and_resumes(cli, "disk/s.db", lambda: shutil.rmtree(disk / "other"))
    assert paid() == "0123"


def test_a_small_disk_holds_only_the_best_run_and_the_current_one(cli, disk):
    Path("mesh").write_bytes(bytes(400_001))
    state("", 'files = ["mesh"]')
    assert "4 of 4 (0 failed" in cli("run", "s.toml", "--study", "disk/s.db")
    assert paid() == "0123"
    Path("mesh").write_bytes(bytes(2_000_000))
    assert "is full" in cli("run", "s.toml", "--study", "disk/t.db", code=2)
    assert not any((disk / "t-runs").iterdir())


@pytest.mark.parametrize(
    "after", [f"({LONG_LOG.format(300)}) >> stdout.txt; truncate -s 4096 stdout.txt", ":", "exit 1"]
)
def test_a_quota_is_noticed_though_the_disk_has_room(cli, monkeypatch, after):
    state("", after=f'{after.replace("exit", "touch $top/over; exit")}; touch "$top/over"')
    opening, over = Path.open, Path("over").absolute()

    def open_within_quota(path, mode="r", *arguments, **options):
        if "a" in mode and over.exists():
            raise OSError(errno.EDQUOT, "Disk quota exceeded")
        return opening(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", open_within_quota)
    assert_stops_and_resumes(cli, "s.db", over.unlink)


def test_a_file_system_that_wrongly_reports_no_room_is_used(cli, monkeypatch):
    nothing_free = os.statvfs_result((4096, 4096, 1000, 0, 0, 1000, 0, 0, 0, 255))
    monkeypatch.setattr(os, "statvfs", lambda _: nothing_free)
    state("", after="sleep 0.1; echo y = 12")
    assert "4 of 4 (0 failed" in cli("run", "s.toml")
    assert paid() == "0123"


def test_a_disk_that_fills_while_inputs_are_written_costs_no_budget(cli, monkeypatch):
    Path("mesh").touch()
    state("", 'files = ["mesh"]')
    copy = shutil.copy

    def copy_while_room(source, target):
        if "000002" in str(target) and not Path("mended").exists():
            raise OSError(errno.ENOSPC, "No space left on device")
        return copy(source, target)

    monkeypatch.setattr(shutil, "copy", copy_while_room)
    assert_stops_and_resumes(cli, "s.db")
    assert paid() == "0123"


@pytest.mark.filterwarnings("ignore:.*(changed|are the same)")
@pytest.mark.parametrize(
    ("change", "expected"),
    [("", "0123"), ("shortened", "01223"), ("new study", "0120123"), ("edited", "012023")],
)
def test_an_unstored_run_is_only_used_if_it_is_still_valid(cli, monkeypatch, change, expected):
    Path("loads.dat").write_text("1")
    state('cat "$top/loads.dat" > /dev/null')
    tell = SharedLedger.tell

    def tell_while_room(study, ids, *arguments, **options):
        if 2 in ids and not Path("mended").exists():
            raise StudyWriteError(errno.ENOSPC, "the disk is full")
        return tell(study, ids, *arguments, **options)

    def make_room():
        if change == "shortened":
            Path("s-runs/000002-1/stdout.txt").write_text("y = 1")
        if change == "edited":  # the best design, id 0, runs again too
            Path("loads.dat").write_text("2")
        if change == "new study":
            Path("s.db").unlink()
            shutil.rmtree("s-runs/000000-1")

    monkeypatch.setattr(SharedLedger, "tell", tell_while_room)
    assert_stops_and_resumes(cli, "s.db", make_room)
    assert paid() == expected


@pytest.mark.parametrize(
    ("content", "low_on_space", "cut_off"),
    [
        (b"y = 1\n" * 682 + b"y = ", False, True),
        (b"y = 123\n" * 512, True, True),
        (b"y = 123\n" * 512, False, False),
        (b'{"y": 1' + b" " * 4088 + b"}", False, False),
        (b"y = 1\n" * 682 + b"y = 1", True, False),
    ],
    ids=["within a line", "small disk", "large disk", "JSON", "within a block"],
)
def test_a_file_that_ends_with_a_block(tmp_path, monkeypatch, content, low_on_space, cut_off):
    (tmp_path / "out").write_bytes(content)
    monkeypatch.setattr(disk_space, "is_low_on_space", lambda _: low_on_space)
    assert (disk_space.first_cut_off(tmp_path, ["absent", "out"]) == "out") == cut_off


@pytest.mark.filterwarnings("ignore:waiting")
@pytest.mark.parametrize("workers", [1, 2])
def test_a_functions_results_are_stored_if_room_comes_back(tmp_path, monkeypatch, workers):
    monkeypatch.setattr("cea_interop.running.workers.dispatch._LONGEST_PAUSE", 0.01)
    tell, refusals, calls = SharedLedger.tell, [], []

    def tell_after_two_refusals(study, *arguments, **options):
        if len(refusals) < 2:
            refusals.append(None)
            raise StudyWriteError(errno.ENOSPC, "the disk is full")
        return tell(study, *arguments, **options)

    def evaluate(x):
        calls.append(x)
        time.sleep(0.05)
        while x is not calls[0] and len(refusals) < 2:
            time.sleep(0.01)
        return x[0]

    monkeypatch.setattr(SharedLedger, "tell", tell_after_two_refusals)
    problem, study = cea.Problem(evaluate, [(0, 1)]), tmp_path / "s.db"
    with ThreadPoolExecutor(2) as threads, pytest.raises(OSError, match="full"):
        cea.minimize(problem, budget=9, seed=1, executor=threads, workers=workers, study=study)
    assert cea.Study(study).result.n_evals == len(calls) == workers
