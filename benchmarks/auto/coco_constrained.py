"""`auto` on COCO's suite bbob-constrained. COCO itself judges its final target of 1e-8."""

from typing import Any

from markdown_table import print_table
from saved_runs import resuming_parser

import cea_interop as cea

FUNCTIONS, DIMENSION, BUDGET = range(1, 55), 5, 50_000


def open_suite(instance: int) -> Any:
    import cocoex

    cocoex.log_level("warning")
    return cocoex.Suite("bbob-constrained", f"instances: {instance}", f"dimensions: {DIMENSION}")


def as_problem(native: Any) -> cea.Problem:
    return cea.Problem(
        lambda x: (native(x), native.constraint(x)),
        list(zip(native.lower_bounds, native.upper_bounds, strict=True)),
        n_ineq=native.number_of_constraints,
    )


def solved(function: int, instance: int, seed: int) -> bool:
    suite = open_suite(instance)
    with suite.get_problem_by_function_dimension_instance(function, DIMENSION, instance) as native:
        at_target = [lambda _: bool(native.final_target_hit)]
        cea.minimize(as_problem(native), budget=BUDGET, seed=seed, observers=at_target)
        return bool(native.final_target_hit)


def main() -> None:
    parser = resuming_parser(__file__, __doc__, range(9001, 9002))
    parser.add_argument("--instances", nargs="+", type=int, default=[8, 13])
    arguments, rows = parser.parse_args(), []
    for instance in arguments.instances:
        hits = [
            arguments.out.result("auto", solved, function, instance, seed)
            for function in FUNCTIONS
            for seed in arguments.seeds
        ]
        rows.append([instance, len(hits), sum(hits)])
    print_table(["Instance", "Runs", "At the final target"], rows)


if __name__ == "__main__":
    main()
