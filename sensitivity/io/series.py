"""One measure of one population as numbers by age: parsed, in order, complete, and in the right units."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from sensitivity.core.arrays import as_number, first
from sensitivity.core.errors import InputError, choose
from sensitivity.io.cells import DATE, UNKNOWN_AGE, Age, age_of, clean, decimal_mark, number_of, unit_in
from sensitivity.io.selection import Request
from sensitivity.io.tidy import Cells, Table, all_cells, date_problem
from sensitivity.io.vocabulary import AGELESS, COUNTS, RATES, UNKNOWN, Publisher

RANGE = r"\d[^\d.,]+\d"


@dataclass(frozen=True)
class Series:
    """Values by age group; NaN where they are missing. `end` is infinite if the last label says it is open."""

    file: str
    header: str
    age: np.ndarray
    end: float | None
    values: np.ndarray
    rows: np.ndarray
    blank: np.ndarray
    #: Whether the file or the user stated the unit.
    has_unit: bool
    sex: str = ""
    publisher: Publisher = UNKNOWN

    @property
    def edges(self) -> np.ndarray:
        """The ages and the end of the last group, which is open unless its end is known."""
        return np.append(self.age, self.end or math.inf)

    def fail(self, at: int, problem: str) -> InputError:
        """An error that points at one value."""
        return InputError(f"{self.file}: row {self.rows[at]}, column {self.header!r}, age {self.age[at]:g}: {problem}")

    def require(self, wrong: np.ndarray, problem: str) -> None:
        """Raise at the first value that is wrong."""
        if wrong.any():
            raise self.fail(first(wrong)[0], problem)

    def complete(self) -> np.ndarray:
        """The values, none of which may be missing."""
        self.require(np.isnan(self.values), "the value is missing, and is not taken as zero; fill it in.")
        return self.values

    def cut(self, start: int, stop: int) -> Self:
        """Some of the groups."""
        kept = {name: getattr(self, name)[start:stop] for name in ("age", "values", "rows", "blank")}
        return replace(self, end=self.age[stop] if stop < len(self.age) else self.end, **kept)


def _decimal(table: Table, request: Request) -> str:
    if not table.decimal:
        counts = table.measures <= set(COUNTS)
        mark, unclear = (
            (request.decimal, "") if request.decimal else decimal_mark(all_cells(table), table.delimiter, counts)
        )
        if mark is None:
            raise InputError(
                f'{table.name}: {unclear} may have a decimal mark or a thousands separator; give decimal="," or ".".'
            )
        table.decimal = mark
    return table.decimal


def _unit(table: Table, request: Request, measure: str, cells: Cells) -> tuple[float | None, bool]:
    """What to divide by, and whether that rests only on a title which may speak of another column."""
    asked = request.per
    if isinstance(asked, Mapping):
        asked = {choose("The measure in per", name, RATES): unit for name, unit in asked.items()}.get(measure)
    if asked is not None and measure in RATES:
        return as_number("per", asked, above=0), False
    if cells.column.per:
        return cells.column.per, False
    for title in map(str.casefold, table.titles):
        about_births, about_deaths = (
            bool(re.search(words, title)) for words in ("fert|birth|asfr", "death|mortal|mx|qx")
        )
        if (
            measure in RATES
            and unit_in(title)
            and (about_births == about_deaths or about_deaths == (measure in ("mx", "qx")))
        ):
            return unit_in(title), True
        if measure in COUNTS[2:] and re.search(r"\((in )?thousands\)|in thousands", title):
            return 0.001, False
    return table.publisher.per.get(measure), False


@lru_cache(maxsize=256)
def _order(
    labels: tuple[Any, ...], spans: tuple[Any, ...]
) -> tuple[np.ndarray, np.ndarray, float | None] | tuple[int, str]:
    """The positions of the labels by age, their starts and the last one's end; or a position and its fault."""
    parsed = [age_of(label) for label in labels]
    if DATE in parsed:
        return parsed.index(DATE), date_problem(labels[parsed.index(DATE)])
    ages = {at: age for at, age in enumerate(parsed) if isinstance(age, Age)}
    if not ages:
        return 0, "no row has an age."
    for at, span in enumerate(spans):
        width = number_of(span, ".")
        if at in ages and ages[at].end is None and width and not math.isnan(width):
            ages[at] = Age(ages[at].start, math.inf if width < 0 else ages[at].start + width)
    oldest = max((age for age in ages.values() if not math.isnan(age.start)), default=Age(-1.0))
    ages = {
        at: Age(oldest.end or oldest.start + 1, math.inf) if math.isnan(age.start) else age for at, age in ages.items()
    }
    order = sorted(ages, key=lambda at: ages[at].start)
    starts = np.array([ages[at].start for at in order])
    widths = np.diff(starts)
    if (widths == 0).any():
        at = order[first(widths == 0)[0] + 1]
        return (
            at,
            f"the age group {clean(labels[at])} is repeated. Remove the repeat, or name the column (year, "
            "location, sex) that tells the rows apart.",
        )
    # Ranges written 0-5, 5-10 exclude their upper age; 0-4, 5-9 include it.
    overlaps = [
        (ages[at].end or 0) - start
        for at, start in zip(order, starts[1:], strict=False)
        if re.search(RANGE, clean(labels[at]))
    ]
    excess = float(bool(overlaps) and overlaps.count(1) > len(overlaps) / 2)
    usual = np.median(widths) if len(widths) else 0
    regular = len(widths) >= 5 and np.mean(widths == usual) >= 0.7
    for i, at in enumerate(order[:-1]):
        end = ages[at].end
        if end is not None and re.search(RANGE, clean(labels[at])):
            end -= excess
        lone = regular and widths[i] > usual and widths[i] not in np.delete(widths[max(i - 1, 0) : i + 2], min(i, 1))
        if end is None and (lone or (overlaps and starts[i] == 0 and widths[i] > 1)):
            end = starts[i] + (1 if overlaps else min(usual, 4 if starts[i] == 1 else usual))
        if end is not None and end > starts[i + 1] + 1e-9:
            return order[
                i + 1
            ], f"the age group {clean(labels[order[i + 1]])} overlaps {clean(labels[at])}; remove one of them."
        if end is not None and end < starts[i + 1] - 1e-9:
            return order[i + 1], (
                f"the age group from {end:g} to {starts[i + 1]:g} is missing. Add it; or, if the group before is "
                f"that wide, label it {starts[i]:g}-{starts[i + 1] - 1:g}."
            )
    last = ages[order[-1]].end
    return np.array(order), starts, last - excess if last else last


