"""Counts by age from files: populations, and children ever born and dead."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sensitivity.core.edges import among, as_edges, sum_into
from sensitivity.core.errors import InputError, listing, warn
from sensitivity.core.messages import Message
from sensitivity.core.printing import Result, table
from sensitivity.io.assembly.files import Files
from sensitivity.io.assembly.members import absent, batch_labels, gathered_notes, held_measures, members
from sensitivity.io.assembly.soundness import check_labels, complete, label_of
from sensitivity.io.options import Request, as_list
from sensitivity.io.tidy.table import Table, source_of

if TYPE_CHECKING:
    import pandas as pd

#: Counts that end with a closed group before the second age, or with a bare age before the first, have lost rows.
OLD, OLDEST = 80, 105


@dataclass(frozen=True, eq=False, repr=False)
class Population(Result):
    """Persons by age group, with any places and years on leading axes. It serves wherever an array does."""

    age: np.ndarray
    count: np.ndarray
    labels: dict[str, list[Any]]
    name: str = ""
    notes: tuple[str, ...] = ()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.count, dtype=dtype)

    def by_age(self, edges: Any) -> Self:
        """The counts summed into wider groups with these left edges, from 0."""
        edges = as_edges("edges", edges)
        if not among(edges, self.age).all():
            raise InputError(
                f"The population has no group that starts at {edges[~among(edges, self.age)][0]:g}, and "
                "groups are never "
                f"split. Its edges are {listing(map('{:g}'.format, self.age), 8)}."
            )
        return replace(self, age=edges, count=sum_into(self.count, self.age, edges))

    @property
    def title(self) -> str:
        """What the result is, in one line."""
        return f"Population: {self.name}" if self.name else "Population"

    def headline(self) -> dict[str, Any]:
        """The total."""
        return {"total": self.count.sum(axis=-1)}

    def to_frame(self) -> "pd.DataFrame":
        """The counts, indexed by the left edges of their groups."""
        return table(self.labels | {"age": self.age}, {"population": self.count})


def period_tables(file: Any, request: Request, assumed: str) -> list[Table]:
    """The tables of some files, none of which may be by birth cohort."""
    files = Files(as_list(file) or [file], request)
    tables = files.settled(files.read(slice(None), assumed))
    files.check_options()
    if by_cohort := [table.name for table in tables if table.is_by_cohort]:
        raise InputError(f"{by_cohort[0]}: it is by birth cohort, and holds no population of one date.")
    return tables


def read_population(
    file: Any,
    *,
    year: Any = None,
    location: Any = None,
    sex: str = "female",
    columns: Mapping[str, Any] | None = None,
    variant: Any = None,
    decimal: Any = None,
    encoding: Any = None,
    per: Mapping[str, Any] | None = None,
    labels: Mapping[Any, Any] | None = None,
    select: Mapping[str, Any] | None = None,
    aggregates: bool = True,
) -> Population:
    """A population, or exposures, by age. The options are those of `read_rates`.

    Examples:
        >>> table = pd.DataFrame({"Age": ["0-64", "65+"], "Males (1000)": [41, 7], "Females (1000)": [40, 9]})
        >>> sn.read_population(table, sex="male").count.tolist()
        [41000.0, 7000.0]
    """
    request = Request(
        year, location, sex or "", variant, per, columns, decimal, encoding, labels, select, None, aggregates
    )
    return population_in(file, request)


def population_in(file: Any, request: Request) -> Population:
    """The population that a request names."""
    return population_of(period_tables(file, request, "population"), request)


def population_of(tables: list[Table], request: Request) -> Population:
    """The population that a request names, in tables that have been read."""
    chosen, notes = members(tables, request)
    found = []
    for member in chosen:
        others = (member.series(tables, name, member.sexes()) for name in ("exposure", "count"))
        series = member.population(tables, member.sexes()) or next(filter(None, others), None)
        if series is None:
            raise absent(tables, f"{tables[0].name}: no population by age here{held_measures(tables)}.", "population")
        for other in source_of(series, tables).series if len(series.age) == 1 else ():
            if other.key.measure == series.key.measure:
                check_labels(other)  # the one group may be all that was understood
        if series.age[0] != 0:
            notes.append(f"{series.file}: the counts start at age {series.age[0]:g}.")
        if series.end != math.inf and (series.end or series.age[-1]) < (OLDEST if series.end else OLD):
            notes.append(
                f"{series.file}: the counts stop at {label_of(series, -1)}, which is taken as an open group. "
                "Anyone older is left out; are rows missing?"
            )
        if series.per == 100:
            notes.append(f"{series.file}: its values are per cent, so these are shares and not persons.")
            warn(notes[-1])
        if series.key.sex == "both" != request.sex:
            notes.append(f"{series.file} counts both sexes together.")
        elif series.key.measure != "women":
            member.note_sex(series, "population")
        if (
            series.per is None
            and np.mean(complete(series) % 1 > 0) > 0.5
            and series.values.max() < 20_000
            and series.key.measure != "exposure"
        ):
            choice = series.options.option("per", {series.key.measure: "thousands"})
            notes.append(
                Message(
                    f"{series.file}: the counts have decimals and no unit. They are taken as persons, unless ",
                    choice,
                    ".",
                )
            )
        complete(series)
        member.check_agreement(tables)
        found.append(series)
    age = reduce(np.intersect1d, (series.age for series in found))
    if not age.size or any(series.age[0] != age[0] for series in found):
        raise InputError(f"{tables[0].name}: the populations do not start at the same age; read them one at a time.")
    axes = batch_labels(chosen, request)
    counts = np.reshape([sum_into(series.values, series.age, age) for series in found], (*map(len, axes.values()), -1))
    name = chosen[0].name(place=not request.many_places, year=not request.many_years)
    return Population(age, counts, axes, name, gathered_notes(chosen, tables, notes))


def read_children(file: Any, request: Request) -> tuple[list[np.ndarray], tuple[str, ...]]:
    """Women, children ever born and children dead, by five-year group from 15-19, and the assumptions made."""
    tables = period_tables(file, request, "born")
    (member, *others), notes = members(tables, request)
    counts = []
    for measure in ("women", "born", "dead"):
        series = member.series(
            tables, measure, ("", "female") if measure == "women" else (request.sex, *[""] * (request.sex == "both"))
        )
        if series is None or others:
            raise InputError(
                f"{tables[0].name}: it needs one population with the columns age, women, born and dead; "
                f"{measure} is not there."
            )
        series.require(series.age != 15 + 5 * np.arange(len(series.age)), "the groups must be 15-19, 20-24 and so on.")
        counts.append(complete(series))
    return counts, gathered_notes([member], tables, notes)
