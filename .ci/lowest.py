"""Prints the project's requirements, each held to its lower bound."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["optuna"], *extras["gest"]):
    print(requirement.replace(">=", "==").replace(" ", ""))  # the shell splits at spaces
