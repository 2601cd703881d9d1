"""Files of one list that hold the same measures, as one table: a file for each sex, year, place or cause."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import combinations, pairwise, product

from sensitivity.core.errors import InputError
from sensitivity.core.messages import Option
from sensitivity.io.assembly.file_names import name_causes, name_places, name_sexes, name_years, note_lone_cause
from sensitivity.io.assembly.sums import ADDITIVE, added_up
from sensitivity.io.options import ALL, Request
from sensitivity.io.tidy.ages import with_ends
from sensitivity.io.tidy.measures import base_of
from sensitivity.io.tidy.neighbours import mark_daughters
from sensitivity.io.tidy.table import FILES, Key, Series, Table, joined
from sensitivity.io.words.labels import is_all_causes
from sensitivity.io.words.vocabulary import AGELESS, BY_CAUSE, EVENTS, FERTILITY, PEOPLE, SURVIVAL, fold

DYING = frozenset({*SURVIVAL, *BY_CAUSE})
LEADING = DYING | {*FERTILITY, *AGELESS}


def _grouped(tables: Iterable[Table], kind: Callable[[Table], object]) -> list[list[Table]]:
    groups: dict[object, list[Table]] = {}
    for table in tables:
        groups.setdefault(kind(table), []).append(table)
    return list(groups.values())


def _causes(table: Table) -> set[str]:
    found = {x.key.cause for x in table.series if x.key.measure in BY_CAUSE}
    return found or {table.cause or table.options.said().cause}


def are_mothers(table: Table) -> bool:
    """Whether a table has only the ages at which women give birth."""
    return bool(table.series) and not any((x.age < 10).any() or (x.age > 60).any() for x in table.series)


def _kind(table: Table) -> object:
    """A table's measures. One of several causes, or of the women beside births, may have groups of its own."""
    if leading := LEADING & table.measures:
        return leading, len(_causes(table)) > 1
    people = frozenset(PEOPLE) & table.measures
    return (people, are_mothers(table)) if people else table


def _family(table: Table) -> object:
    """One year may have rates, and the next counts."""
    if len(_causes(table)) > 1:
        return _kind(table)
    return "dying" if DYING & table.measures else "bearing" if set(FERTILITY) & table.measures else _kind(table)


def _overlap(first: Sequence[Table], second: Sequence[Table]) -> bool:
    """Whether a place and year is in both groups of tables. One that names none may be for any."""
    mine, theirs = (
        [(place, year) for x in each for place, years in x.years.items() for year in years] for each in (first, second)
    )
    held = {pair for place, year in theirs for pair in product((place, None), (year, None))}  # None stands for any
    return any(
        pair in held
        for place, year in mine
        for pair in product((place, ()) if place else [None], (year, "") if year else [None])
    )


def _check_causes(alike: Sequence[Table], request: Request) -> None:
    """Where each cause has files of its own, one that lacks a population has not zero deaths in it."""
    is_named = any(table.cause or table.options.said().cause for table in alike)
    own = {table: _causes(table) for table in alike if table.series or is_named}
    if any(len(causes) > 1 for causes in own.values()) or len(set().union(*own.values())) < 2:
        return
    if request.years is None and len({year for x in alike for year in x.all_years}) > 1:
        return  # a year must be chosen first
    found = [x for table in alike for x in table.series if x.key.measure in BY_CAUSE]
    found = [x for x in found if request.sex in (x.key.sex, "both") or not x.key.sex]
    totals = [table for table, causes in own.items() if all(not x or is_all_causes(x) for x in causes)]
    for table in totals or own:  # beside a total, a cause that is lacking joins the remainder
        held = {x.key[:3] for x in found if x.key.cause in own[table]}
        if other := next((x for x in found if x.key[:3] not in held), None):
            which = " ".join(filter(None, (*other.key.place[:1], other.key.year, other.key.sex)))
            lack = f"has no values for {which}, as {other.file} has" if which else f"has labels that {other.file} lacks"
            raise InputError(f"{table.name} {lack}. Give every cause the same places, years and sexes.")


