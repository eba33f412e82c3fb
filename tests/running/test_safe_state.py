"""A strategy's state may be lost in many ways. The run goes on, and keeps every result."""

import shutil
import sys
import warnings

import numpy as np
import pytest

import cea_interop as cea

G06 = cea.get_problem("g/g06")
SOURCE = '''
class Walk(cea.Strategy):
    name = "walk"

    def __init__(self, task, options, rng):
        super().__init__(task, options, rng)
        self.centre, self.step = task.domain.lower + 0.0, 0.5

    def start(self, x, values):
        self.centre = x[values.best()].copy()

    def propose(self):
        """Around the centre."""
        return self.centre + self.step * self.rng.standard_normal((5, 2))

    def update(self, x, values):
        self.centre = x[values.best()].copy()
'''


@pytest.fixture
def define(monkeypatch):
    monkeypatch.setattr(sys.modules["cea_interop.algorithms.registry"], "_registered", {})

    def define(*change):
        names = {"cea": cea, "__name__": "a_script"}
        exec(SOURCE.replace(*change or ("", "")), names)
        return cea.register(names["Walk"])

    return define


def step(run):
    batch = run.ask()
    run.tell(batch.ids, *G06.evaluate(batch.x))


@pytest.mark.parametrize("stored", ["checkpoint", "study"])
@pytest.mark.parametrize(
    ("change", "continues"),
    [
        (("centre", "mean"), False),
        (("self.step * ", "10**self.step * "), False),  # the same names with another meaning
        (("Around the centre.", "Five points."), True),
        (("class Walk", "# A comment.\n\nclass Walk"), True),
    ],
)
def test_changed_code_is_noticed_without_a_number(define, tmp_path, stored, change, continues):
    define()
    path, twin = tmp_path / "run", cea.Optimizer(G06, "walk", budget=40, seed=1)
    run = cea.Study(path, G06, "walk", budget=40, seed=1) if stored == "study" else None
    for _ in range(3):
        step(twin), run and step(run)
    run or twin.save(path)
    define(*change)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run = cea.Study(path) if run else cea.Optimizer.load(path)
        assert run.result.to_dict() == twin.result.to_dict()
        while not run.done:
            step(run), step(twin)
    assert ["cannot continue" in str(item.message) for item in caught] == [True] * (not continues)
    assert run.result.n_evals == 40
    assert not continues or run.result.to_dict() == twin.result.to_dict()


@pytest.mark.parametrize("study", [None, "s.db"])
def test_an_update_that_raises_restarts_from_the_recorded_points(define, tmp_path, study):
    walk, starts = define(), []
    update, start = walk.update, walk.start
    walk.update = lambda self, *a: {}["lost"] if self.task.n_evals == 15 else update(self, *a)
    walk.start = lambda self, *a: (starts.append(a[0]), start(self, *a))
    with pytest.warns(UserWarning, match=r"KeyError: 'lost' \(test_safe_state.py, line") as caught:
        result = cea.minimize(G06, "walk", budget=40, seed=1, study=study and tmp_path / study)
    assert (len(caught), result.n_evals) == (1, 40)
    assert [len(x) >= (15 if study else 10) for x in starts] == [True]


def test_a_strategy_that_cannot_even_start_raises(define):
    define("(5, 2))", "(5, 2)) + 1 // 0")
    with pytest.raises(ZeroDivisionError):
        cea.Optimizer(G06, "walk")


def interrupt_at(line, call):
    """Raises KeyboardInterrupt at the library's `line`th line. False if it has fewer."""

    def trace(frame, event, _):
        nonlocal line
        if "cea_interop" not in frame.f_code.co_filename or "blas" in frame.f_code.co_filename:
            return None
        if event == "line" and (line := line - 1) == 0:
            raise KeyboardInterrupt
        return trace

    sys.settrace(trace)
    try:
        with np.errstate():  # an interrupt may skip the end of the library's own block
            call()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(None)
    return False


@pytest.mark.filterwarnings("ignore:.*an interrupt has left")
@pytest.mark.parametrize("algorithm", cea.algorithms())
def test_ctrl_c_at_any_line_of_tell_leaves_a_run_that_continues(algorithm, tmp_path):
    before = cea.Optimizer(G06, algorithm, budget=10**5, seed=1)
    for _ in range(6):
        step(before)
    batch = before.ask()
    values, line = G06.evaluate(batch.x), 0
    while True:
        run, line = before.__copy__(), line + 1 + line // 40
        if not interrupt_at(line, lambda run=run: run.tell(batch.ids, *values)):
            break
        if line % 4 == 0:
            run.save(tmp_path / "run")
            run = cea.Optimizer.load(tmp_path / "run")
        assert len(run.pending) in (0, len(batch))
        if len(run.pending):
            run.tell(batch.ids, *values)
        assert run.result.n_evals == batch.ids[-1] + 1
        for _ in range(2):
            step(run)
        assert run.result.n_evals > batch.ids[-1] + 2
    assert line > 50


def logged_run(folder):
    folder.mkdir()
    optimizer = cea.Optimizer(G06, "de", budget=200, seed=1, log=folder / "logs")
    step(optimizer)
    optimizer.save(folder / "run.cea")


def finish_from(checkpoint):
    optimizer = cea.Optimizer.load(checkpoint)
    while not optimizer.done:
        step(optimizer)
    return optimizer.result.n_evals


def test_a_log_that_moved_with_its_checkpoint_is_continued_there(tmp_path):
    logged_run(tmp_path / "old")
    shutil.move(tmp_path / "old", tmp_path / "new")
    assert finish_from(tmp_path / "new/run.cea") == 200
    (data,) = tmp_path.rglob("*.dat")
    assert data.is_relative_to(tmp_path / "new/logs/de-1") and "\n200 " in data.read_text()


def test_a_log_that_cannot_be_written_any_more_does_not_stop_the_run(tmp_path):
    logged_run(tmp_path / "old")
    shutil.move(tmp_path / "old/run.cea", tmp_path)
    shutil.rmtree(tmp_path / "old")
    (tmp_path / "old").write_text("no folder")
    with pytest.warns(UserWarning, match="log cannot be written") as caught:
        assert finish_from(tmp_path / "run.cea") == 200
    assert len(caught) == 1
