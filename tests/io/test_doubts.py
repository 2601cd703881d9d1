"""Names and shapes that could be either of two things: each is settled by evidence, noted, or refused."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sensitivity as sn
from tests.io.support import same, text, workbook
from tests.io.support import write as write

AGE, MOTHERS = np.arange(101), [f"{age}-{age + 4}" for age in range(15, 50, 5)]
MU = 4e-4 + 2e-5 * np.exp(0.1 * AGE)
QX = -np.expm1(-MU)
LX = np.exp(MU - MU.cumsum())
EX = (LX * QX / MU)[::-1].cumsum()[::-1] / LX
RATES = sn.Rates.from_life_table(AGE, mx=MU)
ASFR = np.array([12, 55, 100, 105, 52, 11, 1.0])


@pytest.fixture
def saved(write):
    def file(columns, name="table.csv", title=""):
        return write(title + pd.DataFrame({"age": AGE} | columns).to_csv(index=False), name)

    return file


def measures(file, **options):
    return set(sn.read_table(file, **options)["measure"])


@pytest.mark.parametrize(
    ("header", "name", "title", "measure"),
    [
        ("Sterblichkeit 2. Ordnung", "table.csv", "DAV 2008T\n", "qx"),
        ("mortality_rate", "mortality_table.csv", "", "qx"),
        ("Central mortality rate", "life_table.csv", "", "mx"),
        ("Death rate", "life_table.csv", "", "mx"),
        ("Mortality", "table.csv", "", "mx"),
    ],
)
def test_mortality_in_a_life_table_is_a_probability(saved, header, name, title, measure):
    assert measures(file := saved({header: QX}, name, title)) == {measure}
    assert measures(file, columns={header: "mx"}) == {"mx"}


def test_mortality_with_no_evidence_is_noted(saved):
    assert any('{"Mortality": "qx"}' in note for note in sn.read_rates(saved({"Mortality": QX})).notes)


@pytest.mark.parametrize("beside", [{"px": 1 - QX}, {"ex": EX.round(2)}, {"lx": LX}])
def test_a_neighbour_shows_which_mortality_is_meant(saved, beside):
    assert measures(saved({"Mortality rate": QX} | beside)) == {"qx", *beside}
    assert measures(saved({"Mortality rate": MU} | beside, "life_table.csv")) == {"mx", *beside}


def test_survival_that_makes_1_with_mortality(saved):
    assert measures(saved({"mortality": QX, "survival": 1 - QX})) == {"qx", "px"}


def test_mortality_of_groups_that_ends_in_1(saved):
    age = AGE[:90:5]
    assert measures(saved({"age": age, "mortality": [*(1 - LX[age[1:]] / LX[age[:-1]]), 1]})) == {"qx"}
    assert measures(saved({"age": age, "mortality": [*MU[age[:-1] + 2], 1]})) == {"mx"}


@pytest.mark.parametrize("header", ["px", "value"])
def test_a_px_that_is_rounded_to_1_is_not_the_survivors(saved, header):
    px = (1 - QX).round(2)
    same(sn.read_rates(saved({header: px})), sn.Rates.from_life_table(AGE, qx=1 - px))


def test_not_all_that_falls_from_1_is_survivors(saved):
    with pytest.raises(sn.InputError, match="discount"):
        sn.read_rates(saved({"discount": 1.03**-AGE}))


@pytest.mark.parametrize(
    ("columns", "name"),
    [({}, "deaths_2018-2020.csv"), ({"year_start": 2018, "year_end": 2020}, "table.csv")],
)
def test_a_period_in_a_name_or_in_two_columns(saved, columns, name):
    file = saved(columns | {"deaths": (3e7 * MU).round(), "mid-year population": 1e7}, name)
    same(sn.read_rates(file), RATES, rtol=1e-4)


@pytest.mark.parametrize(
    ("deaths", "people", "count"),
    [("Deaths (3 years)", "Population", 1), ("deaths.2018.2020", "pop.2019", 1), ("Deaths (3 yr)", "Pop (3 yr)", 3)],
)
def test_a_period_in_a_header(saved, deaths, people, count):
    same(sn.read_rates(saved({deaths: (3e7 * MU).round(), people: count * 1e7})), RATES, rtol=1e-4)


def test_a_pattern_is_not_taken_for_rates(saved):
    mortality = saved({"mx": MU})
    with pytest.raises(sn.InputError, match='"pattern"'):
        sn.read_rates(mortality, saved({"age": MOTHERS, "asfr": 100 * ASFR / ASFR.sum()}, "b.csv"))
    rates = sn.read_rates(mortality, saved({"age": MOTHERS, "asfr": ASFR / ASFR.sum()}, "b.csv"))
    assert any("add up to 1" in note for note in rates.notes)


def test_a_total_fertility_rate_by_age(saved):
    assert measures(saved({"age": MOTHERS, "series": "Total Fertility Rate", "value": ASFR})) == {"asfr"}


def test_the_deaths_of_a_life_table_under_a_title_of_life_expectancy(write):
    titles = [["Life expectancy and other elements"], ["Element", "Number of deaths (dx) 6"], ["Age group", "2024"]]
    file = write(text([*titles, *zip(AGE, -1e5 * np.diff(LX, append=0), strict=True)]))
    same(sn.read_rates(file), sn.Rates.from_life_table(AGE, lx=LX))


def test_per_cent_in_a_workbook_that_hides_its_formats(tmp_path):
    def ods(kind, values):
        cell = '<table:table-cell office:value-type="{}" office:{}="{}"/>'.format
        rows = [cell("string", "string-value", "Age") + cell("string", "string-value", "qx (%)")]
        rows += [cell("float", "value", age) + cell(kind, "value", x) for age, x in zip(AGE, values, strict=True)]
        body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
        with zipfile.ZipFile(path := tmp_path / "table.ods", "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
            archive.writestr("content.xml", f'<table:table table:name="Sheet1">{body}</table:table>')
        return path

    assert_allclose(sn.read_table(ods("float", 100 * QX))["value"], QX)
    with pytest.raises(sn.InputError, match="hides its formats"):
        sn.read_table(ods("percentage", QX))
    assert_allclose(sn.read_table(ods("percentage", QX), per={"qx": 1})["value"], QX)


def test_a_lone_probability_is_that_of_dying_only_if_it_rises(saved):
    same(sn.read_rates(saved({"Prob": QX})), sn.Rates.from_life_table(AGE, qx=QX))
    with pytest.raises(sn.InputError, match="Prob"):
        sn.read_rates(saved({"Prob": 1 - QX}))


def test_the_spanish_life_tables_are_per_1000(write):
    rows = [["Tasa de mortalidad", "Mujeres", age, 2020, 1000 * mx] for age, mx in zip(AGE, MU, strict=True)]
    same(sn.read_rates(write(text([["Funciones", "Sexo", "Edad", "Periodo", "Total"], *rows], ";"))), RATES)


def test_a_workbook_that_lost_some_bytes(tmp_path):
    path = workbook(tmp_path / "table.xlsx", rates=[["Age", "mx"], [0, 0.1], [1, 0.2]])
    data = path.read_bytes()
    cut = data.index(b"PK\x01\x02") - 50
    path.write_bytes(data[:10] + data[cut:])
    with pytest.raises(sn.InputError, match="damaged"):
        sn.read_table(path)
