"""The files of a projection, each read once, and the places that they all have."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sensitivity.core.errors import InputError, listing
from sensitivity.core.messages import Message, Option
from sensitivity.io.assembly.files import Files
from sensitivity.io.assembly.member import Member
from sensitivity.io.assembly.members import members
from sensitivity.io.options import ALL, PER_FILE, Request
from sensitivity.io.tidy.table import Series, Table
from sensitivity.io.words.places import Place
from sensitivity.io.words.vocabulary import AGELESS, FERTILITY, SURVIVAL

#: The files of a folder that a projection needs, as the UN's R packages name them.
NEEDED = r"(mx[FM]|pop[FM]|percentASFR|tfr|tfrproj\w+|sexRatio|migration)\d*\.(tsv|txt|csv)(\.gz)?"
VARIANTS = {"medium": "Med", "high": "High", "low": "Low"}
USED = (*SURVIVAL, *FERTILITY, *AGELESS, "population")
ELSEWHERE = "If the file holds migrants by age, give it as migration= (--migration); if not, pass read_table's result."


def files_of(sources: Sequence[Any], variant: str | None) -> list[Any]:
    """The sources, with each folder replaced by the UN's files in it, and without the files of other variants."""
    files: list[Any] = []
    for source in sources:
        if not (isinstance(source, str | os.PathLike) and Path(source).is_dir()):
            files.append(source)
        elif found := [path for path in sorted(Path(source).iterdir()) if re.fullmatch(NEEDED, path.name)]:
            files += found
        else:
            raise InputError(f"{source} has none of the UN's files, such as mxF.txt or popF.txt; name the files.")
    ending = VARIANTS.get((variant or "medium").casefold(), variant or "")
    kept = [file for file in files if (_variant_of(file) or ending).casefold() == ending.casefold()]
    if len(kept) < len(files) and not any(map(_variant_of, kept)):
        raise InputError(f"There is no file tfrproj{ending}, of the variant {variant or 'medium'}; choose another.")
    return kept


def _variant_of(file: Any) -> str:
    """The variant in the name of a file of projected fertility."""
    found = isinstance(file, str | os.PathLike) and re.match(r"tfrproj([A-Za-z]+|\d\d[lu])", Path(file).name)
    return found[1] if found else ""


def _table(file: Any, request: Request) -> Table:
    try:
        files = Files([file], request)
        (table,) = files.settled(files.read(slice(None), ""))
    except InputError as error:
        if not any(option.name in PER_FILE and option.name != "variant" for option in Message(str(error)).options):
            raise
        raise InputError(f"{error} That option is read_table's. {ELSEWHERE}") from None
    if not table.measures & set(USED):
        raise InputError(f"{table.name} has nothing that a projection uses. {ELSEWHERE}")
    return table


def tables_of(sources: Sequence[Any], request: Request, variant: str | None) -> list[Table]:
    """The tables of all the sources, for every year."""
    files = files_of(sources, variant)
    in_column = variant and variant.casefold() != "medium" and not any(map(_variant_of, files))
    request = replace(request, location=ALL if request.location is None else request.location)
    tables = [_table(file, replace(request, variant=variant if in_column else None)) for file in files]
    if in_column and not any(label and is_read for table in tables for label, is_read in table.variants.items()):
        raise InputError(f"No file has the variant {variant}, in its name or in a column.")
    return tables


def by_place(tables: list[Table], request: Request) -> tuple[dict[Place, list[Series]], list[str]]:
    """Each place's series from all the files, under one spelling of its name; and notes on the choice of places."""
    probes, notes = members(tables, request, dated=False)
    held: list[dict[Place, list[Series]]] = [{} for _ in tables]
    for placed, table in zip(held, tables, strict=True):
        for series in table.series:
            placed.setdefault(series.key.place, []).append(series)
    found: dict[Place, list[Series]] = {}
    for probe in probes:
        spelt = [probe.place_in(table) for table in tables]
        place = next(filter(None, spelt), ())
        for table, own in zip(tables, spelt, strict=True):
            if not request.wants_place(own):  # its rows were passed over
                code = Option("location", own[-1])
                raise InputError(Message(f"{table.name} calls {place[0]} {own[0]!r}. Give its code, as in ", code, "."))
        found[place] = [
            x if own == place and x.key.year else x.labelled(place=place, year=x.key.year or table.period)
            for table, series, own in zip(tables, held, spelt, strict=True)
            for x in series.get(own, ())
        ]
    if request.places == () and (lacking := _lacking(tables, probes, request)):
        notes.append(f"Left out, as not every file has them: {listing(lacking)}.")
    return found, notes


def _lacking(tables: list[Table], probes: list[Member], request: Request) -> list[str]:
    lead = next((table for table in tables if list(table.years) != [()]), tables[0])
    everywhere = {probe.place for probe in probes}
    return [probe.label() for probe in members([lead], request, dated=False)[0] if probe.place not in everywhere]


def as_table(found: Sequence[Series]) -> Table:
    """Series from several files as one table, such as the estimates of fertility and their projection."""
    table = Table(" and ".join(dict.fromkeys(series.file for series in found)), found[0].options)
    first: dict[Any, Series] = {}
    for series in found:
        other = first.setdefault(series.key, series)
        if other is not series and other.values.tobytes() != series.values.tobytes():
            raise InputError(
                f"The files have more than one {series.key.measure} for {series.key.year}; leave one file out."
            )
        table.years.setdefault(series.key.place, {})[series.key.year] = None
        table.measures.add(series.key.measure)
    table.series = [replace(series, file=table.name) for series in first.values()]
    return table
