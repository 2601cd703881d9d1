"""From a population's measures to the columns of its life table."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sensitivity.core.arrays import first
from sensitivity.core.errors import InputError, listing
from sensitivity.core.labels import sum_into
from sensitivity.io.lookup import Member, unread_columns
from sensitivity.io.series import Series
from sensitivity.io.table import Table

#: Sets of columns in order of preference. Rates come first, as printed counts are rounded to whole persons.
PREFERRED = ("mx ax", "qx ax", "qx lx Lx", "lx Lx", "mx qx", "mx lx", "mx Lx", "qx Lx", "lx ax", "mx", "qx", "lx", "Lx")
#: Gaps close the table from this age on, or from the second if no more than the given share lives that long.
VERY_OLD, OLD, FEW_SURVIVE = 95, 80, 0.05


def on_common_groups(events: Series, exposure: Series) -> tuple[Series, np.ndarray]:
    """Events and exposure summed into the groups that both have, over the ages of the events."""
    years = {year.rstrip("+-") for year in (events.year, exposure.year) if year}
    if len(years) > 1 and any("-" in year for year in years):
        raise InputError(
            f"{events.file} counts events in {events.year}, but {exposure.file} is for {exposure.year}. Give "
            "exposures for the same period."
        )
    closed = events.end is not None and math.isfinite(events.end)
    edges = np.intersect1d(events.age, exposure.age)
    if (
        not edges.size
        or edges[0] != events.age[0]
        or (closed and events.end not in (*exposure.age, exposure.end or events.end))
    ):
        raise InputError(
            f"{events.file} has ages {listing(map('{:g}'.format, events.age), 6)} and {exposure.file} has "
            f"{listing(map('{:g}'.format, exposure.age), 6)}, which do not line up. Give exposures for the same groups."
        )
    within = exposure.cut(0, int(np.searchsorted(exposure.age, events.end if closed else math.inf)))  # type: ignore[arg-type]
    at = np.searchsorted(events.age, edges)
    summed = replace(
        events,
        age=edges,
        values=sum_into(events.values, events.age, edges),
        rows=events.rows[at],
        blank=events.blank[at],
        dash=events.dash[at],
    )
    return summed, sum_into(within.values, within.age, edges)


def _last_sound(lead: Series, hazard: np.ndarray) -> int:
    """The position of the last group before the gaps and zeros of the very oldest ages."""
    alive = np.exp(-np.append(0, np.cumsum(np.nan_to_num(hazard[:-1]) * np.diff(lead.age))))
    oldest = (lead.age >= VERY_OLD) | ((lead.age >= OLD) & (alive < FEW_SURVIVE))
    unsound = oldest & ~(hazard > 0)
    return first(unsound)[0] - 1 if unsound.any() else len(hazard) - 1


def _too_high(age: np.ndarray, mx: np.ndarray) -> bool:
    """No population with a life span of decades loses all but one in 3,000 in the first half of it."""
    return bool(age[-1] >= 40 and np.nansum((mx[:-1] * np.diff(age))[age[:-1] < age[-1] / 2]) > 8)


def _stops_early(lead: Series, is_rate: bool) -> bool:
    """Whether a table that is not marked as open at its end has lost its older ages."""
    if lead.end is not None and lead.end - lead.age[-1] > 1:
        return 40 < lead.end < OLD
    # A human table by single ages, whose last rate would let people live past 120.
    human = 20 <= lead.age[-1] == len(lead.age) - 1 < OLD and lead.values[0] > 2 * np.nanmin(lead.values)
    return bool(is_rate and human and lead.values[-1] * (120 - lead.age[-1]) < 1)


def _from_counts(member: Member, tables: Sequence[Table], deaths: Series) -> Series:
    exposure = member.exposure(tables, (deaths.sex, "") if deaths.sex else member.sexes())
    if exposure is None:
        raise InputError(
            f"{deaths.file}: it has deaths but no exposures. Give both files in a list: [deaths, exposures]."
            + unread_columns(tables)
        )
    deaths, years = on_common_groups(replace(deaths, end=math.inf), exposure)
    rates = deaths.values / np.where(years > 0, years, np.nan)
    last = _last_sound(deaths, rates)
    deaths.require(
        (np.arange(len(years)) <= last) & ~(years > 0), f"its exposure in {exposure.file} is missing or zero."
    )
    if last < len(rates) - 1:
        known = ~np.isnan(deaths.values + years)[last:]
        rates[last:] = [
            deaths.values[last:][known].sum() / years[last:][known].sum(),
            *[np.nan] * (len(rates) - last - 1),
        ]
    if _too_high(deaths.age, rates):
        raise InputError(
            f"{deaths.file}: the deaths are far too many for the exposures in {exposure.file}. If those are in "
            'thousands, say so in their header, as in "population (thousands)".'
        )
    return replace(deaths, values=rates)


def _check_units(columns: dict[str, Series]) -> None:
    if "qx" in columns:
        columns["qx"].require(
            columns["qx"].values > 1, 'a probability cannot exceed 1. If these are per 1000, give per={"qx": 1000}.'
        )
    mx, lx = columns.get("mx"), columns.get("lx")
    if mx is None:
        return
    deaths = np.nan_to_num(mx.values[:-1]) * np.diff(mx.age)
    if lx is not None and lx.values[0] > 0 and columns.keys() == {"mx", "lx"} and len(lx.age) == len(mx.age) > 1:
        alive = lx.values / lx.values[0]
        misfit = np.nanmax(np.abs(deaths * (alive[1:] + alive[:-1]) / 2 + np.diff(alive)), initial=0)
        if misfit > 0.05 and (mx.values[0] == 0 or mx.age[-1] < 40 or np.nanmax(mx.values) < 20):
            raise InputError(
                f"{mx.file}: column 'mx' does not fit 'lx' as a death rate. In an ecologist's table mx is fertility: "
                'say so with columns={"mx": "fertility"}.'
            )
    if not mx.has_unit and _too_high(mx.age, mx.values):
        raise mx.fail(
            0,
            'these death rates look per 1000, but no unit is stated. Give per={"mx": 1000}, or 1 if they '
            "are per person.",
        )


def _columns(member: Member, tables: Sequence[Table]) -> dict[str, Series]:
    for table in tables:
        found = {name: member.series([table], name, member.sexes()) for name in ("mx", "qx", "lx", "Lx", "ax", "ex")}
        columns = {name: series for name, series in found.items() if series is not None and not series.blank.all()}
        if ("lx" in columns) != ("Lx" in columns):  # with one of the two, letter case is no sure guide
            series = columns.pop("lx", None) or columns.pop("Lx")
            at_radix = series.values[0] > 0 and math.log10(series.values[0]) % 1 == 0
            columns["lx" if at_radix or (found["lx"] and not (np.diff(series.values) > 0).any()) else "Lx"] = series
        if columns.keys() - {"ax", "ex"}:
            return columns
    deaths = member.series(tables, "deaths", member.sexes())
    if deaths is None:
        measures = listing(sorted(measure for table in tables for measure in table.measures))
        raise InputError(
            f"{listing(table.name for table in tables)}: no age-specific death rates here, only {measures}. "
            "Give a life table, death rates, or deaths with exposures first." + unread_columns(tables)
        )
    return {"mx": _from_counts(member, tables, deaths)}


def life_table(member: Member, tables: Sequence[Table]) -> tuple[np.ndarray, dict[str, np.ndarray], str]:
    """The ages, the columns to build from, and the sex that they are for."""
    columns = _columns(member, tables)
    _check_units(columns)
    names = next(choice.split() for choice in PREFERRED if set(choice.split()) <= columns.keys())
    lead = columns[names[0]]
    if lead.age[0] != 0 and names != ["Lx"]:
        raise lead.fail(0, f"the age group from 0 to {lead.age[0]:g} is missing; mortality must start at birth.")
    if len(lead.age) < 2:
        raise lead.fail(0, "a life table needs two or more age groups.")
    last = _last_sound(lead, lead.values if names[0] == "mx" else np.where(np.isnan(lead.values), np.nan, 1e-9))
    if names[0] == "qx" and np.isnan(lead.values[-1]) and last >= len(lead.age) - 2:
        last = len(lead.age) - 1  # the open group's qx is 1 whether or not it is printed
    if last < len(lead.age) - 1:
        member.notes.append(
            f"{lead.file}: rates at the oldest ages are missing or zero, so the table is closed at "
            f"{lead.age[last]:g}+, the last sound age."
        )
    elif lead.end != math.inf:
        if _stops_early(lead, names[0] in ("mx", "qx")):
            raise lead.fail(
                last,
                f"the table stops at {lead.end or lead.age[-1] + 1:g}, and the older ages are missing. "
                "Add them, or label "
                f"this group {lead.age[last]:g}+.",
            )
        member.notes.append(f"{lead.file}: the last age, {lead.age[-1]:g}, is taken as an open group.")
    if lead.first_label == "0" and lead.age[1] == 5 and names != ["Lx"]:
        member.notes.append(f"{lead.file}: there is no age 1, so the first row is taken to cover ages 0-4.")
    if lead.sex == "both" != member.request.sex:
        member.notes.append(f"{lead.file} has mortality for both sexes only, which stands in for {member.request.sex}.")
    kept = {name: columns[name].cut(0, last + 1) for name in names}
    for name in {"qx", "ax"} & kept.keys():
        if np.isnan(kept[name].values[-1]) and (name == "qx" or "mx" in kept):
            kept[name] = replace(kept[name], values=np.append(kept[name].values[:-1], 1.0))
    if last < len(lead.age) - 1 and "Lx" in kept and len(kept) > 1:
        del kept["Lx"]  # a closed group's person-years are not those of an open one
    values = {name: series.complete() for name, series in kept.items()}
    if "mx" in values and not values["mx"][-1]:
        raise kept["mx"].fail(
            last, "the open group's death rate is zero, so lives would never end; merge it with the group before."
        )
    if "ex" in columns and not {"mx", "ax"} <= kept.keys() and columns["ex"].values[last] > 0:
        values["ex"] = np.nan_to_num(columns["ex"].values[: last + 1])
    return lead.age[: last + 1], values, lead.sex or member.request.sex
