"""The populations asked for in some tables, and the labels and notes of a batch."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sensitivity.core.errors import InputError, listing
from sensitivity.core.messages import Message, Option
from sensitivity.io.assembly.choice import find_place
from sensitivity.io.assembly.member import AgeNote, Member, within
from sensitivity.io.options import Request
from sensitivity.io.tidy.magnitudes import are_whole
from sensitivity.io.tidy.measures import base_of, by_shape
from sensitivity.io.tidy.table import UNNAMED, Series, Table
from sensitivity.io.words.labels import is_year
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.places import FIRST_AGGREGATE, un_code
from sensitivity.io.words.vocabulary import EVENTS, MEASURES, PEOPLE, UNSTATED

MOST_NOTES = 25


def _likeliness(name: str) -> tuple[bool, bool]:
    """Sorts a total first, and what is known to be something else last."""
    return "other" in meaning_of(name).kinds, "total" not in meaning_of(name).kinds


def _if_large(own: list[Series], likely: Sequence[str], has_people: bool) -> Sequence[Any]:
    """What values above 1 may be, in the place of the `likely` rates: survivors, counts, or rates in some unit."""
    are_counts = has_people and (not own or are_whole(own))
    if "mx" in likely:
        return [by_shape(own, False)[0] or ("deaths" if are_counts else ...)]
    return ["births"] if "asfr" in likely and are_counts else likely


def absent(tables: Sequence[Table], problem: str, *likely: str) -> InputError:
    """The error for a measure that is not there, with a way to name a column that may hold it."""
    message = Message(problem)
    tables = [each for table in tables for each in table.stacked or [table]]
    for table in tables:
        unknown = {x.key.measure: x for x in table.series if not base_of(x.key.measure)[1]}
        unknown = {name: x for name, x in unknown.items() if name not in (*MEASURES, "bx")}
        if table.measures & set(PEOPLE) and not (
            unknown or table.unread
        ):  # beside the people, a column called n counts something else
            unknown |= {x.header: x for x in table.series if x.key.measure == "count"}
        names = sorted(dict.fromkeys([*unknown, *table.unread]), key=_likeliness)
        names.sort(key=lambda name: name in unknown and bool(np.isnan(unknown[name].values[-1])))  # it stops early
        if names:
            name = UNSTATED if names[0] == UNNAMED else names[0]
            kind, own = table.unread.get(name, "columns"), [unknown[names[0]]] if names[0] in unknown else []
            is_large = name in table.large or any((x.values > 1).any() for x in own)
            meanings = _if_large(own, likely, any(x.measures & set(PEOPLE) for x in tables)) if is_large else likely
            if "mx" in meanings and any(x.end == math.inf and x.values[-1] != 1 for x in own):
                meanings = meanings[::-1]  # the qx of an open group is 1
            message += " Its values have no name." if name == UNSTATED else f" If it is among {listing(names)},"
            message += " Say what they are, as in " if name == UNSTATED else " say which, as in "
            for at, measure in enumerate(meanings):
                message += Message(" or " * bool(at), table.options.option(kind, {name: measure}))
            return InputError(message + ".")
    lone = (x for table in tables if len(table.measures) == 1 for x in table.series if x.key.measure in table.measures)
    if series := next((x for x in lone if x.key.measure not in (*EVENTS, *PEOPLE)), None):
        name = UNSTATED if is_year(series.header) else series.header
        choice = series.options.option("columns", {name: ...})
        message += Message(f" If its values are not {series.key.measure}, say what they are with ", choice, ".")
    return InputError(message)


def held_measures(tables: Sequence[Table]) -> str:
    """The measures of some tables, for a message."""
    known = sorted({measure for table in tables for measure in table.measures if measure in MEASURES})
    return f", only {listing(known)}" * bool(known)


def without_aggregates(table: Table, places: Sequence[Any]) -> tuple[list[Any], list[str]]:
    """The places that are not the UN's regions or other groups of countries, and a note on the rest."""
    codes = {place: un_code(place or ()) for place in places}
    if not any(code is not None for code in codes.values()):
        problem = f"{table.name}: it has no column of the UN's codes, by which aggregates are known. Leave out "
        raise InputError(Message(problem, Option("aggregates", False), "."))
    left_out = [place for place, code in codes.items() if (code or 0) >= FIRST_AGGREGATE]
    if len(left_out) == len(codes):
        raise InputError(
            Message(f"{table.name}: it has only aggregates here. Leave out ", Option("aggregates", False), ".")
        )
    note = f"Left out, as the UN's aggregates: {listing((place[0] for place in left_out), 6)}."
    return [place for place in places if place not in left_out], [note] * bool(left_out)


def _everywhere(tables: Sequence[Table], find: Callable[[Table], Any]) -> bool:
    try:
        for table in tables:
            find(table)
    except InputError:
        return False
    return True


