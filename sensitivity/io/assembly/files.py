"""The sources of one read as tables, and a check that each option found something."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sensitivity.core.errors import InputError, listing, warn
from sensitivity.core.messages import Message, Option
from sensitivity.io.assembly.nesting import settle_causes
from sensitivity.io.assembly.sexes import add_both_sexes
from sensitivity.io.assembly.stacking import stacked
from sensitivity.io.assembly.sums import add_selected
from sensitivity.io.options import Request
from sensitivity.io.sources.files import companions
from sensitivity.io.tidy.magnitudes import are_whole
from sensitivity.io.tidy.measures import base_of
from sensitivity.io.tidy.promotion import promote
from sensitivity.io.tidy.read import name_sources, tidy_table
from sensitivity.io.tidy.table import Table
from sensitivity.io.words.names import RATE_OF
from sensitivity.io.words.vocabulary import EVENTS, FERTILITY, MEASURES, PEOPLE, RATES, SURVIVAL, UNSTATED, key


def _counts_in_a_pair(tables: Sequence[Table], assumed: str) -> list[str]:
    """Two files in a list are events and their exposures. This gives the measure of each, if they can be that."""
    events = next((count for count, rate in RATE_OF.items() if rate == assumed), "")
    if not events or len(tables) != 2 or not all(table.series for table in tables):
        return []
    by_age = [[x for x in table.series if not base_of(x.key.measure)[1]] or table.series for table in tables]
    sizes = [max(np.fmax.reduce(x.values, initial=0) for x in found) for found in by_age]
    if any(x.is_assumed and (size < 10 or x.series[0].per) for x, size in zip(tables, sizes, strict=True)):
        return []
    meant = [events, "population"][:: 1 if sizes[0] < sizes[1] else -1]
    fitting = {events: {events}, "population": set(PEOPLE)}
    is_pair = all(
        (x.is_assumed and (name != events or are_whole(x.series))) or x.measures <= fitting[name]
        for x, name in zip(tables, meant, strict=True)
    )
    return meant if is_pair and max(sizes) > 3 * min(sizes) else []


class Files:
    """All the sources of one read, each under a name of its own."""

    def __init__(self, sources: Sequence[Any], request: Request, is_verbatim: bool = False) -> None:
        #: Whether the tables are to stay as the files have them.
        self.is_verbatim = is_verbatim
        names, aliases = name_sources(sources)
        self.sources, self.names, self.request = sources, names, request.with_files(aliases)
        self.tables: list[Table] = []

    def read(self, which: slice, assumed: str, lacking: Callable[[set[str]], bool] = lambda _: False) -> list[Table]:
        """A table for each of some sources. If their measures are `lacking`, a companion file is read too."""
        sources, names = self.sources[which], self.names[which]
        tables = [tidy_table(x, name, self.request, assumed) for x, name in zip(sources, names, strict=True)]
        for at, measure in enumerate(_counts_in_a_pair(tables, assumed)):
            if tables[at].is_assumed:
                tables[at] = tidy_table(sources[at], names[at], self.request, measure)
        if lacking({measure for table in tables for measure in table.measures}):
            for other in (other for source in sources for other in companions(source)):
                tables.append(tidy_table(other, other.name, self.request, assumed))
                tables[-1].note(f"{other.name} was found in the same folder, and read too.")
                break
        for table in tables:
            promote(table, self.request, self.is_verbatim)
        self.tables += tables
        return tables

    def _has_rates(self) -> bool:
        leading = [table.measures for table in self.tables if table.measures & {*SURVIVAL, *FERTILITY, *EVENTS}]
        return bool(leading) and all(x & {*SURVIVAL, *RATES} or not x & set(EVENTS) for x in leading)

    def settled(self, tables: list[Table]) -> list[Table]:
        """Tables with their sums made and their sub-causes left out, and those that are alike as one."""
        for table in tables:
            add_selected(table)
        tables = stacked(tables, self.request, self._has_rates())
        for table in tables:
            settle_causes(table)
            if self.request.sex == "both":
                add_both_sexes(table)
        return tables

    def check_options(self) -> None:
        """An option that names a column which no file has would otherwise pass in silence."""
        used = set().union(*(table.used for table in self.tables))
        has_others = len(self.request.files) > len(set(self.names))  # a command reads its files in several goes
        for table in self.tables:
            if idle := [name for name in table.options.select if name not in used]:
                problem = Message(f"{table.name}: it has no column {idle[0]!r}, which ", Option("select"), " names.")
                if not has_others:
                    raise InputError(problem)
                table.note(problem)
            if not has_others and (idle := [name for name in table.options.columns if name not in {*used, UNSTATED}]):
                table.note(Option("columns"), f" names {listing(idle)}, which no file has.")
            if not has_others:
                self._check_effects(table)

    def _check_effects(self, table: Table) -> None:
        """A unit for a measure that is not there converts nothing, and a variant may have nothing to choose."""
        held = {measure for each in self.tables for measure in each.measures}
        asked = [name for name in table.options.per if not any(name in each.converted for each in self.tables)]
        idle = [name or "rates" for name in asked if not held & ({name} if name else {*RATES, UNSTATED})]
        if idle and held <= set(MEASURES) and not table.options.is_profile:
            choice = table.options.option("per", {min(table.measures): ...})
            table.note(
                doubt := Message(
                    Option("per"), f" is for {listing(idle)}, which no file has. Name the measure, as in ", choice, "."
                )
            )
            warn(doubt)
        met = set().union(*(each.options.labels.met for each in self.tables))
        if idle := [label for label in table.options.labels if label not in met]:
            table.note(Option("labels"), f" names {listing(idle)}, which none of the rows that were read has.")
        if table.options.variant and not self._has_variant(table.options.variant):
            table.note(Option("variant"), " chooses nothing, as no file has a column of variants.")

    def _has_variant(self, asked: str) -> bool:
        """Whether a file has a column of variants, or this one in a further column."""
        further = (label for table in self.tables for x in table.series for _, label in x.key.further)
        return any(label for table in self.tables for label in table.variants) or key(asked) in map(key, further)
