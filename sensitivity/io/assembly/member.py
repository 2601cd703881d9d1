"""One population, and its measures as they are found in several tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sensitivity.core.errors import InputError, listing, warn
from sensitivity.core.messages import Message, Option
from sensitivity.io.assembly.choice import find_place, find_year
from sensitivity.io.assembly.soundness import check_labels, check_order, check_values
from sensitivity.io.assembly.variants import all_causes, of_all_causes, of_one_kind, of_sex
from sensitivity.io.options import Request, covers, other_end, span_of
from sensitivity.io.tidy.ages import with_ends
from sensitivity.io.tidy.table import Series, Table, total_of, unknown_of
from sensitivity.io.words.file_names import country_in_name, year_in_name
from sensitivity.io.words.labels import year_of
from sensitivity.io.words.numbers import DASHES
from sensitivity.io.words.places import Place, answers, is_country, is_whole, place_key
from sensitivity.io.words.times import DECEMBER, JANUARY
from sensitivity.io.words.vocabulary import AGELESS, EVENTS, PEOPLE

#: More of unknown age than this share of the others are likely something else.
MANY_UNKNOWN = 0.1


class AgeNote(str):
    """A note that names an age, where `wording` has {}. A batch gives it once, with the range of ages."""

    wording: str
    age: float


def age_note(wording: str, age: float) -> AgeNote:
    """A note on one population that others may have for another age."""
    note = AgeNote(f"{age:g}+".join(wording.rsplit("{}", 1)))
    note.wording, note.age = wording, age
    return note


def within(table: Table, find: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function, and name the table in any error."""
    try:
        return find(*arguments)
    except InputError as error:
        raise InputError(f"{table.name}: " + str(error)) from None


