"""The flow diagram as SVG."""

from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from ..._model.naming import in_words
from ..._model.structure import Structure
from ..plots.canvas import BLUE, GREEN, GREY, INK, RED
from .layout import HEIGHT, Curve, DiagramLayout
from .network import FlowNetwork, network

_LONGEST_NAME = 18
_HEAD = np.array([0, -9 + 4j, -9 - 4j])


def diagram(structure: Structure) -> tuple[str, str]:
    """The markup, and the sentences that explain it."""
    shown = network(structure)
    labels = {x: x if len(x) <= _LONGEST_NAME else f"{x[: _LONGEST_NAME - 5]}…{x[-4:]}" for x in shown.boxes}
    layout = DiagramLayout(shown, max(42, 16 + 8.6 * max(map(len, labels.values()))))
    svg, key = Element("svg"), _key(shown)
    # Arrows between boxes choose their way first, and the loose ends last.
    order = sorted(
        shown.arrows, key=lambda x: (not (x.source and x.target), x.source == x.target, not x.moves)
    )
    curves = {
        arrow: layout.arrow(arrow) for arrow in order if arrow.source and arrow.target or shown.arrows[arrow]
    }
    joints = []
    for arrow in order:
        for cause in shown.arrows[arrow]:
            curve = layout.cause(cause, curves[arrow])
            _path(
                svg,
                _thinned(curve),
                fill="none",
                stroke=BLUE,
                **{"stroke-width": "1.4", "stroke-dasharray": "2 3"},
            )
            joints.append(complex(curve[-1]))
    for arrow in order:
        curve = curves[arrow] if arrow in curves else layout.arrow(arrow)
        _arrow(svg, curve, RED if arrow.infection else GREY, 2.2 if arrow.infection else 1.4, not arrow.moves)
        if arrow.pulse:
            _path(svg, curve[len(curve) // 3] + 6 * np.array([1, 1j, -1, -1j]), fill=GREEN)
    for joint in dict.fromkeys(joints):
        SubElement(svg, "circle", _numbers(cx=joint.real, cy=joint.imag, r=3.5), fill=BLUE)
    for name, centre in layout.centres.items():
        _box(svg, centre, layout.width, name, labels[name], shown.boxes[name])
    corner = complex(layout.width, HEIGHT) / 2
    points = np.concatenate([layout.taken, *([x - corner, x + corner] for x in layout.centres.values())])
    width, height = np.ptp(points.real) + 16, np.ptp(points.imag) + 16
    svg.attrib = {
        "viewBox": f"{points.real.min() - 8:.0f} {points.imag.min() - 8:.0f} {width:.0f} {height:.0f}",
        "style": f"max-width: {(1.25 if height < 400 else 1) * width:.0f}px; min-width: {0.66 * width:.0f}px",
        "role": "img",
        "aria-label": f"Flow diagram of {', '.join(shown.boxes)}",
    }
    return f'<div class="wide">{tostring(svg, encoding="unicode")}</div>', key


def _key(shown: FlowNetwork) -> str:
    said = {
        "Shaded boxes hold infection.": True,
        "Thick orange arrows are new infections.": any(x.infection and x.moves for x in shown.arrows),
        "A dashed orange arrow leads from those who make new cases to the cases that they make.": any(
            not x.moves for x in shown.arrows
        ),
        "A dotted line joins the infectious to the flow that they drive.": any(shown.arrows.values()),
        "An arrow with a loose end enters or leaves the model.": any(
            not (x.source and x.target) for x in shown.arrows
        ),
        "A green diamond marks a pulse, which acts at once on its date.": any(x.pulse for x in shown.arrows),
        "A box with brackets stands for every label of its groups.": any("[" in x for x in shown.boxes),
        f"People also move between labels within {in_words(shown.between_labels)}.": shown.between_labels,
        "Compartments of a kind share a box, with their number after the ×.": shown.merged,
    }
    return " ".join(sentence for sentence, applies in said.items() if applies)


def _numbers(**values: float) -> dict[str, str]:
    return {name: f"{value:.1f}" for name, value in values.items()}


def _thinned(curve: Curve) -> Curve:
    return np.append(curve[:-1:6], curve[-1])


def _path(svg: Element, points: Curve, **style: str) -> None:
    SubElement(svg, "path", style, d="M" + " ".join(f"{x.real:.1f},{x.imag:.1f}" for x in points))


def _arrow(svg: Element, curve: Curve, colour: str, width: float, dashed: bool) -> None:
    shaft = curve[: max(1, np.flatnonzero(np.abs(curve - curve[-1]) >= 7).max(initial=0) + 1)]
    heading = (curve[-1] - shaft[-1]) / abs(curve[-1] - shaft[-1])
    stroke = {"stroke-width": str(width), "stroke-dasharray": "6 3" if dashed else "none"}
    _path(svg, _thinned(shaft), fill="none", stroke=colour, **stroke)
    _path(svg, curve[-1] + heading * _HEAD, fill=colour)


def _box(svg: Element, centre: complex, width: float, name: str, label: str, infected: bool) -> None:
    box = SubElement(svg, "g")
    SubElement(box, "title").text = name
    shape = _numbers(x=centre.real - width / 2, y=centre.imag - HEIGHT / 2, width=width, height=HEIGHT, rx=6)
    SubElement(
        box, "rect", shape, fill="#FBE3D0" if infected else "#FFFFFF", stroke=RED if infected else GREY
    )
    place = _numbers(x=centre.real, y=centre.imag + 5) | {"text-anchor": "middle", "font-size": "15"}
    SubElement(box, "text", place, fill=INK).text = label
