"""`read_table`: what the reader understood, as a DataFrame."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from sensitivity.core.errors import InputError
from sensitivity.io.assembly.files import Files
from sensitivity.io.assembly.member import Member
from sensitivity.io.assembly.members import without_aggregates
from sensitivity.io.options import ALL, Request
from sensitivity.io.tidy.frame import to_frame
from sensitivity.io.tidy.table import Series, Table
from sensitivity.io.words.vocabulary import MEASURES, SEXES


def _chosen(table: Table, request: Request) -> list[Series]:
    """The series of the places, years and sex asked for. Streaming keeps some that only might have been."""
    places = [Member(request, (name,), None).place_in(table) for name in request.places or ()] or list(table.years)
    if not request.aggregates:
        places, notes = without_aggregates(table, places)
        table.record.notes |= dict.fromkeys(notes)
    years = {place: _years(table, request, place) for place in places}
    other_sexes = set(SEXES[:2]) - {request.sex} if request.sex else set()
    found = [x for x in table.series if x.key.year in years.get(x.key.place, ()) and x.key.sex not in other_sexes]
    if request.sex:  # both sexes together stay only where they are all that there is
        own = {x.key._replace(sex="") for x in found if x.key.sex == request.sex}
        found = [x for x in found if x.key.sex != "both" or request.sex == "both" or x.key._replace(sex="") not in own]
    if not found:
        for year in request.years or ():
            Member(request, places[0], year).locate(table)
        raise InputError(f"{table.name}: it has no values for sex {request.sex}.")
    return found


def _years(table: Table, request: Request, place: tuple[str, ...]) -> set[str]:
    found = set()
    for year in request.years or ():
        try:
            found.add(Member(request, place, year).locate(table)[1])
        except InputError:
            if request.places or len(table.years) == 1:
                raise
    return found if request.years else set(table.years[place])


def tidy_frame(file: Any, request: Request) -> tuple[pd.DataFrame, Table]:
    """The chosen values of one source, and the table that they came from."""
    files = Files([file], request, is_verbatim=True)
    # A unit given for one measure says what unnamed values are.
    named = [name for name in files.request.for_file(files.names[0]).per if name in MEASURES]
    (table,) = files.read(slice(None), named[0] if len(named) == 1 else "")
    files.check_options()
    frame = to_frame(table, _chosen(table, request))
    if not isinstance(file, pd.DataFrame):
        frame.attrs["path"] = os.fspath(file)  # so that the file of exposures beside it is still found
    return frame, table


def read_table(
    file: Any,
    *,
    year: Any = None,
    location: Any = None,
    sex: str | None = None,
    per: float | Mapping[str, Any] | None = None,
    columns: Mapping[str, Any] | None = None,
    variant: Any = None,
    decimal: Any = None,
    encoding: Any = None,
    labels: Mapping[Any, Any] | None = None,
    select: Mapping[str, Any] | None = None,
    aggregates: bool = True,
) -> pd.DataFrame:
    """A file as one tidy table, which the other readers accept in its place, also after filtering or mending.

    There is a row for each value, converted to persons or to rates per person, with the columns `place`, `year`, `sex`,
    `cause`, any further column that tells rows apart, `age`, `age_end`, `measure`, `value` and `cell`. `attrs` has what
    was `understood`, what was `left_out`, and the `notes`. The options are those of `read_rates`, but every year,
    place and sex is read unless one is named.

    Examples:
        >>> table = sn.read_table(pd.DataFrame({"Age": ["0-64", "65+"], "Deaths per 1000": [2, 50]}))
        >>> table[["age", "age_end", "measure", "value"]]
            age  age_end measure  value
        0   0.0     65.0      mx  0.002
        1  65.0      inf      mx  0.050
    """
    year, location = (ALL if choice is None else choice for choice in (year, location))
    request = Request(year, location, sex, variant, per, columns, decimal, encoding, labels, select, None, aggregates)
    return tidy_frame(file, request)[0]
