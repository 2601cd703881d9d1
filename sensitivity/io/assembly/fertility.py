"""From a population's measures to daughters per woman per year."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sensitivity.core.errors import InputError, listing, warn
from sensitivity.core.messages import Message, Wording
from sensitivity.io.assembly.counts import no_exposures, on_common_groups, require_exposure
from sensitivity.io.assembly.exposures import Counted
from sensitivity.io.assembly.member import Member
from sensitivity.io.assembly.members import absent, held_measures
from sensitivity.io.assembly.pairs import check_same_people
from sensitivity.io.assembly.periods import person_years
from sensitivity.io.assembly.plausibility import (
    check_births,
    check_fertility,
    check_yearly,
    is_called_fertility,
    total_fertility,
)
from sensitivity.io.assembly.sexes import check_births_pair
from sensitivity.io.assembly.soundness import complete, is_broken, label_of, require_values
from sensitivity.io.tidy.age_labels import MOTHERS_GROUPS
from sensitivity.io.tidy.magnitudes import is_womens
from sensitivity.io.tidy.table import DAUGHTERS, TFR, Series, Table, total_of
from sensitivity.io.words.ages import group_label
from sensitivity.io.words.numbers import DASHES
from sensitivity.io.words.units import Factor
from sensitivity.io.words.vocabulary import FERTILITY, PEOPLE, SURVIVAL

#: Fertility belongs to mothers; a label of sex on it is the child's, or comes from a table shared with mortality.
ANY_SEX = ("both", "", "female")
#: Within these ages a mark for a missing value is an error, even beyond the first or last number; a dash, within those.
FERTILE, SURELY_FERTILE, POSSIBLY_FERTILE = (15, 50), (20, 40), (10, 55)
#: No group of mothers should reach this age.
OLD = 70


class Births(NamedTuple):
    """Daughters per woman per year between some edges."""

    edges: np.ndarray
    daughters: np.ndarray
    #: The woman-years in each group, if the rates were made from counts.
    exposure: Counted | None


def _within(series: Series, ages: tuple[int, int]) -> np.ndarray:
    return (series.age >= ages[0]) & (series.age < ages[1])


def _check_numbered(series: Series, open_age: float) -> None:
    """Beside the mortality of people, mothers of ages 1 to 7 are the seven groups of five years."""
    if open_age >= 60 and series.age.tolist() == list(range(1, MOTHERS_GROUPS + 1)):
        meant = {f"{x:g}": group_label(10 + 5 * x, 15 + 5 * x) for x in series.age}
        problem = f"{series.file}: its ages run from 1 to 7, and seem to number the age groups. Give their ages with "
        raise InputError(Message(problem, series.options.option("labels", meant), "."))


def _fertile_ages(member: Member, series: Series, open_age: float) -> Series:
    """The series from its first number to its last, with the end of its last group settled."""
    missing = np.isnan(series.values)
    known = np.flatnonzero(~missing)
    if missing.any():
        dash = np.array([mark in DASHES for mark in series.marks])
        central = np.where(dash, _within(series, SURELY_FERTILE), _within(series, FERTILE)) & ~series.blank
        central |= is_broken(series) & (_within(series, POSSIBLY_FERTILE) | (not is_womens(series)))
        require_values(series, missing & (central | (not known.size)))
    fertile = series.take(slice(known[0], known[-1] + 1))
    complete(fertile)
    if fertile.age[0] >= 10 and fertile.age[-1] < 35 and fertile.end != math.inf and len(fertile.age) > 1:
        member.notes.append(
            f"{series.file}: the last fertile group starts at only {fertile.age[-1]:g}; are rows missing?"
        )
    if fertile.age[0] > 20 and is_womens(fertile):
        member.notes.append(
            f"{series.file}: the first fertile group starts only at {fertile.age[0]:g}; are rows missing?"
        )
    if len(fertile.age) < len(series.age):
        member.notes.append(
            f"{series.file}: fertility is blank, and taken as zero, before the group that starts at "
            f"{fertile.age[0]:g} and after the one that starts at {fertile.age[-1]:g}."
        )
    if is_womens(fertile) and OLD < (fertile.end or 0) < math.inf and fertile.values[-1]:
        doubt = f"{series.file}: the last rate holds for all the ages {label_of(fertile, -1)}; "
        member.notes.append(Message(doubt, series.options.option("labels"), " can narrow that group."))
        warn(member.notes[-1])
    if fertile.end is not None and math.isfinite(fertile.end) and fertile.age[-1] < open_age:
        return fertile
    if fertile.age[-1] >= open_age and (series.age[0] == 0 or not fertile.values[-1]):
        return fertile.ending(math.inf)
    if len(series.age) < 2:
        raise series.fail(0, "one age alone leaves the width of its group unknown; write it as a range.")
    end = 2 * series.age[-1] - series.age[-2]
    if fertile.end == math.inf and fertile.values[-1]:
        member.notes.append(f"{series.file}: the open group {fertile.age[-1]:g}+ is taken to end at {end:g}.")
    return fertile.ending(end)


def _as_mothers(women: Series, births: Series) -> Series:
    """Women "under 20" or "45+" are those of the births' first and last groups, unless they are far too many."""
    if len(women.age) < 3:
        return women
    if women.age[0] < births.age[0] and len(births.age) > 1 and women.age[1] == births.age[1]:
        _require_alike(women, 0, 1, group_label(births.age[0], births.age[1]))
        women = replace(women, age=np.append(births.age[0], women.age[1:]))
    if women.end == math.inf != births.end and women.age[-1] == births.age[-1]:
        if births.values[-1]:
            _require_alike(women, -1, -2, label_of(births, -1))
        women = women.ending(births.edges[-1])
    return women


