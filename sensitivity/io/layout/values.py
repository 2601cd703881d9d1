"""What the header over a column of numbers fixes about them."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sensitivity.io.words.labels import is_all_causes, is_year, sex_of, year_of
from sensitivity.io.words.names import RATE_OF, Meaning, meaning_of, role_of, roles_in
from sensitivity.io.words.places import is_country
from sensitivity.io.words.times import day_in
from sensitivity.io.words.vocabulary import EVENTS, PEOPLE, SURVIVAL, key, lookup

#: One letter is a measure only in the company of others.
LIFE_TABLE_LETTERS = {"m": "mx", "q": "qx", "p": "px", "l": "lx", "d": "dx", "L": "Lx", "T": "Tx", "e": "ex", "a": "ax"}
COUNT_LETTERS = {"D": "deaths", "E": "exposure", "N": "population", "P": "population", "B": "births", "Y": "exposure"}
#: Within a longer name, these have other meanings.
WHOLE_NAMES = {"death": "deaths", "birth": "births"}
ECOLOGISTS_LETTERS = {"S": "count", "l": "lx", "m": "mx", "b": "bx", "f": "bx"}
_NUMBERED = re.compile(r"(q[xy]|l[xy])\d{1,3}")
OF_WHICH = lookup("label", "of_which")
#: The measure of a symbol, and that of a word above it which shows it to have another use, as in 5NFx.
WORDS_LEAD = {("asfr", "population"), ("bx", "births")}
#: A measure that is recognised, and is none of ours.
NOT_A_MEASURE = "-"


@dataclass(frozen=True)
class Values:
    """A column of numbers, or the rows of one indicator."""

    at: int = 0
    header: str = ""
    measure: str = ""
    symbol: str = ""
    sex: str = ""
    year: str = ""
    #: The day of the year on which people were counted.
    day: str = ""
    place: str = ""
    cause: str = ""
    age: Any = None
    per: float | None = None
    kinds: frozenset[str] = frozenset()
    #: What else the header says, which may tell this column from its like.
    qualifier: str = ""
    #: Whether the user said what it is.
    stated: bool = False
    #: The years by which its ages are later than those of its rows, as in a select table.
    later: int = 0

    @property
    def is_known(self) -> bool:
        """Whether its header is understood as that of values, even if it does not say of what."""
        labelled = self.sex or self.year or self.place or self.cause or self.age is not None or self.per
        return bool(self.measure or self.stated or (not self.qualifier and (labelled or self.kinds)))


def measure_in(meaning: Meaning) -> str:
    """The measure that a header or an indicator names."""
    measure = next((each for each in meaning.measures if each != "table"), "")
    if measure == "annuity" or "other" in meaning.kinds:
        return NOT_A_MEASURE
    return "mx" if measure == "mortality" else measure


def as_rate(measure: str, per: float | None, kinds: Collection[str]) -> str:
    """Counts per so many persons are rates; counts in per cent are only shares."""
    if "percent" in kinds and measure in (*RATE_OF, *PEOPLE):
        return NOT_A_MEASURE
    is_rate = "rate" in kinds or (per or 0) >= 1
    if measure == "fertility" and is_rate and (per or 0) > 1:
        return measure
    return RATE_OF.get(measure, NOT_A_MEASURE if measure in PEOPLE else measure) if is_rate else measure


def described(texts: Sequence[str], beside: Collection[str] = (), common: Collection[str] = ()) -> Values:
    """What some texts say together, the last taking the lead. `common` ones stand over every column."""
    column, rests = Values(), []
    paired = len({sex_of(text, beside) for text in beside} - {"", "both"}) > 1
    letters = {word for text in beside for word in meaning_of(text).rest.split() if len(word) == 1}
    for text in reversed([text for text in texts if text]):
        sex = sex_of(text, beside)
        column = replace(column, day=column.day or day_in(text))
        if is_year(text):
            column = replace(column, year=column.year or year_of(text))
        elif sex and (paired or (len(key(text)) > 1 and sex != "both")):
            unit = meaning_of(text)  # as in "Females (1000)" and "Men (%)"
            kinds = column.kinds | (unit.kinds & {"percent", "total"} if column.sex else unit.kinds & {"percent"})
            if column.sex == "both" != sex:  # "Total" under "Men" is all the men
                column, kinds = replace(column, sex=""), kinds | {"total"}
            column = replace(column, sex=column.sex or sex, per=column.per or unit.per, kinds=kinds)
            column = replace(column, year=column.year or unit.year)
        elif column.sex and "sex" in roles_in(text) and not meaning_of(text).measures:
            continue  # it only heads the sexes
        elif is_country(text) and len(text) > 3:
            column = replace(column, place=text)
        elif not role_of(text) or meaning_of(text).measures:
            meaning = meaning_of(text)
            words = meaning.rest.split()
            letter = (
                next((word for word in words if word in ("f", "m", "w", "h") and f"^{word}" not in text.lower()), "")
                if meaning.measures or {"m"} < letters & set("fmwh")
                else ""
            )
            words = [word for word in words if word != letter]
            shared = text in common and len(texts) > 1
            measure = measure_in(meaning._replace(kinds=frozenset()) if shared else meaning)
            leads = measure == NOT_A_MEASURE or (column.symbol and (column.measure, measure) in WORDS_LEAD)
            column = replace(
                column,
                measure=measure if leads else column.measure or measure,
                symbol=column.symbol or meaning.symbol,
                sex=column.sex or meaning.sex or sex_of(letter, letters) or ("both" if meaning.sexes else ""),
                year=column.year or meaning.year,
                per=column.per or meaning.per,
                kinds=column.kinds | (meaning.kinds - {"cause"} if shared else meaning.kinds),
            )
            if words and not shared:
                rests.append(" ".join(words) if meaning.measures or meaning.sexes or meaning.year or letter else text)
    if column == Values() and not rests:
        rests = [text for text in texts if text and not role_of(text) and text not in common]
    if "all_causes" in column.kinds:
        column = replace(column, cause=next((text for text in texts if is_all_causes(text)), "All causes"))
    return replace(column, qualifier=", ".join(reversed(rests)))


def _less_sex(column: Values) -> str:
    """A header, or the one letter that it has beside a sex, as N_women does."""
    found = re.fullmatch(r"([A-Za-z])[\W_]+(\w{3,})|(\w{3,}?)[\W_]+([A-Za-z])", column.header)
    return found[1] or found[4] if found and column.sex and sex_of(found[2] or found[3]) else column.header


def _by_letters(columns: list[Values], sexes_run_down: bool) -> list[Values]:
    bare = {column.at: _less_sex(column) for column in columns}
    names = set(bare.values())
    known = LIFE_TABLE_LETTERS if len(names & set(LIFE_TABLE_LETTERS)) >= 3 else {"q": "qx"}
    known = known | (COUNT_LETTERS if "D" in names and names & set("ENPY") else {"N": "count"}) | {"n": "count"}
    known |= {name: meant for name in names if (meant := WHOLE_NAMES.get(name.casefold()))}
    known |= {f"n{letter}": LIFE_TABLE_LETTERS[letter] for letter in "Lqm"}
    known |= {"M": "mx"} if sexes_run_down and not any(x.measure in SURVIVAL for x in columns) else {}
    known |= {"L": "Lx"} if any(column.symbol == "lx" for column in columns) else {}
    has_survivors = names & set("SlnN") or any(column.measure in ("lx", "px", "count") for column in columns)
    if has_survivors and "m" not in known and len(names & set("mbf")) == 1:
        known = known | ECOLOGISTS_LETTERS
    elif "l" in names or "S" in names:
        known = known | {"l": "lx", "S": "count"}
    return [
        replace(x, measure=known[bare[x.at]], qualifier="", sex=x.sex * (bare[x.at] != x.header))
        if bare[x.at] in known
        else x
        for x in columns
    ]


def _numbered(column: Values) -> Values:
    """Symbols such as qx1 and qy34 are alternatives, among which the user chooses."""
    if column.measure or column.stated or column.age is not None or not (found := _NUMBERED.fullmatch(column.header)):
        return column
    return replace(column, measure=meaning_of(found[1]).measures[0], symbol=found[1], qualifier=column.header)


def _resolved(column: Values, columns: Sequence[Values]) -> Values:
    """A symbol with several uses, settled by its neighbours."""
    symbols, measures = {each.symbol for each in columns}, {each.measure for each in columns}
    has_survivors = bool(measures & {"lx", "Lx"})
    is_commutation = {"Dx", "Nx"} <= symbols and measures & {"lx", "qx"} and symbols & {"Ax", "Cx", "Sx", "äx", "Mx"}
    if is_commutation and column.symbol in ("Dx", "Nx", "Mx", "Ax", "ax", "Sx"):
        return replace(column, measure=NOT_A_MEASURE)
    is_all_births = column.measure == "births" and column.sex in ("", "both") and column.age is None
    if is_all_births and "live" not in column.kinds and not column.qualifier:
        has_live = any(x.measure == "births" and "live" in x.kinds and x.sex in ("", "both") for x in columns)
        return replace(column, measure=NOT_A_MEASURE) if has_live else column  # the total has stillbirths too
    if column.symbol == "Fx" and {"lx", "mx"} <= symbols:  # the offspring of all the survivors
        return replace(column, measure=NOT_A_MEASURE) if "Lx" not in measures and "ax" in symbols else column
    if "force" in column.kinds and measures & {"qx", "lx", "px"}:  # it is at exact ages there
        return replace(column, measure=NOT_A_MEASURE)
    are_sources = {"Dx", "Nx"} <= symbols and (
        "dx" in symbols or any(x.header == "nNx" or x.measure == "population" for x in columns)
    )
    if are_sources and column.symbol in ("Dx", "Nx"):  # the counts that a life table was made from
        return replace(column, measure="deaths" if column.symbol == "Dx" else "population")
    is_counted = "dx" in measures and not has_survivors and (not measures & set(SURVIVAL) or "Dx" in symbols)
    if is_counted and column.symbol and column.measure in ("dx", "ex", "count", "px", "bx"):
        counted = {"dx": "deaths", "ex": "exposure", "bx": "births"}.get(column.measure, "population")
        if column.symbol == "ex" and "Ex" in symbols:
            return column
        if column.measure != "ex" or column.symbol == "Ex" or not measures & {*SURVIVAL, *PEOPLE, "count"}:
            return replace(column, measure=counted)
    if column.measure == "count" and "deaths" in measures and not measures & {*SURVIVAL, *PEOPLE}:
        return replace(column, measure="population")
    if column.symbol == "Ex" and "deaths" in measures and not measures & {*SURVIVAL, *PEOPLE, "count"}:
        return replace(column, measure="exposure")
    if (column.symbol == "py" or column.header == "PY") and measures & set(EVENTS) and not symbols & {"qx", "qy", "px"}:
        return replace(column, measure="exposure", symbol="", qualifier="")
    if column.symbol == "Px" and "Dx" in symbols and not has_survivors:
        return replace(column, measure="population")
    return column


def _tell_lx_apart(columns: list[Values]) -> list[Values]:
    """lx and Lx differ only in case. Where that is lost, a life table has lx first."""
    twins: dict[Any, list[Values]] = {}
    for column in columns:
        if column.measure in ("lx", "Lx") and column.symbol and not column.stated:
            twins.setdefault(
                (column.sex, column.year, column.qualifier, column.header.casefold().removesuffix(".1")), []
            ).append(column)
    later = [pair for pair in twins.values() if len(pair) == 2 and pair[0].measure == pair[1].measure]
    meant = {column.at: measure for pair in later for column, measure in zip(pair, ("lx", "Lx"), strict=True)}
    return [replace(column, measure=meant.get(column.at, column.measure)) for column in columns]


def _with_parts_named(columns: list[Values]) -> list[Values]:
    """The sexes after "Population" are its parts, and "Total" beside two kinds of one measure is theirs."""
    given, columns, whole = columns, list(columns), None
    for at, column in enumerate(given):
        if column.measure or not column.sex or column.age is not None:
            whole = at if column.measure in (*EVENTS, *PEOPLE) and column.sex in ("", "both") else None
        elif whole is not None and not column.stated and "percent" not in column.kinds:
            has_men = any(x.sex == "male" and not x.measure for x in given[whole:][:4])
            if key(column.qualifier) in OF_WHICH or (has_men and not column.qualifier):
                columns[at] = replace(column, measure=columns[whole].measure, qualifier="", per=columns[whole].per)
                columns[whole] = replace(columns[whole], sex="both")
    named = [column for column in columns if column.measure]
    if len(named) > 1 and len({x.measure for x in named}) == 1 and all(x.qualifier for x in named):
        totals = [x for x in columns if x.kinds == {"total"} and not (x.measure or x.qualifier or x.stated)]
        return [replace(x, measure=named[0].measure, per=named[0].per) if x in totals else x for x in columns]
    return columns


def _paired_by_letter(columns: list[Values]) -> list[Values]:
    """Actuaries' tables whose names differ only in M and F, as GKM95 and GKF95 do, are those of men and women."""
    named = {x.qualifier: x for x in columns if len(x.qualifier) > 2 and not x.sex and not x.stated}
    found: dict[int, Values] = {}
    for name, column in named.items():
        for at in (at for at, letter in enumerate(name) if letter == "M" and name.isupper()):
            if (twin := named.get(f"{name[:at]}F{name[at + 1 :]}")) and twin.measure == column.measure:
                pair = ((column, "male"), (twin, "female"))
                found |= {x.at: replace(x, sex=sex, qualifier=name[:at] + name[at + 1 :]) for x, sex in pair}
    return [found.get(x.at, x) for x in columns]


