"""What a header, an indicator, a title or a file's name says about the values under it."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

from sensitivity.io import limits
from sensitivity.io.words.labels import code_of, is_year, sex_of, without_code, year_of
from sensitivity.io.words.units import PERCENT, units_in
from sensitivity.io.words.vocabulary import (
    BETWEEN_WORDS,
    PEOPLE,
    SEXES,
    clean,
    fold,
    key,
    lookup,
    matches,
    pattern,
    words_of,
)

ROLE_OF = lookup("role")
RANK = {spelling: rank for rank, spelling in enumerate(ROLE_OF)}
#: Counts that are per so many persons are rates.
RATE_OF = {"deaths": "mx", "births": "asfr"}
#: Where a text names several measures, the earliest here is its subject.
PRECEDENCE = (
    *("pattern", "fecundity", "Tx", "ax", "ex", "mx", "qx", "px", "Lx", "dx", "tfr", "srb", "asfr", "exposure"),
    *("table", "lx", "born", "dead", "births", "deaths", "fertility", "mortality", "population"),
)
_KNOWN = (
    {phrase: ("word", kind) for phrase, kind in lookup("word").items()}
    | {phrase: ("sex", sex) for phrase, sex in lookup("sex", *SEXES).items()}
    | dict.fromkeys(lookup("label", "all_causes"), ("word", "all_causes"))
    | {phrase: ("measure", measure) for phrase, measure in lookup("measure").items()}
)
#: These stand for both sexes only where nothing else is said.
_WEAKLY_BOTH = {"total", "all", "persons", "people", "totale", "insgesamt", "gesamt", "zusammen", "ensemble", "tot"}
_WEAKLY_BOTH |= {"bothareas", "totali", "totales", "totais", "totaux"}
_SYMBOL = re.compile(
    r"(?<![^\W\d_])(?:[nN]_?|\d{1,2}_?)?(?P<letter>[a-zA-Zäμµ])"
    r"(?:_?(?P<at>[xXy])(?:_?n)?(?![a-zß-ÿ])|\s?[(\[]\s*(?P<within>[xXy])\s*(?:[,;][^)\]]{1,8})?[)\]])(?:(?!\d)|(?=(?:19|20)\d\d(?!\d)))"
)
_SYMBOLS = {letter: f"{letter}x" for letter in "mqplLdaeb"} | {"t": "Tx", "f": "asfr", "n": "count", "s": "count"}
_SYMBOLS |= {"k": "population", "w": "women", "ä": "annuity", "c": "annuity", "μ": "mx", "µ": "mx"}
_PERIOD = re.compile(r"(?<!\d)\d{4}(?: ?[-–/_] ?(?:\d{4}|\d\d)|\.\d{4})?(?![\da-z])")  # R writes 2018.2020
_LOOSE_RATE, _CENTRAL_RATE, _FORCE = (re.compile(pattern("label", x)) for x in ("loose", "central_rate", "force"))
#: These name what stands in brackets after each value.
_BESIDE_VALUES = re.compile(r"(?<=\S) [(\[]9\d ?% ?[CUI][ICK][)\]]$|(?<=\w\w),? [nN] \(%\)$")
_DAUGHTERS, _SONS, _LIVE = (re.compile(pattern("label", name)) for name in ("daughters", "sons", "live"))
_RUN_ON = re.compile(BETWEEN_WORDS + r"|(?<=[a-zA-Z]{3})(?=(19|20)\d\d(?!\d))|(?<=^\d{4})(?=[fmFM])")
_LAST_YEAR = re.compile(rf"\b12 {pattern('age', 'month')}")
_POPULATION = re.compile(pattern("measure", "population"))


class Meaning(NamedTuple):
    """All that a text says."""

    #: The measures that it names, its subject first.
    measures: tuple[str, ...] = ()
    #: A life table's symbol as it is written, without its prefix or brackets: Lx, qy.
    symbol: str = ""
    sexes: frozenset[str] = frozenset()
    year: str = ""
    per: float | None = None
    #: The kinds of further words in it: "rate", "value", "total", "percent", "cause", "all_causes", "other",
    #: "initial", "force", "live", "daughters" if it speaks of the births of girls alone, and "loose" for a name that
    #: both mx and qx go by.
    kinds: frozenset[str] = frozenset()
    #: The words that were not understood.
    rest: str = ""

    @property
    def sex(self) -> str:
        """The one sex that it names."""
        return next(iter(self.sexes)) if len(self.sexes) == 1 else ""


def _symbol(text: str) -> tuple[str, str, str]:
    """The measure and spelling of the first symbol in a text, and the text without it."""
    text = "qy" if text.casefold() == "qy" else text
    for found in _SYMBOL.finditer(text):
        letter, at = found["letter"], found["at"] or found["within"]
        measure = _SYMBOLS.get(letter) or _SYMBOLS.get(letter.lower())
        inside_word = found["at"] == "X" and text[found.end() : found.end() + 1].isalpha()
        if measure and not inside_word and (at != "y" or letter in "qlepdLä"):
            return measure, letter + at.lower(), f"{text[: found.start()]} {text[found.end() :]}"
    return "", "", text


def _parted(word: str) -> list[str]:
    """An unknown word as a measure and what was written on to it, as in fpop, maledeaths and popestimate."""
    for at in range(1, len(word)) if word not in _KNOWN else ():
        parts = [word[:at], word[at:]]
        kinds = [_KNOWN.get(part, ("",))[0] if len(part) > 2 else "letter" * (part in "fmn") for part in parts]
        if all(kinds) and any(_KNOWN.get(part, ("", ""))[1] in (*RATE_OF, *PEOPLE, "asfr") for part in parts):
            return parts
    return [word]


@lru_cache(maxsize=8192)
def meaning_of(text: str) -> Meaning:
    """What a name or a title says. Of an overlong one, only the start is read."""
    text, multiplied = re.subn(
        r"(?<![\d.,])1[ ,.]?000 ?[*·×]? ?(?=n?[qm]\W?[xy](?![a-z]))", " ", text[: limits.TITLE_CHARACTERS]
    )
    text = re.sub(r"(?<=[^\W\d¹²³⁴-⁹])[¹²³⁴-⁹]+|(?<=\b[Rr]ate)\d\b", "", text)  # the number of a footnote
    of_girls = re.search(r"(?<![A-Za-mo-z])[BF]_?x[_^]?F(?![A-Za-z])", text)  # as Preston et al. (2001) write them
    by_symbol, symbol, text = _symbol(_BESIDE_VALUES.sub(" ", text))
    by_symbol = "births" if of_girls and by_symbol == "bx" else by_symbol
    folded = fold(_RUN_ON.sub(" ", text))
    units, spaced = units_in(folded), " ".join(words_of(folded))
    kinds = {"percent"} if PERCENT.search(folded) else set()
    kinds |= {"other"} if "m.e." in folded else set()  # a margin of error; as a word it would be Maine too
    kinds |= {"force"} if symbol[:1] in ("μ", "µ") or _FORCE.search(spaced) else set()
    kinds |= {"daughters"} if of_girls or (_DAUGHTERS.search(folded) and not _SONS.search(folded)) else set()
    are_below = units and units[0].size > 100 and not _POPULATION.search(folded[: units[0].start])
    for unit in reversed(units):
        folded = f"{folded[: unit.start]} {folded[unit.end :]}"
    years = [x for x in _PERIOD.findall(folded) if is_year(x)]
    for year in years:
        folded = folded.replace(year, " ")
    measures, sexes, rest = set(), set(), []
    for phrase, known in matches([part for word in words_of(folded) for part in _parted(word)], _KNOWN):
        kind, meant = known or ("", "")
        if kind == "sex" and phrase in _WEAKLY_BOTH:
            kinds.add("total")
        elif kind == "sex":
            sexes.add(meant)
        elif meant in PRECEDENCE:
            measures.add(meant)
        elif meant != "filler":
            kinds.add(meant)
            rest += [phrase] * (meant in ("", "cause", "other") and not phrase.isdigit())
    measures -= {"population"} if are_below else set()  # as in "per 100,000 of the population"
    if "annuity" in rest and {"table", "tables"} & set(words_of(folded)):  # an annuity table is one of mortality
        kinds.discard("other")
    kinds |= {"live"} if "births" in measures and _LIVE.search(spaced) else set()
    if "born" in measures and _LAST_YEAR.search(spaced):  # and not ever born
        measures = measures - {"born"} | {"births"}
    measures |= {"exposure"} if "initial" in kinds else set()
    is_loose = measures - {"table"} == {"mortality"} or _LOOSE_RATE.search(spaced)
    kinds |= {"loose"} if is_loose and not by_symbol and not _CENTRAL_RATE.search(spaced) else set()
    if symbol == "tx" and measures & {"mortality", "fertility", "asfr"}:  # taux, taxa
        by_symbol, symbol, kinds = "", "", kinds | {"rate"}
    named = sorted(measures, key=PRECEDENCE.index)
    # Words decide where a symbol has two uses, or has lost its capital.
    if by_symbol and (by_symbol, *named[:1]) not in (
        ("mx", "fecundity"),
        ("lx", "Lx"),
        ("Lx", "lx"),
        ("ex", "exposure"),
        ("px", "population"),
        ("count", "population"),
    ):
        named = [by_symbol] if (by_symbol, *named[:1]) != ("mx", "fertility") else ["fecundity"]
    per = 1e3 if multiplied else next((unit.size for unit in units), None)
    year = year_of(years[0]) if len(years) == 1 else ""
    return Meaning(tuple(named), symbol, frozenset(sexes), year, per, frozenset(kinds - {""}), " ".join(rest))


_TRIMMINGS = re.compile(r"\(.*?\)|\[.*?\]|(?<=\D\D)( \d{1,3})+$|[*:]+$")
_VAGUE = {"code", "name", "iso", "local", "time", "cod"}
_LOOSE = {role: re.compile(pattern("role", role)) for role in ("cause", "age", "cohort", "sex", "year", "place")}


@lru_cache(maxsize=8192)
def _role(text: str) -> str:
    if re.fullmatch(r"(?i)(geo|age|time|sex)[/\\]\w+", text):  # places run down and years across in GEO/TIME
        text = re.split(r"[/\\]", text)[0]
    if code_of(text):
        label = without_code(text)  # "AGE: Age group" names a column, and "Sex: Total" is one of its cells
        return _role(label) or _role(code_of(text)) * (not re.search(r"\d", label) and not sex_of(label))
    for name in (key(text), key(_TRIMMINGS.sub("", text))):
        if name in ROLE_OF:
            return ROLE_OF[name]
    bare = re.sub(r"(codes?|labels?|names?|id|desc|description)$", "", name)
    if ROLE_OF.get(name.removesuffix("x")) == "age":  # the word and its symbol
        return "age"
    role = ROLE_OF.get(bare, "") if len(bare) > 2 else ""
    return "aside" if role in ("age", "year") and name.endswith("id") else role


def role_of(cell: Any) -> str:
    """The role that a header is the very name of."""
    return _role(clean(cell)) if isinstance(cell, str) and len(cell) <= limits.LABEL_CHARACTERS else ""


def roles_in(text: str) -> list[str]:
    """The roles that a longer header mentions. Only the column's contents can confirm one."""
    spaced = " ".join(
        word
        for word in words_of(text[: limits.TITLE_CHARACTERS])
        if (len(word) > 1 or not word.isascii()) and word not in _VAGUE
    )
    return [role for role, words in _LOOSE.items() if words.search(spaced)]