@dataclass
class Member:
    """One place and year, across all the files. Either is None if the files have only one."""

    request: Request
    place: Place | None
    year: str | None
    notes: list[str] = field(default_factory=list)
    #: The place and year that each file used calls this population.
    found: dict[str, tuple[str, str]] = field(default_factory=dict)

    #: Whose mortality it is, if a file or the user says so.
    sex: str = ""
    #: The options that chose nothing, with the note on each.
    idle: dict[str, str] = field(default_factory=dict)
    #: The day of the year whose counts alone are wanted.
    day: str = ""

    def place_in(self, table: Table) -> Place:
        """What a table calls this place."""
        if self.place in table.years:
            return self.place
        if self.place is None and len(table.years) > 1 and len(whole := list(filter(is_whole, table.years))) == 1:
            others = listing(place[0] for place in table.years if place and place != whole[0])
            self.notes.append(
                Message(
                    f"{table.name} is read for {whole[0][0]!r}, and not for {others}; ", Option("location"), " chooses."
                )
            )
            return whole[0]
        # Codes are surer than names, which publishers spell differently.
        known = (name for name in reversed(self.place or ()) if place_key(name) in table.place_keys)
        name = next(known, self.place[0] if self.place else None)
        candidates = table.place_keys.get(place_key(name)) if name else None
        return within(table, find_place, candidates or list(table.years), name)

    def locate(self, table: Table) -> tuple[Place, str]:
        """What a table calls this place and year."""
        place = self.place_in(table)
        years = table.years[place]
        return place, self.year if self.year in years else within(table, find_year, list(years), self.year)

    def by_cause(self, table: Table, measure: str, sexes: Sequence[str], year: str | None = None) -> list[Series]:
        """A measure's series for the first of `sexes` that it has ("" is unstated): one for each cause."""
        if measure not in table.measures:
            return []
        if table.is_by_cohort and not self.request.cohorts:
            label = next(iter(table.years[self.place_in(table)]))
            problem = f"{table.name}: it is by birth cohort, and holds no period rates. Choose a cohort, as in "
            instead = Message(", in the place of ", Option("year")) if self.year else ""
            raise InputError(
                Message(problem, Option("cohort", int(label[:4]) if year_of(label) else ...), instead, ".")
            )
        place, label = self.locate(table)
        found = table.held.get((place, year or label), {}).get(measure, [])
        found = [series for series in found if series.key.basis == self.day] if self.day else found
        if not found or (year and not any(series.key.sex in sexes for series in found)):
            return []
        self.found[table.name] = ((self.place or place)[0] if place else table.country, label or table.period)
        found = of_one_kind(of_sex(found, sexes), self.notes)
        if found[0].key.sex == "both" != sexes[0] and (measure, sexes[0]) in table.by_sex and sexes[0]:
            self.notes.append(f"{table.name} has {sexes[0]} {measure} only for other rows; these are of both sexes.")
            warn(self.notes[-1])
        return found

    def beside(self, table: Table, series: Series, measure: str) -> float:
        """A figure that stands beside a series, such as its total; NaN if there is none."""
        others = table.held[series.key[:2]].get(measure, [])
        others = [x for x in others if x.key.sex == series.key.sex and x.key.further == series.key.further]
        own = [x for x in others if x.key.cause == series.key.cause] or others * (all_causes(others) is None)
        values = [x.values[0] if measure == total_of(series.key.measure) else np.nansum(x.values) for x in own]
        return float(np.sum(values)) if values else np.nan

    def series(
        self, tables: Sequence[Table], measure: str, sexes: Sequence[str], year: str | None = None
    ) -> Series | None:
        """A measure, checked and for all causes, from the first table that has it."""
        for table in tables:
            if found := self.by_cause(table, measure, sexes, year):
                series = of_all_causes(found, self.notes)
                if measure in AGELESS:
                    series.require(series.values[1:] != series.values[:-1], f"{measure} is given twice; keep one.")
                else:
                    check_labels(series)
                    check_order(series := with_ends(series))
                check_values(series)
                return self._with_unknown_ages(table, series) if measure in (*EVENTS, *PEOPLE) else series
        return None

    def _with_unknown_ages(self, table: Table, series: Series) -> Series:
        """Counts with those of unknown age among them, once they have been held against the file's own total."""
        measure, known = series.key.measure, np.nansum(series.values)
        unknown = np.nan_to_num(self.beside(table, series, unknown_of(measure)))
        total = self.beside(table, series, total_of(measure))
        if total in (known, known + unknown) and (dashes := np.isin(series.marks, list(DASHES))).any():
            self.notes.append(f"{table.name}: a dash among its {measure} is zero, as the total shows.")
            series = replace(series, values=np.where(dashes, 0, series.values))
        rounding = (len(series.age) + 1) / 2 / min(series.per or 1, 1) * (series.per is not None or known % 1 > 0)
        if min(abs(total - known - unknown), abs(total - known)) > max(0.001 * total, rounding):
            self.notes.append(
                f"{table.name}: {measure} by age sum to {known + unknown:.9g}, but its total is {total:.9g}; "
                "are rows missing?"
            )
        if not unknown > 0 or not known:
            return series
        if abs(unknown / known - 1) < 0.005:
            self.notes.append(
                f"{table.name}: the {measure} of unknown age equal all others, and are taken as the total."
            )
            return series
        self.notes.append(f"{table.name}: {measure} of unknown age are spread over the known ages in proportion.")
        if unknown > MANY_UNKNOWN * known:
            self.notes[-1] += f" They are {unknown / (known + unknown):.0%} of all; is that row a group of ages?"
            warn(self.notes[-1])
        return replace(series, values=series.values * (1 + unknown / known))

    def sexes(self, wanted: str | None = None) -> tuple[str, ...]:
        """The sexes that can serve, best first."""
        return (wanted or self.request.sex, "", "both")

    def population(self, tables: Sequence[Table], sexes: Sequence[str]) -> Series | None:
        """Persons by age, which a column of women also gives."""
        found = self.series(tables, "population", sexes)
        return found or (self.series(tables, "women", sexes) if sexes[0] == "female" or not sexes[0] else None)

    def _other_end(self, table: Table, population: Series) -> Series | None:
        """The count at the other end of the year. Where the territory changes then, it is that of the same one."""
        year = other_end(population.key.year, population.key.basis)
        for label in (year + "-", year, year + "+") if year else ():
            other = replace(self, day=population.key.basis).series([table], "population", [population.key.sex], label)
            if other is not None and np.array_equal(other.age, population.age) and not np.isnan(other.values).all():
                return other
        return None

    def _ends_of_year(self, table: Table, sexes: Sequence[str]) -> list[Series]:
        """The population, and that at the other end of the year if there is one."""
        held = table.held.get(self.locate(table), {}).get("population", []) if "population" in table.measures else []
        if {series.key.basis for series in held} == {JANUARY, DECEMBER}:
            start, end = (replace(self, day=day).population([table], sexes) for day in (JANUARY, DECEMBER))
            if start and end and np.array_equal(start.age, end.age):
                return [start, end]
        counted = self.series([table], "count", sexes) if table.measures == {"count"} else None
        population = self.population([table], sexes) or counted
        return list(filter(None, [population, population and self._other_end(table, population)]))

    def exposure(self, tables: Sequence[Table], sexes: Sequence[str]) -> Series | None:
        """Person-years, or the population that stands in for them."""
        for table in tables:
            if (exposure := self.series([table], "exposure", sexes)) is not None:
                return exposure
            if len(ends := self._ends_of_year(table, sexes)) == 2:
                self.notes.append(f"{table.name}: exposure is the mean of the populations at the two ends of the year.")
                return replace(ends[0], values=(ends[0].values + ends[1].values) / 2)
            for population in ends:
                other = {JANUARY: "next", DECEMBER: "previous"}.get(population.key.basis)
                when = f" on {population.key.basis}, as the {other} year's is not there," * bool(other)
                self.notes.append(f"{table.name}: the population{when} stands in for exposure.")
                return population
        return None

    def note_sex(self, series: Series, what: str) -> None:
        """Say so if a series is not known to be of the sex that was asked for."""
        if not series.key.sex:
            self.notes.append(
                f"{series.file} does not say which sex its {what} is for; it is taken as {self.request.sex}."
            )
        elif series.key.sex != self.request.sex:
            self.notes.append(f"{series.file} has {what} for both sexes only, which stands in for {self.request.sex}.")
        if series.key.sex != self.request.sex:
            self.idle["sex"] = self.notes[-1]

    def label(self) -> str:
        """The place and year, as they were asked for."""
        return f"{self.place[0] if self.place else ''} {self.year or ''}".strip()

    def name(self, place: bool, year: bool) -> str:
        """The place and year, as the files give them."""
        labels = (next(filter(None, kind), "") for kind in zip(*self.found.values(), strict=True))
        return ", ".join(label for label, wanted in zip(labels, (place, year), strict=True) if label and wanted)

    def _check_names(self) -> None:
        """Say so where the name of a file has another place or year than was asked for, or than the others have."""
        for at, (kind, in_name) in enumerate((("places", country_in_name), ("years", year_in_name))):
            named = {name: label for name, own in self.found.items() if not own[at] and (label := in_name(name))}
            every = {name: own[at] for name, own in self.found.items() if own[at]} | named
            asked = self.year if at else self.place and self.place[0]
            wrong = [
                name
                for name, x in named.items()
                if asked and not (covers(x, asked) if at else answers(self.place or (), x))
            ]
            if wrong and (at or is_country(asked or "")):  # a region may be in a file named after its country
                self.notes.append(f"By its name, {wrong[0]} is for {named[wrong[0]]}, but it serves for {asked}.")
                warn(self.notes[-1])
            elif named and len(set(map(place_key, every.values()))) > 1:
                each = "; ".join(f"{name}: {label}" for name, label in every.items())
                self.notes.append(f"By their names, the files are for different {kind} ({each}).")

    def check_agreement(self, tables: Sequence[Table]) -> None:
        """Say so where files that were combined are not for the same place and year."""
        named = [place for place, _ in self.found.values() if place]
        places = {place_key(place): place for place in named}
        years = {year for _, year in self.found.values() if year}
        # A place that came from a column has been matched already; one from a title has not.
        if self.place and places and not any(answers(self.place, place) for place in places.values()):
            problem = f"{next(iter(self.found))}: it is for {listing(places.values())}, not {self.place[0]}; leave out "
            raise InputError(Message(problem, Option("location"), "."))
        periods = sorted(year for year in years if year[5:].isdecimal() and year_of(year) == year)
        if len({last - start for start, last in map(span_of, periods)}) < len(periods):
            raise InputError(
                Message(
                    f"{listing(self.found)}: no period with {self.year or 'these rates'} is in every file, as they "
                    f"give {listing(periods)}. Choose a period that all have with ",
                    Option("year"),
                    ".",
                )
            )
        is_dated = any(label for table in tables for label in table.years[self.place_in(table)]) if self.year else True
        for option, asked, stated, many in (
            ("year", self.year, is_dated or self.year in years, self.request.many_years),
            ("location", self.place, named, self.request.many_places),
        ):
            if asked and not stated:
                problem = Message(
                    f"{listing(self.found)}: no {option} is stated, so ", Option(option), " chooses nothing."
                )
                if many:
                    raise InputError(problem + " Leave it out.")
                self.notes.append(problem)
                self.idle[option] = self.notes[-1]
        for kind, labels in (("places", places), ("years", years)):
            if len(labels) > 1:
                each = "; ".join(
                    f"{name}: {found[kind == 'years']}" for name, found in self.found.items() if found[kind == "years"]
                )
                self.notes.append(f"The files give different {kind} ({each}).")
        self._check_names()
        if self.year and years and self.year not in years and not self.request.many_years:
            self.notes.append(f"The year {self.year} is read as {listing(sorted(years))}.")
