"""One source to one tidy table."""

import os
from collections.abc import Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.core.errors import InputError, listing
from sensitivity.core.messages import Message
from sensitivity.io.layout.find import is_table
from sensitivity.io.options import ROWS, Request, other_end
from sensitivity.io.sources.files import open_sheets, source_name
from sensitivity.io.tidy.ages import all_in_order, one_definition
from sensitivity.io.tidy.amendments import keep_ages, with_marks_filled
from sensitivity.io.tidy.drafts import Draft, drafts_of
from sensitivity.io.tidy.frame import drafts_from_frame, is_tidy
from sensitivity.io.tidy.further import told_apart
from sensitivity.io.tidy.harvest import Harvest
from sensitivity.io.tidy.measures import apply_per, name_unstated
from sensitivity.io.tidy.neighbours import settle_measures
from sensitivity.io.tidy.sections import RESIDENCE, SECTION, UPPER_SECTION
from sensitivity.io.tidy.sheets import scan_sheets
from sensitivity.io.tidy.table import COHORT_AS_YEAR, Table
from sensitivity.io.words.names import role_of
from sensitivity.io.words.times import DECEMBER, JANUARY
from sensitivity.io.words.vocabulary import EVENTS, PEOPLE, RATES


def name_sources(sources: Sequence[Any]) -> tuple[list[str], dict[str, set[str]]]:
    """What each source is called in messages, and all the names under which an option may be given for it."""
    paths = [os.fspath(source) if isinstance(source, str | os.PathLike) else None for source in sources]
    names = [source_name(source) for source in sources]
    for at, (source, path) in enumerate(zip(sources, paths, strict=True)):
        if path is None and isinstance(source.attrs.get("file"), str):
            names[at] = source.attrs["file"]
    twins = [{other or i for i, other in enumerate(paths) if names[i] == name} for name in names]
    names = [
        name if len(twin) == 1 else path or f"{name} {at + 1}"
        for at, (name, path, twin) in enumerate(zip(names, paths, twins, strict=True))
    ]
    return names, {name: {name, path or name, Path(path or name).name} for name, path in zip(names, paths, strict=True)}


def _check_choices(harvest: Harvest) -> None:
    table, options = harvest.table, harvest.table.options
    for name, met in harvest.offered.items():
        absent = [
            x
            for x in options.select[name]
            if x and not any(chosen and harvest.is_label(x, label) for label, chosen in met.items())
        ]
        if absent:
            problem = f"its {name} is never {listing(absent)}. Choose with "
            raise InputError(Message(problem, options.option("select"), f" among {listing(filter(None, met))}."))
    if table.variants and not any(table.variants.values()):
        choice = options.option("variant", next(iter(table.variants)))
        raise InputError(Message(f"it has the variants {listing(table.variants)}; choose one, as in ", choice, "."))
    if len(table.variants) > 1 and options.variant is None and not all(table.variants.values()):
        table.note(f"{table.name} has several variants; the estimates and the medium variant were read.")
    table.years = {place: years for place, years in table.years.items() if years}
    if ROWS in options.select:
        table.used.add(ROWS)
        table.note(f"{table.name}: only the values in rows {listing(options.select[ROWS])} are read.")
    if not table.years and (names := [name for name in table.ageless_header if not role_of(name)]):
        raise InputError(
            Message(
                f"no ages were found, in a column or along the header {listing(table.ageless_header)}. Say which "
                "column has them, as in ",
                options.option("columns", {names[0]: ...}),
                ' with "age"; or give the ages of each column, such as "female 0-4", with ',
                options.option("labels"),
                ".",
            )
        )
    if not table.years and table.unread:
        name = min(table.unread, key=lambda name: table.unread[name] != "labels")
        choice = options.option(table.unread[name], {name: ...})
        problem = f"it has no measure that is known, only {listing(table.unread)}. Say what one is, such as mx, with "
        raise InputError(Message(problem, choice, "."))
    if not table.years:
        raise InputError("it has no rows of age-specific rates or counts under its header.")


