"""Find the header among a sheet's rows, and say what each column holds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from sensitivity.core.errors import InputError
from sensitivity.io.cells import (
    DATE,
    SEX_OF,
    UNKNOWN_AGE,
    Age,
    age_of,
    clean,
    is_missing,
    key,
    looks_numeric,
    year_of,
)
from sensitivity.io.units import in_header
from sensitivity.io.vocabulary import AGELESS, DIMENSIONS, MEASURES, PUBLISHERS, SUBJECTS, UNKNOWN, Publisher, lookup

ROLE_OF, MEASURE_OF = lookup(DIMENSIONS), lookup(MEASURES)
RANK = {spelling: rank for rank, spelling in enumerate(ROLE_OF)}
UNIT = (
    r"[(\[, _]*(per[ _]?(1[\d,. _]*|thousand|mille|cent\b|woman|person|year)"
    r"|[‰%]|(in )?(thousands|millions)|'?000s?\)).*$"
)
#: Counts that are per so many persons are rates.
RATE_OF = {"deaths": "mx", "births": "asfr"}


class Values(NamedTuple):
    """A column of numbers, with whatever its header fixes about them."""

    at: int
    header: str
    measure: str = ""
    sex: str = ""
    year: str = ""
    age: Any = None
    per: float | None = None


@dataclass
class Block:
    """One table: the positions of its dimensions' columns, and its columns of numbers."""

    dimensions: dict[str, list[int]] = field(default_factory=dict)
    values: list[Values] = field(default_factory=list)
    span: range = range(0)

    @property
    def has_ages(self) -> bool:
        """Whether ages run down a column or along the header."""
        return "age" in self.dimensions or any(column.age is not None for column in self.values)


def _name(cell: Any) -> str:
    """A header's key. Eurostat writes GEO/TIME where places run down and years across."""
    text = clean(cell)
    return key(re.split(r"[/\\]", text)[0] if re.fullmatch(r"(?i)(geo|age|time)[/\\]\w+", text) else text)


def _measured(column: Values, measure: str) -> Values:
    per = column.per or (100.0 if re.search("(?i)%|per ?cent", column.header) and measure in ("mx", "qx") else None)
    return column._replace(measure=RATE_OF.get(measure, measure) if per and per > 1 else measure, per=per)


def _values(index: int, cell: Any, names: Sequence[str]) -> Values | None:
    text = clean(cell)
    bare = re.sub(UNIT, "", text, flags=re.IGNORECASE)
    bare = re.sub(r"(?i)(?<=\w)[(\[, _]+(births|deaths)$", "", bare) if re.search("(?i)rate|fr|x|ty", bare) else bare
    column, name = Values(index, text, per=in_header(text)), re.sub(r"^\d(?=[mqlaf]x$)", "", key(bare))
    # "Women" is a measure, and one letter may be anything, unless the other sex is beside it.
    paired = any({name, *names} >= pair > {name} for pair in ({"men", "women"}, {"m", "f"}))
    if name in MEASURE_OF and not paired:
        return _measured(column, MEASURE_OF[name])
    if ROLE_OF.get(name) == "value" or paired or (name in SEX_OF and len(name) > 1):
        return column._replace(sex=SEX_OF.get(name, ""))
    for word in ("female", "females", "male", "males", "both", "total", *re.findall(r"[_ .]([fm])$", bare.lower())):
        for rest in (name.removeprefix(word), name.removesuffix(word)):
            if rest in MEASURE_OF:
                return _measured(column._replace(sex=SEX_OF[word]), MEASURE_OF[rest])
    if year_of(cell):
        return Values(index, text, year=year_of(cell))
    if isinstance(age_of(cell), Age) or age_of(cell) in (UNKNOWN_AGE, DATE):
        return Values(index, text, age=cell)
    return None


