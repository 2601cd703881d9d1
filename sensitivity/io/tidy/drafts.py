"""Cells to numbers: the decimal mark, the units, the sexes and the age labels."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from sensitivity.core.errors import InputError, listing
from sensitivity.core.messages import Message
from sensitivity.io.options import IGNORE, Labels
from sensitivity.io.tidy.age_labels import CODED, AgeLabels
from sensitivity.io.tidy.harvest import Harvest, Part
from sensitivity.io.tidy.scaling import check_per_cent, check_years_of_risk, converted, in_person_years, unit_of
from sensitivity.io.tidy.scan import Scanner
from sensitivity.io.tidy.table import (
    DAUGHTERS,
    TFR,
    UNDER,
    UNNAMED,
    Origin,
    Series,
    Table,
    objects,
    total_of,
    unknown_of,
)
from sensitivity.io.words.ages import TOTAL, UNKNOWN_AGE
from sensitivity.io.words.labels import sex_of
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.numbers import Broken, decimal_mark, in_brackets, looks_numeric, numbers_of
from sensitivity.io.words.vocabulary import AGELESS, COUNTS, EVENTS, FERTILITY, PEOPLE, SEXES, UNSTATED, clean

#: The start of the mark of a workbook's broken cell.
BROKEN = "error "


@dataclass
class Draft:
    """A series in the file's order, with all the labels that might tell its rows from others."""

    series: Series
    #: One label for all its rows, or one for each.
    labels: dict[str, Any]
    #: The name of its column of birth cohorts, if it has one.
    cohort: str = ""


def sex_from(label: str, beside: set[str], labels: Labels) -> str:
    """A sex; or the label itself, if it is not understood."""
    return said if (said := labels.meant(label).lower()) in SEXES else sex_of(label, beside) or label


def _decimal(harvest: Harvest) -> str:
    options, parts = harvest.table.options, harvest.parts
    if options.decimal or not parts:
        return options.decimal or "."
    context = parts[0].scanner.context
    scaled = any(part.per for part in parts) or context.publisher.per or options.per
    counts = harvest.table.measures <= {*COUNTS, UNSTATED} and not scaled and not context.unit("population")[0]
    cells = chain(harvest.sample, *(part.cells for part in parts))
    mark, unclear = decimal_mark(cells, parts[0].scanner.sheet.delimiter, counts)
    if mark is None:
        raise InputError(
            Message(
                f"{unclear} may have a decimal mark or a thousands separator; give ",
                options.option("decimal", ","),
                " or ",
                options.option("decimal", "."),
                ".",
            )
        )
    if mark == ",":
        harvest.table.understand("The decimal mark is a comma, by the numbers that can be read only one way.")
    return mark


def _check_points(part: Part) -> None:
    """Counts such as 14.024 and 393 in one column have points between their thousands, or lost their zeros."""
    options = part.scanner.options
    if options.decimal or part.key.measure not in (*EVENTS, *PEOPLE) or part.per or part.key.measure in options.per:
        return
    dotted, whole = [], []
    for cell in (x for x in part.cells if isinstance(x, str) and x != "0" and looks_numeric(x)):
        if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell):
            dotted.append(cell)
        elif re.fullmatch(r"\d{1,3}", cell):
            whole.append(cell)
        else:
            return
    if len(dotted) > 5 and whole:
        problem = f"{part.columns[0].header!r} has both {dotted[0]} and {whole[0]}. If points set off thousands, give "
        raise InputError(
            Message(problem, options.option("decimal", ","), "; if not, ", options.option("decimal", "."), ".")
        )


def _selected_sex(table: Table) -> tuple[str, str]:
    """The sex in a label that the user selects, such as "Table 2010, males", and the evidence."""
    labels = [label for name, chosen in table.options.select.items() if name in table.used for label in chosen]
    sexes = {meaning_of(x).sex or (sex_of(x[-1]) if re.search(r"[\d ] [MF]$", x) else "") for x in labels}
    return (sexes.pop(), f"the label {labels[0]!r}") if len(sexes) == 1 and "" not in sexes else ("", "")


def _sex(harvest: Harvest, part: Part, by_context: dict[int, str]) -> str:
    table, context = harvest.table, part.scanner.context
    if part.key.sex:
        return sex_from(part.key.sex, harvest.sexes, table.options.labels)
    if {"female", "male"} <= part.scanner.section.sexes and not context.sex()[0]:  # its rows are above those of each
        return "both"
    if id(context) not in by_context:
        by_context[id(context)], evidence = max(context.sex(), _selected_sex(table), key=lambda said: bool(said[0]))
        if evidence.startswith("a letter") and table.measures <= {*FERTILITY, "women"}:
            by_context[id(context)], evidence = "", ""  # the sex of mothers goes without saying
        if evidence:
            table.understand(f"The sex is {by_context[id(context)]}, by {evidence}.")
        if evidence.startswith("a letter"):
            table.note(f"{table.name}: the sex is taken to be {by_context[id(context)]}, by {evidence}.")
    is_of_anyone = not by_context[id(context)] and part.key.measure in ("population", "exposure")
    if is_of_anyone and context.says_everyone(part.columns[0].header):
        return "both"
    return by_context[id(context)]


