"""Age groups in order, with their ends, and without the wider groups that only sum up narrower ones."""

import math
import re
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate

import numpy as np

from sensitivity.core.errors import InputError, listing
from sensitivity.io import limits
from sensitivity.io.options import NO_AGE
from sensitivity.io.tidy.table import REACHED, UNDER, Series, Table
from sensitivity.io.words.ages import group_label
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.vocabulary import COUNTS, FERTILITY

AT_EXACT_AGES = frozenset({"lx", "px", "count", "fecundity"})
YOUNGEST_MOTHERS, OLDEST_MOTHERS = 15, 45


@lru_cache(maxsize=256)
def _ends(packed_starts: bytes, packed_ends: bytes) -> np.ndarray:
    starts, ends = np.frombuffer(packed_starts), np.frombuffer(packed_ends).copy()
    widths = np.diff(starts)
    usual = np.median(widths) if len(widths) else 0
    regular = len(widths) >= 5 and np.mean(widths == usual) >= 0.7
    has_ranges = bool((np.isfinite(ends[:-1]) & (ends - starts > 1)[:-1]).any())
    for i in np.flatnonzero(np.isnan(ends[:-1])).tolist():
        lone = regular and widths[i] > usual and widths[i] not in np.delete(widths[max(i - 1, 0) : i + 2], min(i, 1))
        lone &= i + 1 == len(widths) or widths[i + 1] <= usual  # wide groups in a row are a design
        lone &= i < 2 or widths[i - 1] <= usual
        if lone or (has_ranges and starts[i] == 0 and widths[i] > 1):
            ends[i] = starts[i] + (1 if has_ranges else min(usual, 4 if starts[i] == 1 else usual))
        else:
            ends[i] = starts[i + 1]
    return ends


def with_ends(series: Series) -> Series:
    """A group with no stated end runs to the next, unless that makes it the one wide group of a regular table."""
    if not np.isnan(series.ends[:-1]).any() or np.isnan(series.age).any():
        return series
    return replace(series, ends=_ends(series.age.tobytes(), series.ends.tobytes()))


def _open_group(series: Series) -> Series:
    """A group called only "open" starts where the last one with a value ends."""
    is_open = np.isnan(series.age) & (series.ends == math.inf)
    if not is_open.any():
        return series
    known = ~np.isnan(series.age) & (series.ends != math.inf)
    known &= (
        ~np.isnan(series.values)
        if (known & ~np.isnan(series.values)).any() and not np.isnan(series.values[is_open]).all()
        else True
    )
    start = np.fmax(series.ends, series.age + 1)[known].max(initial=0)
    return replace(series, age=np.where(is_open, start, series.age))


def _without_other_rows(table: Table, series: Series) -> Series:
    """Rows that are named in words are other indicators, if they lie beyond all the ages that the measure can have."""
    unknown = np.isnan(series.age)
    if not 0 < unknown.sum() < len(unknown) - 4:
        return series
    rows, is_fertility = series.rows[~unknown], series.key.measure in FERTILITY
    above, below = series.rows < rows.min(), series.rows > rows.max()
    above &= np.nanmin(series.age) <= YOUNGEST_MOTHERS * is_fertility
    above &= [bool(meaning_of(mark).measures) for mark in series.marks]
    if is_fertility:  # one alone, directly under the mothers, may be their open group
        below &= series.rows.max() > rows.max() + 1 and np.nanmax(series.age) >= OLDEST_MOTHERS
    else:  # counts there may be those of unknown age
        below &= (series.ends == math.inf).any() and (series.age == 0).any() and series.key.measure not in COUNTS
    has_age = [
        x == NO_AGE or len(re.findall(r"\d[\d,. ]*", x)) > bool(meaning_of(x).per) for x in series.marks[unknown]
    ]
    if any(has_age) or (unknown & ~(above | below)).any():
        return series
    table.note(f"{table.name}: these rows beyond its ages are not read: {listing(series.marks[unknown])}.")
    return series.take(~unknown)


