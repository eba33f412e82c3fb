import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest

import cea_interop as cea
from cea_interop.algorithms.isres import ImprovedSres

FORMAT_1 = Path(__file__).with_name("checkpoint_format_1.cea")
G06 = cea.get_problem("g/g06")


def step(optimizer, problem, k=None):
    batch = optimizer.ask(k)
    optimizer.tell(batch.ids, *problem.evaluate(batch.x))


def rewritten(source, target, name, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return target


@pytest.mark.filterwarnings("ignore:.*this release cannot continue")
def test_format_3_opens_whole():
    optimizer = cea.Optimizer.load(FORMAT_1.with_name("checkpoint_format_3.cea"))
    result = optimizer.result
    assert result.params["wall"].tolist() == [2, 3] and result.f == 5
    assert result.outputs["stress"].tolist() == [250, 125] and result.g.tolist() == [0, -0.5]
    assert (result.n_evals, result.n_failed, optimizer.pending.ids.tolist()) == (2, 1, [2])
    optimizer.tell(2, outputs={"mass": 4, "stress": [251, 0]})
    assert optimizer.result.f == 5 and len(optimizer.ask()) == 3


@pytest.mark.filterwarnings("ignore:.*this release cannot continue")
def test_format_2_opens_whole():
    optimizer = cea.Optimizer.load(FORMAT_1.with_name("checkpoint_format_2.cea"))
    assert optimizer.space == cea.Space(
        {
            "c": cea.Real(1e-9, 1e-6, log=True),
            "wall": cea.Real(1, 8, step=0.5),
            "length": cea.Real(0, None),
            "alloy": cea.Categorical(["steel", "ti"]),
            "span": 1200,
        }
    )
    result = optimizer.result
    assert result.params == {"c": 1e-8, "wall": 3, "length": 12, "alloy": "steel", "span": 1200}
    assert (result.f, result.g.tolist(), result.n_evals, result.n_failed) == (5, [-2], 3, 1)
    assert optimizer.pending.ids.tolist() == [3, 4]
    x = optimizer.ask(99).x
    assert len(x) == 15 and (x[:, 1] <= x[:, 2]).all()


@pytest.mark.filterwarnings("ignore:this release cannot continue")
def test_format_1_opens_whole():
    optimizer = cea.Optimizer.load(FORMAT_1)
    assert optimizer.space == cea.Space(
        {
            "width": (0, 2),
            "teeth": cea.Integer(12, 60),
            "gauge": cea.Ordinal([0.5, 0.8]),
            "alloy": cea.Categorical(["steel", "ti"]),
        }
    )
    result = optimizer.result
    assert result.params == {"width": 1.5, "teeth": 20, "gauge": 0.8, "alloy": "ti"}
    assert (result.f, result.g.tolist(), result.h.tolist()) == (99.0, [-1.0], [0.0005])
    assert (result.n_evals, result.n_failed, result.seed, optimizer.budget) == (7, 1, 5, 30)
    assert optimizer.pending.ids.tolist() == [7, 8]
    optimizer.tell([7, 8], [100, 0], [0, 0], [0, 0])
    while not optimizer.done:
        optimizer.fail(optimizer.ask().ids)
    assert (optimizer.result.f, optimizer.result.n_evals) == (100, 30)


def test_a_state_that_cannot_continue_restarts_and_loses_nothing(tmp_path, monkeypatch):
    optimizer = cea.Optimizer(G06, "isres", budget=20_000, seed=0)
    for _ in range(10):
        step(optimizer, G06)
    step(optimizer, G06, 7)
    out = optimizer.ask(5)
    optimizer.save(tmp_path / "run")
    monkeypatch.setattr(ImprovedSres, "state_version", ImprovedSres.state_version + 1)
    with pytest.warns(UserWarning, match="starts the algorithm again"):
        restarted = cea.Optimizer.load(tmp_path / "run")
    assert restarted.result.to_dict() == optimizer.result.to_dict()
    assert np.array_equal(restarted.pending.x, out.x)
    restarted.tell(out.ids, *G06.evaluate(out.x))
    while not restarted.done:
        step(restarted, G06)
    assert restarted.result.n_evals == 20_000 and restarted.result.f < optimizer.result.f


def test_a_file_cannot_name_a_class_of_its_choice(tmp_path):
    cea.Optimizer(G06, "isres").save(tmp_path / "run")
    key = b"cea_interop.algorithms.isres.ImprovedSres"
    odd = rewritten(
        tmp_path / "run", tmp_path / "odd", "state.json", lambda s: s.replace(key, b"pathlib.Path")
    )
    with pytest.warns(UserWarning, match="cannot continue"):
        assert len(cea.Optimizer.load(odd).ask()) == 400


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-40],
        lambda content: content[:400] + b"\xff" + content[401:],
        lambda content: pickle.dumps({}),
    ],
)
def test_damaged_and_foreign_files_are_refused(tmp_path, damage):
    (tmp_path / "run").write_bytes(damage(FORMAT_1.read_bytes()))
    with pytest.raises(ValueError, match="run is damaged, or is no checkpoint"):
        cea.Optimizer.load(tmp_path / "run")


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    def newer(header):
        return json.dumps({**json.loads(header), "format_version": 99})

    with pytest.raises(ValueError, match=r"format 99.*upgrade"):
        cea.Optimizer.load(rewritten(FORMAT_1, tmp_path / "new", "header.json", newer))


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    optimizer = cea.Optimizer(G06, "isres")
    optimizer.save(tmp_path / "run")
    before = (tmp_path / "run").read_bytes()
    step(optimizer, G06)

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space left.*run"):
        optimizer.save(tmp_path / "run")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_options_that_are_no_plain_data_are_named(tmp_path):
    with pytest.raises(ValueError, match="options of 'solver' cannot be saved"):
        cea.Optimizer({"solver": cea.Categorical([min, max])}).save(tmp_path / "run")
