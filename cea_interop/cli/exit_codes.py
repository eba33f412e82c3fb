"""The command's exit codes, other than 0 for success."""

RUNS_CRASHED = 1
MISTAKE = 2
OUTAGE = 75  # a temporary failure, in sysexits.h
INTERRUPTED = 130  # as shells report SIGINT
TERMINATED = 143  # and SIGTERM
