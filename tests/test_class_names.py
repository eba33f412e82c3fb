"""A class's name says which class it is, in the whole project."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_no_two_classes_share_a_name():
    files = defaultdict(list)
    for path in (*ROOT.glob("cea_interop/**/*.py"), *ROOT.glob("adapters/**/*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef):
                files[node.name].append(path.relative_to(ROOT).as_posix())
    assert {"Space", "Solver"} <= files.keys()
    assert {name: paths for name, paths in files.items() if len(paths) > 1} == {}
