"""What a resumed study is given takes effect, or is warned about."""

import numpy as np
import pytest

import cea_interop as cea

G06 = cea.get_problem("g/g06")
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture
def resume(tmp_path):
    return lambda *a, **settings: cea.minimize(G06, *a, study=tmp_path / "s.db", **settings)


@pytest.fixture
def study(tmp_path):
    return lambda *a, **settings: cea.Study(tmp_path / "s.db", G06, *a, **settings)


def test_a_lower_budget_holds_as_far_as_it_can(study, resume):
    study("isres", budget=400)
    assert resume(budget=20).n_evals == 20
    with pytest.warns(UserWarning, match="budget of 20, not 10: it has handed out"):
        assert resume(budget=10).n_evals == 20
    assert resume(budget=25).n_evals == 25


def test_an_unchanged_budget_does_not_undo_extend(study, resume):
    resume("de", budget=20)
    study().extend(10)
    with pytest.warns(UserWarning, match="budget of 30, not 20: it was extended"):
        assert resume(budget=20).n_evals == 30


def test_another_algorithm_or_seed_is_warned_about(study, resume):
    study("isres", budget=5, seed=3)
    with pytest.warns(UserWarning, match="algorithm = 'isres', seed = 3"):
        study("de", seed=4)
    with pytest.warns(UserWarning, match="algorithm = 'isres'"):
        resume("auto")
    with pytest.warns(UserWarning, match="options = {}"):
        resume(options={"mu": 2})
    assert resume().seed == 3


def test_a_new_target_stops_the_run_or_lets_it_go_on(study, resume):
    study("de", budget=20_000, seed=1)
    first = resume(target=-2000)
    assert (first.stop_reason, resume(target=-2000).n_evals) == ("target", first.n_evals)
    second = resume(target=-6900)
    assert second.stop_reason == "target" and second.f <= -6900 < first.f
    study().extend(1)  # drops the target, and stating the same one again does not bring it back
    assert not study(target=-6900).done and study(target=0).done


@pytest.mark.parametrize("algorithm", ["auto", "de"])
def test_new_start_points_go_out_next_and_old_ones_not_again(study, resume, algorithm):
    resume(algorithm, budget=7, seed=1, x0=[[20, 20]])
    with pytest.warns(UserWarning, match="start points wait for more budget"):
        study(x0=[[20, 20], [15, 5]])
    run = study(budget=60, x0=[[20, 20], [15, 5]])
    x = run.ask().x.tolist()
    assert x[0] == [15, 5] and x.count([15, 5]) == 1 and [20, 20] not in x
    known = np.array([[15.05, 5]])
    f0, g0, _ = G06.evaluate(known)
    assert study(x0=known, f0=f0 - 1e6, g0=g0).result.x.tolist() == [15.05, 5]


def test_a_new_batch_size_and_the_mode_take_effect(study):
    run = study(budget=99, seed=1, batch_size=3)
    batch = run.ask()
    run.tell(batch.ids, *G06.evaluate(batch.x))
    assert [len(study(batch_size=5).ask()) for _ in range(2)] == [5, 0]
    assert len(study(asynchronous=True).ask(7)) == len(study().ask(7)) == 7
    assert len(study(asynchronous=False).ask()) == 0
    run.fail(run.pending.ids)
    assert len(run.ask()) == 5
