"""Checks that life-table columns are possible, and notes on what they leave to assumption."""

from collections.abc import Sequence

import numpy as np

from sensitivity.core.arrays import Array, is_traced, numpy_for
from sensitivity.core.checks import nonnegative, reject
from sensitivity.core.errors import InputError, warn
from sensitivity.core.labels import Axis
from sensitivity.schedules.life_table_columns import rounding

EXTINCT = "The table ends in extinction"
OPEN_CERTAINTY = (
    "A qx of 1 in the last row is taken as that of an open group. If all die within one more step, as at the end of an "
    "actuary's table, add a row after it, also with qx 1."
)


def without_sums(age: np.ndarray, columns: dict[str, Array], batch: Sequence[Axis]) -> dict[str, Array]:
    """The columns with dx as lx and Tx as Lx, or without them once they agree with those."""
    columns, xp, every = dict(columns), numpy_for(columns), [Axis("age", age)]
    for name, other in (("dx", "lx"), ("Tx", "Lx")):
        if name not in columns:
            continue
        given = nonnegative(name, columns.pop(name), every, batch)
        if other not in columns:
            columns[other] = xp.cumsum(given[..., ::-1], -1)[..., ::-1] if name == "dx" else -xp.diff(given, append=0.0)
        elif xp is np:
            sums, steps = (columns[other], given) if name == "dx" else (given, columns[other])
            apart = np.abs(np.diff(sums) + steps[..., :-1]) > 1e-3 * sums[..., :1] + 3 * rounding(sums)[..., None]
            rule = f"that contradicts {other}, so leave out the column that is wrong"
            reject(apart, name, given[..., :-1], [Axis("age", age[:-1])], rule, batch)
    return columns


def _unused_as_zero(columns: dict[str, Array], width: np.ndarray) -> dict[str, Array]:
    """Tables leave blank what is 0/0, and what the open group lacks. One ex for all ages is the open group's."""
    if "ex" in columns:
        ex = columns["ex"]
        only_last = (ex == ex[..., -1:]).all(axis=-1, keepdims=True) & (np.arange(ex.shape[-1]) < len(width))
        columns = columns | {"ex": np.where(np.isnan(ex) | only_last, 0.0, ex)}
    if not any(np.isnan(values.sum()) for values in columns.values()):
        return columns
    last = np.arange(len(width) + 1) == len(width)
    gone, no_deaths = np.zeros((2, *next(iter(columns.values())).shape), bool)
    for name, values in columns.items():
        gone |= (
            values == 0 if name in ("lx", "Lx") else name == "qx" and np.cumsum(values == 1, axis=-1) > (values == 1)
        )
        no_deaths |= values == 0 if name in ("mx", "qx") else name == "lx" and np.diff(values, append=np.nan) == 0
    closes = bool(columns.keys() & {"mx", "ex", "Lx"})
    fills = {
        "qx": (gone | last, 1.0),
        "ax": (gone | no_deaths | (last & closes), np.append(width / 2, 0.0)),
        "Lx": (gone | (last & bool(columns.keys() & {"mx", "ex"}) & ("lx" in columns)), 0.0),
        "mx": (gone, 1 / width.min()),
    }
    return {
        name: np.where(np.isnan(values) & fills[name][0], fills[name][1], values) if name in fills else values
        for name, values in columns.items()
    }


def checked_columns(age: np.ndarray, columns: dict[str, Array], batch: Sequence[Axis]) -> dict[str, Array]:
    """The columns, once each value is possible."""
    if not columns.keys() & {"mx", "qx", "lx", "Lx"}:
        raise InputError("A life table needs at least one of the columns mx, qx, lx and Lx.")
    if is_traced(columns):
        return columns
    every, width = Axis("age", age), np.diff(age)
    columns = {name: nonnegative(name, x, [every], batch) for name, x in _unused_as_zero(columns, width).items()}
    qx, lx, Lx, ax = (columns.get(name) for name in ("qx", "lx", "Lx", "ax"))

    def check(wrong: np.ndarray, name: str, rows: slice, rule: str) -> None:
        reject(wrong, name, columns[name][..., rows], [every.taken(rows)], rule, batch)

    if qx is not None:
        check(qx > 1 + 1e-12, "qx", np.s_[:], "a probability cannot exceed 1, so divide by 1000 if it is per 1000")
    if ax is not None:
        check(ax[..., :-1] > width * (1 + 1e-6), "ax", np.s_[:-1], "it cannot exceed the width of its group")
    for name in (name for name in ("lx", "Lx") if name in columns):
        check(columns[name][..., :1] == 0, name, np.s_[:1], "a table starts with some people alive")
    if lx is not None:
        check(np.diff(lx) > 1e-12 * lx[..., :-1], "lx", np.s_[1:], "survivors cannot increase with age")
        columns["lx"] = lx = np.minimum.accumulate(lx, axis=-1)
    if Lx is not None:
        mean = Lx[..., :-1] / width
        slack = 2e-5 * mean[..., :1] + 2 * rounding(Lx)[..., None] / width.min()
        rule = "it cannot rise with age per year of width, so check that it is person-years (nLx)"
        check(np.diff(mean) > slack, "Lx", np.s_[1:-1], rule)
        if lx is not None:
            slack = slack + np.minimum(rounding(lx)[..., None], 0.005 * lx[..., :1])
            rule = "it must lie between the width times lx at the two ends of its group, at the same radix"
            check((mean > lx[..., :-1] + slack) | (mean < lx[..., 1:] - slack), "Lx", np.s_[:-1], rule)
    return columns


