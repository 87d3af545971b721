"""An explanation as LaTeX to paste into a paper."""

import re
from collections.abc import Sequence

from ..._formulas.graph import ZERO
from ..._model.structure import Flow, KernelEntry, Matrix, Pulse
from ..._threshold.papers.scalar import ScalarEquation
from ..._threshold.papers.second_order import Expansion
from .findings import Numerics
from .formulas import Formulas, Symbolic
from .latex_notation import Latex
from .levels import Level

_WIDTH = 60  # roughly, in printed characters
_ROWS = 200  # TeX holds a whole display in memory
_TOKEN = re.compile(r"\\left|\\right|[{}]| [-+] | \\, ")


def _printed_length(text: str) -> int:
    return len(re.sub(r"\\(math\w+|left|right|frac|,)|[{}_^ ]|(?<=\\\w)\w+|\\", "", text))


def _broken(text: str) -> str:
    """With a line break before a sign or a factor, wherever a line is full and no group is open."""
    if len(text) < _WIDTH:
        return text
    lines, start, depth = [], 0, 0
    for token in _TOKEN.finditer(text):
        if token[0] in ("{", r"\left"):
            depth += 1
        elif token[0] in ("}", r"\right"):
            depth -= 1
        room = _WIDTH + 20 if token[0] == r" \, " else _WIDTH
        if token[0][0] == " " and not depth and _printed_length(text[start : token.start()]) > room - 15:
            lines.append(text[start : token.start()])
            start = token.start()
    return " \\\\\n    &\\quad".join([*lines, text[start:]])


def _display(lead: str, rows: Sequence[tuple[str, str]], relation: str = "=") -> str:
    lines = [f"  {left} &{relation} {_broken(right)}" for left, right in rows]
    blocks = (" \\\\\n".join(lines[k : k + _ROWS]) for k in range(0, len(lines), _ROWS))
    return (
        "\n".join([lead, *(f"\\begin{{align*}}\n{block}\n\\end{{align*}}" for block in blocks)])
        if rows
        else ""
    )


