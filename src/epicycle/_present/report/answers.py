"""The questions with which a report opens, each answered in a few words and then in a sentence."""

from dataclasses import replace

import numpy as np

from ..._analysis.control import Control
from ..._analysis.endemic import Endemic
from ..._analysis.final_size import FinalSize
from ..._analysis.r0 import R0
from ..._analysis.report.findings import Findings, Headline, Missing, without_commands
from ..._analysis.risk import Risk
from ..._dynamics.attractors import DIES_OUT, UNSETTLED
from ..._model.groups import split_name
from ..._model.naming import capitalised, explained
from ..._model.species import known_hosts
from ..plots.time_axis import interval_name
from ..text import control as control_text
from ..text import endemic as endemic_text
from ..text import final_size as final_size_text
from ..text import r0 as r0_text
from ..text import risk as risk_text
from ..text import season as season_text
from ..text.layout import beside_one, figure, percent, rounded
from .decisions import decision_answers
from .fit import fit_answers

_NOT_FOR_GOOD = (
    "R0 is for the whole cycle of seasons, and each chain of infections ends in an off season. "
    "So an outbreak can be large while R0 is below 1, but it needs a new introduction to come back."
)
_BEFORE_CHANGES = "That is without the one-off changes, such as a closure or a campaign."
_SMALL_PRINT = ("A chance shown as 0", "There is no reproductive value", 'What "')
_FADES = "That is for the years of the record. In the mean cycle that follows them, every chain ends."


def answers(found: Findings) -> dict[str, Headline]:
    said = (fit_answers(found.fit) if found.fit else {}) | decision_answers(found) | _of_model(found)
    told = " ".join([*found.model.notes, *(x.detail for x in said.values())])
    for key, result in (("establish", found.r0), ("timing", found.local or found.risk), ("size", found.size)):
        for note in () if isinstance(result, Missing) else result.notes:
            if (
                (words := without_commands(note)) not in told
                and note not in told
                and not note.startswith(_SMALL_PRINT)
            ):
                said[key].warnings.append(words)
                told += f" {words}"
    for key in ("establish", "season", "timing", "control") if found.before_changes else ():
        if key in said:
            said[key] = replace(said[key], detail=f"{said[key].detail} {_BEFORE_CHANGES}".strip())
    return said


def _of_model(found: Findings) -> dict[str, Headline]:
    when, chance = _timing(found) if found.local is None else _local(found.local)
    chance = " ".join([chance, *map(without_commands, found.risk_doubts)])
    if found.local and not isinstance(found.risk, Missing):
        word, averaged = _establish(found)
        why = _NOT_FOR_GOOD if found.risk.r0 <= 1 else _FADES
        size, course = _size(found)
        return {
            "season": Headline("When can an imported case spread?", *_season(found.risk)),
            "timing": Headline("How likely is a local outbreak?", when, chance),
            "size": Headline("How large would it get?", size, course),
            "control": Headline("How much control would close the season?", *_closing(found, found.risk)),
            "establish": Headline("Can it stay for good?", word, f"{why} {averaged}"),
        }
    question = "When is an introduction most dangerous?"
    if isinstance(found.r0, R0) and not r0_text.is_seasonal(found.r0) and isinstance(found.risk, Risk):
        question, when = "How likely is an outbreak?", f"{percent(found.risk.outbreak_probability[0])}."
    return {
        "establish": Headline("Can it establish itself?", *_establish(found)),
        "timing": Headline(question, when, chance),
        "size": Headline("How large would it get?", *_size(found))
        if isinstance(found.endemic, Missing)
        else Headline("Where would it settle?", *_settling(found, found.endemic)),
        "control": Headline("How much control would stop it?", *_control(found)),
    }


def _season(result: Risk) -> tuple[str, str]:
    clock = result._model.structure.clock
    length = clock.duration(result.season_length or 0, most_days=367)
    if result._is_dated:
        return f"For {length} of a year, on average.", season_text.record_summary(result)
    dates = season_text.season_dates(result) if len(result.seasons) == 1 else f"for {length} in all"
    return f"{capitalised(dates)}.", season_text.season(result)


def _local(result: Risk | Missing) -> tuple[str, str]:
    if isinstance(result, Missing):
        return "Not known.", why_not(result)
    risks = np.array(result.outbreak_probability)
    return (
        f"Up to {percent(risks.max())}, around {risk_text.arrival(result, risks.argmax())}.",
        f"That is the chance that the arrival of {risk_text.introduced(result)} leads to at least "
        f"{result.cases} more cases. For an arrival on a random date it is {percent(risks.mean())}.",
    )


