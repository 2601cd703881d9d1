"""Rows of causes that are not causes beside the others: a total under another name, and the parts of a cause."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sensitivity.core.errors import InputError, listing, warn
from sensitivity.core.messages import Message
from sensitivity.io.assembly.variants import all_causes, rounding
from sensitivity.io.tidy.table import COLUMN, Key, Series, Table
from sensitivity.io.words.causes import (
    ALL_CAUSES,
    EXCLUDING,
    OTHER,
    chapter_of,
    codes_in,
    is_usually_within,
    outline_number,
)
from sensitivity.io.words.labels import is_all_causes
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.vocabulary import BY_CAUSE, fold, key, pattern, words_of

_OF_WHICH = re.compile(rf"\W*{pattern('label', 'of_which')}|[-–—•>.]")
_ROMAN = re.compile(r"[IVX]+\. ")
_REMAINDER = re.compile(rf"(all )?({OTHER.pattern}|rest|remainder)( causes?)?")
_TOTAL = re.compile(pattern("label", "total"))


def _parts_by_words(labels: dict[str, str]) -> set[str]:
    """Rows headed "of which", or set in by a dash, unless they are the parts of all causes."""
    parts = {cause for cause, text in labels.items() if _OF_WHICH.match(fold(text))}
    found, whole = set(), next((x for x in labels if x not in parts and not is_all_causes(x)), ALL_CAUSES)
    for cause in labels:
        if cause not in parts:
            whole = cause
        elif not is_all_causes(whole):
            found.add(cause)
    return found


def _parts_by_numbers(labels: dict[str, str]) -> set[str]:
    """Rows numbered like 2.1 beside one numbered 2."""
    numbers = {cause: outline_number(text) for cause, text in labels.items()}
    wholes = {number for cause, number in numbers.items() if number and not is_all_causes(cause)}
    return {cause for cause, number in numbers.items() if any(number[:n] in wholes for n in range(len(number)))}


def _under_heads(causes: list[Series], is_head: Callable[[str], object]) -> set[str]:
    """Rows under one of several heads that add up to no more than it."""
    heads = [at for at, x in enumerate(causes) if is_head(x.key.cause)]
    runs = [(causes[start], causes[start + 1 : end]) for start, end in pairwise([*heads, len(causes)])]
    fit = all(sum(np.nansum(x.values) for x in run) <= 1.001 * np.nansum(head.values) for head, run in runs)
    found = {x.key.cause for _, run in runs for x in run} if len(heads) > 1 and not heads[0] and fit else set()
    return {cause for cause in found if not OTHER.match(fold(cause))}


def _never_exceeds(part: Series, whole: Series) -> bool:
    _, own, other = np.intersect1d(part.age, whole.age, return_indices=True)
    return np.nansum(part.values) < np.nansum(whole.values) and not (part.values[own] > whole.values[other]).any()


def parts_by_chapters(causes: Sequence[Series], is_guess: bool = False) -> set[str]:
    """Such as "Stroke" beside "Circulatory". "Other cancers" is a part if it completes the sum, or in a guess."""
    found: set[str] = set()
    for whole in (x for x in causes if chapter_of(x.key.cause)):
        within = [x for x in causes if is_usually_within(x.key.cause, whole.key.cause) and _never_exceeds(x, whole)]
        found |= {
            x.key.cause for x in within if is_guess or not OTHER.search(fold(x.key.cause)) or _is_sum(whole, within)
        }
    return found


def _likely_parts(causes: list[Series]) -> set[str]:
    """Rows under causes in capitals or with Roman numbers, and "Lung cancer" beside "Cancer"."""
    has_capitals = sum(x.key.cause.isupper() and bool(re.search(r"[^\W\d]{7}", x.key.cause)) for x in causes) > 1
    found = _under_heads(causes, _ROMAN.match) | (_under_heads(causes, str.isupper) if has_capitals else set())
    sizes = {tuple(words_of(x.key.cause)): np.nansum(x.values) for x in causes}
    for series in causes:
        words = tuple(words_of(series.key.cause))
        is_apart = "non" in words or OTHER.search(text := fold(series.key.cause)) or EXCLUDING.search(text)
        if not is_apart and any(sizes.get(words[at:], 0) > sizes[words] for at in range(1, len(words))):
            found.add(series.key.cause)
    return found


def _parts_by_likeness(causes: list[Series], total: Series | None) -> set[str]:
    """Beside a total, a row that is wrongly left out only joins the remainder. With none, the user must say."""
    likely, usual = _likely_parts(causes), parts_by_chapters(causes)
    if total is not None:
        if _is_sum(total, causes):
            return set()
        # Where the causes exceed their total, the parts that we know by name need not be all.
        is_over = sum(np.nansum(x.values) for x in causes if x.key.cause not in likely) > np.nansum(total.values)
        rest = [x for x in causes if x.key.cause not in likely | usual]
        return likely if is_over and not _is_sum(total, rest) else likely | usual
    # A list with a remainder counts each death once.
    if not any(_REMAINDER.fullmatch(fold(x.key.cause)) for x in causes):
        likely |= usual
    if not likely:
        return likely
    names = [x.key.cause for x in causes]
    choices = [causes[0].options.option("select", {"cause": x}) for x in ([x for x in names if x not in likely], names)]
    problem = f"{causes[0].file}: {listing((x for x in names if x in likely), 6)} may be parts of other causes. Give "
    raise InputError(Message(problem, choices[0], ", or ", choices[1], " if they are not."))


def _parts_by_codes(causes: list[Series], labels: dict[str, str], must_be_clear: bool) -> set[str]:
    """Causes whose codes all lie within another's."""
    codes = {x.key.cause: found for x in causes if (found := codes_in(labels[x.key.cause]))}
    size = {x.key.cause: np.nansum(x.values) for x in causes}
    wholes = [x for x in codes if not EXCLUDING.search(fold(labels[x]))]
    within = {x: [y for y in wholes if codes[x] < codes[y] and size[x] <= 1.001 * size[y]] for x in codes}
    # "Other cancers (C00-D48)" may or may not include the lung cancer beside it.
    parts = {x for x, above in within.items() if any(not OTHER.search(fold(labels[y])) for y in above)}
    for cause, above in within.items():
        if above and cause not in parts and must_be_clear:
            choice = causes[0].options.option("select", {"cause": [...]})
            problem = (
                f"{causes[0].file}: by its codes, {above[0]!r} includes {cause!r}. List the causes to add up with "
            )
            raise InputError(Message(problem, choice, "."))
    return parts