def _tell_lx_apart(values: list[Values]) -> list[Values]:
    """lx and Lx differ only in case. Where that is lost, a life table has lx first."""
    named = [column for column in values if column.measure == "lx" and key(column.header).endswith("lx")]
    capitals = [column for column in named if "L" in column.header and not column.header.startswith("Number")]
    if len(named) == 2 and len(capitals) != 1 and named[0].sex == named[1].sex:
        capitals = named[1:]
    return [column._replace(measure="Lx") if column in capitals else column for column in values]


def _block(row: Sequence[Any], span: range) -> Block | None:
    block = Block(span=span)
    for index in sorted(span, key=lambda i: RANK.get(_name(row[i]), -1)):
        role = ROLE_OF.get(_name(row[index]), "value")
        if role != "value":
            block.dimensions.setdefault(role, []).append(index)
    taken = {index for indices in block.dimensions.values() for index in indices}
    names = [key(cell) for cell in row]
    found = [column for index in span if index not in taken and (column := _values(index, row[index], names))]
    across = [column for column in found if column.age is not None]
    if "age" not in block.dimensions and len(across) >= 3 and block.dimensions:
        block.values = across
    elif "age" in block.dimensions:
        block.values = _tell_lx_apart(
            [column for column in found if column.age is None and column.measure not in AGELESS]
        )
        # Beside named measures, "Total" is only a sum, unless it is split by sex.
        if any(column.measure for column in block.values):
            block.values = [column for column in block.values if column.measure]
    elif block.dimensions:
        block.values = [
            c for c in found if c.measure in AGELESS or c.year or (not c.measure and "indicator" in block.dimensions)
        ]
    return block if block.values else None


def renamed(row: Sequence[Any], columns: Mapping[str, str]) -> list[Any]:
    """A row with the user's names for columns replaced by their meanings, and misleading names blanked."""
    meanings = dict.fromkeys(publisher_of(row, []).ignored, "") | {key(name): x for name, x in columns.items()}
    cells = [columns.get(clean(cell), meanings.get(key(cell), cell)) for cell in row]
    # pandas and R number repeated names, as in mx.1.
    repeats = (re.fullmatch(r"(\D+)\.\d", cell) if isinstance(cell, str) else None for cell in cells)
    return [found[1] if found and found[1] in cells else cell for cell, found in zip(cells, repeats, strict=True)]


def blocks_of(row: Sequence[Any]) -> list[Block]:
    """The tables that a row is the header of: none, one, or several side by side."""
    names = [_name(cell) for cell in row]
    if not any(name in ROLE_OF for name in names):
        return []
    leading = next((name for name in names if ROLE_OF.get(name) == "age"), None)
    ages = [i for i, name in enumerate(names) if name == leading]
    starts = [0, *(age - ages[0] for age in ages[1:]), len(row)]
    return [block for start, end in pairwise(starts) if (block := _block(row, range(start, end)))]


class Header(NamedTuple):
    """A row that names a table's columns. `support` counts the rows of numbers under it."""

    support: int
    at: int
    cells: list[Any]
    blocks: list[Block]


def find_header(rows: Sequence[Sequence[Any]], columns: Mapping[str, str]) -> Header | None:
    """The header among the first rows. A title can use the same words, but has no numbers lined up under it."""
    candidates: list[Header] = []
    for at, row in enumerate(rows):
        if candidates and _fits(row, candidates[-1].blocks[0]):
            candidates[-1] = candidates[-1]._replace(support=candidates[-1].support + 1)
            continue
        cells = renamed(row, columns)
        repeated = candidates and list(map(key, cells)) == list(map(key, candidates[-1].cells))
        if not repeated and (blocks := blocks_of(cells)):
            candidates.append(Header(0, at, cells, blocks))
    return max(
        candidates, key=lambda each: (each.support, sum(len(block.values) for block in each.blocks)), default=None
    )


