"""Checks that a series can be used: its ages follow one another, and its values are numbers."""

import math
from itertools import pairwise

import numpy as np

from sensitivity.core.arrays import first
from sensitivity.core.errors import InputError, listing
from sensitivity.core.messages import Message, Option, Piece
from sensitivity.io.options import AGES, BLANK, IGNORE, NO_AGE, ROWS
from sensitivity.io.sources.workbook import UNCALCULATED
from sensitivity.io.tidy.drafts import BROKEN
from sensitivity.io.tidy.table import UNDER, Series
from sensitivity.io.words.ages import DATE, age_of, group_label, range_in_date
from sensitivity.io.words.numbers import DASHES, is_missing, looks_numeric
from sensitivity.io.words.vocabulary import EVENTS, FERTILITY, RATES

#: So many ages in a row are a table, and no slip.
SHORTEST_RUN = 3


def label_of(series: Series, at: int) -> str:
    """An age group as it is usually written."""
    return group_label(series.age[at], series.ends[at])


def _at_row(series: Series, at: int, *problem: Piece) -> InputError:
    return InputError(Message(f"{series.where(at)}: ", *problem))


def check_labels(series: Series) -> None:
    """Every age must have been understood."""
    unknown = np.flatnonzero(np.isnan(series.age))
    if not unknown.size:
        return
    at, label = unknown[0], series.marks[unknown[0]]
    # Several words under the last age are other indicators; one alone may be the open group.
    are_others = (
        1 < len(unknown) < len(series.age) and series.rows[unknown].min() > np.delete(series.rows, unknown).max()
    )
    are_others &= not any(letter.isdecimal() for mark in series.marks[unknown] for letter in mark)
    meant = (
        dict.fromkeys(series.marks[unknown], IGNORE) if are_others else dict.fromkeys(series.marks[unknown][:5], ...)
    )
    mend = series.options.option("labels", meant)
    if label == NO_AGE:
        problem = f"its age is blank. Fill it in, or say what it is, such as 85+, total, unknown or {IGNORE}, with "
        raise _at_row(series, at, problem, series.options.option("labels", {NO_AGE: ...}), ".")
    if age_of(label) == DATE:
        mend = series.options.option("labels", {x: range_in_date(x) or ... for x in series.marks[unknown][:5]})
        raise _at_row(
            series,
            at,
            f"the age {label!r} looks like a label such as 1-4 that a spreadsheet turned into a date. Format the "
            "column as text and retype it, or say what it was with ",
            mend,
            ".",
        )
    problem = f"{label!r} is not an age. Say what it means, such as 0, 1-4, 85+, unknown or {IGNORE}, with "
    other = Message(" If another column has the ages, name it with ", series.options.option("columns"), ".")
    raise _at_row(series, at, problem, mend, ".", other if 2 * len(unknown) > len(series.age) else "")


def _runs(series: Series) -> list[np.ndarray]:
    """The positions of the values as they were written, cut wherever the ages start again."""
    written = np.lexsort(([x.at for x in series.origins], series.rows))
    return np.split(written, np.flatnonzero(np.diff(series.age[written]) <= 0) + 1)


def _repeated(series: Series, at: int) -> InputError:
    problem = f"the age group {label_of(series, at)} is repeated (see row {series.rows[at - 1]}), and no column tells "
    runs = _runs(series)
    longest, bounds = max(runs, key=len), [series.rows[run[[0, -1]]].tolist() for run in runs]
    are_tables = min(map(len, runs)) >= SHORTEST_RUN and all(a[1] < b[0] for a, b in pairwise(bounds))
    if not are_tables or series.age[longest[0]] > series.age[0]:
        remedy = "the rows apart. Remove one of them, or add a column of years, places or sexes."
        return _at_row(series, at, problem, remedy)
    spans = [f"{start}" + f"-{end}" * (end > start) for start, end in bounds]
    sizes = list(map(len, runs))
    is_clear = len(longest) > 2 * sorted(sizes)[-2]  # as are years of age under the weeks of the first
    choice = series.options.option("select", {ROWS: spans[sizes.index(len(longest))] if is_clear else ...})
    problem += f"the rows apart. There is a table in each of the rows {listing(spans)}; choose one with "
    return _at_row(series, at, problem, choice, ".")


def _without_overlaps(series: Series) -> Option:
    """The option that keeps the groups which follow one another, and as many as it can."""
    ends = np.where(np.isnan(series.ends), series.age + 1, series.ends)
    chains: dict[float, list[int]] = {series.age[0]: []}
    for at, (start, end) in enumerate(zip(series.age, ends, strict=True)):
        if start in chains and len(chains[start]) >= len(chains.get(end, ())):
            chains[end] = [*chains[start], at]
    kept = chains.get(ends.max())
    if kept is None:  # none reach from the first age to the last
        return series.options.option("labels", {"...": IGNORE})
    return series.options.option("labels", {label_of(series, at): IGNORE for at in range(len(ends)) if at not in kept})


