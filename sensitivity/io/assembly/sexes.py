"""Counts of both sexes: made from those of each, and never paired with those of one."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from sensitivity.core.errors import InputError, warn
from sensitivity.core.messages import Message, Option, Piece
from sensitivity.io.assembly.member import Member
from sensitivity.io.assembly.sums import added_up, in_groups
from sensitivity.io.assembly.variants import EARLIEST_OPEN_AGE
from sensitivity.io.tidy.measures import base_of
from sensitivity.io.tidy.table import Key, Series, Table, holder_of
from sensitivity.io.words.labels import is_total
from sensitivity.io.words.vocabulary import PEOPLE, SURVIVAL

EACH = frozenset({"female", "male"})


def _on_shared_groups(parts: list[Series]) -> list[Series]:
    """Counts of whole lives, in the groups that both have: one sex may have an earlier open age."""
    edges = np.intersect1d(parts[0].age, parts[1].age)
    are_sound = all((x.ends[:-1] == x.age[1:]).all() and x.end in (None, math.inf) for x in parts)
    if not are_sound or all(len(x.age) == len(edges) for x in parts) or edges[-1] < EARLIEST_OPEN_AGE:
        return parts
    return [in_groups(x, edges).ending(math.inf) for x in parts]


def _sum(parts: list[Series]) -> Series | None:
    """Counts added age by age, if they have the same groups. A cause may have rows only where it has deaths."""
    if len(parts) == 2 and not parts[0].key.cause and parts[0].age[0] == parts[1].age[0]:
        parts = _on_shared_groups(parts)
    total, counts = added_up(parts)
    if (counts > 2).any() or not (total.key.cause or "," in total.key.measure or (counts == 2).all()):
        return None
    return total.labelled(sex="both")


def add_both_sexes(table: Table) -> None:
    """Add up the deaths and the persons that a table gives only for each sex."""
    sexes: dict[tuple[object, ...], set[str]] = {}
    parts: dict[Key, list[Series]] = {}
    for series in table.series:
        labels, measure = series.key, base_of(series.key.measure)[0]
        if measure in ("deaths", "exposure", "population"):
            sexes.setdefault((labels.place, labels.year, measure), set()).add(labels.sex)
            parts.setdefault(labels._replace(sex=""), []).append(series)
    for labels, held in parts.items():
        measure = base_of(labels.measure)[0]
        if sexes[labels.place, labels.year, measure] == EACH and (both := _sum(held)) is not None:
            table.series.append(both)
            table.note(f"{table.name}: {measure} of both sexes is the sum of the female and the male counts.")


def _held(member: Member, tables: Sequence[Table], measures: Collection[str]) -> list[Series]:
    """The series of some measures in the first table that has any."""
    for table in (table for table in tables if table.measures & set(measures)):
        held = table.held.get(member.locate(table), {})
        if found := [series for measure in measures for series in held.get(measure, [])]:
            return found
    return []


def _sexes(found: Sequence[Series]) -> set[str]:
    return {"female" if x.key.measure == "women" else x.key.sex for x in found}


def _mismatch(problem: str, doubted: Series, sex: str, can_be_both: bool) -> InputError:
    both: list[Piece] = ["Read both sexes together with ", Option("sex", "both"), ". "] if can_be_both else []
    meant = doubted.options.option("columns", {doubted.header: f"{sex} {doubted.key.measure}"})
    return InputError(Message(problem, " ", *both, f"If {doubted.header!r} is for sex {sex}, say so with ", meant, "."))


def _doubt(member: Member, error: InputError, unstated: Series, other: Series) -> None:
    """A file of its own may well hold one sex and not say so. A column beside those of each sex does not."""
    if unstated.key.sex or unstated.file == other.file or is_total(unstated.header):
        raise error
    member.notes.append(str(error) + " That is assumed.")
    warn(member.notes[-1])


def check_deaths_pair(member: Member, tables: Sequence[Table], deaths: Series) -> None:
    """Beside counts for each sex, those of no stated sex are most likely of both."""
    people, sex = _held(member, tables, PEOPLE), member.request.sex
    of_people, of_deaths = _sexes(people), _sexes(_held(member, tables, ["deaths"]))
    if sex not in EACH or not people:
        return
    if deaths.key.sex == sex and (of_people == {"both"} or (of_people == {""} and of_deaths >= EACH)):
        whose = "is for both sexes" if people[0].key.sex else "is not by sex"
        problem = f"{people[0].file}: its {people[0].key.measure} {whose}, but the deaths in {deaths.file} are {sex}."
        _doubt(member, _mismatch(problem, people[0], sex, of_deaths >= EACH or "both" in of_deaths), people[0], deaths)
    is_split = of_people >= EACH
    is_everyone = is_total(deaths.header) and not deaths.key.cause and of_people <= EACH
    if (not deaths.key.sex and (is_split or is_everyone)) or (deaths.key.sex == "both" and of_people <= EACH):
        whose = "are of both sexes" if deaths.key.sex else "are not by sex"
        problem = f"{deaths.file}: its deaths {whose}, but the {people[0].key.measure} in {people[0].file} is by sex."
        _doubt(member, _mismatch(problem, deaths, sex, is_split), deaths, people[0])


def check_births_pair(member: Member, tables: Sequence[Table], births: Series) -> None:
    """Births are per woman, so a population of both sexes would halve them."""
    people = _held(member, tables, PEOPLE)
    if _sexes(people) not in ({"both"}, {""}):
        return
    beside = [holder_of(people[0], tables)]
    is_shared = not any(x.measures & {*PEOPLE, *SURVIVAL} for x in tables if x not in beside)
    of_deaths = _sexes(_held(member, tables if is_shared and member.request.sex != "female" else beside, ["deaths"]))
    if people[0].key.sex or of_deaths >= EACH or (of_deaths and member.request.sex != "female"):
        whose = "is of both sexes" if people[0].key.sex else "also stands beside deaths that are not women's"
        problem = f"{births.file}: births need the number of women, but the {people[0].key.measure} in {people[0].file}"
        raise _mismatch(f"{problem} {whose}. Add the women by age.", people[0], "female", False)
