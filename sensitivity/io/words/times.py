"""What a text says of time: the day of a count, and the span that events or a probability cover."""

import re
from functools import lru_cache

from sensitivity.io.words.ages import YEARS_IN
from sensitivity.io.words.labels import year_of
from sensitivity.io.words.names import meaning_of, roles_in
from sensitivity.io.words.vocabulary import fold, pattern

#: The days on which a population may be counted, other than the middle of the year.
JANUARY, DECEMBER = "1 January", "31 December"
_DAYS = {
    JANUARY: re.compile(rf"{pattern('label', 'year_start')}|(?<!\d)0?1[-/.]0?1[-/.]\d{{4}}|\d{{4}}-01-01"),
    DECEMBER: re.compile(rf"{pattern('label', 'year_end')}|(?<!\d)(31[-/.]12|12[-/.]31)(?!\d)"),
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})(?:[a-z]{{0,3}}(?:ber|ary)|ch|il|e|y|ust)?"
_FROM_TO = re.compile(rf"\b({_MONTH})(?: (\d{{4}}))? ?(?:to|through|[-–]) ?({_MONTH})\b(?: (\d{{4}}))?")
_PARTS_OF_YEAR = {
    re.compile(r"\d{4}\W?[qt][1-4]\b|\bq[1-4]\W?\d{4}|\b(first|second|third|fourth|last) quarter"): 3,
    re.compile(r"\d{4}\W?[hs][12]\b|\b(first|second) half"): 6,
    re.compile(r"\d{4}\W?m\d\d\b"): 1,
}
_SOME_YEARS = re.compile(r"(?i)(?<![\d-])(?:([2-9]|10)[ ._-]*(?:years?|yrs?)|(\d\d?)[ ._-]*months)(?![a-z])")
_NUMBERS = {"one": 1, "a": 1, "five": 5, "ten": 10}
_WITHIN = re.compile(rf"\b(?:within|next) (\d+|{'|'.join(_NUMBERS)}) years?\b|\b(one|five|ten)[ -]year (?:prob|risk)")
#: How many of each unit of time a year has.
_IN_A_YEAR = {re.compile(pattern("age", name)): 1 / years for name, years in YEARS_IN.items()}


@lru_cache(maxsize=4096)
def day_in(text: str) -> str:
    """JANUARY or DECEMBER, if a text names that day."""
    found = [day for day, words in _DAYS.items() if words.search(fold(text[:500]))]
    return found[0] if len(found) == 1 else ""


def months_in(text: str) -> int:
    """The months of a part of a year, such as "January to June" or 2020-Q1; 0 for a whole one, or none."""
    if found := _FROM_TO.search(text := fold(text[:500])):
        first, last = (_MONTHS.index(found[at][:3]) for at in (1, 3))
        is_long = found[2] and found[4] and 12 * (int(found[4]) - int(found[2])) + last - first > 11
        return 0 if is_long else (last - first + 1) % 12
    if re.fullmatch(r"\d{4}-\d\d", text) and not year_of(text):
        return 1
    return next((months for words, months in _PARTS_OF_YEAR.items() if words.search(text)), 0)


def period_in(text: str) -> str:
    """The period of several years that a text names, such as 2018-2020; empty if there is none."""
    label = meaning_of(text).year
    return label if label[5:].isdecimal() else ""


def years_named(header: str) -> float:
    """The number of years in a header such as "Deaths (3 years)"; 0 if it names none."""
    if not (found := _SOME_YEARS.search(header)) or "age" in roles_in(header):
        return 0
    return int(found[1]) if found[1] else int(found[2]) / 12


def years_of_risk(text: str) -> int:
    """The years that a probability covers, as in "within 10 years"; 0 if they are not stated."""
    number = (found[1] or found[2]) if (found := _WITHIN.search(fold(text[:500]))) else "0"
    return _NUMBERS.get(number) or int(number)


def in_a_year(text: str) -> float:
    """How many of the unit of time that a name such as person-months has make a year."""
    return next((size for words, size in _IN_A_YEAR.items() if words.search(fold(text[:200]))), 1)
