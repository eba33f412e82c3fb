"""A further kind of result needs a subclass of Incumbent, and no change anywhere else."""

import json

import numpy as np
from typer.testing import CliRunner

import cea_interop as cea
from cea_interop.cli.app import app
from cea_interop.core.problem import problem_with
from cea_interop.goals.goals import Goals
from cea_interop.goals.incumbent import Incumbent
from cea_interop.running.studies.rebuilding import retry
from cea_interop.running.studies.shared_ledger import SharedLedger

SPACE = cea.Space({"a": (0, 1)})


class MedianOfThree(Incumbent):
    """The three best observations, led by the middle one: a result that is not the lowest f."""

    kind = "median of three"

    def updated(self, observations, values):
        usable = ~values.failed
        members, values = self.members.join(observations[usable]), self.values.join(values[usable])
        best = np.lexsort((members.ids, values.f, values.violation))[:3]
        if set(members.ids[best]) == set(self.members.ids):
            return self
        best = np.roll(best, -1)
        return type(self)(members[best], values[best])

    def gains_on(self, earlier):
        return True

    def summary(self):
        return {"spread of three": float(np.ptp(self.members.f))}


def problem_of(kind):
    return problem_with(Goals(SPACE.names, 0, 0, kind=kind), SPACE)


def tell_all(run, values):
    batch = run.ask()
    for row in reversed(range(len(values))):
        run.tell(batch.ids[row], values[row])
    return batch


def test_an_optimizer_and_its_checkpoint_give_the_new_kind_of_result(tmp_path):
    optimizer = cea.Optimizer(problem_of("median of three"), budget=6, seed=1, batch_size=6)
    batch = tell_all(optimizer, [5.0, 1.0, np.nan, 4.0, 2.0, 9.0])
    optimizer.save(tmp_path / "run.cea")
    for result in (optimizer.result, cea.Optimizer.load(tmp_path / "run.cea").result):
        assert (result.f, result.x.tolist(), result.n_failed) == (2.0, batch.x[4].tolist(), 1)


def test_a_study_and_its_status_give_the_new_kind_of_result(tmp_path):
    path = tmp_path / "study.db"
    study = cea.Study(path, problem_of("median of three"), budget=6, seed=1, batch_size=6)
    tell_all(study, [5.0, 1.0, np.nan, 4.0, 2.0, 9.0])
    study.add({"a": 0.25}, 1.5)
    assert retry(SharedLedger(path), None) == 1  # derives the result again, from the stored rows
    assert cea.Study(path).result.params == {"a": 0.25}
    status = json.loads(CliRunner().invoke(app, ["status", str(path), "--json"]).output)
    assert (status["f"], status["summary"]) == (1.5, {"spread of three": 1.0})
    assert "spread of three  1" in CliRunner().invoke(app, ["status", str(path)]).output
