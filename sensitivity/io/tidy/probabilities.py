"""Names that stand for two things: a "mortality rate" is mx or qx, and "survival" is lx or px."""

import numpy as np

from sensitivity.io.tidy.magnitudes import MOST_DEATHS, share_of_usual
from sensitivity.io.tidy.table import Series, Table
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.vocabulary import PEOPLE


def is_stated(table: Table, measure: str) -> bool:
    """Whether the user said that some column is this measure."""
    return any(said.meaning == measure for said in table.options.columns.values())


def survival_or_survivors(table: Table, held: dict[str, Series]) -> None:
    """Survival that rises, or that makes 1 with the mortality beside it, is that of each age."""
    alive, dying = held.get("lx"), held.get("qx") or held.get("mx")
    is_word = alive is not None and not meaning_of(alive.header).symbol and not is_stated(table, "lx")
    if (
        alive is not None
        and is_word
        and not (alive.values > 1).any()
        and (np.diff(alive.values) > 0.01 * (alive.values[0] == 1)).any()
    ):
        table.understand(f"Column {alive.header!r} is px, as survivors cannot rise with age.")
        held.setdefault("px", held.pop("lx").labelled(measure="px"))
        return
    if alive is None or dying is None or "px" in held or is_stated(table, "lx") or len(alive.age) < 4:
        return
    if np.array_equal(alive.age, dying.age) and (np.abs(alive.values + dying.values - 1) < 1e-3).all():
        table.understand(f"Column {alive.header!r} is px, as it makes 1 with {dying.header!r}.")
        held["px"] = held.pop("lx").labelled(measure="px")


def _shown_probabilities(series: Series, held: dict[str, Series]) -> tuple[np.ndarray, str]:
    """The qx of the closed groups as a column beside the series gives it, and that column's name."""
    for name in ("lx", "px", "ex"):
        if (other := held.get(name)) is None or not np.array_equal(other.age, series.age):
            continue
        before, after = other.values[:-1], other.values[1:]
        if name != "ex":
            return 1 - (after / before if name == "lx" else before), other.header
        if (np.diff(series.age) == 1).all():
            # Rounding hides the difference between mx and qx, but for the oldest ages.
            qx = 1 - (before - 0.5) / (after + 0.5)
            return np.where(qx > 0.15, qx, np.nan), other.header
    return np.full(len(series.age) - 1, np.nan), ""


def _by_neighbours(series: Series, held: dict[str, Series]) -> tuple[str, str]:
    """Which of mx and qx the columns beside a series show it to be, if either."""
    with np.errstate(all="ignore"):
        qx, header = _shown_probabilities(series, held)
        readings = np.array([qx, -np.log1p(-qx) / np.diff(series.age)])
        misses = np.abs(readings - series.values[:-1])[:, np.isfinite(readings).all(0) & (qx > 0.02)]
    if not misses.size:
        return "", ""
    as_qx, as_mx = np.median(misses, axis=1)
    return "qx" if 4 * as_qx < as_mx else "mx" if as_mx < as_qx else "", f"column {header!r} agrees with that"


def probability_or_rate(table: Table, held: dict[str, Series]) -> None:
    """Actuaries call qx the mortality rate. Where nothing shows which is meant, the user is told."""
    series = held.get("mx")
    if series is None or "qx" in held or series.key.measure != "mx" or series.key.cause or len(series.age) < 4:
        return
    meaning, values = meaning_of(series.header), series.values
    if is_stated(table, "mx") or meaning.symbol or "central" in series.header.casefold() or (values > 1).any():
        return
    measure, evidence = _by_neighbours(series, held)
    if measure == "mx" or (not measure and ({"deaths", *PEOPLE} & held.keys() or "deaths" in meaning.measures)):
        return
    is_loose, is_single = series.header in table.loosely_named, (np.diff(series.age) == 1).all()
    # By single ages a death rate may reach 1 too, but only far on; the qx of groups is far too high for one.
    can_end = series.age[-1] >= 99 if is_single else share_of_usual(series.age[:-1], values[:-1]) > MOST_DEATHS
    if not measure and values[-1] == 1 > np.fmin.reduce(values) and can_end:
        measure, evidence = "qx", "it ends in 1"
    elif not measure and is_loose and is_single and table.is_life_table:
        measure, evidence = "qx", "that is what it means in a life table by single ages"
    other = table.options.option("columns", {series.header: "mx" if measure else "qx"})
    said = f"{table.name}: column {series.header!r} is taken as"
    if measure:
        table.note(f"{said} the probability of dying, as {evidence} (", other, " overrides).")
        held["qx"] = held.pop("mx").labelled(measure="qx")
    elif is_loose:
        table.note(f"{said} deaths per person-year. If it is the probability of dying, give ", other, ".")
