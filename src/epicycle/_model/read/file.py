"""From a path or an example's name to the TOML structure, with text as editors and PDFs leave it."""

import os
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from ..._errors import InputError, near_name
from ..._formulas.expression import as_typed
from ..._tables.decoding import read_text, user_path

EXAMPLES = Path(__file__).parents[2] / "_examples"
LARGEST_FILE = 5_000_000

_QUOTES = str.maketrans(dict.fromkeys("“”„‟″«»", '"') | dict.fromkeys("‘’‚", "'"))
_QUOTED_OR_NOT = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)|([^"'#]+)""")
_FENCED = re.compile(r"^[ \t]*(```+|~~~+)[^\n`]*\n(.*?)(?:^[ \t]*\1|\Z)", re.MULTILINE | re.DOTALL)
_BARE_KEY = re.compile(r"^(\s*)([^\W\d]\w*)(?=\s*=)")


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def locate(model: str | os.PathLike[str]) -> Path:
    """The file of that path, or else the bundled example of that name."""
    path = user_path(model)
    if os.path.isfile(path):  # noqa: PTH113 - Path.is_file raises for a name that is too long
        return path
    if str(model) in example_names():
        return EXAMPLES / f"{model}.toml"
    near = near_name(path.stem, example_names())
    fix = f"Did you mean the example {near!r}?" if near else "`epicycle examples` lists the examples."
    raise InputError(f"{model}: there is no such model file, and no example of that name. {fix}")


def read_model(path: Path, label: str) -> tuple[dict[str, Any], str]:
    """The file's structure and its text."""
    text = read_text(path, max_bytes=LARGEST_FILE)
    try:
        try:
            return tomllib.loads(text), text
        except tomllib.TOMLDecodeError:
            text = _unfenced(text)
            return tomllib.loads("\n".join(map(_mended, text.split("\n")))), text
    except ValueError as error:
        raise InputError(f"{label}: {_explained(str(error), text)}") from None
    except RecursionError:
        raise InputError(f"{label}: brackets are nested too deep.") from None


def _unfenced(text: str) -> str:
    """A model pasted from a page, without its Markdown fence. Its lines keep their numbers."""
    blocks = list(_FENCED.finditer(text))
    if len(blocks) != 1:
        return text
    before, inside, after = text[: blocks[0].start()], blocks[0][2], text[blocks[0].end() :]
    if re.search(r"^\s*(\[\w+\]\s*$|\S+\s*=|\"[^\n]*\"\s*=)", f"{before}\n{after}", re.MULTILINE):
        return f"{before}\n{inside}{after}"  # part of the model stands outside
    return "\n" * (before.count("\n") + 1) + inside


def _mended(line: str) -> str:
    """A line that is no TOML, with pasted quotes, signs and spaces as typed, and a Greek key quoted."""
    try:
        tomllib.loads(line)
    except tomllib.TOMLDecodeError:
        line = _QUOTED_OR_NOT.sub(lambda part: part[1] or as_typed(part[2]), line.translate(_QUOTES))
        return _BARE_KEY.sub(r'\1"\2"', line)
    return line


def _explained(error: str, text: str) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", error)
    if not place:
        return f"this is not valid TOML: {error}."
    line = text.split("\n")[int(place[1]) - 1].strip()
    cause = error[: place.start()]
    code = _QUOTED_OR_NOT.sub(lambda part: part[2] or '""', _mended(line))
    key, _, value = code.partition("=")
    if "overwrite" in cause or "twice" in cause:
        fix = "The name is given twice; keep one, or add the two rates together."
    elif line.startswith(("```", "~~~")):
        fix = "Keep one model in the file, and take out the lines of the Markdown fence."
    elif strange := [character for character in code if not character.isascii()]:
        name = unicodedata.name(strange[0], "unnamed")
        fix = f"It holds the character {strange[0]!r} ({name}) outside quotes."
    elif "->" in key:
        fix = 'A flow goes in quotes, as in "S -> I" = "beta * S * I".'
    elif re.fullmatch(r'\s*-?\d+,\d+\s*("")?', value):
        fix = "Write decimals with a point, and no thousands mark."
    elif "\\" in line:
        fix = "Write a path with / in place of \\."
    elif value.strip():
        fix = 'Names and expressions go in double quotes, as in gamma = "1 / 7".'
    else:
        fix = "A line is a [table], or name = value."
    return f"line {place[1]} is not valid TOML ({cause}): {line[:100]}\n{fix}"
