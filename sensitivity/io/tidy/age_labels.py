"""The age labels of one table, each read in the light of the others."""

import math
import re
from typing import Any

import numpy as np

from sensitivity.core.age_labels import ages_in
from sensitivity.core.errors import InputError
from sensitivity.core.messages import Message
from sensitivity.io.options import IGNORE, LONGEST_LIFE, NO_AGE
from sensitivity.io.tidy.harvest import Part
from sensitivity.io.tidy.scan import Scanner
from sensitivity.io.tidy.table import UNDER, objects
from sensitivity.io.words.ages import TOTAL, UNKNOWN_AGE, Age, group_label
from sensitivity.io.words.numbers import number_of
from sensitivity.io.words.vocabulary import clean, pattern, says

#: Offices that write ages as numbers give this one to the total, or to those of unknown age.
ALL_AGES_CODE, CODED = 999, "total or unknown"
_GROUPS = re.compile(pattern("label", "groups"))
#: How many five-year groups mothers have, and whole lives; and how many groups of any width a table may have.
MOTHERS_GROUPS, LIFE_GROUPS, FEW_GROUPS = 7, range(15, 24), range(5, 24)


def _check_codes(scanner: Scanner, ages: list[Age]) -> None:
    """Groups numbered 1, 2, 3 would pass for single years. Those of animals may be that."""
    table, starts = scanner.table, sorted({age.start for age in ages})
    is_run = len(starts) in FEW_GROUPS and starts[0] in (0, 1) and (np.diff(starts) == 1).all()
    if not is_run or any(age.end for age in ages) or table.measures & {"lx", "px", "count", "bx", "fecundity"}:
        return
    name = "" if (at := scanner.block.one("age")) is None else scanner.layout.names[at]
    if name in scanner.layout.used:
        return
    are_mothers = len(starts) == MOTHERS_GROUPS and bool(table.measures & {"asfr", "births"})
    are_people = are_mothers or "population" in table.measures
    is_whole_life = len(starts) in LIFE_GROUPS and starts[0] == 1 and {"deaths", "population"} <= table.measures
    if is_whole_life or (says(_GROUPS, name) and (are_people or len(starts) in LIFE_GROUPS)):
        meant = {f"{x:g}": group_label(15 + 5 * n, 20 + 5 * n) if are_mothers else ... for n, x in enumerate(starts)}
        raise InputError(
            Message(
                f"column {name!r} runs from {starts[0]:g} to {starts[-1]:g}, and seems to number the age groups. Give "
                "the ages of each with ",
                scanner.options.option("labels", meant),
                "; or, if these are the ages themselves, say so with ",
                scanner.options.option("columns", {name: "age"}),
                ".",
            )
        )
    if are_people:
        doubt = f"{table.name}: the ages {starts[0]:g} to {starts[-1]:g} are taken as years. If they number groups, "
        table.note(doubt, scanner.options.option("labels"), " gives the ages of each.")


def _with_cut_bins(known: dict[Any, Any]) -> dict[Any, Any]:
    """R's cut() and pandas write the completed years 15 to 19 as (14,19]."""
    bins = [label for label, age in known.items() if isinstance(age, Age) and clean(label).endswith("]")]
    if not any(clean(label).startswith("(") for label in bins):
        return known
    return known | {label: Age(*age[:2]) for label, age in zip(bins, ages_in(bins), strict=True) if age}


