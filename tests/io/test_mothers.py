"""Births beside the women who bore them, and rates that are named in their own ways."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sensitivity as sn
from tests.io.support import AGE, ASFR, FERTILE, LABELS, MX, suggested, text
from tests.io.support import write as write
from tests.io.test_layouts import rows

RATES, GROUPS = ASFR[FERTILE], LABELS[FERTILE]
WOMEN = 10_000 - 200 * np.arange(7)
BIRTHS = (RATES * WOMEN).round()
OPEN = ["Under 20", *GROUPS[1:-1], "45+"]
WOMEN_ON = [f"Female population on 1 January {year}" for year in (2019, 2020)]
TABLES = {
    "open groups at both ends": [["Age", "Births", "Women"], *rows(OPEN, BIRTHS, WOMEN)],
    "all ages, the last open": [
        ["Age", "Births", "Total women"],
        *rows(LABELS, [0] * 4 + [*BIRTHS] + [0] * 8, [9000] * 4 + [*WOMEN] + [8000] * 7 + [30_000]),
    ],
    "women at both ends of the year": [
        ["Age", *WOMEN_ON, "Births 2019"],
        *rows(GROUPS, WOMEN - 90, WOMEN + 90, BIRTHS),
    ],
    "undated births between two counts": [["Age", *WOMEN_ON, "Births"], *rows(GROUPS, WOMEN - 90, WOMEN + 90, BIRTHS)],
    "symbols under their names": [
        ["Edad", "Población femenina", "Nacimientos"],
        ["", "5NFx", "5Bx"],
        *rows(GROUPS, WOMEN, BIRTHS),
    ],
    "a pattern beside its level": [
        ["age", "pasfr", "tfr"],
        *rows(GROUPS, 100 * RATES / RATES.sum(), [5 * RATES.sum()] * 7),
    ],
    "an indicator for each group": [
        ["Age Group", "Indicator", "Date", "Value"],
        *rows(GROUPS, [f"ASFR{x.replace('-', '')}" for x in GROUPS], [2016.5] * 7, RATES),
    ],
    "numbers and rates": [
        ["Nacimientos y tasas de fecundidad por mil"],
        ["Edad", "Número", "Tasa"],
        *rows(GROUPS, BIRTHS, 1000 * RATES),
    ],
}


@pytest.fixture
def read(write):
    mortality = write(text([["age", "mx"], *rows(AGE, MX)]))
    return lambda table, **options: sn.read_rates(mortality, write(text(table), "f.csv"), **options)


@pytest.mark.parametrize("layout", TABLES)
def test_total_fertility(layout, read):
    assert_allclose(2.05 * sn.gross_reproduction(read(TABLES[layout])), 5 * RATES.sum())


@pytest.mark.parametrize("at", [0, -1])
def test_an_open_group_of_women_that_has_more_ages_than_its_births_is_refused(at, read):
    women = WOMEN.copy()
    women[at] *= 4
    with pytest.raises(sn.InputError, match="these seem the women of more ages"):
        read([["Age", "Births", "Women"], *rows(OPEN, BIRTHS, women)])


def test_columns_of_birth_orders_can_be_added_up(read):
    table = [["age", "asfr 1", "asfr 2", "asfr 3+"], *rows(GROUPS, 0.6 * RATES, 0.3 * RATES, 0.1 * RATES)]
    with pytest.raises(sn.InputError, match="or add them up") as refusal:
        read(table)
    rates = read(table, select=suggested(refusal.value)[-1].argument)
    assert_allclose(2.05 * sn.gross_reproduction(rates), 5 * RATES.sum())
