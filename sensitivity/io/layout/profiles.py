"""The columns of a table of any value by age, whose names the vocabulary cannot know."""

import re
from dataclasses import replace

from sensitivity.io.layout.body import cell_at, is_labels
from sensitivity.io.layout.choice import counts_rows
from sensitivity.io.layout.columns import Block
from sensitivity.io.layout.find import Layout
from sensitivity.io.layout.values import Values, described
from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.vocabulary import COUNTS, SAMPLE, UNSTATED, clean, pattern, says, words_of

_SAMPLE, _MARGIN = (re.compile(pattern("label", name)) for name in ("sample", "margin"))


def is_sample(text: str) -> bool:
    """Whether a name is that of the number of persons asked."""
    words, meaning = words_of(text), meaning_of(text)
    is_letter = "n" in words and len(words) <= 2 and not (meaning.rest or meaning.measures)
    return (is_letter or bool(_SAMPLE.search(" ".join(words)))) and not meaning.per


def _tells_rows_apart(layout: Layout, column: Values) -> bool:
    """Whether a column has a few codes, such as quintiles, under each of which the ages come again."""
    if layout.body.age is None:
        return False
    cells, ages = ([clean(cell_at(row, at)) for row in layout.sample] for at in (column.at, layout.body.age))
    is_crossed = 2 * len(set(zip(cells, ages, strict=True))) > len(set(cells)) * len(set(ages))
    return (
        is_labels(cells)
        and len(set(ages)) < len(ages)
        and is_crossed
        and len(set(cells)) <= len(cells) / len(set(ages))
    )


def _named(column: Values, others: list[Values]) -> Values:
    """A column of values, named only if it has to be told from another of the same population."""
    rivals = [x for x in others if (x.year, x.place, x.age) == (column.year, column.place, column.age)]
    rivals = [x for x in rivals if x.sex == column.sex]
    name = column.header if sum(x.header == column.header for x in rivals) == 1 else f"#{column.at + 1}"
    is_shared = column.qualifier and sum(x.qualifier == column.qualifier for x in rivals) == 1
    name = "" if len(rivals) == 1 else column.qualifier if is_shared else name
    return replace(column, measure=UNSTATED, qualifier=name, cause="")


def settle_profile(layout: Layout, block: Block) -> None:
    """Decide which columns hold the values and which the sample. Margins of error, and counts beside them, do not."""
    columns = [replace(x, sex=x.sex or "female", measure="") if x.measure == "women" else x for x in block.values]
    columns = [x for x in columns if x.stated or not (counts_rows(layout, x) or _tells_rows_apart(layout, x))]
    texts = {x.at: layout.heading.spanned[x.at] for x in columns}
    samples = [x for x in columns if x.stated and x.measure == SAMPLE] or [
        x for x in columns if not x.stated and any(map(is_sample, texts[x.at]))
    ]
    rest = [x for x in columns if x not in samples]
    plain = [x for x in rest if not says(_MARGIN, x.header)]
    unknown = [x for x in plain if x.measure not in COUNTS or x.qualifier or (x.per or 0) > 1]
    stated = [x for x in rest if x.stated and not x.measure]
    values = (stated or unknown or plain or rest) if layout.has_ages else []
    read = {x.at for x in (*values, *samples)}
    block.unread += [x for x in block.values if x.at not in read]
    block.values = [_named(x, values) for x in values]
    for column in samples if values else ():
        sex = column.sex or described(texts[column.at]).sex  # a lone n has lost that of the header above it
        block.values.append(replace(column, measure=SAMPLE, sex=sex, qualifier="", cause=""))
