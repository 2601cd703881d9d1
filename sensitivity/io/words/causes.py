"""The names of causes of death: their codes, and how a list shows that one is a part of another."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import Any

from sensitivity.io.words.labels import is_all_causes
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.vocabulary import clean, fold, lookup, pattern, says, words_of

ALL_CAUSES = "All causes"
EXCLUDING = re.compile(pattern("label", "excluding"))
OTHER = re.compile(pattern("label", "other"))
_ICD = re.compile(r"(?<![^\W_])([a-z])(\d\d)(?:\.?(\d))?(?: ?[-–—_] ?([a-z]?)(\d\d)(?:\.?(\d))?)?(?![^\W_])")
#: In Eurostat's codes a lone letter is all of that letter, and an underscore means "and".
_EUROSTAT = re.compile(r"[A-Z](\d{2,3})?([-_][A-Z](\d{2,3})?)*(_OTH)?")
_ACCIDENTS = {"ACC": "V01-X59", "ACC_OTH": "W20-X59_OTH"}
#: The numbers of a short list, or of ICD-9, before a name or in brackets after it.
_NUMBERED = re.compile(r"(?:^|\()(\d{3})(?: ?- ?(\d{3}))?(?: +[^\W\d]|\))")
_CHAPTERS = (
    "cancer",
    "circulatory",
    "heart",
    "respiratory",
    "external",
    "infectious",
    "digestive",
    "endocrine",
    "nervous",
)
_WIDE, _FILLER = lookup("chapter", *_CHAPTERS), lookup("chapter", "filler")
_WITHIN = {chapter: re.compile(pattern("chapter", f"in_{chapter}")) for chapter in _CHAPTERS}


@lru_cache(maxsize=4096)
def codes_in(label: str) -> frozenset[int]:
    """The ICD-10 subcategories that a label names, before any that it excludes; or else its numbers in a list."""
    label = _ACCIDENTS.get(label, label)
    text, found = EXCLUDING.split(fold(label))[0], set[int]()
    if _EUROSTAT.fullmatch(label):
        text = re.sub(r"\b([a-z])(?:-([a-z]))?\b", lambda x: f"{x[1]}00-{x[2] or x[1]}99", text.replace("_", " "))
    for letter, start, part, to_letter, end, to_part in _ICD.findall(text):
        last = 1000 * ord(to_letter or letter) + 10 * int(end or start) + int((to_part if end else part) or 9)
        found.update(range(1000 * ord(letter) + 10 * int(start) + int(part or 0), last + 1))
    if label.endswith("_OTH"):  # what the listed causes leave of those codes
        return frozenset(sorted(found)[:1])
    if not found and (numbered := _NUMBERED.search(text)):
        found.update(range(int(numbered[1]), int(numbered[2] or numbered[1]) + 1))
    return frozenset(found)


@lru_cache(maxsize=4096)
def chapter_of(label: str) -> str:
    """The wide cause of which a label is just the name."""
    words = words_of(re.sub(r"\(.*?\)|\[.*?\]|^\W*(\d+|[IVX]+)\b", "", label))
    return _WIDE.get("".join(word for word in words if word not in _FILLER), "")


def is_usually_within(part: str, whole: str) -> bool:
    """Whether one cause is usually among the deaths of another, as strokes are among circulatory diseases."""
    chapter = chapter_of(whole)
    if not chapter or EXCLUDING.search(fold(whole)) or OTHER.search(fold(whole)) or words_of(part)[:1] == ["non"]:
        return False
    is_stroke = chapter == "external" and says(_WITHIN["circulatory"], part)  # a cerebrovascular accident
    return says(_WITHIN[chapter], part) and not is_stroke and not (codes_in(part) and codes_in(whole))


def outline_number(label: str) -> tuple[str, ...]:
    """The number before a name, such as 2.1, by its levels."""
    return tuple(found[1].split(".")) if (found := re.match(r"(\d{1,2}(?:\.\d{1,2})*)[.)]? ", label)) else ()


def are_icd_codes(cells: Collection[Any]) -> bool:
    """Whether most labels are ICD-10 codes, or start with one. Those of places look alike, but have no ranges."""
    labels = {fold(clean(cell)) for cell in cells if isinstance(cell, str)}
    coded = [found for label in labels if (found := _ICD.match(label))]
    return 2 * len(coded) > len(labels) and any(found[4] for found in coded)


def are_causes(labels: Collection[str]) -> bool:
    """Whether at least half of some labels are named as causes of death."""
    return 0 < len(labels) <= 2 * sum(bool(meaning_of(label).kinds & {"cause", "all_causes"}) for label in labels)


class Outline:
    """A list of causes in which spaces set the parts of a cause in under it."""

    def __init__(self) -> None:
        self.above: list[tuple[int, str]] = []
        self.is_part: dict[str, bool] = {}

    def add(self, cell: Any) -> None:
        """Take the next label, as it was written."""
        if isinstance(cell, str) and (label := clean(cell)) not in self.is_part:
            depth = len(cell) - len(cell.lstrip())
            self.above = [each for each in self.above if each[0] < depth - 1]  # one space may be a slip
            self.is_part[label] = any(not is_all_causes(name) for _, name in self.above)
            self.above.append((depth, label))

    def marked(self, label: str) -> str:
        """A label, with a dash before it if it is a part, as other lists have."""
        return f"- {label}" if self.is_part.get(label) and label[0].isalnum() else label
