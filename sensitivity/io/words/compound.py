"""Names that hold an age among other things, such as "Males 0-4" or "Fertility rate, 15 to 19 years"."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from sensitivity.io import limits
from sensitivity.io.words.ages import Age, age_of, without_note
from sensitivity.io.words.labels import is_year
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.numbers import looks_numeric
from sensitivity.io.words.units import units_in
from sensitivity.io.words.vocabulary import clean, fold, pattern

_GAP = "[ _.]?"
_YEARS = rf"(?:{_GAP}{pattern('age', 'filler')})*"
_AGE = re.compile(
    rf"(?:(?:{pattern('age', 'under', 'up_to', 'above', 'over')}|[<>≤≥]=?){_GAP})?(?<!\d)\d{{1,3}}(?!\d)"
    rf"(?:{_YEARS}{_GAP}(?:{pattern('age', 'to', 'to_under')}|[-–—_.]){_GAP}\d{{1,3}}(?!\d))?"
    rf"(?:{_YEARS}{_GAP}(?:\+|(?<=\d)p\b|{pattern('age', 'over', 'up_to')}))?{_YEARS}"
)


class Compound(NamedTuple):
    """An age label, and what else its name says."""

    age: str
    rest: str

    @property
    def is_telling(self) -> bool:
        """Whether the rest names a measure or a sex."""
        return bool(meaning_of(self.rest).measures or meaning_of(self.rest).sexes)


@lru_cache(maxsize=8192)
def _split(text: str) -> Compound | None:
    folded = "".join(fold(letter)[:1] or " " for letter in text)
    for unit in units_in(folded):
        folded = folded[: unit.start] + " " * (unit.end - unit.start) + folded[unit.end :]
    if len(found := list(_AGE.finditer(folded))) != 1:
        return None
    start, end = found[0].span()
    age = re.sub(r"(?<=\d)\.(?=\d)", "-", text[start:end]).replace(".", " ")  # R turns other signs into dots
    return Compound(age, f"{text[:start]} {text[end:]}".strip(" _.,:;-")) if isinstance(age_of(age), Age) else None


def compound_of(cell: Any) -> Compound | None:
    """The one age that a name holds, if it is more than an age label."""
    if not isinstance(cell, str) or len(cell) > 2 * limits.LABEL_CHARACTERS or is_year(cell):
        return None
    is_name = any(map(str.isalpha, cell)) and not looks_numeric(cell)
    if not is_name or (isinstance(age := age_of(cell), Age) and age.start > 0 and age.end != math.inf):
        return None
    parts = _split(without_note(clean(cell)))
    return parts if parts and (not isinstance(age, Age) or meaning_of(parts.rest).sexes) else None  # "Males under 5"


def compounds_in(cells: Iterable[Any]) -> dict[str, Compound]:
    """Of some names, those that differ from two or more others in their age alone."""
    found = {clean(cell): parts for cell in cells if (parts := compound_of(cell))}
    counts = Counter(meaning_of(parts.rest) for parts in found.values())
    return {name: parts for name, parts in found.items() if counts[meaning_of(parts.rest)] > 2}
