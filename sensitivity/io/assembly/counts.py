"""Events and the exposures that go with them."""

import math
from collections.abc import Sequence

import numpy as np

from sensitivity.core.arrays import first
from sensitivity.core.edges import sum_into
from sensitivity.core.errors import InputError, listing
from sensitivity.core.messages import Message, Wording
from sensitivity.io.assembly.members import absent
from sensitivity.io.assembly.soundness import without_gap
from sensitivity.io.assembly.sums import in_groups
from sensitivity.io.options import is_middle
from sensitivity.io.tidy.table import Series, Table, source_of
from sensitivity.io.words.names import RATE_OF
from sensitivity.io.words.units import Factor
from sensitivity.io.words.vocabulary import PEOPLE, UNSTATED


def no_exposures(events: Series, tables: Sequence[Table]) -> InputError:
    """The error for counts that stand alone."""
    measure, values = events.key.measure, events.values[~np.isnan(events.values)]
    elsewhere = (x for table in tables for x in table.series if x.key.measure in PEOPLE and x.key[:2] != events.key[:2])
    if (other := next(elsewhere, None)) and other.file == events.file and not (other.key.year or other.key.place):
        return InputError(
            f"{events.file}: its {measure} have a year or a place, but its {other.key.measure} has none; fill it in."
        )
    files = [each for table in tables for each in table.stacked or [table]]
    if measure == "deaths" and (unnamed := next((x for x in files if x.is_assumed and x.name != events.file), None)):
        choice = unnamed.options.option("columns", {UNSTATED: "population"})
        doubt = (
            f"{events.file} has {measure}, but {unnamed.name} does not say what its values are. If they are people, "
        )
        return InputError(Message(doubt, "give ", choice, "."))
    problem = Message(
        f"{events.file}: it has {measure} but no exposures. ",
        Wording(
            f"Give both files in a list: [{measure}, exposures].", f"Name the exposures file after the {measure} file."
        ),
    )
    if isinstance(events.per, Factor) or ((values % 1 > 0).any() and values.max() < 1000 and events.per is None):
        name = events.header if events.header.casefold().count(measure[:-1]) else UNSTATED
        choice = events.options.option("columns", {name: RATE_OF[measure]})
        return InputError(Message(problem, " If these are rates, say so with ", choice, "."))
    if source_of(events, tables).is_assumed:
        choice = events.options.option("columns", {UNSTATED: RATE_OF[measure]})
        return InputError(Message(problem, " If its values are rates, say so with ", choice, "."))
    return absent(tables, problem, "exposure")


def require_exposure(events: Series, exposure: Series, years: np.ndarray, needed: np.ndarray) -> None:
    """Raise where events that are `needed` have no person-years. Those at either end can be left out."""
    if (lacking := needed & ~(years > 0)).any():
        at = first(lacking)[0]
        rest = without_gap(events, years > 0, at)
        remedy = Message(" Add it, or read only the ages that have one with ", rest, ".") if rest else ""
        raise events.fail(at, f"its exposure in {exposure.file} is missing or zero.", remedy)


def on_common_groups(events: Series, exposure: Series) -> tuple[Series, np.ndarray]:
    """Events and exposure summed into the groups that both have, over the ages of the events."""
    years = {year.rstrip("+-") for year in (events.key.year, exposure.key.year) if year}
    is_central = exposure.key.measure != "exposure" and is_middle(exposure.key.year, events.key.year)
    if len(years) > 1 and any("-" in year for year in years) and not is_central:
        raise InputError(
            f"{events.file} counts events in {events.key.year}, but {exposure.file} is for {exposure.key.year}. Give "
            "exposures for the same period."
        )
    end = events.end or math.inf
    edges = np.intersect1d(events.age, exposure.age)
    is_closed = exposure.end is not None and exposure.end < math.inf
    beyond = is_closed and np.nansum(events.values[events.age >= exposure.end]) > 0
    if (
        not edges.size
        or edges[0] != events.age[0]
        or beyond
        or (end < math.inf and end not in (*exposure.age, exposure.end or end))
    ):
        raise InputError(
            f"{events.file} has ages {listing(map('{:g}'.format, events.age), 6)} and {exposure.file} has "
            f"{listing(map('{:g}'.format, exposure.age), 6)}, which do not line up. Give exposures for the same groups."
        )
    within = exposure.take(exposure.age < end)
    return in_groups(events, edges), sum_into(within.values, within.age, edges)
