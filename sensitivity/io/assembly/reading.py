"""Files to the rates of every population asked for."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Any, NamedTuple

from sensitivity.core.arrays import as_number
from sensitivity.core.errors import InputError
from sensitivity.core.messages import Message, Option
from sensitivity.io.assembly.building import Schedules, build, schedules_of
from sensitivity.io.assembly.cohorts import Lifeline, lifeline
from sensitivity.io.assembly.exposures import Exposures, with_exposures
from sensitivity.io.assembly.files import Files
from sensitivity.io.assembly.member import Member
from sensitivity.io.assembly.members import batch_labels, gathered_notes, members, unused
from sensitivity.io.assembly.stacking import are_mothers
from sensitivity.io.options import Request, as_list
from sensitivity.io.tidy.table import Table
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.vocabulary import AGELESS, FERTILITY, PEOPLE, SURVIVAL
from sensitivity.schedules.rates import Rates


class Reading(NamedTuple):
    """Many populations: the `rates` of those that could be read, in order, and the `problems` of the others."""

    members: list[Member]
    rates: Rates | None
    problems: dict[int, str]
    #: The tables of mortality.
    tables: list[Table]
    exposures: Sequence[Exposures] = ()
    lifelines: Sequence[Lifeline] = ()


def _incomplete(held: set[str]) -> bool:
    """Whether counts lack their exposures, or a pattern its level."""
    if held & {*SURVIVAL, "asfr", "fertility"}:
        return False
    return "tfr" not in held if "pattern" in held else not held & set(PEOPLE)


def _is_of_births(table: Table) -> bool:
    """Whether a file is of fertility by its measures or its name."""
    return bool({*table.measures, *meaning_of(table.name).measures} & {*FERTILITY, *AGELESS, "fecundity"})


def _is_own_count(run: list[Table]) -> bool:
    """Whether the last file has women, and an earlier one people of no stated sex."""
    sexes = [{series.key.sex for series in table.series if series.key.measure in PEOPLE} for table in run]
    return sexes[-1] == {"female"} and any(each & {"", "both"} for each in sexes[:-1])


def _of_mortality(second: list[Table], are_sorted: bool) -> list[Table]:
    """Exposures right after the deaths belong to them; on the command line, so do all files before those of births."""
    run = list(takewhile(lambda table: not _is_of_births(table), second))
    if are_sorted or not all(table.measures & {*SURVIVAL, "deaths", *PEOPLE} for table in run):
        return [table for table in second[:1] if table.measures <= set(PEOPLE)]
    has_births = any("births" in table.measures for table in second)
    return run[:-1] if has_births and len(run) > 1 and (are_mothers(run[-1]) or _is_own_count(run)) else run


def _tables(
    mortality_file: Any, fertility_file: Any, request: Request, are_sorted: bool
) -> tuple[list[Table], list[Table]]:
    if not (count := len(as_list(mortality_file))):
        raise InputError("mortality_file is needed; for a model table in its place, see model_life_table.")
    files = Files([*as_list(mortality_file), *as_list(fertility_file)], request)
    second = files.read(slice(count, None), "asfr", _incomplete)
    more = _of_mortality(second, are_sorted)
    held = {measure for table in more for measure in table.measures}
    first = files.read(slice(count), "mx", lambda own: _incomplete(own) and not held & set(PEOPLE))
    if held - set(PEOPLE) or _incomplete({measure for table in first for measure in table.measures}):
        first, second = first + more, second[len(more) :]
    of_deaths = [x for x in second if request.by_cause and any(series.key.cause for series in x.series)]
    first, second = files.settled(first + of_deaths), files.settled([x for x in second if x not in of_deaths])
    files.check_options()
    return first, second


def _cohorts(first: list[Table], second: list[Table], request: Request, sex_ratio: float) -> Reading:
    if not any(table.all_years for table in first + second):
        problem = f"{first[0].name}: it has no years, so no cohort can be followed through it. Leave out "
        raise InputError(Message(problem, Option("cohort"), "."))
    places, notes = members(first + second, request, dated=False)
    chosen, lines, problems = [], [], {}
    for probe in places:
        for cohort in request.cohorts:
            chosen.append(member := Member(request, probe.place, str(cohort)))
            try:
                lines.append(line := lifeline(probe, cohort, first, second, sex_ratio))
            except InputError as error:
                problems[len(chosen) - 1] = str(error)
                continue
            member.idle, member.sex = line.used[0].idle, line.used[0].sex
            member.notes += gathered_notes(line.used, [], [])
            member.found = {
                name: (place, f"cohort of {cohort}") for x in line.used for name, (place, _) in x.found.items()
            }
    if not lines:
        return Reading(chosen, None, problems, first)
    rates = Rates.stack([line.rates for line in lines])
    rates = rates.replace(labels=None, notes=gathered_notes(chosen, first + second, [*rates.notes, *notes]))
    return Reading(chosen, rates, problems, first, [line.exposures for line in lines], lines)


def read_members(
    mortality_file: Any, fertility_file: Any, request: Request, sex_ratio: float, are_sorted: bool = True
) -> Reading:
    """Read every population asked for, setting aside those that cannot be.

    Unless the files `are_sorted`, as the command's are not, those of fertility may start with more of mortality.
    """
    sex_ratio = as_number("sex_ratio", sex_ratio, above=0)
    first, second = _tables(mortality_file, fertility_file, request, are_sorted)
    if request.cohorts:
        return _cohorts(first, second, request, sex_ratio)
    chosen, notes = members(first + second, request)
    return read_tables(first, second, chosen, sex_ratio, notes)


def read_tables(
    first: list[Table], second: list[Table], chosen: list[Member], sex_ratio: float, notes: Sequence[str] = ()
) -> Reading:
    """Some populations' mortality from the `first` tables, and their fertility from any."""
    problems: dict[int, str] = {}
    found: dict[int, Schedules] = {}
    for at, member in enumerate(chosen):
        try:
            found[at] = schedules_of(member, first, second, sex_ratio)
        except InputError as error:
            problems[at] = str(error)
    rates = build(found, chosen, problems)
    if rates is not None:
        rates = rates.replace(
            notes=gathered_notes(chosen, first + second, [*rates.notes, *notes, *unused(chosen, first + second)])
        )
    return Reading(chosen, rates, problems, first, [each.exposures for each in found.values()])


def whole(reading: Reading) -> Rates:
    """The rates of a reading on the axes that were asked for; an error if any population could not be read."""
    chosen, rates, problems, *_ = reading
    if problems or rates is None:
        at = min(problems)
        whose = f" (in {chosen[at].label()}, the first of {len(problems)} that cannot be read)" * (len(chosen) > 1)
        raise InputError(problems[at] + whose)
    request = chosen[0].request
    labels = batch_labels(chosen, request)
    shape = (*map(len, labels.values()), -1)
    leaves = [None if leaf is None else leaf.reshape(shape) for leaf in (rates.mortality, rates.fertility)]
    name = chosen[0].name(place=not request.many_places, year=not (request.many_years or request.many_cohorts))
    sex = chosen[0].sex * (len({member.sex for member in chosen}) == 1)
    rates = with_exposures(Rates(rates.grid, *leaves, name=name, notes=rates.notes, sex=sex), reading.exposures)
    return rates.replace(labels=labels) if labels else rates