class _Writer:
    def __init__(self, formulas: Formulas, written: Formulas, found: Numerics) -> None:
        self.formulas, self.written, self.found, self.structure = formulas, written, found, written.structure
        every = [*self.structure.compartments, *self.structure.definitions]
        self.plain = Latex(written.names, every)
        self.starred = Latex(formulas.starred if formulas.fits_page else {}, every)
        self.settled = Latex(formulas.settled if formulas.fits_page else {}, every)

    def number(self, value: float) -> str:
        return self.plain.digits(float(f"{value:.6g}"))

    def equations(self) -> str:
        equations, name = self.written.equations, self.plain.name
        lefts = [rf"\frac{{d {name(x)}}}{{dt}}" for x in equations]
        rows = list(zip(lefts, self.plain(list(equations.values())), strict=True))
        return _display("The model is", rows or [self._renewal(x) for x in self.structure.infected])

    def _renewal(self, target: str) -> tuple[str, str]:
        terms = [self._integral(entry) for entry in self.structure.kernel if entry.target == target]
        return f"{self.plain.name(target)}(t)", " + ".join(terms) or "0"

    def _integral(self, entry: KernelEntry) -> str:
        rate, first, last = self.plain([entry.rate, *entry.ages])
        age = self.plain.name("age")
        factors = (
            [] if rate == "1" else [self.plain.bracketed(rate) if entry.rate.op in ("add", "sub") else rate]
        )
        factors += [rf"\operatorname{{function}}(t, {age})"] if entry.function else []
        factors += [rf"\operatorname{{table}}({age})"] if entry.table else []
        factors += [f"{self.plain.name(entry.source)}(t - {age})", f"d{age}"]
        return rf"\int_{{{first}}}^{{{last}}} " + r" \, ".join(factors)

    def definitions(self) -> str:
        records = {record.name for record in self.structure.records}
        named = {
            x: node
            for x, node in self.structure.definitions.items()
            if node.args and node.op != "curve" and x not in records
        }
        return _display(
            "where", [(self.plain.name(x), self.plain.definition(node)) for x, node in named.items()]
        )

    def _delay(self, flow: Flow) -> str:
        assert flow.delay and flow.source
        mean, sd = self.plain([flow.delay.mean, flow.delay.sd])
        law = flow.delay.law.replace("weibull", "Weibull")
        span = (
            f"a time ${mean}$"
            if law in ("fixed", "dated")
            else f"a {law} time of mean ${mean}$ and standard deviation ${sd}$"
        )
        source, key = self.plain.name(flow.source), self.plain.flow(flow.key)
        if law == "development" and flow.delay.course:
            span = f"once the integral of ${self.plain([flow.delay.course])[0]}$ has reached 1"
        return f"The flow $[{key}]$ is of those still in ${source}$ {span} after entering it."

    def flows(self) -> str:
        new = [f"${self.plain.flow(flow.key)}$" for flow in self.structure.flows if flow.new_infection]
        said = ["New infections:\n" + ",\n".join(new) + "."] if new else []
        delays, pulses = (
            map(self._delay, self.structure.delays.values()),
            map(self._pulse, self.structure.pulses),
        )
        return "\n".join([*delays, *pulses, *said])

    def _pulse(self, pulse: Pulse) -> str:
        amount, *times = self.plain([pulse.amount, *(instant.time for instant in pulse.instants)])
        when = f"At $t = {', '.join(times)}$" + (" of every period" if not pulse.instants[0].once else "")
        return f"{when}, the pulse ${self.plain.flow(pulse.key)}$ moves ${amount}$."

    def disease_free(self) -> str:
        def said(name: str, level: Level) -> str:
            symbol, mean = self.plain.name(f"{name}*"), self.number(level.mean)
            if not level.samples:
                return f"${symbol} = {mean}$"
            low, high = self.number(level.low), self.number(level.high)
            return rf"${low} \le {symbol}(t) \le {high}$ with mean ${mean}$"

        levels = [said(name, level) for name, level in (self.found.disease_free or {}).items() if level]
        return "At the disease-free state,\n" + ",\n".join(levels) + "." if 0 < len(levels) <= _ROWS else ""

    def _matrix(self, letter: str, matrix: Matrix) -> list[tuple[str, str]]:
        infected, name = self.structure.infected, self.plain.name
        if len(infected) <= 8:
            rows = [self.starred([matrix.get((i, j), ZERO) for j in infected]) for i in infected]
            if sum(max(map(_printed_length, column)) + 2 for column in zip(*rows, strict=True)) <= _WIDTH:
                body = " \\\\\n".join("    " + " & ".join(row) for row in rows)
                return [(rf"\mathbf{{{letter}}}(t)", f"{{\\begin{{pmatrix}}\n{body}\n  \\end{{pmatrix}}}}")]
        cells = [rf"\mathbf{{{letter}}}_{{{name(i)}, {name(j)}}}(t)" for i, j in matrix]
        return list(zip(cells, self.starred(list(matrix.values())), strict=True))

    def matrices(self) -> str:
        if not self.formulas.has_matrices:
            return ""
        F, V = self.formulas.matrices
        order = ",\\allowbreak ".join(map(self.plain.name, self.structure.infected))
        delayed = (
            ", apart from the flows with a delay,"
            if self.structure.delays.keys() & self.structure.infected
            else ""
        )
        system = r"\mathbf{x}' = (\mathbf{F}(t) - \mathbf{V}(t)) \, \mathbf{x}"
        lead = f"Near the disease-free state{delayed} $\\mathbf{{x}} = ({order})$ follows\n${system}$, with"
        parts = [
            (self.starred([node])[0], self.starred.definition(node)) for node in self.formulas.starred_parts
        ]
        return _display(lead, [*self._matrix("F", F), *self._matrix("V", V), *parts])

    def without_seasons(self, closed: Symbolic) -> str:
        if not closed.r0:
            return ""
        write = Latex(
            closed.names(self.formulas.structure), [*self.structure.compartments, *self.structure.definitions]
        )
        rows = [(write.name(f"{name}*"), write([x])[0]) for name, x in closed.levels.items() if x is not ZERO]
        said = _display(
            "With the rates averaged over the seasons,", [*rows, (r"\bar R_0", write([closed.r0])[0])]
        )
        if not closed.second_order:
            return said
        lead = "With the seasons, to second order in their amplitude,"
        change = rf"\bar R_0 \, {write.bracketed(write([1 + closed.second_order])[0])}"
        return said + "\n" + _display(lead, [("R_0", change)], r"\approx")

    def reduction(self) -> str:
        if not isinstance(self.found.equation, ScalarEquation):
            return ""
        lead = r"$R_0$ is the largest eigenvalue of $R_0 \, v(t) = f(t) \int_0^\infty G(x) \, v(t - x) \, dx$"
        if reduced := self.formulas.reduced(self.found.equation.kernel):
            factor, transform = self.settled(reduced)
            laplace = rf"\int_0^\infty G(x) \, e^{{-{self.plain.name(self.formulas.variable)} x}} \, dx"
            meaning = (
                "\nHere $D$ is the Laplace transform of the density of a delay." if "D_{" in transform else ""
            )
            return _display(f"{lead}, with", [("f(t)", factor), (laplace, transform)]) + meaning
        part = self.formulas.seasonal_part()
        shown = f"$f(t) = {self.plain([part])[0]}$" if part else "$f$"
        rest = "the rest of the kernel, convolved round the loop"
        return f"{lead},\nwith {shown} the seasonal factor and $G$ {rest}."

    def second_order(self) -> str:
        if not (terms := self.found.second_order):
            return ""

        def written(expansion: Expansion) -> str:
            change = f"{'-' if expansion.coefficient < 0 else '+'} {self.number(abs(expansion.coefficient))}"
            constant, value = self.number(expansion.constant), self.number(expansion.value)
            return rf"{constant} {change} \, \varepsilon^2 = {value}"

        rows = [(left, written(x)) for left, x in (("R_0", terms.r0), ("r", terms.growth_rate)) if x]
        amplitude = self.number(terms.amplitude)
        lead = rf"To second order in the amplitude $\varepsilon = {amplitude}$, with $r$ the growth rate,"
        return _display(lead, rows, r"\approx")


def latex(formulas: Formulas, written: Formulas, found: Numerics, closed: Symbolic) -> str:
    writer = _Writer(formulas, written, found)
    sections = (writer.equations, writer.definitions, writer.flows, writer.disease_free, writer.matrices)
    blocks = [section() for section in sections]
    blocks += [writer.without_seasons(closed), writer.reduction(), writer.second_order()]
    return "\n".join(filter(None, [r"% Needs \usepackage{amsmath}.", r"\allowdisplaybreaks", *blocks]))
