"""What the user changes in a table that was understood: the numbers that marks stand for, and the ages to keep."""

import math
from dataclasses import replace

import numpy as np

from sensitivity.core.errors import InputError, listing
from sensitivity.core.messages import Message
from sensitivity.io.options import AGES, BLANK
from sensitivity.io.tidy.measures import base_of
from sensitivity.io.tidy.scaling import divided
from sensitivity.io.tidy.table import Series, Table
from sensitivity.io.words.numbers import number_of
from sensitivity.io.words.vocabulary import AGELESS


def with_marks_filled(table: Table, series: Series) -> Series:
    """A mark for a missing value becomes the number that `labels` gives it, in the unit of the cells around it."""
    labels = table.options.labels
    if not labels or base_of(series.key.measure)[1]:
        return series
    values, marks = series.values.copy(), series.marks.copy()
    for at in np.flatnonzero(np.isnan(values) & ~np.isnan(series.age)):
        if not math.isnan(number := number_of(labels.meant(mark := marks[at] or BLANK), ".")):
            values[at], marks[at] = divided(np.array(number), series.per or 1), ""
            table.note(f"{table.name}: {mark!r} among its values is taken as {number:g}.")
    return replace(series, values=values, marks=marks)


def keep_ages(table: Table) -> None:
    """Keep the groups that start at the selected ages. The totals and the unknown ages go, as they are those of all."""
    if not (spans := table.options.spans.get(AGES)):
        return
    table.used.add(AGES)
    kept = []
    for series in (x for x in table.series if not base_of(x.key.measure)[1] and x.key.measure not in AGELESS):
        is_kept = np.any([(series.age >= first) & (series.age < last + 1) for first, last in spans], axis=0)
        kept += [series.take(is_kept | np.isnan(series.age))] * bool(is_kept.any())
    asked = listing(table.options.select[AGES])
    if table.series and not kept and table.measures - set(AGELESS):
        raise InputError(Message(f"it has none of the ages {asked}, which ", table.options.option("select"), " names."))
    table.series = kept + [x for x in table.series if x.key.measure in AGELESS]
    table.note(f"{table.name}: only the ages {asked} are read.")
