"""Streaming a table's rows. Only those of the places, years and labels asked for are kept."""

import math
import re
from dataclasses import replace
from typing import Any

from sensitivity.io import limits
from sensitivity.io.layout.body import cell_at, is_age, is_labels
from sensitivity.io.layout.columns import Block
from sensitivity.io.layout.find import Layout
from sensitivity.io.layout.values import Values
from sensitivity.io.options import IGNORE
from sensitivity.io.sources.sheet import Row, Sheet
from sensitivity.io.tidy.context import Context
from sensitivity.io.tidy.harvest import Harvest, Part
from sensitivity.io.tidy.indicators import Indicators
from sensitivity.io.tidy.rows import Rows, getter, has_total, is_footnote
from sensitivity.io.tidy.sections import SECTION, Section
from sensitivity.io.tidy.sexes import SexRows, sex_codes
from sensitivity.io.tidy.table import COLUMN, Key
from sensitivity.io.words.ages import TOTAL, Age, age_of
from sensitivity.io.words.causes import ALL_CAUSES, Outline, are_icd_codes
from sensitivity.io.words.labels import is_all_causes, is_every_code, is_total, is_year, year_in_date, year_of
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.numbers import is_missing, number_of
from sensitivity.io.words.places import is_whole
from sensitivity.io.words.vocabulary import AGELESS, BY_CAUSE, clean, key, lookup

CENTRAL = {"", *lookup("label", "central")}
TYPOGRAPHY = str.maketrans("‘’–—", "''--")
LABELS = ("place", "year", "year_end", "sex", "cause", "variant", "indicator", "unit", "multiplier", "definition")
#: Combinations of labels that are remembered, so that memory stays bounded.
MOST_ROUTES = 200_000
MOST_FURTHER = 40
#: A column with so few values, such as the percentiles 2.5% and 97.5%, may tell rows apart.
FEW_LABELS = 10


def _follows_cohorts(layout: Layout, block: Block) -> bool:
    """Whether a column of years of birth has several ages for each, and does not just restate the age."""
    if (at := block.one("cohort")) is None or (age := block.one("age")) is None:
        return at is not None
    ages = [age_of(cell_at(row, age)) for row in layout.sample]
    born = [number_of(cell_at(row, at), ".") for row in layout.sample]
    years = {x.start + year for x, year in zip(ages, born, strict=True) if isinstance(x, Age) and not math.isnan(year)}
    known = [year for year in born if not math.isnan(year)]
    is_apart = len(set(known)) == len(known) and len(set(ages)) == len(ages)  # it is a table of its own
    return len(layout.sample) < 4 or not (len(years) == 1 or is_apart)


