"""Numbers as people write them, and the marks that stand in their place."""

import datetime
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sensitivity.io.words.vocabulary import clean, phrases

DASHES = frozenset("-–—")
MISSING = frozenset({".", "..", "...", "....", ".....", "......", "…", ":", "?", "x", "/", "*", "**", "#n/a", "<na>"})
MISSING |= {"~", "^", "(x)", "[x]", "[z]", "[c]", "***", "--", "---"}
MISSING |= DASHES | {phrase.replace(" ", "") for phrase in phrases("label", "missing")}
#: Flags and footnote marks after a value, as in "1.6 p", "12.5 (Unreliable)", "120*" and "3.4E"; and its margin
#: or share, as in "1.6 (1.4-1.8)" and "1.6 ± 0.1".
_FLAG = re.compile(
    r"(?<=[\d:%])(?: (?!n?[a-zA-Z][xy]$)[a-zA-Z]{1,3}|[EFPRpr]| ?\([a-zA-Z ]{1,12}\)| ?\[[a-zA-Z\d]{1,2}\]"
    r"| ?[*†‡]+| \(?\d\)| [(\[]\d[\d.,]*%?(?: ?(?:[-–;,]|to) ?\d[\d.,]*%?)?[)\]]| ?± ?\d[\d.,]*"
    r"|(?<!\b10) ?⁽?[¹²³⁰⁴-⁹ᵃᵇᶜᵈᵉᵖʳ]+[⁾)]?)$"
)
_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?[%‰]?")
_PLAIN = re.compile(r"[0-9.e-]+")
_WRITTEN = {
    point: re.compile(
        rf"[-+]?(?=[.,]?\d)([1-9]\d{{0,2}}([{group}]\d{{2,3}})*[{group}]\d{{3}}|\d*)([{point}]\d*)?(e[-+]?\d+)?[%‰]?"
    )
    for point, group in (".,", ",.")
}


class Shown(float):
    """A workbook's number whose format shows it in another unit: `per` is 100 for per cent, 0.001 for thousands."""

    per = 100.0


class Broken(str):
    """A workbook's cell that holds an error, or a formula that was never calculated."""


def _digits(cell: str) -> str:
    """A number without its flags, or the spaces and apostrophes between its thousands."""
    text = _FLAG.sub("", clean(cell)).replace("−", "-").casefold()
    return re.sub(r"[ '’](?=\d{3}(?!\d))|(?<!\d) | (?!\d)", "", text)


def is_missing(cell: Any) -> bool:
    """Whether a cell is a mark for a missing value."""
    if not isinstance(cell, str) or cell[-1:].isdecimal():
        return False
    return isinstance(cell, Broken) or (len(cell) < 40 and _digits(cell) in MISSING)


def looks_numeric(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if not isinstance(cell, str):
        return not isinstance(cell, bool | datetime.date | datetime.time | datetime.timedelta)
    return len(cell) < 60 and bool(_NUMERIC.fullmatch(cell) or _NUMERIC.fullmatch(_digits(cell)))


def decimal_mark(cells: Iterable[Any], delimiter: str, counts: bool) -> tuple[str | None, str]:
    """The decimal mark that the cells show; or None, with a cell that could be read either way."""
    unclear, plain = "", 0
    for cell in cells:
        if not isinstance(cell, str) or not (cell.isdecimal() or looks_numeric(cell)):
            continue
        text = cell if cell.isdecimal() else _digits(cell)
        marks = [mark for mark in text if mark in ".,"]
        if not marks:
            plain += text != "0"
        elif re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", text):
            unclear = text
        else:
            return ({".": ",", ",": "."}[marks[0]] if len(marks) > 1 and len(set(marks)) == 1 else marks[-1]), ""
    if not unclear:
        return ".", ""
    if delimiter == "," and (counts or "." in unclear):
        return ".", ""
    if (
        counts or (delimiter == ";" and plain > 2 and "." in unclear)
    ) and plain:  # 1,234 among whole numbers is a thousand
        return ("." if "," in unclear else ","), ""
    return (".", "") if "." in unclear and not (counts and delimiter == ";") else (None, unclear)


def number_of(cell: Any, decimal: str) -> float:
    """A cell's number as it is written, or NaN if it has none."""
    if not isinstance(cell, str) or (decimal == "." and cell.replace(".", "", 1).isdecimal()):
        try:
            return math.nan if isinstance(cell, bool) else float(cell)
        except (TypeError, ValueError, OverflowError):
            return math.nan
    text = _digits(cell) if len(cell) < 400 else ""
    if not _WRITTEN[decimal].fullmatch(text):
        return math.nan
    return float(text.replace("," if decimal == "." else ".", "").replace(decimal, ".").rstrip("%‰"))


def numbers_of(cells: Sequence[Any], decimal: str) -> np.ndarray:
    """The numbers of many cells, which are usually plain."""
    with suppress(TypeError, ValueError):
        if decimal == "." and _PLAIN.fullmatch("".join(cells)):
            return np.array(cells, float)
    return np.array([number_of(cell, decimal) for cell in cells], float)


def in_brackets(cell: Any, decimal: str) -> float:
    """The number in a cell such as (4.2) or [4.2], by which surveys mark one that rests on few cases; or NaN."""
    found = isinstance(cell, str) and re.fullmatch(r"\((.+)\)|\[(.+)\]", clean(cell))
    return number_of(found[1] or found[2], decimal) if found else math.nan


def own_unit(cell: Any) -> float | None:
    """The unit that a cell of text carries, as in 2.5%."""
    return {"%": 100.0, "‰": 1000.0}.get(_digits(cell)[-1:]) if isinstance(cell, str) and not cell.isdecimal() else None
