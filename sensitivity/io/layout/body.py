"""Where the numbers start, and whether ages run down a column or along a row."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from types import MappingProxyType
from typing import Any, NamedTuple

from sensitivity.io import limits
from sensitivity.io.sources.sheet import Row
from sensitivity.io.words.ages import DATE, TOTAL, Age, age_of, shared_words
from sensitivity.io.words.compound import Compound, compounds_in
from sensitivity.io.words.labels import is_year
from sensitivity.io.words.names import meaning_of, roles_in
from sensitivity.io.words.numbers import is_missing, looks_numeric
from sensitivity.io.words.vocabulary import clean, key

#: The role of a header cell, given its column.
RoleOf = Callable[[Any, int], str]
DEEPEST_HEADER = 12
USUAL_STEPS = {0, 1, 2, 4, 5, 10}


class Body(NamedTuple):
    """The first row of numbers, and the header row that shows it to be a table, if there is one."""

    start: int
    anchor: int | None
    #: The column of ages; None if they run along the anchor, or there are none.
    age: int | None = None
    across: bool = False
    #: Whether the column of ages is known by its name, and not only by its labels.
    named: bool = True
    #: The names along the anchor that hold an age among other things.
    compounds: Mapping[str, Compound] = MappingProxyType({})

    def age_label(self, cell: Any) -> Any:
        """A name along the anchor, less whatever else it says."""
        return self.compounds[name].age if (name := clean(cell)) in self.compounds else cell


def cell_at(row: Row, column: int) -> Any:
    """A cell, which is blank beyond the end of its row."""
    return row[column] if column < len(row) else ""


def is_figure(cell: Any) -> bool:
    """Whether a cell is a number, or marks where one is missing."""
    return cell != "" and (looks_numeric(cell) or is_missing(cell))


def is_labels(cells: Sequence[Any]) -> bool:
    """Whether a column of figures may be one of labels, such as the birth orders 1, 2, 3+ and Total."""
    return all(clean(cell).isdecimal() or (cell != "" and not is_figure(cell)) for cell in cells)


def numbers_columns(row: Row) -> bool:
    """Whether a row only numbers the columns, (1), (2), (3), as printed tables do."""
    if clean(next((cell for cell in row if cell != ""), "")).strip("()-") != "1":
        return False
    texts = [clean(cell) for cell in row if cell != ""]
    counted = [text.strip("()-") for text in texts] == [str(n + 1) for n in range(len(texts))]
    return counted and (len(texts) > 3 or (len(texts) > 1 and not texts[0].isdecimal()))


def has_counts(row: Row) -> bool:
    """Whether a row is that of an age group or a total, with numbers that are too long to be years, ages or units."""
    digits = (re.sub(r"[ ,.'’]", "", clean(cell)) for cell in row[:60] if looks_numeric(cell) and not is_year(cell))
    is_labelled = any(isinstance(x, str) and not looks_numeric(x) and age_of(x) not in (None, DATE) for x in row[:60])
    return is_labelled and sum(len(x) > 4 and len(x.strip("0")) > 2 and x.isdecimal() for x in digits) > 1


def _has_values(row: Row, age: int) -> bool:
    """Whether a row has numbers beside its age. Those of a header are years, and those of a row of units dashes."""
    others = [cell for at, cell in enumerate(row) if at != age and cell != ""]
    label = age_of(cell_at(row, age))
    if numbers_columns(row) or (label is None and list(map(clean, others[:5])) == list("12345")):  # or durations
        return False
    if label == TOTAL and "tfr" in meaning_of(clean(row[age])).measures:  # per 1000 women, it looks like a year
        return any(looks_numeric(x) and not (is_year(x) and clean(x).isdecimal() and int(x) > 1850) for x in others)
    if isinstance(label, Age) or label == DATE:
        return any(map(is_figure, others)) or not is_year(row[age])
    if re.search(r"\d", clean(cell_at(row, age))) and not is_year(cell_at(row, age)) and len(clean(row[age])) < 12:
        return any(map(looks_numeric, others))
    return any(looks_numeric(cell) and not is_year(cell) for cell in others)


def _heads_years(row: Row, column: int) -> bool:
    label = cell_at(row, column)
    return age_of(label) is None and all(is_year(x) for at, x in enumerate(row) if at != column and is_figure(x))


def _named_ages(rows: Sequence[Row], role_of: RoleOf) -> Body | None:
    found = []
    for at, row in enumerate(rows[: limits.HEADER_ROWS]):
        for column in (column for column, cell in enumerate(row) if cell != "" and role_of(cell, column) == "age"):
            if (
                row[column] in (*row[column + 1 : column + 2], *row[max(column - 1, 0) : column])
                and row.count(row[column]) > 3
            ):
                continue  # it names the ages along the next row
            if is_age(row[column]) and sum(map(is_age, row)) > 3:
                continue  # Age5 among Age4 and Age6
            if [cell_at(each, column) for each in rows[max(at - 5, 0) : at + 6]].count(row[column]) > 5:
                continue  # every row of values repeats it
            is_alone = row.count("") == len(row) - 1
            if has_counts([*row[:column], *row[column + 1 :]]) or (is_alone and at and has_counts(rows[at - 1])):
                continue  # it stands among the values, as a label or a heading
            below = range(at + 1, min(at + DEEPEST_HEADER, len(rows)))
            start = next((r for r in below if len(rows[r]) > 1 and _has_values(rows[r], column)), None)
            sample = [] if start is None else rows[start : start + 60]
            labels = [cell_at(each, column) for each in sample]
            has_ages = any(re.search(r"\d", clean(x)) or is_age(x) for x in labels) or 2 * sum(
                map(bool, map(age_of, labels))
            ) > len(labels)
            has_ages &= 2 * sum(looks_numeric(x) and age_of(x) == DATE for x in labels) <= len(
                labels
            )  # they are counts
            has_ages &= len(key(row[column])) > 1 or 2 * sum(map(is_age, labels)) > len(labels)  # Y is also years
            has_ages &= sum(map(is_age, row)) <= 3 or bool(_like_ages(labels, 3))  # or else it names those beside it
            if start and has_ages and any(is_figure(x) for each in sample for c, x in enumerate(each) if c != column):
                found.append(Body(start, at, column))
        if found and at > found[0].start:
            break
    # Of several rows that name ages above the same numbers, the earlier are titles.
    return min(found, key=lambda body: (body.start, -(body.anchor or 0)), default=None)


def _less_their_subjects(cells: Sequence[Any]) -> list[Any]:
    """Labels, with only the age left of those such as "Births, 15 to 19 years"."""
    ages = {name: parts.age for name, parts in compounds_in(cells).items() if parts.is_telling}
    return [ages.get(clean(cell), cell) for cell in cells] if ages else list(cells)


def _like_ages(cells: Sequence[Any], least: int) -> int:
    """2 for labels that only ages have, 1 for whole numbers in the steps of a table of ages, else 0."""
    cells = _less_their_subjects(cells)
    affix = shared_words(cells)
    parsed = [(cell, age) for cell in cells if not is_year(cell) and isinstance(age := age_of(cell, affix), Age)]
    distinct = {age for _, age in parsed}
    if len({age.start for age in distinct}) < 3:
        return 0
    written = {age for cell, age in parsed if not looks_numeric(cell)}
    if len({age for age in written if age.end is not None}) >= 2 or (not affix and len(written) >= 3):
        return 2
    starts = [age.start for _, age in parsed]
    regular = sum(b - a in USUAL_STEPS for a, b in pairwise(starts)) >= 0.85 * (len(starts) - 1)
    return int(len(distinct) >= least and regular and min(starts) <= 80 and all(x % 1 == 0 for x in starts))


def _ages_across(rows: Sequence[Row], named: Body | None, role_of: RoleOf) -> Body | None:
    if named and _like_ages([cell_at(row, named.age or 0) for row in rows[named.start :][:30]], 15):
        return None  # they run down
    for at, row in enumerate(rows[: limits.HEADER_ROWS if named is None else named.start + 1]):
        filled = [column for column, cell in enumerate(row) if cell != ""]
        compounds = compounds_in(row) if len(filled) > 5 else {}
        body = Body(at + 1, at, across=True, compounds=compounds if len(compounds) > sum(map(is_age, row)) else {})
        ages = [column for column in filled if is_age(body.age_label(row[column]))]
        if len(ages) < 3 or any(looks_numeric(row[column]) for column in filled if column < ages[0]):
            continue
        if numbers_columns(row) or any(role_of(row[column], column) == "age" for column in filled if named):
            continue
        if named and named.anchor is not None and clean(cell_at(rows[named.anchor], ages[1])):
            continue
        has_roles = any(role_of(row[column], column) for column in filled)
        if _like_ages([body.age_label(row[column]) for column in ages], 3 if has_roles else 5):
            below = range(at + 1, min(at + DEEPEST_HEADER, len(rows)))
            start = next((r for r in below if any(is_figure(cell_at(rows[r], column)) for column in ages)), None)
            if start is not None:
                return body._replace(start=start)
    return None


def is_age(cell: Any) -> bool:
    """Whether a cell is an age, and cannot be a year."""
    return isinstance(age_of(cell), Age) and not is_year(cell)


def _unnamed_ages(rows: Sequence[Row]) -> Body | None:
    found = []
    rows = [row[:30] for row in rows[: 2 * limits.HEADER_ROWS]]
    for column in range(max(map(len, rows))):
        beside = [r for r, row in enumerate(rows) if any(is_figure(x) for c, x in enumerate(row) if c != column)]
        beside = [r for r in beside if not numbers_columns(rows[r])]
        while beside and _heads_years(rows[beside[0]], column):
            del beside[0]
        cells = _less_their_subjects([cell_at(rows[r], column) for r in beside])
        if not (likeness := _like_ages(cells, 4)):
            continue
        affix = shared_words(cells)
        ages = {r: age_of(x, affix) for r, x in zip(beside, cells, strict=True) if not is_year(x)}
        labelled = [r for r, age in ages.items() if isinstance(age, Age)]
        start = next((a for a, b in pairwise(labelled) if b - a <= 2 or likeness == 2), labelled[0])
        while (
            start
            and len(rows[start - 1]) > max(column, 1)
            and _has_values(rows[start - 1], column)
            and clean(rows[start - 1][column])
        ):
            under = [x for c, x in enumerate(rows[start - 1]) if c > column and is_figure(cell_at(rows[start], c))]
            if not isinstance(age_of(rows[start - 1][column], affix), Age) and not all(
                map(is_figure, filter(clean, under))
            ):
                break
            start -= 1
        above = [(r, clean(cell_at(rows[r], column))) for r in range(max(start - 4, 0), start)]
        mentions = [r for r, text in above if "age" in roles_in(text)]
        anchor = next((r for r in reversed(mentions) if sum(cell != "" for cell in rows[r]) > 1), None)
        starts = [ages[r].start for r in labelled]  # type: ignore[union-attr]
        counts_rows = likeness == 1 and all(b - a == 1 for a, b in pairwise(starts))
        if start < limits.HEADER_ROWS and (mentions or likeness == 2 or not (counts_rows and starts[0] == 1)):
            rank = (anchor is not None, likeness, not counts_rows, -column)
            found.append((rank, Body(start, anchor, column, named=bool(mentions) or likeness == 2)))
    return max(found)[1] if found else None


def _no_ages(rows: Sequence[Row], role_of: RoleOf) -> Body | None:
    for at, row in enumerate(rows[: min(limits.HEADER_ROWS, len(rows) - 1)]):
        roles = [role_of(cell, column) for column, cell in enumerate(row)]
        below = rows[at + 1]
        is_header = {"year", "place"} & set(roles) and not any(looks_numeric(x) and not is_year(x) for x in row)
        if is_header and any(
            not role and row[c] != "" and is_figure(cell_at(below, c)) for c, role in enumerate(roles)
        ):
            return Body(at + 1, at)
    return None


def find_body(rows: Sequence[Row], role_of: RoleOf) -> Body | None:
    """The first table among some rows."""
    if not any(rows):
        return None
    named = _named_ages(rows, role_of)
    if named is None and (unnamed := _unnamed_ages(rows)):
        across = _ages_across(rows[: unnamed.start + 1], None, role_of)
        return across or unnamed
    return _ages_across(rows, named, role_of) or named or _no_ages(rows, role_of)
