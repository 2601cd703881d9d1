"""Many populations' schedules as `Rates`, setting aside those that cannot be read."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from sensitivity.core.edges import containing, union
from sensitivity.core.errors import InputError, PopulationError
from sensitivity.core.messages import Message
from sensitivity.io.assembly.exposures import Exposures
from sensitivity.io.assembly.fertility import Births, fertility, no_fertility
from sensitivity.io.assembly.member import Member
from sensitivity.io.assembly.mortality import LifeTable, life_table
from sensitivity.io.options import IGNORE
from sensitivity.io.tidy.magnitudes import is_human
from sensitivity.io.tidy.table import Series, Table
from sensitivity.io.words.vocabulary import FERTILITY
from sensitivity.schedules.grid import Grid
from sensitivity.schedules.rates import Rates

#: Beyond this share, a file's own life expectancy shows that its columns were misunderstood.
FAR_FROM_EX = 0.05
LONGEST_MEAN_LIFE = 101
TOO_LONG = "The mean age at death is over 100, as in no human population. Are these all the deaths of a whole year?"


class Schedules(NamedTuple):
    """One population, as it was read."""

    table: LifeTable
    births: Births | None

    @property
    def kind(self) -> tuple[Any, ...]:
        """Populations of one kind are graduated together."""
        age, columns, sex, *_ = self.table
        return age.tobytes(), tuple(columns), sex, self.births and self.births.edges.tobytes()

    @property
    def exposures(self) -> Exposures:
        """The person-years behind whichever schedules were made from counts."""
        found = {"mortality": self.table.exposure, "fertility": self.births and self.births.exposure}
        return {part: counted for part, counted in found.items() if counted}


def schedules_of(member: Member, first: list[Table], second: list[Table], sex_ratio: float) -> Schedules:
    """A population's mortality from the `first` tables, and its fertility from any."""
    table = life_table(member, first)
    births = fertility(member, second + first, table.age[-1], sex_ratio)
    if second and (births is None or not any(each.measures & set(FERTILITY) for each in second)):
        for each in second:
            member.locate(each)  # it may be there for another year or place
        raise no_fertility(second)
    member.check_agreement(first + second)
    return Schedules(table, births)


def with_births(rates: Rates, edges: np.ndarray, daughters: np.ndarray) -> Rates:
    """Rates with the fertility that lies between some edges."""
    edges = edges[np.isfinite(edges)]
    if (daughters[..., edges[: daughters.shape[-1]] < rates.age[0]] > 0).any():
        raise InputError(
            f"mortality starts at age {rates.age[0]:g}, but fertility starts earlier; add the younger ages."
        )
    rates = rates.split(edges[edges >= rates.age[0]])
    padded = np.pad(daughters, [(0, 0)] * (daughters.ndim - 1) + [(1, 1)])
    return rates.replace(fertility=padded[..., np.searchsorted(edges, rates.age + 1e-9)])


def _graduate(alike: Sequence[Schedules]) -> Rates:
    def stacked(rows: list[np.ndarray]) -> np.ndarray:
        return np.stack(rows) if len(rows) > 1 else rows[0]

    (age, names, sex, *_), births = alike[0]
    columns: dict[str, Any] = {name: stacked([each.table.columns[name] for each in alike]) for name in names}
    if births is None:
        return Rates.from_life_table(age, **columns, sex=sex)
    daughters = stacked([each.births.daughters for each in alike if each.births])
    if np.array_equal(births.edges[:-1], age) and births.edges[-1] == np.inf:
        return Rates.from_life_table(age, **columns, fertility=daughters, sex=sex)
    return with_births(Rates.from_life_table(age, **columns, sex=sex), births.edges, daughters)


def _life_expectancy(rates: Rates, age: float) -> np.ndarray:
    """In NumPy, as compiling for each grid would cost more than the read."""
    older = rates.age >= age
    mortality, width = np.atleast_2d(rates.mortality)[:, older], np.diff(rates.age[older])
    hazard = mortality[:, :-1] * width
    alive = np.exp(-np.cumsum(np.pad(hazard, [(0, 0), (1, 0)]), axis=1))
    with np.errstate(all="ignore"):
        lived = width * np.where(hazard > 0, -np.expm1(-hazard) / hazard, 1.0)
        return (alive[:, :-1] * lived).sum(1) + alive[:, -1] / mortality[:, -1]


