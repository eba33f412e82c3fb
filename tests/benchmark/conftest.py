import csv
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from cea_interop.benchmark import Results, Run, bench
from cea_interop.benchmark.cases import Case
from cea_interop.benchmark.contenders import Contender
from cea_interop.benchmark.experiment import Experiment, Protocol


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def bench_here(out):
    """`bench` in a thread of this process, which spares a test the start of workers."""

    def run(algorithms, problems, **arguments):
        usual = {"out": out, "runs": 1, "budget": 300, "workers": 1, "progress": False}
        with ThreadPoolExecutor(1) as executor:
            return bench(algorithms, problems, **usual | {"executor": executor} | arguments)

    return run


@pytest.fixture
def read_csv():
    def read(path):
        with path.open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    return read


@pytest.fixture
def made_up():
    """Results from {(algorithm, problem): [f or dict of a run's fields, ...]}."""

    def make(cells, *, best_known=None, maximize=False, stop_at_target=False):
        algorithms, problems = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
        experiment = Experiment(
            [Contender(name, name) for name in algorithms],
            [Case(name, "", 2, 1, 0, 1e-4, maximize, best_known, 100, 0) for name in problems],
            max(map(len, cells.values())),
            Protocol(0, stop_at_target, 1e-4, 1e-8, False),
        )
        runs = []
        for (algorithm, problem), entries in cells.items():
            for number, entry in enumerate(entries, 1):
                fields = {"violation": 0.0, "evaluations": 100}
                fields |= entry if isinstance(entry, dict) else {"f": float(entry)}
                trace = fields.pop("trace", {1: fields.get("f", math.inf)})
                fields["trace_evaluations"] = np.array(list(trace))
                fields["trace_f"] = np.array(list(trace.values()), dtype=float)
                runs.append(Run(algorithm, problem, number, number, **fields))
        return Results(experiment, runs)

    return make
