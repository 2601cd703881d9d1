"""The layout of the first table among some rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

from sensitivity.core.errors import InputError
from sensitivity.io import limits
from sensitivity.io.layout.body import Body, cell_at, find_body, is_figure
from sensitivity.io.layout.columns import Block, Columns, Stated
from sensitivity.io.layout.headers import Heading, figure_columns, heading_of
from sensitivity.io.layout.respelling import respelt
from sensitivity.io.layout.values import NOT_A_MEASURE, Values, with_actuaries_sexes
from sensitivity.io.options import FileOptions, Said, is_middle
from sensitivity.io.sources.sheet import Row
from sensitivity.io.words.ages import Age, age_of
from sensitivity.io.words.labels import is_total
from sensitivity.io.words.names import RATE_OF, meaning_of, role_of
from sensitivity.io.words.numbers import looks_numeric
from sensitivity.io.words.places import answers
from sensitivity.io.words.vocabulary import AGELESS, EVENTS, FERTILITY, PEOPLE, RATES, SHARE, SURVIVAL, clean, key

#: The columns that a multiple-decrement table derives for its cause, such as nqxi.
_OF_ONE_CAUSE = re.compile(r"n?[qlpLTe]_?x[_^]?-?i|ndx[_^]?i")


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
        return aged if 2 * len(aged) > len(sample) else sample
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
        width = max(named, (body.age or 0) + 1)
        heading = heading._replace(own=heading.own[:width], spanned=heading.spanned[:width])
    found = Columns(body, heading, sample, figures, stated)
    blocks = found.blocks()
    sexed = iter(with_actuaries_sexes([column for block in blocks for column in block.values]))
    for block in blocks:
        block.values = [next(sexed) for _ in block.values]
    return Layout(body, heading, [rows[r] for r in heading.rows], found.names, blocks, sample, found.used)


def counts_rows(layout: Layout, column: Values) -> bool:
    """Whether a column only numbers the rows."""
    cells = [clean(cell_at(row, column.at)) for row in layout.sample]
    is_first = column.at < min(at for block in layout.blocks for at in block.roles.get("age", [column.at + 1]))
    rising = all(map(str.isdecimal, cells)) and all(int(a) < int(b) for a, b in pairwise(cells))
    return is_first and rising and bool(re.fullmatch(r"#\d+|x|x1|v1|\.\.\.1", column.header.casefold()))


def _as_cause(layout: Layout, column: Values, block: Block, subject: str) -> Values:
    """A column of a wide table of causes, with its measure."""
    cells = [clean(x) for row in layout.sample if looks_numeric(x := cell_at(row, column.at))]
    whole = all(re.fullmatch(r"\d+(\.0)?|[1-9]\d{0,2}([ ,]\d{3})+", cell) for cell in cells)
    measure = column.measure or (subject if subject in ("deaths", "mx") else "deaths" if whole else "mx")
    if all(re.match(r"0[.,]|\d[.,]\d+e-|0$", cell) for cell in cells) and not whole:
        measure = "mx"  # no count is below one at every age
    if "percent" in column.kinds or re.match(r"(?i)(prop|share|frac)", column.header):
        measure = SHARE
    elif measure == "dx":
        measure = "deaths"
    per = column.per or next((x.per for x in block.values if x.measure == measure and not x.qualifier), None)
    name = column.cause or column.qualifier or column.header
    return replace(column, measure=measure, cause=name, qualifier="", per=per)


def _with_their_periods(columns: list[Values]) -> list[Values]:
    """The population of 2019, or one with no date, goes with the deaths of 2018-2020."""
    periods = {column.year for column in columns if column.measure in EVENTS}
    for at, column in enumerate(columns):
        around = [period for period in periods if is_middle(column.year, period) or not column.year]
        if column.measure in ("population", "women") and column.year not in periods and len(around) == 1:
            columns[at] = replace(column, year=around[0])
    return columns


def _numbers_and_rates(columns: list[Values], events: str) -> list[Values]:
    """In a table of some events, "rate" is their rate, and a "number" beside that is their count."""
    bare = [x for x in columns if not (x.measure or x.qualifier or x.stated)]
    if any(x.measure in (events, RATE_OF[events]) for x in columns) or not any("rate" in x.kinds for x in bare):
        return columns
    meant = {x.at: RATE_OF[events] if "rate" in x.kinds else events for x in bare if x.kinds & {"rate", "value"}}
    return [replace(column, measure=meant.get(column.at, column.measure)) for column in columns]


def _with_their_rates(columns: list[Values]) -> list[Values]:
    """A "rate" beside deaths alone is the death rate, and likewise for births."""
    if len(measures := {x.measure for x in columns} - {"", NOT_A_MEASURE}) != 1 or not measures & set(EVENTS):
        return columns
    rate = RATE_OF[measures.pop()]
    return [replace(x, measure=rate) if "rate" in x.kinds and not (x.measure or x.qualifier) else x for x in columns]


def _with_everyone(columns: list[Values], subject: str) -> list[Values]:
    """In a table of rates, "Total population" beside other groups is whom they are of."""
    if subject not in RATES or any(x.measure not in ("", "population") or x.stated for x in columns):
        return columns
    are_everyone = all("total" in x.kinds for x in columns if x.measure) and any(x.qualifier for x in columns)
    return [replace(x, measure="") for x in columns] if are_everyone else columns


def _with_their_places(columns: list[Values], asked: Sequence[str]) -> list[Values]:
    """Beside a column for a known country, or for a place that was asked for, other names are places too."""
    is_asked = any(answers((x.qualifier,), name) for x in columns if x.qualifier for name in asked)
    if not is_asked and not any(column.place for column in columns):
        return columns
    named = [
        replace(x, place=x.qualifier, qualifier="") if x.qualifier and (is_asked or not x.measure) else x
        for x in columns
    ]
    placed = {x.measure for x in named if x.place}
    return [
        replace(x, place="Total") if not x.place and "total" in x.kinds and x.measure in placed else x for x in named
    ]


def settle_values(layout: Layout, block: Block, subject: str, by_cause: bool, places: Sequence[str]) -> None:
    """Decide which columns of numbers are read, now that the titles have given their `subject`."""
    columns = [column for column in block.values if not counts_rows(layout, column) or column.stated]
    if not layout.has_ages:
        unnamed = "indicator" in block.roles or subject in AGELESS
        block.values = [x for x in columns if x.measure in AGELESS or (unnamed and not x.measure and x.is_known)]
        return
    block.unread += [x for x in columns if x.age is None and layout.body.across]
    columns = _with_their_periods([x for x in columns if x.age is not None or not layout.body.across])
    dying = [x for x in columns if x.measure in ("", "deaths", "mx") or (x.measure == "dx" and by_cause)]
    of_deaths = [x for x in dying if x.qualifier and not _OF_ONE_CAUSE.fullmatch(x.header)]
    if len(named := [x for x in of_deaths if x.measure]) > 1:  # beside these, an unknown column is something else
        of_deaths = named
    by_cause = by_cause or any(x.kinds & {"cause", "all_causes"} for x in dying)
    if by_cause and of_deaths and "cause" not in block.roles:
        totals = [x for x in columns if not x.measure and (x.cause or (is_total(x.header) and not x.sex))]
        causes = {x.at: replace(x, measure="deaths") for x in dying if x.measure == of_deaths[0].measure == "dx"}
        causes |= {x.at: _as_cause(layout, x, block, subject) for x in of_deaths + totals}
        columns = [causes.get(column.at, column) for column in columns]
    events = next((x for x, rate in RATE_OF.items() if subject in (x, rate)), "")
    if (events or ("cause" in block.roles and not subject)) and "indicator" not in block.roles:
        columns = _numbers_and_rates(columns, events or "deaths")
    columns = _with_their_rates(_with_their_places(_with_everyone(columns, subject), places))
    measures = {column.measure for column in columns}
    # Beside named measures, "Total" is only a sum and "Rate" one of theirs.
    enough = measures & {*SURVIVAL, *FERTILITY, *EVENTS, "born"} or subject in measures - {""}
    known = [
        x
        for x in columns
        if x.is_known and x.measure not in (NOT_A_MEASURE, *AGELESS) and (x.measure or x.stated or not enough)
    ]
    if len(measures - {"", NOT_A_MEASURE}) and not subject and "indicator" not in block.roles:
        known = [x for x in known if x.measure or x.stated or x.kinds & {"rate", "value"}]
    if any(
        "percent" not in x.kinds and (not x.measure or x.measure in PEOPLE) for x in known
    ):  # shares of the numbers beside them
        known = [x for x in known if x.measure or x.stated or "percent" not in x.kinds]
    if known and not any(x.measure or x.sex in ("female", "male") for x in known):  # "Unisex" does not lead the sexes
        sexed = [x for x in columns if not x.measure and x.sex in ("female", "male")]
        known += [x for x in sexed if any(y.sex != x.sex and y.qualifier == x.qualifier for y in sexed)]
    others = [column for column in columns if not column.measure]
    block.values = known or [column for column in others if "percent" not in column.kinds] or others
    block.unread += [column for column in columns if column not in block.values]
    said = {(x.measure, x.sex, x.year, x.place, x.cause) for x in block.values if x.stated and x.measure}
    rivals = [
        x
        for x in block.values
        if not (x.stated or x.qualifier) and (x.measure, x.sex, x.year, x.place, x.cause) in said
    ]
    if not layout.body.across:  # the column that the user names leads another of the same measure
        block.values, block.unread = [x for x in block.values if x not in rivals], block.unread + rivals
    alike = [replace(column, at=0, header="", symbol="", kinds=frozenset()) for column in block.values]
    for at, column in enumerate(block.values):
        if column.age is None and alike.count(alike[at]) > 1:
            has_twin = sum(other.header == column.header for other in block.values) > 1
            # The plain name leads "5 x ASFR", though not pandas' "ASFR.1"; so do the WHO's unrounded values.
            is_plain = column.header.casefold() in (column.measure, "factvaluenumeric") and not any(
                "." in x.header for x in block.values
            )
            own = f"#{column.at + 1}" if has_twin else column.header * (not is_plain)
            block.values[at] = replace(column, qualifier=own)


def likeliest_header(rows: Sequence[Row]) -> list[str]:
    """The row that looks most like a header, for a message."""
    filled = [[clean(cell) for cell in row if key(cell)] for row in rows[: limits.HEADER_ROWS]]
    return max(
        filled,
        key=lambda row: (len(row) > 1, sum(bool(role_of(x) or (len(x) < 30 and meaning_of(x).measures)) for x in row)),
        default=[],
    )
