"""The apostrophe that keeps a spreadsheet from running text as a formula, put on and taken off."""

import re

# Text that already begins with apostrophes gets one more, so that taking one off is exact.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")


def guard(text: str) -> str:
    return "'" + text if _FORMULA.match(text) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
