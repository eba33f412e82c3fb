"""Finished runs on disk, under a digest of the code that made them."""

import importlib.util
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from urllib.parse import quote

from saved_runs import digest_of

from scorecard.figures import Measurement

ROOT = Path(__file__).parents[2]
PACKAGES = ("cea_interop", "_cea_adapters", "cea_ioh", "cea_peers", "cea_pymoo")
MEASURING_CODE = ("benchmarks/auto", "benchmarks/scorecard/measures", "examples/ngspice")


@dataclass(frozen=True)
class Job:
    benchmark: str
    problem: str
    seed: int


@dataclass(frozen=True)
class Outcome:
    measurement: Measurement
    cpu_seconds: float


def source_folders() -> list[Path]:
    """The library as this process imports it, and the code that measures it."""
    packages = [Path(importlib.util.find_spec(name).origin).parent for name in PACKAGES]
    return [*packages, *(ROOT / folder for folder in MEASURING_CODE)]


class SourceChangedError(Exception):
    pass


class Cache:
    """A file for each finished run, in a folder that is named by the digest of `sources`."""

    def __init__(self, parent: Path, sources: list[Path]) -> None:
        self._sources = sources
        self.digest = digest_of(sources)
        self.folder = parent / self.digest

    def get(self, job: Job) -> Outcome | None:
        path = self._path(job)
        return Outcome(**json.loads(path.read_text())) if path.exists() else None

    def put(self, job: Job, outcome: Outcome) -> None:
        """Raises `SourceChangedError` if the run may have imported other code than the digest's."""
        if digest_of(self._sources) != self.digest:
            raise SourceChangedError("The source changed during the runs. Start again.")
        path = self._path(job)
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}")
        unfinished.write_text(json.dumps(asdict(outcome)))
        unfinished.replace(path)

    def _path(self, job: Job) -> Path:
        return self.folder / job.benchmark / f"{quote(job.problem, safe='')}-{job.seed}.json"