def _require_alike(women: Series, at: int, beside: int, mothers: str) -> None:
    if women.values[at] > 1.5 * women.values[beside]:
        problem = f"the births of this group are taken as those at {mothers}, but these seem the women of more ages. "
        choice = women.options.option("labels", {label_of(women, at): mothers})
        raise women.fail(at, problem, "Give the women of those ages; or, if these are, say so with ", choice, ".")


def _from_counts(member: Member, tables: Sequence[Table], series: Series) -> tuple[Series, np.ndarray]:
    check_births_pair(member, tables, series)
    if (exposure := member.exposure(tables, ("female", ""))) is None:
        raise no_exposures(series, tables)
    if not exposure.key.sex and exposure.key.measure == "population":
        member.notes.append(f"{exposure.file} does not say which sex it counts; it is taken as women.")
    check_same_people(member, tables, series, exposure)
    exposure = _as_mothers(person_years(series, exposure, tables, member.notes), series)
    births, years = on_common_groups(series, exposure)
    require_exposure(births, exposure, years, births.values != 0)
    rates = replace(births, values=births.values / np.where(years > 0, years, 1.0))
    check_births(births, exposure, rates, member.notes)
    return rates, np.nan_to_num(years)


def _from_pattern(member: Member, tables: Sequence[Table], series: Series) -> Series:
    if (level := member.series(tables, "tfr", ANY_SEX)) is None:
        advice = Wording("Give both files in a list: [pattern, tfr].", "Name the tfr file after the pattern file.")
        raise InputError(Message(f"{series.file}: it has the per cent pattern of fertility but no level. ", advice))
    if abs(series.values.sum() - 100) > 0.5:
        raise series.fail(0, f"a per cent pattern must sum to 100, but this sums to {series.values.sum():g}.")
    return replace(series, values=complete(level)[0] * series.values / 100 / np.diff(series.edges))


