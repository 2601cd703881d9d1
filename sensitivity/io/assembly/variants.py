"""Choosing among the series of one measure: by sex, by further columns and by cause."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sensitivity.core.errors import InputError, listing, warn
from sensitivity.core.messages import Message, Option, Piece
from sensitivity.io.assembly.soundness import check_labels, check_order, check_values, label_of, require_cause
from sensitivity.io.assembly.sums import ADDITIVE, additive_over, is_part_of_year
from sensitivity.io.options import ALL
from sensitivity.io.tidy.ages import with_ends
from sensitivity.io.tidy.further import POSITIONS
from sensitivity.io.tidy.measures import base_of
from sensitivity.io.tidy.table import COLUMN, FILES, Series, joined
from sensitivity.io.words.conventions import NUMBERED_SEXES
from sensitivity.io.words.labels import is_all_causes, is_residence, is_total, is_year
from sensitivity.io.words.vocabulary import EVENTS, SEXES, key, lookup

#: The usual codes, which a message offers and the reader does not assume.
SEX_CODES = {code: sex for code, sex in NUMBERED_SEXES.items() if sex != "both"}
#: The weeks of a year.
MOST_LISTED = 53
EARLIEST_OPEN_AGE = 65
_NATION = {"", *lookup("label", "nation")}
MIDDLE_CASE = lookup("label", "middle_case")


def of_sex(found: Sequence[Series], sexes: Sequence[str]) -> list[Series]:
    """The series of the first of `sexes` that there is. "" stands for a sex that is not stated."""
    held = list(dict.fromkeys(series.key.sex for series in found))
    sex, one = next((sex for sex in sexes if sex in held), None), found[0]
    unknown = [label for label in held if label not in ("", *SEXES)]
    if unknown and sex != sexes[0] and not {"female", "male"} <= set(held):
        usual = set(SEX_CODES) <= set(unknown)
        option = one.options.option("labels", SEX_CODES if usual else dict.fromkeys(unknown[:4], ...))
        problem = f"{one.file}: the sexes {listing(unknown)} are not understood. Say which is female or male, as in "
        raise InputError(Message(problem, option, "."))
    # Beside a column for one sex, one with no sex is the other's or both's, and nothing says which.
    if sex is None or (sex == "" and sexes[0] in ("female", "male") and {"female", "male"} & set(held)):
        stated = [label for label in held if label]
        unnamed = next((series for series in found if not series.key.sex), None)
        otherwise: list[Piece] = (
            []
            if unnamed is None
            else [
                f", or say whose {unnamed.header!r} is with ",
                one.options.option("columns", {unnamed.header: sexes[0]}),
            ]
        )
        problem = (
            f"{one.file}: its {one.key.measure} is for {listing(stated)}, not {sexes[0] or sexes[1]}; choose with "
        )
        raise InputError(Message(problem, Option("sex", stated[0]), *otherwise, "."))
    return [series for series in found if series.key.sex == sex]


def rounding(values: np.ndarray, per: float | None) -> float:
    """Half a unit of the last decimal that values were printed with. Whole counts are exact."""
    printed = values[np.isfinite(values)] * (per or 1)
    digits = next(
        (n for n in range(9) if np.allclose(printed * 10**n, np.round(printed * 10**n), atol=1e-6, rtol=0)), 9
    )
    return 0.5 / 10**digits / (per or 1) if digits or per else 0.0


def _repeats(one: list[Series], other: list[Series], is_column: bool) -> bool:
    """Whether some series are the same as others. A column may repeat another with fewer decimals."""
    return len(one) == len(other) and all(
        np.array_equal(a.age, b.age)
        and np.allclose(a.values, b.values, rtol=0, atol=1.001 * rounding(a.values, a.per) * is_column, equal_nan=True)
        for a, b in zip(one, other, strict=True)
    )


def rival_files(rivals: Sequence[Series]) -> str:
    """The start of a message on files that give different values of one thing."""
    files = listing(x.file for x in rivals)
    return f"{files} each hold {rivals[0].key.measure}, and no sex, year, place or cause was found to tell them apart."


def _of_first_file(found: list[Series], notes: list[str]) -> list[Series]:
    """Of files that give different values of one thing, the first in the list is read."""
    rivals = list({x.file: x for x in found if FILES in dict(x.key.further)}.values())
    if len(rivals) < 2:
        return found
    doubt = Message(
        f"{rival_files(rivals)} Only {rivals[0].file} is read. ",
        Option("year"),
        " or ",
        Option("location"),
        " chooses a file by its name.",
    )
    if rivals[0].key.measure in ADDITIVE:
        doubt += Message(" If they are the parts of one count, ", Option("select", {FILES: ALL}), " adds them up.")
    notes.append(doubt)
    warn(doubt)
    return [
        replace(x, key=x.key.without(FILES)) for x in found if dict(x.key.further).get(FILES) in (None, rivals[0].file)
    ]


def undecided(name: str, groups: dict[str, list[Series]]) -> InputError:
    """The error for series among which only the user can choose."""
    one, labels = next(iter(groups.values()))[0], list(groups)
    sizes = {label: sum(np.nansum(x.values) for x in own) for label, own in groups.items()}
    sums = [x for x in labels if len(labels) > 2 and abs(2 * sizes[x] - sum(sizes.values())) < 0.001 * sizes[x]]
    fullest = min(labels, key=lambda label: any(np.isnan(x.values[-1]) for x in groups[label]))
    choice = one.options.option("select", {name: sums[0] if sums else fullest})  # a total may have another name
    every = one.options.option("select", {name: labels if len(labels) <= MOST_LISTED else [...]})
    can_add = (
        base_of(one.key.measure)[0] in additive_over(name, labels) and name != "cause" and not all(map(is_year, labels))
    )
    adding: list[Piece] = [", or add them up with ", every] if can_add else []
    held = listing(map(repr, labels) if any("," in label or not label for label in labels) else labels)
    if name in (COLUMN, *POSITIONS):
        problem = f"{one.file}: several {name}s hold {one.key.measure}: {held}. Choose one, as in "
        sexes = one.options.option(
            "columns", {x[0].header if x[0].header == label else label: ... for label, x in list(groups.items())[:2]}
        )
        otherwise: list[Piece] = [", or give each its sex with ", sexes] * (
            name == COLUMN and not one.key.sex and all(x.startswith("#") or x == groups[x][0].header for x in labels)
        )
        return InputError(Message(problem, choice, *otherwise, *adding, "."))
    problem = f"{one.file}: column {name!r} tells its rows apart: {held}. "
    if can_add and is_part_of_year(name):
        return InputError(Message(problem, "Rates are per year, so add up a whole year with ", every, "."))
    return InputError(Message(problem, "Choose one, as in ", choice, *adding, "."))


def _whole_of_residences(groups: dict[str, list[Series]]) -> list[str]:
    """The one other label beside urban and rural, if its counts are their sum, or it is the nation or has no name."""
    others = [label for label in groups if not is_residence(label)]
    if len(others) != 1 or len(groups) != 3 or len({x.age.tobytes() for own in groups.values() for x in own[:1]}) > 1:
        return []
    whole = groups[others[0]][0]
    parts = np.array([own[0].values for label, own in groups.items() if label not in others])
    if whole.key.measure in ADDITIVE:
        return others * bool(np.allclose(whole.values, parts.sum(0), rtol=0.002, atol=1.001 / (whole.per or 1)))
    return others * (key(others[0]) in _NATION)


def of_one_kind(found: list[Series], notes: list[str]) -> list[Series]:
    """The series under one label of each further column: the only one, or else the total."""
    found = _of_first_file(found, notes)
    for name in dict.fromkeys(name for series in found for name, _ in series.key.further):
        groups: dict[str, list[Series]] = {}
        for series in found:
            groups.setdefault(dict(series.key.further).get(name, ""), []).append(series)
        file, measure = found[0].file, found[0].key.measure
        totals = [label for label in groups if label and key(label) == key(found[0].options.variant or "")]
        totals = totals or [label for label in groups if is_total(label) and (len(label) > 1 or name != COLUMN)]
        totals = totals or [x for x in groups if (not x and name == COLUMN) or key(x) in MIDDLE_CASE]
        totals = totals or _whole_of_residences(groups)
        whole = (
            x for x, own in groups.items() if all(_repeats(other, own, name == COLUMN) for other in groups.values())
        )
        are_added = measure in EVENTS and len(groups) > 1 and is_part_of_year(name)
        if (label := totals[0] if len(totals) == 1 else None if are_added else next(whole, None)) is None:
            raise undecided(name, groups)
        if len(groups) > 1:
            others = listing(other for other in groups if other != label)
            read = f"{name} {label!r}" if label else f"column {groups[label][0].header!r}"
            notes.append(
                Message(
                    f"{file}: {measure} is that of {read}, and not of {others}; ",
                    found[0].options.option("select"),
                    " chooses.",
                )
            )
        elif label and not totals and name not in (COLUMN, *POSITIONS):
            notes.append(f"{file}: {measure} is that of {name} {label!r}.")
        found = groups[label]
    return found


def all_causes(found: Sequence[Series]) -> Series | None:
    """The series for all causes together, if the file has one."""
    totals = [series for series in found if not series.key.cause or is_all_causes(series.key.cause)]
    return totals[0] if totals else None


def _check_open_groups(found: Sequence[Series]) -> None:
    """A file that stops at an earlier old age than another has an open group there, and not zero deaths beyond."""
    oldest = max(found, key=lambda x: x.age[-1])
    for series in found:
        is_alone = sum(x.file == series.file for x in found) == 1
        if is_alone and EARLIEST_OPEN_AGE <= series.age[-1] < oldest.age[-1] and series.end is None:
            problem = (
                f"it stops here, but {oldest.file} goes on to {oldest.age[-1]:g}. Give all causes the same groups."
            )
            raise series.fail(len(series.age) - 1, problem)


def side_by_side(causes: Sequence[Series], total: Series | None = None) -> tuple[Series, np.ndarray]:
    """The age groups of all the causes, and each cause's values in them. A row that is not there has no deaths."""
    for series in causes:
        check_labels(series)
        check_values(series)
        if (np.diff(series.age) == 0).any():
            check_order(series)
    _check_open_groups([*causes, *([] if total is None else [total])])
    together = joined([*([] if total is None else [total]), *causes])
    groups = with_ends(together.take(np.unique(together.age, return_index=True)[1]))
    check_order(groups)
    values = np.zeros((len(causes), len(groups.age)))
    for row, series in zip(values, causes, strict=True):
        at = np.searchsorted(groups.age, series.age)
        if (wrong := np.flatnonzero((series.ends > groups.ends[at]) | (series.ends < groups.ends[at]))).size:
            problem = (
                f"{series.key.cause} has the age group {label_of(series, wrong[0])}, which the other causes do not."
            )
            raise series.fail(wrong[0], problem, " Give all causes the same groups.")
        row[at] = series.values
    return groups, values


def of_all_causes(found: list[Series], notes: list[str]) -> Series:
    """One series for all causes: the file's own, or the sum of the causes."""
    if (total := all_causes(found)) is not None:
        return total
    file, names = ", ".join(dict.fromkeys(x.file for x in found)), [series.key.cause for series in found]
    if len(found) > 1 and found[0].key.measure.partition(",")[0] not in ("deaths", "mx"):
        raise undecided("cause", {series.key.cause: [series] for series in found})
    notes.append(f"{file} has no total of all causes, so these are taken to be all the deaths: {listing(names, 6)}.")
    groups, values = side_by_side(found)
    for series in found:
        require_cause(series)
    return replace(groups, values=values.sum(0)).labelled(cause=listing(names, 6))
