"""Models of many shapes, for the pictures and the report."""

from epicycle import Model

MARKUP = '<img src=x onerror="document.title=1"> $\\frac{$ & </title><b>bold</b> {{ 7 * 7 }} _'
BETA = "0.4 * (1 + 0.5 * cos(2 * pi * t / year))"


def model(flows, infected, initial=None, **more):
    description = {"time_unit": "day", "infected": infected, "parameters": {"beta": BETA}, "flows": flows}
    return Model.from_dict(description | {"initial": initial or {}} | more)


def linear(*keys):
    return {key: f"0.2 * {key.split()[0]}" if key[0] != "-" else "1" for key in keys}


def sir(**more):
    return model({"S -> I": "beta * S * I"} | linear("I -> R"), ["I"], {"S": 0.999, "I": 0.001}, **more)


def groups(count, names=("S{}", "I{}", "R{}")):
    flows, initial = {}, {}
    for k in range(count):
        S, I, R = (name.format(k) for name in names)
        flows |= {f"{S} -> {I}": f"beta * {S} * ({I} + 0.1 * {names[1].format((k + 1) % count)})"}
        flows |= linear(f"{I} -> {R}")
        initial |= {S: 1, I: 0.001}
    return model(flows, [names[1].format(k) for k in range(count)], initial)


def hospital():
    moves = (
        "E -> P",
        "P -> A",
        "P -> I",
        "I -> H",
        "H -> U",
        "A -> R",
        "I -> R",
        "H -> R",
        "U -> R",
        "U -> D",
    )
    flows = {"S -> E": "beta * S * (P + A + I)", "V -> E": "0.1 * beta * V * I"}
    return model(flows | linear(*moves, "S -> V", "R -> S"), [*"EPAIHU"], {"S": 1})


def chain():
    names = ["S", *"ABCDEFGHJK", "R"]
    moves = [f"{a} -> {b}" for a, b in zip(names[1:], names[2:], strict=False)]
    return model({"S -> A": "beta * S * K"} | linear(*moves, "R -> S"), names[1:-1], {"S": 1})


def long_names():
    flows = {"susceptible -> exposed": "beta * susceptible * infectious_and_not_isolated"}
    moves = linear("exposed -> infectious_and_not_isolated", "infectious_and_not_isolated -> recovered")
    deaths = linear("-> susceptible", "susceptible ->", "exposed ->", "recovered ->")
    return model(flows | moves | deaths, ["exposed", "infectious_and_not_isolated"], {"susceptible": 1})


SHAPES = {
    "hospital": hospital,
    "chain": chain,
    "long names": long_names,
    "4 groups": lambda: groups(4),
    "67 groups": lambda: groups(67),
    "67 groups with no common stem": lambda: groups(67, ("a{}s", "a{}i", "a{}r")),
}
