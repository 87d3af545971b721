"""From a file's bytes to its text, in whichever encoding it was saved."""

import codecs
import os
import re
from collections.abc import Sequence
from itertools import islice, pairwise
from pathlib import Path

from .._errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or an office document",
    b"\xd0\xcf\x11\xe0": "an office document",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}
_LETTERS = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœăąćčďęěłńňőřśşšťůűźżž"
_LATIN_CODE_PAGES = {  # with their usual letters; the earlier wins a tie
    "cp1252": _LETTERS,
    "mac_roman": _LETTERS,
    "cp850": _LETTERS,
    "cp1254": "âçğıİîöşûü",
    "cp1250": _LETTERS + "ýđţ",
    "cp1257": "āąäčēėęģīįķļņõöšūųüž",
}
_OTHER_CODE_PAGES = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950")
_USUAL_SIGNS = frozenset("\xa0°ºªµ²³±×·€£§©®«»–—‘’“”…•")
_SIGNS_WITHIN_WORDS = frozenset("\xa0’–—·")
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19\x1b]")
_SAMPLE = 1 << 16


def user_path(path: str | os.PathLike[str]) -> Path:
    """With a leading ~ as the home folder. Path.expanduser would raise for a name such as ~$book.xlsx."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def read_text(path: Path, *, max_bytes: int) -> str:
    """The text of a file, without a byte-order mark and with every line ending in a line feed."""
    text, _ = decode(read_bytes(path, max_bytes=max_bytes), str(path))
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path, *, max_bytes: int) -> bytes:
    """The content of a file or a pipe of at most `max_bytes`."""
    path = user_path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file.")
        size = path.stat().st_size
        pieces = []
        if size <= max_bytes:
            with path.open("rb") as file:
                size = 0  # a pipe states no size, so count what comes
                while size <= max_bytes and (piece := file.read(1 << 20)):
                    pieces.append(piece)
                    size += len(piece)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    if size > max_bytes:
        limit = f"{max_bytes / 1e6:g} MB" if max_bytes >= 1e5 else f"{max_bytes} bytes"
        raise InputError(f"{path} is too large: the limit is {limit}.")
    return b"".join(pieces)


def decode(
    content: bytes, name: str, encoding: str | None = None, expected: Sequence[str] = ()
) -> tuple[str, str | None]:
    """The text, and the name of the encoding if that had to be guessed. `expected` words guide the guess."""
    for signature, kind in _SIGNATURES.items():
        if content.startswith(signature):
            raise InputError(f"{name} is not a text file: it looks like {kind}.")
    marked = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    unicode = marked or encoding or _wide_encoding(content[:_SAMPLE])
    guessed = None
    try:
        text = content.decode(unicode or "utf-8")
    except UnicodeError as error:
        if not isinstance(error, UnicodeDecodeError) or (encoding and not marked):
            raise InputError(f"{name} is not in {encoding}. Correct --encoding, or leave it out.") from None
        if marked:
            raise InputError(
                f"{name} is marked as {error.encoding.upper()} but is damaged at byte {error.start}. "
                "Save it again as UTF-8."
            ) from None
        if _is_damaged_utf8(content):
            line = content.count(b"\n", 0, error.start) or content.count(b"\r", 0, error.start)
            raise InputError(
                f"{name}, line {line + 1}: the byte {content[error.start]:#x} is not UTF-8, unlike the rest "
                "of the file. Type that line again, or save the whole file in one encoding."
            ) from None
        guessed = None if _CONTROLS.search(content[:_SAMPLE].decode("latin-1")) else _code_page(content)
        if guessed is None:
            raise _not_text(name) from None
        guessed = _spelling_most(content, guessed, expected)
        text = content.decode(guessed, errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")  # padding, and the end-of-file mark of DOS
    if len(_CONTROLS.findall(text, 0, _SAMPLE)) > min(len(text), _SAMPLE) / 20:
        raise _not_text(name)
    if (zero := text.find("\x00")) >= 0:
        line = text.count("\n", 0, zero) + 1
        raise InputError(f"{name} is damaged or is not a text file: line {line} holds a NUL byte.")
    return text, guessed


def _not_text(name: str) -> InputError:
    return InputError(f"{name} is not a text file in any known encoding. Save it again as UTF-8.")


def _is_damaged_utf8(content: bytes) -> bool:
    """Whether most of what is not ASCII is valid UTF-8, which no code page achieves by chance."""
    text = content.decode("utf-8", errors="replace")
    damaged = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", errors="ignore")) - damaged >= 2 * damaged


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, told by where the zero bytes of its digits and letters fall."""
    zeros = [head[offset::4].count(0) / max(1, len(head[offset::4])) for offset in range(4)]
    if min(zeros[2:]) > 0.9 and zeros[0] < 0.1:
        return "utf-32-le"
    if min(zeros[:2]) > 0.9 and zeros[3] < 0.1:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > 0.3 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(content: bytes) -> str | None:
    """The legacy encoding in which the words that are not ASCII read best.

    Statistical detectors need prose. A table has a handful of accented words, so the Latin code
    pages are judged by spelling, and the detector gets what none of them spells plausibly.
    """
    lines = (line for match in re.finditer(rb"[^\r\n]+", content) if not (line := match[0]).isascii())
    sample = b"\n".join(islice(lines, 2000))[:_SAMPLE].rstrip()
    oddities = {
        page: _count_oddities(sample.decode(page, errors="replace"), letters)
        for page, letters in _LATIN_CODE_PAGES.items()
    }
    best = min(oddities, key=oddities.__getitem__)
    if oddities[best] <= 1 + sum(byte > 127 for byte in sample) / 4:
        return best

    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_exclusion=["utf_16", "utf_16_be", "utf_16_le", "utf_32"]).best()
    return match.encoding if match else best


def _spelling_most(content: bytes, guess: str, expected: Sequence[str]) -> str:
    words = list(islice((word for word in expected if not word.isascii()), 20))

    def found(page: str) -> int:
        spelled = (word.encode(page, errors="xmlcharrefreplace") for word in words)
        return sum(word in content for word in spelled if b"&#" not in word)

    return max((guess, *_LATIN_CODE_PAGES, *_OTHER_CODE_PAGES), key=found)


def _count_oddities(text: str, letters: str) -> float:
    """How many characters stand where no language in Latin letters would put them."""
    count = 0.0
    for (before, character), after in zip(pairwise(" " + text), text[1:] + " ", strict=True):
        if character.isascii():
            continue
        if character in letters or character.lower() in letters:
            wrong_case = character.isupper() and (before.islower() or (before.isupper() and after.islower()))
            count += wrong_case or not (before.isascii() or after.isascii())
        elif character in _USUAL_SIGNS:
            count += before.isalpha() and after.isalpha() and character not in _SIGNS_WITHIN_WORDS
        else:
            count += 0.4 if character.lower() in "ðþý" else 1  # Icelandic, or Turkish misread
    return count
