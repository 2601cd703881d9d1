"""Sexes that are given by codes, or by rows among those of the ages."""

import re
from typing import Any

from sensitivity.core.errors import InputError
from sensitivity.io.layout.body import cell_at
from sensitivity.io.layout.columns import Block
from sensitivity.io.layout.find import Layout
from sensitivity.io.words.conventions import NUMBERED_SEXES, Publisher
from sensitivity.io.words.labels import is_total, sex_of
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.vocabulary import clean, pattern

_SET_IN = re.compile(rf"(?i)^\W*({pattern('label', 'of_which')}\W*)?")


def sex_codes(layout: Layout, block: Block, publisher: Publisher) -> dict[str, str]:
    """The codes that the header of the sexes explains, as "Female" and "Sex (1=male, 2=female)" do."""
    if (at := block.one("sex")) is None:
        return {}
    if (own := sex_of(layout.names[at])) in ("female", "male"):
        other = "male" if own == "female" else "female"
        return {"1": own, "true": own, "0": other, "false": other}
    explained = {
        code: sex for code, word in re.findall(r"(\d) ?[-=:] ?(\w+)", layout.names[at]) if (sex := sex_of(word))
    }
    return explained or (NUMBERED_SEXES if publisher.numbers_sexes else {})


def _sex_in_place_of_age(label: Any) -> str:
    if not isinstance(label, str) or not (label := _SET_IN.sub("", clean(label))):
        return ""
    if (
        not label[0].isalpha()
        or (len(label) < 3 and label not in ("M", "F"))
        or is_total(label)
        or re.search(r"\d", label)
    ):
        return ""
    meaning = meaning_of(label)  # as in "Male death rate"
    return sex_of(label) or meaning.sex * (not meaning.rest and meaning.measures[:1] in (("mx",), ("population",)))


class SexRows:
    """A row with a sex in the place of its age is a part of the age above it, or the total of the ages under it."""

    def __init__(self, layout: Layout, block: Block) -> None:
        at = None if "sex" in block.roles else block.one("age")
        if layout.body.across and "sex" not in block.roles:  # there, they are the parts of a cause or a place
            at = block.one("cause" if "cause" in block.roles else "place")
        count = 0 if at is None else sum(bool(_sex_in_place_of_age(cell_at(row, at))) for row in layout.sample)
        self.are_under_ages = 3 * count > len(layout.sample)
        #: The column that may have sexes among its labels.
        self.at = at if self.are_under_ages or not layout.body.across else None
        self.age: Any = ""
        #: The sexes of the latest rows with no ages between them.
        self.above: set[str] = set()
        #: The number of the latest row that heads ages, until an age follows it; and whether any ever did.
        self.waiting, self.has_headed = 0, False

    def is_sex(self, label: Any) -> bool:
        """Whether a label in the column of ages names a sex."""
        can_head = self.are_under_ages or _SET_IN.sub("", clean(label)) == clean(label)  # a part heads nothing
        return self.at is not None and can_head and bool(_sex_in_place_of_age(label))

    def take(self, number: int, label: Any) -> tuple[Any, str]:
        """A row's age, and the sex that holds from it on, if that changes."""
        if self.at is None:
            return label, ""
        if (sex := _sex_in_place_of_age(label)) and self.is_sex(label):
            if not self.are_under_ages:  # the totals of both sexes, one under the other, head nothing
                self.above = {*(self.above if self.waiting else ()), sex}
            self.waiting = 0 if self.are_under_ages else number
            return self.age if self.are_under_ages else "Total", sex
        if self.waiting and not is_total(str(label)):
            self.waiting, self.has_headed = 0, not (are_totals := self.above >= {"female", "male"})
            if are_totals:
                return label, "both"
        self.age = label
        return label, "both" * self.are_under_ages

    def check(self) -> None:
        """Totals under their ages would give each sex's rows to the one before."""
        if self.waiting and self.has_headed:
            raise InputError(f"row {self.waiting}: the sexes are named under their rows; put each above its own.")