class Scanner(Rows):
    """Takes the rows of one block."""

    def __init__(
        self, harvest: Harvest, sheet: Sheet, layout: Layout, block: Block, context: Context, subject: str
    ) -> None:
        self.harvest, self.context, roles = harvest, context, block.roles
        #: The columns that the user selects on, with the user's names for them.
        self.selected = {
            at: chosen
            for at, name in enumerate(layout.names)
            if (chosen := harvest.selects([name, f"#{at + 1}"] + ["cause"] * (at == block.one("cause"))))
        }
        is_dated = "year" in roles or any(column.year for column in block.values)
        self.by_cohort = _follows_cohorts(layout, block) and not is_dated and block.one("cohort") not in self.selected
        harvest.table.is_by_cohort |= self.by_cohort
        labelled = [at for role in (*LABELS, *["cohort"] * self.by_cohort) for at in roles.get(role, [])]
        super().__init__(harvest.table, sheet, layout, block, labelled)
        self.indicators = Indicators(layout, block, context, subject, self.by_cohort)
        self.labels_of = getter([*labelled, *self.selected, *roles.get("age", []) * block.is_compound])
        self.can_skip = bool(labelled or self.selected) and not self.carried
        unknown = [x for x in block.unread if not x.measure and x.age is None and not is_age(x.header)]
        unread = {x.at: [cell_at(row, x.at) for row in layout.sample] for x in unknown}
        codes = [at for at, cells in unread.items() if is_labels(cells) or len(set(cells)) <= FEW_LABELS]
        self.further = [*roles.get("cohort", []) * (not self.by_cohort), *block.further, *codes][:MOST_FURTHER]
        coded = (at for at in block.further if are_icd_codes([x for row in layout.sample if (x := cell_at(row, at))]))
        self.cause_code = next(coded, None) if "cause" in roles else None
        self.further_of = getter(self.further)
        self.extent_of = getter(roles.get("span", []))
        # Columns that differ only in age make one series.
        groups: dict[Any, list[Values]] = {}
        for column in block.values:
            kind = column.at if column.age is None else replace(column, at=0, header="", age=0)
            groups.setdefault(kind, []).append(column)
        self.groups = [(columns, getter([column.at for column in columns])) for columns in groups.values()]
        self.section = Section()
        self.ages = [self.age_of(cell_at(row, self.age)) for row in layout.sample if self.age is not None]
        self.first_age = next((age for age in self.ages if isinstance(age, Age) and not is_year(age.start)), None)
        self.labels: dict[str, str] = {}
        #: For each combination of labels met so far, where its values go.
        self.routes: dict[Any, list[tuple[Part, Any]]] = {}
        self.parts: dict[Any, Part] = {}
        self.outline, self.sex_codes = Outline(), sex_codes(layout, block, context.publisher)
        self.sex_rows = SexRows(layout, block)
        self.can_skip &= self.sex_rows.at in (None, self.age)

    def enter_section(self, text: str) -> None:
        """Take a line between the rows as the heading of those under it."""
        if len(text) > limits.LABEL_CHARACTERS or is_footnote(text):
            return
        if self.sex_rows.at not in (None, self.age):  # a cause or a place with no values of its own
            self.sex_rows.age = text
        elif self.section.enter(text, self.layout.has_ages):
            self.table.understand(f"The line {text!r} heads the rows under it.")
        self.routes = {}

    def heads_ages(self, row: Row, following: Row) -> bool:
        """Whether a row that is named in words, such as Urban, is the total of ages that start again under it."""
        if self.age is None or self.first_age is None:
            return False
        label, under = clean(row[self.age]), cell_at(following, self.age)
        if is_total(label):
            return not self.parts and (self.age_of(under) == self.first_age or self.sex_rows.is_sex(under))
        said = meaning_of(label)
        is_name = label[:1].isalpha() and self.age_of(label) is None and not (said.measures or said.sexes)
        if not (is_year(label) or is_name) or self.sex_rows.is_sex(label):
            return False
        own, part = (number_of(cell_at(x, self.block.values[0].at), ".") for x in (row, following))
        if self.age_of(under) == self.first_age:
            # Unless the ages start at birth, it may be a younger group; but that of mothers would be the smaller.
            are_mothers = self.first_age.start >= 10 and self.ages.count(self.first_age) > 1
            return self.first_age.start == 0 or is_year(label) or (are_mothers and own > part)
        is_part = self.sex_rows.is_sex(under) or is_year(under) or self.age_of(under) in (TOTAL, None)
        return is_part and own >= part > 1000  # so many are a count, and the oldest would be fewer

    def _is_selected(self, row: Row) -> bool:
        harvest, cause = self.harvest, self.block.one("cause")
        variant = clean(row[at]) if (at := self.block.one("variant")) is not None else ""
        wanted = CENTRAL if self.options.variant is None else ("", key(self.options.variant))
        self.table.variants[variant] = (
            re.sub("variant$", "", key(variant)) in wanted or key(variant) in wanted or at in self.selected
        )
        chosen = [
            harvest.chooses(name, clean(row[at]))
            or (at == cause and harvest.request.by_cause and is_all_causes(clean(row[at]) or "all"))
            for at, name in self.selected.items()
        ]
        for kind, label in (self.labels | self.section.labels).items():
            labels = list(filter(None, (label, self.section.residence * (kind == SECTION))))  # that heads one too
            if labels and (name := harvest.selects([kind])) and name not in self.selected.values():
                chosen.append(any(harvest.chooses(name, x) for x in labels))
        return self.table.variants[variant] and all(chosen)

    def route(self, number: int, row: Row) -> list[tuple[Part, Any]]:
        """Record a new combination of labels, and find where its values go if they are wanted."""
        table, request = self.table, self.harvest.request
        if (at := self.block.one("cause")) is not None:
            self.outline.add(row[at])
        if not self._is_selected(row):
            return []
        place = self.place(number, row) or self.section.place
        place = self.harvest.spellings.setdefault(tuple(x.casefold().translate(TYPOGRAPHY) for x in place), place)
        year, last, sex, cause = (
            self.label(number, row, x) for x in ("cohort" if self.by_cohort else "year", "year_end", "sex", "cause")
        )
        if IGNORE in (*place, year, sex, cause) or year == "Total":
            return []
        date = (
            {self.layout.names[self.block.roles["year"][0]]: year} if year_in_date(year) and not self.by_cohort else {}
        )
        if date and not request.wants_date(year):
            return []
        year = (last and year_of(f"{year}-{last}")) or year_of(year) or year
        sex = sex if sex in self.options.labels else self.sex_codes.get(sex.casefold(), sex)
        cause = cause if at in self.selected else self.outline.marked(cause)
        if cause and self.cause_code is not None and (code := clean(row[self.cause_code])):
            cause = ALL_CAUSES if is_every_code(code) and not is_all_causes(cause) else cause
            table.cause_codes[cause] = code
        self.harvest.sexes.add(sex)
        indicator, name = self.indicators.of(row)
        of_row, found = place, []
        for at, (columns, cells_of) in enumerate(self.groups):
            column = columns[0]
            measure = self.indicators.measure(column, indicator, name, self.section.values)
            if not measure or (measure not in AGELESS and not self.layout.has_ages):
                table.unread |= {name: "labels"} if name and indicator.measure != IGNORE else {}
                if not name and "percent" in self.section.values.kinds:
                    table.note(
                        f"{table.name}: the rows under {self.section.labels[SECTION]!r} are shares, and are not read."
                    )
                continue
            years = table.years.setdefault(place := (column.place,) if column.place else of_row, {})
            wanted = request.wants_place(place) and (
                request.places is not None or place == next(iter(table.years)) or is_whole(place)
            )
            period = column.year or year or indicator.year or self.section.year
            years[period] = None
            table.measures.add(measure)
            basis = self.indicators.basis(row, column, measure)
            if not wanted or not request.wants_year(period, basis):
                continue
            is_first = period in ("", next(filter(None, years), "")) or (column.year and len(self.groups) < FEW_LABELS)
            if request.years is None and not request.cohorts and not is_first:
                continue
            who = column.sex or sex or indicator.sex or self.section.sex
            said_cause = (self.options.said().cause or self.section.cause) * (measure in BY_CAUSE)
            labels = Key(place, period, who, column.cause or cause or said_cause, measure, basis)
            others = self.labels | date | self.section.labels | {COLUMN: column.qualifier}
            others |= {
                self.layout.names[x]: clean(row[x])
                for role in ("indicator", "unit")
                for x in self.block.roles.get(role, [])
            }
            if self.block.is_compound:
                others[self.layout.names[self.block.roles["age"][0]]] = indicator.qualifier
            if (part := self.parts.get(known := (at, labels, *others.values()))) is None:
                per = column.per or indicator.per or self.section.values.per
                part = self.parts[known] = Part(
                    labels, self, columns, per, others, indicator, self.section.values.header
                )
                self.harvest.parts.append(part)
            found.append((part, cells_of))
        return found

    def skips(self, row: Row) -> bool:
        """Whether a row is known to be one that is not wanted. Most of a large file takes only this path."""
        return (
            self.can_skip
            and self.routes.get(self.labels_of(row)) == []
            and len(self.harvest.sample) > limits.SAMPLE_ROWS
        )

    def take(self, number: int, row: Row) -> None:
        """Keep the values of a row of data, if they are wanted."""
        harvest = self.harvest
        is_wanted = self.options.wants_row(number)
        if is_wanted and not self.lines_up(number, row):
            return
        for at in self.carried:
            row[at] = self.carried[at] = row[at] if row[at] != "" else self.carried[at]
        age = None if self.age is None else "Total" if row[self.age] == "" and has_total(row) else row[self.age]
        if (mixed := self.sex_rows.at) is None or mixed == self.age:
            age, sex = self.sex_rows.take(number, age)
        else:
            row[mixed], sex = self.sex_rows.take(number, row[mixed])
        if sex:
            self.section.head(sex=sex)
            self.routes = {}
        if self.section.new and (self.age is None or self.age_of(age) in (self.first_age, TOTAL)):
            self.section.start_ages()
            self.routes = {}
        if not is_wanted:  # its labels may still hold for the rows under it
            return
        if (route := self.routes.get(labels := self.labels_of(row))) is None:
            if len(self.routes) > MOST_ROUTES:
                self.routes = {}
            route = self.routes[labels] = self.route(number, row)
        if len(harvest.sample) <= limits.SAMPLE_ROWS:
            harvest.sample += [cell for cell in self.values_of(row)[:8] if not is_missing(cell)] or [""]
        if not route:
            return
        about = (number, age, self.extent_of(row), self.further_of(row))
        for part, cells_of in route:
            part.rows.append(about)
            part.cells += cells_of(row)
            harvest.kept += len(part.columns)
        if len(route[0][0].rows) > limits.ROWS_OF_ONE or harvest.kept > limits.VALUES:
            raise self.fail(
                number,
                f"over {limits.VALUES} values are chosen, or {limits.ROWS_OF_ONE} rows of one population, the limits. "
                "Read fewer places or years at once, or narrow a further column with ",
                self.options.option("select"),
                ".",
            )
