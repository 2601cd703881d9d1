"""What the titles, the sheet's name and the file's name say about the values in a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from sensitivity.core.errors import InputError
from sensitivity.core.messages import Message
from sensitivity.io.options import FileOptions
from sensitivity.io.words.causes import OTHER
from sensitivity.io.words.conventions import UNKNOWN, Publisher
from sensitivity.io.words.file_names import says_girls
from sensitivity.io.words.labels import is_year, sex_of, year_of
from sensitivity.io.words.names import PRECEDENCE, RATE_OF, meaning_of, role_of, roles_in
from sensitivity.io.words.units import Factor, for_rates, units_in
from sensitivity.io.words.vocabulary import AGELESS, RATES, UNSTATED, clean, fold, key, lookup, pattern, says, words_of

DEATHS = frozenset({"mx", "qx", "px", "deaths", "mortality"})
BIRTHS = frozenset({"asfr", "fertility", "births"})
PEOPLE = frozenset({"population", "exposure", "women"})
#: In a title or a file's name, these are parts of other things.
NO_SUBJECTS = ("count", "bx", "dead")
#: These are long enough to be found inside a word of a file's name, as in SWEasfrRR.
_IN_NAMES = {phrase: measure for phrase, measure in lookup("measure").items() if len(phrase) > 4} | {"asfr": "asfr"}
_FOOTNOTE = lookup("label", "footnote")
_REACHED, _COMPLETED = (re.compile(pattern("label", name)) for name in ("reached", "completed"))
_ONLY, _SCOPE, _ELSEWHERE = (re.compile(pattern("label", x)) for x in ("only", "scope", "elsewhere"))
_TOTAL, _EVERYONE = (re.compile(pattern("label", name)) for name in ("total", "everyone"))
_FOREIGN = re.compile(pattern("label", "foreign"))
_BY_COHORT = re.compile(rf"\b(by|par|nach|por|per) {pattern('role', 'cohort')}")
_DATED = re.compile(rf"{pattern('role', 'year')}\W{{0,3}}(\d{{4}}(?: ?[-/] ?\d{{2,4}})?)(?![\d-])")


def as_text(row: Sequence[Any], delimiter: str) -> str:
    """A title or note as it was written."""
    cells = [text for cell in row if cell != "" and (text := clean(cell))]
    by_thousands = delimiter == "," and any(re.match(r"000(?!\d)", cell) for cell in cells)
    return (" " if delimiter == " " else "," if by_thousands else ", ").join(cells)


def subject_in(text: str, has_ages: bool, is_one_of_several: bool = False) -> str:
    """The measure that a title or a name gives to unnamed values; UNSTATED if it says only that there is a table.

    Where a file has several tables, "Fertility" must tell one from the others, and so means rates.
    """
    meaning = meaning_of(text)
    fitting = [each for each in meaning.measures if (each in AGELESS) != has_ages and each not in NO_SUBJECTS]
    subject = next(iter(fitting), "")
    is_rate = "rate" in meaning.kinds or (meaning.per or 0) > 1
    is_rate |= is_one_of_several and meaning.measures == ("fertility",)
    if is_rate and subject in ("mortality", "fertility", *RATE_OF):
        return {"mortality": "mx", "fertility": "asfr", **RATE_OF}[subject]
    return UNSTATED if subject in ("table", "mortality", "fertility", "annuity") else subject


def _subject_in_name(name: str, has_ages: bool) -> str:
    if subject := subject_in(re.sub(r"(?<=[a-zA-Z])(?=\d)", " ", name), has_ages):
        return subject
    if not has_ages and (found := re.match(r"(tfr)proj|(migration)\d*\.", name)):
        return found[1] or found[2]
    if re.match(r"(?i)(mx|pop)[fmb](?![a-z])", name):
        return "mx" if name[0] in "mM" else "population"
    inside = [
        x for phrase, x in _IN_NAMES.items() if phrase in key(name) and x in ("asfr", "pattern", "exposure", *RATE_OF)
    ]
    return min(inside, key=PRECEDENCE.index) if inside and has_ages else ""


def named_value(title: str, role: str) -> str:
    """What a line such as "Sex: Males" gives for a role."""
    name, value = [*re.split(r"\s*[:,]+[\s,]*", title, maxsplit=1), ""][:2]
    is_mentioned = (role == "place" and len(name) < 40) or (role == "cause" and "ICD" in name)
    return value if role_of(name) == role or (is_mentioned and roles_in(name)[:1] == [role]) else ""


def sex_in(title: str) -> str:
    """The one sex that a title names. Rates per 1000 women name none."""
    if stated := sex_of(named_value(title, "sex")):
        return stated
    return meaning_of(title).sex or ("both" if not meaning_of(title).sexes and re.search(r"\), Total\b", title) else "")


def sex_of_sheet(name: str, others: Sequence[str]) -> str:
    """The sex that a sheet's name gives, in words, or by a last letter in which alone it differs from another's."""
    endings = {x[-1:].lower() for x in (name, *others) if x[:-1] == name[:-1]}
    if endings in map(set, ("mf", "hf")) and not name[-2:-1].isalnum():
        return sex_of(name[-1])
    is_clear = len(name) > 1 or name in "FM" or (name in "HW" and "M" in others)
    return sex_in(name) or sex_of(name, others) * is_clear


def _limits_table(note: str) -> bool:
    """Whether a note says whom the table covers, and does not merely mention them."""
    text = fold(note[:500])
    return bool((_ONLY.search(text) or _SCOPE.search(text)) and not _ELSEWHERE.search(text))


def _gives_sex(note: str) -> bool:
    """Whether a note gives the sex of the whole table. One on mothers, or on a cause of death, does not."""
    meaning = meaning_of(note)
    is_bare = key(meaning.rest) in _FOOTNOTE
    is_partial = BIRTHS & set(meaning.measures) or meaning.kinds & {"cause", "daughters"}
    return bool(named_value(note, "sex") or ((is_bare or _limits_table(note)) and not is_partial))


def _sex_in_name(name: str) -> tuple[str, bool]:
    """The sex in a file's name, and whether it is only a letter."""
    stem = re.sub(r"(\.(csv|tsv|txt|dat|xlsx?|ods|xml|gz))+$", "", name, flags=re.IGNORECASE)
    sexes = set(meaning_of(re.sub(r"(?<=[a-zA-Z])(?=\d)|(?<=\d)(?=[a-zA-Z])", " ", stem)).sexes)
    inside = {"female": "female|fltper", "male": "(?<!fe)male|mltper", "both": "bltper"}
    sexes |= {sex for sex, words in inside.items() if re.search(words, stem.casefold())}
    if sexes:
        return sexes.pop() if len(sexes) == 1 else "", False
    if found := re.search(r"(?<![a-zA-Z])(?i:mx|qx|pop)([FMB](?![A-Z])|[fmb](?![a-zA-Z]))", stem):
        return sex_of(found[1]), False
    letters = {word for word in words_of(stem)[1:] if word in ("f", "m", "w", "h")}
    letters |= set(re.findall(r"(?<=\d)[fm]$", stem.casefold()))
    return (sex_of(letters.pop()), True) if len(letters) == 1 else ("", False)


