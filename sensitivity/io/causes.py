"""`read_causes`: files to `CauseRates`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sensitivity.core.edges import containing, sum_into
from sensitivity.core.errors import InputError, listing
from sensitivity.core.messages import Message, Option
from sensitivity.io.assembly.counts import on_common_groups
from sensitivity.io.assembly.member import Member
from sensitivity.io.assembly.members import gathered_notes
from sensitivity.io.assembly.nesting import parts_by_chapters
from sensitivity.io.assembly.periods import person_years
from sensitivity.io.assembly.reading import Reading, read_members, whole
from sensitivity.io.assembly.soundness import check_labels, require_cause
from sensitivity.io.assembly.variants import all_causes, rival_files, rounding, side_by_side
from sensitivity.io.options import Request
from sensitivity.io.tidy.table import FILES, Series, Table
from sensitivity.io.words.file_names import stem_of
from sensitivity.io.words.labels import is_all_causes
from sensitivity.io.words.vocabulary import BY_CAUSE, SHARE, UNSTATED
from sensitivity.schedules.causes import CauseRates
from sensitivity.schedules.rates import Rates

REMAINDER = "other causes"
#: Causes that sum to within this share of the total, or within their rounding, are all the causes.
CLOSE = 0.002


def _by_cause(member: Member, tables: Sequence[Table]) -> tuple[Table, list[Series], Series | None]:
    for table in tables:
        for measure in BY_CAUSE:
            found = member.by_cause(table, measure, member.sexes())
            if causes := [x for x in found if x.key.cause and not is_all_causes(x.key.cause)]:
                return table, causes, all_causes(found)
    raise InputError(f"{listing(table.name for table in tables)}: no deaths or death rates by cause here.")


def _all_cause_rates(member: Member, tables: Sequence[Table], groups: Series, rates: Rates) -> np.ndarray | None:
    """What a separate life table implies for all causes, in the measure of the causes, if that can be known."""
    if not np.isin(groups.age, rates.age).all():
        return None
    width = np.diff(rates.age)
    alive = np.exp(-np.append(0, np.cumsum(rates.mortality[:-1] * width)))
    deaths = -np.diff(alive, append=0)
    lived = np.where(rates.mortality > 0, deaths / np.maximum(rates.mortality, 1e-300), alive * np.append(width, 0))
    mx = sum_into(deaths, rates.age, groups.age) / np.maximum(sum_into(lived, rates.age, groups.age), 1e-300)
    if groups.key.measure == "mx":
        return mx
    exposure = member.exposure(tables, (groups.key.sex, "") if groups.key.sex else member.sexes())
    exposure = exposure and person_years(groups, exposure, tables, member.notes)
    years = None if exposure is None else on_common_groups(groups, exposure)[1]
    return mx * years if years is not None and len(years) == len(mx) else None


def _likely_wholes(causes: Sequence[Series], values: np.ndarray, most: np.ndarray) -> list[Any]:
    """The causes that are no parts by their names, or else by their size, if they fit within the total."""
    parts = parts_by_chapters(causes, is_guess=True)
    kept = [at for at, x in enumerate(causes) if x.key.cause not in parts]
    if len(parts) > 1 and not (np.nansum(values[kept], axis=0) > most).any():
        return [causes[at].key.cause for at in kept]
    kept = [0]
    for at in range(1, len(causes)):
        kept += [at] * bool((values[at] > values[kept[-1]]).any())
    return [...] if (np.nansum(values[kept], axis=0) > most).any() else [causes[at].key.cause for at in kept]


def _shares(member: Member, tables: Sequence[Table], rates: Rates) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The left edges of the causes' age groups, and each cause's share of the deaths in them."""
    table, causes, total = _by_cause(member, tables)
    if total is not None:
        check_labels(total)
    groups, values = side_by_side(causes, total)
    if groups.key.measure == SHARE and total is None:
        total = replace(groups, values=np.full(len(groups.age), 100.0 if np.nanmax(values) > 1 else 1.0))
    if groups.age[0] > rates.age[0]:
        raise groups.fail(
            0, f"the causes start here, but mortality starts at age {rates.age[0]:g}; add the younger ages."
        )
    if any(len(series.age) < len(groups.age) for series in causes):
        member.notes.append(f"{table.name}: where a cause has no row for an age, it is taken to have no deaths.")
    listed = np.nansum(values, axis=0)
    if total is not None and len(total.age) == len(groups.age) and not np.allclose(listed, 1, atol=0.005):
        everything, slack = total.values, CLOSE * total.values + (len(causes) + 1) * rounding(values, causes[0].per)
        if groups.key.measure == "deaths":  # offices round their counts for privacy
            slack = slack + np.minimum(len(causes) / 2, 0.005 * everything)
        if (wrong := np.flatnonzero(listed > everything + slack)).size:
            raise total.fail(
                wrong[0],
                f"the causes sum to {listed[wrong[0]]:.6g}, more than this total of {everything[wrong[0]]:.6g}. "
                "If some include others, list those to keep. Check this guess, which goes by their names and sizes: ",
                total.options.option("select", {"cause": _likely_wholes(causes, values, everything + slack)}),
                ".",
            )
        everything = (
            np.where(everything - listed > slack, everything, listed) if (everything - listed > slack).any() else listed
        )
    else:
        for series in causes:
            require_cause(series)
        everything, implied = listed, None if total is not None else _all_cause_rates(member, tables, groups, rates)
        if implied is not None and np.median(listed / np.maximum(implied, 1e-300)) < 0.9:
            everything = np.maximum(implied, listed)
        elif total is None:
            names = listing((series.key.cause for series in causes), 6)
            member.notes.append(
                f"{table.name} has no total of all causes, so these are taken to be all the deaths: {names}."
            )
    shares = {x.key.cause: np.nan_to_num(row) for x, row in zip(causes, values, strict=True)}
    if (everything > listed).any():
        shares[REMAINDER] = shares.get(REMAINDER, 0) + everything - listed
        hidden = ", with the values that are missing," * bool(np.isnan(values).any())
        said = f"{table.name}: the causes fall short of the total, and the rest{hidden} is {REMAINDER!r}. "
        member.notes.append(Message(said, "None is taken to include another; ", Option("select"), " chooses."))
    # A group with no deaths, which matters only beside another table's rates, is shared like the nearest that has some.
    if not (filled := np.flatnonzero(everything > 0)).size:
        raise groups.fail(0, "no cause has any deaths.")
    nearest = filled[np.abs(filled[:, None] - np.arange(len(listed))).argmin(0)]
    if (rates.mortality[~(everything > 0)[containing(groups.age, rates.age)]] > 0).any():
        member.notes.append(f"{table.name}: ages with no deaths by cause have the shares of the nearest age with some.")
    return groups.age, {
        cause: (counts / np.where(everything > 0, everything, 1))[nearest] for cause, counts in shares.items()
    }


