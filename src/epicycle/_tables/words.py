"""The words by which tables name their parts, in English and the main languages of western Europe."""

import re
import unicodedata
from functools import lru_cache


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_MISSING_MARKS = _words(
    "na n/a n.a. n.a #n/a #na #nv <na> nan nat null none missing nd n/d n.d. nr s/d k.a. "
    "x - -- --- – — . .. ... … ? * ** *** **** ***** :"
) | {""}
_MONTHS = (
    "january janvier enero janeiro januar janner gennaio januari",
    "february fevrier febrero fevereiro februar febbraio februari",
    "march mars marzo marco marz maerz mrz maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juin junio junho juni giugno",
    "july juillet julio julho juli luglio",
    "august aout agosto augustus",
    "september septembre septiembre setiembre setembro settembre",
    "october octobre octubre outubro oktober ottobre",
    "november novembre noviembre novembro",
    "december decembre diciembre dezembro dezember dicembre",
)
WEEKDAYS = _words(
    "monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu thur thurs fri sat sun "
    "lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes sabado "
    "domingo montag dienstag mittwoch donnerstag freitag samstag sonntag"
)
WEEK_WORDS = _words(
    "week weeks wk ww semaine sem semana settimana woche kw kalenderwoche meldewoche epiweek epiwk ew "
    "isoweek mmwrweek yearweek yearwk weeknum weekno vecka uge uke viikko tydzien hafta"
)
# In order of precedence: "year_week" holds weeks and "day of year" holds days.
_ROLES = {
    "date": _words("date dates datum fecha data datetime timestamp meldedatum dt tarih yyyymmdd aaaammjj"),
    "day": _words("day days dd dy jour dia giorno tag dag doy"),
    "week": WEEK_WORDS | {"se"},
    "month": _words("month months mon mo mm mois mes mese monat maand yearmonth yyyymm aaaamm"),
    "year": _words(
        "year years yr yyyy annee an ano anio anno jahr meldejahr jaar isoyear epiyear mmwryear vuosi rok yıl"
    ),
    "time": _words("t time times temps tiempo tempo zeit period periode periodo"),
}
_QUALIFIERS = _words(
    "of the de du la del des no nr num number numero n iso mmwr cdc epi epidemiological epidemiologica "
    "epidemiologique calendar report reporting reported onset notification start starting end ending "
    "beginning name code since index in mess beginn ende"
)
_TOTALS = _words("total totals totaux totale totales totaal subtotal sum summe somme suma gesamt insgesamt")
_SUMMARIES = _TOTALS | _words("all overall average mean median moyenne media promedio mittelwert")
_CUMULATIVE = re.compile(r"\b(?:(?:ac?)?[ck]umul\w*|cum|cumsum|ytd|running (?:total|sum)|to date|so far)\b")
_FOOTNOTE = re.compile(r"[*†‡©]|(sources?|notes?|notas?|fuente|fonte|quelle)\b|[^\W\d][^:]*:(\s|$)", re.I)


def folded(text: str) -> str:
    """The text without case, accents or irregular spacing, for comparing names."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(text.casefold().split())


def words_in(text: str) -> list[str]:
    """The folded words of a label; `weekStart` and `week_start` have two."""
    return re.findall(r"[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))


def is_missing(text: str) -> bool:
    return text.strip().casefold() in _MISSING_MARKS


def is_total(text: str) -> bool:
    return not _TOTALS.isdisjoint(words_in(text))


def is_total_label(text: str) -> bool:
    """As "Total" and "Grand total" are, and "Sum of the parts" is not."""
    return is_total(text) and all(is_total(word) or word == "grand" for word in words_in(text))


def is_summary(text: str) -> bool:
    return not _SUMMARIES.isdisjoint(words_in(text))


def is_cumulative(header: str) -> bool:
    return _CUMULATIVE.search(" ".join(words_in(header))) is not None


def is_footnote(text: str) -> bool:
    return _FOOTNOTE.match(text) is not None


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """The month that a folded word names, whole or clipped to three letters or more."""
    found = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return found[0] if len(word) >= 3 and len(found) == 1 else None


def time_role(header: str) -> str | None:
    """Which part of time a header names. "Epi week" names one; "cases per week" does not."""
    words = set(words_in(header)) - _QUALIFIERS
    if not words <= frozenset().union(*_ROLES.values()):
        return None
    return next((role for role, names in _ROLES.items() if words & names), None)


def listed(items: list[str], limit: int = 6) -> str:
    """The first few of a list, for a message."""
    more = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more


def rows_named(lines: list[int]) -> str:
    lines = list(dict.fromkeys(lines))  # where time runs across, a row holds many values
    return ("row " if len(lines) == 1 else "rows ") + listed([str(line) for line in lines])


def quoted(text: str) -> str:
    """A cell as a message shows it: short, and with control characters spelled out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
