"""What the headings among a table's rows say of the rows under them."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from sensitivity.io.layout.values import Values
from sensitivity.io.tidy.context import sex_in, subject_in
from sensitivity.io.words.labels import is_residence, is_total, sex_of, year_of
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.places import Place
from sensitivity.io.words.vocabulary import UNSTATED

#: The further columns that hold the nearest name, the names above it, and a heading such as Urban.
SECTION, UPPER_SECTION, RESIDENCE = "section", "upper section", "residence"
KINDS = ("year", "sex", "names", "residence", "values")


@dataclass
class Section:
    """The labels that hold for the next rows, by the sheet and the latest headings."""

    place: Place = ()
    cause: str = ""
    year: str = ""
    sex: str = ""
    residence: str = ""
    #: The headings that say more than is understood, from the widest to the nearest.
    names: tuple[str, ...] = ()
    #: The measure and the unit.
    values: Values = field(default_factory=Values)
    #: The kinds of the headings since the ages last started, with how many there were of each.
    new: Counter[str] = field(default_factory=Counter)
    #: The kinds of heading from the widest on, each with the label that held before it.
    outline: dict[str, Any] = field(default_factory=dict)
    #: For two kinds, how many runs of ages the first has headed since the second last headed one.
    since: Counter[tuple[str, str]] = field(default_factory=Counter)
    #: The kinds that have changed while the wider ones did not. Any other may be said once for the whole table.
    varying: set[str] = field(default_factory=set)
    #: The sexes that have headed rows.
    sexes: set[str] = field(default_factory=set)

    @property
    def labels(self) -> dict[str, str]:
        """The names as further columns."""
        return {UPPER_SECTION: ", ".join(self.names[:-1]), SECTION: "".join(self.names[-1:]), RESIDENCE: self.residence}

    def enter(self, text: str, has_ages: bool) -> bool:
        """Take a heading, and say whether any of it was understood."""
        meaning, subject = meaning_of(text), subject_in(text, has_ages, True)
        sex, year, values = sex_of(text) or sex_in(text), year_of(text) or meaning.year, None
        if subject and "cause" not in meaning.kinds and (subject != UNSTATED or meaning.measures == ("mortality",)):
            values = Values(header=text, measure=subject, per=meaning.per, kinds=meaning.kinds & {"percent"})
        elif not (sex or year) and (meaning.per or (meaning.kinds & {"rate", "value", "percent"} and not meaning.rest)):
            values = Values(measure=self.values.measure, per=meaning.per, kinds=meaning.kinds)
        if is_total(text) and not (values or year or meaning.sexes):
            self.total(text)
            return False
        if is_residence(text):
            self.head(residence=text)
        elif len(meaning.rest) > 2 * bool(year) or not (sex or year):  # a letter beside a year is a flag
            self._name(text)
        self.head(sex=sex, year=year, values=values)
        return bool(sex or year or values)

    def total(self, text: str) -> None:
        """A heading "Total" sums over the narrowest division, unless that has only just been named."""
        kinds = [kind for kind in self.outline if kind in ("sex", "names", "residence")]
        narrowest = kinds[-1] if kinds and kinds[-1] not in self.new else ""
        if narrowest == "names" or not (narrowest or self.names):
            self._name(text)
        elif narrowest:
            setattr(self, narrowest, "")
            self.new[narrowest] += 1

    def _name(self, text: str) -> None:
        """So many names in a row take the place of as many of the nearest."""
        count = self.new["names"]
        self.head(
            names=(*self.names[: max(len(self.names) - count - 1, 0)], *self.names[len(self.names) - count :], text)
        )

    def head(self, **labels: Any) -> None:
        """Set the labels that are not empty."""
        for kind in filter(labels.get, labels):
            self.outline.setdefault(kind, getattr(self, kind))
            setattr(self, kind, labels[kind])
            self.new[kind] += 1
        self.sexes.add(self.sex)

    def start_ages(self) -> None:
        """A heading ends the subdivisions of the one before it: after Urban, Men and Women, Rural is of no one sex."""
        # A kind that has gone round since another last came is the narrower.
        gone_round = {x for x in self.outline for new in self.new if self.since[x, new] > 1}
        kinds = sorted(self.outline, key=lambda kind: kind in gone_round)
        self.outline = {kind: self.outline[kind] for kind in kinds}
        widest = min(self.new, key=kinds.index)
        self.varying |= gone_round | (set() if widest == kinds[0] else set(self.new))
        for kind in kinds[kinds.index(widest) :]:
            if kind not in self.new and kind in self.varying - {"year"}:  # no rows are for all the years
                setattr(self, kind, self.outline[kind])
        for kind, other in product(self.new, KINDS):
            self.since[kind, other] += 1
        for kind, other in product(KINDS, self.new):
            self.since[kind, other] = 0
        self.new = Counter()
