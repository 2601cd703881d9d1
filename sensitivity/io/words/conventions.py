"""What publishers take for granted, and their files do not state. None has a parser of its own."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Publisher:
    """A publisher's conventions."""

    name: str = ""
    #: It is recognised by any of these sets of column names, or by this pattern in a title or the file's name.
    columns: tuple[str, ...] = ()
    title: str = "(?!)"
    #: What to divide each measure by.
    per: dict[str, float] = field(default_factory=dict)
    #: The measure of values that have no name.
    measure: str = ""
    #: Populations are counted on 1 January, not at mid-year.
    january: bool = False
    #: The sex of births is the child's, not the parent's.
    births_by_sex: bool = False
    #: Columns headed 1, 2, 3 are durations since selection.
    select: bool = False
    #: The sexes are `NUMBERED_SEXES`.
    numbers_sexes: bool = False
    #: The ages that its numbered columns stand for. A blank one is a part of the group before it.
    ages: dict[str, str] = field(default_factory=dict)


def _who_ages(name: str) -> dict[str, str]:
    ages = ["Total", *map(str, (0, 1, 2, 3, 4, *range(5, 100, 5))), "Unknown"]
    return {f"{name}{number}": age for number, age in enumerate(ages, 1)}


NUMBERED_SEXES = {"1": "male", "2": "female", "0": "both", "3": "both"}
THOUSANDS = dict.fromkeys(("population", "deaths", "births", "exposure"), 0.001)
PUBLISHERS = (
    Publisher(
        "the UN's data portal", ("indicatorid timelabel", "indicatorid variantid locationid"), per={"asfr": 1000}
    ),
    Publisher("the UN's bulk files", ("locid varid", "locid agegrp popfemale"), per={"asfr": 1000} | THOUSANDS),
    Publisher("the UN's bulk files", ("agegrp asfr pasfr",), per={"asfr": 1000, "births": 0.001}),
    Publisher(
        "the UN's wide tables",
        ("countrycode 1950", "countrycode 19501955", "countrycode country age years", "countrycode name age years"),
        per=THOUSANDS | {"migration": 0.001},
    ),
    Publisher(
        "Eurostat's causes of death",
        ("geo icd10", "geotimeperiod icd10", "geotime icd10"),
        r"hlth_cd_a[cs]dr",
        per={"mx": 1e5},
        january=True,
    ),
    Publisher(
        "Eurostat",
        ("geo time", "geo timeperiod", "geotime", "geoage", "geotimeperiod", "geo unit", "geo sex age"),
        r"(?<![a-z])demo_[a-z]+|1 january",
        january=True,
        births_by_sex=True,
    ),
    Publisher("the Society of Actuaries", ("rowcolumn",), measure="qx", select=True),
    Publisher("Spain's INE", ("funciones edad periodo total",), per={"mx": 1000, "qx": 1000}),
    Publisher("Spain's INE", ("ordendenacimiento edad periodo total",), per={"asfr": 1000}),
    Publisher(
        "the Global Burden of Disease", ("metric val upper lower", "metricname val upper lower"), per={"mx": 1e5}
    ),
    Publisher("Destatis's projections", ("simulationsjahr mw bev",), per={"population": 0.001}),
    Publisher("Stata's popmort files", ("year sex age prob rate",), measure="mx"),
    Publisher("Our World in Data", ("entity code year",), per={"asfr": 1000}),
    Publisher("the DHS", ("country survey", "countryname surveyyear"), per={"asfr": 1000}),
    Publisher("the Human Life-Table Database", ("refid typelt",), numbers_sexes=True),
    Publisher(
        "the Human Cause-of-Death Database", ("list agf cause m0",), per={"mx": 1e6}, measure="mx", numbers_sexes=True
    ),
    Publisher("the US Census Bureau", ("sex age estimatesbase2010", "sex age estimatesbase2020"), numbers_sexes=True),
    Publisher("the WHO", ("frmat imfrmat",), measure="deaths", numbers_sexes=True, ages=_who_ages("Deaths")),
    Publisher("the WHO", ("frmat lb",), measure="population", numbers_sexes=True, ages=_who_ages("Pop")),
    Publisher("CDC WONDER", ("notes cruderate",), per={"mx": 1e5}),
    Publisher("CDC WONDER", ("notes births fertilityrate",), per={"asfr": 1000}),
    Publisher("Statistics Canada", ("refdate geo dguid characteristics",), per={"asfr": 1000}),
    Publisher("the HMD", ("year age female male total",), january=True),
)
UNKNOWN = Publisher()

#: The file beside a given one that completes it: a pattern in its name, and the replacements to try.
COMPANIONS = (
    ("Deaths", ("Exposures",)),
    ("birthsRR", ("exposRR",)),
    ("birthsTR", ("exposTR",)),
    ("birthsVV", ("exposVV",)),
    (r"percentASFR55", ("tfr5",)),
    (r"percentASFR", ("tfr",)),
)


def publisher_of(names: Collection[str], titles: str) -> Publisher:
    """The publisher whose columns, by their keys, or whose titles these are. "years" stands for years across."""
    for publisher in PUBLISHERS:
        if any(set(each.split()) <= set(names) for each in publisher.columns):
            return publisher
    return next((publisher for publisher in PUBLISHERS if re.search(publisher.title, titles.casefold())), UNKNOWN)