def _from_midpoints(table: Table, series: Series) -> Series:
    """Ages such as 17.5, 22.5 are the middles of groups with whole edges. Survivors, though, are at exact ages."""
    age, bare = series.age, np.isnan(series.ends)
    if len(age) < 4 or not bare[:-1].all() or series.ends[-1] < math.inf or table.measures & AT_EXACT_AGES:
        return series
    middles = age[bare]
    if series.key.measure in FERTILITY and age[0] in (12, 17) and (np.diff(middles) == 5).all():
        middles = middles + 0.5  # the middle of the completed years 15 to 19
    if np.mean(middles % 1 == 0.5) < 0.7:
        return series
    for start in (1.5 * middles[0] - middles[1] / 2, 0):
        edges = np.array(list(accumulate(middles, lambda edge, middle: 2 * middle - edge, initial=start)))
        is_whole = start >= 0 and not (edges[: len(age)] % 1).any() and (np.diff(edges) > 0).all()
        if is_whole and (bare[-1] or edges[-1] == age[-1]):
            first = group_label(edges[0], edges[1])
            table.note(f"{table.name}: its ages are taken as the midpoints of groups, so that {age[0]:g} is {first}.")
            return replace(series, age=edges[: len(age)], ends=np.append(edges[1 : len(age)], series.ends[-1]))
    return series


def _finest(table: Table, series: Series) -> Series:
    """Where groups overlap, the empty ones go, and then those that narrower ones fill exactly."""
    age, distinct = series.age, np.append(np.unique(series.age), math.inf)
    is_bare = np.isnan(series.ends)
    steps = np.diff(np.unique(age[is_bare]))
    is_single = len(steps) > 1 and np.median(steps) == 1
    ends = np.where(is_bare, age + 1 if is_single else distinct[np.searchsorted(distinct, age, "right")], series.ends)
    overlap = (age[:, None] < ends) & (ends[:, None] > age) & ~np.eye(len(age), dtype=bool)
    filled = ~np.isnan(series.values)
    kept = filled | ~(overlap & filled).any(1)
    for at in np.argsort(age - ends, kind="stable"):
        inside = np.flatnonzero(kept & (age >= age[at]) & (ends <= ends[at]) & ((age > age[at]) | (ends < ends[at])))
        reach, used = age[at], []
        while len(following := inside[age[inside] == reach]) and ends[following].min() > reach:
            used.append(following[np.argmin(ends[following])])
            reach = ends[used[-1]]
        if kept[at] and reach == ends[at] and len(used) > 1:
            kept[at] = False
            label = group_label(age[at], ends[at])
            table.leave_out(f"The age group {label} only sums up narrower ones.")
            whole, parts = series.values[at], series.values[used].sum()
            if series.key.measure in COUNTS and abs(whole - parts) > max(0.01 * whole, len(used) / (series.per or 1)):
                table.note(
                    f"{table.name}: {series.key.measure} at {label} differs from the sum of its parts, which is used."
                )
    for at in np.flatnonzero(kept & (age == 0)):  # "under 18" beside "under 20"
        if (
            series.marks[at] == UNDER
            and (kept & (series.marks == UNDER) & (ends > ends[at])).any()
            and ends[at] not in age
        ):
            kept[at] = False
            table.leave_out(f"The age group under {ends[at]:g} is a part of a wider one.")
    rows = np.stack([age, ends, series.values], axis=1)
    is_copy = ~np.isin(np.arange(len(age)), np.unique(rows, axis=0, return_index=True)[1])
    if (kept < filled).any():  # two sets of groups may share one
        kept &= ~is_copy
    elif is_copy.sum() == 1 and ends[is_copy][0] == ends.max() and series.values[is_copy][0] % 1 > 0:
        kept &= ~is_copy  # whole counts may be equal by chance, and an earlier row may be a mistyped age
        table.note(f"{table.name}: its last age group is given twice, with the same values, and is read once.")
    return series.take(kept)