def _is_sum(whole: Series, parts: list[Series]) -> bool:
    """Whether a cause equals the sum of two or more others at every age."""
    total = np.nansum(whole.values)
    if len(parts) < 2 or len(whole.age) < 3 or not abs(total - sum(np.nansum(x.values) for x in parts)) < 0.01 * total:
        return False
    if not all(np.isin(x.age, whole.age).all() for x in parts):
        return False
    rest = np.zeros(len(whole.age))
    for series in parts:
        np.add.at(rest, np.searchsorted(whole.age, series.age), series.values)
    slack = 0.002 * whole.values + (len(parts) + 1) * (rounding(whole.values, whole.per) or 0.5)
    return not (np.abs(whole.values - rest) > slack).any()


def _sum_of_others(causes: list[Series]) -> str:
    """The cause that equals the sum of all the others, if there is one."""
    whole = max(causes, key=lambda x: np.nansum(x.values), default=None)
    return whole.key.cause if whole is not None and _is_sum(whole, [x for x in causes if x is not whole]) else ""


def _is_called_total(cause: str) -> bool:
    return bool(_TOTAL.search(fold(cause)) and not OTHER.search(fold(cause)))


def _parts_by_sums(causes: list[Series]) -> set[str]:
    """The rows just under or above a subtotal, such as "All cancers", that add up to it."""
    found: set[str] = set()
    for at, whole in enumerate(causes):
        for beside in (causes[at + 1 :], causes[:at][::-1]) if _is_called_total(whole.key.cause) else ():
            sums = np.cumsum([np.nansum(x.values) for x in beside])
            run = beside[: np.searchsorted(sums, 1.002 * np.nansum(whole.values), "right")]
            if len(run) < len(causes) - 1 and _is_sum(whole, run):
                found |= {x.key.cause for x in run}
                break
    return found


