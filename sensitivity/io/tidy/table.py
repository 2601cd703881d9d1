"""The tidy table. It is held as series by age, each under the labels that its rows share."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from sensitivity.core.arrays import first
from sensitivity.core.errors import InputError
from sensitivity.core.messages import Message, Piece
from sensitivity.io.options import FileOptions
from sensitivity.io.sources.sheet import letters
from sensitivity.io.words.places import Place, place_key

#: What a series' figures rest on, where that matters later. That of a population may be the day of its count.
REACHED, DAUGHTERS = "age reached in the year", "sex of the child"
#: Exposure in which those who die count for their whole year of age.
INITIAL = "initial exposure"
#: A file by birth cohort has the cohort as its year. One that calls that column Year may also be chosen by year.
COHORT, COHORT_AS_YEAR = "birth cohort", "year of birth"
#: Values whose very ages have no name are not taken for what the caller hopes they are.
UNNAMED = "unnamed"
#: The mark of a group such as "under 20", which need not start at birth.
UNDER = "under"
#: The mark of a total that is called the total fertility rate.
TFR = "tfr"
#: The further column that tells a file's columns apart.
COLUMN = "column"
#: The same for the files of a list, where nothing else does.
FILES = "files"


def total_of(measure: str) -> str:
    """The measure of a row for all ages."""
    return f"{measure}, all ages"


def unknown_of(measure: str) -> str:
    """The measure of a row for persons of unknown age."""
    return f"{measure}, unknown age"


class Key(NamedTuple):
    """The labels of a series. Those that the file does not give are empty."""

    place: Place = ()
    year: str = ""
    sex: str = ""
    cause: str = ""
    measure: str = ""
    basis: str = ""
    further: tuple[tuple[str, str], ...] = ()

    def without(self, column: str) -> "Key":
        """The same labels, less that of one further column."""
        return self._replace(further=tuple(pair for pair in self.further if pair[0] != column))


class Origin(NamedTuple):
    """The column that a value came from."""

    sheet: str
    at: int
    header: str

    def cell(self, row: int) -> str:
        """A cell's address, as in a spreadsheet."""
        return f"{self.sheet}{'!' * bool(self.sheet)}{letters(self.at)}{row}"


BY_VALUE = ("age", "ends", "values", "marks", "rows", "origins")


def objects(items: Any, count: int | None = None) -> np.ndarray:
    """An array of Python objects: these, or one of them `count` times."""
    array = np.empty(len(items) if count is None else count, object)
    if count is None:
        array[:] = np.fromiter(items, object, len(items))
    else:
        array.fill(items)
    return array


@dataclass(frozen=True)
class Series:
    """Values by age. NaN stands for an age that is not understood, an end that is not known, and a missing value."""

    key: Key
    age: np.ndarray
    ends: np.ndarray
    values: np.ndarray
    #: What stood in the cell of a missing value, or of an age that is not understood.
    marks: np.ndarray
    rows: np.ndarray
    origins: np.ndarray
    #: What the printed figures were divided by. It is 1 only if the user said so.
    per: float | None = None
    file: str = ""
    options: FileOptions = field(default_factory=FileOptions)

    @property
    def end(self) -> float | None:
        """Where the last group ends, if that is known."""
        return None if math.isnan(self.ends[-1]) else float(self.ends[-1])

    @property
    def edges(self) -> np.ndarray:
        """The ages and the end of the last group, which is open unless its end is known."""
        return np.append(self.age, self.end or math.inf)

    @property
    def header(self) -> str:
        """The name of its first value's column."""
        return self.origins[0].header

    @property
    def blank(self) -> np.ndarray:
        """Where a cell is empty."""
        return np.isnan(self.values) & (self.marks == "")

    def labelled(self, **labels: Any) -> Self:
        """The same values under other labels."""
        return replace(self, key=self.key._replace(**labels))

    def ending(self, end: float) -> Self:
        """The same values, with the end of the last group set."""
        return replace(self, ends=np.append(self.ends[:-1], end))

    def take(self, which: Any) -> Self:
        """Some of the groups."""
        return replace(self, **{name: getattr(self, name)[which] for name in BY_VALUE})

    def where(self, at: int) -> str:
        """The file, sheet and row of a value."""
        sheet = self.origins[at].sheet
        return f"{self.file}: {f'sheet {sheet}, ' * bool(sheet)}row {self.rows[at]}"

    def fail(self, at: int, *problem: Piece) -> InputError:
        """An error that points at one value."""
        age = f", age {self.age[at]:g}" * (not math.isnan(self.age[at]))
        return InputError(Message(f"{self.where(at)}, column {self.origins[at].header!r}{age}: ", *problem))

    def require(self, wrong: np.ndarray, *problem: Piece) -> None:
        """Raise at the first value that is wrong."""
        if wrong.any():
            raise self.fail(first(wrong)[0], *problem)


