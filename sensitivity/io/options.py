"""The options of a read, checked, and narrowed to one file."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from sensitivity.core.arrays import as_number
from sensitivity.core.errors import InputError, choose, listing
from sensitivity.core.messages import Message, Option
from sensitivity.io.words.labels import sex_of, year_in_date, year_of
from sensitivity.io.words.places import Place, answers
from sensitivity.io.words.times import DECEMBER, JANUARY
from sensitivity.io.words.vocabulary import BY_CAUSE, COUNTS, EVENTS, MEASURES, RATES, SEXES, UNSTATED, clean

ALL, IGNORE = "all", "ignore"
#: These may be given for each file, in a mapping from its name.
PER_FILE = ("per", "columns", "labels", "select", "variant", "decimal", "encoding")
ROLES = ("age", "year", "location", "sex", "cause", "variant", "indicator", "unit", "cohort", UNSTATED, IGNORE)
#: The time that each count of deaths or births may cover.
SPANS: dict[str, float] = {"year": 1} | {f"{count} years": count for count in range(1, 200)}
SPANS |= {f"{count} months": count / 12 for count in range(1, 121)}
#: The units that `per` takes by name.
SCALES = {"hundreds": 1e-2, "thousands": 1e-3, "millions": 1e-6, **SPANS}
#: `select` takes ranges of these, whatever columns a file has.
ROWS, AGES = "rows", "ages"
#: What `labels` calls an empty cell among the values, and among the ages.
BLANK, NO_AGE = "(blank)", "(no age)"
#: No cohort is followed beyond this age.
LONGEST_LIFE = 130


def _asked(name: str, value: Any) -> tuple[tuple[str, ...] | None, bool]:
    """The labels asked for (empty for all, None for no choice), and whether they make an axis."""
    if value is None:
        return None, False
    if isinstance(value, str) and value.strip().lower() == ALL:
        return (), True
    many = isinstance(value, Iterable) and not isinstance(value, str)
    labels = tuple(dict.fromkeys(clean(item) for item in (value if many else [value])))
    if not labels:
        raise InputError(f'{name} is an empty list; give some, or "all".')
    return labels, many


def _mapping(name: str, value: Any, example: Mapping[str, str]) -> dict[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(Message(f"{name} must be a mapping, as in ", Option(name, example), "."))
    return {clean(label): meaning for label, meaning in (value or {}).items()}


class Said(NamedTuple):
    """What the user says of a column."""

    #: A role or a measure.
    meaning: str = ""
    sex: str = ""
    cause: str = ""


def _column_meaning(name: str, meaning: Any) -> Said:
    """From text such as "mx", "male qx", "female" or "deaths from cancer"."""
    text, *cause = re.split(r" from +(?=\S)", str(meaning), maxsplit=1)
    words = text.replace("_", " ").split()
    sex = next((word.lower() for word in words if word.lower() in SEXES), "")
    rest = " ".join(word for word in words if word.lower() != sex)
    if rest not in MEASURES and (rest or not sex):
        rest = choose(f"The meaning of column {name!r}", rest, (*MEASURES, *ROLES, *SEXES))
    if cause:
        rest = choose(f"The measure of column {name!r}, which has a cause,", rest, BY_CAUSE)
    return Said("place" if rest == "location" else rest, sex, *map(clean, cause))


def _span(name: str, text: str) -> tuple[float, float]:
    """The first and last of a range such as 5-90, 5+ or 5."""
    found = re.fullmatch(r"(\d+) ?(?:[-:] ?(\d+)|(\+))?", text)
    if not found or int(found[2] or found[1]) < int(found[1]):
        example = Option("select", {name: "5-84"})
        raise InputError(Message(f"{text!r} is not a range of {name}; give one, as in ", example, ', or "5+".'))
    return int(found[1]), math.inf if found[3] else int(found[2] or found[1])


def _unit(value: Any) -> float:
    return SCALES.get(value, 0) if isinstance(value, str) and value in SCALES else as_number("per", value, above=0)


class Labels(dict[str, str]):
    """What the user says that labels mean. It remembers those that were `met`."""

    def __init__(self, meanings: Iterable[tuple[str, str]] = ()) -> None:
        super().__init__(meanings)
        self.met: set[str] = set()

    def meant(self, label: str, otherwise: str = "") -> str:
        """The meaning of a label of the file."""
        if label in self:
            self.met.add(label)
        return self.get(label, otherwise)


@dataclass(frozen=True)
class FileOptions:
    """The options that concern one file."""

    #: By measure; "" stands for all rates.
    per: dict[str, float] = field(default_factory=dict)
    columns: dict[str, Said] = field(default_factory=dict)
    labels: Labels = field(default_factory=Labels)
    select: dict[str, tuple[str, ...]] = field(default_factory=dict)
    variant: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    #: The name under which a message must give an option for this file; empty if it is the only one.
    scope: str = ""
    #: For deaths and births, the years that each count covers.
    years: dict[str, float] = field(default_factory=dict)
    #: Whether any column of numbers may be the values, as a prevalence or a wage.
    is_profile: bool = False

    @cached_property
    def spans(self) -> dict[str, list[tuple[float, float]]]:
        """The ranges of rows and of ages that are selected."""
        return {name: [_span(name, x) for x in self.select[name]] for name in (ROWS, AGES) if name in self.select}

    def wants_row(self, number: int) -> bool:
        """Whether a row of values is to be read."""
        return ROWS not in self.select or any(first <= number <= last for first, last in self.spans[ROWS])

    def said(self, column: str = UNSTATED) -> Said:
        """What the user says of a column, or of all the values that have no name."""
        return self.columns.get(column, Said())

    def option(self, name: str, value: Any = None) -> Option:
        """An option for this file, for a message."""
        return Option(name, value, self.scope if value is not None else "")


@dataclass
class Request:
    """The options of a read, as the user gave them."""

    year: Any = None
    location: Any = None
    #: None keeps every sex.
    sex: Any = "female"
    variant: Any = None
    per: Any = None
    columns: Any = None
    decimal: Any = None
    encoding: Any = None
    labels: Any = None
    select: Any = None
    cohort: Any = None
    aggregates: bool = True
    #: Whether columns of numbers with unknown names are causes of death.
    by_cause: bool = False
    #: The names of all the files, as messages give them, and other names that they answer to.
    files: dict[str, set[str]] = field(default_factory=dict)
    #: Whether any column of numbers may be the values, as a prevalence or a wage.
    is_profile: bool = False

    def __post_init__(self) -> None:
        if self.sex is not None:
            self.sex = sex_of(self.sex) or choose("sex", self.sex, SEXES)
        years, self.many_years = _asked("year", self.year)
        self.years = years and tuple(year_of(year) or year for year in years)
        self.dates = {date for date in years or () if year_in_date(date)}
        self.places, self.many_places = _asked("location", self.location)
        cohorts, self.many_cohorts = _asked("cohort", self.cohort)
        if cohorts is not None and not (cohorts and all(map(str.isdecimal, cohorts))):
            raise InputError(Message(Option("cohort"), f" takes years of birth, such as 1900, not {self.cohort!r}."))
        self.cohorts = tuple(map(int, cohorts or ()))
        if self.cohorts and self.year is not None:
            raise InputError(Message("Give ", Option("year"), " or ", Option("cohort"), ", and not both."))

    def with_files(self, files: dict[str, set[str]]) -> Self:
        """The same options, with these among their files."""
        return replace(
            self,
            files={name: x for name, x in self.files.items() if not any(name in y for y in files.values())} | files,
        )

    def _for(self, option: str, file: str) -> Any:
        """An option's value for one file: what is given for all files, and over that what is given for this one."""
        value = getattr(self, option)
        if not isinstance(value, Mapping):
            return value
        every = set().union(*self.files.values())
        named = {os.fspath(name) if isinstance(name, os.PathLike) else name: each for name, each in value.items()}
        general = {name: each for name, each in named.items() if name not in every}
        for name, each in general.items():
            if isinstance(each, Mapping) or option in ("variant", "decimal", "encoding"):
                raise InputError(f"{option} is given for the file {name!r}, but the files are {listing(self.files)}.")
        own = next((each for name, each in named.items() if name in self.files.get(file, ())), None)
        return general | dict(own) if isinstance(own, Mapping) else own if own is not None else general or None

    def for_file(self, file: str) -> FileOptions:
        """The checked options for one file."""
        per, columns, labels, select, variant, decimal, encoding = (self._for(name, file) for name in PER_FILE)
        per = {} if per is None else per if isinstance(per, Mapping) else {"": per}
        known = (*RATES, "px", *COUNTS, UNSTATED)
        years = {name: SPANS[str(unit)] for name, unit in per.items() if name in EVENTS and str(unit) in SPANS}
        return FileOptions(
            {
                name if name in ("", *known) else choose("The measure in per", name, known): _unit(unit)
                for name, unit in per.items()
                if name not in years
            },
            {name: _column_meaning(name, x) for name, x in _mapping("columns", columns, {"Rate": "mx"}).items()},
            Labels((label, clean(meant)) for label, meant in _mapping("labels", labels, {"Babies": "0"}).items()),
            {
                name: _asked("select", [x] if isinstance(x, str) else x)[0] or ()
                for name, x in _mapping("select", select, {"Race": "Black"}).items()
            },
            None if variant is None else clean(variant),
            None if decimal is None else choose("decimal", decimal, ".,"),
            None if encoding is None else str(encoding),
            file if len(self.files) > 1 else "",
            years,
            self.is_profile,
        )

    def wants_place(self, place: Place) -> bool:
        """Whether a place may be among those asked for."""
        return not self.places or not place or any(answers(place, name) for name in self.places)

    def wants_date(self, date: str) -> bool:
        """Whether a date may be meant: its year was not asked for by another date."""
        return date in self.dates or year_in_date(date) not in map(year_in_date, self.dates)

    def wants_year(self, label: str, day: str) -> bool:
        """Whether a year or period may be among those asked for, or have the count at the other end of one."""
        if self.cohorts and year_of(label):
            first, last = span_of(label)
            return last >= min(self.cohorts) - (day == DECEMBER) and first <= max(self.cohorts) + LONGEST_LIFE
        if not self.years or not label:
            return True
        return any(covers(label, year) or covers(label, other_end(year, day)) for year in self.years)


def span_of(label: str) -> tuple[int, int]:
    """The first and last years that a year or period names."""
    return int(label[:4]), int(label[5:] or label[:4])


def is_middle(year: str, period: str) -> bool:
    """Whether a single year lies in the middle of a period of several."""
    is_period = year_of(period) == period and period[5:].isdecimal()
    return is_period and year.isdecimal() and abs(2 * int(year) - sum(span_of(period))) <= 1


def other_end(label: str, day: str) -> str:
    """For a count on the first or the last day of a single year, the year whose count is at its other end."""
    step = {JANUARY: 1, DECEMBER: -1}.get(day)
    return str(int(label.rstrip("+")) + step) if step and label.rstrip("+").isdecimal() else ""


def covers(label: str, year: str) -> bool:
    """Whether a file's year or period holds a year."""
    if label == year or not year.isdecimal() or not label or year_of(label) != label:
        return label == year
    return span_of(label)[0] <= int(year) <= span_of(label)[1]


def as_list(files: Any) -> Sequence[Any]:
    """One source or several, as a list."""
    return [] if files is None else list(files) if isinstance(files, list | tuple) else [files]
