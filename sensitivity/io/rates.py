"""`read_rates`: files to `Rates`."""

from collections.abc import Mapping
from typing import Any

from sensitivity.io.assembly.reading import read_members, whole
from sensitivity.io.options import Request
from sensitivity.schedules.rates import Rates


def read_rates(
    mortality_file: Any,
    fertility_file: Any = None,
    *,
    year: Any = None,
    location: Any = None,
    sex: str = "female",
    sex_ratio: float = 1.05,
    per: float | Mapping[str, Any] | None = None,
    columns: Mapping[str, Any] | None = None,
    variant: Any = None,
    decimal: Any = None,
    encoding: Any = None,
    labels: Mapping[Any, Any] | None = None,
    select: Mapping[str, Any] | None = None,
    cohort: Any = None,
    aggregates: bool = True,
) -> Rates:
    """Rates from files as their publishers issue them, or as people save them. `notes` lists every assumption made.

    `per`, `columns`, `labels`, `select`, `variant`, `decimal` and `encoding` may be given for one file, under its
    name: `per={"births.csv": 1000}`.

    Args:
        mortality_file: A life table, death rates, or a list of deaths and exposures: paths or DataFrames,
            such as those of `read_table`. It may hold fertility too.
        fertility_file: Fertility rates, or a list: births and exposures, or a per cent pattern and its TFR.
        year: A year or period. A list, or "all", gives a batch with an axis of years.
        location: A name or code. A list, or "all", gives a batch with an axis of places, before that of years.
        sex: Whose mortality to read: "female", "male" or "both".
        sex_ratio: Boys per girl, which turns `asfr` and births into daughters. A file of sex ratios overrides it.
        per: The unit of rates where the file does not state it: 1000, or by measure as in `{"asfr": 1000}`.
        columns: The meaning of columns whose names are not understood, as in `{"Sterberate": "mx"}`,
            with a sex, as in `{"q2": "female qx"}`, or a cause, as in `{"d2": "deaths from cancer"}`.
            "#3" is the third column, and "value" all unnamed ones.
        variant: A UN projection variant other than the medium one.
        decimal: "." or ",", where the file leaves it open.
        encoding: The text encoding, where it is guessed wrongly.
        labels: The meaning of labels that are not understood, as in `{"Babies": "0", "2": "female", "-": 0}`.
        select: The label to read in any further column that tells rows apart, as in `{"Quintile": 1}`.
            A list of labels adds up their counts. "rows" and "ages" take ranges, as in `{"ages": "15-44"}`.
        cohort: A year of birth, in place of `year`: the rates that this cohort met. A list gives a batch.
        aggregates: False leaves the UN's regions and other groups of countries out of "all".

    Examples:
        >>> table = pd.DataFrame({"Age": ["0", "1-49", "50+"], "Female mx": [0.02, 0.02, 0.02]})
        >>> table.to_csv("women.csv", index=False)
        >>> rates = sn.read_rates("women.csv")
        >>> rates.sex, round(float(sn.life_expectancy(rates)))
        ('female', 50)
    """
    request = Request(
        year, location, sex or "", variant, per, columns, decimal, encoding, labels, select, cohort, aggregates
    )
    return whole(read_members(mortality_file, fertility_file, request, sex_ratio))
