"""Tables in which each age heads a section of rows, such as those of its causes of death."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sensitivity.io.layout.body import is_age, is_figure
from sensitivity.io.sources.sheet import Row
from sensitivity.io.words.ages import TOTAL, UNKNOWN_AGE, age_of
from sensitivity.io.words.labels import sex_of
from sensitivity.io.words.names import meaning_of, role_of, roles_in
from sensitivity.io.words.numbers import looks_numeric
from sensitivity.io.words.vocabulary import clean

FEWEST = 3


def _heading(row: Row) -> Any:
    """The label of a row that holds an age group, and at most its numbers. A "Total" with numbers is a cause."""
    label, *others = [cell for cell in row if cell != ""] or [""]
    is_special = age_of(label) in (TOTAL, UNKNOWN_AGE) and (not others or "age" in roles_in(clean(label)))
    return label if (is_age(label) or is_special) and all(map(is_figure, others)) else None


def _names_sex(label: str) -> bool:
    return bool({sex_of(label), meaning_of(label).sex} & {"female", "male"})


def _is_named_row(row: Row) -> bool:
    """Whether a row has numbers after a name that is no age. Sexes under their ages are read elsewhere."""
    filled = [cell for cell in row if cell != ""]
    is_named = not (looks_numeric(filled[0]) or is_age(filled[0]) or _names_sex(clean(filled[0])))
    return len(filled) > 1 and is_named and looks_numeric(filled[1])


def heads_by_age(rows: Sequence[Row]) -> bool:
    """Whether several ages each stand above rows that are named by something else."""
    filled = [row for row in rows if row.count("") < len(row)]
    heads = [at for at, row in enumerate(filled[:-1]) if _heading(row) is not None]
    ages = {age_of(_heading(filled[at])) for at in heads}
    return len(ages) >= FEWEST and heads[0] > 0 and all(_is_named_row(filled[at + 1]) for at in heads)


def _less_ages(header: Row) -> Row:
    return ["" if role_of(cell) == "age" else cell for cell in header]


def with_age_column(rows: Iterable[tuple[int, Row]], width: int) -> Iterator[tuple[int, Row]]:
    """The same rows with their ages in a last column, so that every cell keeps its address."""

    def ending(row: Row, cell: Any) -> Row:
        return [*row[:width], *[""] * (width - len(row)), cell, *row[width:]]

    above: list[tuple[int, Row]] = []
    age = None
    for number, row in rows:
        if (label := _heading(row)) is not None:
            names = [at for at, (_, each) in enumerate(above) if len(each) - each.count("") > 1][-1:]
            yield from (
                (n, ending(_less_ages(each), "Age") if at in names else each) for at, (n, each) in enumerate(above)
            )
            above, age = [], label
            if len(row) - row.count("") > 1:
                yield number, ending(["Total" if at == row.index(label) else x for at, x in enumerate(row)], age)
        elif age is None:
            above.append((number, row))
        else:
            yield number, ending(row, age) if len(row) - row.count("") > 1 else row
