"""The benchmark lab: experiments, their reports and the analyses of the papers."""

from cea_interop.benchmark import papers
from cea_interop.benchmark.experiment_file import read_experiment
from cea_interop.benchmark.journal import load
from cea_interop.benchmark.reporting.files import report
from cea_interop.benchmark.results import Results, Run
from cea_interop.benchmark.runner import bench

__all__ = ["Results", "Run", "bench", "load", "papers", "read_experiment", "report"]
