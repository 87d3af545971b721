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


KINDS = {
    *("delays", "courses", "delayed_gains", "kernel", "matrices", "pulses", "records", "stretch"),
    *("has_memory", "is_large", "is_matrix_free", "is_pointwise"),
}
STRUCTURES = ("structure", "residents", "variant", "staged", "dated", "is_pointwise")


def conditions(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.If | ast.IfExp | ast.While):
            yield node.test
        elif isinstance(node, ast.BoolOp):
            yield from node.values
        elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            yield node.operand
        elif isinstance(node, ast.comprehension):
            yield from node.ifs
        elif isinstance(node, ast.Call) and ast.unparse(node.func) == "bool":
            yield from node.args


def asks_for_the_kind(condition):
    asked = condition.func if isinstance(condition, ast.Call) else condition
    names = ast.unparse(asked).split(".") if isinstance(asked, ast.Attribute | ast.Name) else [""]
    return (names[-1] in KINDS and not set(names).isdisjoint(STRUCTURES)) or names[-2:] == [
        "groups",
        "labels",
    ]


def test_the_lines_that_ask_what_kind_of_model_they_have_do_not_grow():
    lines = {
        (path, x.lineno) for path, tree in TREES.items() for x in conditions(tree) if asks_for_the_kind(x)
    }
    above = [path for path, _ in lines if layer(path) > LAYERS.index("_dynamics")]
    assert PACKAGE / "_dynamics" / "choice.py" in {path for path, _ in lines}
    assert len(above) <= 35
    assert len(lines) <= 94


def test_questions_reach_the_solvers_of_a_kind_through_the_interface():
    kinds = [
        PACKAGE / "_dynamics" / "ordinary",
        PACKAGE / "_dynamics" / "memory",
        PACKAGE / "_solve" / "memory",
    ]
    direct = {
        path.relative_to(PACKAGE).as_posix()
        for path in TREES
        if layer(path) > LAYERS.index("_dynamics")
        and any(other.is_relative_to(kind) for other in imported(path) for kind in kinds)
    }
    assert direct == set()
