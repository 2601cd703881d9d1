"""Counts added up over the labels that the user selects in a further column."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sensitivity.core.edges import sum_into
from sensitivity.core.errors import listing
from sensitivity.io.tidy.measures import base_of
from sensitivity.io.tidy.table import COLUMN, Key, Series, Table, joined
from sensitivity.io.words.labels import is_total
from sensitivity.io.words.vocabulary import EVENTS, PEOPLE, key, pattern, says

ADDITIVE = (*EVENTS, *PEOPLE)
_SEASON = re.compile(f"{pattern('age', 'month', 'week')}|{pattern('label', 'season')}")
_ORDER = re.compile(pattern("label", "birth_order"))


def is_part_of_year(name: str) -> bool:
    """Whether a column has the months, weeks or quarters of a year."""
    return says(_SEASON, name)


def additive_over(name: str, labels: Sequence[str]) -> set[str]:
    """The measures that add up over a further column. Rates by birth order do, as all have the same women."""
    numbers = [re.findall(r"\d+", label) for label in labels]
    are_numbered = name == COLUMN and len(labels) > 2 and numbers == [[str(n + 1)] for n in range(len(labels))]
    return {*ADDITIVE, *["asfr", "fertility", "tfr"] * (are_numbered or says(_ORDER, name))}


def added_up(parts: list[Series]) -> tuple[Series, np.ndarray]:
    """Counts added age by age, and how many each sum has."""
    together = joined(parts)
    groups = np.nan_to_num(np.stack([together.age, together.ends], axis=1), nan=-1)
    _, at, where, counts = np.unique(groups, axis=0, return_index=True, return_inverse=True, return_counts=True)
    for missing in np.flatnonzero(np.isnan(together.values)):  # so that a message points at the cell
        at[where.ravel()[missing]] = missing
    return replace(together.take(at), values=np.bincount(where.ravel(), together.values)), counts


def in_groups(counts: Series, edges: np.ndarray) -> Series:
    """Counts summed into wider groups, whose left edges are among their own."""
    ends, values = np.append(edges[1:], counts.ends[-1]), sum_into(counts.values, counts.age, edges)
    return replace(counts.take(np.searchsorted(counts.age, edges)), ends=ends, values=values)


def _sum(table: Table, parts: list[Series], name: str) -> Series:
    """The same people may be printed beside each label, or be counted anew in each month."""
    total, counts = added_up(parts)
    measure = base_of(total.key.measure)[0]
    if is_part_of_year(name):
        is_mean = measure in PEOPLE and measure != "exposure"
    else:
        is_mean = measure in PEOPLE and len(parts) > 1 and len({x.values.tobytes() for x in parts}) == 1
    if is_mean:
        table.note(f"{table.name}: its {measure} is taken as that of the same people for each {name}, and counts once.")
    return replace(total, values=total.values / counts) if is_mean else total


def add_selected(table: Table) -> None:
    """Where several labels of a further column are selected, and none is their total, leave their sum."""
    for name in dict.fromkeys(name for series in table.series for name, _ in series.key.further):
        chosen = next((x for asked, x in table.options.select.items() if key(asked) == key(name)), ())
        additive = additive_over(name, chosen) & table.measures
        if len(chosen) < 2 or any(map(is_total, chosen)) or not additive:
            continue
        parts: dict[Key, list[Series]] = {}
        for series in table.series:
            if base_of(series.key.measure)[0] in additive:
                parts.setdefault(series.key.without(name), []).append(series)
        table.series = [replace(_sum(table, own, name), key=labels) for labels, own in parts.items()]
        dropped, table.measures = sorted(table.measures - additive), additive
        added = "counts" if additive <= set(ADDITIVE) else "values"
        unused = f" Its {listing(dropped)} cannot be added, and is not used." * bool(dropped)
        table.note(f"{table.name}: the {added} are added up over {name} {listing(chosen, 6)}.{unused}")
