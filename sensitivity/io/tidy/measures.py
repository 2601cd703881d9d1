"""The measure of values that have no name, and the user's units."""

import math
from dataclasses import replace

import numpy as np

from sensitivity.core.errors import InputError
from sensitivity.core.messages import Message
from sensitivity.io.tidy.magnitudes import are_whole, is_womens, is_yearly_survival
from sensitivity.io.tidy.scaling import divided
from sensitivity.io.tidy.table import UNNAMED, Series, Table, total_of, unknown_of
from sensitivity.io.words.units import Factor
from sensitivity.io.words.vocabulary import MEASURES, RATES, UNSTATED, key, lookup

UNITS = (1.0, 100.0, 1e3, 1e4, 1e5, 1e6)
RADIXES = (*UNITS, 1e7)
#: Fertility by single ages, per 10,000 women, adds up to no more than this.
MOST_OF_RATES = 100_000
PROBABILITY = lookup("label", "probability")


def base_of(measure: str) -> tuple[str, str]:
    """A measure, and what marks it as a total or as of unknown age."""
    base, comma, rest = measure.rpartition(", ")
    return (base, comma + rest) if rest in ("all ages", "unknown age") else (measure, "")


def in_unit(series: Series, unit: float) -> Series:
    """The same printed figures, in another unit."""
    return replace(series, values=divided(series.values * (series.per or 1), unit), per=unit)


def _as_rates(series: Series, unit: float) -> Series:
    """Values that were given the unit of counts, and are rates: "x 1000" is per 1000, and "10,000 persons" nothing."""
    is_per = isinstance(unit, Factor) or unit == 1e-3
    return in_unit(series, float(round(1 / unit))) if is_per else replace(in_unit(series, 1), per=None)


def rename(table: Table, old: str, new: str) -> None:
    """Give all the series of one measure another."""
    table.series = [
        x.labelled(measure=new + base_of(x.key.measure)[1]) if base_of(x.key.measure)[0] == old else x
        for x in table.series
    ]
    if new in RATES:
        table.series = [
            _as_rates(x, x.per) if base_of(x.key.measure)[0] == new and x.per and x.per < 1 else x for x in table.series
        ]
    table.measures = {new if measure == old else measure for measure in table.measures}


def by_shape(found: list[Series], is_life_table: bool) -> tuple[str, str]:
    """The column of a life table that unnamed values can only be."""
    values = [x.values[~np.isnan(x.values)] for x in found]
    if not values or min(map(len, values)) < 4:
        return "", ""
    if all(x[-1] in UNITS and x.max() == x[-1] > x[0] and (x[-1] == 1 or (x % 1 > 0).any()) for x in values):
        return "qx", f"they end in {values[0][-1]:.0f}"
    if all(x[0] in RADIXES and (np.diff(x) <= 0).all() and x[-1] < x[0] for x in values):
        if all(map(is_yearly_survival, found)):
            return "px", "they fall from 1, and too slowly for survivors"
        return "lx", "they fall from a radix"
    if is_life_table and all(x.max() <= 1 for x in values) and all((np.diff(x.age) == 1).all() for x in found):
        return "qx", "a life table that gives one column usually gives that"
    return "", ""


def _are_counts(table: Table) -> bool:
    """Whether unnamed values are whole numbers that add up to the file's own total."""
    sums: dict[object, float] = {}
    totals = {x.key._replace(measure=""): x.values[0] for x in table.series if x.key.measure == total_of(UNSTATED)}
    for series in table.series:
        if series.key.measure in (UNSTATED, unknown_of(UNSTATED)):
            labels, is_whole = series.key._replace(measure=""), not (series.values > np.floor(series.values)).any()
            sums[labels] = sums.get(labels, 0) + (np.nansum(series.values) if is_whole else math.nan)
    return bool(totals) and all(sums.get(labels) == total > MOST_OF_RATES for labels, total in totals.items())


