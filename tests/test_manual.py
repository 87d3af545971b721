"""The manual's commands run, and print what it shows. In a `console` block, "..." stands for any lines."""

import re
import shlex
from pathlib import Path

import pytest

import epicycle
from epicycle._cli.catalogue import EXAMPLES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


def pattern(shown):
    """Digits after the fifth decimal may differ on another processor."""
    exact = "(?:.*\n)*".join(map(re.escape, shown.split("...\n")))
    return re.sub(r"(\\\.\d{5})\d+", r"\1\\d*", exact)


@pytest.mark.parametrize(
    "name",
    [
        "README.md",
        *(
            f"docs/{x}.md"
            for x in (
                "tutorial",
                "groups",
                "weather",
                "forecast",
                "results",
                "fitting",
                "travellers",
                "stochastic",
            )
        ),
    ],
)
def test_commands_print_what_is_shown(name, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for model in blocks(ROOT / name, "toml"):
        Path("zika.toml").write_text(model, encoding="utf-8")
    for file, text in re.findall(r"^```\w+ (\S+)\n(.*?)^```$", (ROOT / name).read_text("utf-8"), re.M | re.S):
        Path(file).write_text(text, encoding="utf-8")
    sessions = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", "".join(blocks(ROOT / name, "console")), re.M)
    assert sessions
    for command, shown in sessions:
        command, _, target = command.removeprefix("pip install . && ").partition(" > ")
        run = cli(*shlex.split(command)[1:])
        assert run.status == 0, run.err
        if target:
            Path(target).write_text(run.out, encoding="utf-8")
        else:
            assert re.fullmatch(pattern(shown), run.out), run.out


@pytest.mark.parametrize(("name", "printed"), [("model-file.md", "1.6"), ("commands.md", "R0 = ")])
def test_python_examples_run(name, printed, capsys):
    for code in blocks(ROOT / "docs" / name, "python"):
        exec(code, {})
    assert printed in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_ci_runs_the_test_command_of_the_readme():
    (command,) = blocks(ROOT / "README.md", "sh")
    assert command in (ROOT / ".ci" / "run").read_text(encoding="utf-8")


GALLERY = re.findall(
    r"^\| `(\w+)` .* `epicycle (.*)` \|$", (ROOT / "docs" / "gallery.md").read_text("utf-8"), re.M
)


def test_the_gallery_has_every_example_and_the_help_every_command(cli):
    assert {name for name, _ in GALLERY} == epicycle.examples().keys()
    assert set(re.findall(r"^  ([a-z][\w-]+)  ", cli("--help").out, re.M)) == EXAMPLES.keys()
    assert all(f"epicycle {example}" in cli(name, "--help").out for name, example in EXAMPLES.items())


@pytest.mark.parametrize("command", dict.fromkeys([*(x for _, x in GALLERY), *EXAMPLES.values()]))
def test_the_commands_of_the_gallery_and_of_the_help_run(command, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = cli(*shlex.split(command))
    assert run.status == 0 and run.out, run.err
