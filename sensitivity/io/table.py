"""A file after tidying: its places, years and unparsed values."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any

from sensitivity.io import layout
from sensitivity.io.cells import (
    place_key,
)
from sensitivity.io.selection import Place
from sensitivity.io.vocabulary import UNKNOWN, Publisher


@dataclass
class Cells:
    """The unparsed values of one measure for one population, and where they came from."""

    column: layout.Values
    sheet: str
    #: The titles and notes of its sheet.
    titles: list[str]
    rows: list[int] = field(default_factory=list)
    ages: list[Any] = field(default_factory=list)
    spans: list[Any] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)


@dataclass
class Table:
    """One file, tidied. `years` lists all that it holds, and `cells` has those that were asked for."""

    name: str
    years: dict[Place, dict[str, None]] = field(default_factory=dict)
    cells: dict[tuple[Place, str], dict[tuple[str, str], Cells]] = field(default_factory=dict)
    #: The first spelling of each place, for those typed in varying case or punctuation.
    spellings: dict[Place, Place] = field(default_factory=dict)
    measures: set[str] = field(default_factory=set)
    variants: dict[str, None] = field(default_factory=dict)
    variant_found: bool = False
    sample: list[Any] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    publisher: Publisher = UNKNOWN
    #: The country in the title of a file that has no column of places.
    country: str = ""
    delimiter: str = ""
    decimal: str = ""
    kept: int = 0

    @cached_property
    def place_keys(self) -> dict[str, list[Place]]:
        """The places under each of their names and codes."""
        found: dict[str, list[Place]] = {}
        for place in self.years:
            for name in set(map(place_key, place)):
                found.setdefault(name, []).append(place)
        return found


def all_cells(table: Table) -> Iterator[Any]:
    """Every value kept, and the sample."""
    return chain(table.sample, *(cells.values for population in table.cells.values() for cells in population.values()))
