"""Age labels as people write them."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

from sensitivity.core.age_labels import age_in
from sensitivity.io import limits
from sensitivity.io.words.labels import MONTH, without_code
from sensitivity.io.words.vocabulary import clean, fold, pattern, phrases, words_of


class Age(NamedTuple):
    """An age label. `end` is None if only the start was written; `start` is NaN for 'the open group'."""

    start: float
    end: float | None = None
    #: "range" for 5-9, which may or may not include its upper age; "under" for a group with no stated start;
    #: "short" for one that was in days, weeks or months.
    form: str = ""


TOTAL, UNKNOWN_AGE, DATE, NO_GROUP = "total", "unknown", "date", "ignore"
_DATE = re.compile(rf"\d+[-/. ]+({MONTH})\w*\.?([-/. ]+\d+)?|({MONTH})\w*[-/. ]+\d+|\d+[-/.]\d+[-/.]\d+( .*)?|\d+/\d+")
_MONTHS_OF_GROUPS = {1: "jan|ene|gen", 4: "a[pvb]r", 5: "ma[yig]", 9: "se[pt]", 10: "o[ckut]t"}
YEARS_IN = {"day": 1 / 365.25, "week": 7 / 365.25, "month": 1 / 12}
_PARTS_OF_INFANCY = {"birth": 0.0, "late_neonatal": 7 / 365.25, "post_neonatal": 28 / 365.25}
_AGE = {name: pattern("age", name) for name in set(phrases("age").values())}
_AGE_WORDS = {word for phrase in phrases("age") for word in words_of(phrase)}
SHORT_UNITS = frozenset(map(fold, phrases("age", "month", "week", "day", "hour")))
_SUMMARY = pattern("label", "summary")
_BEFORE_NOTE = re.compile(rf"(\d {_AGE['filler']}( {_AGE['over']})?|{pattern('measure', 'tfr')}|{_SUMMARY})$")
_SPECIAL = {
    rf"^(_t$|(age\w*_)?{pattern('label', 'total')}(?!.*\d(?!\d*%)))|^tfr\b|{pattern('measure', 'tfr')}|all ages": TOTAL,
    rf"{pattern('label', 'unknown')}[\d ]*$": UNKNOWN_AGE,
    rf"^{_SUMMARY}": NO_GROUP,
    rf"^{_AGE['open']}": Age(math.nan, math.inf),
    rf"^{_AGE['infant']}$": Age(0.0, 1.0),
    **{rf"^{_AGE[name]}$": Age(start) for name, start in _PARTS_OF_INFANCY.items()},
}
#: What people write around an age, and their own signs for a range.
_ORNAMENTS = [
    (re.compile(ornament), plain)
    for ornament, plain in (
        (r" ?& ?", " and "),
        (r"^age [a-z ]{1,30}, ", ""),  # "Age at time of death, 1 to 4 years"
        (r"(?<=\d)\+ thru (?=\d)", "-<"),  # R's tcut()
        (r"^agegroup_(?=[a-z])(age)?|^age(?=lt\d)", ""),  # the WHO's name of the dimension
        (r"^total\W+(\d+ ?- ?\d+[a-z ]*)\)?$", r"\1"),  # it sums up narrower groups
        (r"^(?:bis|to) (?=\d+ [a-z]+$)", "<="),
        (r"^y_?un(\d+)$", r"<=\1"),  # ISTAT's "until"
        (r"^y(ge|lt)_(?=\d)", r"y_\1"),
        (r"^(?:\w{1,2}[.)]|\d\d -) (?=\d+ ?[-+]|0$|<|under)", ""),  # a number that keeps the groups in order
        (r"^\[(\d+(?:-\d+|\+)?|[a-z ]+)\]$", r"\1"),
        (r"(?<=\d) \(((?:and|or) \w+)\)$", r" \1"),
        (r"(?<=[\d+]) ?\(open[^\d()]*\)$|(?<=^0) \((under|<) ?1\D*\)$|(?<=[a-z])\.(?= |$)", ""),
        (r"(?<=\d)(?: ?(?:-|to) ?\d+ ?\+| ?- ?\+|-w)$", "+"),
        (r"(?<=\d)(?:–|\.\.?)$", ""),
        (r"(?:(?<=and over)|(?<=and older)) ?\d$", ""),  # a footnote's number
        (r"(?<=\d)-(?=[a-z]| [a-z])", " "),
        (r"^(\d*[05])[/:](\d*[49])(?![\d/:])|^(1)[/:](4)(?![\d/:])", r"\1\3-\2\4"),
        (r"(?<=\d) ?(?:\.{2,3}|_to_| [ye] ) ?(?=\d)", "-"),
        (r"(?<=\d) ?(?:\|-+|(?:to ?|≤ ?x ?)?<|- (?:u|unter)) ?(?=\d)", "-<"),
    )
]
#: Words are rewritten as the notations that need no language.
_REWRITTEN = [
    (re.compile(words), notation)
    for words, notation in (
        (r"(?<=\d)(?:p$|\D{1,6}(?:ω|∞|inf|999|max)$|[ _]?up$|\D{0,9}\b(?:e|y|et|and|und|o|ou|or|oder) ?\+)", "+"),
        (rf"(?<=\d)\D*?{_AGE['to_under']} ?(?=\d)", " -< "),
        (rf"^\D*?{_AGE['under']}[ '’]?(\d+)|^(\d+)\W*\w?\W*{_AGE['under']}$", r"<\1\2"),
        (rf"^\D*?{_AGE['up_to']} ?(\d+)|^\D*(\d+)\D*?{_AGE['up_to']}$", r"<=\1\2"),
        (rf"^\D*?{_AGE['above']} ?(?=\d)", ">"),
        (rf"^\D*?{_AGE['over']} ?(?=\d)", ">="),
        (rf"(?<=\d)(\D*?){_AGE['over']}", r"\1+"),
        (_AGE["filler"], " "),
        (rf"(?<=\d) *{_AGE['to']} *(?=\d)", "-"),
        (r"(?<=\d)[ _]*(?:_|[^\x00-\x7f]|~|-+)[ _]*(?=\d)", "-"),  # code pages disagree on dashes
        (r"(?<=\d) +(?=\d)", "?"),  # two numbers must not run together
        (r"^[\s_,:.-]+(?=[<>=]|\d)(?<![-.])|[\s_]+$|_+(?=\+)|(?<=\D) | (?=\D)|\(\s*\)", ""),
    )
]


def without_note(label: str) -> str:
    """A label, less the bare numbers of footnotes after its last word, as in "15 to 19 years 4"."""
    found = len(label) <= 2 * limits.LABEL_CHARACTERS and re.fullmatch(
        r"(.*[^\W\d]{3})(?: ?(?:\d|1[0-2]))(?: (?:\d|1[0-2]))*", label
    )
    return found[1] if found and _BEFORE_NOTE.search(fold(found[1])) else label


def _in_notation(text: str) -> Age | None:
    if found := re.fullmatch(r"(<=|≤|>|\+)(\d+)", text):
        bound = float(found[2])
        return Age(0.0, bound + 1, "under") if found[1] in "<=≤" else Age(bound, math.inf, "above" * (found[1] == ">"))
    text = re.sub(r"^(\d+)-<(\d+)$|^\[(\d+)[-;,](\d+)\[$", r"[\1\3,\2\4)", text)
    if re.search(r"[^\W\d_]", text.replace("inf", "")) or (age := age_in(text)) is None:
        return None
    is_range = age.end is not None and age.end < math.inf and text[0].isdecimal()
    return Age(age.start, age.end, "under" if text[0] == "<" else "range" * is_range)


def _in_short_units(text: str) -> Age | None:
    """A group in days, weeks or months among others in years. It runs to the next, as such ends are seldom exact."""
    units = ((found.start(), unit) for unit in YEARS_IN if (found := re.search(_AGE[unit], text)))
    at, unit = min(units, default=(0, ""))
    age = age_of(text[:at]) if unit else None
    return Age(age.start * YEARS_IN[unit], form="short") if isinstance(age, Age) and age.end != math.inf else None


@lru_cache(maxsize=8192, typed=True)  # True is no age, though it equals 1
def age_of(cell: Any, affix: frozenset[str] = frozenset()) -> Age | str | None:
    """An age label, less the words in `affix`; or TOTAL, UNKNOWN_AGE, NO_GROUP or DATE; or None for other text."""
    text = fold(without_note(without_code(cell)))
    if not text or len(text) > limits.LABEL_CHARACTERS or re.fullmatch(r"- ?[\d.,]+", text):
        return None
    for ornament, plain in _ORNAMENTS if not text.isdecimal() else ():
        text = ornament.sub(plain, text)
    if isinstance(cell, datetime.date) or _DATE.fullmatch(text):
        return DATE
    age = Age(float(text)) if re.fullmatch(r"\d(\.\d+)?e\+0\d", text) else _in_notation(text)
    if age is None and re.match(_SUMMARY, text):
        return NO_GROUP
    if age is None:
        text = re.sub(r"[^\W\d_]+", lambda word: "" if word[0] in affix else word[0], text).strip(" ,:")
        text = re.sub(r"^[\s.]+(?=.*[a-z])" + r"|^[\s,:;-]+|[\s,:;-]+$" * bool(affix), "", text)
        for words, special in _SPECIAL.items():
            if re.search(words, text):
                return special  # type: ignore[return-value]
        if short := _in_short_units(text):
            return short
        for rewritten, notation in _REWRITTEN:
            text = rewritten.sub(notation, text)
        age = _in_notation(text)
    if age is not None and age.end is not None and age.end <= age.start:
        return None
    return DATE if age is not None and age.start > limits.OLDEST_AGE else age


def range_in_date(label: str) -> str:
    """The age group that a spreadsheet most likely turned into a date such as 14-Oct; empty if none."""
    numbers = [int(x) for x in re.findall(r"\d+", label.partition(" 00:")[0])]
    numbers += [number for number, name in _MONTHS_OF_GROUPS.items() if re.search(name, fold(label))]
    found = (pair for pair in ((10, 14), (5, 14), (5, 9), (1, 4)) if set(pair) <= {x % 100 for x in numbers})
    return next((f"{start}-{end}" for start, end in found), "")


def group_label(start: float, end: float) -> str:
    """An age group as it is usually written."""
    return f"{start:g}+" if end == math.inf else f"{start:g}-{end - 1:g}" if end - start > 1 else f"{start:g}"


def shared_words(cells: Iterable[Any]) -> frozenset[str]:
    """Unknown words that nearly all of a column's labels have beside a number, and that so say nothing of the age."""
    labels = {text for text in map(clean, cells) if re.search(r"\d", text) and len(text) <= limits.LABEL_CHARACTERS}
    counts = Counter(word for label in labels for word in set(re.findall(r"[^\W\d_]+", fold(label))))
    unit = {word for word in SHORT_UNITS if counts[word] == len(labels) > 2}
    return frozenset(word for word, count in counts.items() if count > max(2, 0.6 * len(labels))) - _AGE_WORDS | unit