def _less_footnotes(scanner: Scanner, known: dict[Any, Any]) -> dict[Any, Any]:
    """Among the ages of people, 45-542 is 45-54 and the raised number of a footnote."""
    ages = {label: age for label, age in known.items() if isinstance(age, Age)}
    for label, age in ages.items() if all(x.start < LONGEST_LIFE for x in ages.values()) else ():
        last = (age.end or 0) - 1 if age.form == "range" else 0
        if last > LONGEST_LIFE and age.start < last // 10 < age.start + 15 and last // 10 % 5 == 4:
            known[label] = age._replace(end=last // 10 + 1)
            scanner.table.note(f"{scanner.table.name}: the last digit of {clean(label)!r} is taken as a footnote.")
    return known


class AgeLabels:
    """The age labels of one block."""

    def __init__(self, scanner: Scanner, labels: set[Any]) -> None:
        self.scanner = scanner
        written = {label: label for label in labels if label is not None}
        if sum(isinstance(x, str) and bool(re.fullmatch(r"\.\d+", x)) for x in written) > 20:  # the dots only indent
            written = {label: clean(label).lstrip(".") for label in written}
        self.known = _with_cut_bins({label: scanner.age_of(text) for label, text in written.items()})
        self.known = _less_footnotes(scanner, self.known)
        ages = [age for age in self.known.values() if isinstance(age, Age)]
        _check_codes(scanner, ages)
        starts = {age.start for age in ages}
        if len(starts) > 10 and sorted(starts)[-2] < LONGEST_LIFE:
            self.known |= {label: CODED for label, age in self.known.items() if age == Age(ALL_AGES_CODE)}
        if any(age.form == "short" for age in ages):
            scanner.table.note(f"{scanner.table.name}: days, weeks and months of age are turned into years.")
        # Ranges written 0-5, 5-10 exclude their upper age; 0-4, 5-9 include it.
        ranges = [age.end or 0 for age in ages if age.form == "range"]
        self.excess = sum(end - 1 in starts for end in ranges) > sum(end in starts for end in ranges)
        ends = {self._end(age) for age in ages}
        for label, age in self.known.items():
            if isinstance(age, Age):
                end = self._end(age)
                if age[:2] == (0, 2) and age.form == "range" and 1 in starts:  # 0-1, 1-4, 5-9
                    end = 1
                # "Over 84" follows 80-84, and "over 85" often does too.
                later = (
                    age.form == "above"
                    and age.start not in ends - {age.start + 1}
                    and (age.start + 1 in ends or any(x.start == age.start and x.end is None for x in ages))
                )
                self.known[label] = Age(age.start + later, end, age.form)
        self.parsed: dict[Any, Any] = {}

    def find_total(self, part: Part, values: np.ndarray) -> None:
        """Last rows with no age are workings if they follow the total, and the total if they hold a column's sum."""
        if self.known.get("", TOTAL) is not None or len(part.columns) > 1:
            return
        labels = [row[1] for row in part.rows]
        count = labels.index("") if "" in labels else 0
        if count < 3 or set(labels[count:]) != {""}:
            return
        if self.known[labels[count - 1]] == TOTAL:
            self.known[""] = IGNORE
        elif values[count] > values[:count].max() and math.isclose(values[count], values[:count].sum(), rel_tol=5e-4):
            self.scanner.table.understand(f"Row {part.rows[count][0]} has no age, and is the total, by its sum.")
            self.known[""] = TOTAL

    def _end(self, age: Age) -> float | None:
        return age.end and age.end - (self.excess and age.form == "range")

    def _bounds(self, label: Any, extent: tuple[Any, ...]) -> tuple[float, float, str]:
        age = self.known.get(label, TOTAL)
        if age == IGNORE:
            self.scanner.table.leave_out(f"{clean(label)!r} is not an age group.")
        if not isinstance(age, Age):
            return (
                math.nan,
                math.nan,
                age if age in (TOTAL, UNKNOWN_AGE, CODED, IGNORE) else f"?{clean(label) or NO_AGE}",
            )
        end = math.nan if age.end is None else age.end
        if age.end is None and "span" in self.scanner.block.roles and (width := number_of(extent[0], ".")):
            # The Human Fertility Collection has -99 for a group that is open below, and 99 for one open above.
            end = age.start + 1 if width == -99 else math.inf if width < 0 or width == 99 else age.start + width
        return age.start, end, UNDER * (age.form == "under")

    def of(self, part: Part) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The start, end and kind of the age of each of a part's cells."""
        labels = tuple((x.age if x.age is not None else row[1], row[2]) for row in part.rows for x in part.columns)
        if labels not in self.parsed:
            starts, ends, kinds = zip(*(self._bounds(*label) for label in labels), strict=True)
            self.parsed[labels] = np.array(starts), np.array(ends), objects(kinds)
        return self.parsed[labels]
