"""The page about a study. docs/report.md describes it."""
