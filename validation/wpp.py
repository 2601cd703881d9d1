"""The UN's World Population Prospects 2019."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import sensitivity as sn
from validation.figure import Figure


@cache
def countries(data: Path) -> tuple[sn.Rates, list[int]]:
    """Every country in 1950-2020, from death rates alone, and the countries' codes."""
    folder = data / "wpp/wpp2019"
    places = pd.read_csv(folder / "UNlocations.tsv.gz", sep="\t").query("location_type == 4").country_code
    codes = sorted(set(places) & set(pd.read_csv(folder / "tfr.tsv.gz", sep="\t").country_code))
    fertility = [folder / f"{name}.tsv.gz" for name in ("percentASFR", "tfr", "sexRatio")]
    return sn.read_rates(folder / "mxF.tsv.gz", fertility, location=codes, year=range(1950, 2020, 5)), codes


def published_indices(data: Path) -> Iterator[Figure]:
    """World Population Prospects 2019: all countries in 1950-2020, from mx alone."""
    rates, codes = countries(data)
    table = pd.read_csv(data / "wpp/wpp2019/WPP2019_Period_Indicators_Medium.csv.gz").query(
        "Variant == 'Medium' and MidPeriod < 2020"
    )
    e0 = pd.read_csv(data / "wpp/wpp2019/e0F.tsv.gz", sep="\t", index_col="country_code").loc[codes].iloc[:, 1:15]
    nrr = table.pivot(index="LocID", columns="Time", values="NRR").loc[codes]
    miss = np.abs(sn.life_expectancy(rates) - e0.to_numpy())
    yield Figure("Populations", None, miss.size, None)
    yield Figure("Error in female life expectancy, years: median", 0, np.median(miss), 0.02)
    yield Figure("The same: 95th percentile", 0, np.quantile(miss, 0.95), 0.06)
    yield Figure(
        "Error in NRR, per cent: 99th percentile",
        0,
        100 * np.quantile(np.abs(sn.net_reproduction(rates) / nrr.to_numpy() - 1), 0.99),
        0.2,
    )
    niger, japan = rates[codes.index(562), -1], rates[codes.index(392), -1]
    changes = [
        sn.exact_change(quantity, niger, japan) for quantity in (sn.growth_rate, sn.mean_age, sn.dependency_ratio)
    ]
    yield Figure(
        "Niger to Japan: residual over change in r, mean age, dependency",
        0,
        [abs(each.residual / each.total) for each in changes],
        1e-12,
    )


def linearity(data: Path) -> Iterator[Figure]:
    """Coale's claim that ln(l'/l) is nearly linear from 5 to 50, on the same countries.

    He found 39 of 44 pairs of tables within 2% of a line.
    """
    rates, _ = countries(data)
    spans = {"1950-55 to 2015-20": (0, 13), "1950-55 to 1980-85": (0, 6), "1985-90 to 2015-20": (7, 13)}
    spans["Each period to the next"] = (slice(-1), slice(1, None))
    for name, (start, end) in spans.items():
        within = sn.coale_components(rates[:, start], rates[:, end]).departure < 0.02
        yield Figure(f"{name}: per cent within 2%", round(100 * 39 / 44), round(100 * within.mean(), 1), None)


ON_DATA = [published_indices, linearity]
