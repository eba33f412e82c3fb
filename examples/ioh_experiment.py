"""Benchmark L-SHADE with IOHprofiler, and log a constrained run for IOHanalyzer."""

import tempfile

import ioh

import cea_interop as cea
from cea_ioh import Solver

folder = tempfile.mkdtemp(prefix="ioh-example-", dir=".")
solver = Solver("lshade", budget=10_000, seed=1, precision=1e-8)

ioh.Experiment(
    solver,
    fids=[1, 8],
    iids=[1, 2],
    dims=[5],
    reps=3,
    problem_class=ioh.ProblemClass.BBOB,
    output_directory=folder,
    run_attributes=["run_seed"],
    merge_output=False,  # merging absorbs every folder whose name starts with "ioh_data"
)()

# ioh's own logger ignores feasibility. `log=` writes the best feasible value so far.
print(cea.minimize("g/g06", "lshade", budget=10_000, seed=1, log=folder))
print(f"The logs are in {folder}")
