"""Worked examples of Preston, Heuveline and Guillot (2001) and of Manual X (United Nations 1983)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import sensitivity as sn
from validation.figure import Figure


def preston(data: Path) -> Iterator[Figure]:
    """Preston, Heuveline and Guillot (2001), as recomputed by G. Rodríguez.

    The Western Asia table stops at 50. Its older ages matter only through their totals, which are given.
    """
    folder = data / "textbook"
    answers = pd.read_csv(folder / "phg_scalar_answers.csv").set_index(["case", "quantity"]).value
    egypt = pd.read_csv(folder / "phg_box7_1_egypt1997.csv")
    yield Figure(
        "Egypt 1997: r",
        answers["egypt1997", "r"],
        sn.growth_rate(sn.Rates.from_life_table(egypt.age, Lx=egypt.L, fertility=egypt.m)),
        0.00005,
    )

    age, women, lived, births = np.loadtxt(folder / "phg_box6_1_sweden1993.dat", unpack=True)
    projection = sn.project(sn.Scenario(women, sn.Rates.from_life_table(age, Lx=lived, fertility=births / 2.05)), 2)
    printed = pd.read_csv(folder / "phg_box6_1_sweden1993_answers.csv")[["p1998", "p2003"]].to_numpy().T
    yield Figure("Sweden 1993: closed groups in 1998 and 2003", printed[:, :-1], projection.population[1:, :-1], 2)
    yield Figure(
        "The open group, where the book pools 80-84 with 85+", printed[:, -1], projection.population[1:, -1], None
    )

    asia = pd.read_csv(folder / "phg_box7_3_western_asia.csv")
    rates = sn.Rates.from_life_table([*asia.age, 50], Lx=[*asia.L, 70.3 - asia.L.sum()], fertility=[*asia.m, 0])
    momentum = sn.momentum(sn.Scenario([*asia.N, 87176 - asia.N.sum()], rates))
    yield Figure("Western Asia: momentum", answers["western_asia", "momentum_female"], momentum, 0.016)


def manual_x(data: Path) -> Iterator[Figure]:
    """Manual X (United Nations 1983): Panama 1976, by Trussell's method."""
    counts, answers = (pd.read_csv(data / f"textbook/manual_x_panama1976{part}.csv") for part in ("", "_answers"))
    for sex, prefix in (("both", "child"), ("female", "female"), ("male", "male")):
        found, printed = (
            sn.trussell_estimates(counts.women, counts[f"{prefix}_born"], counts[f"{prefix}_dead"]),
            answers[answers.sex == sex],
        )
        yield Figure(f"q, {sex}", printed.qx, found.q, 0.0002)
        yield Figure(f"Years before the survey, {sex}", printed.t, found.years_before, 0.02)


ON_DATA = [preston, manual_x]
