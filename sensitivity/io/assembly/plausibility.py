"""Whether rates can be what they are said to be. A stated unit is checked like an assumed one."""

import math
from collections.abc import Sequence

import numpy as np

from sensitivity.core.errors import InputError, warn
from sensitivity.core.messages import Message
from sensitivity.io.options import IGNORE
from sensitivity.io.tidy.magnitudes import are_whole, is_human, is_partial, is_womens, share_of_usual
from sensitivity.io.tidy.measures import UNITS
from sensitivity.io.tidy.table import Series
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.vocabulary import SURVIVAL, UNSTATED

#: No human population has had a cumulative hazard to age 80 near the second, and few have passed the first.
HIGH_HAZARD, IMPOSSIBLE_HAZARD = 12, 30
#: Nor has any had death rates as low as this share of the usual, at the old ages.
LOW_SHARE = 0.12
HIGHEST_TFR, LOWEST_TFR, USUAL_TFR = 15, 0.15, (0.5, 10)
#: The share of the radix by which the deaths of a group may differ between qx and lx.
SURVIVORS_APART = 0.007
IN_THOUSANDS = " If only one of them is in thousands, say so with "


def _hazard_to(age: np.ndarray, mx: np.ndarray, limit: float) -> float:
    hazard = mx[:-1] * (age[1:] - age[:-1])
    return float(hazard[(age[:-1] < limit) & ~np.isnan(hazard)].sum())


def mortality_fault(age: np.ndarray, mx: np.ndarray) -> tuple[str, bool]:
    """Whether death rates are "high", "low" or neither, and whether beyond doubt."""
    # No population with a life span of decades loses all but one in 3,000 in the first half of it.
    if age[-1] - age[0] >= 40 and _hazard_to(age, mx, (age[0] + age[-1]) / 2) > 8 + 8 * (age[0] > 40):
        return "high", True
    if not is_human(age):
        return "", False
    if (hazard := _hazard_to(age, mx, 80)) > HIGH_HAZARD or (age[0] > 40 and share_of_usual(age, mx) > 12):
        return "high", hazard > IMPOSSIBLE_HAZARD or age[0] > 40
    share = share_of_usual(age, mx)
    return ("low", share < LOW_SHARE / 2) if share < LOW_SHARE and age[-1] >= 70 else ("", False)


def likeliest_unit(series: Series, excess: float) -> float:
    """The power of ten that the printed figures are most likely per, if they are `excess` times the usual."""
    printed = (series.per or 1) * (excess if excess > 0 else 1000)
    return min(UNITS, key=lambda unit: abs(math.log(printed / unit)) - 0.5 * (unit in (1, 1e3, 1e5)))


def _wrong_unit(series: Series, fault: str, unit: float) -> InputError:
    choice = series.options.option("per", {series.key.measure: unit})
    if series.per is None and unit > 1e5 and are_whole([series]) and not meaning_of(series.header).measures:
        events = "deaths" if series.key.measure in SURVIVAL else "births"
        as_counts = series.options.option("columns", {UNSTATED: events})
        problem = f"these whole numbers have no name. If they are {events}, add a file of exposures and give "
        return series.fail(0, problem, as_counts, "; if they are rates, give their unit, as in ", choice, ".")
    if series.per is None:
        problem = f"these rates look per {unit:.15g}, but no unit is stated. Give "
        return series.fail(0, problem, choice, ", or 1 if they are per person.")
    return series.fail(
        0, f"as rates per {series.per:.15g}, these are far too {fault}. Give their unit, as in ", choice, "."
    )


def check_mortality(series: Series, notes: list[str]) -> None:
    """Refuse, or remark on, an mx or qx that no population has. Only the user can insist on a unit of 1."""
    mx = series.values
    if series.key.measure == "qx":
        widths = np.diff(series.age, append=2 * series.age[-1] - series.age[-2])
        if (wrong := mx > 1 + 1e-9).any():
            unit = next((x for x in UNITS if np.nanmax(mx) * (series.per or 1) <= x), UNITS[-1])
            if is_human(series.age) and np.nanmax(mx) * (series.per or 1) != unit:
                unit = max(unit, likeliest_unit(series, share_of_usual(series.age[:-1], (mx / widths)[:-1])))
            choice = series.options.option("per", {"qx": unit})
            series.require(wrong, f"a probability cannot exceed 1. If these are per {unit:.15g}, give ", choice, ".")
        mx = np.append(-np.log1p(-np.minimum(mx[:-1], 0.999)) / widths[:-1], np.nan)
    if is_human(series.age) and series.age[1] == 1 and 0 < 2 * mx[0] < mx[1] and series.per:
        notes.append(f"{series.file}: infants die at under half the rate of the next group; is theirs in another unit?")
    fault, is_sure = mortality_fault(series.age, mx)
    if not fault:
        return
    unit = likeliest_unit(series, share_of_usual(series.age, mx) if is_human(series.age) else 1000)
    is_settled = series.per == 1 or (fault == "low" and (series.per is None or is_partial(series)))
    is_settled |= series.per is None and series.key.measure == "qx"
    if is_sure and not is_settled and unit != series.per:
        raise _wrong_unit(series, fault, unit)
    if is_sure and not is_settled:
        problem = f"as death rates these are far too {fault} for any population. Check their unit, or give "
        raise series.fail(0, problem, series.options.option("columns", {series.header: ...}), ".")
    doubt = f"{series.file}: these death rates are too {fault} for a human population; check their unit, which "
    notes.append(Message(doubt, series.options.option("per"), " sets."))
    if is_sure and series.per != 1 and not is_partial(series):
        warn(notes[-1])


