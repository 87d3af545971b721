"""What a model file says for its readers: a description, and words for its names."""

from collections.abc import Collection, Mapping
from typing import Any

from ..._errors import InputError, near_name
from ..._formulas.expression import as_typed
from ..groups import bare_names
from .scope import TOP_LEVEL_KEYS, at, misplaced


def _text(value: object, example: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"this must be text in quotes, as in {example}.")
    return "".join(x for x in value if x.isprintable() or x.isspace()).strip()


def description_of(source: Mapping[str, Any]) -> str:
    with at("description"):
        return _text(source.get("description", ""), 'description = "Measles, after Bolker (1993)."')


def labels_of(table: Mapping[str, Any], names: Collection[str]) -> dict[str, str]:
    """By name. A name with indices, such as S[0-14], can be labelled as a whole by its bare name."""
    known = {*names, *bare_names(names)} if table else set()
    labels = {}
    for key, value in table.items():
        with at(f"[labels] {key}"):
            name = as_typed(str(key)).strip()
            if name not in known:
                if name in TOP_LEVEL_KEYS:
                    raise misplaced(name, "labels")
                near = near_name(name, sorted(known))
                fix = f" Did you mean {near!r}?" if near else ""
                raise InputError(
                    f"{name} is not a compartment, a parameter or a forcing, nor an outcome or a "
                    f"scenario.{fix}"
                )
            labels[name] = " ".join(_text(value, f'{name} = "mosquitoes"').split())
    return {name: words for name, words in labels.items() if words}
