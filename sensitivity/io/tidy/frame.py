"""The tidy table as a DataFrame, and back."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.core.errors import InputError
from sensitivity.io import limits
from sensitivity.io.options import IGNORE, NO_AGE, Said
from sensitivity.io.sources.sheet import Row, position
from sensitivity.io.tidy.drafts import Draft, sex_from
from sensitivity.io.tidy.harvest import Harvest
from sensitivity.io.tidy.measures import base_of
from sensitivity.io.tidy.table import COHORT, COLUMN, TFR, UNNAMED, Key, Origin, Series, Table, objects
from sensitivity.io.words.ages import Age, age_of, group_label
from sensitivity.io.words.labels import year_of
from sensitivity.io.words.numbers import decimal_mark, number_of
from sensitivity.io.words.times import months_in, period_in, years_named
from sensitivity.io.words.vocabulary import AGELESS, EVENTS, MEASURES, UNSTATED, clean, key

#: These are always there; the others only where some row needs them.
ALWAYS = ("place", "year", "sex", "cause", "age", "age_end", "measure", "value", "cell")
OWN = (*ALWAYS, "code", "cause_code", "basis", "divided_by", "mark", "from_title", "header", "title")
CODES, LINES = " / ", " | "
#: Rows that are held to see whether they all have one title.
MOST_TITLED = 200_000
ADDRESS = re.compile(r"(?:(.*)!)?([A-Z]{1,3})(-?\d{1,9})")


def _name(further: str) -> str:
    """A further column's name in the frame, which must not be one of ours."""
    return f"{further} (file)" if further in OWN else further


def _speaks_of_time(table: Table, found: Sequence[Series]) -> bool:
    """Whether events may be those of more or less than a year, which only their headers and titles can settle."""
    texts = {text for x in found if x.key.measure in EVENTS for text in (x.header, x.key.year)}
    if any(map(years_named, texts)):
        return True
    return bool(texts) and any(period_in(text) or months_in(text) for text in (*texts, *table.titles, table.name))


def to_frame(table: Table, found: Sequence[Series]) -> pd.DataFrame:
    """One row for each value."""
    sizes = [len(series.age) for series in found]

    def each(labels: Iterable[Any]) -> np.ndarray:
        return np.repeat(objects(list(labels)), sizes)

    def by_value(name: str) -> np.ndarray:
        return np.concatenate([getattr(series, name) for series in found])

    keys = [series.key for series in found]
    years = [x.year or table.period for x in keys]
    names = dict.fromkeys(name for x in keys for name, _ in x.further)
    columns: dict[str, Any] = {
        "place": each(x.place[0] if x.place else table.country for x in keys),
        "code": each(CODES.join(x.place[1:]) for x in keys),
        "year": np.repeat([int(year) for year in years], sizes) if all(map(str.isdecimal, years)) else each(years),
        "sex": each(x.sex for x in keys),
        "cause": each(x.cause for x in keys),
        "cause_code": each(table.cause_codes.get(x.cause, "") for x in keys),
        **{_name(name): each(dict(x.further).get(name, "") for x in keys) for name in names},
        "age": by_value("age"),
        "age_end": by_value("ends"),
        "measure": each(x.measure for x in keys),
        "value": by_value("values"),
        "cell": [origin.cell(row) for origin, row in zip(by_value("origins"), by_value("rows").tolist(), strict=True)],
        "basis": each(x.basis for x in keys),
        "divided_by": np.repeat([series.per or math.nan for series in found], sizes),
        "mark": by_value("marks"),
        "from_title": each(
            " ".join(["place"] * bool(table.country and not x.place) + ["year"] * bool(table.period and not x.year))
            for x in keys
        ),
    }
    if _speaks_of_time(table, found):
        columns["header"] = each(series.header for series in found)
        columns["title"] = LINES.join([*table.titles, *[table.name] * bool(period_in(table.name)), *table.footnotes])
    idle = [name for name in ("code", "cause_code", "basis", "mark", "from_title") if not any(columns[name])]
    idle += ["divided_by"] * (not any(series.per for series in found))
    frame = pd.DataFrame({name: values for name, values in columns.items() if name not in idle})
    frame.attrs = {"file": table.name} | {name: tuple(part) for name, part in vars(table.record).items()}
    return frame


def is_tidy(header: Row) -> bool:
    """Whether a header is that of our own table."""
    names = {cell for cell in header if isinstance(cell, str)}
    return {"age", "measure", "value"} <= names and bool(names & {"age_end", "cell"})


def _age(table: Table, age: Any, end: Any, mark: str, decimal: str) -> tuple[float, float, str]:
    """A row's age: a number, a label, or what the user says that a label means."""
    start, last = number_of(age, decimal), math.inf if key(end) == "inf" else number_of(end, decimal)
    label = clean(age) or mark or NO_AGE
    if table.options.labels and not math.isnan(start):
        label = group_label(start, last)
    if (math.isnan(start) or label in table.options.labels) and isinstance(
        found := age_of(table.options.labels.meant(label, label)), Age
    ):
        return found.start, found.end or math.nan, ""
    if not 0 <= start <= limits.OLDEST_AGE:
        return math.nan, math.nan, label
    return start, last if last > start else math.nan, mark


def _measure(table: Table, label: str, header: str) -> Said:
    """A row's measure, and any sex or cause that the user gives it."""
    base, kind = base_of(label)
    name = header if header in table.options.columns else UNSTATED if base == UNNAMED else base
    meant, sex, cause = table.options.said(name)
    table.used |= {name}
    meant = meant or table.options.labels.meant(base)
    return Said((meant if meant in (*MEASURES, IGNORE) else base) + kind, sex or table.options.said().sex, cause)


