"""From a population's measures to the columns of its life table."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sensitivity.core.arrays import first
from sensitivity.core.errors import InputError, listing, warn
from sensitivity.core.messages import Message, Option, Wording
from sensitivity.io.assembly.counts import no_exposures, on_common_groups, require_exposure
from sensitivity.io.assembly.exposures import Counted
from sensitivity.io.assembly.member import Member, age_note
from sensitivity.io.assembly.members import absent, held_measures
from sensitivity.io.assembly.pairs import check_same_people
from sensitivity.io.assembly.periods import person_years
from sensitivity.io.assembly.plausibility import (
    check_counts,
    check_decrements,
    check_mortality,
    check_survivors,
    compare_probabilities,
)
from sensitivity.io.assembly.sexes import check_deaths_pair
from sensitivity.io.assembly.soundness import label_of, require_values
from sensitivity.io.options import AGES, IGNORE
from sensitivity.io.tidy.magnitudes import is_human, is_womens
from sensitivity.io.tidy.neighbours import survivors
from sensitivity.io.tidy.table import INITIAL, Series, Table, source_of
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.vocabulary import PEOPLE, SURVIVAL

#: Sets of columns in order of preference. Rates come first, as printed counts are rounded to whole persons.
PREFERRED = ("mx ax", "qx ax", "qx lx Lx", "lx Lx", "mx qx", "mx lx", "mx Lx", "qx Lx", "lx ax", "mx", "qx", "lx", "Lx")
#: Gaps close the table from this age on, or from the second if no more than the given share lives that long.
VERY_OLD, OLD, FEW_SURVIVE = 95, 80, 0.05
ADULT = 15


class LifeTable(NamedTuple):
    """The columns to build from, and what goes with them."""

    age: np.ndarray
    columns: dict[str, np.ndarray]
    sex: str
    #: The file's own life expectancy, to hold ours against.
    ex: Series | None
    #: The person-years in each group, if the rates were made from counts.
    exposure: Counted | None
    #: The file's columns that it was made from.
    sources: list[Series]


def _last_sound(lead: Series, hazard: np.ndarray) -> int:
    """The position of the last group before the gaps and zeros of the very oldest ages."""
    if (hazard > 0).all():
        return len(hazard) - 1
    alive = np.exp(-np.append(0, np.cumsum(np.nan_to_num(hazard[:-1]) * np.diff(lead.age))))
    oldest = (lead.age >= VERY_OLD) | ((lead.age >= OLD) & (alive < FEW_SURVIVE))
    unsound = oldest & ~(hazard > 0)
    return max(first(unsound)[0] - 1, 0) if unsound.any() else len(hazard) - 1


def _stops_early(lead: Series) -> bool:
    """Whether a table that is not marked as open at its end has lost its older ages."""
    if lead.end is not None and lead.end - lead.age[-1] > 1:
        return 40 < lead.end < OLD
    # A human table by single ages, whose last rate would let people live past 120.
    is_single = 20 <= lead.age[-1] == lead.age[0] + len(lead.age) - 1 < OLD
    human = is_single and (lead.values[0] > 2 * np.nanmin(lead.values) or lead.age[0] >= 15)
    return bool(lead.key.measure in ("mx", "qx") and human and lead.values[-1] * (120 - lead.age[-1]) < 1)


def _from_counts(member: Member, tables: Sequence[Table], deaths: Series) -> tuple[Series, np.ndarray]:
    check_deaths_pair(member, tables, deaths)
    exposure = member.exposure(tables, (deaths.key.sex, "") if deaths.key.sex else member.sexes())
    if exposure is None:
        raise no_exposures(deaths, tables)
    if exposure.key.sex and not deaths.key.sex:
        member.notes.append(
            f"{deaths.file} does not say which sex its deaths are for; it is taken as {exposure.key.sex}."
        )
        deaths = deaths.labelled(sex=exposure.key.sex)
    elif deaths.key.sex and not exposure.key.sex:
        member.notes.append(f"{exposure.file} does not say which sex it counts; it is taken as {deaths.key.sex}.")
    check_same_people(member, tables, deaths, exposure)
    exposure = person_years(deaths, exposure, tables, member.notes)
    end = deaths.end
    goes_on = end is None or (end > OLD and end not in exposure.age)
    deaths, years = on_common_groups(deaths.ending(math.inf) if goes_on else deaths, exposure)
    deaths = deaths.ending(end) if end and end < VERY_OLD else deaths
    if exposure.key.basis == INITIAL:
        member.notes.append(f"{exposure.file}: its exposure is the initial one, so half the deaths are taken from it.")
        years = years - np.nan_to_num(deaths.values) / 2
    rates = deaths.values / np.where(years > 0, years, np.nan)
    last = _last_sound(deaths, rates)
    require_exposure(deaths, exposure, years, np.arange(len(years)) <= last)
    if last < len(rates) - 1:
        known = ~np.isnan(deaths.values + years)[last:]
        years[last] = years[last:][known].sum() or np.nan
        rates[last], rates[last + 1 :] = deaths.values[last:][known].sum() / years[last], np.nan
    check_counts(deaths, exposure, rates, member.notes, source_of(deaths, tables).is_assumed)
    return replace(deaths, values=rates, per=None).labelled(measure="mx"), years


def _ecologists_table(fecundity: Series, alive: Series | None) -> InputError:
    """Births at exact ages are not rates over the intervals that follow them."""
    as_rates = fecundity.options.option("columns", {fecundity.header: "fertility"})
    if alive is None or not np.array_equal(alive.age, fecundity.age):
        problem = (
            f"{fecundity.file}: column {fecundity.header!r} is fecundity. For births at exact ages use "
            "sn.matrix.from_life_table(lx, fecundity). If it is daughters per female per year, say so with "
        )
        return InputError(Message(problem, as_rates, "."))
    # A px that starts at 1 may be survival to each age or from it.
    is_clear = alive.key.measure != "px" or alive.values[1] < 1
    total = np.nansum(alive.values / alive.values[0] * fecundity.values)
    return InputError(
        Message(
            f"{fecundity.file}: this is an ecologist's table. Beside the survivors in {alive.header!r}, column "
            f"{fecundity.header!r} is fecundity at exact ages, and not a death rate. ",
            f"R0, the sum of their products, is {total:.4g}. " * bool(is_clear),
            Wording("Use", "In Python, use"),
            " sn.matrix.from_life_table(lx, fecundity); sn.read_table gives the columns.",
            Message(" If it is daughters per woman per year in each group, say so with ", as_rates, ".")
            if is_womens(fecundity)
            else "",
        )
    )


def _from_first_value(columns: dict[str, Series]) -> dict[str, Series]:
    """A table for adults may share its rows with one that starts earlier, and be blank down to its own first age."""
    start = min((x.age[np.argmin(x.blank)] for x in columns.values()), default=0)
    is_adult = start >= ADULT and all(x.age[-1] > start for x in columns.values())
    return {name: x.take(x.age >= start) for name, x in columns.items()} if is_adult else columns


def _columns(member: Member, table: Table) -> dict[str, Series]:
    """A table's life-table columns, if it has any that give survival."""
    if not table.measures & {*SURVIVAL, "count"}:
        return {}
    names = [name for name in (*SURVIVAL, "ax", "ex", "Tx", "dx", "count", "fecundity") if name in table.measures]
    found, problems = {}, []
    for name in names:
        try:
            found[name] = member.series([table], name, member.sexes())
        except InputError as error:
            if name in ("mx", "qx", "lx", "Lx", "ax", "fecundity"):
                raise
            problems.append(error)  # these columns are seldom needed
    # A worksheet that is still to be filled in has only its radix.
    filled = {
        name: x for name, x in found.items() if x is not None and not x.blank[name == "lx" and len(x.age) > 3 :].all()
    }
    columns = _from_first_value(filled)
    if "fecundity" in columns:
        raise _ecologists_table(columns["fecundity"], survivors(columns))
    if not columns.keys() & {"mx", "qx", "lx", "Lx"}:
        alive = survivors(columns) if "px" in columns or "fertility" in table.measures else None
        if alive is not None and (alive is columns.get("px") or alive is columns.get("count")):
            member.notes.append(f"{table.name}: column {alive.header!r} is taken as the survivors to each age.")
            columns["lx"] = alive.labelled(measure="lx")
        elif (px := columns.get("px")) is not None:
            px.require(
                px.values > 1, "a probability cannot exceed 1. Give its unit with ", px.options.option("per"), "."
            )
            columns["qx"] = replace(px, values=1 - px.values).labelled(measure="qx")
        elif problems:
            raise problems[0]
        else:
            return {}
    return columns


