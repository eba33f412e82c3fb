"""The folder of an experiment: resuming, refusing, and what other programs read."""

import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.benchmark import load, report
from cea_interop.benchmark.competition import read_entries, standings
from cea_interop.benchmark.folder import open_folder

SMALL = "isres:mu=5:lam=30"
STORED = Path(__file__).parent / "stored/version_1"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def journalled(folder):
    return (folder / "experiment.jsonl").read_bytes().splitlines(keepends=True)


def test_run_1_of_everything_comes_first(bench_here, out):
    bench_here(["isres", SMALL], "g/g06,g/g08", runs=3)
    numbers = [int(line.split(b'"run":')[1].split(b",")[0]) for line in journalled(out)[1:]]
    assert numbers == [1] * 4 + [2] * 4 + [3] * 4


def test_runs_algorithms_and_problems_can_be_added(bench_here, out, tmp_path):
    bench_here(SMALL, "g/g08", runs=2)
    before = journalled(out)
    grown = bench_here(["isres", SMALL], "g/g06,g/g08", runs=3)
    fresh = bench_here(["isres", SMALL], "g/g06,g/g08", runs=3, out=tmp_path / "fresh")
    assert journalled(out)[:3] == before
    assert len(journalled(out)) == 2 + 12
    assert [run.f for run in grown.runs] == [run.f for run in fresh.runs]
    assert len(bench_here(["isres", SMALL], "g/g06,g/g08", runs=1).runs) == 12


@pytest.mark.parametrize("cut", [1, 200])
def test_a_torn_last_line_is_run_again(bench_here, out, read_csv, cut):
    whole = bench_here(SMALL, "g/g08", runs=3)
    (out / "experiment.jsonl").write_bytes(b"".join(journalled(out))[:-cut])
    (out / "runs.csv").write_text("algorithm,prob")
    assert len(load(out).runs) == 2
    bench_here(SMALL, "g/g08", runs=3)
    assert [run.f for run in load(out).runs] == [run.f for run in whole.runs]
    assert [float(row["f"]) for row in read_csv(out / "runs.csv")] == [r.f for r in whole.runs]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed = 0, not 1"),
        ({"budget": 301}, "budget = 300, not 301"),
        ({"stop_at_target": True}, "stop_at_target = False"),
        ({"problems": "g/g06"}, "the problem 'g/g08', which this one lacks"),
        ({"algorithms": {"name": "isres", "label": SMALL}}, "has options = "),
    ],
)
def test_another_experiment_is_refused(bench_here, out, change, message):
    bench_here(SMALL, "g/g08")
    before = contents(out)
    with pytest.raises(ValueError, match=f"holds another experiment.*{message}"):
        bench_here(**{"algorithms": SMALL, "problems": "g/g08"} | change)
    assert contents(out) == before


def test_foreign_files_are_left_alone(bench_here, out):
    out.mkdir()
    (out / "runs.csv").write_text("mine")
    with pytest.raises(ValueError, match="files that bench did not write"):
        bench_here(SMALL, "g/g08")
    assert contents(out) == {out / "runs.csv": b"mine"}


def test_a_folder_in_use_is_refused(bench_here, out):
    experiment = bench_here(SMALL, "g/g08").experiment
    with open_folder(out, experiment), pytest.raises(ValueError, match="another bench is writing"):
        bench_here(SMALL, "g/g08")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"version":1', b'"version":3', "upgrade cea-interop"),
        (b'"run":1,', b"?", "line 2 .* damaged"),
    ],
)
def test_an_unreadable_journal_is_named_and_kept(bench_here, out, old, new, message):
    bench_here(SMALL, "g/g08", runs=2)
    (out / "experiment.jsonl").write_bytes(b"".join(journalled(out)).replace(old, new))
    before = contents(out)
    with pytest.raises(ValueError, match=message):
        bench_here(SMALL, "g/g08", runs=2)
    assert contents(out) == before


def test_a_folder_of_format_1_opens_and_grows(bench_here, out, read_csv):
    shutil.copytree(STORED, out)
    results = load(out)
    for run, row in zip(results.runs, read_csv(STORED / "runs.csv"), strict=True):
        assert (run.algorithm, run.seed, run.error) == (
            row["algorithm"],
            int(row["seed"]),
            row["error"],
        )
        assert (repr(run.f), run.x.tolist()) == (row["f"], list(map(float, row["x"].split())))
    first = results.runs[0]
    assert first.statistics["evaluations"].tolist() == [20, 40, 60]
    assert first.trace_f[-1] == first.checkpoints[-1, 0] == first.f
    assert report(out).stat().st_size

    def broken(problem, budget, seed):
        pass

    grown = bench_here(["de:population=20", broken], "g/g08", runs=2, budget=60, statistics=True)
    assert (len(grown.runs), grown.runs[0].seconds) == (4, first.seconds)
    assert grown.experiment.protocol.run_seed("g/g08", 1) == first.seed


def test_iohinspector_reads_every_run(bench_here, out):
    import iohinspector

    labelled = [
        {"name": "isres", "label": label, "options": {"mu": 5, "lam": 30}}
        for label in ('a"b', "a/b")
    ]
    results = bench_here(labelled, "g/g05,sbox/f1/i{1..2}/d2", runs=2)
    manager = iohinspector.DataManager()
    manager.add_folder(str(out / "ioh"))
    rows = manager.load(monotonic=True, include_meta_data=True).to_dicts()
    last = {row["data_id"]: (row["algorithm_name"], row["raw_y"]) for row in rows}
    expected = [
        (r.algorithm, r.f - cea.get_problem(r.problem).best_known if r.feasible else math.inf)
        for r in results.runs
    ]
    assert sorted(last.values()) == sorted(expected)


def test_the_score_reads_runs_csv_and_the_matrices_agree(bench_here, out):
    results = bench_here("lshade", "cec2020/RC08,cec2020/RC01", runs=3, budget=3000)
    filed = read_entries(out)["lshade"]
    report(out, cec=True)
    for code, solved in (("RC08", True), ("RC01", False)):
        runs = results.of("lshade", f"cec2020/{code}")
        assert standings({"lshade": {code: filed[code]}})[0][0].solved == solved
        assert (sum(run.evaluations_to_target is not None for run in runs) > 1) == solved
        f, violation = (np.loadtxt(out / f"cec/lshade_{code}_{kind}.txt") for kind in ("F", "CV"))
        assert f.shape == violation.shape == (10, 3)
        assert sorted(zip(violation[-1], f[-1], strict=True)) == [(v, f) for f, v in filed[code]]
