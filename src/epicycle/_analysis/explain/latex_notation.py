"""Formulas as LaTeX that needs only amsmath, and only ASCII."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from ..._formulas.graph import Node
from ..._model.groups import split_name
from ..._model.read.equations import UNMARKED
from .notation import ATOM, PRODUCT, Factor, Notation

_GREEK = re.compile(
    "alpha|beta|gamma|delta|(var)?epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|upsilon"
    "|(var)?phi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega"
)
_OPERATORS = ("exp", "log", "sin", "cos", "tan", "tanh", "min", "max", "sum")
_LONGEST_FRACTION = 200  # a longer one could not be broken over lines


def _letter(character: str) -> str:
    words = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
    if words[:1] == ["GREEK"] and _GREEK.fullmatch(
        name := words[-1].lower() if "SMALL" in words else words[-1].title()
    ):
        return f"\\{name} "
    plain = unicodedata.normalize("NFKD", character)[0]
    if plain in "_&%#${} ":
        return f"\\{plain}"
    return plain if plain.isascii() and plain not in "\\^~" else f"u{ord(character):04X}"


def _word(word: str, font: str) -> str:
    if _GREEK.fullmatch(word):
        return f"\\{word}"
    text = "".join(map(_letter, word)).strip()
    return (
        text
        if word.isdigit() and word.isascii() or len(text) == 1 or _GREEK.fullmatch(text[1:])
        else f"\\{font}{{{text}}}"
    )


def _symbol(name: str) -> str:
    """beta_h and S1 get subscripts; peak_bites stays one word."""
    base, labels = split_name(name)
    if labels:
        return f"{{{_symbol(base)}}}_{{{', '.join(_word(label, 'mathrm') for label in labels)}}}"
    parts = re.fullmatch(r"([^_]+)_([^_]+)", name) or re.fullmatch(r"(\D+)(\d+)", name)
    if parts and (len(parts[1]) == 1 or _GREEK.fullmatch(parts[1])):
        return f"{_word(parts[1], 'mathit')}_{{{_word(parts[2], 'mathrm')}}}"
    return _word(name, "mathit")


def _literal(name: str) -> str:
    return r"\mathtt{" + "".join(_letter(x) if x.isascii() else f"u{ord(x):04X}" for x in name) + "}"


class Latex(Notation):
    pi = r"\pi"

    def __init__(self, names: Mapping[Node, str], every_name: Iterable[str]) -> None:
        super().__init__(names)
        symbols = {name: _symbol(name) for name in every_name}
        uses = Counter([*symbols.values(), self.pi])
        self._symbols = {name: x if uses[x] == 1 else _literal(name) for name, x in symbols.items()}

    def name(self, name: str) -> str:
        if name.endswith("*"):
            return f"{self.name(name[:-1])}^*"
        if name.startswith("["):
            return f"[{self.flow(name[1:-1])}]"
        return self._symbols.get(name) or _symbol(name)

    def flow(self, key: str) -> str:
        ends = key.removesuffix(" (pulse)").removesuffix(UNMARKED).split("->")
        return r" \to ".join(self.name(end.strip()) if end.strip() else "{}" for end in ends)

    def digits(self, value: float) -> str:
        mantissa, _, exponent = super().digits(value).replace("inf", r"\infty").partition("e")
        return rf"{mantissa} \times 10^{{{int(exponent)}}}" if exponent else mantissa

    def bracketed(self, text: str) -> str:
        tall = r"\frac" in text and len(text) < _LONGEST_FRACTION
        return rf"\left({text}\right)" if tall else f"({text})"

    def product(self, factors: Sequence[Factor]) -> str:
        first, *others = [self.within(factor, PRODUCT) for factor in factors] or ["1"]
        return first + "".join((r" \cdot " if text[0].isdigit() else r" \, ") + text for text in others)

    def quotient(self, above: Sequence[Factor], below: Sequence[Factor]) -> str:
        top, bottom = (part[0].text if len(part) == 1 else self.product(part) for part in (above, below))
        if max(len(top), len(bottom)) > _LONGEST_FRACTION:
            return super().quotient(above, below)
        return rf"\frac{{{top}}}{{{bottom}}}"

    def power(self, base: Factor, exponent: Factor) -> str:
        text = self.bracketed(base.text) if base.text.endswith("^*") else self.within(base, ATOM)
        return f"{text}^{{{exponent.text}}}"

    def call(self, function: str, arguments: Sequence[str]) -> str:
        if function == "sqrt":
            return rf"\sqrt{{{arguments[0]}}}"
        if function == "abs":
            return rf"\left|{arguments[0]}\right|"
        if function.startswith("D_"):
            return super().call(f"D_{{{self.name(function[2:])}}}", arguments)
        known = function in _OPERATORS
        return super().call(f"\\{function}" if known else _word(function, "operatorname"), arguments)
