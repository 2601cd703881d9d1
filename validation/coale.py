"""Coale (1956), and Coale and Tye (1961)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import sensitivity as sn
from validation.figure import Figure

# Coale and Tye's table 2: daughters per 1000 women aged 15-19 ... 40-44 in 1956, 1961 ... 1991.
TABLE_2 = (
    (92, 56, 19, 19, 19, 19, 19, 19),
    (130, 130, 124, 118, 118, 118, 118, 118),
    (121, 121, 121, 133, 145, 145, 145, 145),
    (91, 91, 91, 91, 108, 124, 124, 124),
    (67, 67, 67, 67, 67, 75, 83, 83),
    (26, 26, 26, 26, 26, 26, 32, 37),
)


def sweden(data: Path) -> Iterator[Figure]:
    """Coale (1956): Sweden around 1900 and 1950.

    Mortality of 1891-1900 and 1946-50, and fertility of 1896-1900 and 1950, as means of the yearly rates in the
    Human Mortality Database and the Human Fertility Database.
    """
    years = [*range(1891, 1901), *range(1946, 1951)]
    every = sn.read_rates(
        data / "sweden/hmd_life_tables_1x1_1751_2014.csv.gz", data / "sweden/hfd_asfrRR_SWE.txt.gz", year=years
    )
    before = every[0].replace(mortality=every.mortality[:10].mean(0), fertility=every.fertility[5:10].mean(0))
    after = every[-1].replace(mortality=every.mortality[10:].mean(0))
    yield Figure("GRR", [1.95, 1.11], [sn.gross_reproduction(side) for side in (before, after)], 0.015)
    yield Figure("Life expectancy", [53.6, 71.6], [sn.life_expectancy(side) for side in (before, after)], 0.1)
    indices, parts = sn.compare_stable(before, after).indices, sn.coale_components(before, after)
    yield Figure(
        "Change in r per 1000: fertility alone, mortality alone",
        [-17.7, 8.2],
        1000 * (indices.growth_rate[1:3] - indices.growth_rate[0]),
        0.2,
    )
    yield Figure("Part A, per 1000", 4.7, 1000 * parts.linear, 0.2)
    yield Figure("Part B, as per cent more fertility", 12, 100 * (parts.equivalent_fertility - 1), 0.5)
    yield Figure(
        "Lower mortality makes the population younger (1 is yes)", 1, int(indices.mean_age[2] < indices.mean_age[0]), 0
    )
    yield Figure("Mean age before, and with the lower mortality", None, indices.mean_age[[0, 2]], None)


def table_1() -> Iterator[Figure]:
    """Coale and Tye (1961), table 1: Hutterite and Cocos Islands fertility.

    Their schedules are not printed, so each population has its births at the printed T, at the level of the printed r.
    """

    def population(length: float, r: float) -> sn.Rates:
        return sn.Rates([0, length - 0.005, length + 0.005], [0, 0, 1], [0, 100 * np.exp(r * length), 0])

    rows = [(31.14, 27.55, 5.4, 9.1), (31.42, 27.89, 33.5, 38.6), (31.48, 27.77, 42.4, 48.1)]
    factors = [
        sn.equivalent_fertility(population(late, slow / 1000), population(early, fast / 1000))
        for late, early, slow, fast in rows
    ]
    yield Figure("Per cent more fertility, at e0 = 20, 50, 70", [12.2, 17.4, 19.6], 100 * (np.array(factors) - 1), 0.1)


def tables_2_and_3() -> Iterator[Figure]:
    """Coale and Tye (1961), tables 2 and 3: India with the fertility pattern of Singapore's Chinese.

    Their life table is not given; ours is West level 15. Their rates are rounded to whole births per 1000. Their
    per cent changes are exp(T times the change in r), which overstates them: T itself moves with fertility.
    """
    india, singapore = sn.example("india-1956"), sn.example("singapore-1957")
    move = sn.cohort_transition(india, singapore, 7, start_year=1956)
    yield Figure(
        "Fertility per 1000 by age and year", np.transpose(TABLE_2), 1000 * move.fertility.fertility[:, 3:9], 0.501
    )
    yield Figure("Period GRR, 1956 to 1991", [2.64, 2.45, 2.24, 2.27, 2.42, 2.54, 2.61, 2.64], move.period_grr, 0.011)
    yield Figure("Lowest period GRR", 2.24, move.lowest_grr, 0.011)
    yield Figure(
        "T under the two patterns", [26.34, 29.03], [sn.generation_time(side) for side in (india, singapore)], 0.06
    )
    effect = sn.timing_effect(india, singapore)
    yield Figure("Fall in r per 1000", 3.11, -1000 * effect.change[0], 0.1)
    factors = np.array([effect.equivalent_fertility, sn.equivalent_fertility(singapore, india)])
    by_formula = 100 * np.expm1(
        effect.change[0] * np.array([sn.generation_time(india), -sn.generation_time(singapore)])
    )
    yield Figure("Per cent change in fertility that gives the other r, by their formula", [-7.9, 9.5], by_formula, 0.4)
    yield Figure("The same, exactly", [-7.9, 9.5], 100 * (factors - 1), None)


CHECKS = [table_1, tables_2_and_3]
ON_DATA = [sweden]