def _overlaps(series: Series) -> bool:
    return bool((np.diff(series.age) == 0).any() or (series.ends[:-1] > series.age[1:]).any())


def _without_summaries(table: Table, series: Series) -> Series | None:
    """Rows that cover a whole life may be followed by other groups, such as "under 18" and "18 to 64"."""
    written = series.take(np.argsort(series.rows, kind="stable"))
    count = int(np.argmax(written.ends == math.inf)) + 1
    life, rest = with_ends(written.take(slice(count))), written.take(slice(count, None))
    if count < 10 or life.age[0] or (life.ends[:-1] != life.age[1:]).any():
        return None
    values = dict(zip(zip(life.age, life.ends, strict=True), life.values, strict=True))
    repeats = [(values[a, b], x) for a, b, x in zip(rest.age, rest.ends, rest.values, strict=True) if (a, b) in values]
    if np.isnan(rest.ends).any() or len(repeats) == len(rest.age) or any(a != b for a, b in repeats):
        return None  # they are a slip, or another population's
    names = listing(map(group_label, rest.age, rest.ends))
    table.note(f"{table.name}: these groups, under those that cover all ages, are not read: {names}.")
    return life


def all_in_order(table: Table, found: list[Series], shift: bool) -> list[Series]:
    """Each series by rising age. Those of a large file mostly share ages that need only their ends, found once."""
    ends: dict[tuple[object, ...], np.ndarray] = {}
    ordered = []
    for series in found:
        ages = (
            series.age.tobytes(),
            series.ends.tobytes(),
            bool(series.key.cause),
            series.key.measure,
            series.key.basis,
        )
        if ages in ends:
            ordered.append(series if ends[ages] is series.ends else replace(series, ends=ends[ages]))
            continue
        ordered.append(_in_order(table, series, shift))
        if ordered[-1].age is series.age:
            ends[ages] = ordered[-1].ends
    return ordered


def _in_order(table: Table, series: Series, shift: bool) -> Series:
    """What is still wrong with a series' ages is for whoever uses it to report."""
    if np.isnan(series.age).any():
        series = _without_other_rows(table, _open_group(series))
    if len(series.age) > limits.AGES:
        names = f" Is one of the columns {listing(table.unread)} a year or a place?" * bool(table.unread)
        raise InputError(f"one population has over {limits.AGES} ages, the limit.{names}")
    if not (np.diff(series.age) > 0).all():
        series = series.take(np.lexsort((np.nan_to_num(series.ends), series.age)))
    if np.isnan(series.age).any():
        return series
    if _overlaps(series):
        finest = _finest(table, series)
        series = _without_summaries(table, series) or finest if _overlaps(finest) else finest
    if shift and series.key.basis != REACHED:
        series = _from_midpoints(table, series)
    if not series.key.cause:  # a cause may have rows only where it has deaths
        series = with_ends(series)
    if shift and series.key.basis == REACHED:
        table.note(
            f"{table.name}: ages are those reached in the year, so each group starts half a year before its label."
        )
        series = replace(series, age=np.maximum(series.age - 0.5, 0), ends=series.ends - 0.5)
    return series


def one_definition(table: Table, found: list[Series]) -> list[Series]:
    """Of the same figures by completed age and by age reached in the year, the first."""
    completed = {x.key._replace(basis="") for x in found if x.key.basis != REACHED and not np.isnan(x.values).all()}
    kept = [x for x in found if x.key.basis != REACHED or x.key._replace(basis="") not in completed]
    reached = {x.key._replace(basis="") for x in kept if x.key.basis == REACHED}
    if len(kept) < len(found):
        table.note(f"{table.name} has ages by two definitions; completed years were read.")
    return [x for x in kept if x.key.basis == REACHED or x.key._replace(basis="") not in reached]
