"""Pictures as files, with no window and nothing left behind in pyplot."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ..._errors import InputError
from ..._tables.writing import check_destination, check_not_input, replace_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Drawn = TypeVar("Drawn")

# Without a date inside, the same result gives the same file.
_METADATA: dict[str, dict[str, Any]] = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_FOR_OTHER_SCRIPTS = (
    *("Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Leelawadee UI", "Arial Unicode MS"),
    *("Noto Sans CJK JP", "WenQuanYi Zen Hei"),
)


def check_picture(path: Path, inputs: Iterable[object] = ()) -> None:
    """Refuse now what `save_drawing` would refuse after the work is done."""
    check_not_input(path, inputs)
    if path.suffix.lower() not in _METADATA:
        raise InputError(f"Cannot draw a picture in {path}: the name must end in .png, .svg or .pdf.")
    check_destination(path)


def save_drawing(draw: Callable[[Axes], Drawn], path: Path, title: bool = True) -> Drawn:
    from .canvas import SIZE, without_title

    check_picture(path)
    with blank_figure(SIZE) as figure:
        drawn = draw(figure.add_subplot())
        if not title:
            without_title(figure)
        # In memory first: on a full disk, Matplotlib's PDF writer hides the cause behind another error.
        suffix = path.suffix.lower()
        figure.savefig(picture := io.BytesIO(), format=suffix[1:], dpi=180, metadata=_METADATA[suffix])
    with replace_atomically(path) as temporary:
        temporary.write_bytes(picture.getvalue())
    return drawn


@contextmanager
def blank_figure(size: tuple[float, float], settings: dict[str, Any] | None = None) -> Iterator[Figure]:
    """A figure to draw and save within the block, whatever the user's Matplotlib settings are."""
    import matplotlib as mpl
    from matplotlib.figure import Figure
    from matplotlib.font_manager import fontManager

    from .canvas import INK

    installed = {font.name for font in fontManager.ttflist}
    ours: Any = {
        **{key: x for key, x in mpl.rcParamsDefault.items() if key != "backend" and mpl.rcParams[key] != x},
        **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
        "font.family": ["DejaVu Sans", *(name for name in _FOR_OTHER_SCRIPTS if name in installed)],
        "pdf.fonttype": 42,
        "svg.hashsalt": "epicycle",
        **(settings or {}),
    }
    with mpl.rc_context(ours), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Figure(size, layout="constrained")