def _drafts(harvest: Harvest, source: Any) -> tuple[list[Draft], bool]:
    """The values of a source, and whether it is a tidy table already."""
    options = harvest.table.options
    with open_sheets(source, options.encoding, partial(is_table, columns=options.columns)) as (sheets, file):
        if len(sheets) == 1:
            rows = iter(sheets[0].rows)
            first = list(islice(rows, 1))
            if first and is_tidy(first[0][1]):
                return drafts_from_frame(harvest, first[0][1], rows, sheets[0].delimiter), True
            sheets[0].rows = chain(first, rows)
        scan_sheets(harvest, sheets, file)
    return drafts_of(harvest), False


def _under_chosen_headings(harvest: Harvest, drafts: list[Draft]) -> list[Draft]:
    """Rows under no heading are left out where one is selected. Only after the last row is it known to be there."""
    for name in harvest.offered:
        kinds = {SECTION: (SECTION, RESIDENCE), UPPER_SECTION: (UPPER_SECTION,), RESIDENCE: (RESIDENCE,)}.get(name, ())
        if kinds and "" not in harvest.table.options.select[name]:
            drafts = [
                x for x in drafts if not all(isinstance(y := x.labels.get(kind), str) and not y for kind in kinds)
            ]
    return drafts


def _keep_year_of_events(table: Table) -> None:
    """Counts of people at both ends of the only year of events are no years to choose from."""
    years = {x.key.year for x in table.series if x.key.basis not in (JANUARY, DECEMBER)}
    if len(years) != 1:
        return
    (year,) = years
    ends, named = {other_end(year, x.key.basis) for x in table.series}, table.all_years
    if years < named <= years | ends and named <= {x.key.year for x in table.series}:
        table.years = {place: dict.fromkeys(years) for place in table.years}


def _note_doubts(harvest: Harvest) -> None:
    table = harvest.table
    if table.unread:
        table.leave_out(
            f"These are not known as measures, or are not needed beside others: {listing(table.unread, 40)}."
        )
        option = table.options.option(next(iter(table.unread.values())))
        table.note(f"{table.name}: not read: {listing(table.unread, 24)}. ", option, " says what they are.")
    told = {label for series in table.series for _, label in series.key.further}
    read = {(series.origins[0].at, series.key.measure) for series in table.series}
    for part in harvest.parts:
        column = part.columns[0]
        says_more = column.qualifier and column.qualifier not in told and not column.symbol
        if says_more and column.measure in (*RATES, *EVENTS, *PEOPLE) and (column.at, part.key.measure) in read:
            table.note(f"{table.name}: column {column.header!r} is read as {part.key.measure}.")
    if not any(series.key.cause for series in table.series):
        for title in filter(
            None, (scanner.context.one_cause() for scanner in dict.fromkeys(x.scanner for x in harvest.parts))
        ):
            table.note(f"{table.name}: its title {title[:80]!r} names a cause, but these are taken as all the deaths.")
    if any(series.key.basis == COHORT_AS_YEAR for series in table.series):
        table.note(f"{table.name} follows cohorts, not periods: its years are years of birth.")


def tidy_table(source: Any, name: str, request: Request, assumed: str = "") -> Table:
    """Tidy one source. `assumed` is the measure of values that nothing explains."""
    table = Table(name, request.for_file(name))
    harvest = Harvest(table, request)
    if isinstance(source, pd.DataFrame) and is_tidy(list(source.columns)):
        table.record.notes |= dict.fromkeys(source.attrs.get("notes", ()))
    try:
        drafts, was_tidy = _drafts(harvest, source)
        _check_choices(harvest)
        drafts = _under_chosen_headings(harvest, drafts)
        found = one_definition(table, [with_marks_filled(table, x) for x in told_apart(table, drafts)])
        table.series = all_in_order(table, found, shift=not was_tidy)
        keep_ages(table)
        if request.years is None:
            _keep_year_of_events(table)
        with np.errstate(all="ignore"):  # infinite values are refused later, by their cells
            if not request.is_profile:
                name_unstated(table, assumed)
            apply_per(table)
            if not request.is_profile:
                settle_measures(table)
    except InputError as error:
        raise InputError(error.args[0] if str(error).startswith(name) else f"{name}: " + str(error)) from None
    _note_doubts(harvest)
    return table
