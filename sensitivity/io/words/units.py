"""The units that a text states: rates per so many, per cent, and counts in thousands or the like."""

import re
from typing import NamedTuple

from sensitivity.io.words.vocabulary import key, lookup, pattern

_NUMBERS = ("100", "1000", "100000", "1000000")
_SIZES = {name: float(size) for name, size in lookup("unit", *_NUMBERS).items()}
_PLURALS = {"hundreds": 1e-2, "thousands": 1e-3, "ten_thousands": 1e-4, "lakhs": 1e-5, "millions": 1e-6, "crores": 1e-7}
_SCALES = {name: _PLURALS[plural] for name, plural in lookup("unit", *_PLURALS).items()}
_SIZE, _OF = pattern("unit", *_NUMBERS), pattern("unit", "of")
_DIGITS = r"1(?:[,. _'’]?0){0,6}(?![,./]?\d)"
_AMOUNT = rf"(?P<size>(?:10\^\d|{_DIGITS}|{_SIZE})(?:[ _-]?{_SIZE})?)"
_TIMES = rf"(?P<times>(?<![^\W_])x|[×*])(?= ?(?:1\W?00|10\^|{_SIZE}))"
_PER = re.compile(
    rf"(?:(?:{pattern('unit', 'per')}|(?<!\d)/(?= ?1\W?0\W?0)|{_TIMES})"
    rf"[ _]?{_AMOUNT}|(?P<mille>‰|{pattern('unit', 'per_mille')})"
    rf"|{pattern('unit', 'per')}(?=[ _]{_OF}))(?P<of>[ _]*{_OF})?"
)
_SCALE = re.compile(
    rf"(?P<word>{pattern('unit', *_PLURALS)})|\((?:in )?[$£€]?['’]?000'?s?\)|(?<!\d)['’]000s?\b"
    r"|(?<!\d)(?<!\d[,. ])000s\b|(?<=[a-z]_)1000s\b|(?<=pop_)k\b|(?<=population_)k\b"
)
_ALONE = re.compile(
    rf"(?:(?P<said>(?<!\d ){pattern('unit', 'in')}[ _]|{pattern('role', 'unit')}\W{{1,3}})"
    r"|(?P<bracket>[(\[] ?)|^|(?<=\D[,;:])|(?<=[,;:–—-] )|(?<=[a-z] )(?=1[\d,. ]+s\b))"
    rf"{_AMOUNT}(?P<plural>['’]?s\b)?(?P<of>(?: of)? ?(?:{_OF}|{pattern('measure', 'deaths')}))?"
    r"(?P<end> ?(?:[)\],;]|\.?$))?"
)
_OF_RATES = re.compile(pattern("measure", "mx", "qx", "px", "asfr", "mortality", "fertility", "rate") + r"|\bn?[mq]x\b")
_OF_PEOPLE = re.compile(pattern("measure", "population"))
_OF_EVENTS = re.compile(pattern("measure", "deaths", "births"))
PERCENT = re.compile(rf"(?<!\d)(?<!\d )(?:%|{pattern('unit', 'percent')}(?![ _]?(?:asfr|age)))")


class Factor(float):
    """The unit of "x 1000", as it is for counts: 0.001. Rates that are so marked are per 1000."""


def for_rates(size: float) -> float:
    """A unit as it applies to rates."""
    return float(round(1 / size)) if isinstance(size, Factor) else size


class Unit(NamedTuple):
    """What to divide by, 1000 for rates per 1000 and 0.001 for counts in thousands, and where a text says so."""

    size: float
    start: int
    end: int


def _size(text: str) -> float:
    size = 1.0
    for part in re.findall(rf"10\^\d|{_DIGITS}|[^\W\d_]+", text):
        size *= 10.0 ** int(part[3]) if "^" in part else _SIZES.get(part) or float(re.sub(r"\D", "", part))
    return size


def _per(found: re.Match[str], before: str) -> float:
    size = 1e3 if found["mille"] else _size(found["size"] or "")
    is_rate = not found["times"] or _OF_RATES.search(before) or (found["of"] and _OF_EVENTS.search(before))
    return size if is_rate else Factor(1 / size)


def _is_scale(found: re.Match[str]) -> bool:
    """Whether a round number is the unit of counts, as in "(1000)", and not a radix or a part of a sentence."""
    size, is_word = _size(found["size"]), found["size"].isalpha() and len(found["size"]) > 3
    if found["plural"] or (found["said"] and (size == 1000 or found["end"] is not None)):
        return size >= 100
    is_usual = size in (1e3, 1e4, 1e6) or (size == 1e5 and bool(_OF_PEOPLE.match(found.string)))
    return found["end"] is not None and is_usual and bool(found["bracket"] or found["of"] or is_word)


def units_in(folded: str) -> list[Unit]:
    """The units that a folded text states, in order."""
    units: list[Unit] = []
    for found in _PER.finditer(folded):
        units.append(Unit(_per(found, folded[units[-1].end if units else 0 : found.start()]), *found.span()))
    units = [unit for unit in units if unit.size != 10]  # "per 10 years of age" is no unit
    others = [Unit(_SCALES[key(x["word"])] if x["word"] else 1e-3, *x.span()) for x in _SCALE.finditer(folded)]
    others += [
        Unit(1 / _size(x["size"]), x.start(), x.end("size") + len(x["plural"] or ""))
        for x in _ALONE.finditer(folded)
        if _is_scale(x)
    ]
    others += [Unit(100.0, *x.span()) for x in PERCENT.finditer(folded)]
    for other in others:
        if not any(unit.start < other.end and other.start < unit.end for unit in units):
            units.append(other)
    return sorted(units, key=lambda unit: unit.start)
