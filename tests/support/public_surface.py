"""What a program can rely on, as lines of text. Run as a script, it prints those of the installed version."""

import contextlib
import inspect
import io
import json
from pathlib import Path

import typer

import epicycle
from epicycle._cli import _application, main

STORED = Path(__file__).parents[1] / "stored"
FIT = {"observe": "S -> I", "free": {"b": (0.01, 0.04)}, "likelihood": "poisson", "reporting": 1}


def arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind == argument.VAR_KEYWORD or argument.name.startswith("_"):
            continue
        position = f" at {place}" * (argument.kind != argument.KEYWORD_ONLY)
        default = f"={argument.default!r}" * (argument.default is not argument.empty)
        yield f"{name}({argument.name}{default}){position}"


def members(name, thing):
    for member in (x for x in dir(thing) if not x.startswith("_")):
        yield f"{name}.{member}"
        if inspect.ismethod(found := getattr(thing, member)):
            yield from arguments(f"{name}.{member}", found)


def keys(name, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from (f"{name}/{key}", *keys(f"{name}/{key}", inner))
    elif isinstance(value, list):
        for inner in value:
            yield from keys(name, inner)


def results():
    model, counts = STORED / "town.toml", STORED / "counts.csv"
    yield epicycle.r0(model)
    yield epicycle.final_size(model)
    yield epicycle.simulate(model, until=100)
    yield epicycle.simulate(model, until=100, runs=3)
    yield epicycle.risk(model, introduce={"I": 1})
    yield epicycle.control(model, reduce="b", by=0.5, length=30)
    yield epicycle.invert(model, {"b": (0.01, 0.04)}, early_growth=0.1)
    yield epicycle.sensitivity(model)
    yield epicycle.sensitivity(model, vary={"b": (0.01, 0.04), "gamma": (0.1, 0.3)}, samples=64)
    yield epicycle.explain(model)
    yield epicycle.data(counts)
    yield epicycle.fit(model, counts, **FIT)
    yield epicycle.fit(model, counts, **FIT, forecast=14, effective=100)
    yield epicycle.endemic("measles", starts=0)
    yield epicycle.endemic("measles", vary={"eps": (0, 0.1, 3)}, starts=0)


def surface():
    for name in epicycle.__all__:
        yield name
        if inspect.isfunction(found := getattr(epicycle, name)):
            yield from arguments(name, found)
    yield from members("Model", epicycle.load("sir"))
    for name, command in typer.main.get_command(_application("")).commands.items():
        for place, given in enumerate(command.params):
            yield from (f"epicycle {name} {x if x[0] == '-' else place}" for x in given.opts)
    for result in results():
        yield from members(type(result).__name__, result)
        yield from keys(type(result).__name__, result.to_dict())
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main_returns(["sweep", "sir", "--vary", "R0=1:2:2", "--json"])
    yield from keys("sweep", json.loads(printed.getvalue()))


def main_returns(words):
    with contextlib.suppress(SystemExit):
        main(words)


if __name__ == "__main__":
    print("\n".join(sorted(set(surface()))))
