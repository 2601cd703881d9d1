"""Several tidied files as one collection, in which a population's measures are looked up."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from sensitivity.core.errors import InputError, listing
from sensitivity.io.cells import place_key
from sensitivity.io.selection import Place, Request, answers, find_place, find_year, next_year
from sensitivity.io.series import Series, parse
from sensitivity.io.table import Table
from sensitivity.io.tidy import read_table
from sensitivity.io.vocabulary import COMPANIONS

MOST_NOTES = 25


def as_list(files: Any) -> list[Any]:
    """One source or several, as a list."""
    return [] if files is None else list(files) if isinstance(files, list | tuple) else [files]


def companions(source: Any) -> Iterator[Path]:
    """The files beside a source that its publisher issues to go with it."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        for pattern, replacements in COMPANIONS:
            others = (path.with_name(re.sub(pattern, new, path.name)) for new in replacements)
            yield from (other for other in others if other != path and other.is_file())


def read_tables(
    files: Any, request: Request, assumed: str, lacking: Callable[[set[str]], bool] = lambda _: False
) -> list[Table]:
    """The tables of some files. If their measures are `lacking`, a companion file is read too."""
    tables = [read_table(source, request, assumed) for source in as_list(files)]
    if lacking({measure for table in tables for measure in table.measures}):
        for other in (other for source in as_list(files) for other in companions(source)):
            tables.append(read_table(other, request, assumed))
            tables[-1].notes.append(f"{other.name} was found in the same folder, and read too.")
            break
    return tables


def unread_columns(tables: Sequence[Table]) -> str:
    """A further sentence for an error about a measure that is not there."""
    names = [name for table in tables for name in table.unread]
    return f" If it is among the columns {listing(names)}, say which with columns=." if names else ""


