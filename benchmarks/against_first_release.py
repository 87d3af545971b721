"""This version against 0.1.0, in turns, on one thread.

`python benchmarks/against_first_release.py PYTHON [MODEL]`, where PYTHON has 0.1.0 installed. MODEL is an
SEIR model by age with the tables N, home, work, other and school, which 0.1.0 is given written out.
"""

import json
import os
import subprocess
import sys
import time
import tomllib

import numpy as np
from harness import show

import epicycle

HOLIDAY = "window(355, 6) + window(100, 115) + window(200, 251) + window(300, 307)"
SETTINGS = ("home", "work", "other", "school")


def written_out(path, *, named):
    """With each entry of the tables as a parameter, or as a number in its flow."""
    source = epicycle.load(path)._setup.source
    given, ages = source["parameters"], range(len(source["groups"]["age"]))
    entries = {f"{x}_{a}_{b}": given[f"{x}[age, age']"][a][b] for x in SETTINGS for a in ages for b in ages}
    entries |= {f"N{a}": given["N[age]"][a] for a in ages}
    entry, flows = str if named else entries.get, {}
    for a in ages:
        terms = [
            "({} + {} + {} + (1 - holiday) * {})".format(*(entry(f"{x}_{a}_{b}") for x in SETTINGS))
            + f" * I{b} / {entry(f'N{b}')}"
            for b in ages
        ]
        flows[f"S{a} -> E{a}"] = f"q * S{a} * ({' + '.join(terms)})"
        flows |= {f"E{a} -> I{a}": f"E{a} / 2", f"I{a} -> R{a}": f"I{a} / 3.5"}
    return {key: source[key] for key in ("time_unit", "period", "start")} | {
        "infected": [f"{stage}{a}" for stage in "EI" for a in ages],
        "parameters": {key: given[key] for key in ("q", "holiday")} | (entries if named else {}),
        "flows": flows,
        "initial": {f"S{a}": entry(f"N{a}") for a in ages},
    }


def measure(model, question, options):
    """The seconds for a model that was just read, with the kernels warm."""
    seconds = []
    for _ in range(100):
        loaded = epicycle.load(model) if isinstance(model, str) else epicycle.Model.from_dict(model)
        begin = time.perf_counter()
        getattr(epicycle, question)(loaded, **options)
        seconds.append(time.perf_counter() - begin)
        if sum(seconds[1:]) > 2:
            break
    return min(seconds[1:])


def timed(python, *task):
    alone = {
        key: value for key, value in os.environ.items() if key != "PYTHONPATH" or python == sys.executable
    }
    return float(subprocess.check_output([python, __file__], input=json.dumps(task), text=True, env=alone))


def swept(name, get, count, **ranges):
    uniform = np.random.default_rng(0).uniform
    points = {key: uniform(*ends, count).tolist() for key, ends in ranges.items()}
    return tomllib.loads(epicycle.examples(name)), "sweep", {"points": points, "get": get, "threads": 1}


def main(python, grouped=None):
    flows = {"S -> E": f"a * (1 - 0.6 * ({HOLIDAY})) * S * I", "E -> I": {"after": "L"}, "I -> R": "I / 5"}
    delayed = {"time_unit": "day", "infected": ["E", "I"], "parameters": {"L": 8, "a": 0.4}, "flows": flows}
    tasks = {
        "R0 of malaria, 4,096 points": swept("malaria", "r0", 4096, eps=(0, 0.9)),
        "R0 of climate, 4,096 points": swept("climate", "r0", 4096, warming=(-4, 6)),
        "R0 of seir, 300 points": swept("seir", "r0", 300, b=(80, 130)),
        "final size of seir, 300 points": swept("seir", "final_size", 300, b=(80, 130)),
        "sensitivity with a delay and terms": (delayed | {"initial": {"S": 1}}, "sensitivity", {}),
    }
    for what, (model, *rest) in tasks.items():
        old = {key: value for key, value in model.items() if key not in ("description", "labels")}
        show(what, f"{timed(python, old, *rest) / timed(sys.executable, model, *rest):.1f} times as fast")
    for named in (True, False) if grouped else ():
        old, new = (
            timed(python, written_out(grouped, named=named), "r0", {}),
            timed(sys.executable, grouped, "r0", {}),
        )
        what = (
            f"R0 with groups ({new * 1e3:.0f} ms) against entries as {'parameters' if named else 'numbers'}"
        )
        show(what, f"{old / new:.1f} times as fast")


if __name__ == "__main__":
    if sys.argv[1:]:
        main(*sys.argv[1:])
    else:
        print(measure(*json.load(sys.stdin)))
