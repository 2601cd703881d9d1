"""The meaning of labels: years, sexes and totals as people write them."""

import datetime
import re
from collections.abc import Collection
from functools import lru_cache
from typing import Any

from sensitivity.io.words.vocabulary import SEXES, clean, fold, key, lookup, pattern, words_of

SEX_OF = lookup("sex", *SEXES)
_LETTERS = {"f": "female", "w": "female", "m": "male", "h": "male", "t": "both", "b": "both"}
_TOTALS, _ALL_CAUSES = lookup("label", "total"), lookup("label", "all_causes")
_WHOLES, _RESIDENCES = {"t", *lookup("label", "total", "whole")}, lookup("label", "residence")
_BESIDE_RESIDENCE = lookup("label", "beside_residence")

MONTH = r"jan|feb|fev|mar|apr|avr|abr|ma[yig]|jun|jui|giu|jul|lug|aug|ago|aou|sep|set|o[ckut]t|nov|de[cz]|dic|ene|gen"
_DATE_PARTS = re.compile(rf"\d+(er|o|st|th|t)?|({MONTH})[a-z]*|\bde\b|[-/., :]")
_FOOTNOTE = re.compile(
    r"(?<=\S) ?(\((?![xXy])\w\)|\[(?![xX]\])(note )?\w{1,2}\]|⁽?[¹²³⁴-⁹]+⁾|[*†‡¹²³⁴]+|(?<= )\d\)|\\\d(,\d)*)$"
)
_LEADER = re.compile(r"(?<=\S) ?(?:[.…] ?){3,}$")
#: A code before its label, as SDMX writes them.
_CODED = re.compile(r"(?:(?:[A-Z\d_]{1,24}|Sex|Age \([^()]{1,40}\)): |[A-Z][A-Z\d_-]{0,23}:(?![/\\]))(?=\S)")
_EVERY_CODE = re.compile(r"(?i)(icd\W*(10|9)?)?\W*(A00\W+(R99\W+[UV]\d\d\W+)?([YZ][89]\d|U\d\d)|00[01]\W+E?999)\W*")
_AND = re.compile(r" ?[&+] ?| (?:and|und|et|y|e) ")
_YEAR = pattern("role", "year")


def code_of(text: str) -> str:
    """The code that stands before a label."""
    return found[0].rstrip(": ") if (found := _CODED.match(text)) else ""


def without_code(cell: Any) -> str:
    """A label, less a code before it and any dots or footnote's mark after it."""
    text = _LEADER.sub("", clean(cell))
    text = text if re.fullmatch(r"[A-Za-z]\([ijt]\)", text) else _FOOTNOTE.sub("", text)  # f(i) is a function
    return text[found.end() :] if (found := _CODED.match(text)) else text


def year_in_date(text: str) -> str:
    """The year of a date at its start, middle or end, such as 31.12.2021 or 1 January 2023; empty for other text."""
    if len(text) > 30 or _DATE_PARTS.sub("", fold(text)):
        return ""
    numbers = [int(number) for number in re.findall(r"\d+", text) if int(number)]
    days = sorted(number for number in numbers if number < 1000)
    is_named = bool(re.search(MONTH, fold(text)))
    is_counted = days in ([[1], [30], [31]] if is_named else [[1, 1], [1, 7], [6, 30], [12, 31]])
    return str(max(numbers)) if is_counted and len(numbers) == len(days) + 1 and max(numbers) < 10_000 else ""


@lru_cache(maxsize=8192, typed=True)
def year_of(cell: Any) -> str:
    """A year or period in one spelling, such as 1950, 1959+ or 1950-1955; empty for other text."""
    if isinstance(cell, datetime.date):
        return str(cell.year) if (cell.month, cell.day) in ((1, 1), (7, 1), (6, 30), (12, 31)) else ""
    found = re.fullmatch(
        rf"(?:[xy]|{_YEAR})?[ _]?"
        r"(\d{4})(?:\.[05])?(?: ?(?:[^\w ]|to|bis|a|_|[^\x00-\x7f]) ?(\d{4}|\d\d)|([-+]))?"
        r"(?: ?\(?[pre]\)?| \[yr\d{4}\]| \d| dhs)?",
        fold(without_code(cell)),
    )
    if not found:
        return year_in_date(without_code(cell))
    start, end, territory = found.groups()
    if end and len(end) == 2:
        end = str(int(start) + (int(end) - int(start)) % 100)
        if int(end) - int(start) > 50 and 1 <= int(end[2:]) <= 12:  # 2020-03 is a month
            return ""
    return f"{start}-{end}" if end and end != start else start + (territory or "")


def is_year(cell: Any) -> bool:
    """Whether a cell is a year that a table is likely to be for."""
    year = year_of(cell)
    return bool(year) and 1500 <= int(year[:4]) <= int(year[5:] or year[:4]) <= 2300


def sex_of(label: Any, beside: Collection[Any] = ()) -> str:
    """The sex that a whole label names. M is for men, unless it stands beside H for hombres or homens.

    Beside V it is not understood: they are mujer and varón, or man and vrouw.
    """
    if len(parts := re.split(r"\s*/\s*| - ", clean(label))) == 2 and min(map(len, parts)) > 2:  # two names for one
        return sex_of(parts[0]) * (sex_of(parts[0]) == sex_of(parts[1])) or SEX_OF.get(key(label), "")
    if {SEX_OF.get(word) for word in _AND.split(fold(clean(label)))} == {"female", "male"}:
        return "both"
    name = re.sub(r"^sex(?=\w{1,4}$)|^\d(?=\D)|(?<=\D\D)\d+$", "", key(without_code(label)))
    if name == "m" and (others := {"h", "v"} & set(map(key, beside))):
        return "female" * ("h" in others)
    if name in ("i", "z") and {"m", "w"} <= set(map(key, beside)):  # insgesamt, zusammen
        return "both"
    name = re.sub(r"^(sexo|sexe|sesso)|(?<=male)sex$|^f(?=female)|^m(?=male)", "", name)
    sign = {"♀": "female", "♂": "male"}.get(clean(label), "")
    return SEX_OF.get(name) or _LETTERS.get(name) or ("both" if name in _TOTALS else sign)


def is_every_code(code: str) -> bool:
    """Whether a range of the ICD is the whole of it."""
    return bool(_EVERY_CODE.fullmatch(code))


def is_residence(label: str) -> bool:
    """Whether a label is that of the urban or the rural part, and says little else."""
    words = [word for word in words_of(label) if word not in _BESIDE_RESIDENCE]
    return len(words) == 1 and words[0] in _RESIDENCES


def is_total(label: str) -> bool:
    """Whether a label stands for all the others in its column."""
    words = words_of(label := without_code(label))
    return key(label) in _WHOLES or (words[:1] == ["total"] and not label[5:6].isalpha())


@lru_cache(maxsize=4096)
def is_all_causes(label: str) -> bool:
    """Whether a label of a cause stands for all causes. "All other causes" and "Total cancers" do not."""
    if is_every_code(label) or re.match(r"A00-([YZ][89]\d|T98) [^\W\d]", label):
        return True
    label = re.sub(r"(?i)(?<=\w)\W+all ages\b", "", label)
    bare = re.sub(r"\bexcl[a-z.]* [A-Z]\d\d-[A-Z]\d\d$|\(.*?\)|\[.*?\]|\b[A-Z]\d\d\b|\b[IVX]+-[IVX]+\b|\d", "", label)
    words = [word for word in words_of(bare) if word != "total"]
    return key(bare) in _TOTALS or "".join(words) in _ALL_CAUSES or ("total" in fold(label) and words == ["deaths"])
