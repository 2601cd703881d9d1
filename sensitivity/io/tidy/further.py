"""Which further columns tell rows apart. Flags, notes and codes beside labels do not, and are dropped."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sensitivity.core.errors import InputError, listing
from sensitivity.core.messages import Message
from sensitivity.io.tidy.drafts import Draft
from sensitivity.io.tidy.sections import RESIDENCE, SECTION, UPPER_SECTION
from sensitivity.io.tidy.table import COLUMN, Key, Series, Table, joined, objects
from sensitivity.io.words.causes import are_causes
from sensitivity.io.words.labels import is_total
from sensitivity.io.words.times import DECEMBER, JANUARY
from sensitivity.io.words.vocabulary import COUNTS, PEOPLE, fold, key

#: These are ours, and serve only where none of the file's own columns does.
POSITIONS = (SECTION, UPPER_SECTION, RESIDENCE, "sheet", "table")


def _labels(drafts: Sequence[Draft], name: str) -> list[str]:
    found: list[str] = []
    for draft in drafts:
        label = draft.labels.get(name, "")
        found += [label] * len(draft.series.age) if isinstance(label, str) else list(label)
    return found


def _ages(series: Series) -> list[tuple[float, float, str]]:
    marks = np.where(np.isnan(series.age), series.marks, "")
    return list(
        zip(np.nan_to_num(series.age, nan=-1).tolist(), np.nan_to_num(series.ends, nan=-1).tolist(), marks, strict=True)
    )


def _has_repeats(drafts: Sequence[Draft]) -> bool:
    if len(drafts) == 1 and (len(age := drafts[0].series.age) == 1 or (age[1:] > age[:-1]).all()):
        return False
    ages = [age for draft in drafts for age in _ages(draft.series)]
    return len(set(ages)) < len(ages)


def _triangles(table: Table, draft: Draft) -> Draft:
    """Lexis triangles as squares: each age has two cohorts, whose counts add and whose rates are averaged."""
    series, cohorts = draft.series, draft.labels.get(draft.cohort, "")
    if isinstance(cohorts, str) or not series.key.year.isdecimal():
        return draft
    born = np.array([float(label) if label.isdecimal() else np.nan for label in cohorts])
    side = int(series.key.year) - series.age - born
    ages, at, where, counts = np.unique(series.age, return_index=True, return_inverse=True, return_counts=True)
    twice = counts[where] == 2
    if (
        counts.max() != 2
        or not np.isin(side[twice], (0, 1)).all()
        or (np.bincount(where, np.nan_to_num(side))[counts == 2] != 1).any()
    ):
        return draft
    series.require(
        ~twice & (series.age > ages[0]) & (series.age < ages[-1]), "one of its two Lexis triangles is missing."
    )
    is_count = series.key.measure in COUNTS
    table.note(f"{table.name}: the two Lexis triangles of each age are {'added' if is_count else 'averaged'}.")
    squares = replace(series.take(at), values=np.bincount(where, series.values) / (1 if is_count else counts))
    return Draft(squares, {name: x for name, x in draft.labels.items() if isinstance(x, str)})


def _once(drafts: list[Draft]) -> list[Draft]:
    """A population that is printed again beside each cause, once."""
    kept, seen = [], set()
    for draft in drafts:
        others = [x for name, x in draft.labels.items() if isinstance(x, str) and name in POSITIONS]
        rows = [
            (*age, value, *others)
            for age, value in zip(_ages(draft.series), np.nan_to_num(draft.series.values, nan=-1).tolist(), strict=True)
        ]
        new = np.array([row not in seen for row in rows])
        seen.update(rows)
        if new.any():
            labels = {name: x if isinstance(x, str) else x[new] for name, x in draft.labels.items()}
            kept.append(Draft(draft.series.take(new), labels))
    return kept


def _merit(name: str, labels: list[str], rows: list[object]) -> tuple[float, ...]:
    """How many rows a column tells apart; then the fewer labels, the file's own columns, and names before codes."""
    distinct = set(labels)
    is_text = sum(" " in label or label[1:].islower() for label in distinct) / len(distinct)
    return len(set(zip(rows, labels, strict=True))), -len(distinct), name not in POSITIONS, is_text


def _telling(groups: Sequence[list[Draft]]) -> list[str]:
    """The fewest columns that leave no age repeated, or as few repeats as they can."""
    names = list(dict.fromkeys(name for drafts in groups for draft in drafts for name in draft.labels))
    rows = [(at, age) for at, drafts in enumerate(groups) for draft in drafts for age in _ages(draft.series)]
    has_ages = any(age[0] >= 0 for _, age in rows)
    labels = {name: [label for drafts in groups for label in _labels(drafts, name)] for name in names}
    # A label that covers one row is a row's number or a value, not a group.
    owners = [at for at, _ in rows]
    labels = {
        name: x
        for name, x in labels.items()
        if not has_ages or 2 * len(set(zip(owners, x, strict=True))) <= len(rows) or name == COLUMN
    }
    chosen: list[str] = []
    current: list[object] = list(rows)
    while labels and len(set(current)) < len(current):
        merits = {name: _merit(name, own, current) for name, own in labels.items()}
        best = max(merits, key=merits.__getitem__)
        if merits[best][0] == len(set(current)):
            break
        current = list(zip(current, labels.pop(best), strict=True))
        chosen.append(best)
    return chosen


