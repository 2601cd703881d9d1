"""Telling the rows of values in a table from the notes, headings and headers among them."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from operator import itemgetter
from typing import Any

from sensitivity.core.errors import InputError
from sensitivity.core.messages import Message, Piece
from sensitivity.io.layout.body import cell_at, is_figure, numbers_columns
from sensitivity.io.layout.columns import Block
from sensitivity.io.layout.find import Layout
from sensitivity.io.options import IGNORE, NO_AGE, ROWS
from sensitivity.io.sources.sheet import Row, Sheet
from sensitivity.io.tidy.table import Table
from sensitivity.io.words.ages import NO_GROUP, TOTAL, UNKNOWN_AGE, Age, age_of, group_label
from sensitivity.io.words.compound import compound_of
from sensitivity.io.words.labels import code_of, is_total, is_year, without_code
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.numbers import looks_numeric
from sensitivity.io.words.places import Place
from sensitivity.io.words.vocabulary import SEXES, clean, fold, key, lookup

FOOTNOTE = lookup("label", "footnote")


def getter(positions: Sequence[int]) -> Callable[[Row], tuple[Any, ...]]:
    """A quick function that takes some cells of a row."""
    return itemgetter(*positions) if len(positions) > 1 else lambda row: tuple(row[at] for at in positions)


def is_footnote(text: str) -> bool:
    """Whether a line starts as notes and sources do."""
    return bool(re.match(r"[*©]|#(?![A-Z/0]{3,}[!?]?$)", text)) or key(re.split(r"[ :]", text)[0]) in FOOTNOTE


def has_total(row: Row) -> bool:
    """Whether a row calls itself a total, in whatever column."""
    return any(isinstance(cell, str) and is_total(cell) for cell in row)


def _total_in(name: str) -> str | None:
    """Among names that hold ages, one that is understood and has no age is that of a total."""
    meaning = meaning_of(name)
    return TOTAL if (meaning.measures or meaning.sexes) and not meaning.rest and not re.search(r"\d", name) else None


class Rows:
    """The rows of one block."""

    def __init__(self, table: Table, sheet: Sheet, layout: Layout, block: Block, labelled: Sequence[int]) -> None:
        self.table, self.options, self.sheet, self.layout, self.block = table, table.options, sheet, layout, block
        self.age, self.width, self.by_spaces = block.one("age"), len(layout.names), sheet.delimiter == " "
        self.values_of = getter([column.at for column in block.values])
        start = min(column.at for column in block.values)
        leading = [at for at in block.further if at < start] + [
            at for at in labelled if at < start or self._is_once(at)
        ]
        #: A label that is written only where it changes, as in a printed table, holds for the rows under it.
        self.carried = {at: "" for at in (*leading, *block.roles.get("age", [])) if self._is_sparse(at)}

    def _is_once(self, at: int) -> bool:
        """Whether no label is written on two rows running. Where one is, a blank means that there is none."""
        return not any(a == b != "" for a, b in pairwise(cell_at(row, at) for row in self.layout.sample))

    def _is_sparse(self, at: int) -> bool:
        cells = [cell_at(row, at) for row in self.layout.sample]
        return cells[0] != "" and len(cells) > 3 and 2 * cells.count("") >= len(cells) - 1

    def fail(self, number: int, *problem: Piece) -> InputError:
        """An error that points at a row."""
        return InputError(Message(f"sheet {self.sheet.name}, " * bool(self.sheet.name), f"row {number}: ", *problem))

    def age_of(self, cell: Any) -> Age | str | None:
        """An age label, after the user's own names for labels."""
        age, labels = age_of(cell, self.block.affix), self.options.labels
        if self.block.is_compound and not isinstance(age, Age) and age != NO_GROUP:
            age = age_of(parts.age) if (parts := compound_of(cell)) else age or _total_in(clean(cell))
        if not labels:
            return age
        # A message gives a group's label in the usual spelling, which may not be the file's.
        usual = group_label(age.start, age.end or age.start) if isinstance(age, Age) else ""
        meant = labels.meant(clean(cell) or NO_AGE) or labels.meant(usual)
        if not meant and isinstance(age, Age) and isinstance(wider := age_of(labels.meant(f"{age.start:g}")), Age):
            return wider if wider.start == age.start else age
        return IGNORE if meant == IGNORE else (meant and age_of(meant)) or age

    def _repeats_header(self, row: Row) -> bool:
        named = (at for role in ("age", "year", "place") for at in self.block.roles.get(role, []))
        return numbers_columns(row) or any(fold(clean(row[at])) == fold(self.layout.names[at]) for at in named)

    def _is_blank_row_of_age(self, row: Row, age: int) -> bool:
        """A numbered footnote, or a year that heads a section, looks like an age with no values too."""
        if self.by_spaces and len(row) > self.width:
            return False
        if any(map(is_figure, self.values_of(row))):
            return True
        return not is_year(row[age]) and not any(clean(x).count(" ") > 3 for at, x in enumerate(row) if at != age)

    def _is_data_without_age(self, row: Row) -> bool:
        """A sentence that the delimiter cut into cells may leave a number under some header."""
        cells, first = self.values_of(row), clean(row[0])
        figures = [cell for cell in cells if is_figure(cell)]
        if not figures or is_footnote(first) or first.endswith((":", "#")):
            return False
        words = re.findall(r"[^\W\d]{3,}", " ".join(map(clean, row[: self.block.values[-1].at + 1])))
        is_prose = any(isinstance(cell, str) and cell.count(" ") > 3 for cell in cells)
        if self.age is None:
            return not is_prose and not (self.by_spaces and len(words) > self.width)
        only_years = all(map(is_year, figures))
        if not clean(row[self.age]):
            return not is_prose and (self.age in self.carried or not only_years)
        is_sentence = len(figures) < len(cells) and (only_years or len(words) > 2 * self.width)
        return any(map(looks_numeric, figures)) and not is_sentence and not (self.by_spaces and len(row) > self.width)

    def is_data(self, row: Row) -> bool:
        """Whether a row holds values. One with numbers does, even if its age is not understood."""
        cells, label = self.values_of(row), None if self.age is None else self.age_of(row[self.age])
        if isinstance(label, Age) and is_figure(cells[0]) and label.start != 1:
            return True
        if self._repeats_header(row):
            return False
        if label is None or self.age is None:
            return self._is_data_without_age(row)
        if label in (TOTAL, UNKNOWN_AGE) and len(row) - row.count("") > 3 and not self.by_spaces:
            return not any(isinstance(cell, str) and cell and not is_figure(cell) for cell in cells)
        return any(map(looks_numeric, cells)) or (isinstance(label, Age) and self._is_blank_row_of_age(row, self.age))

    def _without_row(self, number: int) -> Message:
        choice = self.options.option("select", {ROWS: [f"1-{number - 1}", f"{number + 1}+"]})
        return Message(" If this row has no values to read, give ", choice, ".")

    def _misaligned(self, number: int, row: Row) -> InputError:
        count = max(at for at, cell in enumerate(row) if cell != "") + 1
        problem = f"its cells do not line up with the header, as it has {count} for {self.width} columns. "
        if self.by_spaces:
            problem += "Spaces set its columns apart, so each needs one word in every row; or save it as CSV."
        elif self.sheet.delimiter == ",":
            problem += "Is the decimal mark also the delimiter?"
        else:
            problem += Message("Name each column, as in ", self.options.option("columns", {f"#{count}": ...}), ".")
        is_usual = 2 * sum(len(each) == count for each in self.layout.sample) > len(self.layout.sample)
        return self.fail(number, problem, "" if is_usual else self._without_row(number))

    def lines_up(self, number: int, row: Row) -> bool:
        """Check that a row has as many cells as the header. A total that has not is passed over."""
        beyond = [cell for cell in row[self.width :] if clean(cell)]
        if beyond and not self.by_spaces and not any(map(looks_numeric, beyond)):
            self.table.leave_out(f"Row {number} has text beyond the last column.")
        elif beyond or (self.by_spaces and row[self.width - 1] == ""):
            if self.age is None or self.age_of(row[self.age]) != TOTAL:
                raise self._misaligned(number, row)
            return False
        return True

    def _renamed(self, text: str) -> str:
        meant = self.options.labels.meant(text, text)
        return text if meant.lower() in SEXES else meant

    def label(self, number: int, row: Row, role: str) -> str:
        """A row's label in the column of a role; empty if there is no such column."""
        if (at := self.block.one(role)) is None:
            return ""
        if not (text := clean(row[at])) and role != "year_end":
            if has_total(row):
                return "Total"
            if not any(map(looks_numeric, self.values_of(row))):  # it only separates others
                return IGNORE
            problem = f"its {self.layout.names[at]} is blank; fill it in on every row."
            if sum(cell_at(each, at) == "" for each in self.layout.sample) > 1:
                choice = self.options.option("columns", {self.layout.names[at]: IGNORE})
                raise self.fail(number, problem, " If the column is not needed, give ", choice, ".")
            raise self.fail(number, problem, self._without_row(number))
        return self._renamed(text)

    def place(self, number: int, row: Row) -> Place:
        """A row's names and codes for its place."""
        cells: list[str] = []
        for at in self.block.roles.get("place", []):
            text = clean(row[at])  # the UN's "LDC: Africa" is a name, so only a header with a code shows codes
            cells += [without_code(text), code_of(text)] if code_of(self.layout.names[at]) else [text]
        place = tuple(text if text.isdecimal() else self._renamed(text) for text in cells if key(text))
        return place or tuple(filter(None, [self.label(number, row, "place")]))
