"""What publishers call things. A new layout is new entries here, not a new parser."""

from dataclasses import dataclass, field

#: Column names by role, in lower case without punctuation. Of several columns with one role, the first listed leads.
DIMENSIONS = {
    "age": "age agegroup agegroups agegrp agelabel ageclass ages x ageinterval ageyears ageinyears agex mothersage "
    "ageofmother exactage agegroupyears agestart agegrpstart agefrom alter edad",
    "span": "agespan agegrpspan ageintervaln n nx width",
    "year": "year period timelabel time timeperiod years yr calendaryear",
    "place": "location name country countryname regionsubregioncountryorarea countryorarea geo place "
    "area region entity "
    "popname code iso3 iso3code iso3alphacode iso2 iso2code iso2alphacode locid locationid locationcode countrycode",
    "sex": "sex gender",
    "variant": "variant",
    "indicator": "indicator indicatorname indicde measure variable",
    "cohort": "cohort birthcohort",
    "value": "value values obsvalue rate count",
}

MEASURES = {
    "mx": "mx nmx mortality mortalityrate mortalityrates deathrate deathrates asmr asdr "
    "centraldeathratemxn centraldeathrate",
    "qx": "qx nqx probabilityofdyingqxn probabilityofdying deathprobability probdeath",
    "lx": "lx survivors numberofsurvivorslx",
    "Lx": "nlx pylived numberofpersonyearslivedlxn",
    "ax": "ax nax averagenumberofyearslivedaxn",
    "ex": "ex lifexp expectationoflifeex",
    "deaths": "deaths death",
    "exposure": "exposure exposures personyears",
    "population": "population pop",
    "asfr": "asfr fx nfx fertilityrate fertilityrates agespecificfertilityrate",
    "fertility": "fertility daughters",
    "births": "births livebirths",
    "pattern": "pasfr percentasfr",
    "tfr": "tfr",
    "srb": "srb sexratio",
    "women": "women",
    "born": "born childborn childrenborn childreneverborn ceb",
    "dead": "dead childdead childrendead cd",
}
RATES = ("mx", "qx", "asfr", "fertility")
COUNTS = ("lx", "Lx", "deaths", "exposure", "population", "births", "women", "born", "dead")
FERTILITY = ("fertility", "asfr", "births", "pattern")
#: Measures of a whole population, which are all that a table without ages can give.
AGELESS = ("tfr", "srb")

SEXES = {
    "female": "female females f women woman",
    "male": "male males m men man",
    "both": "both bothsexes total t b all persons",
}
#: Of the UN's projection variants, the ones read unless another is asked for.
CENTRAL_VARIANTS = ("medium", "median", "estimates", "")
MISSING = frozenset(
    {".", "..", "...", "…", ":", "-", "–", "—", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "?"}
)

#: What a title, an indicator or a file's name says that unnamed values are. The first match wins.
SUBJECTS = (
    ("mx", r"death rates?|mortality rates?|(^|[ _])mx([fmb]\d?)?([ _.]|$)"),
    ("qx", r"probabilit(y|ies) of (dying|death)"),
    ("pattern", r"percent ?asfr|percentage age-specific fertility"),
    ("tfr", r"total fertility|^tfr"),
    ("srb", r"sex ?ratio"),
    ("asfr", r"fertility rates?|asfr"),
    ("exposure", r"expos"),
    ("births", r"births"),
    ("deaths", r"deaths"),
    ("population", r"(?<!world )population(?! division| prospects)|^pop[fm]"),
)
SEX_IN_NAME = {
    "female": r"^(mx|pop)f\d?\b|fltper|female|_f_|(?<![a-z])women(?![a-z])",
    "male": r"^(mx|pop)m\d?\b|mltper|(?<!fe)male|_m_|(?<![a-z])men(?![a-z])",
    "both": "bltper",
}


@dataclass(frozen=True)
class Publisher:
    """A publisher's conventions that its files do not state."""

    name: str
    #: Recognised by these column names, or by this pattern in a title.
    columns: frozenset[str]
    title: str = "(?!)"
    #: What to divide each measure by.
    per: dict[str, float] = field(default_factory=dict)
    #: Populations are counted on 1 January, not at mid-year.
    january: bool = False
    #: The sex of births is the child's, not the parent's.
    births_by_sex: bool = False
    #: Columns whose names mean something else here.
    ignored: frozenset[str] = frozenset()


THOUSANDS = dict.fromkeys(("population", "deaths", "births", "exposure"), 0.001)
PUBLISHERS = (
    Publisher("UN data portal", frozenset({"indicatorid", "timelabel"}), per={"asfr": 1000}),
    Publisher("UN bulk CSV", frozenset({"locid", "varid"}), per={"asfr": 1000} | THOUSANDS),
    Publisher("WPP wide table", frozenset({"countrycode", "1950"}), per=THOUSANDS),
    Publisher("Eurostat", frozenset({"geo"}), r"\[demo_\w+\]|1 january", january=True, births_by_sex=True),
    # The SSA's M(x), N(x) and a(x) are commutation and annuity columns.
    Publisher("SSA", frozenset({"qx", "ax", "nx", "12ax"}), ignored=frozenset({"mx", "nx", "ax"})),
    Publisher("HMD", frozenset({"year", "age", "female", "male", "total"}), january=True),
)
UNKNOWN = Publisher("", frozenset())

#: The file beside a given one that completes it: a pattern in its name, and the replacements to try.
COMPANIONS = (
    ("Deaths", ("Exposures",)),
    ("birthsRR", ("exposRR",)),
    (r"percentASFR55", ("tfr5",)),
    (r"percentASFR", ("tfr",)),
)

#: The HMD and HFD name countries in titles and give codes in columns.
COUNTRIES = {
    "AUS": "Australia", "AUT": "Austria", "BEL": "Belgium", "BGR": "Bulgaria", "BLR": "Belarus", "CAN": "Canada",
    "CHE": "Switzerland", "CHL": "Chile", "CZE": "Czechia/Czech Republic", "DEUTNP": "Germany/DEU", "DNK": "Denmark",
    "ESP": "Spain", "EST": "Estonia", "FIN": "Finland", "FRATNP": "France/FRA", "GBR_NP": "United Kingdom/GBR/UK/U.K.",
    "GBRTENW": "England and Wales", "GBR_SCO": "Scotland", "GBR_NIR": "Northern Ireland", "GRC": "Greece",
    "HKG": "Hong Kong", "HRV": "Croatia", "HUN": "Hungary", "IRL": "Ireland", "ISL": "Iceland", "ISR": "Israel",
    "ITA": "Italy", "JPN": "Japan", "KOR": "Republic of Korea/South Korea", "LTU": "Lithuania", "LUX": "Luxembourg",
    "LVA": "Latvia", "NLD": "Netherlands", "NOR": "Norway", "NZL_NP": "New Zealand/NZL", "POL": "Poland",
    "PRT": "Portugal", "RUS": "Russia/Russian Federation", "SVK": "Slovakia", "SVN": "Slovenia", "SWE": "Sweden",
    "TWN": "Taiwan", "UKR": "Ukraine", "USA": "United States of America/The United States of America/United States/US",
}  # fmt: skip


def lookup(table: dict[str, str]) -> dict[str, str]:
    """A table of space-separated spellings, turned round."""
    return {spelling: meaning for meaning, spellings in table.items() for spelling in spellings.split()}