def _choose_columns(table: Table, drafts: list[Draft]) -> list[Draft]:
    """Selection among columns is by measure: one that only a single column has is shared by all."""
    for name, wanted in table.options.select.items():
        kind = "cause" if key(name) == "cause" else COLUMN if key(name) == COLUMN else ""
        if not kind or name in table.used:
            continue
        labels = [draft.series.key.cause if kind == "cause" else draft.labels.get(COLUMN, "") for draft in drafts]
        if not any(labels):
            continue
        table.used.add(name)
        chosen = [fold(label) in map(fold, wanted) for label in labels]
        if not any(chosen):
            raise InputError(
                Message(
                    f"it has no {kind} {listing(wanted)}. Choose with ",
                    table.options.option("select"),
                    f" among {listing(filter(None, dict.fromkeys(labels)))}.",
                )
            )
        taken = {draft.series.key.measure for draft, is_chosen in zip(drafts, chosen, strict=True) if is_chosen}
        rivals = {x for draft, x in zip(drafts, labels, strict=True) if draft.series.key.measure in taken}
        shared = {x for draft, x in zip(drafts, labels, strict=True) if draft.series.key.measure in COUNTS} - rivals
        drafts = [
            draft
            for draft, label, is_chosen in zip(drafts, labels, chosen, strict=True)
            if is_chosen
            or (kind == "cause" and (not label or is_total(label) or key(label).startswith("all")))
            or ((not label or (kind == COLUMN and label in shared)) and draft.series.key.measure not in taken)
        ]
    return drafts


def _with_causes(table: Table, drafts: list[Draft]) -> list[Draft]:
    """Sheets, sections or columns that are named as causes, or that the user says are."""
    for name in ("sheet", SECTION, COLUMN) if not any(draft.series.key.cause for draft in drafts) else ():
        if not all(isinstance(draft.labels.get(name, ""), str) for draft in drafts):
            continue
        labels = {draft.labels.get(name, "") for draft in drafts} - {""}
        is_said = table.options.said(name).meaning == "cause"
        if is_said or (name != COLUMN and len(labels) > 1 and are_causes(labels)):
            table.used.add(name)
            table.understand(f"The causes are the names of the {name}s.")
            return [
                Draft(x.series.labelled(cause=x.labels.get(name, "")), x.labels | dict.fromkeys({name, "table"}, ""))
                for x in drafts
            ]
    return drafts


def told_apart(table: Table, drafts: list[Draft]) -> list[Series]:
    """Drafts joined and split into series, each with the further labels that it needs."""
    groups: dict[Key, list[Draft]] = {}
    by_cause = set()
    for draft in _choose_columns(table, _with_causes(table, drafts)):
        labels = draft.series.key
        if labels.basis in (JANUARY, DECEMBER):  # counts on two days of a year must be told apart
            labels = labels._replace(basis="")
        if labels.cause and labels.measure.partition(",")[0] in PEOPLE:
            by_cause.add(labels := labels._replace(cause=""))
            draft = Draft(draft.series.labelled(cause=""), draft.labels)
        groups.setdefault(labels, []).append(_triangles(table, draft) if draft.cohort else draft)
    groups |= {labels: _once(groups[labels]) for labels in by_cause}
    repeated = [drafts for drafts in groups.values() if _has_repeats(drafts)]
    by_age = [drafts for drafts in repeated if not np.isnan(drafts[0].series.age).all()]
    names = _telling(by_age or [drafts for drafts in repeated if "," not in drafts[0].series.key.measure])
    for name in names:
        table.understand(
            f"Column {name!r} tells rows apart."
            if name not in (*POSITIONS, COLUMN)
            else f"Values are told apart by their {name}."
        )
        table.unread.pop(name, None)
    found = []
    for drafts in groups.values():
        series = joined([draft.series for draft in drafts])
        if not names:
            found.append(series)
            continue
        rows = objects(list(zip(*(_labels(drafts, name) for name in names), strict=True)))
        where: dict[tuple[str, ...], list[int]] = {}
        for at, row in enumerate(rows):
            where.setdefault(row, []).append(at)
        sources = np.concatenate([objects(draft.series, len(draft.series.age)) for draft in drafts])
        for row, own in where.items():
            further, source = tuple(zip(names, row, strict=True)), sources[own[0]]
            found.append(replace(series.take(own).labelled(further=further, basis=source.key.basis), per=source.per))
    return found