@dataclass
class Context:
    """All that stands around one table."""

    options: FileOptions
    titles: list[str]
    sheet: str = ""
    file: str = ""
    #: The titles of the sheet's first table, where this is a later one.
    outer: list[str] = field(default_factory=list)
    #: The notes among and under its rows.
    footnotes: list[str] = field(default_factory=list)
    publisher: Publisher = UNKNOWN
    #: The names of the other sheets that have tables.
    siblings: Sequence[str] = ()

    def subject(self, has_ages: bool) -> tuple[str, str]:
        """The measure of values with no name of their own, and the evidence."""
        if (stated := self.options.said().meaning) not in ("", UNSTATED):
            return stated, "the user"
        if self.publisher.measure:
            return self.publisher.measure, f"the practice of {self.publisher.name}"
        # A line such as "Element: qx" says which part of the title's subject was chosen.
        chosen = [line for line in self.titles if role_of(re.sub(r"[ \d]*[:,].*", "", line)) == "indicator"]
        # Under a theme such as "Population", the table's own title starts with its rates.
        of_rates = [
            x
            for x in self.titles
            if subject_in(" ".join(x.split(": ", 1)[-1].split()[:5]), has_ages) in RATES and not says(_ELSEWHERE, x)
        ]
        by_symbol = [x for x in self.titles[:1] if meaning_of(x).symbol]
        for text in (*chosen, *by_symbol, *of_rates[:1], *self.titles, *self.outer, self.sheet):
            if subject := subject_in(text, has_ages, text is self.sheet and bool(self.siblings)):
                if subject != UNSTATED:
                    return subject, f"the sheet's name {text!r}" if text is self.sheet else f"the title {text[:80]!r}"
                if "table" in meaning_of(text).measures:
                    return "", ""
        subject = _subject_in_name(self.file, has_ages)
        return ("", "") if subject == UNSTATED else (subject, "the file's name")

    def sex(self) -> tuple[str, str]:
        """The sex of values with none of their own, and the evidence."""
        if stated := self.options.said().sex:
            return stated, "the user"
        lines = [*self.titles, *filter(_gives_sex, self.footnotes)]
        named = {sex: f"the line {line[:80]!r}" for line in lines if (sex := sex_in(line))}
        if len(named) > 1 and self.titles and (nearest := sex_in(self.titles[-1])):
            named = {nearest: named[nearest]}
        if not named:
            named = {sex: f"the title {line[:80]!r}" for line in self.outer if (sex := sex_in(line))}
        if sex := sex_of_sheet(self.sheet, self.siblings):
            named.setdefault(sex, f"the sheet's name {self.sheet!r}")
        sex, by_letter = _sex_in_name(self.file)
        if sex and not (named and (by_letter or self._has_sheet_for_each_sex())):
            named.setdefault(sex, "a letter in the file's name" if by_letter else "the file's name")
        if {"female", "male"} <= named.keys():
            raise InputError(
                Message(
                    f"{named['female']} says women, and {named['male']} says men. Say which with ",
                    self.options.option("columns", {UNSTATED: "female"}),
                    " or ",
                    self.options.option("columns", {UNSTATED: "male"}),
                    ".",
                )
            )
        return next(iter(named.items()), ("", ""))

    def _has_sheet_for_each_sex(self) -> bool:
        sheets = [self.sheet, *self.siblings]
        return {"female", "male"} <= {sex_of_sheet(name, sheets) for name in sheets}

    def is_foreign(self) -> bool:
        """Whether the titles or the file's name speak of something else, such as marriages, and of nothing of ours."""
        lines = [*self.titles, *self.outer, self.sheet, self.file]
        is_ours = any(meaning_of(line).measures for line in lines)
        return not is_ours and any(says(_FOREIGN, line[:500]) for line in lines)

    def one_cause(self) -> str:
        """A title that speaks of the deaths from some cause."""
        for title in self.titles:
            meaning = meaning_of(OTHER.sub(" ", fold(title[:500])))
            if "cause" in meaning.kinds and "all_causes" not in meaning.kinds and DEATHS & set(meaning.measures):
                return title
        return ""

    def says_daughters(self) -> bool:
        """Whether the titles or notes say that only the births of girls are counted."""
        lines = [*self.titles, *self.outer, self.sheet, *filter(_limits_table, self.footnotes)]
        return any("daughters" in meaning_of(line).kinds for line in lines) or says_girls(self.file)

    def says_everyone(self, header: str) -> bool:
        """Whether a population of no stated sex is called the total one."""
        named = " ".join(words_of(header))
        lines = (named, *self.titles, self.file)
        return bool(_TOTAL.search(named) or any(_EVERYONE.search(fold(x[:500])) for x in lines))

    def year(self) -> str:
        """The year that the titles give by name, as in "Anno: 2014"."""
        years = {year_of(x) for line in self.titles for x in _DATED.findall(fold(line[:500])) if is_year(x)}
        return years.pop() if len(years) == 1 else ""

    def is_by_year_of_birth(self) -> bool:
        """Whether the titles say that the years are those of birth."""
        return any(role_of(line) == "cohort" or _BY_COHORT.search(fold(line[:500])) for line in self.titles)

    def is_age_reached(self, header: str) -> bool:
        """Whether ages are those reached in the year, and not completed years."""
        text = fold(" ".join([header, *self.titles])[:2000])
        return bool(
            _REACHED.search(fold(header))
            or (re.search(r"ardy|age reached|age atteint", text) and not _COMPLETED.search(text))
        )

    def unit(self, measure: str) -> tuple[float | None, str]:
        """The unit that titles or notes give a measure by name, or else give without naming a measure."""
        for lines in (self.titles, [*self.outer, self.sheet], self.footnotes):
            own, general = _units_for(lines, measure)
            stated = own or general
            if len(stated) > 1:  # "births per woman" explains a total; rates of that size are refused under the other
                stated.pop(1, None)
            if len(stated) > 1:
                sizes = sorted(stated)
                raise InputError(
                    Message(
                        f"its titles give {measure} the units {sizes[0]:g} and {sizes[1]:g}. Choose with ",
                        self.options.option("per", {measure: sizes[0]}),
                        " or ",
                        self.options.option("per", {measure: sizes[1]}),
                        ".",
                    )
                )
            for size, line in stated.items():
                return size, f"the line {line[:80]!r}"
        return None, ""