def _in(table: Table, find: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return find(*arguments)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None


@dataclass
class Member:
    """One place and year, across all the files. Either is None if the files have only one."""

    request: Request
    place: Place | None
    year: str | None
    notes: list[str] = field(default_factory=list)
    #: The place and year that each file used calls this population.
    found: dict[str, tuple[str, str]] = field(default_factory=dict)

    def place_in(self, table: Table) -> Place:
        """What a table calls this place."""
        if self.place in table.years:
            return self.place
        # Codes are surer than names, which publishers spell differently.
        known = (name for name in reversed(self.place or ()) if place_key(name) in table.place_keys)
        name = next(known, self.place[0] if self.place else None)
        candidates = table.place_keys.get(place_key(name)) if name else None
        return _in(table, find_place, candidates or list(table.years), name)

    def locate(self, table: Table) -> tuple[Place, str]:
        """What a table calls this place and year."""
        place = self.place_in(table)
        return place, _in(table, find_year, list(table.years[place]), self.year)

    def series(
        self, tables: Sequence[Table], measure: str, sexes: Sequence[str], year: str | None = None
    ) -> Series | None:
        """A measure from the first table that has it, for the first of `sexes` that it has ('' is unstated)."""
        for table in (table for table in tables if measure in table.measures):
            place, label = self.locate(table)
            held = table.cells.get((place, year or label), {})
            available = [sex for name, sex in held if name == measure]
            sex = next((sex for sex in sexes if sex in available), None)
            if sex is None and available and year is None:
                raise InputError(
                    f"{table.name}: its {measure} is for {listing(available)}, not "
                    f'{sexes[0] or sexes[1]}; choose with sex="{available[0]}".'
                )
            if sex is not None:
                self.found[table.name] = ((self.place or place)[0] if place else table.country, label)
                series = parse(table, self.request, measure, held[measure, sex], self.notes)
                return replace(series, sex=sex, year=label, publisher=table.publisher)
        return None

    def sexes(self, wanted: str | None = None) -> tuple[str, ...]:
        """The sexes that can serve, best first."""
        return (wanted or self.request.sex, "", "both")

    def population(self, tables: Sequence[Table], sexes: Sequence[str]) -> Series | None:
        """Persons by age, which a column of women also gives."""
        found = self.series(tables, "population", sexes)
        return found or (self.series(tables, "women", sexes) if "female" in sexes[:1] else None)

    def exposure(self, tables: Sequence[Table], sexes: Sequence[str]) -> Series | None:
        """Person-years, or the population that stands in for them."""
        for table in tables:
            if (exposure := self.series([table], "exposure", sexes)) is not None:
                return exposure
            if (population := self.population([table], sexes)) is None:
                continue
            label = self.found[table.name][1]
            later = (
                self.series([table], "population", sexes, next_year(label) or "none")
                if table.publisher.january
                else None
            )
            if later is None or not np.array_equal(later.age, population.age) or np.isnan(later.values).all():
                when = " on 1 January, as the next year's is not there," if table.publisher.january else ""
                self.notes.append(f"{table.name}: the population{when} stands in for exposure.")
                return population
            self.notes.append(f"{table.name}: exposure is the mean of the populations at the two ends of the year.")
            return replace(population, values=(population.values + later.values) / 2)
        return None

    def label(self) -> str:
        """The place and year, as they were asked for."""
        return f"{self.place[0] if self.place else ''} {self.year or ''}".strip()

    def name(self, place: bool, year: bool) -> str:
        """The place and year, as the files give them."""
        labels = (next(filter(None, kind), "") for kind in zip(*self.found.values(), strict=True))
        return ", ".join(label for label, wanted in zip(labels, (place, year), strict=True) if label and wanted)

    def check_agreement(self) -> None:
        """Say so where files that were combined are not for the same place and year."""
        named = [place for place, _ in self.found.values() if place]
        places = {place_key(place): place for place in named}
        years = {year for _, year in self.found.values() if year}
        # A place that came from a column has been matched already; one from a title has not.
        if self.place and places and not any(answers(self.place, place) for place in places.values()):
            file = next(iter(self.found))
            raise InputError(f"{file}: it is for {listing(places.values())}, not {self.place[0]}; leave out location=.")
        periods = sorted(year for year in years if year[5:].isdigit())
        if len({int(period[5:]) - int(period[:4]) for period in periods}) < len(periods):
            raise InputError(
                f"{listing(self.found)}: no period with {self.year or 'these rates'} is in every file, as they give "
                f"{listing(periods)}. Choose a period that all have with year=."
            )
        for option, asked, stated, many in (
            ("year", self.year, years, self.request.many_years),
            ("location", self.place, named, self.request.many_places),
        ):
            if asked and not stated:
                problem = f"{listing(self.found)}: no {option} is stated, so {option}= chooses nothing."
                if many:
                    raise InputError(f"{problem} Leave it out.")
                self.notes.append(problem)
        for kind, labels in (("places", places), ("years", years)):
            if len(labels) > 1:
                each = "; ".join(
                    f"{name}: {found[kind == 'years']}" for name, found in self.found.items() if found[kind == "years"]
                )
                self.notes.append(f"The files give different {kind} ({each}).")
        if self.year and years and self.year not in years and not self.request.many_years:
            self.notes.append(f"The year {self.year} is read as {listing(sorted(years))}.")


def _everywhere(tables: Sequence[Table], probe: Member) -> bool:
    try:
        for table in tables:
            probe.locate(table)
    except InputError:
        return False
    return True


def members(tables: Sequence[Table], request: Request) -> tuple[list[Member], list[str]]:
    """The populations asked for, place by place and year by year, and notes on any that "all" leaves out."""
    lead = next((table for table in tables if list(table.years) != [()]), tables[0])
    places: list[Any] = [None] if request.places is None else [(name,) for name in request.places] or list(lead.years)
    if request.places and list(lead.years) != [()]:
        places = [_in(lead, find_place, list(lead.years), name) for name in request.places]
    chosen: list[Member] = []
    left_out: list[Member] = []
    for place in places:
        years: list[Any] = [None] if request.years is None else list(request.years)
        if not years:
            dated = next((table for table in tables if any(any(labels) for labels in table.years.values())), tables[0])
            try:
                labels = dated.years[Member(request, place, None).place_in(dated)]
            except InputError:
                if request.places != ():
                    raise
                labels = {"": None}
            years = sorted(label for label in labels if not (label.endswith("-") and len(labels) > 1))
        for year in years:
            member = Member(request, place or None, year or None)
            takes_all = request.places == () or request.years == ()
            (left_out if takes_all and not _everywhere(tables, member) else chosen).append(member)
    if not chosen:
        for table in tables:
            left_out[0].locate(table)
    names = listing(member.label() for member in left_out)
    return chosen, [f"Left out, as not every file has them: {names}."] * bool(left_out)


def member_labels(chosen: Sequence[Member]) -> tuple[list[str], list[Any]]:
    """Each member's place, with its code where two share a name, and its year, as a number where all are."""
    distinct = Counter(place[0] for place in {member.place for member in chosen} if place)
    places = [(member.place or ("",)) for member in chosen]
    years = [member.year or "" for member in chosen]
    names = [f"{place[0]} ({place[-1]})" if distinct[place[0]] > 1 else place[0] for place in places]
    return names, [int(year) for year in years] if all(map(str.isdigit, years)) else list(years)


def batch_labels(chosen: Sequence[Member], request: Request) -> dict[str, list[Any]]:
    """The axes of the batch, which must have every year for every place."""
    places, years = member_labels(chosen)
    axes: dict[str, list[Any]] = {"location": list(dict.fromkeys(places)), "year": list(dict.fromkeys(years))}
    if len(chosen) != len(axes["location"]) * len(axes["year"]):
        held = set(zip(places, years, strict=True))
        absent = [
            f"{place}, {year}" for place in axes["location"] for year in axes["year"] if (place, year) not in held
        ]
        problem = f"there is no {listing(absent, 5)}" if absent else "one place is named twice"
        raise InputError(f"A batch needs each year once for each place, but {problem}. Narrow year= or location=.")
    return {
        name: axes[name] for name, many in (("location", request.many_places), ("year", request.many_years)) if many
    }


def gathered_notes(chosen: Sequence[Member], tables: Sequence[Table], more: Sequence[str]) -> tuple[str, ...]:
    """Every assumption once. In a batch, one that is not general says whom it concerns."""
    concerned: dict[str, list[str]] = {}
    for member in chosen:
        for note in dict.fromkeys(member.notes):
            concerned.setdefault(note, []).append(member.label())
    own = [note if len(who) == len(chosen) else f"{note[:-1]} ({listing(who, 5)})." for note, who in concerned.items()]
    if len(own) > MOST_NOTES:
        own[MOST_NOTES:] = [
            f"{len(own) - MOST_NOTES} more notes concern single populations; read one alone to see its own."
        ]
    return tuple(dict.fromkeys([*(note for table in tables for note in table.notes), *own, *more]))
