"""The report of an experiment: its statistics, tables, plots and page."""