def check_survivors(qx: Series, lx: Series) -> None:
    """Refuse a qx that does not give the survivors beside it, as that of one year does not in rows five years apart."""
    implied = lx.values[0] * np.append(1, np.cumprod(1 - qx.values[:-1]))
    steps = np.diff(lx.values) + lx.values[:-1] * qx.values[:-1]
    if (wrong := np.flatnonzero(np.abs(steps) > SURVIVORS_APART * lx.values[0] + 1 * (lx.values[0] > 20))).size:
        at = wrong[0] + 1
        problem = f"it is {lx.values[at]:.6g}, but {qx.header!r} gives {implied[at]:.6g}. Leave out the wrong one with "
        choices = [x.options.option("columns", {x.header: IGNORE}) for x in (qx, lx)]
        raise lx.fail(at, problem, choices[0], " or ", choices[1], ".")


def compare_probabilities(mx: Series, qx: Series, notes: list[str]) -> None:
    """Remark on a qx that is not used, and that the death rates beside it do not give."""
    implied = -np.expm1(-mx.values[:-1] * np.diff(mx.age))
    clear = (implied > 0.002) & (implied < 0.3) & (qx.values[:-1] > 0)
    if clear.sum() > 2 and abs(math.log(ratio := np.median(qx.values[:-1][clear] / implied[clear]))) > 0.05:
        choice = mx.options.option("columns", {mx.header: IGNORE})
        doubt = f"{qx.file}: {qx.header!r} is {ratio:.3g} times what {mx.header!r} gives, and is not used; "
        notes.append(Message(doubt, choice, " has it used."))
        warn(notes[-1])


def check_decrements(lx: Series, dx: Series) -> None:
    """Refuse survivors that fall by much more than the deaths beside them, as in a pension scheme's service table."""
    falls, deaths = -np.diff(lx.values), dx.values[:-1]
    if (deaths > 1).any() and np.nansum(falls) > 1.05 * np.nansum(deaths) + len(deaths):
        problem = (
            f"it falls by {np.nansum(falls):.6g} in all, but {dx.header!r} has only {np.nansum(deaths):.6g} deaths. If "
            "people leave in other ways, add a column of death rates; to count all who leave as dead, give "
        )
        raise lx.fail(0, problem, dx.options.option("columns", {dx.header: IGNORE}), ".")


def check_counts(deaths: Series, exposure: Series, rates: np.ndarray, notes: list[str], is_assumed: bool) -> None:
    """Refuse deaths and exposures that are evidently in different units, or that were only assumed to be that."""
    fault, is_sure = mortality_fault(deaths.age, rates)
    if fault and is_assumed:
        choice = deaths.options.option("columns", {UNSTATED: ...})
        problem = f"{deaths.file}: its values have no name, and as deaths they give rates that are too {fault}. "
        raise InputError(Message(problem, "Say what they are, such as mx, with ", choice, "."))
    if is_sure and (
        fault == "high"
        or (
            share_of_usual(deaths.age, rates) < 0.004
            and not is_partial(deaths)
            and (deaths.per or exposure.per or (deaths.values % 1 > 0).any())
        )
    ):
        larger, smaller = (deaths, exposure) if fault == "high" else (exposure, deaths)
        mended = larger if larger.per else smaller
        choice = mended.options.option("per", {mended.key.measure: 1 if larger.per else "thousands"})
        if mended.per != 1:
            many = "many" if fault == "high" else "few"
            problem = f"{deaths.file}: the deaths are far too {many} for the exposures in {exposure.file}."
            raise InputError(Message(problem, IN_THOUSANDS, choice, "."))
    if fault:
        notes.append(f"{deaths.file}: the death rates are too {fault} for a human population; check the counts.")