def in_context(columns: list[Values], sexes_run_down: bool) -> list[Values]:
    """The columns of one table, with what only their neighbours can settle."""
    said = {column.at: column for column in columns if column.stated and column.measure}
    columns = _by_letters(list(map(_numbered, columns)), sexes_run_down)
    columns = _tell_lx_apart([said.get(column.at) or _resolved(column, columns) for column in columns])
    columns = _with_parts_named(_paired_by_letter(columns))
    has_sexes = any(column.sex == "male" and not column.measure for column in columns)
    has_totals = any(column.sex in ("female", "male") for column in columns)
    lacks_women = "births" in (measures := {column.measure for column in columns}) and not measures & set(PEOPLE)
    for at, column in enumerate(columns):
        are_mothers = (
            lacks_women and column.sex == "female" and not (column.qualifier or column.kinds - {"value", "total"})
        )
        if lacks_women and column.sex == "female" and column.day and not column.measure:
            columns[at] = replace(column, measure="population")
            continue
        females = [x for x in columns if x.sex == "female"] if key(column.header) == "women" else []
        has_girls = sum(not x.measure for x in females) == len({x.header for x in females if sex_of(x.header)}) == 2
        if (
            (key(column.header) == "women" or are_mothers)
            and (not has_sexes or (has_girls and not are_mothers))
            and not column.measure
        ):
            columns[at] = replace(column, measure="women", sex=column.sex * column.stated)
        elif "total" in column.kinds and not column.sex and has_totals:
            columns[at] = replace(column, sex="both")
        elif not column.stated:
            columns[at] = replace(column, measure=as_rate(column.measure, column.per, column.kinds))
    return columns


def with_actuaries_sexes(columns: list[Values]) -> list[Values]:
    """Actuaries write x for the age of a man and y for that of a woman."""
    if not any(column.symbol.endswith("y") for column in columns):
        return columns
    return [replace(x, sex=x.sex or {"x": "male", "y": "female"}.get(x.symbol[-1:], "")) for x in columns]
