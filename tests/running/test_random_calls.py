"""Random orders of calls, against a model of the contract that keeps plain lists."""

import math
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cea_interop as cea

SPACES = {
    "mixed": [(-2, 2), cea.Integer(0, 3), cea.Ordinal([0.5, 1, 4])],
    "small": [cea.Integer(0, 2), cea.Integer(0, 3), cea.Ordinal([0.5, 4])],
}
OPTIONS = {"auto": None, "de": {"population": 6}}
CALLS = st.lists(
    st.tuples(
        st.sampled_from(["ask", "ask", "tell", "tell", "fail", "add", "add outside", "reopen"]),
        st.integers(1, 6),
        st.integers(0, 2**16),
    ),
    min_size=25,
    max_size=50,
)
BUDGET = 45


def values(x):
    return (x[:, 0] - 1) ** 2 + x[:, 1] * x[:, 2], 1.5 - x[:, [1]]


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize(
    ("algorithm", "asynchronous"), [("auto", True), ("auto", False), ("de", True)]
)
@settings(max_examples=4)
@given(calls=CALLS, seed=st.integers(0, 99))
def test_any_order_of_calls_keeps_the_contract(space, algorithm, asynchronous, calls, seed):
    """An optimizer, one that is saved and loaded, and a study all give the same run."""
    arguments = {"n_ineq": 1, "budget": BUDGET, "seed": seed, "options": OPTIONS[algorithm]}
    arguments |= {"space": SPACES[space], "algorithm": algorithm, "asynchronous": asynchronous}
    with tempfile.TemporaryDirectory() as name:
        study, checkpoint = Path(name, "s.db"), Path(name, "run.cea")
        runs = [cea.Optimizer(**arguments), cea.Optimizer(**arguments)]
        runs.append(cea.Study(study, **arguments))
        pending, seen, ranks, n_asked, n_failed = {}, set(), [], 0, 0
        for call, count, choice in calls:
            rng = np.random.default_rng(choice)
            if call == "ask":
                batch, *twins = (run.ask(count) for run in runs)
                assert all(np.array_equal(twin.x, batch.x) for twin in twins)
                assert batch.ids.tolist() == list(range(n_asked, n_asked + len(batch)))
                cea.Optimizer(SPACES[space], "de", x0=batch.x)  # refuses points outside the space
                new = set(map(tuple, batch.x))
                if algorithm == "auto":
                    assert len(new) == len(batch) and not new & seen
                if algorithm == "auto" and asynchronous:
                    left = 24 - len(seen) if space == "small" else math.inf
                    assert len(batch) == min(count, BUDGET - n_asked, left)
                pending |= dict(zip(batch.ids.tolist(), batch.x, strict=True))
                seen, n_asked = seen | new, n_asked + len(batch)
            elif call in ("tell", "fail") and pending:
                ids = rng.permutation(list(pending))[: count if call == "tell" else 1]
                f, g = values(np.array([pending.pop(key) for key in ids]))
                for run in runs:
                    run.tell(ids, f, g) if call == "tell" else run.fail(ids)
                n_failed += call == "fail"
                ranks += zip(g[:, 0].clip(0), f, strict=True) if call == "tell" else []
            elif call.startswith("add"):
                x = rng.choice([0.0, 1, 2], (count, 3)) * [1, 1, 0] + [0, 0, 4]
                if call == "add outside":
                    x[:, 1], x[:, 2] = 2, -9  # the best values of all
                f, g = values(x)
                for run in runs:
                    run.add(x, f, g)
                if call == "add":
                    seen |= set(map(tuple, x))
                    ranks += zip(g[:, 0].clip(0), f, strict=True)
            elif call == "reopen":
                runs[1].save(checkpoint)
                runs[1:] = cea.Optimizer.load(checkpoint), cea.Study(study)
            for run in runs:
                result = run.result
                assert run.pending.ids.tolist() == sorted(pending)
                assert (result.n_evals, result.n_failed) == (n_asked - len(pending), n_failed)
                assert (result.violation, result.f) == min(ranks) if ranks else result.x is None
                assert result.to_dict() == runs[0].result.to_dict()
                assert n_asked <= BUDGET and not (run.done and pending)
