"""Imports point down the layers, and the threshold command loads no library that it does not need."""

import ast
import subprocess
import sys
from pathlib import Path

import epicycle

LAYERS = ["_engine", "_tables", "_model", "_analysis", "_present", "_cli"]
PACKAGE = Path(epicycle.__file__).parent


def layers_imported(path):
    package = path.relative_to(PACKAGE.parent).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            yield from set((*start, *(node.module or "").split("."))[1:2]) & set(LAYERS)


def test_imports_point_down():
    upwards = [
        f"{path} imports {other}"
        for rank, layer in enumerate(LAYERS)
        for path in (PACKAGE / layer).rglob("*.py")
        for other in layers_imported(path)
        if LAYERS.index(other) > rank
    ]
    assert upwards == []
    assert "_engine" in set(layers_imported(PACKAGE / "_model" / "ode.py"))


def test_every_public_name_exists():
    assert all(callable(getattr(epicycle, name)) for name in epicycle.__all__)


def test_r0_loads_no_heavy_library():
    code = (
        "import sys, epicycle; print(epicycle.r0('seir')); print({'pandas', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "set()"