def _compare_total(member: Member, table: Table, series: Series) -> None:
    """Hold our total fertility against the file's own, where it has one."""
    ours, plain = total_fertility(series), series.values.sum()
    stated = member.beside(table, series, "tfr")
    total = member.beside(table, series, total_of(series.key.measure)) if series.key.measure != "births" else np.nan
    if (
        np.isnan(stated)
        and series.values.min() < total < series.values.max()
        and abs(total * (series.per or 1) / ours - 1) > 0.2
    ):
        return  # a general fertility rate
    figure = total if np.isnan(stated) else stated
    # A total may be per woman or in the rates' own unit, and may not have been multiplied by the groups' width.
    readings = [figure, figure * (series.per or 1), figure / (series.per or 1000), figure * ours / (plain or 1)]
    nearest = min(readings, key=lambda reading: abs(reading - ours))
    totals = table.held[series.key[:2]].get(total_of(series.key.measure), [])
    if series.key.measure == "asfr" and (not np.isnan(stated) or any(x.marks[0] == TFR for x in totals)):
        check_yearly(series, readings[:3])
    if abs(nearest - ours) > 0.01 * ours + 0.006:
        member.notes.append(
            f"{series.file}: its rates give a total fertility of {ours:.4g}, but its own figure is {nearest:.4g}."
        )


def fertility(member: Member, tables: Sequence[Table], open_age: float, sex_ratio: float) -> Births | None:
    """A population's fertility, from the first table that has any."""
    # Rates in a table for men are taken as they are; births labelled male may be sons.
    of_rates = (*ANY_SEX, *["male"] * (member.request.sex == "male"))
    found = (
        (table, member.series([table], name, ANY_SEX if name == "births" else of_rates))
        for table in tables
        for name in FERTILITY
    )
    table, series = next(((table, x) for table, x in found if x is not None and not x.blank.all()), (None, None))
    if table is None or series is None:
        return None
    measure, exposure = series.key.measure, None
    is_unclear = measure == "births" and isinstance(series.per, Factor)  # "Births x 1000" may be counts or rates
    if is_unclear and table.measures & set(SURVIVAL) and not any(x.measures & set(PEOPLE) for x in tables):
        member.notes.append(str(no_exposures(series, tables)) + " Only its mortality was read.")
        return None
    _check_numbered(series, open_age)
    series = _fertile_ages(member, series, open_age)
    if measure == "births":
        series, exposure = _from_counts(member, tables, series)
    elif measure == "pattern":
        series = _from_pattern(member, tables, series)
    else:
        check_fertility(series, member.notes)
    if measure == "births" and series.key.sex == "female" and series.key.basis == DAUGHTERS:
        member.notes.append(f"{series.file}: female births are taken as daughters.")
        sex_ratio = 0.0
    elif measure == "fertility":
        sex_ratio = 0.0
        if is_womens(series) and is_called_fertility(series):
            both = series.options.option("columns", {series.header: "asfr"})
            problem = f"{series.file}: {series.header!r} is taken to count daughters only. If it has sons too, give "
            member.notes.append(Message(problem, both, "."))
    else:
        if measure != "pattern":
            _compare_total(member, table, series)
        stated = member.series(tables, "srb", ANY_SEX)
        sex_ratio = sex_ratio if stated is None else float(complete(stated)[0])
        if stated is not None and not 0.5 < sex_ratio < 2:
            raise stated.fail(0, "a sex ratio is boys per girl, such as 1.05.")
        ratio = f"a sex ratio of {sex_ratio:g}" if stated is None else f"the sex ratio in {stated.file}"
        member.notes.append(f"{series.file}: births of both sexes are turned into daughters by {ratio}.")
    if series.key.sex == "male":
        member.notes.append(f"{series.file}: its fertility is labelled male, and is used as it stands.")
    elif member.request.sex != "female":
        member.notes.append(f"Fertility is that of women, though mortality is for sex {member.request.sex}.")
    edges = series.edges[np.isfinite(series.edges)]
    counted = None if exposure is None else Counted(edges, np.append(exposure, 0)[: len(edges)], sex_ratio)
    return Births(series.edges, series.values / (1 + sex_ratio), counted)


def no_fertility(tables: Sequence[Table]) -> InputError:
    """The error for fertility files that hold none."""
    return absent(
        tables,
        f"{listing(table.name for table in tables)}: no age-specific fertility here{held_measures(tables)}. "
        "Give rates by age (such as the HFD's asfrRR), births with exposures, or a per cent pattern with its TFR.",
        "asfr",
    )
