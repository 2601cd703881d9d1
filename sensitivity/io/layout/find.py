"""The layout of the first table among some rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median

from sensitivity.core.errors import InputError
from sensitivity.io import limits
from sensitivity.io.layout.body import Body, cell_at, find_body, is_figure
from sensitivity.io.layout.columns import Block, Columns, Stated
from sensitivity.io.layout.headers import Heading, figure_columns, heading_of
from sensitivity.io.layout.respelling import respelt
from sensitivity.io.layout.values import with_actuaries_sexes
from sensitivity.io.options import FileOptions, Said
from sensitivity.io.sources.sheet import Row
from sensitivity.io.words.ages import TOTAL, Age, age_of
from sensitivity.io.words.names import meaning_of, role_of
from sensitivity.io.words.vocabulary import clean, key


@dataclass
class Layout:
    """A table's place among the rows, and the tables that stand side by side in it."""

    body: Body
    heading: Heading
    header: list[Row]
    #: What each column is called.
    names: list[str]
    blocks: list[Block]
    sample: list[Row]
    #: The names in the user's `columns` that were found.
    used: set[str]

    @property
    def has_ages(self) -> bool:
        """Whether ages run down a column or along a row."""
        return self.body.age is not None or self.body.across


def _sample(rows: Sequence[Row], body: Body, stated: Stated) -> list[Row]:
    """The rows of numbers under the header, down to the header of any further table."""
    sample: list[Row] = []
    for row in rows[body.start :]:
        if body.age is not None and sample and stated.role(cell_at(row, body.age), -1) == "age":
            break
        if any(is_figure(cell) for at, cell in enumerate(row) if at != body.age):
            sample.append(row)
    counts = [sum(map(is_figure, row[:60])) for row in sample[:: 1 + len(sample) // 20]]
    if counts and (usual := median(counts)) > 4:  # a numbered footnote has a figure too
        sample = [
            row
            for row in sample
            if row.count("") < len(row) - 3 or is_figure(row[-1]) or sum(map(is_figure, row)) > usual / 4
        ]
    if body.age is not None:
        aged = [row for row in sample if isinstance(age_of(cell_at(row, body.age)), Age)]
        if 2 * len(aged) <= len(sample):
            return sample
        # A place may be written only once, on the row of totals above its ages.
        blank = [at for at in range(body.age) if not any(row[at] != "" for row in aged)]
        totals = [
            row for row in sample if age_of(cell_at(row, body.age)) == TOTAL and any(row[at] != "" for at in blank)
        ]
        return [row for row in sample if row in totals or row in aged] if totals and totals[0] is sample[0] else aged
    return sample


def is_table(rows: Sequence[Row], columns: Mapping[str, Said]) -> bool:
    """Whether some rows hold a table at all."""
    return find_body(rows, Stated(columns, rows).role) is not None


def find_layout(rows: Sequence[Row], options: FileOptions, delimiter: str) -> Layout | None:
    """The first table among some rows, if there is one."""
    if max(map(len, rows), default=0) > limits.COLUMNS:
        raise InputError(f"it has over {limits.COLUMNS} columns, the limit.")
    stated = Stated(options.columns, rows[: limits.HEADER_ROWS])
    rows = respelt(rows, options.labels)
    body = find_body(rows, stated.role)
    if body is None or not (sample := _sample(rows, body, stated)):
        return None
    figures = figure_columns(sample)
    anchor = [] if body.anchor is None else rows[body.anchor]
    values = [at for at in figures if at != body.age and not stated.role(cell_at(anchor, at), at)]
    if body.across:
        values = [at for at in values if age_of(body.age_label(cell_at(anchor, at)))]
    if not values:
        values = [at for at in range(max(map(len, sample))) if at != body.age]
    if not values:
        return None
    heading = heading_of(rows, body, values, stated.role, delimiter == " ")
    if heading.rows:  # numbers beyond the header are a fault of their row
        named = max(len(rows[r]) for r in heading.rows)
        said = (int(name[1:]) for name in options.columns if re.fullmatch(r"#\d{1,5}", name))
        width = max(named, (body.age or 0) + 1, *said)
        heading = heading._replace(own=heading.own[:width], spanned=heading.spanned[:width])
    found = Columns(body, heading, sample, figures, stated)
    blocks = found.blocks()
    sexed = iter(with_actuaries_sexes([column for block in blocks for column in block.values]))
    for block in blocks:
        block.values = [next(sexed) for _ in block.values]
    return Layout(body, heading, [rows[r] for r in heading.rows], found.names, blocks, sample, found.used)


def likeliest_header(rows: Sequence[Row]) -> list[str]:
    """The row that looks most like a header, for a message."""
    filled = [[clean(cell) for cell in row if key(cell)] for row in rows[: limits.HEADER_ROWS]]
    return max(
        filled,
        key=lambda row: (len(row) > 1, sum(bool(role_of(x) or (len(x) < 30 and meaning_of(x).measures)) for x in row)),
        default=[],
    )
