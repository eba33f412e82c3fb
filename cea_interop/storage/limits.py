"""How large a study and its files may be. docs/study-files.md states the same figures."""

MOST_VARIABLES = 10_000
MOST_CONSTRAINTS = 10_000
LARGEST_SPEC = 4 << 20
LARGEST_TABLE = 64 << 20
LARGEST_TEMPLATE = 64 << 20


def check_size(n_variables: int, n_constraints: int) -> None:
    for count, most, kind in (
        (n_variables, MOST_VARIABLES, "variables"),
        (n_constraints, MOST_CONSTRAINTS, "constraints"),
    ):
        if count > most:
            raise ValueError(f"a study takes at most {most:,} {kind}, got {count:,}")
