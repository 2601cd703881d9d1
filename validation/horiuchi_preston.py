"""Horiuchi and Preston (1988)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import sensitivity as sn
from validation.figure import Figure

AGE = np.arange(0.0, 90, 5)


def growth_under(e0: np.ndarray, fertility: np.ndarray) -> sn.Study:
    """Growth by age, to 85+, from their stable start: a life expectancy and a factor on fertility for each step."""
    start = sn.example("pre-transition")
    rates = sn.model_life_table("west", e0=e0).replace(fertility=np.outer(fertility, start.fertility))
    projection = sn.project(sn.Scenario.stable(start).replace(rates=rates))
    counts = np.add.reduceat(projection.population, np.arange(len(AGE)), axis=1)
    return sn.age_specific_growth(counts, age=AGE, year=projection.year)


def figures_2_to_5() -> Iterator[Figure]:
    """Horiuchi and Preston (1988), figures 2 to 5: stylised declines from West e0 = 40 and TFR 5.25.

    Steps are five years, so a cohort is placed to within 2.5 years. The figures are those that their text gives.
    The last period of figure 3 rises more than their range allows, and is shown apart.
    """
    middle, level = np.arange(2.5, 50, 5), np.ones(10)
    yield Figure("r of the starting population", 0.0154, sn.growth_rate(sn.example("pre-transition")), 0.00005)
    for figure, gain, rise, allowed in ((2, 0.5, [0.017, 0.017], 0.0025), (3, 0.75, [0.023, 0.029], 0.0025)):
        growth = growth_under(40 + gain * middle, level)
        onset = sn.decline_onset(growth)
        cohort = (onset.trough_age - growth.mid_year)[2:]
        yield Figure(f"Figure {figure}: age at onset of the trough's cohort, years 10 to 50", 7.5, cohort, 2.5)
        rises = (growth.growth[:, -1] - growth.growth[:, 11])[2:]
        if figure == 3:
            yield Figure("Figure 3: rise in years 45 to 50, when e0 passes 75", rise[1], rises[-1], None)
            rises = rises[:-1]
        yield Figure(
            f"Figure {figure}: least and greatest rise from 55-59 to 85+", rise, [rises.min(), rises.max()], allowed
        )
    halted = growth_under(40 + 0.75 * np.minimum(middle, 30), level).growth
    yield Figure(
        "Figure 4: after the decline stops, each cohort keeps its rate", halted[7:-1, :-2], halted[8:, 1:-1], 1e-12
    )
    youngest = growth_under(40 * level, np.exp(-0.015 * middle)).growth[:, 0]
    yield Figure("Figure 5: growth of ages 0-4 in years 5 to 20", 0, youngest[1:4], 0.0005)
    yield Figure("Figure 5: it is negative in every later period (1 is yes)", 1, int((youngest[4:] < 0).all()), 0)


def sweden(data: Path) -> Iterator[Figure]:
    """Horiuchi and Preston's eq. 6 on Swedish women, 1900 to 2014.

    Observed populations, births and life tables (Human Mortality Database, Human Fertility Database), in single
    years, for the cohorts born since 1900 and ages under 90. Each term's share is its covariance with the growth
    rates over their variance, so the shares sum to 1. What is left for migration includes errors in the data.
    """
    folder, years = data / "sweden", range(1900, 2014)
    rates = sn.read_rates(folder / "hmd_life_tables_1x1_1751_2014.csv.gz", year=years)
    counts = sn.read_population(folder / "hmd_female_population_1900_2018.csv.gz", year=range(1900, 2015))
    births = sn.read_population(
        folder / "hfd_birthsRR_SWE.txt.gz", year=years, sex="both", columns={"Total": "population"}
    )
    scenario = sn.Scenario(
        counts.count[0], rates, 1, births=births.count.sum(-1) / 2.05, start_year=1900, age=counts.age
    )
    parts = sn.growth_components(scenario, observed=counts)
    known = (parts.age < 90) & (parts.age < parts.year[:, None] - 1900)
    growth, *terms = (parts.columns[name][known] for name in ("growth", "births", "mortality", "migration"))
    yield Figure("The terms sum to the growth rate", growth, sum(terms), 1e-14)
    yield Figure(
        "Share of the variance: births, mortality, migration",
        None,
        [np.cov(growth, term)[0, 1] / growth.var(ddof=1) for term in terms],
        None,
    )
    yield Figure(
        "Mean per 1000: growth, births, mortality, migration",
        None,
        [1000 * term.mean() for term in (growth, *terms)],
        None,
    )


CHECKS = [figures_2_to_5]
ON_DATA = [sweden]
