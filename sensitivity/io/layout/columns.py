"""The role of each column, from its header and from what it holds."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from sensitivity.io.layout.age_columns import Pairs, are_unrelated, check_same_ages, is_second_finer
from sensitivity.io.layout.body import Body, cell_at, is_age
from sensitivity.io.layout.headers import Heading
from sensitivity.io.layout.values import NOT_A_MEASURE, Values, described, in_context, measure_in
from sensitivity.io.options import IGNORE, ROLES, Said
from sensitivity.io.sources.sheet import Row
from sensitivity.io.words.ages import Age, age_of, shared_words
from sensitivity.io.words.causes import are_causes, are_icd_codes
from sensitivity.io.words.compound import Compound, compounds_in
from sensitivity.io.words.labels import is_all_causes, is_total, is_year, sex_of, without_code
from sensitivity.io.words.names import RANK, Meaning, meaning_of, role_of, roles_in
from sensitivity.io.words.numbers import is_missing, looks_numeric, number_of
from sensitivity.io.words.vocabulary import AGELESS, MEASURES, UNSTATED, clean, key, lookup, words_of

AGE_DEFINITIONS = lookup("label", "completed", "reached")
RESIDENCES = lookup("label", "residence")
#: Of several columns with one of these roles, only the clearest is read.
SINGLE = ("age", "age_end", "span", "year", "year_end", "sex", "cause", "cohort", "variant", "definition")


@dataclass
class Block:
    """One table among those that stand side by side."""

    span: range
    #: The positions of the columns of labels, by role.
    roles: dict[str, list[int]] = field(default_factory=dict)
    values: list[Values] = field(default_factory=list)
    #: Columns of numbers that are not read, and those of them that are only codes.
    unread: list[Values] = field(default_factory=list)
    #: Any other columns that might tell rows apart.
    further: list[int] = field(default_factory=list)
    #: Words that every age label has.
    affix: frozenset[str] = frozenset()
    #: Whether the age labels also name a measure or a sex.
    is_compound: bool = False

    def one(self, role: str) -> int | None:
        """The column that has a role."""
        return next(iter(self.roles.get(role, ())), None)


class Stated:
    """What the user says that columns are: by name, or by position as in "#3"."""

    def __init__(self, columns: Mapping[str, Said], rows: Sequence[Row]) -> None:
        self.columns = columns
        written = {clean(cell) for row in rows for cell in row} if columns else set()
        self.loosely = {key(name): name for name in columns if name not in written and key(name) and name[0] != "#"}

    def name(self, cell: Any, at: int) -> str:
        """The user's name for a header cell or its column, if there is one."""
        for name in (f"#{at + 1}", clean(cell)) if self.columns else ():
            if name in self.columns:
                return name
        return self.loosely.get(key(cell), "") if self.columns else ""

    def role(self, cell: Any, at: int) -> str:
        """The role of a header cell."""
        name = self.name(cell, at)
        meaning = self.columns[name].meaning if name and not (name[0] == "#" and looks_numeric(cell)) else None
        return (
            role_of(cell)
            if meaning is None
            else meaning
            if meaning in (*ROLES, "place") and meaning != UNSTATED
            else ""
        )


def _share(test: Any, cells: Sequence[Any]) -> float:
    return sum(map(bool, map(test, cells))) / max(len(cells), 1)


