"""The rows under one header: its values, the lines among them, and where the next table starts."""

import re
from collections import deque
from collections.abc import Iterator
from itertools import islice

from sensitivity.io import limits
from sensitivity.io.layout.body import cell_at
from sensitivity.io.layout.find import Layout, find_layout
from sensitivity.io.sources.sheet import Row, Sheet
from sensitivity.io.tidy.context import as_text
from sensitivity.io.tidy.harvest import Harvest
from sensitivity.io.tidy.scan import Scanner
from sensitivity.io.words.ages import Age
from sensitivity.io.words.labels import is_total, is_year
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.vocabulary import clean, key

#: How R ends a print that leaves rows out.
_CUT_OFF = re.compile(r"^#.{0,9} [\d,]+ more rows?\b|omitted \d+ rows? \]")
Rows = Iterator[tuple[int, Row]]


def layout_of(harvest: Harvest, sheet: Sheet, head: list[tuple[int, Row]]) -> Layout | None:
    """The first table among some numbered rows."""
    return find_layout([row for _, row in head], harvest.table.options, sheet.delimiter)


class Stream:
    """Rows, some of which can be put back."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.back = rows, deque[tuple[int, Row]]()

    def __iter__(self) -> Rows:
        while self.back:
            yield self.back.popleft()
        for row in self.rows:
            yield row
            while self.back:
                yield self.back.popleft()

    def peek(self, count: int) -> list[tuple[int, Row]]:
        """The next rows, which stay to be read."""
        self.back.extend(islice(self.rows, max(count - len(self.back), 0)))
        return list(islice(self.back, count))

    def put_back(self, rows: list[tuple[int, Row]]) -> None:
        """Have these rows read next."""
        self.back.extendleft(reversed(rows))

    def drop(self, count: int) -> None:
        """Pass over rows that were peeked at."""
        for _ in range(count):
            self.back.popleft()


def _value_columns(layout: Layout) -> list[int]:
    return [column.at for block in layout.blocks for column in block.values]


def _is_header(layout: Layout, row: Row) -> bool:
    return [key(cell) for cell in row if cell != ""] in [[key(x) for x in each if x != ""] for each in layout.header]


def _starts_table(harvest: Harvest, sheet: Sheet, layout: Layout, lines: list[tuple[int, Row]], rest: Stream) -> bool:
    """Whether the lines since the last values hold a header other than this table's."""
    if all(len(row) - row.count("") < 2 or _is_header(layout, row) for _, row in lines):
        return False
    found = layout_of(harvest, sheet, lines + rest.peek(limits.SAMPLE_ROWS))
    if found is None or not found.has_ages or not found.header or found.heading.rows[0] >= len(lines):
        return False
    # A name and a code before the values, with nothing above those, only head a section.
    values = _value_columns(layout)
    is_heading = len(layout.names) == len(found.names) and not any(
        cell_at(x, at) != "" for x in found.header for at in values
    )
    return not is_heading


def _take_lines(layout: Layout, scanners: list[Scanner], lines: list[tuple[int, Row]], are_headings: bool) -> None:
    text = ""
    for number, row in lines:
        named = f"{text} " * text.endswith(":") * (not are_headings)  # PxWeb has "Sex:", and "Males" on the next line
        text = "" if _is_header(layout, row) else named + as_text(row, scanners[0].sheet.delimiter)
        if _CUT_OFF.search(text):
            raise scanners[0].fail(number, f"{text[:60]!r} shows that rows were not printed; save the table as CSV.")
        if text and text not in scanners[0].context.titles:
            footnotes = scanners[0].context.footnotes
            footnotes += [text] * (len(footnotes) < limits.HEADER_ROWS)
            scanners[0].table.footnotes[footnotes[-1]] = None
            scanners[0].table.leave_out(f"Row {number} has no values: {text[:60]!r}")
            for scanner in scanners if are_headings else ():
                scanner.enter_section(as_text(row[scanner.block.span.start : scanner.block.span.stop], " ") or text)


def _as_heading(scanner: Scanner, at: int, row: Row, rest: Stream) -> Row:
    """A row whose label, in the column of ages, heads a section has the totals of that section."""
    following = next((each for _, each in rest.peek(3) if each.count("") < len(each)), [])
    if not scanner.heads_ages(row, following):
        return row
    if is_total(label := clean(row[at])):  # it may be only that of the ages, and says nothing of the sexes
        scanner.section.total(label)
    else:
        scanner.enter_section(label)
    return [*row[:at], "Total", *row[at + 1 :]]


def _caption(layout: Layout, row: Row) -> int | None:
    """Where a row has one text over several columns of values, such as their unit, and at most a label before it."""
    values = _value_columns(layout)
    filled = [at for at, cell in enumerate(row) if cell != ""]
    is_over = len(values) > 1 and [at for at in filled if at >= min(values)] == [min(values)] and len(filled) <= 2
    return min(values) if is_over and meaning_of(clean(row[min(values)])).per else None


def _with_header(layout: Layout, lines: list[tuple[int, Row]]) -> list[tuple[int, Row]]:
    """A table that is headed only by a label and a unit has the header of the one above it."""
    number, last = lines[-1]
    header = [row for row in layout.header if _caption(layout, row) is None]
    if (at := _caption(layout, last)) is None or not header or any(len(x) - x.count("") > 1 for _, x in lines[:-1]):
        return lines
    return [*lines[:-1], *((number, row) for row in (last[:at], *header, [""] * at + last[at:]))]


def scan_rows(harvest: Harvest, sheet: Sheet, layout: Layout, scanners: list[Scanner], rows: Stream) -> bool:
    """Scan one table, and say whether another follows."""
    width = len(layout.names)
    lines: list[tuple[int, Row]] = []
    skips = scanners[0].skips if len(scanners) == 1 else lambda row: False
    for number, row in rows:
        if len(row) < width:
            row = [*row, *[""] * (width - len(row))]
        if (not lines and skips(row)) or row.count("") == len(row):
            continue
        takers = [scanner for scanner in scanners if scanner.is_data(row)]
        if not takers:
            lines.append((number, row))
        if lines and (takers or len(lines) > limits.HEADER_ROWS // 2):
            rows.put_back([(number, row)] * bool(takers))
            if _starts_table(harvest, sheet, layout, lines, rows):
                rows.put_back(_with_header(layout, lines))
                return True
            _take_lines(layout, scanners, lines, bool(takers))
            lines = []
            continue
        for scanner in takers:
            if (at := scanner.age) is not None and (not isinstance(scanner.age_of(row[at]), Age) or is_year(row[at])):
                row = _as_heading(scanner, at, row, rows)
            scanner.take(number, row)
    if lines and _starts_table(harvest, sheet, layout, lines, rows):
        rows.put_back(lines)
        return True
    _take_lines(layout, scanners, lines, False)
    return False