def members(tables: Sequence[Table], request: Request, dated: bool = True) -> tuple[list[Member], list[str]]:
    """The populations asked for, place by place and year by year, and notes on any that "all" leaves out."""
    lead = next((table for table in tables if list(table.years) != [()]), tables[0])
    places: list[Any] = [None] if request.places is None else [(name,) for name in request.places] or list(lead.years)
    if request.places and list(lead.years) != [()]:
        places = [within(lead, find_place, list(lead.years), name) for name in request.places]
    notes: list[str] = []
    if not request.aggregates:
        places, notes = without_aggregates(lead, places)
    if not dated:
        probes = [Member(request, place or None, None) for place in places]
        return [x for x in probes if request.places != () or _everywhere(tables, x.place_in)] or probes, notes
    chosen: list[Member] = []
    left_out: list[Member] = []
    for place in places:
        years: list[Any] = [None] if request.years is None else list(request.years)
        if not years:
            timed = next((table for table in tables if any(any(labels) for labels in table.years.values())), tables[0])
            try:
                labels = timed.years[Member(request, place, None).place_in(timed)]
            except InputError:
                if request.places != ():
                    raise
                labels = {"": None}
            years = sorted(label for label in labels if not (label.endswith("-") and len(labels) > 1))
        for year in years:
            member = Member(request, place or None, year or None)
            takes_all = request.places == () or request.years == ()
            (left_out if takes_all and not _everywhere(tables, member.locate) else chosen).append(member)
    if not chosen:
        for table in tables:
            left_out[0].locate(table)
    names = listing(member.label() for member in left_out)
    return chosen, notes + [f"Left out, as not every file has them: {names}."] * bool(left_out)


def member_labels(chosen: Sequence[Member]) -> tuple[list[str], list[Any]]:
    """Each member's place, with its code where two share a name, and its year, as a number where all are."""
    distinct = Counter(place[0] for place in {member.place for member in chosen} if place)
    places = [(member.place or ("",)) for member in chosen]
    years = [member.year or "" for member in chosen]
    names = [f"{place[0]} ({place[-1]})" if distinct[place[0]] > 1 else place[0] for place in places]
    return names, [int(year) for year in years] if all(map(str.isdigit, years)) else list(years)


def batch_labels(chosen: Sequence[Member], request: Request) -> dict[str, list[Any]]:
    """The axes of the batch, which must have every year for every place."""
    places, years = member_labels(chosen)
    axes: dict[str, list[Any]] = {"location": list(dict.fromkeys(places)), "year": list(dict.fromkeys(years))}
    if len(chosen) != len(axes["location"]) * len(axes["year"]):
        held = set(zip(places, years, strict=True))
        absent = [
            f"{place}, {year}" for place in axes["location"] for year in axes["year"] if (place, year) not in held
        ]
        problem = f"there is no {listing(absent, 5)}" if absent else "one place is named twice"
        problem = f"A batch needs each year once for each place, but {problem}. Narrow "
        raise InputError(Message(problem, Option("year"), " or ", Option("location"), "."))
    asked = {"location": request.many_places, "year": request.many_years, "cohort": request.many_cohorts}
    return {name: axes["year" if name == "cohort" else name] for name, many in asked.items() if many}


def _with_ranges(notes: Sequence[AgeNote]) -> dict[str, str]:
    """For notes that differ only in an age, the one that stands for them all."""
    ages: dict[str, set[float]] = {}
    for note in notes:
        ages.setdefault(note.wording, set()).add(note.age)
    spans = {wording: f"{min(x):g}+ to {max(x):g}+" for wording, x in ages.items() if len(x) > 1}
    return {str(x): spans[x.wording].join(x.wording.rsplit("{}", 1)) for x in notes if x.wording in spans}


def unused(chosen: Sequence[Member], tables: Sequence[Table]) -> list[str]:
    """A note on each file that was given and served for nothing."""
    used = {name for member in chosen for name in member.found}
    used.add(next((x.name for x in tables if any(series.key.cause for series in x.series)), ""))  # for the causes
    return [f"{x.name} is not used, as the other files have all that is needed." for x in tables if x.name not in used]


def gathered_notes(chosen: Sequence[Member], tables: Sequence[Table], more: Sequence[str]) -> tuple[str, ...]:
    """Every assumption once. In a batch, one that is not general says whom it concerns."""
    concerned: dict[str, list[str]] = {}
    ranged = _with_ranges([note for member in chosen for note in member.notes if isinstance(note, AgeNote)])
    for member in chosen:
        for note in dict.fromkeys(ranged.get(note, note) for note in member.notes):
            concerned.setdefault(note, []).append(member.label())
    own = [note if len(who) == len(chosen) else note + f" ({listing(who, 5)})" for note, who in concerned.items()]
    if len(own) > MOST_NOTES:
        own[MOST_NOTES:] = [
            f"{len(own) - MOST_NOTES} more notes concern single populations; read one alone to see its own."
        ]
    own = [str(note) for note in own]  # results are pickled, and keep no class of the reader's
    of_files = (note for table in tables for each in (*table.stacked, table) for note in each.record.notes)
    return tuple(dict.fromkeys([*of_files, *own, *more]))
