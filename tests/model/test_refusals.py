"""Bad model files get exit 2 and one message with the file, the key, the cause and the likely fix."""

import pytest

import epicycle

SIR = epicycle.examples("sir")
DOUBLING = "a0 = 1.5\n" + "".join(f'a{k + 1} = "a{k} + a{k}"\n' for k in range(80))

EDITS = [
    ('"gamma * I"', '"gama * I"', ["I -> R", "gama", "Did you mean 'gamma'"]),
    ("gamma = 52", 'gamma = "beta / R0"', ["circular", "gamma", "beta"]),
    ('I = "i"', 'I = "I + 1"', ["[initial]", "circular"]),
    ("eps = 0.5", "eps = 1.5", ["S -> I", "negative", "t = 0.75", "beta"]),
    ("eps = 0.5", "eps = 1.000001", ["negative"]),
    ("gamma = 52", 'gamma = "52 - 60 * window(0.301, 0.302)"', ["negative", "t = 0.301"]),
    ("sin(2 * pi * t)", "sin(t)", ["S -> I", "does not repeat with the period"]),
    ("sin(2 * pi * t)", "sin(2 * 3.14159 * t)", ["period"]),
    ("sin(2 * pi * t)", "step(300)", ["period", "simulate"]),
    ("sin(2 * pi * t)", "exp(-t^2)", ["period"]),
    ('"gamma * I"', '"gamma"', ["I -> R", "empty", "multiply"]),
    ('"beta * S * I"', '"beta * I"', ["S -> I", "empty"]),
    ('"beta * S * I"', '"beta * S * I^0.97"', ["S -> I", "infinite"]),
    ('"gamma * I"', '"0 * I"', ["never leave", "infinite"]),
    ('"gamma * I"', '"gamma * I * I"', ["never leave"]),
    ("gamma = 52", 'gamma = "9^9^9^9"', ["gamma", "too large"]),
    ("gamma = 52", 'gamma = "52 / r"', ["gamma", "inf"]),
    ("gamma = 52", "gamma = nan", ["gamma", "finite"]),
    ("gamma = 52", "gamma = true", ["gamma", "neither a number"]),
    ("gamma = 52", "gamma = 365/7", ["line 10", "quotes"]),
    ("gamma = 52", "gamma = 52,1", ["decimals"]),
    ("gamma = 52", "gamma = 52\ngamma = 3", ["twice"]),
    ("gamma = 52", "gamma = 52\n" + DOUBLING, ["blows up"]),
    ("gamma = 52", 'gamma = "' + "(" * 300 + "52" + ")" * 300 + '"', ["gamma", "200 deep"]),
    ("gamma = 52", 'gamma = "' + "-" * 5000 + '52"', ["200 deep"]),
    ("gamma = 52", "gamma = " + "[" * 5000 + "]" * 5000, ["nested"]),
    ("gamma = 52", "gamma = \"__import__('os').getcwd()\"", ["gamma", "not a function"]),
    ("gamma = 52", 'gamma = "52 ± 3"', ["gamma", "PLUS-MINUS SIGN"]),
    ("gamma = 52", 'gamma = "2 pi"', ["gamma", "operator is missing"]),
    ("gamma = 52", 'gamma = "window(t, 1)"', ["window", "cannot depend"]),
    ("gamma = 52", "gamma = 52\nt = 3", ["t is the time"]),
    ("gamma = 52", "gamma = 52\nS = 3", ["S is also the name of a compartment"]),
    ("gamma = 52", "gamma = 52\nperiod = 2", ["period landed under [parameters]"]),
    ("gamma = 52", "gamma = 52\norigin = 2020-01-01", ["origin landed under [parameters]"]),
    ('R = "r"', 'R = "r"\nperiod = 2', ["period landed under [initial]"]),
    ('"gamma * I"', '"gamma * I"\nperiod = 2', ["period landed under [flows]"]),
    ('infected = ["I"]\n\n[parameters]', '[parameters]\ninfected = ["I"]', ["infected landed under"]),
    ('infected = ["I"]', 'infected = ["i"]', ["infected", "'I'"]),
    ('infected = ["I"]', "", ["`infected` is missing"]),
    ("[flows]", "[flow]", ["flow", "'flows'"]),
    ('"year"', '"fortnight"', ["time_unit", "week"]),
    ('"I -> R" =', "I -> R =", ["quotes"]),
    ('"I -> R"', '"I => R"', ["one arrow"]),
    ('"gamma * I"', '{ after = 1, law = "gamma" }', ["needs `sd`"]),
    ('"gamma * I"', "{ aftr = 1 }", ["'after'"]),
    ('R = "r"', "R = -1", ["[initial] R", "negative"]),
    ('R = "r"', "Q = 1", ["Q is not a compartment"]),
]


@pytest.mark.parametrize(("old", "new", "words"), EDITS, ids=[edit[2][-1] for edit in EDITS])
def test_refusal_names_its_cause(cli, tmp_path, old, new, words):
    assert old in SIR
    path = tmp_path / "mine.toml"
    path.write_text(SIR.replace(old, new), encoding="utf-8")
    run = cli("r0", path)
    assert (run.status, run.out) == (2, "")
    assert [word for word in ["mine.toml", *words] if word not in run.err] == [], run.err


def test_limits_of_size(cli, tmp_path):
    path = tmp_path / "large.toml"
    path.write_text(SIR + "#" * 5_000_001)
    assert "MB" in cli("r0", path).err
    path.write_text('infected = ["x0"]\n[flows]\n' + "".join(f'"x{k} ->" = "x{k}"\n' for k in range(100_001)))
    assert "100,001 compartments" in cli("r0", path).err


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (["r0", "chikungunia"], "'chikungunya'"),
        (["r0", "sir", "--set", "epsilon=0.2"], "'eps'"),
        (["r0", "sir", "--set", "eps"], "NAME=VALUE"),
        (["r0", "sir", "--set", "eps=0,2"], "decimals"),
        (["r0", "sir", "--set", "eps=30%"], "0.3"),
        (["r0", "sir", "--set", "t0=01/12/2024"], "looks like a date"),
        (["risk", "sir", "--introduce", "I=1", "--at", "2025/02/01"], "looks like a date"),
        (["risk", "sir", "--introduce", "I=1", "--at", "2025-W45"], "looks like a date"),
        (["r0", "sir", "--set", "I=1"], "compartment"),
        (["r0", "sir", "--tolerance", "0"], "--tolerance"),
        (["examples", "chick"], "chikungunya"),
    ],
)
def test_bad_arguments(cli, arguments, word):
    run = cli(*arguments)
    assert run.status == 2
    assert word in run.err
