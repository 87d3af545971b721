"""Imports point down the layers and never go round, and no command loads a library that it does not need."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import epicycle
from epicycle._present.display import PRESENTERS

LAYERS = [
    *("_engine", "_formulas", "_calendar", "_tables", "_model", "_solve", "_dynamics", "_threshold"),
    *("_outbreak", "_forecast", "_batch", "_analysis", "_present", "_cli"),
]
PACKAGE = Path(epicycle.__file__).parent
TREES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.glob("_*/**/*.py")}


def imported(path):
    """The files that a file imports, also inside functions and for annotations."""
    for node in ast.walk(TREES[path]):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for name in node.names:
                files = [module / f"{name.name}.py", module / name.name / "__init__.py"]
                files += [module.with_suffix(".py"), module / "__init__.py"]
                yield from [file for file in files if file in TREES][:1]


def layer(path):
    return LAYERS.index(path.relative_to(PACKAGE).parts[0])


def test_imports_point_down():
    assert [(path, other) for path in TREES for other in imported(path) if layer(other) > layer(path)] == []
    assert PACKAGE / "_engine" / "jobs.py" in set(imported(PACKAGE / "_solve" / "ode.py"))


def test_no_import_goes_round():
    order = TopologicalSorter({path: set(imported(path)) for path in TREES}).static_order()
    assert set(order) == set(TREES)


def test_only_the_model_reads_its_private_part():
    users = {
        path for path, tree in TREES.items() for x in ast.walk(tree) if getattr(x, "attr", "") == "_setup"
    }
    assert users == {PACKAGE / "_model" / "model.py"}


def test_every_result_has_its_words_and_its_picture():
    results = {
        node.name
        for tree in TREES.values()
        for node in tree.body
        if isinstance(node, ast.ClassDef) and "Result" in map(ast.unparse, node.bases)
    }
    assert results == set(PRESENTERS)
    for name in PRESENTERS.values():
        assert {PACKAGE / "_present" / kind / f"{name}.py" for kind in ("text", "plots")} <= TREES.keys()


def test_every_public_name_exists():
    assert all(callable(getattr(epicycle, name)) for name in epicycle.__all__)


def test_r0_loads_no_heavy_library():
    code = (
        "import sys, epicycle; print(epicycle.r0('seir')); print({'pandas', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "set()"