def _role_by_contents(texts: Sequence[str], cells: Sequence[Any], numeric: bool) -> str:
    labels = list(map(clean, dict.fromkeys(cells)))
    mentioned = roles_in(" ".join(texts))
    is_measure = any(meaning_of(text).measures or meaning_of(text).per for text in texts)
    are_years = labels and all(map(is_year, labels)) and len(labels) * (1 + is_measure) < len(cells)
    if are_years and ({"cohort", "year"} & set(mentioned) or not (is_measure or (any(texts) and numeric))):
        return "cohort" if "cohort" in mentioned else "year"
    is_unknown = all(meaning_of(text) == Meaning(rest=meaning_of(text).rest) and not sex_of(text) for text in texts)
    if are_years and is_unknown and 4 * len(labels) < len(cells) and (len(labels) > 1 or len(texts[-1]) > 2):
        return "aside"  # they are no values, and year= can choose among them
    if numeric or not labels:
        is_dummy = (
            len(labels) <= 2 and set(labels) <= {"0", "1"} and len(cells) > 3 and sex_of(texts[-1] if texts else "")
        )
        is_coded = mentioned[:1] == ["sex"] and not is_measure and {"1", "2"} <= set(labels) <= set("01239")
        return "sex" if is_dummy in ("female", "male") or is_coded else ""
    if {label.casefold() for label in labels} <= {"true", "false"} and texts and sex_of(texts[-1]):
        return "sex"
    if all(key(label) in AGE_DEFINITIONS for label in labels):
        return "definition"
    sexes = [sex_of(label, labels) for label in labels]
    if all(sexes) and set(sexes) != {"both"} and (max(map(len, labels)) > 2 or len(set(sexes)) > 1):
        return "sex"
    if _share(lambda label: isinstance(age_of(label), Age), labels) > 0.6 and "age" in mentioned:
        return "age"
    for role in ("cause", "sex", "place"):
        are_parts = role == "sex" and "place" in mentioned and _share(bool, sexes) < 1 and len(labels) < len(cells)
        if (
            role in mentioned and not are_parts and "birth" not in words_of(" ".join(texts))
        ):  # a country of birth is no place
            return role
    if are_causes(labels):
        return "cause"
    if _share(lambda said: measure_in(said) and not said.rest, [meaning_of(without_code(x)) for x in labels]) >= 0.5:
        return "indicator"
    return ""


def _clarity(role: str, name: str, cells: Sequence[Any]) -> tuple[Any, ...]:
    """Of a code and a label side by side, the one that is understood and says more."""
    if role == "age":
        ages = [age for cell in cells if isinstance(age := age_of(cell), Age)]
        fit: Any = (round(len(ages) / max(len(cells), 1), 1) > 0.5, any(age.end for age in ages))
    elif role in ("sex", "year"):
        fit = round(_share(sex_of if role == "sex" else is_year, cells), 1)
    else:
        fit = (
            not _is_code(name),
            _share(lambda cell: not looks_numeric(cell), cells),
            _share(lambda x: " " in clean(x) or clean(x)[1:].islower(), cells),
        )
    return fit, -RANK.get(key(name), len(RANK))


def _is_code(name: str) -> bool:
    return bool(re.search(r"[a-z](ID|Id)$", name)) or words_of(name)[-1:] in (["id"], ["code"], ["codes"])


def _is_width(cells: Sequence[Any], ages: Sequence[Any]) -> bool:
    """Whether a column called n has the widths of the age groups, and not the numbers alive."""
    starts = [age.start if isinstance(age := age_of(cell), Age) else math.nan for cell in ages]
    steps = [(b - a, number_of(n, ".")) for (a, b), n in zip(pairwise(starts), cells, strict=False) if b > a]
    return bool(steps) and all(step == width for step, width in steps)


