"""Cells to a tidy table: for each place, year, sex and measure, its values by age. Only the chosen rows are kept."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from operator import itemgetter
from typing import Any

from sensitivity.core.errors import InputError, listing
from sensitivity.io import layout, limits
from sensitivity.io.cells import (
    DATE,
    SEX_OF,
    TOTAL,
    age_of,
    clean,
    country_in,
    is_missing,
    key,
    looks_numeric,
    year_of,
)
from sensitivity.io.selection import Request
from sensitivity.io.sources import Row, Sheet, open_sheets, source_name
from sensitivity.io.table import Cells, Table
from sensitivity.io.vocabulary import AGELESS, CENTRAL_VARIANTS, SEX_IN_NAME, UNKNOWN

#: Rows whose numbers are kept, chosen or not, as evidence of the decimal mark.
SAMPLE_ROWS = 200
TYPOGRAPHY = str.maketrans("‘’–—", "''--")


@dataclass
class _Headed:
    """A sheet whose header has been found."""

    sheet: Sheet
    above: list[Row]
    header: Row
    blocks: list[layout.Block]
    rows: Iterator[tuple[int, Row]]
    titles: list[str] = field(default_factory=list)


def _text(row: Sequence[Any], delimiter: str) -> str:
    """A title or note as it was written."""
    return ("," if delimiter == "," else " " if delimiter == " " else ", ").join(filter(None, map(clean, row)))


class _Scanner:
    """Streams one block's rows into the table."""

    def __init__(
        self, table: Table, request: Request, headed: _Headed, block: layout.Block, defaults: dict[str, Any]
    ) -> None:
        self.table, self.request, self.block, self.defaults = table, request, block, defaults
        self.header, self.sheet, self.titles = headed.header, headed.sheet, headed.titles
        roles = block.dimensions
        self.age, self.span = (roles[role][0] if role in roles else None for role in ("age", "span"))
        labels = [
            *roles.get("place", []),
            *(roles[role][0] for role in ("year", "sex", "variant", "indicator") if role in roles),
        ]
        self.labels_of = itemgetter(*labels) if labels else lambda row: ()
        #: For each combination of labels met so far, where its columns' values go.
        self.targets: dict[Any, list[tuple[layout.Values, Cells]]] = {}

    def fail(self, number: int, problem: str) -> InputError:
        return InputError(f"{f'sheet {self.sheet.name}, ' if self.sheet.name else ''}row {number}: {problem}")

    def is_data(self, number: int, row: Row) -> bool:
        """Tell data from the notes, totals and repeated headers among it. A row of numbers is never just dropped."""
        label = None if self.age is None else age_of(row[self.age])
        if label == DATE:
            raise self.fail(number, date_problem(row[self.age]))  # type: ignore[index]
        if label == TOTAL or (label is None and [*map(key, row)][: len(self.header)] == [*map(key, self.header)]):
            return False
        cells = [row[column.at] for column in self.block.values]
        # A sentence that the delimiter cut into cells may leave a number under some header.
        sentence = len(re.findall(r"[^\W\d]{3,}", _text(row[: self.block.values[-1].at + 1], " "))) > 2 * len(
            self.header
        )
        sentence |= bool(re.match(r"(?i)(#|\*|notes?\b|sources?\b)", clean(row[0])))
        if label is None and (sentence or not any(looks_numeric(cell) or is_missing(cell) for cell in cells)):
            self.titles += [_text(row, self.sheet.delimiter)] * (len(self.titles) < limits.HEADER_ROWS)
            sex = SEX_OF.get(key(_text(row[self.block.span.start : self.block.span.stop], "")))
            if sex in ("female", "male"):  # the heading of a further table below
                self.defaults["sex"], self.targets = sex, {}
            return False
        if label is None and any(
            age_of(cell) == TOTAL for cell in row[: self.block.values[0].at] if self.age is not None
        ):
            return False
        if label is None and self.age is not None:
            raise self.fail(number, f"{clean(row[self.age])!r} is not an age; write ages like 0, 1-4 or 85+.")
        return True

    def route(self, number: int, row: Row) -> list[tuple[layout.Values, Cells]]:
        """Record a new combination of labels, and find where its values go if they are wanted."""
        table, request, roles = self.table, self.request, self.block.dimensions

        def label(role: str) -> str:
            text = clean(row[roles[role][0]]) if role in roles else ""
            if role in roles and not text and role != "variant":
                raise self.fail(number, f"its {clean(self.header[roles[role][0]])} is blank; fill it in on every row.")
            return text

        variant = re.sub("variant$", "", key(label("variant")))
        table.variants[label("variant")] = None
        if variant not in (CENTRAL_VARIANTS if request.variant is None else ("", key(request.variant))):
            return []
        table.variant_found = True
        place = tuple(filter(None, (clean(row[index]) for index in roles.get("place", [])))) or self.defaults["place"]
        if "place" in roles and not place:
            label("place")
        place = table.spellings.setdefault(tuple(name.casefold().translate(TYPOGRAPHY) for name in place), place)
        year, sex, indicator = label("year"), label("sex"), label("indicator")
        if sex and key(sex) not in SEX_OF:
            raise self.fail(number, f"{sex!r} is not a sex; write female, male or both.")
        stated = layout.MEASURE_OF.get(key(indicator)) or layout.subject_of(indicator)
        years = table.years.setdefault(place, {})
        wanted = request.wants_place(place) and (request.places is not None or place == next(iter(table.years)))
        found = []
        for column in self.block.values:
            measure = column.measure or (stated if indicator else self.defaults["measure"])
            if not measure or (measure in AGELESS) == self.block.has_ages:
                continue
            period = column.year or year_of(year) or year or self.defaults["year"]
            years[period] = None
            table.measures.add(measure)
            timely = request.wants_year(period, table.publisher.january and measure == "population")
            if wanted and timely and (request.years is not None or period == next(iter(years))):
                who = column.sex or SEX_OF.get(key(sex)) or self.defaults["sex"]
                cells = table.cells.setdefault((place, period), {}).setdefault(
                    (measure, who), Cells(column, self.sheet.name, self.titles)
                )
                found.append((column, cells))
        return found

    def take(self, number: int, row: Row) -> None:
        """Keep a row's values if they are wanted."""
        targets = self.targets.get(self.labels_of(row))
        if targets is not None and not targets and len(self.table.sample) > SAMPLE_ROWS:
            return
        plain = self.age is not None and isinstance(age_of(row[self.age]), tuple)
        if not plain and not self.is_data(number, row):
            return
        if any(map(clean, row[len(self.header) :])) or (self.sheet.delimiter == " " and row[-1] == ""):
            if not any(looks_numeric(row[column.at]) for column in self.block.values):
                return
            raise self.fail(number, "its cells do not line up with the header. Is the decimal mark also the delimiter?")
        if targets is None:
            targets = self.targets[self.labels_of(row)] = self.route(number, row)
        if len(self.table.sample) <= SAMPLE_ROWS:
            self.table.sample += [row[column.at] for column in self.block.values[:8]]
        for column, cells in targets:
            cells.rows.append(number)
            cells.ages.append(column.age if self.age is None else row[self.age])
            cells.values.append(row[column.at])
            if self.span is not None:
                cells.spans.append(row[self.span])
        self.table.kept += len(targets)
        if targets and len(targets[0][1].rows) > limits.AGES:
            raise self.fail(
                number,
                f"one population has over {limits.AGES} ages, the limit. Is a column of years or places unnamed?",
            )
        if self.table.kept > limits.VALUES:
            raise self.fail(
                number, f"over {limits.VALUES} values are chosen, the limit; read fewer places or years at once."
            )