def _origin(number: int, cells: dict[str, Any], header: str = "") -> tuple[int, Origin]:
    """The row and column that a value first came from, if the table still says."""
    if cell := ADDRESS.fullmatch(clean(cells.get("cell", ""))):
        return int(cell[3]), Origin(cell[1] or "", position(cell[2]), header)
    return number, Origin("", 0, header)


def _series(table: Table, labels: Key, rows: list[tuple[int, dict[str, Any]]], decimal: str) -> Series:
    ages = [_age(table, x["age"], x.get("age_end", ""), clean(x.get("mark", "")), decimal) for _, x in rows]
    values = np.array([number_of(x["value"], decimal) for _, x in rows])
    has_ages = not base_of(labels.measure)[1] and labels.measure not in AGELESS
    marks = [
        (clean(x["value"]) if math.isnan(value) else "")
        or (mark if has_ages else TFR * (clean(x.get("mark", "")) == TFR))
        for (_, x), value, (*_, mark) in zip(rows, values, ages, strict=True)
    ]
    header = clean(rows[0][1].get("header", "")) or labels.measure
    numbers, origins = zip(*(_origin(number, cells, header) for number, cells in rows), strict=True)
    table.titles |= dict.fromkeys(filter(None, clean(rows[0][1].get("title", "")).split(LINES)))
    per = number_of(rows[0][1].get("divided_by", ""), decimal)
    return Series(
        labels,
        np.array([start for start, _, _ in ages]),
        np.array([end for _, end, _ in ages]),
        values,
        objects(marks),
        np.array(numbers),
        objects(origins),
        per if 0 < per < math.inf else None,
        table.name,
        table.options,
    )


def _untitled(table: Table, names: list[str], rows: Iterable[tuple[int, Row]]) -> Iterable[tuple[int, Row]]:
    """A place or year that came from a title is a title again, unless tables were joined and it tells them apart."""
    if "from_title" not in names:
        return rows
    held, marks = list(islice(rows, MOST_TITLED)), names.index("from_title")
    full = [row for _, row in held if len(row) == len(names) and row.count("") < len(row)]
    for name, attribute in (("place", "country"), ("year", "period")) if len(held) < MOST_TITLED else ():
        labels = {clean(row[names.index(name)]) for row in full} if name in names else set()
        if len(labels) == 1 and all(name in clean(row[marks]) for row in full):
            setattr(table, attribute, labels.pop())
            for row in full:
                row[names.index(name)] = ""
    return chain(held, rows)


def drafts_from_frame(harvest: Harvest, header: Row, rows: Iterable[tuple[int, Row]], delimiter: str) -> list[Draft]:
    """Our own table, which the user may have filtered, mended or saved."""
    table, request, names = harvest.table, harvest.request, [clean(cell) for cell in header]
    further = [name for name in names if name not in OWN and name and not name.startswith("Unnamed")]
    chosen = {
        name: x
        for name in (*further, "cause")
        if name in names and name != COLUMN and (x := harvest.selects([name.removesuffix(" (file)")]))
    }
    groups: dict[Key, list[tuple[int, dict[str, Any]]]] = {}
    for number, row in _untitled(table, names, iter(rows)):
        if row.count("") == len(row):
            continue
        if len(row) != len(names):
            raise InputError(f"row {number}: its cells do not line up with the header.")
        cells = dict(zip(names, row, strict=True))
        if table.options.spans and not table.options.wants_row(_origin(number, cells)[0]):
            continue
        name, code, year, sex, cause, basis = (
            clean(cells.get(x, "")) for x in ("place", "code", "year", "sex", "cause", "basis")
        )
        said = _measure(table, clean(cells["measure"]), clean(cells.get("header", "")))
        measure, cause = said.meaning, cause or said.cause
        if cause and (cause_code := clean(cells.get("cause_code", ""))):
            table.cause_codes[cause] = cause_code
        kept = [harvest.chooses(x, clean(cells[name])) or not clean(cells[name]) for name, x in chosen.items()]
        if not all(kept) or (request.dates and not all(request.wants_date(clean(cells[x])) for x in further)):
            continue
        place, year = (
            tuple(filter(None, (table.options.labels.meant(name, name), *code.split(CODES)))),
            year_of(year) or year,
        )
        table.years.setdefault(place, {})[year] = None
        table.measures.add(base_of(measure)[0])
        table.is_by_cohort |= basis == COHORT
        harvest.sexes.add(sex)
        if not measure.startswith(IGNORE) and request.wants_place(place) and request.wants_year(year, basis):
            groups.setdefault(Key(place, year, sex or said.sex, cause, measure, basis), []).append((number, cells))
            harvest.kept += 1
            if harvest.kept > limits.VALUES // 4:
                raise InputError(f"over {limits.VALUES // 4} rows are chosen, the limit; read fewer at once.")
    numbers = (x[name] for rows in groups.values() for _, x in rows for name in ("value", "age"))
    decimal = table.options.decimal or decimal_mark(numbers, delimiter, False)[0] or ","
    drafts = []
    for labels, held in groups.items():
        labels = labels._replace(sex=sex_from(labels.sex, harvest.sexes, table.options.labels))
        for column in dict.fromkeys(clean(cells.get(COLUMN, "")) for _, cells in held):
            own = [(number, cells) for number, cells in held if clean(cells.get(COLUMN, "")) == column]
            drafts.append(Draft(_series(table, labels, own, decimal), _further(own, further)))
    return drafts


def _further(rows: list[tuple[int, dict[str, Any]]], names: Sequence[str]) -> dict[str, Any]:
    labels = {name: [clean(cells[name]) for _, cells in rows] for name in names}
    return {name: found[0] if len(set(found)) == 1 else objects(found) for name, found in labels.items()}
