from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from picture_models import SHAPES

import epicycle
from epicycle._present.report.diagram import diagram


def drawn(model):
    """The boxes by name as (left, top, right, bottom), the arrows' shafts and tips, and the view."""
    svg = ElementTree.fromstring(diagram(model._setup.structure)[0])[0]
    boxes, paths = {}, []
    for title, rect, _ in svg.iter("g"):
        x, y, width, height = (float(rect.get(key)) for key in ("x", "y", "width", "height"))
        boxes[title.text] = np.array([x, y, x + width, y + height])
    for path in svg.iter("path"):
        if path.get("stroke-dasharray") != "2 3":
            paths.append(np.array([point.split(",") for point in path.get("d")[1:].split()], float))
    return boxes, paths[::2], [head[0] for head in paths[1::2]], np.array(svg.get("viewBox").split(), float)


def box_at(point, boxes):
    near = [
        name for name, box in boxes.items() if (box[:2] - 9 < point).all() and (point < box[2:] + 9).all()
    ]
    return near[0] if near else ""


@pytest.mark.parametrize(
    "name",
    ["hospital", "chain", "long names", "4 groups", "chikungunya", "vaccination", "malaria", "cholera"],
)
def test_each_flow_is_an_arrow_that_crosses_no_box(name):
    model = SHAPES[name]() if name in SHAPES else epicycle.load(name)
    boxes, shafts, tips, view = drawn(model)
    assert set(boxes) == set(model.compartments)
    ends = [f"{box_at(a[0], boxes)} -> {box_at(b, boxes)}".strip() for a, b in zip(shafts, tips, strict=True)]
    assert sorted(ends) == sorted(model._setup.source["flows"])
    points = np.vstack(shafts)
    assert not any(((box[:2] < points) & (points < box[2:])).all(axis=1).any() for box in boxes.values())
    assert all((a[2:] < b[:2]).any() or (b[2:] < a[:2]).any() for a, b in combinations(boxes.values(), 2))
    assert (view[:2] < points).all() and (points < view[:2] + view[2:]).all()
    assert view[2] < 480, "too wide for a phone"


@pytest.mark.parametrize(
    ("name", "merged"),
    [("67 groups", ["S", "I", "R"]), ("67 groups with no common stem", ["at risk", "infected", "others"])],
)
def test_two_hundred_compartments_are_merged(name, merged):
    boxes, shafts, _, _ = drawn(SHAPES[name]())
    assert set(boxes) == {f"{kind} ×67" for kind in merged} and len(shafts) == 2