def parse(table: Table, request: Request, measure: str, cells: Cells, notes: list[str]) -> Series:
    """Cells as a series."""
    file = f"{table.name}, sheet {cells.sheet}" if cells.sheet else table.name
    header = cells.column.header if cells.column.age is None else measure
    decimal = _decimal(table, request)
    numbers = [number_of(cell, decimal) for cell in cells.values]
    for row, cell, number in zip(cells.rows, cells.values, numbers, strict=True):
        if number is None or number < 0 or number == math.inf:
            problem = (
                f"is not a number with the decimal mark {decimal!r} (decimal= sets that)"
                if number is None
                else "is negative or infinite"
            )
            raise InputError(f"{file}: row {row}, column {header!r}: {clean(cell)!r} {problem}; correct it.")
    values, rows = np.array(numbers, float), np.array(cells.rows)
    ordered = _order(("0",) * len(rows) if measure in AGELESS else tuple(cells.ages), tuple(cells.spans))
    if len(ordered) == 2:
        raise InputError(f"{file}: row {rows[ordered[0]]}: {ordered[1]}")
    order, age, end = ordered
    unknown = (
        np.nansum([x for x, label in zip(values, cells.ages, strict=True) if age_of(label) == UNKNOWN_AGE])
        if len(order) < len(rows)
        else 0
    )
    values = values[order]
    if unknown and measure in COUNTS and np.nansum(values):
        values *= 1 + unknown / np.nansum(values)
        notes.append(f"{table.name}: {measure} of unknown age are spread over the known ages in proportion.")
    unit, from_title = _unit(table, request, measure, cells)
    if unit and unit != 1:
        least = 10 if measure == "mx" else 1  # death rates per person pass 1 at the oldest ages
        if from_title and np.nanmax(values, initial=0) < least:
            raise InputError(
                f"{file}: a title says per {unit:g}, but every {header!r} is under {least}. Settle it with "
                f'per={{"{measure}": 1}} or {unit:g}.'
            )
        values = values / unit if unit > 1 else values * round(1 / unit)
        notes.append(
            f"{table.name}: {measure} is {f'per {unit:g}' if unit > 1 else 'in thousands'}, and was converted."
        )
    blank = (
        np.array([cells.values[at] == "" or not clean(cells.values[at]) for at in order])
        if np.isnan(values).any()
        else np.zeros(len(order), bool)
    )
    return Series(file, header, age, end, values, rows[order], blank, unit is not None)
