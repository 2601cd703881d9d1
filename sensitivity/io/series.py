"""One measure of one population as numbers by age: parsed, in order, complete, and in the right units."""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from sensitivity.core.arrays import first
from sensitivity.core.errors import InputError
from sensitivity.io.cells import DATE, UNKNOWN_AGE, Age, age_of, clean, decimal_mark, number_of
from sensitivity.io.selection import Request
from sensitivity.io.table import Cells, Table, all_cells
from sensitivity.io.tidy import date_problem
from sensitivity.io.units import in_header, unit_of
from sensitivity.io.vocabulary import AGELESS, COUNTS, UNKNOWN, Publisher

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
    #: Where a cell is empty, and where it holds a dash, which may mean nil.
    blank: np.ndarray
    dash: np.ndarray
    first_label: str
    #: Whether the file or the user stated the unit.
    has_unit: bool
    sex: str = ""
    year: str = ""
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
        kept = {name: getattr(self, name)[start:stop] for name in ("age", "values", "rows", "blank", "dash")}
        return replace(self, end=self.age[stop] if stop < len(self.age) else self.end, **kept)


def _decimal(table: Table, request: Request, cells: Cells) -> str:
    if not table.decimal:
        scaled = cells.column.per or table.publisher.per or any(map(in_header, cells.titles))
        counts = table.measures <= set(COUNTS) and not scaled
        mark, unclear = (
            (request.decimal, "") if request.decimal else decimal_mark(all_cells(table), table.delimiter, counts)
        )
        if mark is None:
            raise InputError(
                f'{table.name}: {unclear} may have a decimal mark or a thousands separator; give decimal="," or ".".'
            )
        table.decimal = mark
    return table.decimal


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
        if end == 2 and starts[i] == 0 and starts[i + 1] == 1:  # 0-1, 1-4, 5-9
            end = 1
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
    decimal = _decimal(table, request, cells)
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
    if len(ordered) == 2 and cells.column.age is None and len(set(cells.rows)) < len(rows):
        raise InputError(
            f"{file}: two columns hold {measure}, and nothing tells them apart. Keep one, or name their sexes, as in "
            f"{measure}_female."
        )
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
    try:
        unit = unit_of(
            measure, np.nanmax(values, initial=0), request.per, cells.column.per, cells.titles, table.publisher
        )
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if unit == 100 and any(clean(cell).endswith("%") for cell in cells.values):
        unit = 1  # each cell was converted as it was read
    if unit and unit != 1:
        values = values / unit if unit > 1 else values * round(1 / unit)
        scale = f"per {unit:g}" if unit > 1 else f"in {'thousands' if unit == 0.001 else 'millions'}"
        notes.append(f"{table.name}: {measure} is {scale}, and was converted.")
    blank, dash = np.zeros((2, len(order)), bool)
    for at in np.flatnonzero(np.isnan(values)):
        mark = clean(cells.values[order[at]])
        blank[at], dash[at] = not mark, mark in ("-", "–", "—")
    first_label = clean(cells.ages[order[0]])
    return Series(file, header, age, end, values, rows[order], blank, dash, first_label, unit is not None)
