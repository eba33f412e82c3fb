"""Staff a call centre as cheaply as a mean wait of two minutes allows. It needs SimPy."""

from call_centre import day

import cea_interop as cea

problem = cea.Problem(
    day,
    {"sales": cea.Integer(2, 8), "support": cea.Integer(5, 12), "billing": cea.Integer(1, 5)},
    minimize="wages",
    constraints=["wait <= 2"],
    units={"wait": "min", "longest": "min"},
    seeded=True,
)

if __name__ == "__main__":
    print(cea.minimize(problem, budget=300, seed=1))
