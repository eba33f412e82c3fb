"""Studies for the tests of the report, and what their pages say."""

import html
import re

import numpy as np

from cea_interop.goals.outputs import Outputs
from cea_interop.running.studies.opening import open_study
from cea_interop.simulators.spec.problem_spec import read_spec


def study_of(folder, spec, name="study"):
    (folder / f"{name}.toml").write_text(spec, "utf-8")
    read = read_spec(folder / f"{name}.toml")
    return open_study(folder / f"{name}.db", read.problem, read.settings)


def outputs_of(study, simulate, x):
    """`simulate` takes the columns of x, and gives a dict of outputs."""
    found = simulate(*x.T)
    names = study.goals.outputs
    return Outputs.of(names, np.column_stack([found.get(n, np.nan) + 0 * x[:, 0] for n in names]))


def add(study, simulate, x):
    x = np.array(x, dtype=float)
    study.add(x, outputs_of(study, simulate, x))
    return study


def around(centre, count=80, seed=0, sizes=(1e-4, 0.1), moving=slice(None)):
    """The centre, and points at relative distances of all `sizes` from it."""
    rng, x = np.random.default_rng(seed), np.tile(np.array(centre, dtype=float), (count + 1, 1))
    steps = rng.normal(size=x[1:, moving].shape) * np.geomspace(*sizes, count)[:, None]
    x[1:, moving] *= np.exp(steps)
    return x


def text_of(page):
    body = page.read_text("utf-8").partition("<body>")[2]
    body = re.sub(r"<script.*?</script>", "", body, flags=re.S)
    spaced = re.sub(r"</(t[dh]|d[td]|p|div|h\d|summary|a)>", " ", body)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", spaced)).split())