def _choose_causes(whole: Table, alike: Sequence[Table]) -> None:
    """`select` may name the causes that the names of the files gave."""
    if (wanted := whole.options.select.get("cause")) and not any("cause" in table.used for table in alike):
        if absent := set(map(fold, wanted)) - {fold(x.key.cause) for x in whole.series}:
            raise InputError(f"{whole.name}: no file is named after the cause {min(absent)!r}.")
        alike[0].used.add("cause")
        kept = {*map(fold, wanted), ""}
        whole.series = [x for x in whole.series if fold(x.key.cause) in kept or is_all_causes(x.key.cause)]


def _as_one(rivals: list[Series], whole: Table) -> list[Series]:
    """Series with the same labels: copies, runs of ages that follow one another, parts of a sum, or else rivals."""
    measure, is_special = base_of(rivals[0].key.measure)
    if len(rivals) > 1 and whole.options.select.get(FILES) == (ALL,) and measure in ADDITIVE:
        whole.note(f"{whole.name}: their {measure} is added up.")
        return [added_up(rivals)[0]]
    copies: dict[object, Series] = {}
    for series in rivals:
        first = copies.setdefault((series.age.tobytes(), series.values.astype("float32").tobytes()), series)
        if first.file != series.file and series.key.measure in EVENTS:
            said = f"{series.file} has the same {measure} as {first.file}, which count once; "
            whole.note(said, Option("select", {FILES: ALL}), " adds them up.")
    runs = sorted(distinct := list(copies.values()), key=lambda x: x.age[0])
    if len(distinct) == 1:
        return distinct
    if all(young.age[-1] < old.age[0] for young, old in pairwise(runs)):
        return [with_ends(joined(runs))]
    if is_special:
        return []  # the totals of different ages cannot be held against one series
    return [x.labelled(further=(*x.key.further, (FILES, x.file))) for x in distinct]


def _stack(alike: list[Table], request: Request) -> Table:
    _check_causes(alike, request)
    select = {name: labels for table in alike for name, labels in table.options.select.items()}
    whole = Table(", ".join(x.name for x in alike), replace(alike[0].options, scope="", select=select), stacked=alike)
    rivals: dict[Key, list[Series]] = {}
    for table in alike:
        for series in table.series:
            rivals.setdefault(series.key, []).append(series)
        for place, years in table.years.items():
            whole.years.setdefault(place, {}).update(years)
        whole.measures |= table.measures
        whole.cause_codes |= table.cause_codes
        whole.is_by_cohort |= table.is_by_cohort
        table.used.add(FILES)
    whole.series = [series for found in rivals.values() for series in _as_one(found, whole)]
    whole.country, whole.period = (
        labels.pop() if len(labels) == 1 else "" for labels in ({x.country for x in alike}, {x.period for x in alike})
    )
    _choose_causes(whole, alike)
    mark_daughters(whole)
    return whole


def _lack_total(alike: Sequence[Table]) -> bool:
    """Whether some tables have only causes, so that another's deaths should lead."""
    return all(cause and not is_all_causes(cause) for table in alike for cause in _causes(table))


def stacked(tables: Sequence[Table], request: Request, has_rates: bool) -> list[Table]:
    """The tables of a list, with those that hold the same measures, or other populations, as one.

    If the read `has_rates` for all that it needs, it has no use for counts of people.
    """
    groups: list[list[Table]] = []
    for family in _grouped(tables, _family):
        kinds = _grouped(family, _kind)
        is_idle = has_rates and not any(LEADING & table.measures for table in family)  # it must not narrow a batch
        for alike in [] if is_idle else [family, *kinds * (len(kinds) > 1)]:
            name_sexes(alike)
            name_years(alike, request)
            name_places(alike, request)
        for alike in kinds:
            name_causes(alike, request)
        if len(family) == 1 and sum(bool(DYING & table.measures) for table in tables) == 1:
            note_lone_cause(family[0])
        groups += kinds if any(_overlap(*pair) for pair in combinations(kinds, 2)) else [family]
    groups.sort(key=lambda alike: (_lack_total(alike), tables.index(alike[0])))
    return [alike[0] if len(alike) == 1 else _stack(alike, request) for alike in groups]
