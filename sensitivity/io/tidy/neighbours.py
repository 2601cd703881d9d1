"""What only the values themselves, and those beside them, can say about a measure and its unit."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np

from sensitivity.core.errors import InputError
from sensitivity.core.messages import Message
from sensitivity.io.tidy.magnitudes import is_womens, is_yearly_survival
from sensitivity.io.tidy.measures import RADIXES, UNITS, base_of
from sensitivity.io.tidy.probabilities import is_stated, probability_or_rate, survival_or_survivors
from sensitivity.io.tidy.rate_units import check_daughters, unit_by_total, unit_of_infants, units_by_neighbours
from sensitivity.io.tidy.scaling import SCALED, conversion
from sensitivity.io.tidy.table import COLUMN, DAUGHTERS, UNDER, Series, Table, objects
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.vocabulary import FERTILITY, PEOPLE, SURVIVAL
from sensitivity.schedules.life_table_checks import are_fractions

Population = dict[str, Series]


def survivors(held: Population) -> Series | None:
    """Survivors to each age, from any column that an ecologist might give them in."""
    if "lx" in held:
        return held["lx"]
    if "qx" in held and "px" not in held and not (held["qx"].values > 1).any():
        return replace(held["qx"], values=np.append(1, np.cumprod(1 - held["qx"].values[:-1])))
    for name in ("count", "px"):
        series = held.get(name)
        if series is not None and series.values[0] > 0:
            name = "px" if np.nanmax(series.values) < 1 else name  # an ecologist's sx
            starts_whole = name == "count" or (series.values[0] == 1 and not is_yearly_survival(series))
            if starts_whole and (np.diff(series.values) <= 0).all():
                return series
            if name == "px" and np.nanmax(series.values) <= 1:
                return replace(series, values=np.append(1, np.cumprod(series.values[:-1])))
    return None


def _is_death_rate(rates: np.ndarray, alive: Series) -> bool:
    """A death rate lies between the deaths over those who enter a group and over those who leave it."""
    lx = alive.values / alive.values[0]
    deaths, expected = -np.diff(lx), rates[:-1] * np.diff(alive.age)
    return not (np.maximum(deaths - 1.25 * expected * lx[:-1], expected * lx[1:] - 1.25 * deaths) > 0.02).any()


def _fecundity(table: Table, held: Population) -> None:
    """Beside survivors, an ecologist's mx, bx or fx is births at each age."""
    alive = survivors(held)
    for name in [name for name in ("mx", "bx", "asfr") if name in held]:
        series = held[name]
        is_symbol = len(series.header) < 8 and series.header.casefold() != "asfr"
        if alive is None or not 0 < alive.values[0] < math.inf or is_stated(table, name):
            is_fecundity = False
        elif name == "mx":
            aligned = np.array_equal(series.age, alive.age)
            fits = not aligned or any(_is_death_rate(series.values / unit, alive) for unit in UNITS)
            is_fecundity = not fits and (not series.values[0] > 0 or series.age[-1] < 40)
        else:
            is_fecundity = is_symbol and not is_womens(series)
        if is_fecundity:
            table.understand(
                f"Column {series.header!r} is fecundity, as it stands beside survivors and is no death rate."
            )
            held[name] = series.labelled(measure="fecundity")
        elif name == "bx":
            is_count = alive is None and bool(held.keys() & set(PEOPLE)) and np.nanmax(series.values, initial=0) > 1
            held[name] = series.labelled(measure="births" if is_count else "asfr" if is_womens(series) else "fecundity")


def _youngest_mothers(table: Table, held: Population) -> None:
    """A group of mothers "under 20" does not start at birth."""
    for name, series in held.items():
        is_open = series.key.measure in FERTILITY and series.marks[0] == UNDER and len(series.age) > 2
        if is_open and series.age[1] >= 10 and series.values[0] > 0:
            start = max(2 * series.age[1] - series.age[2], 0)
            table.note(f"{table.name}: the group under {series.age[1]:g} is taken to start at {start:g}.")
            held[name] = replace(series, age=np.append(start, series.age[1:]), marks=objects(["", *series.marks[1:]]))


def _is_actuarial_value(ax: Series) -> bool:
    """An annuity exceeds the widths of the age groups, and an insurance rises with every age."""
    is_rising = len(ax.age) > 20 and np.mean(np.diff(ax.values) > 0) > 0.9
    return len(ax.age) > 1 and bool(is_rising or np.mean(ax.values[:-1] > np.diff(ax.age)) > 0.5)


def _drop_actuarial_values(table: Table) -> None:
    """Where one of a population's columns that are called ax is such a value, they all are."""
    whose = {x.key._replace(further=()) for x in table.series if x.key.measure == "ax" and _is_actuarial_value(x)}
    if not whose or is_stated(table, "ax"):
        return
    dropped = [x.key._replace(further=()) in whose for x in table.series]
    for series in compress(table.series, dropped):
        table.unread[series.header] = "columns"
        table.leave_out(f"Column {series.header!r} is the value of an annuity or an insurance, and not ax.")
    table.series = [x for x, is_dropped in zip(table.series, dropped, strict=True) if not is_dropped]


def _ax_in_years(table: Table, held: Population) -> None:
    if (ax := held.get("ax")) is not None and are_fractions(ax.age, np.nan_to_num(ax.values)):
        table.note(f"{table.name}: {ax.header!r} is a fraction of each age group, and was turned into years.")
        held["ax"] = replace(
            ax, values=np.append(ax.values[:-1] * np.diff(ax.age), np.nan), marks=objects("", len(ax.age))
        )