def _units_for(lines: Sequence[str], measure: str) -> tuple[dict[float, str], dict[float, str]]:
    own: dict[float, str] = {}
    general: dict[float, str] = {}
    for line in lines:
        title, start = fold(line[:1000]), 0
        if (said := meaning_of(line)).per and said.symbol and said.measures == (measure,) and not units_in(title):
            own[said.per] = line  # "1000 qx"
        for unit in units_in(title):
            before, start = title[start : unit.start], unit.end
            if isinstance(unit.size, Factor) and measure in (*RATES, "px"):
                if set(meaning_of(before).measures) & {*PEOPLE, *RATE_OF}:
                    continue  # it is that of the counts which it follows
                unit = unit._replace(size=for_rates(unit.size))
            is_rate, said = unit.size >= 1, meaning_of(before)
            if measure in PEOPLE and unit.size > 100 and said.measures == (measure,) and not (said.rest or said.kinds):
                own[unit.size] = line  # "Population per 1000", which is refused later
            if measure != UNSTATED and is_rate != (measure in (*RATES, "px")):
                continue
            if unit.size == 100 and not re.search(
                r"(\(|\bin|\ben|\bem|unit\W*)\s*$|\d", before[-6:] + title[unit.start : unit.end]
            ):
                continue  # a sentence may speak of per cent for many reasons
            kinds = (DEATHS, BIRTHS) if is_rate else (DEATHS, BIRTHS, PEOPLE)
            # The nearest words decide: the clause of the unit, then all before it, then what follows.
            for words in (re.split(r"[(:;]", before)[-1], before, title[start:]):
                measures = set(meaning_of(words).measures)
                if named := [kind for kind in kinds if kind & measures] or (measures & {"tfr", "lx"} and [frozenset()]):
                    break
            if not named:
                general[unit.size] = line
            elif measure == UNSTATED or any(measure in kind for kind in named):
                own[unit.size] = line
    return own, general
