"""Which of a table's columns of numbers are read, and as what, in the light of its titles."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from sensitivity.io.layout.body import cell_at
from sensitivity.io.layout.columns import Block
from sensitivity.io.layout.find import Layout
from sensitivity.io.layout.values import NOT_A_MEASURE, Values
from sensitivity.io.options import is_middle
from sensitivity.io.words.labels import is_total
from sensitivity.io.words.names import RATE_OF
from sensitivity.io.words.numbers import looks_numeric
from sensitivity.io.words.places import answers
from sensitivity.io.words.times import DECEMBER
from sensitivity.io.words.vocabulary import AGELESS, BY_CAUSE, EVENTS, FERTILITY, PEOPLE, RATES, SHARE, SURVIVAL, clean

_SHARE = re.compile(r"(?i)prop|share|frac")
#: The columns that a multiple-decrement table derives for its cause, such as nqxi.
_OF_ONE_CAUSE = re.compile(r"n?[qlpLTe]_?x[_^]?-?i|ndx[_^]?i")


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
    texts = [text for text in layout.heading.spanned[column.at] if text]
    if "percent" in column.kinds or any(map(_SHARE.match, texts)):
        measure = SHARE
    elif measure == "dx":
        measure = "deaths"
    per = column.per or next((x.per for x in block.values if x.measure == measure and not x.qualifier), None)
    is_under_shares = len(texts) > 1 and _SHARE.match(texts[0]) and not column.sex
    name = column.cause or (texts[-1] if is_under_shares else column.qualifier or column.header)
    return replace(column, measure=measure, cause=name, qualifier="", per=per)


def _with_their_periods(columns: list[Values]) -> list[Values]:
    """A population of 2019 or no date goes with the deaths of 2018-2020. Undated deaths lie between two counts."""
    counted = sorted((x.year, x.day) for x in columns if x.day and x.year.isdecimal() and x.measure in PEOPLE)
    if (
        len(ends := list(dict.fromkeys(counted))) == 2
        and ends[0][1] == ends[1][1]
        and int(ends[1][0]) - int(ends[0][0]) == 1
    ):
        between = ends[ends[0][1] == DECEMBER][0]
        columns = [replace(x, year=x.year or between) if x.measure in EVENTS else x for x in columns]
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
    rate, groups = RATE_OF[measures.pop()], {"", *(x.qualifier for x in columns if x.measure)}
    return [
        replace(x, measure=rate) if "rate" in x.kinds and not x.measure and x.qualifier in groups else x
        for x in columns
    ]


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


def _with_their_causes(
    layout: Layout, block: Block, columns: list[Values], subject: str, by_cause: bool
) -> list[Values]:
    """Where causes are asked for, or one column is named as one, the further words of each column are its cause."""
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
    return columns


def _understood(columns: list[Values], subject: str, has_indicators: bool) -> list[Values]:
    """The columns whose headers are known, less those that only restate their neighbours."""
    measures = {column.measure for column in columns}
    # Beside named measures, "Total" is only a sum and "Rate" one of theirs.
    enough = measures & {*SURVIVAL, *FERTILITY, *EVENTS, "born"} or subject in measures - {""}
    idle = {NOT_A_MEASURE, *AGELESS} - ({"tfr"} if "pattern" in measures else set())
    known = [x for x in columns if x.is_known and x.measure not in idle and (x.measure or x.stated or not enough)]
    if len(measures - {"", NOT_A_MEASURE}) and not subject and not has_indicators:
        known = [x for x in known if x.measure or x.stated or x.kinds & {"rate", "value"}]
    has_numbers = any("percent" not in x.kinds and (not x.measure or x.measure in PEOPLE) for x in known)
    if has_numbers:  # the per cent are their shares
        known = [x for x in known if x.measure or x.stated or "percent" not in x.kinds]
    if known and not any(x.measure or x.sex in ("female", "male") for x in known):  # "Unisex" does not lead the sexes
        sexed = [x for x in columns if not x.measure and x.sex in ("female", "male")]
        known += [x for x in sexed if any(y.sex != x.sex and y.qualifier == x.qualifier for y in sexed)]
    return known


def _prefer_stated(block: Block) -> None:
    """The column that the user names leads another of the same measure."""
    said = {(x.measure, x.sex, x.year, x.place, x.cause) for x in block.values if x.stated and x.measure}
    rivals = [
        x
        for x in block.values
        if not (x.stated or x.qualifier) and (x.measure, x.sex, x.year, x.place, x.cause) in said
    ]
    block.values, block.unread = [x for x in block.values if x not in rivals], block.unread + rivals


def _name_twins(block: Block) -> None:
    """Columns that mean the same are told apart by their headers, or else by their positions."""
    alike = [replace(column, at=0, header="", symbol="", per=None, kinds=frozenset()) for column in block.values]
    for at, column in enumerate(block.values):
        if column.age is None and alike.count(alike[at]) > 1:
            has_twin = sum(other.header == column.header for other in block.values) > 1
            # The plain name leads "5 x ASFR", though not pandas' "ASFR.1"; so do the WHO's unrounded values.
            is_plain = column.header.casefold() in (column.measure, "factvaluenumeric") and not any(
                "." in x.header for x in block.values
            )
            own = f"#{column.at + 1}" if has_twin else column.header * (not is_plain)
            block.values[at] = replace(column, qualifier=own)


def settle_values(layout: Layout, block: Block, subject: str, by_cause: bool, places: Sequence[str]) -> None:
    """Decide which columns of numbers are read, now that the titles have given their `subject`."""
    columns = [column for column in block.values if not counts_rows(layout, column) or column.stated]
    if not layout.has_ages:
        unnamed = "indicator" in block.roles or subject in AGELESS
        block.values = [x for x in columns if x.measure in AGELESS or (unnamed and not x.measure and x.is_known)]
        return
    block.unread += [x for x in columns if x.age is None and layout.body.across]
    columns = _with_their_periods([x for x in columns if x.age is not None or not layout.body.across])
    columns = _with_their_causes(layout, block, columns, subject, by_cause)
    events = next((x for x, rate in RATE_OF.items() if subject in (x, rate)), "")
    if (events or ("cause" in block.roles and not subject)) and "indicator" not in block.roles:
        columns = _numbers_and_rates(columns, events or "deaths")
    if "cause" in block.roles and not any(x.measure in BY_CAUSE for x in columns):  # what is counted by cause
        columns = [replace(x, measure="deaths") if x.measure == "count" and not x.stated else x for x in columns]
    columns = _with_their_rates(_with_their_places(_with_everyone(columns, subject), places))
    known = _understood(columns, subject, "indicator" in block.roles)
    others = [column for column in columns if not column.measure]
    numbers = [column for column in others if "percent" not in column.kinds]
    if (
        numbers
        and subject in ("", *PEOPLE)
        and all("percent" in x.kinds and not (x.measure or x.stated) for x in known)
    ):
        known = []  # shares of numbers whose name is not known
    block.values = known or numbers or others
    block.unread += [column for column in columns if column not in block.values]
    if not layout.body.across:
        _prefer_stated(block)
    _name_twins(block)