def _close(member: Member, lead: Series, columns: dict[str, Series]) -> int:
    """The position of the open group."""
    name, count = lead.key.measure, len(lead.age)
    last = _last_sound(lead, lead.values if name == "mx" else np.where(np.isnan(lead.values), np.nan, 1e-9))
    if name == "qx" and np.isnan(lead.values[-1]) and last >= count - 2:
        last = count - 1  # the open group's qx is 1 whether or not it is printed
    dies_out = any(x in columns and columns[x].values[-1] == end for x, end in (("lx", 0), ("Lx", 0), ("qx", 1)))
    if last < count - 1:
        wording = ": rates at the oldest ages are missing or zero, so the table is closed at {}, the last sound age."
        member.notes.append(age_note(lead.file + wording, lead.age[last]))
    elif lead.end != math.inf and not dies_out:
        if _stops_early(lead):
            if AGES in lead.options.select:
                remedy = " If that is meant for another file, give it under that file's name."
                raise lead.fail(last, Option("select"), " leaves out its older ages.", remedy)
            raise lead.fail(
                last,
                f"the table stops at {lead.end or lead.age[-1] + 1:g}, and the older ages are missing. Add them, or "
                "carry this group's rate on with ",
                lead.options.option("labels", {label_of(lead, last): f"{lead.age[last]:g}+"}),
                ".",
            )
        beyond = (
            f" The table stops at {lead.end:g}, so trust no measure that needs older ages."
            if lead.end and lead.end < VERY_OLD
            else ""
        )
        member.notes.append(f"{lead.file}: the last age, {lead.age[-1]:g}, is taken as an open group.{beyond}")
        if beyond and is_human(lead.age):
            warn(member.notes[-1])
    return last


