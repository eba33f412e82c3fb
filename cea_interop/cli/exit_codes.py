"""How the command ends, other than with 0."""

RUNS_CRASHED = 1
MISTAKE = 2
INTERRUPTED = 130  # as shells report SIGINT
