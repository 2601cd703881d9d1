"""Events of several years, and the person-years that a population stands for beside them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sensitivity.core.errors import InputError, warn
from sensitivity.core.messages import Message
from sensitivity.io.options import is_middle, span_of
from sensitivity.io.tidy.magnitudes import MOST_BIRTHS, MOST_DEATHS, births_by_group, share_of_usual
from sensitivity.io.tidy.table import FILES, Series, Table, source_of
from sensitivity.io.words.file_names import months_in_name
from sensitivity.io.words.labels import year_of
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.times import months_in, period_in, years_named
from sensitivity.io.words.vocabulary import pattern, says

_AVERAGE, _MIDDLE = (re.compile(pattern("label", name)) for name in ("average", "middle"))


def _says(words: re.Pattern[str], text: str) -> bool:
    return says(words, text[:500])


def _period(events: Series, table: Table) -> str:
    """The period of several years that events are for, by their label or their titles; empty if there is none."""
    titled = {meaning_of(title).year for title in table.titles} - {""}
    label = events.key.year or table.period or (titled.pop() if len(titled) == 1 else "")
    label = label or period_in(table.name)
    return label if label[5:].isdecimal() and year_of(label) == label else ""


def _check_whole_year(events: Series, table: Table) -> None:
    """The events of some months would give rates that are too low."""
    spans = {text: months_in(text) for text in (events.key.year, events.header, *table.titles)}
    spans[table.name] = months_in_name(table.name) * (FILES not in events.options.select)
    for text, months in spans.items():
        if months:
            choices = [events.options.option("per", {events.key.measure: x}) for x in (f"{months} months", "year")]
            problem = f"{events.file}: by {text[:80]!r}, its {events.key.measure} are for a part of a year. Give "
            raise InputError(Message(problem, choices[0], ", or ", choices[1], " if they are for a whole one."))


def _are_too_many(events: Series, people: Series) -> bool:
    """Whether events are more than one year brings to any human population of this size."""
    if not np.array_equal(events.age, people.age) or len(events.age) < 4:
        return False
    rates = replace(events, values=events.values / np.where(people.values > 0, people.values, np.nan))
    if events.key.measure == "births":
        return bool(births_by_group(rates).sum() > MOST_BIRTHS)
    return share_of_usual(rates.age, rates.values) > MOST_DEATHS


def _years_counted(events: Series, people: Series, table: Table, period: str, notes: list[str]) -> int:
    """How many years of events stand beside one year's population. Where that is in doubt, the user is told."""
    if _says(_AVERAGE, events.header):
        return 1
    first, last = span_of(period)
    # 2015-2020 usually runs from mid-year to mid-year, and 2019/20 may be one year.
    is_between = last - first == 1 or first % 5 == last % 5 == 0
    count = last - first + (not is_between)
    dated = people.key.year.isdecimal() or meaning_of(people.header).year.isdecimal()
    is_stock = dated or _says(_MIDDLE, people.header) or _says(_AVERAGE, people.header)
    may_be_means = (events.values % 1 > 0).any() or any(_says(_AVERAGE, x) for x in (*table.titles, *table.footnotes))
    if is_stock and not is_between and not may_be_means:
        return count
    measure = events.key.measure
    doubt = Message(
        f"{events.file}: its {measure} are for {period}, beside a population and not person-years. If they are the "
        f"sum of {count + (count == 1)} years and the population is that of one, give ",
        events.options.option("per", {measure: f"{count + (count == 1)} years"}),
        "; if they are those of one year, or the population is summed over the years too, ",
        events.options.option("per", {measure: "year"}),
        ".",
    )
    is_apart = meaning_of(events.header).year != meaning_of(people.header).year
    if is_stock or is_apart or _are_too_many(events, people):
        raise InputError(doubt)
    # A population under the same period as the events is often their sum too, as at CDC WONDER.
    notes.append(doubt + " The second is assumed.")
    warn(notes[-1])
    return 0


def person_years(events: Series, people: Series, tables: Sequence[Table], notes: list[str]) -> Series:
    """The exposure to some events: a population counts once for each year that they cover."""
    measure, table = events.key.measure, source_of(events, tables)
    count = events.options.years.get(measure)
    if (
        people.key.year
        and events.key.year not in ("", people.key.year)
        and not is_middle(people.key.year, events.key.year)
    ):
        return people  # they are for different times, which is reported later
    if not count and not _says(_AVERAGE, events.header):
        is_summed_too = years_named(people.header) and not _says(_AVERAGE, people.header)
        count = 0 if is_summed_too else years_named(events.header)
    if not count and people.key.measure != "exposure":
        _check_whole_year(events, table)
    if people.key.measure == "exposure" or not (count or (period := _period(events, table))):
        return people
    if not (count := count or _years_counted(events, people, table, period, notes)):
        return people
    said = f"the sum of {count:g} years, so the exposure is {count:g} times the population"
    other = events.options.option("per", {measure: "year"}) if count != 1 else events.options.option("per")
    notes.append(
        Message(
            f"{events.file}: {measure} are taken as {said if count != 1 else 'those of one year'} (",
            other,
            " overrides).",
        )
    )
    return replace(people, values=people.values * count)