def _on_intervals(reading: Reading, at: int, rates: Rates) -> dict[str, np.ndarray]:
    """One population's shares in each interval of its rates."""
    if not reading.lifelines:
        edges, shares = _shares(reading.members[at], reading.tables, rates)
        return {cause: values[containing(edges, rates.age)] for cause, values in shares.items()}
    line, read = reading.lifelines[at], {}
    found: dict[str, np.ndarray] = {}
    for interval, own in enumerate(containing(line.rates.age, rates.age)):
        period = line.periods[own]
        if id(period) not in read:
            read[id(period)] = _shares(period, reading.tables, rates)
            reading.members[at].notes += period.notes
        edges, shares = read[id(period)]
        for cause, values in shares.items():
            found.setdefault(cause, np.zeros(len(rates.age)))[interval] = values[containing(edges, rates.age[interval])]
    return found


def causes_of(reading: Reading, rates: Rates | None = None) -> CauseRates:
    """The mortality of a reading, or `rates` made from it, shared out by cause."""
    require_causes(reading)
    rates = whole(reading) if rates is None else rates
    hazards = np.reshape(rates.mortality, (-1, len(rates.age)))
    for member in reading.members:
        member.notes = []
    found = [_on_intervals(reading, at, Rates(rates.grid, row)) for at, row in enumerate(hazards)]
    names = sorted(dict.fromkeys(cause for shares in found for cause in shares), key=lambda cause: cause == REMAINDER)
    nothing = np.zeros(len(rates.age))
    shares = {x: np.reshape([each.get(x, nothing) for each in found], rates.mortality.shape) for x in names}
    said = set(reading.rates.notes if reading.rates else ())
    notes = [*rates.notes, *(note for note in gathered_notes(reading.members, [], []) if note not in said)]
    return CauseRates.from_deaths(rates, shares).replace(notes=notes)  # ours say whether the causes are complete


