"""Counts are read in their unit, for their sex, their period and their causes, or are refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import sensitivity as sn
from tests.io.support import AGE, ASFR, FERTILE, LABELS, MX, following_advice, same, text
from tests.io.support import write as write

WOMEN, MEN = np.full(len(AGE), 200_000), np.full(len(AGE), 100_000)
DEATHS = np.round(MX * WOMEN)
RATES = sn.Rates.from_life_table(AGE, mx=MX, sex="female")
BOTH = sn.Rates.from_life_table(AGE, mx=2 * DEATHS / (WOMEN + MEN), sex="both")


def table(columns, title="", note="", ages=LABELS):
    rows = text([["Age", *columns], *zip(ages, *columns.values(), strict=True)])
    return f"{title}\n" * bool(title) + rows + note


def by_cause(shares):
    rows = [[age, name, d * x, 200_000] for name, x in shares.items() for age, d in zip(LABELS, DEATHS, strict=True)]
    return text([["Age", "Cause", "Deaths", "Population"], *rows])


UNITS = {
    "Population (x 1000)": 1e3, "Population x 1 000": 1e3, "Population (1000)": 1e3, "Population (1,000s)": 1e3,
    "Population (1,000 persons)": 1e3, "Population (Unit: 1,000)": 1e3, "Population by age, 1000 persons": 1e3,
    "Bevölkerung (Tausend)": 1e3, "Bevölkerung (1000)": 1e3, "Popolazione (x 1.000)": 1e3, "Bevolking (x 1 000)": 1e3,
    "Population (in 10,000 persons)": 1e4, "Population (hundreds)": 100, "Population in lakhs": 1e5,
    "Population (×1000 persons)": 1e3, "Population (million)": 1e6, "Population ('000)": 1e3,
    "Population in 1000": 1e3, "Population (tens of thousands)": 1e4, "Population, 000s": 1e3,
    "Population 1000s": 1e3, "Population - 1000 persons": 1e3, "Population, 2020, 1000 persons": 1e3,
}  # fmt: skip


@pytest.mark.parametrize("name", UNITS)
def test_the_unit_of_a_population(write, name):
    in_title = table({"Males": MEN / UNITS[name], "Females": WOMEN / UNITS[name]}, name)
    for content in (in_title, table({name: WOMEN / UNITS[name]})):
        assert_allclose(sn.read_population(write(content)), WOMEN)


def test_a_factor_multiplies_counts_and_divides_rates(write):
    assert_allclose(sn.read_population(write(table({"Males": MEN / 1e3, "Females": WOMEN / 1e3}, "x 1000"))), WOMEN)
    for columns in (
        {"Males (1000)": MEN / 1e3, "Females (1000)": WOMEN / 1e3},
        {"Unit": [1000] * 19, "Population": WOMEN / 1e3},
    ):
        assert_allclose(sn.read_population(write(table(columns))), WOMEN)
    named = write(table({"Folk (x 1000)": WOMEN / 1e3}))
    assert_allclose(sn.read_population(named, columns={"#2": "population"}), WOMEN)
    for content in (
        table({"Deaths (x 1000)": DEATHS / 1e3, "Exposure (hundreds)": WOMEN / 100}),
        table({"Death rate (x 1000)": MX * 1e3}),
        table({"Decessi x 1000 abitanti": MX * 1e3}),
        table({"mx": MX * 1e3}, "x 1000"),
        table({"Males": MX * 2e3, "Females": MX * 1e3}, "x 1000"),
        table({"Female 1000mx": MX * 1e3}),
    ):
        same(sn.read_rates(write(content)), RATES)
    same(following_advice(sn.read_rates, write(table({"Deaths x 1000": MX * 1e3})))[0], RATES)


@pytest.mark.parametrize(
    "title", ["Population of towns with over 10,000 inhabitants", "Population, sample of 1000 persons"]
)
def test_a_number_in_a_sentence_is_no_unit(write, title):
    assert_allclose(sn.read_population(write(table({"Males": MEN, "Females": WOMEN}, title))), WOMEN)


def test_a_count_is_never_per_1000(write):
    found, taken = following_advice(sn.read_population, write(table({"Females": WOMEN / 1e3}, "Population per 1000")))
    assert taken
    assert_allclose(found, WOMEN)


@pytest.mark.parametrize(
    ("header", "per", "title", "note", "share"),
    [
        ("Female births per woman", 1, "", "", 1),
        ("ASFR (girls)", 1, "", "", 1),
        ("ASFR", 1, "Fertility; the NRR is 1.3 daughters per woman", "", 1 / 2.05),
        ("ASFR (female births only)", 1, "", "", 1),
        ("Rate", 1000, "Age-specific fertility rates (daughters per 1000 women)", "", 1),
        ("ASFR", 1000, "Age-specific fertility rates (daughters per 1000 women)", "", 1),
        ("ASFR", 1, "", "Note: female births only.", 1),
        ("ASFR", 1, "", "Note: multiply by 0.488 to get daughters.", 1 / 2.05),
        ("ASFR", 1, "Fertility rates (male and female births)", "", 1 / 2.05),
        ("Female fertility rate", 1, "", "", 1 / 2.05),
    ],
)
def test_daughters_are_not_halved_again(write, header, per, title, note, share):
    births = write(table({header: ASFR[FERTILE] * per}, title, note, LABELS[FERTILE]), "second.csv")
    rates = sn.read_rates(write(table({"mx": MX})), births)
    assert_allclose(rates.fertility[:-1] @ np.diff(rates.age), 5 * ASFR.sum() * share)


@pytest.mark.parametrize(
    "files",
    [
        [{"Male deaths": DEATHS, "Female deaths": DEATHS, "Population": WOMEN + MEN}],
        [{"Deaths": 2 * DEATHS, "Male population": MEN, "Female population": WOMEN}],
        [{"Deaths (both sexes)": 2 * DEATHS}, {"Male population": MEN, "Female population": WOMEN}],
        [{"Male deaths": DEATHS, "Female deaths": DEATHS}, {"Total population": WOMEN + MEN}],
    ],
)
def test_counts_of_both_sexes_are_read_for_both(write, files):
    rates, taken = following_advice(sn.read_rates, [write(table(x), f"{at}.csv") for at, x in enumerate(files)])
    assert [(option.name, option.value) for option in taken] == [("sex", "both")]
    same(rates, BOTH)


@pytest.mark.parametrize(("header", "title"), [("Daughters", ""), ("Births", "Female births by age of mother")])
def test_counts_of_daughters(write, header, title):
    births = write(table({header: np.round(ASFR * WOMEN), "Women": WOMEN}, title), "second.csv")
    assert_allclose(sn.read_rates(write(table({"mx": MX})), births).fertility.max(), ASFR.max())


def test_the_total_population_is_not_that_of_women(write):
    files = [write(table({"Female deaths": DEATHS})), write(table({"Total population": WOMEN}), "second.csv")]
    with pytest.raises(sn.InputError, match="is for both sexes"):
        sn.read_rates(files)
    same(following_advice(sn.read_rates, files)[0], RATES)
    births = write(table({"Births": ASFR * WOMEN, "Total population": WOMEN + MEN}), "second.csv")
    with pytest.raises(sn.InputError, match="need the number of women"):
        sn.read_rates(write(table({"mx": MX})), births)
    same(sn.read_rates(write(table({"Deaths": DEATHS, "Total population": WOMEN}, "Females"))), RATES)


@pytest.mark.parametrize(
    ("shares", "causes"),
    [
        ({"A00-Y89": 1, "C00-D48": 0.3, "I00-I99": 0.4}, 3),
        ({"Any cause": 1, "Cancer": 0.3, "Heart": 0.4}, 3),
        ({"Cancer": 0.3, "Heart": 0.7, "Alles": 1}, 2),
        ({"Cancer": 0.3, "Heart": 0.4, "Of which: infarction": 0.2, "Other": 0.3}, 3),
        ({"All causes": 1, "of which cancer": 0.3, "of which heart": 0.4}, 3),
        ({"Neoplasms (C00-D48)": 0.3, "Lung cancer (C33-C34)": 0.1, "Other": 0.7}, 2),
        ({"Total": 1, "Neoplasms (C00-D48)": 0.3, "Lung cancer (C33-C34)": 0.1}, 2),
        ({"Neoplasms (C00-D48 excl. C33-C34)": 0.3, "Lung cancer (C33-C34)": 0.1, "Other": 0.6}, 3),
        ({"All cancers": 0.3, "Lung": 0.1, "Breast": 0.2, "Heart": 0.45, "Other": 0.25}, 3),
        ({"Cancer": 0.3, "- Lung": 0.1, "Other": 0.7}, 2),
        ({"Cancer": 0.3, "Heart": 0.2, "Other": 0.5}, 3),
    ],
)
def test_totals_and_parts_are_not_counted_as_causes(write, shares, causes):
    file = write(by_cause(shares))
    same(sn.read_rates(file), RATES)
    assert len(sn.read_causes(file).causes) == causes


@pytest.mark.parametrize("note", ["Note: table refers to males only.", "Champ : hommes.", "Note: Males"])
def test_a_note_gives_the_sex(write, note):
    with pytest.raises(sn.InputError, match="is for male"):
        sn.read_rates(write(table({"mx": MX}, note=note)))


@pytest.mark.parametrize("note", ["Note: for males only, see table 2.", "Note: rates are lower than for males."])
def test_a_note_that_mentions_a_sex_does_not_give_it(write, note):
    same(sn.read_rates(write(table({"mx": MX}, note=note))), RATES)


PERIOD = ["2018-2020"] * len(AGE)


@pytest.mark.parametrize(
    ("columns", "title", "refusals", "years"),
    [
        ({"Period": PERIOD, "Deaths": 3 * DEATHS, "Mid-period population": WOMEN}, "", 0, 3),
        ({"Deaths 2018-2020": 3 * DEATHS, "Population 2019": WOMEN}, "", 0, 3),
        ({"Deaths": 3 * DEATHS, "Mid-period population": WOMEN}, "Deaths and population, 2018-2020", 0, 3),
        ({"Period": PERIOD, "Average annual deaths": DEATHS, "Population": WOMEN}, "", 0, 1),
        ({"Period": PERIOD, "Deaths": 3 * DEATHS, "Person-years": 3 * WOMEN}, "", 0, 3),
        ({"Period": PERIOD, "Deaths": 3 * DEATHS, "Population": WOMEN}, "", 1, 3),
        ({"Period": ["2015-2020"] * len(AGE), "Deaths": 5 * DEATHS, "Mid-period population": WOMEN}, "", 1, 5),
    ],
)
def test_deaths_of_several_years(write, columns, title, refusals, years):
    rates, taken = following_advice(sn.read_rates, write(table(columns, title)))
    same(rates, RATES)
    assert len(taken) == refusals
    assert any(f"{years} times" in x for x in rates.notes) == (years > 1 and "Person-years" not in columns)


def test_yearly_means_of_a_period(write):
    file = write(table({"Period": PERIOD, "Deaths": DEATHS, "Mid-period population": WOMEN}, "Annual averages"))
    with pytest.raises(sn.InputError, match='"deaths": "year"'):
        sn.read_rates(file)
    same(sn.read_rates(file, per={"deaths": "year"}), RATES)


@pytest.mark.parametrize("offset", [2.5, 2])
def test_ages_that_are_midpoints(write, offset):
    deaths = write(table({"mx": MX}, ages=[0.5, 3, *(AGE[2:] + 2.5)]))
    rates = sn.read_rates(deaths, write(table({"asfr": ASFR[FERTILE]}, ages=AGE[FERTILE] + offset), "second.csv"))
    same(rates, sn.Rates.from_life_table(AGE, mx=MX, fertility=ASFR / 2.05, sex="female"))


def test_a_population_that_stops_early_says_so(write):
    assert "stop at 65-69" in " ".join(
        sn.read_population(write(table({"Females": WOMEN[:15]}, ages=LABELS[:15]))).notes
    )
    assert "stop at" not in " ".join(sn.read_population(write(table({"Females": WOMEN}))).notes)


def test_birth_orders_tell_rows_apart(write):
    orders = {1: 0.5, 2: 0.3, "3+": 0.2, "Total": 1}
    rows = [
        [x, order, f * share]
        for order, share in orders.items()
        for x, f in zip(LABELS[FERTILE], ASFR[FERTILE], strict=True)
    ]
    files = write(table({"mx": MX})), write(text([["Age", "Birth order", "ASFR"], *rows]), "second.csv")
    for select, share in ((None, 1), ({"Birth order": 2}, 0.3)):
        rates = sn.read_rates(*files, select=select)
        assert_allclose(rates.fertility.max(), ASFR.max() * share / 2.05)
        assert "not read" not in " ".join(rates.notes)


def test_footnote_marks_after_values(write):
    marked = [f"{count}{mark}" for count, mark in zip(WOMEN, ["¹", " 1)", "²⁾", "[3]", *[""] * 15], strict=True)]
    assert_allclose(sn.read_population(write(table({"Female population": marked}))), WOMEN)


def test_a_title_chooses_nothing_after_a_round_trip(write):
    saved = [sn.read_table(write(table({"mx": MX * x}, f"Sweden, Year: {2019 + x}"))) for x in (1, 2)]
    file = write(saved[0].to_csv(), "saved.csv")
    rows = {"Year": [2019] * 7, "asfr": ASFR[FERTILE]}
    rates = sn.read_rates(file, write(table(rows, ages=LABELS[FERTILE]), "second.csv"), year=2019)
    assert "different years" in " ".join(rates.notes)
    assert sn.read_rates(saved[0]).name == "Sweden, 2020"
    same(sn.read_rates(pd.concat(saved), year=2020), RATES)


@pytest.mark.parametrize(
    ("header", "asked", "sex"),
    [
        ("mx", "female", ""),
        ("mx", "male", "male"),
        ("female mx", "female", "female"),
        ("both sexes mx", "male", "both"),
    ],
)
def test_rates_know_their_sex_only_on_evidence(write, header, asked, sex):
    rows = [(age, cause, mx / 2) for cause in ("Cancer", "Other") for age, mx in zip(LABELS, MX, strict=True)]
    file = write(text([("age", "cause", header), *rows]))
    assert sn.read_rates(file, sex=asked).sex == sn.read_causes(file, sex=asked).rates.sex == sex


def test_one_note_on_the_ages_at_which_a_batch_is_closed(write):
    rows = [(year, age, 0.3 * (age <= last)) for year, last in ((2000, 100), (2001, 102)) for age in range(98, 105)]
    notes = sn.read_rates(write(text([("year", "age", "mx"), *rows])), year="all").notes
    assert [note.partition("closed at ")[2] for note in notes if "closed" in note] == [
        "100+ to 102+, the last sound age."
    ]


def test_infants_per_1000_births_in_a_column_per_100_000(write):
    body = zip(LABELS, [MX[0] * 1e3, *(MX[1:] * 1e5)], strict=True)
    file = write(
        text([["Death rates per 100,000"], ["Age", "Females"], *body, ["Note: under 1, per 1,000 live births."]])
    )
    same(sn.read_rates(file), sn.Rates.from_life_table(AGE, mx=MX))


def test_people_whose_groups_are_numbered_under_a_plain_age(write):
    counts = write(text([["age", "deaths", "population"], *((n + 1, x * 1e5, 1e5) for n, x in enumerate(MX))]))
    with pytest.raises(sn.InputError, match="seems to number the age groups"):
        sn.read_rates(counts)
    mortality = write(text([["age", "mx"], *zip(LABELS, MX, strict=True)]))
    births = write(text([["age", "asfr"], *enumerate(ASFR[FERTILE], 1)]), "f.csv")
    same(
        following_advice(sn.read_rates, mortality, births)[0],
        sn.Rates.from_life_table(AGE, mx=MX, fertility=ASFR / 2.05),
    )


def test_counts_that_stop_with_a_closed_group_say_so(write):
    cut = table({"Deaths": DEATHS[:-1], "Population": WOMEN[:-1]}, ages=LABELS[:-1])
    with pytest.warns(UserWarning, match="The table stops at 85"):
        sn.read_rates(write(cut))
    people = write(table({"Population": WOMEN}), "people.csv")
    with pytest.warns(UserWarning, match="The table stops at 85"):
        rates = sn.read_rates([write(table({"Deaths": DEATHS[:-1]}, ages=LABELS[:-1])), people])
    assert_allclose(rates.mortality[-1], MX[-2])


def test_a_unit_for_a_measure_that_is_not_there(write):
    with pytest.warns(UserWarning, match="is for exposure, which no file has"):
        sn.read_population(write(table({"Population": WOMEN})), per={"exposure": "thousands"})


def test_a_qx_that_is_not_used_and_disagrees(write):
    widths = np.diff(AGE, append=90)
    columns = {"mx": MX, "ax": np.append(widths[:-1] / 2, 1 / MX[-1]), "qx": -np.expm1(-1.3 * MX * widths)}
    with pytest.warns(UserWarning, match=r"'qx' is 1\.\d+ times what 'mx' gives"):
        sn.read_rates(write(table(columns)))


def test_the_keys_of_joined_frames_may_be_years():
    frames = {year: pd.DataFrame({"age": LABELS, "mx": MX * k}) for year, k in ((2019, 2), (2020, 1))}
    same(sn.read_rates(pd.concat(frames), year=2020), RATES)


@pytest.mark.parametrize(("title", "name"), [("Death rates by year of birth\n", "t.csv"), ("", "cMx_1x1.csv")])
def test_a_column_of_years_in_a_table_of_cohorts(title, name, write):
    body = ((year, age, mx * (year - 1899)) for year in (1900, 1901) for age, mx in zip(LABELS, MX, strict=True))
    same(sn.read_rates(write(title + text([["Year", "Age", "mx"], *body]), name), cohort=1900), RATES)
