"""`sensitivity inspect`: how a file is understood."""

import json
import sys
from argparse import Namespace

import pandas as pd

from sensitivity.cli.output import emit, records
from sensitivity.cli.requests import request_of
from sensitivity.core.errors import listing
from sensitivity.core.files import csv_text
from sensitivity.core.messages import in_flags
from sensitivity.io.options import ALL
from sensitivity.io.tables import tidy_frame
from sensitivity.io.tidy.table import Table

SHOWN_ROWS = 8
SHOWN_LINES = 30


def _contents(table: Table, frame: pd.DataFrame) -> dict[str, str]:
    """What the file holds. Places and years are those of the whole file, and the rest of the rows that were read."""
    ages = frame.age.dropna()
    found = {
        "places": listing(place[0] for place in table.years if place) or table.country,
        "years": listing(sorted(table.all_years)) or table.period,
        "sexes": listing(filter(None, frame.sex.unique())),
        "measures": listing(dict.fromkeys(frame.measure), 24),
        "ages": f"{ages.nunique()} groups, which start at {ages.min():g} to {ages.max():g}" if len(ages) else "",
    }
    further = frame.loc[:, "cause":"age"].columns[:-1]
    labels = {name: listing(filter(None, frame[name].unique())) for name in further}
    return {name: text or "not stated" for name, text in found.items()} | {name: x for name, x in labels.items() if x}


def _section(name: str, lines: list[str]) -> list[str]:
    more = [f"... and {len(lines) - SHOWN_LINES} more"] * (len(lines) > SHOWN_LINES)
    return [f"{name}:", *(f"  {line}" for line in lines[:SHOWN_LINES] + more or ["Nothing."])]


def run(arguments: Namespace) -> None:
    """Print the record. For the printed table only the first population is kept, so a file of any size will do."""
    everything = ALL if arguments.format != "table" or not arguments.aggregates else None
    request = request_of(arguments, year=arguments.year or everything, location=arguments.location or everything)
    frame, table = tidy_frame(arguments.files[0], request)
    title, contents = f"Reading of {table.name}", _contents(table, frame)
    record = {name: list(map(in_flags, part)) for name, part in vars(table.record).items()}
    if arguments.format == "json":
        emit(
            json.dumps({"title": title, "figures": contents, "table": records(frame), **record}, indent=1) + "\n",
            arguments,
        )
        return
    lines = [title, *(f"  {name}: {text}" for name, text in contents.items())]
    lines += [*_section("Understood", record["understood"]), *_section("Left out", record["left_out"])]
    notes = [f"Note: {note}" for note in record["notes"]]
    if arguments.format == "csv":
        print(*lines, *notes, sep="\n", file=sys.stderr)
        emit(csv_text(frame), arguments)
    else:
        first = frame.head(SHOWN_ROWS).to_string(index=False, na_rep="")
        emit("\n".join([*lines, "The first values (--format csv gives all):", first, *notes, ""]), arguments)