def _counted_daughters(held: Population) -> None:
    """Beside the number of women, whole numbers of daughters are births and not a rate."""
    series = held.get("fertility")
    if series is None or series.per or "births" in held or not held.keys() & set(PEOPLE) or not is_womens(series):
        return
    if (
        "daughters" in meaning_of(series.header).kinds
        and meaning_of(series.header).per is None
        and not (series.values % 1 > 0).any()
    ):
        held["births"] = held.pop("fertility").labelled(measure="births", sex="female", basis=DAUGHTERS)


def _cohort_counts(table: Table, held: Population) -> None:
    """People who are fewer at each age by just the deaths of the one before are the survivors of a cohort."""
    deaths, name = held.get("deaths"), next((name for name in PEOPLE if name in held), "")
    if deaths is None or not name or held.keys() & set(SURVIVAL) or is_stated(table, name) or len(deaths.age) < 4:
        return
    alive = held[name]
    rounding = 1.001 * (deaths.values[:-1].max() > 20)
    if np.array_equal(alive.age, deaths.age) and np.allclose(-np.diff(alive.values), deaths.values[:-1], 0, rounding):
        table.note(f"{table.name}: {alive.header!r} falls by the deaths at each age, and is read as survivors.")
        held["lx"], held["dx"] = held.pop(name).labelled(measure="lx"), held.pop("deaths").labelled(measure="dx")


def _survivors_from_deaths(table: Table, held: Population) -> None:
    """The deaths of a life table add up to its radix, and so give the survivors."""
    series = held.get("dx") or held.get("deaths")
    if series is None or series.key.cause or held.keys() & {*SURVIVAL, *PEOPLE, "count"}:
        return
    if COLUMN in dict(series.key.further) and table.measures & set(SURVIVAL):  # those of its table are told apart
        return
    is_named = series.key.measure == "dx" or meaning_of(series.header).symbol == "dx"
    if is_named and any(abs(series.values.sum() / radix - 1) < 2e-4 for radix in RADIXES):
        table.note(f"{table.name}: its deaths add up to the radix of a life table, and give the survivors.")
        held["lx"] = replace(series, values=series.values[::-1].cumsum()[::-1]).labelled(measure="lx")


def _lx_or_person_years(held: Population) -> None:
    """With one of the two, letter case is no sure guide."""
    if ("lx" in held) != ("Lx" in held):
        name = "lx" if "lx" in held else "Lx"
        values = held[name].values
        at_radix = 0 < values[0] < math.inf and math.log10(values[0]) % 1 == 0
        meant = "lx" if at_radix or (name == "lx" and not (np.diff(values) > 0).any()) else "Lx"
        if meant != name and (len(held[name].header) < 6 or (at_radix and values[0] >= 1e4 and held[name].age[0] == 0)):
            held[meant] = held.pop(name).labelled(measure=meant)


def mark_daughters(table: Table) -> None:
    """Births of boys and of girls, in the usual ratio, are by the sex of the child."""
    boys = {x.key: np.nansum(x.values) for x in table.series if x.key.measure == "births" and x.key.sex == "male"}
    for at, series in enumerate(table.series if boys else ()):
        sons = boys.get(series.key._replace(sex="male"), 0)
        if (
            series.key.sex == "female"
            and not series.key.basis
            and np.nansum(series.values) * 1.005 < sons < 1.25 * np.nansum(series.values)
        ):
            table.series[at] = series.labelled(basis=DAUGHTERS)


def settle_measures(table: Table) -> None:
    """Use each population's columns to check and complete one another."""
    _drop_actuarial_values(table)
    found: list[Series] = []
    people = {(*x.key[:3], x.key.further): x for x in table.series if x.key.measure in PEOPLE}
    for positions in table.by_population():
        held = {table.series[at].key.measure: table.series[at] for at in positions}
        if len(held) < len(positions):
            found += [table.series[at] for at in positions]
            continue
        survival_or_survivors(table, held)
        _lx_or_person_years(held)
        _fecundity(table, held)
        _counted_daughters(held)
        _cohort_counts(table, held)
        _youngest_mothers(table, held)
        _ax_in_years(table, held)
        labels = table.series[positions[0]].key
        whose = (*labels[:2], labels.sex if labels.cause else "female")
        units_by_neighbours(table, held, people.get((*whose, labels.further)) or people.get((*whose, ())))
        unit_by_total(table, held)
        check_daughters(table, held)
        unit_of_infants(table, held)
        probability_or_rate(table, held)
        _survivors_from_deaths(table, held)
        found += held.values()
    table.series = found
    mark_daughters(table)
    table.measures = {base_of(series.key.measure)[0] for series in found} or table.measures
    for measure, unit in dict.fromkeys((base_of(x.key.measure)[0], x.per) for x in found):
        if unit and unit > 100 and measure in SCALED and measure not in table.options.per:
            choices = [table.options.option("per", {measure: x}) for x in ("thousands" if unit == 1e3 else 1 / unit, 1)]
            problem = f"its {measure} is said to be per {unit:.15g}, which no count is. Give its unit, as in "
            raise InputError(Message(problem, choices[0], ", or take it as it stands with ", choices[1], "."))
        if unit and unit != 1:
            table.note(f"{table.name}: {conversion(measure, unit)}")
