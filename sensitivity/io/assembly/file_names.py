"""The sexes, years, places and causes that only the names of a list's files tell apart."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import numpy as np

from sensitivity.core.errors import InputError, listing
from sensitivity.core.messages import Message
from sensitivity.io.options import Request
from sensitivity.io.tidy.measures import base_of
from sensitivity.io.tidy.table import COHORT_AS_YEAR, Table
from sensitivity.io.words.causes import EXCLUDING, OTHER
from sensitivity.io.words.file_names import says_cohort, stem_of
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.places import answers, is_country
from sensitivity.io.words.vocabulary import BY_CAUSE, PEOPLE, SURVIVAL, UNSTATED, says

_WORD = re.compile(r"\d{4}[-_]\d{4}(?!\d)|\d+|[^\W\d_]+")


def _differing(alike: Sequence[Table]) -> list[list[str]]:
    """The words of each file's name, but for those that all the names have."""
    names = [Counter(_WORD.findall(stem_of(table.name))) for table in alike]
    shared = reduce(Counter.__and__, names)
    return [list(words - shared) for words in names]


def name_sexes(alike: Sequence[Table]) -> None:
    """Files of one name may be in a folder for each sex."""
    sexes = [meaning_of(" ".join(words)).sex for words in _differing(alike)]
    if all(sexes) and not any(series.key.sex for table in alike for series in table.series):
        for table, sex in zip(alike, sexes, strict=True):
            table.series = [series.labelled(sex=sex) for series in table.series]


def _is_dated(table: Table) -> bool:
    return any(year for years in table.years.values() for year in years)


def name_years(alike: Sequence[Table]) -> None:
    """Files with no column of years have those of their titles, or else of their names."""
    named = {
        table: table.period or meaning_of(" ".join(words)).year
        for table, words in zip(alike, _differing(alike), strict=True)
        if not _is_dated(table)
    }
    if not all(named.values()) or len(set(named.values())) + (len(named) < len(alike)) < 2:
        return
    for table, year in named.items():
        is_cohort = says_cohort(table.name) and bool(table.measures & set(SURVIVAL))
        evidence = "title" if table.period else "name"
        table.note(f"{table.name} is taken to be for {'the cohort of ' * is_cohort}{year}, by its {evidence}.")
        table.years = {place: {year: None} for place in table.years}
        table.series = [x.labelled(year=year, basis=COHORT_AS_YEAR if is_cohort else x.key.basis) for x in table.series]


def _unknown(words: Sequence[str]) -> str:
    return " ".join(x for x in words if len(x) > 1 and meaning_of(x).rest and not meaning_of(x).kinds)


def name_places(alike: Sequence[Table], request: Request) -> None:
    """Likewise for places. The names must be those of countries, or hold a place that was asked for, or all are."""
    if any(list(table.years) != [()] for table in alike):
        return
    stems = [_WORD.findall(Path(stem_of(table.name)).name) for table in alike]
    readings = [map(_unknown, _differing(alike)), map(_unknown, stems), map(" ".join, stems)]
    named = [[table.country or name for table, name in zip(alike, x, strict=True)] for x in readings]
    asked = [x for x in named if any(answers(tuple(x), name) for name in request.places or ())]
    evident = [x for x in named[:2] if request.places == () or all(map(is_country, x))]
    for places in [x for x in asked + evident if all(x) and len(set(x)) > 1][:1]:
        for table, place in zip(alike, places, strict=True):
            table.note(f"{table.name} is taken to be for {place}, by its {'title' if table.country else 'name'}.")
            table.years = {(place,): table.years[()]}
            table.series = [series.labelled(place=(place,)) for series in table.series]


def _deaths(table: Table) -> float:
    return sum(np.nansum(x.values) for x in table.series if x.key.measure in BY_CAUSE)


def _set_cause(table: Table, cause: str) -> None:
    table.note(f"{table.name} is taken to hold the deaths from {cause!r}, by its name.")
    table.cause = cause
    table.series = [x.labelled(cause=cause) if base_of(x.key.measure)[0] in BY_CAUSE else x for x in table.series]


def _settle_unknown(table: Table, name: str, causes: Sequence[Table]) -> None:
    """Beside files of causes, one with another name is a further cause, or else may be their total."""
    is_rest = says(OTHER, name) or says(EXCLUDING, f"{name} of") or name.casefold().startswith("non")
    if is_rest or _deaths(table) < max(map(_deaths, causes)):
        _set_cause(table, name)
        return
    measure = min(table.measures & set(BY_CAUSE))
    choices = [table.options.option("columns", {UNSTATED: f"{measure} from {x}"}) for x in ("all causes", name)]
    problem = f"{table.name} may hold all the deaths, or a cause beside those of {listing(x.name for x in causes)}. "
    raise InputError(Message(problem, "Say which with ", choices[0], " or ", choices[1], "."))


def name_causes(alike: Sequence[Table], request: Request) -> None:
    """A file that is named after a cause holds its deaths. If it stands alone, they serve as all the deaths."""
    unknown: dict[Table, str] = {}
    causes: list[Table] = []
    for table, words in zip(alike, _differing(alike), strict=True):
        is_of_deaths = table.measures & set(BY_CAUSE) and table.measures <= {*BY_CAUSE, *PEOPLE}
        meaning = meaning_of(Path(stem_of(table.name)).name)
        if not is_of_deaths or any(series.key.cause for series in table.series) or "all_causes" in meaning.kinds:
            continue
        if "cause" not in meaning.kinds:
            own = [x for x in words if not any(answers(place, x) for place in table.years)]
            rest = " ".join(x for x in own if says(OTHER, x))
            unknown[table] = rest or _unknown(own) * ("total" not in meaning.kinds)
        elif request.by_cause or len(alike) > 1:
            _set_cause(table, meaning.rest)
            causes.append(table)
        elif not says(OTHER, meaning.rest):
            table.note(f"{table.name} is named after a cause, but these are taken as all the deaths.")
    for table, name in unknown.items():
        if name and causes:
            _settle_unknown(table, name, causes)