def _open_group(kept: dict[str, Series], columns: dict[str, Series], last: int) -> dict[str, np.ndarray]:
    """The columns, with what a printed table leaves blank or closed in its last row put right."""
    values = {name: series.values.copy() for name, series in kept.items()}
    for name in values.keys() & {"qx", "ax"}:
        if np.isnan(values[name][-1]) and (name == "qx" or "mx" in kept):
            values[name][-1] = 1.0
    ends = {name: series.values[last] for name, series in columns.items()}
    if "Lx" in values and ends.get("lx") == 0:
        values["Lx"][-1] = np.nan_to_num(values["Lx"][-1])
    elif "Lx" in values and 0 < ends.get("qx", 1) < 1 and columns["Lx"].end != math.inf:
        # Some still live at the end of the last row, and the open group has their years too.
        years = ends.get("Tx", ends.get("lx", np.nan) * ends.get("ex", np.nan))
        # The Australian tables print them already: more than those alive could live in the group, or all that are left.
        width = np.diff(columns["Lx"].age[max(last - 1, 0) : last + 1]).sum()
        if not (ends["Lx"] > width * ends.get("lx", np.inf) or 0.98 * ends["Lx"] <= years <= ends["Lx"]):
            values["Lx"][-1] = years if years >= ends["Lx"] else ends["Lx"] / ends["qx"]
    for name, series in kept.items():
        require_values(series, np.isnan(values[name]))
    if "mx" in values and not values["mx"][-1]:
        problem = "the open group's death rate is zero, so lives would never end; merge it with the group before."
        raise kept["mx"].fail(last, problem)
    if ends.get("ex", 0) > 0 and not {"mx", "ax"} <= kept.keys():
        values["ex"] = np.append(np.full(last, np.nan), ends["ex"])
    return values