def check_order(series: Series) -> None:
    """Each group must start where the one before it ends."""
    starts, ends = series.age[1:], series.ends[:-1]
    if ((ends == starts) & (starts > series.age[:-1])).all():
        return
    is_narrower = (ends > starts) & (ends < series.ends[1:])
    if (wrong := (np.diff(series.age) == 0) & ~is_narrower).any():
        raise _repeated(series, first(wrong)[0] + 1)
    if (wrong := ends > starts + 1e-9).any():
        at = first(wrong)[0]
        problem = f"the age group {label_of(series, at + 1)} overlaps {label_of(series, at)}. Leave one out, as in "
        raise _at_row(series, at + 1, problem, _without_overlaps(series), ".")
    if (wrong := ends < starts - 1e-9).any():
        at = first(wrong)[0]
        raise _at_row(
            series,
            at + 1,
            f"the age group from {ends[at]:g} to {starts[at]:g} is missing. Add it; or, if the group before is that "
            "wide, say so with ",
            series.options.option("labels", {f"{series.age[at]:g}": group_label(series.age[at], starts[at])}),
            ".",
        )


def is_broken(series: Series) -> np.ndarray:
    """Where a workbook has an error or an uncalculated formula."""
    return np.isnan(series.values) & np.array([mark.startswith(BROKEN) for mark in series.marks])


def _as_number(series: Series, at: int) -> Option:
    """A dash among events, or their rates at young ages, usually means none."""
    can_be_none = series.key.measure in (*EVENTS, *FERTILITY) or (series.key.measure in RATES and series.age[at] < 40)
    mark = series.marks[at]
    return series.options.option("labels", {mark or BLANK: 0 if mark in DASHES and can_be_none else ...})


def without_gap(series: Series, is_known: np.ndarray, at: int) -> Option | None:
    """The option that leaves out the ages before the first known value and after the last, if a gap is there."""
    known = np.flatnonzero(is_known)
    if not known.size or known[0] <= at <= known[-1]:
        return None
    if not is_known[-1] and series.key.measure not in FERTILITY:  # few measures can do without the oldest
        return series.options.option("select", {AGES: ...})
    last = "+" if is_known[-1] else f"-{math.ceil(series.age[known[-1] + 1]) - 1}"
    return series.options.option("select", {AGES: f"{math.floor(series.age[known[0]])}{last}"})


def missing_value(series: Series, at: int, problem: str = "the value is missing") -> InputError:
    """The error for a gap among the values."""
    number, rest = _as_number(series, at), without_gap(series, ~np.isnan(series.values), at)
    remedies = [Message(", or give its number with ", number)]
    if rest and not series.key.cause:
        remedies.insert(0 in number.value.values(), Message(", or read only the ages that have values with ", rest))
    return series.fail(at, f"{problem}, and is not taken as zero; fill it in", *remedies, ".")


def check_values(series: Series) -> None:
    """Every cell must be a number that is not negative, or be marked as missing."""
    for at in np.flatnonzero(~((series.values >= 0) & (series.values < math.inf))).tolist():
        mark, where = series.marks[at], f"{series.where(at)}, column {series.origins[at].header!r}"
        if not math.isnan(series.values[at]):
            raise InputError(
                f"{where}: '{series.values[at] * (series.per or 1):g}' is negative or infinite; correct it."
            )
        if mark not in ("", UNDER) and not is_missing(mark) and not mark.startswith(BROKEN):
            raise InputError(
                Message(
                    f"{where}: {mark!r} is not a number. Correct it, or ",
                    Message("set the decimal mark with ", series.options.option("decimal"))
                    if looks_numeric(mark)
                    else Message("give the number that it stands for with ", _as_number(series, at)),
                    ".",
                )
            )


def require_values(series: Series, missing: np.ndarray) -> None:
    """Raise if any of these values is missing, and name a workbook's broken cells."""
    if missing.any() and (broken := np.flatnonzero(is_broken(series))).size and is_broken(series)[missing].any():
        cells = listing(series.origins[at].cell(series.rows[at]) for at in broken)
        kinds = dict.fromkeys(series.marks[at].removeprefix(BROKEN) for at in broken)
        held = " and ".join("formulas that were never calculated" if x == UNCALCULATED else x for x in kinds)
        remedy = "Open the workbook in a spreadsheet and save it" if UNCALCULATED in kinds else "Correct them"
        raise series.fail(broken[0], f"the values are missing, as the cells {cells} hold {held}. {remedy}.")
    if missing.any():
        raise missing_value(series, first(missing)[0])


def require_cause(series: Series) -> None:
    """With no total, the missing deaths of a cause cannot join a remainder."""
    if (missing := np.isnan(series.values)).any():
        raise missing_value(series, first(missing)[0], f"with no total, the value for {series.key.cause} is missing")


def complete(series: Series) -> np.ndarray:
    """The values, none of which may be missing."""
    require_values(series, np.isnan(series.values))
    return series.values