def _measure(harvest: Harvest, part: Part) -> str:
    """A part's measure. Values under a name that is not understood keep that name, for the user to explain."""
    table, column, measure = harvest.table, part.columns[0], part.key.measure
    if column.measure and column.age is None:
        why = "the user" if column.stated else "its symbol" if column.symbol else "its name"
        table.understand(f"Column {column.header!r} is {measure}{f', {column.sex}' * bool(column.sex)}, by {why}.")
    if "force" in column.kinds and measure == "mx":
        table.note(
            f"{table.name}: {column.header!r} is taken to hold through each age group. If it is the force at exact "
            "ages, lives come out up to half a group too long; qx or lx would be exact."
        )
    titles = [] if column.measure else part.scanner.context.titles
    if ("loose" in column.kinds and not column.symbol) or any("loose" in meaning_of(x).kinds for x in titles):
        table.loosely_named.add(column.header)
    if measure != UNSTATED or table.options.is_profile:
        return measure
    is_under_sex = column.sex in ("female", "male") and not meaning_of(column.header).sexes  # in a row above
    if (column.qualifier == column.header and not is_under_sex) or column.header.startswith("#"):
        return column.header if column.age is None else UNNAMED
    return measure if part.scanner.layout.body.named and not part.scanner.context.is_foreign() else UNNAMED


def _mark_daughters(table: Table, part: Part) -> None:
    """Births of girls alone must not be halved again. A note under the table may say so, after its rows were taken."""
    column, labels = part.columns[0], part.key
    if labels.measure not in ("asfr", "births") or sex_of(labels.sex) in ("male", "both"):
        return
    is_stated = column.stated or part.indicator.stated or table.options.said().meaning
    if (is_stated and labels.measure == "asfr") or not part.scanner.indicators.says_daughters(column, part.indicator):
        return
    if labels.measure == "births":
        part.key = labels._replace(sex=labels.sex or "female", basis=labels.basis or DAUGHTERS)
    else:
        part.key = labels._replace(measure="fertility")
        table.note(f"{table.name}: its fertility rates are said to count daughters only, and are used as they stand.")


def _split(draft: Draft, kinds: np.ndarray) -> Iterator[Draft]:
    """Rows for all ages, and for unknown ages, are measures of their own."""
    series, special = draft.series, {TOTAL: total_of, UNKNOWN_AGE: unknown_of}
    measure = series.key.measure
    if not set(kinds) & {*special, IGNORE} or (measure in AGELESS and set(kinds) == {TOTAL}):
        yield draft
        return
    masks = {
        name(measure) if measure not in AGELESS else measure: kinds == kind
        for kind, name in special.items()
        if kind == TOTAL or measure not in AGELESS
    }
    masks.setdefault(measure, (kinds != TOTAL) & (kinds != UNKNOWN_AGE) & (kinds != IGNORE))
    for name, mask in masks.items():
        if mask.any():
            labels = {column: x if isinstance(x, str) else x[mask] for column, x in draft.labels.items()}
            yield Draft(series.take(mask).labelled(measure=name), labels, draft.cohort)


def _numbers(table: Table, part: Part, decimal: str) -> np.ndarray:
    """Brackets mark a doubtful value, unless a footnote has that number, or values may be negative, as in accounts."""
    values = numbers_of(part.cells, decimal)
    if part.key.measure == "migration" or table.options.is_profile:
        return values
    for at in np.flatnonzero(np.isnan(values)):
        if math.isnan(number := in_brackets(part.cells[at], decimal)):
            continue
        marks = (clean(part.cells[at]), *(f"{number:g}{end}" for end in " ),"))
        if not any(note.startswith(marks) for note in table.footnotes):
            values[at] = number
            table.note(f"{table.name}: values in brackets, which may rest on few cases, are read as they stand.")
    return values


def _kind(part: Part) -> tuple[Any, ...]:
    """The parts of one kind have one unit. Tables side by side share their titles, and so their context."""
    return (id(part.scanner.context), part.title), part.key.measure, part.per, bool(part.key.cause)


