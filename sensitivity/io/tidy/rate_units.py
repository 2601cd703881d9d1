"""Rates held against the counts, survivors and totals beside them, which can give their unit."""

import math
import re
from dataclasses import replace

import numpy as np

from sensitivity.io.tidy.magnitudes import births_by_group
from sensitivity.io.tidy.measures import UNITS, in_unit
from sensitivity.io.tidy.probabilities import is_stated
from sensitivity.io.tidy.table import Series, Table, total_of
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.units import units_in
from sensitivity.io.words.vocabulary import PEOPLE, fold, pattern

_BIRTHS = re.compile(pattern("measure", "births"))


def _implied(name: str, held: dict[str, Series], apart: Series | None) -> np.ndarray | None:
    """A rate as the counts beside it give it. The people of births, and of a cause, may stand `apart`."""
    events = held.get("births" if name == "asfr" else "deaths")
    people = next(
        (held[each] for each in PEOPLE if each in held), apart if name == "asfr" or held[name].key.cause else None
    )
    lx, age = held.get("lx"), held[name].age
    with np.errstate(all="ignore"):
        if name in ("mx", "qx") and lx is not None and np.array_equal(lx.age, age):
            kept = np.append(lx.values[1:] / lx.values[:-1], np.nan)
            return 1 - kept if name == "qx" else -np.log(kept) / np.diff(age, append=np.nan)
        if (
            events is not None
            and people is not None
            and np.array_equal(events.age, age)
            and np.array_equal(people.age, age)
        ):
            rates = events.values / people.values
            return -np.expm1(-rates * np.diff(age, append=np.nan)) if name == "qx" else rates
    return None


def units_by_neighbours(table: Table, held: dict[str, Series], apart: Series | None) -> None:
    """Give rates the unit that their neighbours show, and set aside or remark on those that disagree with them."""
    for name in [name for name in ("mx", "qx", "asfr") if name in held and held[name].key.measure == name]:
        series, implied = held[name], _implied(name, held, apart)
        usable = None if implied is None else np.isfinite(implied) & (implied > 0) & (series.values > 0)
        if implied is None or usable is None or usable.sum() < 3:
            continue
        ratio = float(np.median(series.values[usable] / implied[usable]))
        unit = min(UNITS, key=lambda unit: abs(math.log(ratio / unit)))
        if series.per is None and unit > 1 and abs(math.log(ratio / unit)) < 0.15:
            table.understand(f"The unit of {name} is {unit:g}, by the counts beside it.")
            held[name] = replace(series, values=series.values / unit, per=unit)
        elif (
            "lx" not in held
            and abs(math.log(ratio)) > 0.05
            and meaning_of(series.header).rest
            and not is_stated(table, name)
        ):
            table.unread[held.pop(name).header] = "columns"  # an expected, national or marital rate
            table.note(
                f"{table.name}: {series.header!r} is {ratio:.3g} times what the counts give; the counts are used."
            )
        elif "lx" not in held and abs(math.log(ratio)) > 0.15 and (series.per or unit == 1):
            table.note(
                f"{table.name}: {name} is about {ratio:.3g} times what the counts beside it give; {name} is used."
            )


def check_daughters(table: Table, held: dict[str, Series]) -> None:
    """Daughters that are not about half the births beside them are a worksheet's products, as those for the NRR are."""
    daughters, births = held.get("fertility"), held.get("asfr")
    if daughters is None or births is None or is_stated(table, "fertility") or not np.nansum(births.values) > 0:
        return
    share = np.nansum(daughters.values) / np.nansum(births.values)
    if not any(0.44 < share * unit < 0.52 or 0.99 < share * unit < 1.01 for unit in UNITS):
        table.unread[held.pop("fertility").header] = "columns"
        table.note(
            f"{table.name}: {daughters.header!r} is not the daughters' share of {births.header!r}, which is used."
        )


def unit_of_infants(table: Table, held: dict[str, Series]) -> None:
    """Offices often give infant deaths per 1000 births, in a column that is otherwise per 100,000."""
    series = held.get("mx")
    if series is None or not series.per or series.age[:2].tolist() != [0, 1] or not series.values[0] < series.values[1]:
        return
    for line in (fold(x[:500]) for x in (*table.titles, *table.footnotes)):
        for unit in (x for x in units_in(line) if 1 < x.size < series.per):
            if _BIRTHS.search(line[unit.start : unit.end]):
                table.note(
                    f"{table.name}: the death rate of infants is per {unit.size:.15g} births, and was converted."
                )
                infants = series.values[0] * series.per / unit.size
                held["mx"] = replace(series, values=np.append(infants, series.values[1:]))
                return


def unit_by_total(table: Table, held: dict[str, Series]) -> None:
    """A file's own total fertility gives the unit of its rates."""
    series, total = held.get("asfr"), held.get("tfr") or held.get(total_of("asfr"))
    if series is None or total is None or series.per or len(series.age) < 4 or not (np.diff(series.age) > 0).all():
        return
    if 0.3 < total.values[0] < 12:
        ratio = births_by_group(series).sum() / total.values[0]
        for unit in (unit for unit in UNITS[1:] if abs(ratio / unit - 1) < 0.06):
            table.understand(f"The unit of asfr is {unit:g}, by the total fertility beside it.")
            held["asfr"] = in_unit(series, unit)