def joined(parts: list[Series]) -> Series:
    """Several series as one, under the labels of the first."""
    if len(parts) == 1:
        return parts[0]
    arrays: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in BY_VALUE}
    return replace(parts[0], **arrays)


@dataclass
class Record:
    """How a file was read. Each part keeps its sentences once, in order."""

    understood: dict[str, None] = field(default_factory=dict)
    left_out: dict[str, None] = field(default_factory=dict)
    #: What every result that rests on the file must say.
    notes: dict[str, None] = field(default_factory=dict)


@dataclass(eq=False)
class Table:
    """One file, tidied. `years` lists all that it holds, and `series` has what was asked for."""

    name: str
    options: FileOptions
    series: list[Series] = field(default_factory=list)
    years: dict[Place, dict[str, None]] = field(default_factory=dict)
    measures: set[str] = field(default_factory=set)
    record: Record = field(default_factory=Record)
    #: The place and year in the titles of a file that has no column for them. They choose nothing.
    country: str = ""
    period: str = ""
    #: The ICD codes that stand in a column beside the names of its causes.
    cause_codes: dict[str, str] = field(default_factory=dict)
    #: The cause that its name gives to all its deaths.
    cause: str = ""
    #: The names of the columns of numbers, and of the indicators, that were not read, with the option for each.
    unread: dict[str, str] = field(default_factory=dict)
    #: Those of them that have values above 1, and so hold no probabilities.
    large: set[str] = field(default_factory=set)
    #: Whether nothing says what its values are, so that they were taken for what the caller wanted.
    is_assumed: bool = False
    #: The names of the columns of a table in which no ages were found.
    ageless_header: list[str] = field(default_factory=list)
    #: Whether a title or its name calls it a life table.
    is_life_table: bool = False
    #: The columns of mortality whose names are used for both mx and qx.
    loosely_named: set[str] = field(default_factory=set)
    #: The titles of its tables, and the notes under them.
    titles: dict[str, None] = field(default_factory=dict)
    footnotes: dict[str, None] = field(default_factory=dict)
    #: Whether its years are those of a column of birth cohorts.
    is_by_cohort: bool = False
    #: The labels in its column of variants, and whether each was read.
    variants: dict[str, bool] = field(default_factory=dict)
    #: The names in the user's `select` and `columns` that this file has.
    used: set[str] = field(default_factory=set)
    #: The measures that took a unit from the user's `per`, under the names that they had then.
    converted: set[str] = field(default_factory=set)
    #: The tables of single files, if it was stacked from several.
    stacked: list["Table"] = field(default_factory=list)

    @property
    def all_years(self) -> set[str]:
        """The years and periods that it names, for any place."""
        return {year for years in self.years.values() for year in years if year}

    def note(self, *text: Piece) -> None:
        """Record an assumption."""
        self.record.notes[Message(*text)] = None

    def understand(self, text: str) -> None:
        """Record a reading, and its evidence."""
        self.record.understood[text] = None

    def leave_out(self, text: str) -> None:
        """Record what was not read, and why."""
        if len(self.record.left_out) < 200:
            self.record.left_out[text] = None

    def by_population(self) -> Iterator[list[int]]:
        """The positions of the series that differ only in their measures."""
        groups: dict[Any, list[int]] = {}
        for at, series in enumerate(self.series):
            groups.setdefault(series.key._replace(measure="", basis=""), []).append(at)
        return iter(groups.values())

    @cached_property
    def held(self) -> dict[tuple[Place, str], dict[str, list[Series]]]:
        """The series by place and year, and then by measure."""
        found: dict[tuple[Place, str], dict[str, list[Series]]] = {}
        for series in self.series:
            found.setdefault(series.key[:2], {}).setdefault(series.key.measure, []).append(series)
        return found

    @cached_property
    def by_sex(self) -> set[tuple[str, str]]:
        """Each measure with each sex that has it."""
        return {(series.key.measure, series.key.sex) for series in self.series}

    @cached_property
    def place_keys(self) -> dict[str, list[Place]]:
        """The places under each of their names and codes."""
        found: dict[str, list[Place]] = {}
        for place in self.years:
            for name in set(map(place_key, place)):
                found.setdefault(name, []).append(place)
        return found


def holder_of(series: Series, tables: Sequence[Table]) -> Table:
    """The one of some tables that holds a series' file, alone or stacked with others."""
    return next(table for table in tables if any(x.name == series.file for x in table.stacked or [table]))


def source_of(series: Series, tables: Sequence[Table]) -> Table:
    """The table of the one file that a series came from."""
    return next(x for table in tables for x in table.stacked or [table] if x.name == series.file)