def _doubt_largest(table: Table, causes: list[Series]) -> None:
    """With no total, what exceeds all the other causes and is not named like one may be that."""
    largest = max(causes, key=lambda x: np.nansum(x.values))
    is_most = 2 * np.nansum(largest.values) > sum(np.nansum(x.values) for x in causes)
    is_named = "cause" in meaning_of(largest.key.cause).kinds or _REMAINDER.fullmatch(fold(largest.key.cause))
    if is_most and len(causes) > 1 and not is_named:
        choice = largest.options.option("columns", {largest.header: f"{largest.key.measure} from all causes"})
        table.note(
            doubt := Message(
                f"{table.name}: {largest.header!r} is taken as a cause. If it is the total, give ", choice, "."
            )
        )
        warn(doubt)


def _renamed(table: Table, found: list[Series]) -> dict[str, str]:
    """For the causes of one population, the new name of a total, and "" for each that is to be left out."""
    is_wide = len({x.header for x in found}) > 1
    labels = {x.key.cause: x.header if is_wide else x.key.cause for x in found}
    labels |= {cause: f"{cause} ({code})" for cause, code in table.cause_codes.items() if cause in labels}
    causes = [x for x in found if not is_all_causes(x.key.cause)]
    is_chosen = any(key(name) == "cause" for name in table.options.select)
    is_open = len(causes) == len(found) and not is_chosen
    parts = _parts_by_codes(causes, labels, is_open) | (set() if is_chosen else _parts_by_words(labels))
    parts |= _parts_by_numbers(labels)
    of_subtotals = set() if is_chosen else _parts_by_sums([x for x in causes if x.key.cause not in parts])
    parts |= of_subtotals
    rest = [x for x in causes if x.key.cause not in parts]
    if not is_chosen and not (is_open and _sum_of_others(rest)):
        parts |= _parts_by_likeness(rest, all_causes(found))
    choice = table.options.option("select")
    if parts:
        names = listing((x for x in labels if x in parts), 6)
        table.note(
            f"{table.name}: these are parts of other causes, and are not counted again: {names}. ",
            choice,
            " chooses the causes.",
        )
    renamed = dict.fromkeys(parts, "")
    if len(causes) == len(found) and (total := _sum_of_others([x for x in causes if x.key.cause not in parts])):
        said = f"{table.name}: {total!r} equals the sum of the other causes"
        if "cause" in meaning_of(total).kinds and (of_subtotals or not _is_called_total(total)):
            table.note(f"{said}, but is named like a cause, and is added to them. ", choice, " chooses the causes.")
        else:
            table.note(f"{said}, and is taken as their total.")
            renamed[total] = ALL_CAUSES
    elif is_open and is_wide:
        _doubt_largest(table, [x for x in causes if x.key.cause not in parts])
    return renamed


def _by_population(table: Table) -> dict[Key, list[Series]]:
    groups: dict[Key, list[Series]] = {}
    for series in table.series:
        if series.key.cause and series.key.measure in BY_CAUSE:
            groups.setdefault(series.key._replace(cause=""), []).append(series)
    return groups


def _total_beside_each(table: Table) -> None:
    """Of two columns of deaths, one that is the same beside every cause is their total."""
    groups = [found for labels, found in _by_population(table).items() if COLUMN in dict(labels.further)]
    repeated = [found for found in groups if len(found) > 1 and len({x.values.tobytes() for x in found}) == 1]
    if not repeated or 2 * len(repeated) != len(groups):
        return
    table.note(f"{table.name}: {repeated[0][0].header!r} is the same beside every cause, and is taken as their total.")
    copies = {id(series) for found in repeated for series in found}
    kept = [x for x in table.series if id(x) not in copies] + [
        found[0].labelled(cause=ALL_CAUSES) for found in repeated
    ]
    table.series = [replace(x, key=x.key.without(COLUMN)) for x in kept]


def settle_causes(table: Table) -> None:
    """Leave only causes that can be added up, and their total."""
    _total_beside_each(table)
    renamed: dict[Key, dict[str, str]] = {}
    for labels, found in _by_population(table).items():
        renamed.setdefault(labels._replace(measure=""), {}).update(_renamed(table, found))
    if any(renamed.values()):
        names = [renamed.get(x.key._replace(cause="", measure=""), {}).get(x.key.cause) for x in table.series]
        table.series = [
            x.labelled(cause=name) if name else x for x, name in zip(table.series, names, strict=True) if name != ""
        ]
