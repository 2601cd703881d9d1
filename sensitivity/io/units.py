"""The unit of a column, from the user, its header, the titles of its sheet or its publisher's practice."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from sensitivity.core.arrays import as_number
from sensitivity.core.errors import InputError, choose
from sensitivity.io.vocabulary import RATES, Publisher

#: A unit is what to divide by: 1000 for rates per 1000, and 0.001 for counts in thousands.
PER = r"(?:per|/)[ _]?(1[,. _']?0(?:[,. _']?0){1,4}(?!\d)|thousand|mille|hundred\b)|‰"
SCALE = r"(?<!per )\b(thousands|millions)\b|\((?:in )?['’]?(000)'?s?\)"
WORDS = {"thousand": 1e3, "mille": 1e3, "hundred": 100.0}
DEATHS, BIRTHS, PEOPLE = "death|mortal|mx|qx", "fert|birth|asfr", "population|expos|person"
SUBJECT_OF = (
    dict.fromkeys(("mx", "qx", "deaths"), DEATHS)
    | dict.fromkeys(("asfr", "fertility", "births"), BIRTHS)
    | dict.fromkeys(("population", "exposure", "women"), PEOPLE)
)


def _size(found: re.Match[str]) -> float:
    if found.re.pattern == SCALE:
        return 1e-6 if found[1] == "millions" else 1e-3
    return WORDS.get(found[1]) or float(re.sub(r"\D", "", found[1] or "") or 1000)


def in_header(text: str) -> float | None:
    """The unit that a header states."""
    found = re.search(SCALE, text.casefold()) or re.search(PER, text.casefold())
    return found and _size(found)


def _in_titles(titles: Sequence[str], measure: str) -> float | None:
    """The unit that titles give this measure by name, or else give without naming a measure."""
    pattern, subjects = (PER, (DEATHS, BIRTHS)) if measure in RATES else (SCALE, (DEATHS, BIRTHS, PEOPLE))
    own, general = set(), set()
    for title in map(str.casefold, titles):
        start = 0
        for found in re.finditer(pattern, title):
            before, start = title[start : found.start()], found.end()
            # The nearest words decide: the clause of the unit, then all before it, then what follows.
            for words in (re.split(r"[(:;]", before)[-1], before, title[start:].replace("live births", "")):
                if named := [each for each in subjects if re.search(each, words)]:
                    break
            if SUBJECT_OF[measure] in named:
                own.add(_size(found))
            elif not named:
                general.add(_size(found))
    if len(own or general) > 1:
        units = " and ".join(f"{unit:g}" for unit in sorted(own or general))
        raise InputError(f"its titles give {measure} two units, {units}. State the unit in the column's header.")
    return next(iter(own or general), None)


def unit_of(
    measure: str, largest: float, asked: Any, header: float | None, titles: Sequence[str], publisher: Publisher
) -> float | None:
    """What to divide a column by. A unit that is not the column's own must suit its `largest` value."""
    named = isinstance(asked, Mapping)
    if named:
        asked = {choose("The measure in per", name, RATES): unit for name, unit in asked.items()}.get(measure)
    asked = as_number("per", asked, above=0) if asked is not None and measure in RATES else None
    if (named and asked) or (header and not asked):
        return asked or header
    unit = asked or (_in_titles(titles, measure) if measure in SUBJECT_OF else None)
    least = 10 if measure == "mx" else 1  # death rates per person pass 1 at the oldest ages
    if unit and unit > 1 and largest < least:
        other = "asfr" if measure in ("mx", "qx") else "mx"
        raise InputError(
            f"{'per= says' if asked else 'a title says'} per {unit:g}, but every {measure} is under {least}. "
            f'Settle each measure by name, as in per={{"{measure}": 1, "{other}": {unit:g}}}.'
        )
    usual = publisher.per.get(measure)
    # A publisher's table may have been converted already, in a DataFrame.
    return unit or (None if measure in RATES and largest < least else usual)
