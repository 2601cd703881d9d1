"""What the name of a file says of its time and place."""

import re
from pathlib import Path

from sensitivity.io.words.names import meaning_of
from sensitivity.io.words.places import is_country
from sensitivity.io.words.times import day_in, months_in
from sensitivity.io.words.vocabulary import words_of

LONGEST_COUNTRY = 4


def stem_of(name: str) -> str:
    """A name without its endings, such as .csv.gz."""
    return re.sub(r"(\.[a-zA-Z]{2,4})+$", "", name)


def year_in_name(name: str) -> str:
    """The one year or period in a name."""
    return meaning_of(re.sub(r"(?<=\d{4})-\d\d-\d\d", "", Path(stem_of(name)).name)).year


def day_in_name(name: str) -> str:
    """The day of a count, as in pop_1jan2020 and pop_2019-12-31."""
    return day_in(re.sub(r"_|(?<=[a-zA-Z])(?=\d)", " ", name))


def months_in_name(name: str) -> int:
    """The months of a quarter or a half of a year, as in deaths_2020_H1. T1 and S1 number tables."""
    return months_in(found[0].replace("_", " ")) if (found := re.search(r"(?i)\d{4}[\W_]?[qh]\d(?!\d)", name)) else 0


def country_in_name(name: str) -> str:
    """The one known country that a name spells out. Codes such as EST and FIN are other words too."""
    words = re.findall(r"[^\W\d_]+", Path(stem_of(name)).name)
    runs = {" ".join(words[at : at + size]) for at in range(len(words)) for size in range(1, LONGEST_COUNTRY + 1)}
    return max((run for run in runs if len(run) > 3 and is_country(run)), key=len, default="")


def says_cohort(name: str) -> bool:
    """Whether a name says that its rates are those of birth cohorts, as the HMD's cMx does."""
    words = set(words_of(Path(name).name))
    return ("cohort" in words and not words & {"component", "period", "study"}) or Path(name).name.startswith("cMx")


def says_girls(name: str) -> bool:
    """Whether a name says that its births are those of girls. Among other words, girls may be the mothers."""
    words = [word for word in words_of(stem_of(name)) if not word.isdecimal()]
    return "daughters" in meaning_of(" ".join(words)).kinds or set(words) | {"births"} == {"births", "girls"}
