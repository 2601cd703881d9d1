"""Header rows, put in a spelling that the rest of the reader knows."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from sensitivity.io.layout.body import DEEPEST_HEADER, cell_at, is_age
from sensitivity.io.options import Labels
from sensitivity.io.sources.sheet import Row
from sensitivity.io.words.ages import age_of
from sensitivity.io.words.compound import compound_of
from sensitivity.io.words.conventions import publisher_of
from sensitivity.io.words.labels import sex_of
from sensitivity.io.words.numbers import looks_numeric
from sensitivity.io.words.vocabulary import clean, key

_DEPTH = DEEPEST_HEADER + 8
_RUN_TOGETHER = {f"{age:02}{age + 4:02}": f"{age}-{age + 4}" for age in range(0, 100, 5)}
_FILLED_IN = re.compile(r"Unnamed: \d+(_level_\d)?|\.\.\.\d+")
_DIGITS = re.compile(r"(?<=[^\W\d])\d+")


def _with_wrapped_labels(rows: Sequence[Row]) -> Sequence[Row]:
    """Among ages along a header, a label such as "40 and over" may run on into the cell under it."""
    for at, (row, below) in enumerate(pairwise(rows[:_DEPTH])):
        ranges = [c for c, cell in enumerate(row[:130]) if cell != "" and not looks_numeric(cell) and is_age(cell)]
        if len(ranges) < 3 or any(cell_at(below, c) != "" for c in ranges[1:-1]):
            continue
        wrapped = {c: f"{clean(row[c])} {clean(x)}" for c, x in enumerate(below[: len(row)]) if "" not in (x, row[c])}
        # A footnote's number may end the label.
        wrapped = {c: re.sub(r"(?<=\d) \d$|(?<=[a-z]{4}) ?\d$", "", text) for c, text in wrapped.items()}
        wrapped = {c: text for c, text in wrapped.items() if age_of(text) and not is_age(row[c])}
        if wrapped:
            mended = [
                [wrapped.get(c, x) for c, x in enumerate(row)],
                [x if c not in wrapped else "" for c, x in enumerate(below)],
            ]
            return [*rows[:at], *mended, *rows[at + 2 :]]
    return rows


def _with_spanning_ages(row: Row, below: Row) -> Row:
    """An age along the header may span a column for each sex."""
    filled = [at for at, cell in enumerate(row) if cell != ""]
    ages = [at for at in filled if is_age(row[at])] if 3 <= len(filled) <= 0.6 * len(below) else []
    if len(ages) < 3 or (step := ages[1] - ages[0]) < 2 or any(b - a != step for a, b in pairwise(ages)):
        return row
    if not {"female", "male"} <= {sex_of(cell, below[ages[0] : ages[1]]) for cell in below[ages[0] : ages[1]]}:
        return row
    spanned = {at + n: row[at] for at in filled if age_of(row[at]) for n in range(1, step) if at + n not in filled}
    return [spanned.get(at, cell_at(row, at)) for at in range(max(len(row), len(below)))]


def _with_ranges(row: Row) -> Row:
    """Names such as asfr1519, asfr2024 and asfr2529 hold ages, not years."""
    runs = {run for cell in row if isinstance(cell, str) for run in _DIGITS.findall(cell)}
    if len(runs & _RUN_TOGETHER.keys()) < 4:
        return row
    spelt = _RUN_TOGETHER | {"04": "0-4", "59": "5-9"}
    return [_DIGITS.sub(lambda x: spelt.get(x[0], x[0]), cell) if isinstance(cell, str) else cell for cell in row]


def _from_r(row: Row) -> Row:
    """R writes the names 0-4 and 85+ as X0.4 and X85., and calls a vector x."""
    if row == ["", "x"]:
        return ["", "value"]
    found = [isinstance(cell, str) and re.fullmatch(r"X(\d+)\.(\d*)", cell) for cell in row]
    if sum(bool(x and x[2] and int(x[2]) - int(x[1]) in (4, 9)) for x in found) < 3:
        return row
    return [(f"{x[1]}-{x[2]}" if x[2] else f"{x[1]}+") if x else cell for cell, x in zip(row, found, strict=True)]


def _with_blanks(row: Row) -> Row:
    """pandas and R give names to the cells that a spanning one left blank."""
    return [row[0], *("" if isinstance(x, str) and _FILLED_IN.fullmatch(x) else x for x in row[1:])] if row else row


def _with_units(row: Row, above: Row) -> Row:
    """A row that holds only "1 000" gives a unit. Under the sexes, one such cell is for them all."""
    filled = [at for at, cell in enumerate(row) if cell != ""]
    if not filled or not filled[0] or any(key(row[at]) != "1000" for at in filled):
        return row
    of_sexes = all(sex_of(cell) for cell in above[filled[0] :])
    return [
        "(1000)" if at in filled or (of_sexes and filled[0] < at < len(above)) else ""
        for at in range(max(len(row), len(above)))
    ]


def _has_groups(row: Row) -> bool:
    return sum(is_age(cell) and not looks_numeric(cell) for cell in row) > 2


def _renamed(row: Row, names: Mapping[str, Any]) -> Row:
    """A name such as Men_100 that is given an age keeps the start that it shares with others."""
    if (count := sum(clean(cell) in names for cell in row)) <= 2 and not (count and _has_groups(row)):
        return row
    starts = {re.split(r"\d", text)[0] for cell in row if (text := clean(cell)) not in names and compound_of(text)}
    return [
        start * (start in starts and is_age(names[text])) + names[text] if text in names else cell
        for cell, text in zip(row, map(clean, row), strict=True)
        for start in re.split(r"\d", text)[:1]
    ]


def respelt(rows: Sequence[Row], labels: Labels) -> Sequence[Row]:
    """The first rows of a sheet. Ages along a header follow the user's `labels`, or else the publisher's practice."""
    names = publisher_of({key(cell) for row in rows[:1] for cell in row}, "").ages
    written = (clean(cell) for row in rows[:_DEPTH] for cell in row) if labels else ()
    names = names | {name: meant for name in written if is_age(meant := labels.meant(name)) or compound_of(meant)}
    top = [_from_r(_with_ranges(_renamed(row, names) if names else row)) for row in rows[:_DEPTH]]
    header = next((at for at, row in enumerate(top) if row[:1] and is_age(row[0])), 0)
    top[:header] = [_with_units(row, above) for above, row in pairwise([[], *top[:header]])]
    top = [_with_spanning_ages(_with_blanks(row), below) for row, below in pairwise([*top, []])]
    return _with_wrapped_labels([*top, *rows[_DEPTH:]])
