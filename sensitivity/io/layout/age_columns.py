"""Two columns of ages in one table, held against each other row by row."""

from collections.abc import Sequence
from typing import Any

from sensitivity.core.errors import InputError
from sensitivity.core.messages import Message, Option
from sensitivity.io.words.ages import Age, age_of
from sensitivity.io.words.vocabulary import clean

#: The cells of two columns in each row.
Pairs = Sequence[tuple[Any, Any]]


def _ages(pairs: Pairs) -> list[tuple[Age, Age]]:
    return [(a, b) for x, y in pairs if isinstance(a := age_of(x), Age) and isinstance(b := age_of(y), Age)]


def are_unrelated(pairs: Pairs) -> bool:
    """Whether the columns disagree, and are not the single ages and the groups of the same rows."""
    if any([age_of(y) for _, y in pairs] == [Age(first + n) for n in range(len(pairs))] for first in (0, 1)):
        return False  # the second only numbers the groups
    ages = _ages(pairs)
    apart = [a.start > (b.end or b.start) or b.start > (a.end or a.start) for a, b in ages]
    return 2 * sum(apart) > len(apart) and 2 * len({b for _, b in ages}) > len({a for a, _ in ages})


def is_second_finer(pairs: Pairs) -> bool:
    """Whether the second column has several ages within the groups of the first."""
    ages = _ages(pairs)
    are_within = all(a.end and a.start - 1 <= b.start <= a.end for a, b in ages)  # R's cut() closes on the right
    return are_within and len({b for _, b in ages}) > len({a for a, _ in ages})


def check_same_ages(pairs: Pairs, first: str, second: str) -> None:
    """Columns that agree in nearly every row should in all: one has a slip."""
    ages = _ages(pairs)
    if sum(a.start == b.start for a, b in ages) <= 0.8 * len(ages):
        return
    for x, y in pairs:
        if any(abs(a.start - b.start) in (1, 2) and {a.form, b.form} == {"", "range"} for a, b in _ages([(x, y)])):
            problem = f"{first!r} is {clean(x)!r} where {second!r} is {clean(y)!r}. Say which has the ages with "
            choices = [Option("columns", {name: "age"}) for name in (second, first)]
            raise InputError(Message(problem, choices[0], " or ", choices[1], "."))
