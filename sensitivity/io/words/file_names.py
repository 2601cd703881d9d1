"""What the name of a file says of its time and place."""

import re
from functools import lru_cache
from pathlib import Path

from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.places import is_country
from sensitivity.io.words.times import day_in, months_in
from sensitivity.io.words.vocabulary import fold

LONGEST_COUNTRY = 4


def stem_of(name: str) -> str:
    """A name without its endings, such as .csv.gz."""
    return re.sub(r"(\.[a-zA-Z]{2,4})+$", "", name)


def base_name(name: str) -> str:
    """A name without its folders or its endings."""
    return Path(stem_of(name)).name


def _words(name: str) -> list[str]:
    """The words of a name, without its folders or its numbers."""
    return [fold(word) for word in re.findall(r"[^\W\d_]+", base_name(name))]


@lru_cache(maxsize=256)  # every population of a batch asks
def year_in_name(name: str) -> str:
    """The year or period of the data, in a name that says nothing unknown. Other years may be those of a release."""
    stem = base_name(name)
    is_plain = not meaning_of(" ".join(_words(name))).rest and not re.search(r"\d{4}-\d\d-\d\d", stem)
    return meaning_of(stem).year * is_plain


def day_in_name(name: str) -> str:
    """The day of a count, as in pop_1jan2020 and pop_2019-12-31."""
    return day_in(re.sub(r"_|(?<=[a-zA-Z])(?=\d)", " ", name))


def months_in_name(name: str) -> int:
    """The months of a quarter or a half of a year, in a name that says no more than deaths_2020_H1."""
    found = re.fullmatch(r"(?i)([^\W\d_]+)[\W_]?(\d{4})[\W_]?([qh]\d)", base_name(name))
    return months_in(found[2] + found[3]) if found and meaning_of(found[1]).measures else 0


@lru_cache(maxsize=256)
def country_in_name(name: str) -> str:
    """The one known country that a name spells out. Codes such as EST and FIN are other words too."""
    words = re.findall(r"[^\W\d_]+", base_name(name))
    runs = {" ".join(words[at : at + size]) for at in range(len(words)) for size in range(1, LONGEST_COUNTRY + 1)}
    return max((run for run in runs if len(run) > 3 and is_country(run)), key=len, default="")


def says_cohort(name: str) -> bool:
    """Whether a name says that its rates are those of birth cohorts, and little else, as the HMD's cMx does."""
    others = [word for word in _words(name) if word != "cohort"]
    is_plain = len(others) < len(_words(name)) and not meaning_of(" ".join(others)).rest and "period" not in others
    return is_plain or Path(name).name.startswith("cMx")


def says_girls(name: str) -> bool:
    """Whether a name says that its births are those of girls, and no more. Among other words they may be mothers."""
    words = _words(name)
    return words[:2] == ["female", "births"] or set(words) in ({"births", "girls"}, {"births", "daughters"})