def take_subheader(row: Sequence[Any], blocks: Sequence[Block]) -> bool:
    """If the row under a header gives its columns' units or measures, record them."""
    texts = dict(enumerate(map(clean, row)))
    under = [texts.get(column.at, "") for block in blocks for column in block.values]
    ages = [texts.get(at, "") for block in blocks for at in block.dimensions.get("age", [])]
    if not ages or any(map(age_of, ages)) or any(map(looks_numeric, under)):
        return False
    if not any(in_header(text) or key(text) in MEASURE_OF or (text and is_missing(text)) for text in under):
        return False
    for block in blocks:
        block.values = [
            _measured(
                column._replace(per=column.per or in_header(text)), column.measure or MEASURE_OF.get(key(text), "")
            )
            for column in block.values
            for text in [texts.get(column.at, "")]
        ]
    return True


def take_sexes(row: Sequence[Any], blocks: Sequence[Block]) -> None:
    """If the row over a header spreads the sexes across a table's columns, record them."""
    for block in blocks:
        sexes = {at: SEX_OF[key(cell)] for at, cell in enumerate(row) if at in block.span and key(cell) in SEX_OF}
        if len(set(sexes.values())) > 1:
            block.values = [
                column._replace(
                    sex=column.sex or sexes[max((at for at in sexes if at <= column.at), default=min(sexes))]
                )
                for column in block.values
            ]


def unread(header: Sequence[Any], blocks: Sequence[Block]) -> list[str]:
    """The headers that speak of a measure but were not understood."""
    known = {column.at for block in blocks for column in block.values}
    known |= {at for block in blocks for indices in block.dimensions.values() for at in indices}
    telling = r"(?i)asfr|fert|birth|(?<![a-z])n?[mq]x|mort|death|pop|expos"
    return [clean(cell) for at, cell in enumerate(header) if at not in known and re.search(telling, clean(cell))]


def _fits(row: Sequence[Any], block: Block) -> bool:
    ages = [age_of(row[index]) for index in block.dimensions.get("age", [])[:1] if index < len(row)]
    cells = [row[column.at] for column in block.values if column.at < len(row)]
    return None not in ages and any(looks_numeric(cell) or is_missing(cell) for cell in cells)


def likeness(rows: Sequence[Sequence[Any]], columns: Mapping[str, str]) -> tuple[int, int]:
    """How much rows look like a table: by their header, or failing that by their numbers."""
    header = find_header(rows, columns)
    return -1 if header is None else header.support, sum(looks_numeric(cell) for row in rows for cell in row)


def publisher_of(header: Sequence[Any], titles: Sequence[str]) -> Publisher:
    """The publisher whose columns or title these are."""
    names, title = {_name(cell) for cell in header}, " ".join(titles).casefold()
    return next((each for each in PUBLISHERS if each.columns <= names or re.search(each.title, title)), UNKNOWN)


def subject_of(*texts: str) -> str:
    """The measure that the first telling title, indicator or file name speaks of."""
    for text in texts:
        for measure, pattern in SUBJECTS:
            if re.search(pattern, text.casefold()):
                return measure
    return ""


def sex_in(*texts: str) -> str:
    """The sex that titles name, if they agree. One that names several sexes, or rates per 1000 women, names none."""
    words = r"\b(females?|males?|(?<!\d )(?<!thousand )(?:wo)?men|both sexes|(?<=sex )total|(?<=\), )total)\b"
    named = [{SEX_OF[key(word)] for word in re.findall(words, text.casefold())} for text in texts]
    sexes = {sex for each in named if len(each) == 1 for sex in each}
    return sexes.pop() if len(sexes) == 1 else ""


def no_header(rows: Sequence[Sequence[Any]]) -> InputError:
    """The error for a file in which no header was found."""
    filled = [[clean(cell) for cell in row if clean(cell)] for row in rows]
    likeliest = max(
        filled, key=lambda row: (len(row) > 1, sum(_name(cell) in ROLE_OF | MEASURE_OF for cell in row)), default=[]
    )
    return InputError(
        "no header with an age column and a known measure (mx, qx, lx, Lx, deaths, exposure, population, asfr, "
        f"fertility, births) was found; the likeliest row is {', '.join(likeliest)[:120]!r}. "
        'Name the columns, or say what they are with columns={"its name": "mx"}.'
    )
