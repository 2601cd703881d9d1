"""The measure of a value, from its column, its row's indicator and unit, and the titles."""

import re
from dataclasses import replace

from sensitivity.io.layout.body import cell_at
from sensitivity.io.layout.columns import AGE_DEFINITIONS, Block
from sensitivity.io.layout.find import Layout
from sensitivity.io.layout.profiles import is_sample
from sensitivity.io.layout.values import NOT_A_MEASURE, Values, as_rate, described
from sensitivity.io.options import IGNORE
from sensitivity.io.sources.sheet import Row
from sensitivity.io.tidy.context import Context, subject_in
from sensitivity.io.tidy.table import COHORT, COHORT_AS_YEAR, DAUGHTERS, INITIAL, REACHED
from sensitivity.io.words.compound import compound_of
from sensitivity.io.words.file_names import day_in_name, says_cohort
from sensitivity.io.words.times import JANUARY, day_in
from sensitivity.io.words.vocabulary import (
    AGELESS,
    EVENTS,
    MEASURES,
    PEOPLE,
    RATES,
    SAMPLE,
    SURVIVAL,
    UNSTATED,
    clean,
    key,
)

LIFE_TABLE = frozenset({*SURVIVAL, "ax", "ex", "dx", "Tx"})


def _in_section(measure: str, section: Values) -> str:
    """Under a heading such as "per 100,000", counts of events are rates; under "per cent", only shares."""
    if measure in (*EVENTS, *PEOPLE) and "percent" in section.kinds:
        return ""
    return as_rate(measure, section.per, section.kinds) if measure in EVENTS else measure


class Indicators:
    """What the rows of one block say about their values."""

    def __init__(self, layout: Layout, block: Block, context: Context, subject: str, by_cohort: bool) -> None:
        self.block, self.options, self.publisher, self.subject = block, context.options, context.publisher, subject
        self.has_ages, age, at = layout.has_ages, block.one("age"), block.one("indicator")
        self.are_several = at is not None and len({cell_at(row, at) for row in layout.sample}) > 1
        #: Beside ASFR2529, the number in ASFR2024 is an age group too, and no year.
        self.repeat_ages = at is not None and any(re.search(r"\D2529", clean(cell_at(x, at))) for x in layout.sample)
        self.has_one_measure = len({column.measure for column in block.values}) == 1
        self.is_reached = context.is_age_reached("" if age is None else layout.names[age])
        self.context = context
        is_titled_cohort = any(re.search(r"\(cohort \d", title) for title in context.titles)
        self.is_by_birth = "year" not in block.roles and context.is_by_year_of_birth()
        #: A column called Year has the years of birth in a table of cohorts' mortality.
        self.has_born_years = "cohort" not in block.roles and (
            context.is_by_year_of_birth() or says_cohort(context.file)
        )
        self.cohort = COHORT if by_cohort else COHORT_AS_YEAR * is_titled_cohort

    def of(self, row: Row) -> tuple[Values, str]:
        """What a row's indicator and unit say, and the indicator's name if the row has one."""
        named, units = ([clean(row[at]) for at in self.block.roles.get(role, [])] for role in ("indicator", "unit"))
        named = [re.sub(r"(?<=\D)\d{4}$", "", name) for name in named] if self.repeat_ages else named
        if self.block.is_compound:
            label = clean(row[self.block.roles["age"][0]])
            named.append(clean(parts.rest) if (parts := compound_of(label)) else label)
        powers = (clean(row[at]) for at in self.block.roles.get("multiplier", []))
        units += [f"x 10^{power}" if power.isdecimal() else power for power in powers if power not in ("", "0")]
        if not named and not units:
            return Values(), ""
        said = next((x for x in map(self.options.labels.meant, named) if x in (*MEASURES, IGNORE)), "")
        units = [f"({x})" if key(x).isdecimal() else "%" if x == "PC" else x for x in units]  # PC is Eurostat's
        found, unit = described(named[::-1]), described(units)
        measure = said or found.measure or (unit.measure if unit.measure in (*RATES, *EVENTS) else "")
        if not said and measure in AGELESS:  # it may name the rates by age as well as their total
            measure = subject_in(named[0], self.has_ages) or measure
        kinds = found.kinds | (unit.kinds & {"rate", "percent"})
        found = replace(found, measure=measure, per=found.per or unit.per, kinds=kinds, stated=bool(said))
        return found, max(named, key=lambda text: (not text.isupper(), len(text)), default="")

    def measure(self, column: Values, indicator: Values, name: str, section: Values) -> str:
        """The measure of a column in a row; empty if it is none that is known."""
        if self.options.is_profile and indicator.measure != IGNORE:
            return SAMPLE if indicator.measure == SAMPLE or is_sample(name) else column.measure
        if indicator.measure in (IGNORE, NOT_A_MEASURE):
            return ""
        if column.measure == "women" and len(self.block.values) == 1 and self.subject in (*RATES, *EVENTS):
            return self.subject
        if column.measure and (column.stated or not indicator.stated):
            return column.measure if column.stated or not self.has_one_measure else _in_section(column.measure, section)
        if name and not indicator.is_known and (self.are_several or not self.subject):
            return ""
        measure = indicator.measure or section.measure or self.subject or UNSTATED
        if indicator.stated or self.options.said().meaning == measure:
            return measure
        if measure == "fertility" and "rate" in column.kinds and "daughters" not in indicator.kinds:
            return "asfr"
        measure = as_rate(measure, column.per or indicator.per, column.kinds | indicator.kinds)
        return _in_section(measure, section).strip(NOT_A_MEASURE)

    def says_daughters(self, column: Values, indicator: Values) -> bool:
        """Whether births, or their rates, are said to be those of girls alone."""
        if "daughters" in column.kinds | indicator.kinds or (
            column.sex == "female" and "girls" in column.header.casefold()
        ):
            return True
        is_elsewhere = self.are_several or any("daughters" in x.kinds for x in self.block.values)
        return not is_elsewhere and column.sex in ("", "female") and self.context.says_daughters()

    def basis(self, row: Row, column: Values, measure: str) -> str:
        """What a value rests on, where that matters later."""
        at = self.block.one("definition")
        if self.cohort or (self.is_by_birth and column.year and measure not in (*EVENTS, *PEOPLE)):
            return self.cohort or COHORT_AS_YEAR
        if self.has_born_years and measure in LIFE_TABLE and (column.year or "year" in self.block.roles):
            return COHORT_AS_YEAR
        if measure == "population":
            dates = (clean(row[at]) for at in self.block.roles.get("year", []))
            day = column.day or next(filter(None, map(day_in, dates)), "")
            is_dated = column.year or "year" in self.block.roles  # then the file's name may have the day it was made
            return day or (not is_dated and day_in_name(self.context.file)) or JANUARY * self.publisher.january
        if measure == "exposure" and "initial" in column.kinds:
            return INITIAL
        if self.is_reached if at is None else AGE_DEFINITIONS.get(key(row[at])) == "reached":
            return REACHED
        return DAUGHTERS * (measure == "births" and self.publisher.births_by_sex)
