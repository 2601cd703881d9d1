"""What the headings among a table's rows say of the rows under them."""

from collections import Counter
from dataclasses import dataclass, field

from sensitivity.io.layout.values import Values
from sensitivity.io.tidy.context import sex_in, subject_in
from sensitivity.io.words.labels import is_total, sex_of, year_of
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.places import Place
from sensitivity.io.words.vocabulary import UNSTATED

KINDS = ("sex", "year", "name")


@dataclass
class Section:
    """The labels that hold for the next rows, by the sheet and the latest headings."""

    place: Place = ()
    year: str = ""
    sex: str = ""
    #: A heading that says more than is understood.
    name: str = ""
    #: The measure and the unit.
    values: Values = field(default_factory=Values)
    #: The kinds of the headings since the last row of values.
    new: set[str] = field(default_factory=set)
    #: For two kinds, how many runs of ages the first has headed since the second last headed one.
    runs: Counter[tuple[str, str]] = field(default_factory=Counter)

    def enter(self, text: str, has_ages: bool) -> bool:
        """Take a heading, and say whether any of it was understood."""
        meaning, subject = meaning_of(text), subject_in(text, has_ages, True)
        sex, year = sex_of(text) or sex_in(text), year_of(text) or meaning.year
        before = self.values
        if subject and "cause" not in meaning.kinds and (subject != UNSTATED or meaning.measures == ("mortality",)):
            self.values = Values(measure=subject, per=meaning.per)
        elif meaning.per or (meaning.kinds & {"rate", "value", "percent"} and not meaning.rest):
            self.values = Values(measure=before.measure, per=meaning.per, kinds=meaning.kinds)
        says_more = len(meaning.rest) > 2 * bool(year) or not (sex or year)  # a letter beside a year is a flag
        self.head(sex=sex, year=year, name=text * (says_more or is_total(text)))
        return bool(sex or year or self.values != before)

    def head(self, **labels: str) -> None:
        """Set the labels that are not empty."""
        for kind in filter(labels.get, labels):
            setattr(self, kind, labels[kind])
            self.new.add(kind)

    def start_ages(self) -> None:
        """A heading ends the subdivisions of the one before it: after Urban, Men and Women, Rural is of no one sex."""
        for kind in set(KINDS) - self.new:
            if any(self.runs[kind, outer] > 1 for outer in self.new):
                setattr(self, kind, "")
        for kind in self.new:
            for other in set(KINDS) - {kind}:
                self.runs[other, kind] = 0
                self.runs[kind, other] += other not in self.new
        self.new = set()