def _is_by_age(series: Series) -> bool:
    """Whether values rise and then fall over the ages of mothers, as no total does."""
    if len(series.age) < 5 or np.isnan(series.age).any() or not is_womens(series):
        return False
    return bool(np.nanmax(series.values) > 2 * np.nanmax(np.nan_to_num(series.values[[0, -1]])))


def _name_lone_column(table: Table, name: str, assumed: str) -> None:
    """Read the only column, whose name is not that of a measure, if its values can be but one thing."""
    # Many things fall from 1 or from 100 per cent: the never married, the healthy, a discount factor.
    are_counts = all(len(x.age) > 10 and x.values[0] >= 1000 for x in table.series)
    if are_counts and by_shape(table.series, False)[0] == "lx":
        measure, evidence = "lx", "it falls from a radix"
    elif (
        assumed and key(name) in PROBABILITY and all(x.values[-1] > 3 * np.fmin.reduce(x.values) for x in table.series)
    ):
        measure, evidence = "qx", "it is a probability that rises with age"
    else:
        return
    table.note(f"{table.name}: column {name!r} is read as {measure}, as {evidence}.")
    table.unread.pop(name, None)
    rename(table, name, measure)
    table.measures = {measure}


def name_unstated(table: Table, assumed: str) -> None:
    """Settle the measure of values that have none: by their shape, or else as what the caller `assumed`."""
    names = {series.key.measure for series in table.series}
    if names == {"tfr"} and all(map(_is_by_age, table.series)):
        table.note(f"{table.name}: its total fertility rate is given by age, and is read as asfr.")
        rename(table, "tfr", "asfr")
    if len(names) == 1 and not names & {*MEASURES, UNSTATED, UNNAMED} and assumed in ("mx", ""):
        _name_lone_column(table, names.pop(), assumed)
    for old in (UNSTATED, UNNAMED):
        found = [series for series in table.series if series.key.measure == old]
        measure, evidence = by_shape(found, table.is_life_table) if assumed in ("mx", "") else ("", "")
        if old == UNSTATED and assumed == "asfr" and _are_counts(table):
            measure, evidence = "births", "they are whole numbers that add up to its total"
        if measure:
            table.note(f"{table.name} does not say what its values are; read as {measure}, as {evidence}.")
        elif assumed and old == UNSTATED and old in table.measures | {x.key.measure for x in found}:
            measure, table.is_assumed = assumed, True
            if assumed == "mx" and all(x.key.cause and x.per is None for x in found) and are_whole(found):
                measure = "deaths"
            table.note(
                f"{table.name} does not say what its values are; read as {measure} (",
                table.options.option("columns", {UNSTATED: "qx" if measure == "mx" else ...}),
                " overrides).",
            )
        if measure:
            rename(table, old, measure)


def apply_per(table: Table) -> None:
    """The user's units, in the place of any that the file states."""
    per, found = table.options.per, []
    for series in table.series if per else ():
        measure = base_of(series.key.measure)[0]
        unit = per.get(measure) or (per.get("") if measure in (*RATES, UNSTATED) else None)
        table.converted |= {measure} & per.keys()
        if unit and unit != series.per:
            series = in_unit(series, unit)
        found.append(series)
    table.series = found or table.series
    for measure in RATES if per.get("", 1) > 100 else ():
        own = [x for x in table.series if x.key.measure == measure and not x.key.cause]
        largest, least = (
            max((np.fmax.reduce(x.values, initial=0) for x in own), default=math.inf) * per[""],
            10 if measure == "mx" else 1,
        )
        if measure not in per and largest < least:
            others = {name: per[""] for name in RATES if name != measure and name in table.measures}
            raise InputError(
                Message(
                    table.options.option("per"),
                    f" says per {per['']:g}, but every {measure} is under {least}. Settle each measure by name, as in ",
                    table.options.option(
                        "per", {measure: 1} | (others or {"asfr" if measure in ("mx", "qx") else "mx": per[""]})
                    ),
                    ".",
                )
            )
