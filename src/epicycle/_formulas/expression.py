"""The parser of expressions. It builds a graph; nothing in a model is ever run as Python."""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import NoReturn

from .._errors import InputError, suggestion
from .graph import SIDE, Node, apply, number, parameter, state

DEEPEST_NESTING = 200
PERIOD = parameter("#period")
NEW = state("#new")  # new(x) is x times this mark, which so reaches each term of x
DELAY_ADVICE = (
    'Write the model as [flows], with the delay as the time spent in a compartment: "E -> I" = '
    '{ after = "tau" }.'
)

_PASTED = str.maketrans(
    dict.fromkeys("−–‐‑‒﹣－", "-")
    | dict.fromkeys("×·⋅∙∗•", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\u200c\u200d\u2060\ufeff\u00ad", "")
    | dict.fromkeys("→⟶⇒➔➝", "->")
    | dict.fromkeys("′’ʹ", "'")
    | {"ˆ": "^"}
)
_SUPERSCRIPT = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
NAME = re.compile(r"[^\W\d][\w\u0300-\u036f]*")
HALF_OPEN = r"\[[0-9]+ ?, ?\w+\)"  # a label such as [5,18), which contact surveys use, needs no quotes
BRACKETS = re.compile(rf'\[(?:"[^"]*"|{HALF_OPEN}|[^\[\]"])*\]')
# With groups a name may be a copy of an index, as age', or have subscripts, as S[age, Paris].
_REFERENCE = re.compile(rf"{NAME.pattern}(?:'+|\s*{BRACKETS.pattern})?")
_TOKEN = re.compile(
    rf"\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{_REFERENCE.pattern}|\*\*|\S)",
)
_BINARY = {"+": ("add", 1), "-": ("sub", 1), "*": ("mul", 2), "/": ("div", 2), "^": ("pow", 4)}
_BINARY["**"] = _BINARY["^"]
_SIGN = 3  # binds more tightly than a product and less than a power
_NO_CONDITIONS = (
    "For a rate that changes from a to b at the time T, write a + (b - a) * step(T); for a part of each "
    "year, use window(from, to); for a threshold, use min or max."
)
_NO_REMAINDER = (
    "For what comes back each year, use cos(2 * pi * t / period), window(from, to) or a [forcing]."
)
_INSTEAD = dict.fromkeys(("if", "ifelse", "where", "heaviside", "piecewise"), _NO_CONDITIONS) | {
    "mod": _NO_REMAINDER,
    "ln": "Write log, which is the natural logarithm.",
}


def _briere(temperature: Node, scale: Node, low: Node, high: Node) -> Node:
    headroom = apply("sqrt", apply("max", high - temperature, 0))
    return scale * temperature * apply("max", temperature - low, 0) * headroom


def _quadratic(temperature: Node, scale: Node, low: Node, high: Node) -> Node:
    return scale * apply("max", temperature - low, 0) * apply("max", high - temperature, 0)


_PLAIN_FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "abs", "sum")
_COMPOSITES: dict[str, tuple[int, Callable[..., Node]]] = {
    "window": (2, lambda opens, closes: apply("window", SIDE, opens, closes, PERIOD)),
    "step": (1, lambda when: apply("step", SIDE, when)),
    "mean": (1, lambda x: apply("mean", x, PERIOD)),
    "new": (1, lambda x: x * NEW),
    "briere": (4, _briere),
    "quadratic": (4, _quadratic),
}
FUNCTIONS = (*_PLAIN_FUNCTIONS, "min", "max", *_COMPOSITES)


def as_typed(text: str) -> str:
    """Text pasted from a paper, in the characters of a keyboard."""
    if text.isascii():
        return text
    raised = _SUPERSCRIPT.sub(lambda match: f"^({match[0]})", text)
    return unicodedata.normalize("NFKC", raised.translate(_PASTED)).translate(_PASTED)


def parse(text: str, *, in_equations: bool = False) -> Node:
    """The formula with every name as a parameter, and X(t - 1) as at(X, t - 1), to be resolved later."""
    parser = _Parser(as_typed(text), in_equations)
    formula = parser.expression(0, 0)
    if parser.ahead:
        parser.unexpected()
    return formula