def has_causes(reading: Reading) -> bool:
    """Whether any table has a cause other than all causes."""
    return any(x.key.cause and not is_all_causes(x.key.cause) for table in reading.tables for x in table.series)


def require_causes(reading: Reading) -> None:
    """If some other column tells the rows apart, the error says how to name it as the cause."""
    for table in reading.tables:
        if rivals := [x for x in table.series if x.key.measure in BY_CAUSE and FILES in dict(x.key.further)]:
            part = min(rivals, key=lambda x: np.nansum(x.values))
            choice = part.options.option("columns", {UNSTATED: f"{part.key.measure} from {stem_of(part.file)}"})
            problem = rival_files(list({x.file: x for x in rivals}.values()))
            raise InputError(Message(problem, " If they are causes, name each but the total, as in ", choice, "."))
    if reading.problems and not all(table.series for table in reading.tables):  # it lacks the year or the place
        raise InputError(reading.problems[min(reading.problems)])
    if not has_causes(reading):
        problem = Message(f"{listing(table.name for table in reading.tables)}: no deaths or death rates by cause here.")
        for table, name in ((x, name) for x in reading.tables for series in x.series for name, _ in series.key.further):
            raise InputError(
                problem
                + f" If column {name!r} has the causes, say so with "
                + table.options.option("columns", {name: "cause"})
                + "."
            )
        raise InputError(
            problem
            + " Give a column of causes, or a column or a file for each. To name the cause of a column, give "
            + Option("columns", {"#3": "deaths from ..."})
            + "."
        )


def read_causes(
    mortality_file: Any,
    fertility_file: Any = None,
    *,
    year: Any = None,
    location: Any = None,
    sex: str = "female",
    sex_ratio: float = 1.05,
    per: float | Mapping[str, Any] | None = None,
    columns: Mapping[str, Any] | None = None,
    variant: Any = None,
    decimal: Any = None,
    encoding: Any = None,
    labels: Mapping[Any, Any] | None = None,
    select: Mapping[str, Any] | None = None,
    cohort: Any = None,
    aggregates: bool = True,
) -> CauseRates:
    """Mortality by cause, from deaths or death rates with a column of causes, or a column or file for each.

    A total of all causes is checked against their sum, and what they leave of it becomes "other causes". Exposures, or
    a life table for all causes, may be in a further file: `[deaths, exposures]`, `[life_table, deaths]`. The options
    are those of `read_rates`; `select={"cause": [...]}` keeps some causes and leaves the others to the remainder.

    Examples:
        >>> deaths = {"All causes": [100, 900], "Cancer": [30, 200], "Heart disease": [20, 400]}
        >>> table = pd.DataFrame({"Age": ["0-64", "65+"], **deaths, "Population": [50_000, 15_000]})
        >>> list(sn.read_causes(table).causes)
        ['Cancer', 'Heart disease', 'other causes']
    """
    request = Request(
        year, location, sex or "", variant, per, columns, decimal, encoding, labels, select, cohort, aggregates, True
    )
    return causes_of(read_members(mortality_file, fertility_file, request, sex_ratio))
