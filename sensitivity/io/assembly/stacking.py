"""Files of one list that hold the same measures, as one table: a file for each sex, year, place or cause."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from sensitivity.io.options import Request
from sensitivity.io.tidy.ages import with_ends
from sensitivity.io.tidy.measures import base_of
from sensitivity.io.tidy.table import FILE, Key, Record, Series, Table, joined
from sensitivity.io.words.causes import OTHER
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.places import answers, is_country
from sensitivity.io.words.vocabulary import AGELESS, BY_CAUSE, EVENTS, FERTILITY, PEOPLE, SURVIVAL, words_of

LEADING = frozenset({*SURVIVAL, *FERTILITY, *EVENTS, *AGELESS, *BY_CAUSE})


def _stem(table: Table) -> str:
    """A file's name, with its folders if another has the same one."""
    return re.sub(r"(\.[a-zA-Z]{2,4})+$", "", table.name)


def _differing(alike: Sequence[Table]) -> list[list[str]]:
    """The words of each file's name, but for those that all the names have."""
    names = [re.findall(r"\d+(?:[-_]\d{4})?|[^\W\d_]+", _stem(table)) for table in alike]
    return [[word for word in words if not all(word in other for other in names)] for words in names]


def _relabel(table: Table, **label: object) -> None:
    table.series = [series.labelled(**label) for series in table.series]


def _date(alike: Sequence[Table]) -> None:
    """Files with no column of years have those of their titles, or else of their names."""
    years = [
        table.period or meaning_of(" ".join(words)).year for table, words in zip(alike, _differing(alike), strict=True)
    ]
    if not all(years) or len(set(years)) < 2 or any(year for x in alike for held in x.years.values() for year in held):
        return
    for table, year in zip(alike, years, strict=True):
        table.note(f"{table.name} is taken to be for {year}, by its {'title' if table.period else 'name'}.")
        table.years = {place: {year: None} for place in table.years}
        _relabel(table, year=year)


def _may_be_place(word: str) -> bool:
    return len(word) > 1 and bool(meaning_of(word).rest) and not meaning_of(word).kinds


def _place(alike: Sequence[Table], request: Request) -> None:
    """Likewise for places. A name must be a country's, or hold one that was asked for, or be asked for by "all"."""
    rests = [" ".join(filter(_may_be_place, words)) for words in _differing(alike)]
    places = [table.country or rest for table, rest in zip(alike, rests, strict=True)]
    is_asked = request.places == () or any(answers(tuple(places), name) for name in request.places or ())
    if not all(places) or len(set(places)) < 2 or any(list(table.years) != [()] for table in alike):
        return
    for table, place in zip(alike, places, strict=True) if is_asked or all(map(is_country, places)) else ():
        table.note(f"{table.name} is taken to be for {place}, by its {'title' if table.country else 'name'}.")
        table.years = {(place,): table.years[()]}
        _relabel(table, place=(place,))


def _name_cause(table: Table, is_read: bool) -> None:
    """A file that is named after a cause holds its deaths. If it stands alone, they serve as all the deaths."""
    meaning = meaning_of(Path(_stem(table)).name)
    is_of_deaths = table.measures & set(BY_CAUSE) and table.measures <= {*BY_CAUSE, *PEOPLE}
    if not is_of_deaths or meaning.kinds & {"cause", "all_causes"} != {"cause"}:
        return
    if any(series.key.cause for series in table.series):
        return
    if is_read:
        table.note(f"{table.name} is taken to hold the deaths from {meaning.rest!r}, by its name.")
        table.series = [
            x.labelled(cause=meaning.rest) if base_of(x.key.measure)[0] in BY_CAUSE else x for x in table.series
        ]
    elif not OTHER.search(" ".join(words_of(meaning.rest))):
        table.note(f"{table.name} is named after a cause, but these are taken as all the deaths.")


def _as_one(rivals: list[Series]) -> list[Series]:
    """Series with the same labels: copies, runs of ages that follow one another, or else rivals."""
    distinct = list({(x.age.tobytes(), x.values.tobytes()): x for x in reversed(rivals)}.values())[::-1]
    runs = sorted(distinct, key=lambda x: x.age[0])
    if len(distinct) == 1:
        return distinct
    if all(young.age[-1] < old.age[0] for young, old in pairwise(runs)):
        return [with_ends(joined(runs))]
    if np.isnan(distinct[0].age).all() and base_of(distinct[0].key.measure)[1]:
        return []  # totals of different ages cannot be held against one series
    return [x.labelled(further=(*x.key.further, (FILE, x.file))) for x in distinct]


def _stack(alike: list[Table], request: Request) -> Table:
    _date(alike)
    _place(alike, request)
    whole = Table(", ".join(table.name for table in alike), replace(alike[0].options, scope=""), stacked=alike)
    rivals: dict[Key, list[Series]] = {}
    for table in alike:
        for series in table.series:
            rivals.setdefault(series.key, []).append(series)
        for place, years in table.years.items():
            whole.years.setdefault(place, {}).update(years)
        whole.measures |= table.measures
        whole.is_by_cohort |= table.is_by_cohort
    whole.series = [series for found in rivals.values() for series in _as_one(found)]
    whole.record = Record(notes={note: None for table in alike for note in table.record.notes})
    whole.country, whole.period = (
        labels.pop() if len(labels) == 1 else "" for labels in ({x.country for x in alike}, {x.period for x in alike})
    )
    return whole


def _kind(table: Table) -> object:
    """What tables must share to be stacked. The women beside births are not a second count of the population."""
    if leading := LEADING & table.measures:
        return leading
    people = frozenset(PEOPLE) & table.measures
    are_mothers = bool(table.series) and not any((x.age < 10).any() or (x.age > 60).any() for x in table.series)
    return (people, are_mothers) if people else table


def stacked(tables: Sequence[Table], request: Request) -> list[Table]:
    """The tables of a list, with those that hold the same measures as one."""
    kinds: dict[object, list[Table]] = {}
    for table in tables:
        kinds.setdefault(_kind(table), []).append(table)
    for alike in kinds.values():
        for table in alike:
            _name_cause(table, request.by_cause or len(alike) > 1)
    return [alike[0] if len(alike) == 1 else _stack(alike, request) for alike in kinds.values()]