class _Parser:
    def __init__(self, text: str, in_equations: bool) -> None:
        self.text, self.in_equations = text, in_equations
        self.tokens = _TOKEN.finditer(text)
        self.ahead, self.column = "", 0
        self.advance()

    def advance(self) -> str:
        current, match = self.ahead, next(self.tokens, None)
        self.ahead, self.column = (match[1], match.start(1)) if match else ("", len(self.text))
        return current

    def refuse(self, cause: str, fix: str = "") -> NoReturn:
        start = max(self.column - 40, 0)
        excerpt = ("..." if start else "") + self.text[start : self.column + 30].strip()
        raise InputError(f'{cause} at character {self.column + 1} of "{excerpt}". {fix}'.strip())

    def unexpected(self) -> NoReturn:
        token = self.ahead
        if not token:
            self.refuse("the expression stops short", "A number, a name or a ')' is missing.")
        if token in ("if", "<", ">", "?"):
            self.refuse(f"unexpected {token!r}", _NO_CONDITIONS)
        if token == "(" or token[0].isalnum():
            self.refuse(f"an operator is missing before {token!r}", "Write a product with *, as in 2 * pi.")
        if token in "[]":
            self.refuse(
                f"unexpected {token!r}",
                "Group terms with round brackets. Square ones hold labels, as in S[age].",
            )
        if token == "%" and re.search(r"\bt\s*$", self.text[: self.column]):
            self.refuse("unexpected '%'", _NO_REMAINDER)
        if token == "%":
            self.refuse("unexpected '%'", "Write a share as a number: 30% is 0.3.")
        if token == ",":
            self.refuse("unexpected ','", "Write decimals with a point, and no thousands mark.")
        named = f" ({unicodedata.name(token[0], 'unnamed')}, U+{ord(token[0]):04X})"
        self.refuse(f"unexpected {token!r}{'' if token.isascii() else named}")

    def expect(self, token: str) -> None:
        if self.ahead != token:
            self.unexpected()
        self.advance()

    def expression(self, tightness: int, depth: int) -> Node:
        left = self.operand(depth)
        while self.ahead in _BINARY and _BINARY[self.ahead][1] > tightness:
            op, binding = _BINARY[self.advance()]
            right = self.expression(_SIGN, depth + 1) if op == "pow" else self.expression(binding, depth)
            left = apply(op, left, right)
        return left

    def operand(self, depth: int) -> Node:
        if depth > DEEPEST_NESTING:
            self.refuse(f"nesting is over {DEEPEST_NESTING} deep", "Name some parts as parameters.")
        token = self.ahead
        if token in ("+", "-"):
            self.advance()
            signed = self.expression(_SIGN, depth + 1)
            return -signed if token == "-" else signed
        if token == "(":
            self.advance()
            inside = self.expression(0, depth + 1)
            self.expect(")")
            return inside
        if re.match(r"\.?[0-9]", token):
            if math.isinf(float(token)):
                self.refuse(f"{token[:20]} is too large a number")
            return number(float(self.advance()))
        if not _REFERENCE.fullmatch(token):
            self.unexpected()
        self.advance()
        if self.ahead != "(":
            return parameter(token)
        is_name = token not in FUNCTIONS and token.lower() not in _INSTEAD
        if is_name and re.match(r"\(\s*t\s*[-+)]", self.text[self.column :]):
            return apply("at", parameter(token), self.operand(depth))
        if token == "new" and not self.in_equations:
            self.refuse("new(...) is only for [equations]", "In [flows], add new_infection = true.")
        if token not in FUNCTIONS:
            fix = "A parameter takes no brackets, even if it varies in time, and a product needs *."
            fix = _INSTEAD.get(token.lower(), f"{suggestion(token, FUNCTIONS)} {fix}")
            self.refuse(f"{token!r} is not a function", fix)
        args: list[Node] = []
        while not args or self.ahead == ",":
            self.advance()
            args.append(self.expression(0, depth + 1))
        formula = self.call(token, args)
        self.expect(")")
        return formula

    def call(self, name: str, args: list[Node]) -> Node:
        if name in ("min", "max"):
            if len(args) < 2:
                self.refuse(f"{name} needs two or more arguments")
            while len(args) > 1:
                args.append(apply(name, args.pop(-2), args.pop()))
            return args[0]
        count, build = _COMPOSITES.get(name, (1, lambda x: apply(name, x)))
        if len(args) != count:
            self.refuse(f"{name} takes {count} argument{'s' if count > 1 else ''}, not {len(args)},")
        formula: Node = build(*args)
        return formula


def parted(text: str) -> list[str]:
    """The text split at each comma, except between square brackets."""
    parts = re.findall(rf"(?:^|,)((?:{BRACKETS.pattern}|[^,])*)", text)
    return [part.strip() for part in parts]
