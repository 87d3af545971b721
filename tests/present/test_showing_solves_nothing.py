"""`_present/` only shows what `_analysis/` has found."""

import ast
import dataclasses
import inspect
import sys
from importlib import import_module
from pathlib import Path

import pytest

import epicycle

PACKAGE = Path(epicycle.__file__).parent
STORED = Path(__file__).parents[1] / "stored"
WORKING = ("_engine", "_solve", "_dynamics", "_threshold", "_outbreak", "_forecast", "_batch", "_analysis")
SOLVING = tuple(str(PACKAGE / name) for name in ("_engine", "_solve", "_dynamics", "_threshold"))
# These only name, add up or read what they are given.
HARMLESS = {
    *("heading_of", "label_of", "subject_of", "error_key", "posterior_key", "without_commands"),
    *("by_label", "elements", "totals", "times_in", "attempt"),
}
FIT = {"observe": "S -> I", "free": {"b": (0.01, 0.04)}, "likelihood": "poisson", "reporting": 1}
RESULTS = {
    "r0": lambda: epicycle.r0("chikungunya"),
    "r0 with a delay": lambda: epicycle.r0("fixed_latency"),
    "final size": lambda: epicycle.final_size("sir"),
    "imports": lambda: epicycle.risk("travellers", cases=10),
    "simulate": lambda: epicycle.simulate("sir", until=1),
    "endemic": lambda: epicycle.endemic("measles", starts=0),
    "control": lambda: epicycle.control("sir", reduce="R0"),
    "sensitivity": lambda: epicycle.sensitivity("sir"),
    "compare": lambda: epicycle.compare("flu_choices"),
    "explain": lambda: epicycle.explain("seir"),
    "fit": lambda: epicycle.fit(STORED / "town.toml", STORED / "counts.csv", **FIT),
    "report": lambda: epicycle.report("sir"),
}


def used_from_below(path):
    """The things of the working layers that a module imports and uses, by name."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    used = {node.id for node in nodes if isinstance(node, ast.Name)}
    package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.level and (node.module or "").startswith(WORKING):
            module = import_module("." * node.level + node.module, package)
            yield from ((x.name, getattr(module, x.name)) for x in node.names if (x.asname or x.name) in used)


def can_work(thing):
    if inspect.isclass(thing):
        return not (dataclasses.is_dataclass(thing) or issubclass(thing, tuple | dict | epicycle.Result))
    return inspect.isfunction(thing) or inspect.ismodule(thing)


def solver_calls(work):
    calls = set()

    def note(frame, event, _):
        code = frame.f_code
        is_function = code.co_flags & inspect.CO_NEWLOCALS  # and not the body of a module being imported
        if event == "call" and is_function and code.co_filename.startswith(SOLVING):
            calls.add(code.co_name)

    sys.setprofile(note)
    try:
        work()
    finally:
        sys.setprofile(None)
    return calls


def test_presenters_use_only_records_and_constants_of_the_working_layers():
    working = {
        name
        for path in (PACKAGE / "_present").rglob("*.py")
        for name, thing in used_from_below(path)
        if can_work(thing)
    }
    assert working == HARMLESS


def test_a_solver_would_be_noticed():
    assert solver_calls(lambda: epicycle.simulate("sir", until=1))


@pytest.mark.parametrize("name", RESULTS)
def test_text_and_json_solve_nothing(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = RESULTS[name]()
    assert solver_calls(lambda: (str(result), result.to_dict())) == set()
