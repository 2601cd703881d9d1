"""A further column that holds the places or years asked for is the column of those, whatever it is called."""

import re

from sensitivity.core.errors import InputError, listing
from sensitivity.core.messages import Message
from sensitivity.io.options import Request, covers
from sensitivity.io.tidy.table import Series, Table
from sensitivity.io.words.labels import is_year, year_of
from sensitivity.io.words.places import Place, answers
from sensitivity.io.words.vocabulary import pattern

_KIND = re.compile(rf"(?i)^{pattern('role', 'place')}(:| of| de)? | {pattern('role', 'place')}$")


def _labels(table: Table) -> dict[str, list[str]]:
    found: dict[str, dict[str, None]] = {}
    for series in table.series:
        for name, label in series.key.further:
            found.setdefault(name, {})[label] = None
    return {name: [label for label in labels if label] for name, labels in found.items()}


def _names(label: str) -> Place:
    """A place under its label, and under each name in one such as "Austria - Autriche" or "Tigray Region"."""
    return tuple(dict.fromkeys([label, *label.split(" - "), _KIND.sub("", label) or label]))


def _moved(table: Table, name: str, role: str) -> None:
    """Series with no label of their own are the total's, or everyone's if they alone have their measure."""
    labels = _labels(table)[name]
    labelled = {series.key.measure for series in table.series if dict(series.key.further).get(name)}
    moved: list[Series] = []
    for series in table.series:
        further = dict(series.key.further)
        own = further.pop(name, "")
        for label in [own] if own else ["Total"] if series.key.measure in labelled else labels:
            meant = _names(label) if role == "place" else year_of(label) or label
            moved.append(series.labelled(further=tuple(further.items()), **{role: meant}))
    table.series, table.years = moved, {}
    for series in moved:
        table.years.setdefault(series.key.place, {})[series.key.year] = None
    table.understand(f"The {role} is in {name!r}, which has the one asked for.")


def promote(table: Table, request: Request, is_verbatim: bool) -> None:
    """Give a table with no places, or no years, those of a further column. "all" takes the only such column."""
    if request.years is not None and not table.all_years:
        for name, labels in _labels(table).items():
            is_asked = any(covers(year_of(label), year) for label in labels for year in request.years)
            are_apart = len({year_of(label) or label for label in labels}) == len(labels)  # dates may share a year
            if are_apart and (is_asked or (not request.years and labels and all(map(is_year, labels)))):
                _moved(table, name, "year")
                break
    if request.places is not None and list(table.years) == [()]:
        held = _labels(table)
        names = [
            name
            for name, labels in held.items()
            if any(answers(_names(label), x) for label in labels for x in request.places)
        ]
        if len(names) > 1:
            choice = table.options.option("columns", {names[-1]: "location"})
            raise InputError(
                Message(f"{table.name}: {listing(names)} all have that place. Choose, as in ", choice, ".")
            )
        for name in names or (held if not request.places and len(held) == 1 and not is_verbatim else ()):
            _moved(table, name, "place")