class Columns:
    """The columns of a sheet, with a sample of their cells."""

    def __init__(
        self, body: Body, heading: Heading, sample: Sequence[Row], figures: Sequence[int], stated: Stated
    ) -> None:
        self.body, self.heading, self.sample, self.figures, self.stated = body, heading, sample, set(figures), stated
        self.width = len(heading.own)
        self.level = heading.rows.index(body.anchor) if body.anchor in heading.rows else -1
        self.used: set[str] = set()
        self.filled: dict[int, list[Any]] = {}
        # Ages along the header may each repeat the measure or the sex, as in asfr_15_19.
        rests = dict.fromkeys(parts.rest for parts in body.compounds.values())
        self.said_of_ages = list(rests) * (len(rests) > 1 or any(x.is_telling for x in body.compounds.values()))
        self.said = [self._said(at) for at in range(self.width)]
        self.names = [self._name(at) for at in range(self.width)]
        self.roles = [self._role(at) for at in range(self.width)]

    def cells(self, at: int) -> list[Any]:
        """The filled cells of a column."""
        if at not in self.filled:
            self.filled[at] = [x for row in self.sample if (x := cell_at(row, at)) != "" and not is_missing(x)]
        return self.filled[at]

    def _said(self, at: int) -> Said | None:
        names = [name for text in ["", *reversed(self.heading.spanned[at])] if (name := self.stated.name(text, at))]
        self.used.update(names)
        return self.stated.columns[names[0]] if names else None

    def _name(self, at: int) -> str:
        own = self.heading.own[at]
        texts = [text for text in reversed(own) if text]
        if own and role_of(own[self.level]) == "age":
            return own[self.level]
        telling = [
            text for text in texts if at in self.figures and at != self.body.age and measure_in(meaning_of(text))
        ]
        telling += [text for text in texts if role_of(text)]
        return next(iter(telling or (own[self.level :][:1] if own and own[self.level] else texts)), f"#{at + 1}")

    def _repeats_ages(self, at: int) -> bool:
        """Whether a column has the name of that of the ages, and ages too."""
        is_namesake = at > (first := self.body.age or 0) and self.names[at] == self.names[first]
        return is_namesake and _share(is_age, self.cells(at)) > 0.8

    def _role_by_name(self, at: int, texts: Sequence[str]) -> str:
        """The role that a column's header names, unless that word has another use above numbers."""
        if at not in self.figures:
            return next(filter(None, map(role_of, texts)), "")
        role = next(filter(None, map(role_of, self.heading.own[at][self.level :])), "")
        if role != "age" and any(measure_in(meaning_of(x)) for x in texts if not role_of(x)):
            return ""  # "Years" under "Life expectancy" is a unit
        if role in ("sex", "cause") and len(texts) > 1:
            is_heading = sex_of(texts[-1]) if role == "sex" else not role_of(texts[-1]) and len(texts[-1]) > 2
            return "" if is_heading else role  # it heads a column for each
        return role

    def _as_age(self, at: int, cells: Sequence[Any]) -> str | None:
        """The role of a second column that is called age; None if that name says nothing of it."""
        if self.body.across and at in self.figures:
            return "aside"
        if len(self.names[at]) == 1 and _share(lambda x: number_of(x, ".") % 0.5 > 0, cells) > 0.5:
            return ""  # the y of a plot, or person-years
        if self.body.across:
            return None  # the corner cell names the row of ages
        if self.body.age is not None and _share(lambda x: isinstance(age_of(x), Age), cells) < 0.5:
            return "age" if shared_words(cells) else "aside" * (len(self.names[at]) > 1)
        return "age"

    def _as_year(self, at: int, cells: Sequence[Any]) -> str:
        """The role of a column that is called year, which may also be the unit of values or of their flags."""
        if at in self.figures and len(set(cells)) > 0.8 * len(self.sample) > 3 and _share(is_year, cells) < 0.5:
            return ""
        are_flags = not any(re.search(r"\d", clean(cell)) or len(clean(cell)) > 2 for cell in cells)
        return "aside" if are_flags or (key(self.names[at]) == "date" and not all(map(is_year, cells))) else "year"

    def _confirmed(self, at: int, role: str, cells: Sequence[Any]) -> str | None:
        """A named role in the light of the cells; None if only they can tell."""
        labels = set(map(clean, cells)) if role in ("indicator", "place") else set()
        if role in ("age", "year"):
            return (self._as_age if role == "age" else self._as_year)(at, cells)
        if role == "unit" and cells and all(key(cell) in ("1000", "10000", "1000000") for cell in cells):
            return role
        if role in ("", "place") and are_icd_codes(cells):
            return "cause"
        if role in ("indicator", "unit") and at in self.figures:
            return "aside"
        if role == "indicator" and are_causes(labels) and any(map(is_all_causes, labels)):
            return role if any(meaning_of(x).measures for x in labels if not is_all_causes(x)) else "cause"
        if key(self.names[at]) == "name" and _role_by_contents([], cells, at in self.figures) == "indicator":
            return "indicator"  # as tidyr calls it
        if role == "place" and any(map(is_total, labels)) and key(self.names[at]) == "area":
            return "" if all(is_total(label) or key(label) in RESIDENCES for label in labels) else role
        return "" if role == "cohort" and _share(is_year, cells) < 0.5 else role or None

    def _role(self, at: int) -> str:
        if said := self.said[at]:
            return "" if said.meaning in (*MEASURES, UNSTATED, "") else said.meaning
        if at == self.body.age or (self.body.age is not None and self._repeats_ages(at)):
            return "age"
        if self.body.across and age_of(self.body.age_label(self.heading.own[at][self.level])) and at in self.figures:
            return ""
        texts, cells = [text for text in self.heading.own[at] if text], self.cells(at)
        if (role := self._confirmed(at, self._role_by_name(at, texts), cells)) is not None:
            return role
        if key(self.names[at]) in ("n", "nx") and self.body.age is not None:
            ages = [cell_at(row, self.body.age) for row in self.sample]
            return "span" if _is_width([cell_at(row, at) for row in self.sample], ages) else ""
        is_sparse = 2 * len(cells) < len(self.sample) and at < (self.body.age or 0)
        is_unnamed = not texts or (is_sparse and "year" in roles_in(" ".join(texts)))
        if (self.body.across or is_sparse) and is_unnamed and cells and all(map(is_year, cells)):
            return "year"
        return _role_by_contents(texts, cells, at in self.figures)

    def _compound(self, name: str) -> Compound | None:
        """A name along the header as an age and the rest. One that only starts like such names keeps its odd age."""
        if name in self.body.compounds or not (start := re.match(r"\D+(?=\d)", name)):
            return self.body.compounds.get(name)
        alike = (parts for other, parts in self.body.compounds.items() if re.split(r"\d", other)[0] == start[0])
        return next((parts._replace(age=name) for parts in alike), None)

    def _values(self, at: int, beside: Sequence[str], common: set[str]) -> Values:
        texts, age = list(self.heading.spanned[at]), None
        if self.body.across and (parts := self._compound(texts[self.level])):
            age, texts[self.level] = parts.age, parts.rest * bool(self.said_of_ages)
        elif self.body.across and (age_of(texts[self.level]) or re.match(r"\d", texts[self.level])):
            age = texts.pop(self.level)
            if len(self.said_of_ages) == 1 and "tfr" in meaning_of(age).measures:  # it is their total
                texts += self.said_of_ages
        # pandas and R number repeated names, as in mx.1.
        texts = [x[1] if (x := re.fullmatch(r"(\D+)\.\d", text)) and x[1] in beside else text for text in texts]
        column = described(texts, beside, common)
        if not column.measure and len(texts) > 1 and (whole := described([" ".join(texts)])).measure:
            column = whole  # its name is wrapped over several rows
        column = replace(column, at=at, header=self.names[at], age=age)
        if not (said := self.said[at]):
            return column
        measure, sex, cause = said
        if measure:
            column = replace(
                column, measure="" if measure == UNSTATED else measure, qualifier="", cause=cause or column.cause
            )
        return replace(column, sex=sex or column.sex, stated=True, kinds=column.kinds - {"cause", "other"})

    def _clearest(self, role: str, held: Sequence[int]) -> int:
        return max(held, key=lambda at: (bool(self.said[at]), _clarity(role, self.names[at], self.cells(at))))

    def _rank(self, at: int) -> tuple[bool, bool, int]:
        """A name leads its codes."""
        return at in self.figures, _is_code(self.names[at]), RANK.get(key(self.names[at]), len(RANK))

    def _pairs(self, one: int, other: int) -> Pairs:
        return [(cell_at(row, one), cell_at(row, other)) for row in self.sample]

    def _finest_ages(self, clearest: int, held: Sequence[int]) -> int:
        for other in held:
            if is_second_finer(self._pairs(clearest, other)):
                return other
            check_same_ages(self._pairs(clearest, other), self.names[clearest], self.names[other])
        return clearest

    def _block(self, span: range) -> Block:
        block = Block(span)
        for at in span:
            if self.roles[at] and self.roles[at] != IGNORE:
                block.roles.setdefault(self.roles[at], []).append(at)
        for role, held in block.roles.items():
            held.sort(key=self._rank)
            if role in SINGLE and len(held) > 1:
                best = self._clearest(role, held)
                block.further += [at for at in held if at != best and role != "age"]
                held[:] = [self._finest_ages(best, held) if role == "age" and not self.said[best] else best]
        block.further += block.roles.pop("aside", [])
        if (age := block.one("age")) is not None:
            said = [meaning_of(parts.rest) for parts in compounds_in(self.cells(age)).values()]
            is_named = "age" in roles_in(self.names[age])  # as in "Age at death, 1 to 4 years"
            block.is_compound = any(x.sexes or (x.measures and not is_named) for x in said)
            block.affix = frozenset() if block.is_compound else shared_words(self.cells(age))
        free = [at for at in span if not self.roles[at]]
        beside = list(dict.fromkeys(text for at in free for text in self.heading.spanned[at] if text))
        beside += self.said_of_ages
        counted = [at for at in free if at in self.figures]
        common = set.intersection(*(set(self.heading.spanned[at]) for at in counted)) if len(counted) > 1 else set()
        columns = in_context([self._values(at, beside, common) for at in free], "sex" in block.roles)
        for column in columns:
            is_blank = not self.cells(column.at) and any(self.heading.own[column.at])
            named = column.stated or (column.measure not in ("", NOT_A_MEASURE) and not column.qualifier)
            if column.at not in self.figures and not named and not (is_blank and column.is_known):
                block.further += [column.at] * (not is_blank)
            elif _is_code(column.header) and not column.stated:
                block.further.append(column.at)
            elif self.body.across and column.age is None and column.measure not in AGELESS:
                block.unread.append(column)
            else:
                block.values.append(column)
        return block

    def _has_values(self, span: range) -> bool:
        return any(not self.roles[at] and at in self.figures for at in span)

    def _lists_ages(self, at: int) -> bool:
        """Whether a column has each of several age groups once."""
        cells = self.cells(at)
        return len(set(cells)) == len(cells) > 3 and _share(is_age, cells) > 0.8

    def _differ(self, one: int, other: int) -> bool:
        return are_unrelated(self._pairs(one, other))

    def blocks(self) -> list[Block]:
        """The tables side by side: each starts where the first one's name for ages comes again, or other ages."""
        first, starts = self.body.age, [0]
        for at in range(self.width if first is None else first + 1, self.width):
            if not self.roles[at] and at not in self.figures and self._lists_ages(at) and self._differ(first or 0, at):
                self.roles[at] = "age"
            if self.roles[at] == "age" and self._has_values(range(starts[-1], at)):
                names = {key(re.sub(r"\.\d$", "", self.names[x])) for x in (at, first or 0)}
                is_apart = self._differ(first or 0, at) and self._has_values(range(at, self.width))
                if len(names) == 1 or names == {"x", "y"} or is_apart:
                    lead = at - (first or 0)
                    starts.append(lead if all(self.roles[x] for x in range(max(lead, 0), at)) else at)
        blocks = [self._block(range(start, end)) for start, end in pairwise([*starts, self.width])]
        for block in blocks[1:]:
            block.roles = blocks[0].roles | block.roles
        return blocks
