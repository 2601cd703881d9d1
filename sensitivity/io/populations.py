"""Counts by age from files: populations, and children ever born and dead."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sensitivity.core.errors import InputError, listing
from sensitivity.core.labels import sum_into
from sensitivity.core.printing import Result, table
from sensitivity.io.lookup import batch_labels, gathered_notes, members, read_tables
from sensitivity.io.selection import Request
from sensitivity.schedules.grid import among, as_edges

if TYPE_CHECKING:
    import pandas as pd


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


def read_population(
    file: Any,
    *,
    year: Any = None,
    location: Any = None,
    sex: str = "female",
    columns: Mapping[str, str] | None = None,
    variant: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Population:
    """A population, or exposures, by age. The options are those of `read_rates`."""
    request = Request(year, location, sex, variant, None, columns, decimal, encoding)
    tables = read_tables(file, request, "population")
    chosen, notes = members(tables, request)
    found = []
    for member in chosen:
        series = member.population(tables, member.sexes()) or member.series(tables, "exposure", member.sexes())
        if series is None:
            raise InputError(
                f"{tables[0].name}: no population by age here, only {listing(sorted(tables[0].measures))}."
            )
        if series.age[0] != 0:
            notes.append(f"{series.file}: the counts start at age {series.age[0]:g}.")
        if series.sex == "both" != request.sex:
            notes.append(f"{series.file} counts both sexes together.")
        series.complete()
        member.check_agreement()
        found.append(series)
    age = reduce(np.intersect1d, (series.age for series in found))
    if not age.size or any(series.age[0] != age[0] for series in found):
        raise InputError(f"{tables[0].name}: the populations do not start at the same age; read them one at a time.")
    labels = batch_labels(chosen, request)
    counts = np.reshape(
        [sum_into(series.values, series.age, age) for series in found], (*map(len, labels.values()), -1)
    )
    name = chosen[0].name(place=not request.many_places, year=not request.many_years)
    return Population(age, counts, labels, name, gathered_notes(chosen, tables, notes))


def read_children(file: Any, request: Request) -> tuple[list[np.ndarray], tuple[str, ...]]:
    """Women, children ever born and children dead, by five-year group from 15-19, and the assumptions made."""
    tables = read_tables(file, request, "born")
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
        counts.append(series.complete())
    return counts, gathered_notes([member], tables, notes)