def _closing(found: Findings, result: Risk) -> tuple[str, str]:
    """The case reproduction number is proportional to the new infections of any one step."""
    chosen = found.first_control
    if found.reduce or found.model.structure.may_be_reservoirs:
        if isinstance(found.controls, Missing):
            return "Not known.", why_not(found.controls)
        return _by_parameter(found.controls[0])
    steps = not isinstance(found.r0, Missing) and found.r0.cycle_length > 1
    said = "Then no case leads to more than one, on any date."
    said += " The cut is in the new infections of one step, such as those of people." if steps else ""
    if chosen and chosen.factor:
        name = explained(found.model.structure, chosen.reduce)
        said += f" The same is achieved by {control_text.change_in_words(chosen.factor)} in {name}."
    return f"A cut of {percent(1 - 1 / (result.peak_case_r or 1))} in transmission.", said


def _by_parameter(chosen: Control) -> tuple[str, str]:
    change = control_text.change_of(chosen) or f"more than {chosen.reduce} alone was found to give"
    return f"{capitalised(change)}.", control_text.constant(chosen)


def why_not(missing: Missing) -> str:
    opening = "Not available, because" if missing.refused else "No accurate answer was reached:"
    return f"{opening} {missing.reason}"


def _reason(missing: Missing) -> str:
    return f"That is because {missing.reason}"


def _establish(found: Findings) -> tuple[str, str]:
    if isinstance(result := found.r0, Missing):
        return ("No R0.", _reason(result)) if result.refused else ("Not known.", why_not(result))
    value, interval = f"R0 = {beside_one(result.r0)}", found.fit.r0 if found.fit else None
    word = "Yes" if result.r0 > 1 else "No"
    if abs(result.r0 - 1) <= (result.r0_error or 0):
        word = "On the threshold"
    chosen = found.first_control
    if word == "No" and chosen and control_text.can_stay_now(chosen):
        word = "Not from a few cases"
    if not interval or interval.low == interval.high:
        return f"{word}: {value}.", r0_text.shortcut(result)
    said = f"Its 95% interval from the fit is {beside_one(interval.low)} to {beside_one(interval.high)}."
    word = "Not settled" if interval.low <= 1 <= interval.high else word
    return f"{word}: {value}.", f"{said} {r0_text.shortcut(result)}"


def _timing(found: Findings) -> tuple[str, str]:
    if isinstance(result := found.risk, Missing):
        return "Not known.", why_not(result)
    cases = risk_text.introduced(result)
    risks, clock = np.array(result.outbreak_probability), found.model.structure.clock
    yearly = season_text.cycle_name(result) == "year" or not clock.unit or result._is_dated
    again = "" if yearly else f", and again every {interval_name(clock, found.model.period)}"
    if risks.any():
        start = "starts" if sum(result.introduce.values()) == 1 else "start"
        chance = f"The chance that {cases} {start} an outbreak is"
        if season_text.is_flat(risks):
            return "Equally at all times.", f"{chance} {percent(risks[0])}."
        best, worst = (risk_text.arrival(result, int(k)) for k in (risks.argmax(), risks.argmin()))
        least = f"{percent(risks.min())} {'on' if clock.unit else 'at'} {worst}"
        return f"Around {best}{again}.", f"{chance} then {percent(risks.max())}, against {least}."
    infections = sum(map(np.array, (result.expected_cases or {}).values()), 0 * risks)
    if not infections.any():
        return "Every chain ends.", f"The chance that {cases} would keep it going for ever is 0."
    ends = f"The chain from {cases} always ends, after a mean of {figure(infections.max(), 3)} infections"
    ends += (
        f" ({', '.join(result.expected_cases or ())} together)"
        if 1 < len(result.expected_cases or ()) < 5
        else ""
    )
    if season_text.is_flat(infections):
        return "Equally at all times.", f"{ends}."
    when = risk_text.arrival(result, int(infections.argmax()))
    return f"Around {when}{again}.", f"{ends} if it starts then and susceptibles do not run out."


def _size(found: Findings) -> tuple[str, str]:
    if isinstance(result := found.size, Missing):
        if found.local and (levels := _highest_levels(found)):
            ongoing = "New cases or new susceptibles keep coming, so there is no final size."
            return (
                "It can come back each season.",
                f"{ongoing}{levels} That follows the equations, without chance.",
            )
        word, why = ("No final size.", _reason(result)) if result.refused else ("Not known.", why_not(result))
        return word, why + _highest_levels(found)
    clock, count = found.model.structure.clock, len(result.waves)
    said = [f"From the model's first cases ({clock.moment(result._course.times[0])}),"]
    if final_size_text.only_falls(result):
        said.append("no wave follows: the number infected is never higher than then.")
    elif count:
        peak = clock.moment(max(result.waves, key=lambda wave: wave.peak).peak_time)
        waves = "one wave, which peaks" if count == 1 else f"{count} waves; the highest peaks"
        said.append(f"it comes in {waves} {'on' if clock.unit else 'at'} {peak}.")
    else:
        said = ["No one is infected at the start."]
    if not isinstance(found.by_start, Missing):
        low, high = (percent(x) for x in np.nanquantile(found.by_start[1], [0, 1]))
        said.append(f"Other start dates give {low} to {high}." if low != high else "")
    said += [_by_group(result), _reconciled(found, result)]
    if result.final_size is not None:
        return f"{percent(result.final_size)} of the population.", " ".join(filter(None, said))
    shares = [f"{percent(x)} in that of {name}" for name, x in result.by_population.items() if x is not None]
    return "It differs by species.", " ".join([f"By population: {', '.join(shares[:6])}.", *said])