def date_problem(cell: Any) -> str:
    """The message for an age label that became a date."""
    return (
        f"the age {clean(cell)!r} looks like a label such as 1-4 that a spreadsheet turned into a date. "
        "Format the column as text and retype it, or give the first age of each group."
    )


def _find_header(sheet: Sheet, request: Request, seen: list[Row]) -> _Headed | None:
    rows = iter(sheet.rows)
    first = list(islice(rows, limits.HEADER_ROWS))
    cells = [row for _, row in first]
    header = layout.find_header(cells, request.columns or {})
    seen += cells
    if header is None:
        return None
    start = header.at + 1
    start += start < len(cells) and layout.take_subheader(cells[start], header.blocks)
    if header.at:
        layout.take_sexes(cells[header.at - 1], header.blocks)
    return _Headed(sheet, cells[: header.at], header.cells, header.blocks, chain(first[start:], rows))


def _scan(table: Table, request: Request, headed: _Headed, file_name: str, assumed: str, alone: bool) -> None:
    sheet = headed.sheet
    titles = [_text(row, sheet.delimiter) for row in headed.above if any(map(clean, row))]
    headed.titles += titles
    table.publisher, table.delimiter = layout.publisher_of(headed.header, titles), sheet.delimiter
    table.country = table.country or next(filter(None, map(country_in, titles)), "")
    table.notes += [f"{table.name} {sheet.note}."] * bool(sheet.note)
    if table.publisher is UNKNOWN and (names := layout.unread(headed.header, headed.blocks)):
        table.unread += names
        table.notes.append(f"{table.name}: columns not read: {listing(names)}. columns= says what they are.")
    if any(re.search(r"\(cohort \d", title) for title in titles):
        table.notes.append(f"{table.name} follows cohorts, not periods: its years are years of birth.")
    subject = (request.columns or {}).get("value") or layout.subject_of(*titles, sheet.name, file_name)
    named_sex = next((sex for sex, pattern in SEX_IN_NAME.items() if re.search(pattern, file_name.casefold())), "")
    says_more = (
        year_of(sheet.name)
        or layout.sex_in(sheet.name)
        or re.search("(?i)mort|fert|death|birth|pop|expos|life|^(sheet|tabelle|feuil|hoja) ?\\d+$", sheet.name)
    )
    scanners = []
    for block in headed.blocks:
        if "cohort" in block.dimensions and "year" not in block.dimensions:
            raise InputError(
                "it is by birth cohort, and holds no period rates. Use a period file, such as the HFD's asfrRR."
            )
        unnamed = "indicator" not in block.dimensions and not all(column.measure for column in block.values)
        if unnamed and not subject and block.has_ages:
            table.notes.append(
                f"{table.name} does not say what its values are; read as {assumed} "
                f'(columns={{"value": ...}} overrides).'
            )
        over = [_text(row[block.span.start : block.span.stop], " ") for row in headed.above]
        defaults = {
            "measure": subject or assumed,
            "year": year_of(sheet.name),
            "sex": layout.sex_in(*over[-1:]) or layout.sex_in(*over, *titles, sheet.name) or named_sex,
            "place": () if alone or says_more else (sheet.name,),
        }
        scanners.append(_Scanner(table, request, headed, block, defaults))
    width = len(headed.header)
    for number, row in headed.rows:
        if row.count("") == len(row):
            continue
        if len(row) < width:
            row = [*row, *[""] * (width - len(row))]
        for scanner in scanners:
            scanner.take(number, row)


def read_table(source: Any, request: Request, assumed: str) -> Table:
    """Tidy one source. `assumed` is the measure of values that neither the file nor its name explains."""
    table = Table(source_name(source))

    try:
        with open_sheets(source, request.encoding, lambda rows: layout.likeness(rows, request.columns or {})) as (
            sheets,
            file_name,
        ):
            seen: list[Row] = []
            found = [headed for sheet in sheets if (headed := _find_header(sheet, request, seen))]
            if not found:
                raise layout.no_header(seen)
            for headed in found:
                _scan(table, request, headed, file_name, assumed, len(found) == 1)
        table.years = {place: years for place, years in table.years.items() if years}
        if not table.years and any(table.variants) and not table.variant_found:
            raise InputError(f"it has the variants {listing(table.variants)}; choose one with variant=.")
        if not table.years:
            raise InputError("it has no rows of age-specific rates or counts under its header.")
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    if len(table.variants) > 1 and request.variant is None:
        table.notes.append(f"{table.name} has several variants; the estimates and the medium variant were read.")
    return table
