"""Events and exposures from two files, which may not be of the same people."""

import re
from collections.abc import Sequence

from sensitivity.core.errors import InputError, warn
from sensitivity.io.assembly.member import Member
from sensitivity.io.assembly.sums import is_part_of_year
from sensitivity.io.tidy.table import COLUMN, FILES, Series, Table, holder_of, source_of
from sensitivity.io.words.labels import is_total
from sensitivity.io.words.vocabulary import key, pattern, says, words_of

_EDITION = re.compile(pattern("label", "edition"))


def _subgroups(table: Table) -> dict[str, str]:
    """The one label that was selected in each of a file's further columns, unless it is the total."""
    chosen = {name: labels[0] for name, labels in table.options.select.items() if len(labels) == 1}
    return {
        name: label
        for name, label in chosen.items()
        if name in table.used and key(name) not in ("cause", COLUMN, FILES) and not is_total(label)
        if not is_part_of_year(name) and not says(_EDITION, name)
    }


def _doubt(member: Member, split: Series, whole: Series, what: str) -> None:
    member.notes.append(
        f"{split.file} is read for {what}, but {whole.file} is not split in that way. Its {whole.key.measure} is taken "
        "to be of the same people; if it is of more, the rates are wrong."
    )
    warn(member.notes[-1])


def check_same_people(member: Member, tables: Sequence[Table], events: Series, people: Series) -> None:
    """The counts of one place or subgroup may have been paired with those of everyone."""
    for split, whole in ((events, people), (people, events)) if events.file != people.file else ():
        own, other = source_of(split, tables), source_of(whole, tables)
        places = holder_of(split, tables).years
        if len(places) > 1 and split.key.place and not whole.key.place and not other.country:
            if member.request.many_places and len(member.request.places or places) > 1:
                raise InputError(
                    f"{split.file} has several places, but {whole.file} names none, and its {whole.key.measure} cannot "
                    "be that of each. Add a column of places to it."
                )
            if not is_total(split.key.place[0]) and key(split.key.place[0]) not in key(whole.file):
                _doubt(member, split, whole, split.key.place[0])
        for name, label in _subgroups(own).items():
            if key(label) not in (*map(key, _subgroups(other).values()), *words_of(whole.file)):
                _doubt(member, split, whole, f"{name} {label!r}")