def _outgrows_first(part: Part, largest: dict[Any, float], evidence: str) -> bool:
    """Whether a later table with a whole title of its own has counts that are not in the thousands of the first."""
    own = [part.title] if part.title else part.scanner.context.titles
    is_inherited = evidence.startswith("the line") and not any(meaning_of(line).per for line in own)
    kind = _kind(part)
    first = next(size for other, size in largest.items() if other[1:] == kind[1:])
    is_own = any(meaning_of(title).measures for title in own)
    return is_inherited and is_own and kind[1] in COUNTS and largest[kind] > 100 * first


def drafts_of(harvest: Harvest) -> list[Draft]:
    """The parts as numbers."""
    table, parts, decimal = harvest.table, [part for part in harvest.parts if part.rows], _decimal(harvest)
    numbers = [_numbers(table, part, decimal) for part in parts]
    largest: dict[Any, float] = {}
    labels: dict[Scanner, set[Any]] = {}
    for part, values in zip(parts, numbers, strict=True):
        _mark_daughters(table, part)
        if decimal == "." and part.cells and not part.scanner.context.publisher.name:
            _check_points(part)
        kind = _kind(part)
        largest[kind] = max(largest.get(kind, 0), np.fmax.reduce(values, initial=0))
        labels.setdefault(part.scanner, set()).update([row[1] for row in part.rows], [x.age for x in part.columns])
    ages = {scanner: AgeLabels(scanner, found) for scanner, found in labels.items()}
    for part, values in zip(parts, numbers, strict=True):
        ages[part.scanner].find_total(part, values)
    units: dict[Any, float | None] = {}
    sexes: dict[int, str] = {}
    drafts: list[Draft] = []
    for part, values in zip(parts, numbers, strict=True):
        scanner, count = part.scanner, len(part.columns)
        if (kind := _kind(part)) not in units:
            units[kind], evidence = unit_of(harvest, part, largest[kind])
            if units[kind] and _outgrows_first(part, largest, evidence):
                units[kind] = None
                table.note(
                    f"{table.name}: a later table has no unit and far larger numbers, so that of the first is not used."
                )
            if units[kind]:
                table.understand(f"The unit of {part.key.measure} is {units[kind]:.15g}, by {evidence}.")
        check_per_cent(part, units[kind], largest[kind])
        values, per = converted(part, values, units[kind])
        starts, ends, kinds = ages[scanner].of(part)
        if CODED in kinds:
            is_total = values > np.nansum(values[kinds != CODED]) / 2
            kinds = np.where(kinds == CODED, np.where(is_total, TOTAL, UNKNOWN_AGE), kinds)
        if later := part.columns[0].later:
            starts, ends = starts + later, ends + later
        check_years_of_risk(part, starts)
        values = in_person_years(part, values)
        marks = objects("", len(values))
        for at in np.isnan(values).nonzero()[0]:
            marks[at] = BROKEN * isinstance(part.cells[at], Broken) + clean(part.cells[at])
            if scanner.sheet.hides_errors and not marks[at]:
                table.note(f"{table.name}: in this format, cells with errors look blank; save it as xlsx to be sure.")
        for at in kinds.nonzero()[0]:
            if kinds[at][0] == "?" or (kinds[at] == UNDER and not math.isnan(values[at])):
                marks[at] = kinds[at].removeprefix("?")
        if scanner.context.publisher.ages:
            kinds = np.where(np.isnan(values) & (marks == ""), IGNORE, kinds)
        if part.key.measure in (*FERTILITY, UNSTATED):
            for at in np.flatnonzero(kinds == TOTAL):
                label = part.columns[at % count].age or part.rows[at // count][1]
                marks[at] = marks[at] or TFR * ("tfr" in meaning_of(clean(label)).measures)
        origins = [Origin(scanner.sheet.name, x.at, x.header) for x in part.columns]
        series = Series(
            part.key._replace(sex=_sex(harvest, part, sexes), measure=_measure(harvest, part)),
            starts,
            ends,
            values,
            marks,
            np.array([row[0] for row in part.rows]).repeat(count),
            np.tile(objects(origins), len(part.rows)) if count > 1 else objects(origins[0], len(values)),
            None if per == 1 else per,
            table.name,
            table.options,
        )
        names, further = scanner.layout.names, dict[str, Any](part.labels)
        for column, cells in zip(scanner.further, zip(*(row[3] for row in part.rows), strict=True), strict=False):
            further[names[column]] = (
                clean(cells[0]) if len(set(cells)) == 1 else np.repeat(objects(list(map(clean, cells))), count)
            )
        cohort = "" if scanner.by_cohort else listing(names[at] for at in scanner.block.roles.get("cohort", []))
        drafts += _split(Draft(series, further, cohort), kinds)
    return drafts
