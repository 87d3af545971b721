import re
import runpy
import sys
from pathlib import Path

import matplotlib as mpl
import pytest

ROOT = Path(__file__).parents[3]
PAPERS = {"bacaer_2007": (1, 19, 1), "bacaer_ouifki_2007": (2, 2, 2), "bacaer_gomes_2009": (3, 8, 3)}
ONLY_APPROXIMATE = "Figure 2b, final size at R0 = 1.25"


def run(script, argument, monkeypatch):
    monkeypatch.setattr(sys, "argv", [str(script), str(argument)])
    with mpl.rc_context():
        runpy.run_path(str(script), run_name="__main__")


@pytest.mark.parametrize("name", PAPERS)
def test_a_script_prints_what_the_manual_and_the_paper_say(name, tmp_path, capsys, monkeypatch):
    script, (section, values, figures) = ROOT / "examples" / "papers" / f"{name}.py", PAPERS[name]
    assert not re.search(r"\._[a-z]", script.read_text("utf-8")), "it uses a private name"
    run(script, tmp_path / "figures", monkeypatch)
    found = dict(line.split(": ") for line in capsys.readouterr().out.splitlines())
    page = (ROOT / "docs" / "papers.md").read_text("utf-8").split("\n## ")[section]
    rows = re.findall(r"^\| (.+) \| ([-\d.]+) \| ([\d.]+) \|$", page, re.MULTILINE)
    assert len(rows) == len(found) == values
    for result, printed, ours in rows:
        assert found[result] == ours
        if printed != "-":
            rounded = f"{float(ours):.{len(printed.partition('.')[2])}f}"
            assert rounded == ("0.49" if result == ONLY_APPROXIMATE else printed)
    assert len(list((tmp_path / "figures").glob("*.png"))) == figures


def test_the_picture_of_the_readme_is_small(tmp_path, monkeypatch):
    run(ROOT / "docs" / "make_picture.py", tmp_path / "picture.png", monkeypatch)
    for folder in (tmp_path, ROOT / "docs"):
        assert 10_000 < (folder / "picture.png").stat().st_size < 120_000
