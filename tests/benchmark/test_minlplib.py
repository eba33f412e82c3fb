"""The script behind the MINLPLib table, on an instance small enough to work out on paper."""

import sys
from pathlib import Path

import numpy as np
import pytest

sys.path.append(str(Path(__file__).parents[2] / "benchmarks/auto"))
import minlplib

INSTANCE = """
@variable(m, objvar)
x_Idx = Any[1, 2]
@variable(m, 0 <= x[x_Idx])
b_Idx = Any[3]
@variable(m, b[b_Idx], Bin)
i_Idx = Any[4]
@variable(m, i[i_Idx] <= 5, Int)
set_upper_bound(x[1], 4.0)
@constraint(m, e1, x[1]+2*b[3] >= 3.0)
@NLconstraint(m, e2, x[1]*i[4] <= 7.0)
@constraint(m, e3, x[1]-x[2] == 0.5)
@NLconstraint(m, e4, {objective})
@objective(m, Min, objvar)
"""
OBJECTIVES = ["-(x[2]^2+3*i[4])+objvar == 1.0", "x[2]^2+3*i[4]-objvar == -1.0"]


def instance(folder, objective=OBJECTIVES[0]):
    path = folder / "small.jl"
    path.write_text(INSTANCE.format(objective=objective))
    return minlplib.read(path, optimum=-28.75, reach=10)


def test_open_ranges_are_closed_at_the_reach(tmp_path):
    space = instance(tmp_path).space
    assert space.lower.tolist() == [0, 0, 0, -10]
    assert space.upper.tolist() == [4, 10, 1, 5]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_outputs_have_the_signs_of_the_file(tmp_path, objective):
    (f,), (g,), (h,) = instance(tmp_path, objective).evaluate(np.array([3.0, 2.0, 1.0, 4.0]))
    assert f == 4 + 12 + 1
    assert g == pytest.approx([3 - 5, 12 - 7])
    assert h == pytest.approx([1 - 0.5])


def test_a_power_binds_tighter_than_a_sign_and_a_bad_logarithm_fails(tmp_path):
    problem = instance(tmp_path, "-x[2]^2+log(x[1]-1)-objvar == 0.0")
    f, _, _ = problem.evaluate(np.array([[2.0, 3.0, 0.0, 0.0], [0.5, 3.0, 0.0, 0.0]]))
    assert f[0] == -9 and np.isnan(f[1])


def test_a_formula_with_more_than_arithmetic_is_refused(tmp_path):
    with pytest.raises(ValueError, match="more than arithmetic: 'erf'"):
        instance(tmp_path, "erf(x[1])-objvar == 0.0")


def test_a_crashed_run_is_not_printed_as_a_miss(tmp_path, bench_here, capsys):
    def broken(problem, budget, seed):
        raise RuntimeError("no licence")

    results = bench_here([broken], [instance(tmp_path)])
    with pytest.raises(SystemExit, match=r"broken on small: .*no licence"):
        minlplib.print_totals(results)
    assert "|" not in capsys.readouterr().out


def test_the_table_counts_solved_and_feasible_instances(made_up, capsys):
    cells = {("a", "near"): [1], ("a", "off"): [{"f": 0.0, "violation": 1.0}]}
    cells["a", "hit"] = [{"f": 0.0, "evaluations_to_target": 7}]
    minlplib.print_totals(made_up(cells, best_known=0.0))
    printed = capsys.readouterr().out
    assert "| `a` | 1 | 1 | 2 | 0.00 |" in printed and "most runs: near, off." in printed
