"""Pictures inside a page."""

import base64
import io
from collections.abc import Callable
from xml.etree import ElementTree

from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG

from .canvas import SIZE
from .saving import blank_figure

Drawing = Callable[[Axes], object]
# At this width in inches, text of 10 points is still 11 pixels high on a phone.
_NARROW = (4.4, 4.0)
SMALL = (2.7, 2.3)
_BESIDE_WORDS = (0.36, 0.12, 0.61, 0.6)
_AXES = (0.17, 0.12, 0.8, 0.528)  # with room above for a tall legend; what is left is cut off


def png_address(draw: Drawing) -> str:
    """A data: address, which every notebook shows."""
    with blank_figure(SIZE) as figure:
        draw(figure.add_subplot())
        figure.savefig(file := io.BytesIO(), format="png", dpi=160)
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


def inline_svg(draw: Drawing, key: str, size: tuple[float, float] = _NARROW) -> tuple[str, str]:
    """An <svg> element whose ids no other `key` shares, and apart from it the subject in its title."""
    with blank_figure(size, {"svg.fonttype": "none", "svg.hashsalt": key}) as figure:
        # Fixed axes line up down the page, and cost half of what a layout engine does.
        figure.set_layout_engine("none")
        figure.set_dpi(72)
        canvas = FigureCanvasSVG(figure)
        draw(ax := figure.add_axes(_AXES))
        if any(len(x) > 12 for label in ax.get_yticklabels() for x in label.get_text().splitlines()):
            ax.set_position(_BESIDE_WORDS)
        subject = str(ax.get_label())
        ax.set_title("", loc="left")
        legends = [legend] if (legend := ax.get_legend()) else []
        figure.patch.set_visible(False)
        canvas.print_svg(file := io.BytesIO())  # type: ignore[no-untyped-call]
        measurer = RendererSVG(*figure.bbox.size, io.StringIO())  # type: ignore[no-untyped-call]
        drawn = ax.get_tightbbox(measurer, bbox_extra_artists=legends)
    assert drawn
    left, right = min(drawn.x0 - 2, 8), max(drawn.x1 + 2, figure.bbox.width)
    view = f"{left:.0f} {figure.bbox.height - drawn.y1 - 2:.0f} {right - left:.0f} {drawn.height + 4:.0f}"
    root = ElementTree.fromstring(file.getvalue())
    for element in list(root.iter()):
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
        element[:] = [child for child in element if not child.tag.endswith(("}metadata", "}style"))]
        element.tail = None
        if element.tag == "g":
            element.attrib.pop("id", None)
        if "d" in element.attrib:
            element.set("d", " ".join(_rounded(word) for word in element.attrib["d"].split()))
    root.attrib = {"viewBox": view, "class": "plot", "role": "img", "aria-label": subject}
    return ElementTree.tostring(root, encoding="unicode"), subject


def _rounded(word: str) -> str:
    return word if word.isalpha() else f"{round(float(word), 2):g}"