def _compare_ex(member: Member, ex: Series, ours: float) -> None:
    theirs = ex.values[0]
    rounding = 0.5 if not (ex.values % 1 > 0).any() else 0.05
    if not abs(ours - theirs) > rounding + 0.001 * theirs:
        return
    problem = f"its life expectancy at age {ex.age[0]:g} is {theirs:g}, but its other columns give {ours:.4g}."
    if abs(ours - theirs) > FAR_FROM_EX * theirs + 0.55:  # a curtate expectation is half a year less
        choice = ex.options.option("columns", {ex.header: "ignore"})
        raise InputError(
            Message(f"{ex.file}: {problem} Check their names and units; to go on all the same, give ", choice, ".")
        )
    member.notes.append(f"{ex.file}: {problem}")


def _together(built: list[tuple[list[int], Rates]]) -> Rates:
    """Batches on different grids as one, in the order of their members."""
    grid = Grid(*(reduce(union, (getattr(rates, name) for _, rates in built)) for name in ("age", "groups")))
    order = np.argsort([at for rows, _ in built for at in rows])
    leaves = [
        [
            np.atleast_2d(leaf)[:, containing(rates.age, grid.edges)]
            for leaf in (rates.mortality, rates.fertility)
            if leaf is not None
        ]
        for _, rates in built
    ]
    notes = [note for _, rates in built for note in rates.notes]
    return Rates(grid, *(np.vstack(leaf)[order] for leaf in zip(*leaves, strict=True)), notes=notes)


def _other_reading(table: LifeTable, reason: str) -> str:
    """A column that cannot be what it was taken for may be something else."""
    for series in (x for x in table.sources if table.exposure is None and reason.startswith(f"{x.key.measure} ")):
        choice = series.options.option("columns", {series.header: IGNORE if len(table.sources) > 1 else ...})
        return Message(f" If {series.header!r} is not {series.key.measure}, say so with ", choice, ".")
    return ""


def _built(alike: dict[int, Schedules], chosen: Sequence[Member], problems: dict[int, str]) -> Rates | None:
    """The populations of one kind. Those that fail are moved from `alike` to `problems`."""
    while alike:
        try:
            rates = _graduate(list(alike.values()))
        except InputError as error:
            for row, at in enumerate(list(alike)):
                if not isinstance(error, PopulationError) or error.failed[row]:
                    reason = error.reason((row,)) if isinstance(error, PopulationError) else str(error)
                    problems[at] = (
                        f"{next(iter(chosen[at].found))}: " + reason + _other_reading(alike[at].table, reason)
                    )
                    del alike[at]
            continue
        count, ours = len(alike), _life_expectancy(rates, next(iter(alike.values())).table.age[0])
        for (at, each), expectancy in zip(list(alike.items()), ours, strict=True):
            if is_human(age := each.table.age) and age[0] + expectancy > LONGEST_MEAN_LIFE:
                chosen[at].notes.append(TOO_LONG)
            try:
                if each.table.ex is not None:
                    _compare_ex(chosen[at], each.table.ex, expectancy)
            except InputError as error:
                problems[at] = str(error)
                del alike[at]
        if len(alike) == count:
            return rates
    return None


def build(found: dict[int, Schedules], chosen: Sequence[Member], problems: dict[int, str]) -> Rates | None:
    """The populations that can be graduated, in order, on one leading axis. The others join the `problems`."""
    kinds: dict[Any, dict[int, Schedules]] = defaultdict(dict)
    has_births = any(each.births for each in found.values())
    youngest = min((each.table.age[0] for each in found.values()), default=0)
    for at, each in found.items():
        if has_births and not each.births:
            problems[at] = "it has no fertility."
        elif each.table.age[0] > youngest:
            problems[at] = f"its table starts at age {each.table.age[0]:g}, and others at {youngest:g}."
        else:
            kinds[each.kind][at] = each
    built = [(rates, alike) for alike in kinds.values() if (rates := _built(alike, chosen, problems)) is not None]
    return _together([(list(alike), rates) for rates, alike in built]) if built else None