def _settling(found: Findings, result: Endemic) -> tuple[str, str]:
    first, others = result.attractors[0], len(result.attractors) > 1
    said = [endemic_text.headline(result), endemic_text.details(result), _highest_levels(found).strip()]
    said.append("Other starts can end differently." if others else "")
    return endemic_text.verdict(result._model, first), " ".join(filter(None, said))


def _by_group(result: FinalSize) -> str:
    shares = {name: x for name, x in result.by_population.items() if x is not None and "[" in name}
    if len(shares) < 2 or result.final_size is None:
        return ""
    ends = [
        f"{percent(shares[x])} ({', '.join(split_name(x)[1])})"
        for x in (min(shares, key=shares.__getitem__), max(shares, key=shares.__getitem__))
    ]
    return (
        f"By group it runs from {ends[0]} to {ends[1]}." if ends[0].split()[0] != ends[1].split()[0] else ""
    )


def _reconciled(found: Findings, result: FinalSize) -> str:
    """Why a final size can stand beside a small risk, or beside an R0 below 1."""
    if not result.waves or isinstance(found.r0, Missing):
        return ""
    if found.r0.r0 < 1 and found.local is None and (result.final_size or 0) > 0.05:
        return "It is this large, with R0 below 1, because of the first cases or of one favourable season."
    return "This follows the equations, in which the first cases never die out by chance."


def _highest_levels(found: Findings) -> str:
    structure = found.model.structure
    if isinstance(course := found.course, Missing) or len(structure.infected) > 4:
        return ""
    levels = " and ".join(
        f"{rounded(course._columns[x].max(), 3)} in {explained(structure, x)}"
        for x in known_hosts(structure) or structure.infected
    )
    span = structure.clock.duration(float(np.ptp(course._columns["t"])))
    return f" In its first {span} it reaches {levels}."


def _control(found: Findings) -> tuple[str, str]:
    if isinstance(result := found.r0, Missing):
        return "Not known.", why_not(Missing("it needs R0."))
    if found.reduce and isinstance(found.controls, Missing):
        return "Not known.", why_not(found.controls)
    chosen = found.first_control
    below = result.r0 <= 1 + (result.r0_error or 0)
    if chosen and chosen._ending.stays and (not below or control_text.can_stay_now(chosen)):
        return _by_parameter(chosen)
    if chosen and found.reduce and not below and chosen.factor != 1:
        return _by_parameter(chosen)
    if below:
        return _below_threshold(found, result, chosen)
    doubt = "" if _ends_below_threshold(found, chosen) else " That keeps it out, but may not end it."
    every, one = r0_text.divisors(result)
    if not every:
        return "Not known.", "What is counted as new infection may be shedding; see the notes."
    each, aside = percent(1 - 1 / every), r0_text.shedding_aside(result)
    kept = (
        f"Kept up {'through all seasons' if r0_text.is_seasonal(result) else 'for good'}, that brings R0 to 1"
    )
    if one:
        return (
            f"A cut of {percent(1 - 1 / one)} in transmission.",
            f"{kept}. The cut is in one step of the cycle, such as from vectors to hosts; a cut of {each} in "
            f"every step does the same.{doubt}",
        )
    steps = "every step of " if result.cycle_length > 1 and not aside else ""
    return f"A cut of {each} in {steps}transmission.", f"{kept}{aside}.{doubt}"


def _ends_below_threshold(found: Findings, chosen: Control | None) -> bool:
    """Whether R0 below 1 was shown to end an infection that is common, or the epidemic ends anyway."""
    return not isinstance(found.size, Missing) or bool(chosen and chosen._ending.stays is not None)


def _below_threshold(found: Findings, result: R0, chosen: Control | None) -> tuple[str, str]:
    attractors = [] if isinstance(found.endemic, Missing) else found.endemic.attractors
    if any(x.kind not in (DIES_OUT, UNSETTLED) for x in attractors):
        return "Not known.", "R0 is below 1, and yet the infection stays, fed by imports or by being common."
    if _ends_below_threshold(found, chosen):
        said = "It dies out by itself."
    else:
        said = "A few cases die out. Whether many would was not worked out."
    if r0_text.is_seasonal(result):
        said += " It may first spread in a favourable season, and control then limits the outbreak."
    return "None, in the long run.", said