def _check_rates(member: Member, rates: Series, table: Table) -> None:
    """A column with further words in its name, which no population has as rates, may only stand beside the counts."""
    try:
        check_mortality(rates, member.notes)
    except InputError as error:
        if "deaths" not in table.measures or not table.measures & set(PEOPLE) or not meaning_of(rates.header).rest:
            raise
        choice = rates.options.option("columns", {rates.header: IGNORE})
        problem = (
            f"{rates.file}: {rates.header!r} is no {rates.key.measure} as it stands. Use the counts beside it with "
        )
        raise InputError(Message(problem, choice, ", or mend it: ", str(error))) from None


def life_table(member: Member, tables: Sequence[Table]) -> LifeTable:
    """A population's life table, from the first table that has one, or else from deaths and exposures."""
    columns, exposure = next(filter(None, (_columns(member, table) for table in tables)), {}), None
    if not columns:
        if (deaths := member.series(tables, "deaths", member.sexes())) is None:
            problem = (
                f"{listing(table.name for table in tables)}: no age-specific death rates here{held_measures(tables)}. "
                "Give a life table, death rates, or deaths with exposures first."
            )
            raise absent(tables, problem, "qx", "mx")
        columns["mx"], exposure = _from_counts(member, tables, deaths)
    fitting = (choice.split() for choice in PREFERRED if set(choice.split()) <= columns.keys())
    names = next(x for x in fitting if len({(columns[name].age.tobytes(), columns[name].key.sex) for name in x}) == 1)
    lead = columns[names[0]]
    columns = {
        name: x for name, x in columns.items() if np.array_equal(x.age, lead.age) and x.key.sex in (lead.key.sex, "")
    }
    if len(lead.age) < 2:
        raise lead.fail(0, "a life table needs two or more age groups.")
    for name in [name for name in ("qx", "mx") if name in names and exposure is None]:
        _check_rates(member, columns[name], source_of(columns[name], tables))
    if names[0] == "qx" and "lx" in columns and "lx" not in names:
        check_survivors(lead, columns["lx"])
    if names[0] == "mx" and "qx" in columns and "qx" not in names:
        compare_probabilities(lead, columns["qx"], member.notes)
    if names[0] == "lx" and "dx" in columns:
        check_decrements(lead, columns["dx"])
    last = _close(member, lead, columns)
    if lead.age[0] > 0 and names != ["Lx"]:
        member.notes.append(f"{lead.file}: the table starts at age {lead.age[0]:g}.")
    elif lead.age[1] == 5 and names != ["Lx"]:
        member.notes.append(f"{lead.file}: there is no age 1, so the first row is taken to cover ages 0-4.")
    member.note_sex(lead, "mortality")
    member.sex = lead.key.sex or member.request.sex * (member.request.sex != "female")  # the default is no evidence
    kept = {name: columns[name].take(slice(last + 1)) if last < len(lead.age) - 1 else columns[name] for name in names}
    if last < len(lead.age) - 1 and "Lx" in kept and len(kept) > 1:
        del kept["Lx"]  # a closed group's person-years are not those of an open one
    values = _open_group(kept, columns, last)
    years = None if exposure is None else Counted(lead.age[: last + 1], exposure[: last + 1])
    return LifeTable(
        lead.age[: last + 1], values, lead.key.sex or member.request.sex, columns.get("ex"), years, list(kept.values())
    )
