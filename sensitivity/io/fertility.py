"""From a population's measures to daughters per woman per year."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sensitivity.core.errors import InputError, listing
from sensitivity.io.lookup import Member, unread_columns
from sensitivity.io.mortality import on_common_groups
from sensitivity.io.series import Series
from sensitivity.io.table import Table
from sensitivity.io.vocabulary import FERTILITY

#: Fertility belongs to mothers; a label of sex on it is the child's, or comes from a table shared with mortality.
ANY_SEX = ("both", "", "female")
#: Within these ages a mark for a missing value is an error, even beyond the first or last number; a dash, within those.
FERTILE, SURELY_FERTILE = (15, 50), (20, 40)


def _within(series: Series, ages: tuple[int, int]) -> np.ndarray:
    return (series.age >= ages[0]) & (series.age < ages[1])


def _youngest_closed(member: Member, series: Series) -> Series:
    """A group of mothers "under 20" does not start at birth."""
    if series.age[0] or len(series.age) < 3 or series.age[1] < 10 or not series.values[0] > 0:
        return series
    if not re.match(r"(?i)<|under|less|y_?lt", series.first_label):
        return series
    start = max(2 * series.age[1] - series.age[2], 0)
    member.notes.append(f"{series.file}: the group under {series.age[1]:g} is taken to start at {start:g}.")
    return replace(series, age=np.append(start, series.age[1:]))


def _fertile_ages(member: Member, series: Series, open_age: float) -> Series:
    """The series from its first number to its last, with the end of its last group settled."""
    known = np.flatnonzero(~np.isnan(series.values))
    central = np.where(series.dash, _within(series, SURELY_FERTILE), _within(series, FERTILE))
    series.require(
        np.isnan(series.values) & (central & ~series.blank | (not known.size)),
        "the value is missing, and is not taken as zero; fill it in.",
    )
    fertile = series.cut(known[0], known[-1] + 1)
    fertile.complete()
    if fertile.age[0] >= 10 and fertile.age[-1] < 35 and fertile.end != math.inf and len(fertile.age) > 1:
        member.notes.append(
            f"{series.file}: the last fertile group starts at only {fertile.age[-1]:g}; are rows missing?"
        )
    if len(fertile.age) < len(series.age):
        member.notes.append(
            f"{series.file}: fertility is blank, and taken as zero, before the group that starts at "
            f"{fertile.age[0]:g} and after the one that starts at {fertile.age[-1]:g}."
        )
    if fertile.end is not None and math.isfinite(fertile.end) and fertile.age[-1] < open_age:
        return fertile
    if fertile.age[-1] >= open_age and (series.age[0] == 0 or not fertile.values[-1]):
        return replace(fertile, end=math.inf)
    if len(series.age) < 2:
        raise series.fail(0, "one age alone leaves the width of its group unknown; write it as a range.")
    end = 2 * series.age[-1] - series.age[-2]
    if fertile.end == math.inf and fertile.values[-1]:
        member.notes.append(f"{series.file}: the open group {fertile.age[-1]:g}+ is taken to end at {end:g}.")
    return replace(fertile, end=end)


def _both_sexes(member: Member, tables: Sequence[Table], measure: str, series: Series) -> Series:
    """Births per woman per year, from rates, counts or a pattern."""
    if measure == "births":
        exposure = member.exposure(tables, member.sexes("female")[:2])
        if exposure is None:
            raise InputError(
                f"{series.file}: it has births but no exposures. Give both files in a list: [births, exposures]."
                + unread_columns(tables)
            )
        births, years = on_common_groups(series, exposure)
        births.require(~(years > 0) & (births.values != 0), f"its exposure in {exposure.file} is missing or zero.")
        return replace(births, values=births.values / np.where(years > 0, years, 1.0))
    if measure == "pattern":
        level = member.series(tables, "tfr", ANY_SEX)
        if level is None:
            raise InputError(
                f"{series.file}: it has the per cent pattern of fertility but no level. Give both files "
                "in a list: [pattern, tfr]."
            )
        if abs(series.values.sum() - 100) > 0.5:
            raise series.fail(0, f"a per cent pattern must sum to 100, but this sums to {series.values.sum():g}.")
        return replace(series, values=level.complete()[0] * series.values / 100 / np.diff(series.edges))
    # Other species may have many daughters a year, but not with a woman's ages.
    if not series.has_unit and (measure == "asfr" or 40 <= series.age[series.values > 0].max(initial=0) <= 55):
        series.require(
            series.values > 1,
            f'this looks per 1000, but no unit is stated. Give per={{"{measure}": 1000}}, or 1 if it is per woman.',
        )
    return series


def fertility(
    member: Member, tables: Sequence[Table], open_age: float, sex_ratio: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """The edges of the fertility groups and their rates of daughters; None if no table has fertility."""
    found = ((name, member.series([table], name, ANY_SEX)) for table in tables for name in FERTILITY)
    measure, series = next(((name, series) for name, series in found if series and not series.blank.all()), ("", None))
    if series is None:
        return None
    series = _both_sexes(member, tables, measure, _fertile_ages(member, _youngest_closed(member, series), open_age))
    daughters = series.values
    of_girls = series.sex == "female" and (
        series.publisher.births_by_sex or re.search("(?i)female.?births", series.header)
    )
    if measure == "births" and of_girls:
        member.notes.append(f"{series.file}: female births are taken as daughters.")
    elif measure != "fertility":
        stated = member.series(tables, "srb", ANY_SEX)
        sex_ratio = sex_ratio if stated is None else float(stated.complete()[0])
        if stated is not None and not 0.5 < sex_ratio < 2:
            raise stated.fail(0, "a sex ratio is boys per girl, such as 1.05.")
        daughters = daughters / (1 + sex_ratio)
        ratio = f"a sex ratio of {sex_ratio:g}" if stated is None else f"the sex ratio in {stated.file}"
        member.notes.append(f"{series.file}: births of both sexes are turned into daughters by {ratio}.")
    if member.request.sex != "female":
        member.notes.append(f"Fertility is that of women, though mortality is for sex {member.request.sex}.")
    return series.edges, daughters


def no_fertility(tables: Sequence[Table]) -> InputError:
    """The error for fertility files that hold none."""
    measures = listing(sorted({measure for table in tables for measure in table.measures}))
    return InputError(
        f"{listing(table.name for table in tables)}: no age-specific fertility here, only {measures}. "
        "Give rates by age (such as the HFD's asfrRR), births with exposures, or a per cent pattern with its TFR."
    )