def warn_of_unit(age: np.ndarray, columns: dict[str, Array]) -> tuple[str, ...]:
    """On human ages, death rates that leave few alive half way through the table are not per person."""
    mx = columns.get("mx")
    if mx is None or columns.keys() & {"qx", "lx", "Lx"} or is_traced(mx) or not mx.max() > 5:
        return ()
    young = age[:-1] < (age[0] + age[-1]) / 2
    if not ((mx[..., :-1] @ (np.diff(age) * young) > 1.5) & (mx.max(axis=-1) > 5)).any():
        return ()
    message = f"mx reaches {mx.max():g}, which for people looks per 1000 or per 100. It was taken per person-year."
    warn(f"{message} If it is per 1000, divide it by 1000.")
    return (message,)


def are_fractions(age: np.ndarray, ax: np.ndarray) -> bool:
    """Whether ax is Chiang's fraction of each group: near a half, where years would be near two and a half."""
    wide = ax[..., :-1][..., np.diff(age) >= 4]
    return wide.shape[-1] >= 5 and bool(wide.max() <= 1 and np.median(wide) > 0.4)


def warn_of_fractions(age: np.ndarray, columns: dict[str, Array]) -> tuple[str, ...]:
    """On human ages, deaths do not all come in the first fifth of each group."""
    if (ax := columns.get("ax")) is None or is_traced(ax) or not are_fractions(age, ax):
        return ()
    message = "ax is at most 1 in groups of several years, as fractions of a group are. It was taken as years."
    warn(f"{message} If it has fractions, multiply it by the widths of the groups.")
    return (message,)


def warn_of_closure(age: np.ndarray, columns: dict[str, Array]) -> None:
    """A short table of qx alone that ends in 1 is more likely closed than open, and many reach its end."""
    qx = columns.get("qx")
    if qx is None or columns.keys() - {"qx", "lx"} or is_traced(qx) or len(age) < 2 or age[-1] - age[-2] > 1:
        return
    if ((qx[..., -1] == 1) & (np.prod(1 - qx[..., :-1], axis=-1) > 0.1)).any():
        warn(OPEN_CERTAINTY)


def assumptions(names: set[str], age: np.ndarray, infants: bool, extinct: bool) -> list[str]:
    """What stands in for the columns that were not given."""
    notes = []
    if not names & {"Lx", "ax"}:
        source = "the standard rules (Coale-Demeny under age 5, Greville above)" if infants else "Greville's rule"
        implied = "mx" in names and names & {"lx", "qx"}
        notes.append(
            f"No ax or Lx was given: ax follows {'from mx, or where mx is too rounded ' if implied else ''}{source}."
        )
    if "Lx" in names and not names & {"lx", "qx", "mx"}:
        radix = "at the power of ten above L0 as radix" if age[0] == 0 else f"and at age {age[0]:g} follows its trend"
        notes.append(f"Only Lx gives survival: lx is interpolated from it, {radix}.")
    if extinct:
        evenly = "" if names & {"Lx", "ax", "mx", "ex"} else " The last deaths are spread evenly over their group."
        notes.append(f"{EXTINCT}: its hazards then leave under 1e-13 of the cohort alive.{evenly}")
    elif not names & {"mx", "Lx", "ax", "ex"}:
        notes.append(f"No column closes the table: mortality at {age[-1]:g}+ continues the trend of the groups before.")
        notes += [OPEN_CERTAINTY] * ("qx" in names)
    return notes
