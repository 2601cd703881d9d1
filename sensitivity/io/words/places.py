"""The names and codes of places."""

import re
from functools import lru_cache
from typing import Any

from sensitivity.io.words.vocabulary import clean, key, lookup

#: A place as a file gives it: its name first, then any codes.
Place = tuple[str, ...]
#: The UN numbers its regions and other groups of countries from here on.
FIRST_AGGREGATE = 900

#: The HMD and HFD name countries in titles and give codes in columns, and Eurostat has codes of its own.
COUNTRIES = {
    "AUS": "Australia/AU", "AUT": "Austria/AT/Österreich", "BEL": "Belgium/BE", "BGR": "Bulgaria/BG",
    "BLR": "Belarus/BY", "CAN": "Canada", "CHE": "Switzerland/CH/Schweiz", "CHL": "Chile", "CYP": "Cyprus/CY",
    "CZE": "Czechia/Czech Republic/CZ", "DEUTNP": "Germany/DEU/DE/Deutschland", "DNK": "Denmark/DK",
    "ESP": "Spain/ES/España", "EST": "Estonia/EE", "FIN": "Finland/FI", "FRATNP": "France/FRA/FR",
    "GBR_NP": "United Kingdom/GBR/UK/U.K.", "GBRTENW": "England and Wales", "GBR_SCO": "Scotland",
    "GBR_NIR": "Northern Ireland", "GRC": "Greece/EL", "HKG": "Hong Kong", "HRV": "Croatia/HR", "HUN": "Hungary/HU",
    "IRL": "Ireland/IE", "ISL": "Iceland/IS", "ISR": "Israel", "ITA": "Italy/IT/Italia", "JPN": "Japan/JP",
    "KOR": "Republic of Korea/South Korea", "LTU": "Lithuania/LT", "LUX": "Luxembourg/LU", "LVA": "Latvia/LV",
    "MLT": "Malta/MT", "NLD": "Netherlands/NL", "NOR": "Norway/NO", "NZL_NP": "New Zealand/NZL", "POL": "Poland/PL",
    "PRT": "Portugal/PT", "ROU": "Romania/RO", "RUS": "Russia/Russian Federation", "SVK": "Slovakia/SK",
    "SVN": "Slovenia/SI", "SWE": "Sweden/SE", "TWN": "Taiwan", "UKR": "Ukraine/UA",
    "USA": "United States of America/The United States of America/United States/US",
}  # fmt: skip
_COUNTRY_OF = {key(name): key(code) for code, names in COUNTRIES.items() for name in (code, *names.split("/"))}
#: A number or a code before a name; and after it, Statistics Canada's remark or one on its borders since some year.
_TRIMMINGS = re.compile(
    r"^\d+ (?=\D)|^[A-Z]{2}[A-Z\d]*(:(?=\S)|(?<=\d), )|, (place of residence|lieu de résidence).*"
    r"| \([a-z]+ \d{4}\b.*\)$"
)
_TOTALS = lookup("label", "total", "whole")


@lru_cache(maxsize=8192)
def place_key(name: Any) -> str:
    """One key for all the names and codes of a place."""
    return _COUNTRY_OF.get(key(name), key(name))


def is_country(name: str) -> bool:
    """Whether a name is that of a known country. Two letters could be anything."""
    return len(key(name)) > 2 and key(name) in _COUNTRY_OF


def country_in(title: str) -> str:
    """The country that a title names between commas, if it is a known one."""
    return next((clean(part) for part in re.split(r"[,\t:]| - ", title) if is_country(part)), "")


def parts_of(title: str) -> list[str]:
    """The pieces of a title or a heading, any of which may be the name of a place."""
    return [clean(part) for part in re.split(r",|: |(?<=\d)\. | [-–] ", title)]


def answers(place: Place, name: str) -> bool:
    """Whether a name or code is one of the place's."""
    bare = (_TRIMMINGS.sub("", each) for each in place)
    return place_key(name) in map(place_key, (*place, *bare)) or name == " / ".join(place)


def is_whole(place: Place) -> bool:
    """Whether a place is called the total of the others."""
    return bool(place) and len(place[0]) > 1 and key(place[0]) in _TOTALS


def un_code(place: Place) -> int | None:
    """A place's numeric code, if it has one."""
    return next((int(code) for code in place if code.isdecimal()), None)
