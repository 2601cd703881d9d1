"""The sexes, years, places and causes that only the names of a list's files tell apart."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import reduce

import numpy as np

from sensitivity.core.errors import InputError, listing
from sensitivity.core.messages import Message
from sensitivity.io.options import Request, covers
from sensitivity.io.tidy.measures import base_of
from sensitivity.io.tidy.table import COHORT_AS_YEAR, Table
from sensitivity.io.words.causes import OTHER
from sensitivity.io.words.file_names import base_name, says_cohort, stem_of
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.places import answers, is_country
from sensitivity.io.words.vocabulary import BY_CAUSE, PEOPLE, SURVIVAL, UNSTATED, key, pattern, says

_WORD = re.compile(r"\d{4}[-_]\d{4}(?!\d)|\d+|[^\W\d_]+")
_QUALIFIED = re.compile(pattern("label", "excluding", "beside_cause"))


def _own_words(table: Table) -> list[str]:
    return _WORD.findall(base_name(table.name))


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


def name_years(alike: Sequence[Table], request: Request) -> None:
    """Where a year is asked for, files with no column of years have those of their titles, or else of their names."""
    if request.years is None and not request.cohorts:
        return
    named = {
        table: table.period or meaning_of(" ".join(words)).year
        for table, words in zip(alike, _differing(alike), strict=True)
        if not table.all_years
    }
    if not all(named.values()) or len(set(named.values())) + (len(named) < len(alike)) < 2:
        return
    held = {*named.values(), *(year for table in alike for year in table.all_years)}
    if request.years and not any(covers(label, year) for label in held for year in request.years):
        return  # they may be the years of releases
    for table, year in named.items():
        is_cohort = says_cohort(table.name) and bool(table.measures & set(SURVIVAL))
        evidence = "title" if table.period else "name"
        table.note(f"{table.name} is taken to be for {'the cohort of ' * is_cohort}{year}, by its {evidence}.")
        table.years = {place: {year: None} for place in table.years}
        table.series = [x.labelled(year=year, basis=COHORT_AS_YEAR if is_cohort else x.key.basis) for x in table.series]


def _unknown(words: Sequence[str]) -> str:
    return " ".join(x for x in words if len(x) > 1 and meaning_of(x).rest and not meaning_of(x).kinds)


def name_places(alike: Sequence[Table], request: Request) -> None:
    """Likewise for places. The names must be those of countries, or hold a place that was asked for."""
    if request.places is None or any(list(table.years) != [()] for table in alike):
        return
    stems = [_own_words(table) for table in alike]
    readings = [map(_unknown, _differing(alike)), map(_unknown, stems), map(" ".join, stems)]
    named = [[table.country or name for table, name in zip(alike, x, strict=True)] for x in readings]
    asked = [x for x in named if any(answers(tuple(x), name) for name in request.places or ())]
    evident = [x for x in named[:2] if all(map(is_country, x))]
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
    if _deaths(table) < max(map(_deaths, causes)):
        _set_cause(table, name)
        return
    measure = min(table.measures & set(BY_CAUSE))
    choices = [table.options.option("columns", {UNSTATED: f"{measure} from {x}"}) for x in ("all causes", name)]
    problem = f"{table.name} may hold all the deaths, or a cause beside those of {listing(x.name for x in causes)}. "
    raise InputError(Message(problem, "Say which with ", choices[0], " or ", choices[1], "."))


def _is_cause(word: str) -> bool:
    return "cause" in meaning_of(word.casefold().removeprefix("non")).kinds or says(OTHER, word) or key(word) == "rest"


def _may_have_cause(table: Table) -> bool:
    is_of_deaths = table.measures & set(BY_CAUSE) and table.measures <= {*BY_CAUSE, *PEOPLE}
    is_said = "all_causes" in meaning_of(table.name).kinds or any(series.key.cause for series in table.series)
    return bool(is_of_deaths) and not is_said


def name_causes(alike: Sequence[Table], request: Request) -> None:
    """Files that are named after causes hold their deaths. Unless causes are asked for, the names say nothing else."""
    differing = dict(zip(alike, _differing(alike), strict=True))
    words = {
        table: [*(own := _own_words(table)), *(x for x in differing[table] if x not in own)]
        for table in alike
        if _may_have_cause(table)
    }
    unknown = {
        table: _unknown(
            [x for x in differing[table] if not _is_cause(x) and not any(answers(y, x) for y in table.years)]
        )
        for table in words
    }
    if any(says(_QUALIFIED, " ".join(x)) for x in words.values()):
        return
    if not request.by_cause and (len(alike) == 1 or any(unknown.values())):
        return
    causes = [table for table in words if any(map(_is_cause, words[table]))]
    if len(causes) == 1 and not request.by_cause and any(x.isdecimal() for each in differing.values() for x in each):
        return  # mx_2020_covid is the year of the epidemic
    for table in causes:
        _set_cause(table, " ".join(x for x in words[table] if _is_cause(x) or _unknown([x])).casefold())
    for table in (x for x in words if causes and x not in causes and unknown[x]):
        _settle_unknown(table, unknown[table], causes)


def note_lone_cause(table: Table) -> None:
    """The only file of mortality serves as all the deaths, whatever it is called."""
    words = _own_words(table)
    is_named = any(_is_cause(x) and not says(OTHER, x) for x in words) and not _unknown(words)
    if is_named and _may_have_cause(table):
        table.note(f"{table.name} is named after a cause, but these are taken as all the deaths.")
