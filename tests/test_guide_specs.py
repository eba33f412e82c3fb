"""The specs and the simulator output that the guides show do what the guides say."""

import re
import sys
from pathlib import Path

import pytest

import cea_interop as cea

DOCS = Path(__file__).resolve().parents[1] / "docs"


def first_block(page, language):
    text = (DOCS / page).read_text("utf-8")
    return re.search(rf"^```{language}\n(.*?)^```", text, re.M | re.S)[1]


def write_bracket(folder, script, constraint="stress <= 250"):
    spec = first_block("simulators.md", "toml").replace('"python3"', f"'{sys.executable}', '-S'")
    (folder / "bracket.toml").write_text(spec.replace("stress <= 250", constraint), "utf-8")
    (folder / "bracket.py").write_text(script, "utf-8")
    return folder / "bracket.toml"


def test_the_first_spec_finds_the_optimum(tmp_path):
    result = cea.run_spec(write_bracket(tmp_path, first_block("simulators.md", "py")), seed=1)
    # The Lagrange conditions give web = 2 * flange, and the active limit then flange = 2.
    assert result.feasible
    assert result.params == pytest.approx({"web": 4, "flange": 2}, rel=0.01)


def test_printed_load_cases_need_a_reduction(tmp_path):
    script = f"print({first_block('reading.md', 'text')!r})"
    spec = write_bracket(tmp_path, script, "max(stress) <= 250")
    result = cea.run_spec(spec, budget=1, study=tmp_path / "largest.db")
    assert (result.f, result.violated) == (1.25, {"max(stress) <= 250": 288.5})

    with pytest.warns(UserWarning, match="the last is taken"):
        result = cea.run_spec(write_bracket(tmp_path, script), budget=1)
    assert result.feasible