def total_fertility(series: Series) -> float:
    """The sum of the rates over their ages, up to any open group."""
    widths = np.diff(series.edges)
    return float(np.nansum(series.values * np.where(np.isfinite(widths), widths, 0)))


def is_called_fertility(series: Series) -> bool:
    """Whether only the word "fertility", which has always meant daughters here, says that sons are left out."""
    said = meaning_of(series.header)
    is_stated = series.options.said(series.header).meaning == "fertility"
    return "fertility" in said.measures and "daughters" not in said.kinds and not is_stated


def check_fertility(series: Series, notes: list[str]) -> None:
    """Refuse, or remark on, rates that no women have. Other species may have many daughters a year."""
    tfr, measure = total_fertility(series), series.key.measure
    of_women = is_womens(series) and series.age[series.values > 0].max() >= 40
    is_pattern = of_women and series.per is None and len(series.age) > 4
    as_pattern = series.options.option("columns", {series.header: "pattern"})
    if is_pattern and abs(series.values.sum() - 100) < 0.25:
        problem = "these values add up to 100. If they are per cent of all fertility, give "
        as_rates = series.options.option("per", {measure: 1000})
        raise series.fail(0, problem, as_pattern, " and the TFR; if they are rates, their unit, as in ", as_rates, ".")
    if is_pattern and abs(series.values.sum() - 1) < 0.0025:
        notes.append(f"{series.file}: its values add up to 1, and are read as rates; check that they are not shares.")
    is_high = (series.values > 1).any() and (measure == "asfr" or of_women)
    is_high |= of_women and tfr > HIGHEST_TFR
    if is_high and series.per != 1 and (series.per is None or of_women):
        unit = likeliest_unit(series, tfr / 2.8 if of_women else 1000)
        if measure == "fertility" and of_women and series.per is None and is_called_fertility(series):
            both = series.options.option("columns", {series.header: "asfr"})
            problem = f"these rates look per {unit:.15g}, but no unit is stated. If they count sons too, give "
            unit_given = series.options.option("per", {measure: unit})
            raise series.fail(0, problem, both, " and their unit; if daughters only, ", unit_given, ".")
        raise _wrong_unit(series, "high", unit)
    if is_high and not of_women and (series.per or 1) > 1:
        notes.append(
            f"{series.file}: even per {series.per:.15g}, these rates sum to {tfr:.3g} births; are they counts?"
        )
        warn(notes[-1])
    if of_women and tfr < LOWEST_TFR and (series.per or 1) > 1:
        raise _wrong_unit(series, "low", likeliest_unit(series, tfr / 2.8))
    if of_women and not (USUAL_TFR[0] if measure == "asfr" else LOWEST_TFR) <= tfr <= USUAL_TFR[1]:
        notes.append(f"{series.file}: these rates sum to {tfr:.3g} births a woman; check their unit.")


def check_yearly(series: Series, own_tfr: Sequence[float]) -> None:
    """Refuse rates of wider groups that add up, as they stand, to one reading of the file's total fertility."""
    plain, stated = series.values.sum(), series.options.per.get("asfr", 0)
    width = round(total_fertility(series) / plain) if plain > USUAL_TFR[0] else 1
    if width > 1 and stated != 1 and stated / width not in UNITS and any(abs(x / plain - 1) < 0.02 for x in own_tfr):
        choice = series.options.option("per", {"asfr": width * (series.per or 1)})
        problem = "the rates add up to the file's total fertility, so each seems a sum over its years of age. Give "
        raise series.fail(0, problem, choice, " for rates per year.")


def check_births(births: Series, exposure: Series, rates: Series, notes: list[str]) -> None:
    """Refuse births and exposures that are evidently in different units."""
    tfr = total_fertility(rates)
    if tfr > HIGHEST_TFR and rates.age[0] >= 10 and 40 <= rates.age[-1] <= 55 and not is_womens(rates):
        problem = f"these give {tfr:.3g} births a woman. If they are children ever born, leave them out with "
        raise births.fail(0, problem, births.options.option("columns", {births.header: IGNORE}), ".")
    if not is_womens(rates) or LOWEST_TFR <= tfr <= HIGHEST_TFR:
        return
    larger, smaller = (births, exposure) if tfr > 1 else (exposure, births)
    mended = larger if larger.per else smaller
    if not 0.02 < tfr < 200 and mended.per != 1:
        choice = mended.options.option("per", {mended.key.measure: 1 if larger.per else "thousands"})
        problem = f"{births.file}: with the exposures in {exposure.file}, a woman has {tfr:.3g} births."
        raise InputError(Message(problem, IN_THOUSANDS, choice, "."))
    notes.append(f"{births.file}: these counts give {tfr:.3g} births a woman; check them.")
