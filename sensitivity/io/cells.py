"""The meaning of single cells: ages, years, places and numbers as people write them."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from sensitivity.io import limits
from sensitivity.io.vocabulary import COUNTRIES, MISSING, SEXES, lookup

SEX_OF = lookup(SEXES)


def clean(cell: Any) -> str:
    """A cell as plain text."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = " ".join(unicodedata.normalize("NFC", str(cell)).replace("\u200b", "").replace("\ufeff", "").split())
    return re.sub(r'^=?"(.*)"$|^\'(.*)$', lambda found: (found[1] or found[2] or "").strip(), text)


def key(cell: Any) -> str:
    """A name without case, accents or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", clean(cell)).casefold()))


_COUNTRY_OF = {key(name): key(code) for code, names in COUNTRIES.items() for name in (code, *names.split("/"))}


@lru_cache(maxsize=8192)
def place_key(name: Any) -> str:
    """One key for all the names and codes of a place."""
    return _COUNTRY_OF.get(key(name), key(name))


def country_in(title: str) -> str:
    """The country that a title names between commas, if it is a known one."""
    return next(
        (clean(part) for part in re.split(r"[,\t]", title) if len(key(part)) > 2 and key(part) in _COUNTRY_OF), ""
    )


class Age(NamedTuple):
    """An age label. `end` is None if only the start was written; `start` is NaN for 'the open group'."""

    start: float
    end: float | None = None


TOTAL, UNKNOWN_AGE, DATE = "total", "unknown", "date"
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_MONTH = r"jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_DATE = re.compile(
    rf"\d+[-/. ]+({_MONTH})\w*\.?([-/. ]+\d+)?|({_MONTH})\w*[-/. ]+\d+|\d+[-/.]\d+[-/.]\d+( .*)?|\d+/\d+"
)


@lru_cache(maxsize=8192)
def age_of(cell: Any) -> Age | str | None:
    """An age label; or TOTAL, UNKNOWN_AGE or DATE; or None for other text."""
    text = clean(cell).casefold()
    if isinstance(cell, datetime.date) or _DATE.fullmatch(text):
        return DATE
    if re.match(r"(grand |sub)?totals?\b|all( ages)?$|sum\b|tot$|tfr\b", text):
        return TOTAL
    if re.match(r"unk|not stated", text):
        return UNKNOWN_AGE
    if re.match(r"open|y_open", text):
        return Age(math.nan, math.inf)
    text = re.sub(r"^(aged?|from) ?|^y_?(?=[\dlg])| ?(years?( old| of age)?|yrs?|y)\b", "", text).strip()
    patterns = {
        rf"(?:<|under|less than|lt) ?{_NUMBER}": lambda end: Age(0.0, end),
        rf"{_NUMBER} ?(?:\+|plus|(?:and|or|&) (?:over|older|above|more|up))": lambda start: Age(start, math.inf),
        rf"(?:>=|≥|ge) ?{_NUMBER}": lambda start: Age(start, math.inf),
        rf"\[{_NUMBER}[,;] ?{_NUMBER}\)": Age,
        rf"\[{_NUMBER}[,;] ?inf[)\]]": lambda start: Age(start, math.inf),
        # Any one non-ASCII character counts as a dash, as code pages disagree on dashes.
        rf"{_NUMBER} ?(?:-+|to|_|[^\x00-\x7f]) ?{_NUMBER}": lambda start, last: Age(start, last + 1),
        rf"{_NUMBER}(?:-| (?:and|or) (?:under|less))?": Age,
    }
    for pattern, make in patterns.items():
        if found := re.fullmatch(pattern, text):
            age = make(*(float(number.replace(",", ".")) for number in found.groups()))  # type: ignore[operator]
            return DATE if age.start > limits.OLDEST_AGE else age
    return None


@lru_cache(maxsize=8192)
def year_of(cell: Any) -> str:
    """A year or period in one spelling, such as 1950, 1959+ or 1950-1955; empty for other text."""
    found = re.fullmatch(
        r"x?(\d{4})(?:\.0)?(?: ?(?:[^\w ]|to|_|[^\x00-\x7f]) ?(\d{4}|\d\d)|([-+]))?", clean(cell).casefold()
    )
    if not found:
        return ""
    start, end, territory = found.groups()
    if end and len(end) == 2:
        end = str(int(start) + (int(end) - int(start)) % 100)
    return f"{start}-{end}" if end and end != start else start + (territory or "")


def _digits(cell: str) -> str:
    """A number without spaces, apostrophes or Eurostat's flag letters."""
    return re.sub(r"(?<=[\d:]) [a-z]{1,3}$|[ '’]", "", clean(cell)).replace("−", "-")


def is_missing(cell: Any) -> bool:
    """Whether a cell is a mark for a missing value."""
    return isinstance(cell, str) and _digits(cell).casefold() in MISSING


def looks_numeric(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return bool(re.fullmatch(r"[-+]?[\d.,]*\d[\d.,]*(e[-+]?\d+)?%?", _digits(str(cell)).casefold()))


def decimal_mark(cells: Iterable[Any], delimiter: str, counts: bool) -> tuple[str | None, str]:
    """The decimal mark that the cells show; or None, with a cell that could be read either way."""
    unclear, plain = "", False
    for text in (_digits(cell) for cell in cells if isinstance(cell, str) and looks_numeric(cell)):
        marks = re.findall(r"[.,]", text)
        if re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", text):
            unclear = text
        elif marks:
            return ({".": ",", ",": "."}[marks[0]] if len(marks) > 1 and len(set(marks)) == 1 else marks[-1]), ""
        else:
            plain |= text != "0"
    if not unclear or delimiter == ",":
        return ".", ""
    if counts and plain:  # 1,234 among whole numbers is a thousand
        return ("." if "," in unclear else ","), ""
    return (".", "") if "." in unclear and not (counts and delimiter == ";") else (None, unclear)


def number_of(cell: Any, decimal: str) -> float | None:
    """A cell's number, NaN if it is blank or marked missing, or None if it is neither."""
    if isinstance(cell, bool | datetime.date):
        return None
    if not isinstance(cell, str) or (decimal == "." and cell.replace(".", "", 1).isdecimal()):
        try:
            return float(cell)
        except (TypeError, ValueError):
            return None
    text = _digits(cell).casefold()
    if not text or text in MISSING:
        return math.nan
    point, group = (re.escape(mark) for mark in ((".", ",") if decimal == "." else (",", ".")))
    if not re.fullmatch(
        rf"[-+]?(?=\D?\d)([1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}}|\d*)({point}\d*)?(e[-+]?\d+)?%?", text
    ):
        return None
    return float(re.sub(group, "", text).replace(decimal, ".").rstrip("%")) / (100 if text.endswith("%") else 1)
