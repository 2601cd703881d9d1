"""Files that hold several tables, or the parts of one: none is mixed up with another, dropped or counted twice."""

import csv
from itertools import zip_longest

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

import sensitivity as sn
from tests.io.support import AGE, ASFR, FERTILE, LABELS, MX, QX, following_advice, same, text, workbook
from tests.io.support import write as write
from tests.io.test_layouts import rows

PEOPLE = np.full(19, 12 * 10**6)
DEATHS = (MX * PEOPLE).round()
RATES, BOTH = sn.Rates.from_life_table(AGE, mx=MX), sn.Rates.from_life_table(AGE, mx=MX, fertility=ASFR / 2.05)
DYING, BEARING = rows(LABELS, MX), rows(LABELS[FERTILE], ASFR[FERTILE])


@pytest.mark.parametrize("name", ["age of mother", "Group"])
def test_a_second_column_of_ages_starts_another_table(name, write):
    table = [[*left, *right] for left, right in zip_longest(DYING, BEARING, fillvalue=("", ""))]
    same(sn.read_rates(write(text([["age", "mx", name, "asfr"], *table]))), BOTH)


def test_a_second_column_of_the_same_ages_is_no_other_table(write):
    table = sn.read_table(
        write(text([["Age", "Deaths", "AgeStart", "Exposure"], *([x, 5, x, 90] for x in range(15, 50))]))
    )
    assert len(table) == 70 and not any("AgeStart" in line for line in table.attrs["understood"])


def test_fertility_under_its_bare_name(write, tmp_path):
    sections = [["Age", "Rate"], ["Fertility"], *BEARING, ["Mortality"], *DYING]
    kinds = [["type", "age", "rate"], *(("mortality", *x) for x in DYING), *(("fertility", *x) for x in BEARING)]
    book = workbook(tmp_path / "a.xlsx", Mortality=[["Age", "Female"], *DYING], Fertility=[["Age", 2020], *BEARING])
    for file in (write(text(sections)), write(text(kinds), "b.csv"), book):
        same(sn.read_rates(file), BOTH)


def test_a_column_called_fertility_says_that_it_is_taken_as_daughters(write):
    rates = sn.read_rates(write(text([["age", "mx", "fertility"], *rows(AGE, MX, ASFR)])))
    assert any('{"fertility": "asfr"}' in note for note in rates.notes)


def test_a_sheet_that_is_not_understood_is_named(tmp_path):
    book = workbook(tmp_path / "a.xlsx", A=[["Age", "mx"], *DYING], B=[["Age", "Ziff7"], *BEARING])
    assert any("sheet B is not read" in note for note in sn.read_rates(book).notes)


@pytest.mark.parametrize(
    ("header", "later"),
    [
        (["x", "q[x]", "q[x-1]+1", "qx"], 0),
        (["Age x", "Duration 0", "Duration 1", "Durations 2+"], 0),
        (["age", "q_select_0", "q_select_1", "q_ultimate"], 0),
        (["x", "q[x]", "q[x]+1", "qx+2"], 2),
        (["Issue age", "Dur. 1", "Dur. 2", "Ultimate"], 2),
    ],
)
def test_a_select_table_gives_its_ultimate_rates(header, later, write):
    table = sn.read_table(write(text([header, *rows(AGE, QX / 3, QX / 2, QX)])))
    assert set(table["measure"]) == {"qx"}
    assert_allclose(table[["age", "value"]], np.column_stack([AGE + later, QX]))


def test_a_table_for_adults_may_be_blank_above(write):
    file = write(text([["age", "mx"], *rows(LABELS, [*[""] * 11, *MX[11:]])]))
    same(sn.read_rates(file), sn.Rates.from_life_table(AGE[11:], mx=MX[11:]))


def test_initial_exposure_is_not_central(write):
    same(
        sn.read_rates(
            write(text([["Age", "Initial exposed to risk", "Deaths"], *rows(AGE, PEOPLE + DEATHS / 2, DEATHS)]))
        ),
        RATES,
    )


def test_a_qx_of_single_years_in_wider_rows_is_caught_by_its_survivors(write):
    lx = 1e5 * np.append(1, np.cumprod(1 - QX[:-1]))
    rates, taken = following_advice(sn.read_rates, write(text([["x", "lx", "qx"], *rows(AGE, lx, QX / 5)])))
    assert [option.value for option in taken] == [{"qx": "ignore"}]
    same(rates, sn.Rates.from_life_table(AGE, lx=lx))


def test_a_copy_of_the_last_row_is_read_once(write):
    same(sn.read_rates(write(text([["age", "mx"], *DYING, DYING[-1]]))), RATES)
    with pytest.raises(sn.InputError, match="repeated"):
        sn.read_population(write(text([["age", "women"], *rows([*LABELS, "85+"], [100] * 20)])))


def test_wide_groups_in_a_row_are_no_gap(write):
    age = [0, 1, 20, *range(30, 90, 5)]
    same(sn.read_rates(write(text([["age", "mx"], *rows(age, MX[4:])]))), sn.Rates.from_life_table(age, mx=MX[4:]))


def test_one_wide_group_can_be_confirmed(write):
    age = [0, 1, *range(15, 90, 5)]
    rates, taken = following_advice(sn.read_rates, write(text([["age", "mx"], *rows(age, MX[2:])])))
    assert [option.value for option in taken] == [{"1": "1-14"}]
    same(rates, sn.Rates.from_life_table(age, mx=MX[2:]))


def test_two_files_of_unnamed_counts_are_deaths_and_exposures(write):
    def files(*columns):
        return [
            write(text([["Age", "Value"], *rows(AGE, x)]), f"national_export_{at}.csv") for at, x in enumerate(columns)
        ]

    same(sn.read_rates(files(DEATHS, PEOPLE)), RATES)
    same(sn.read_rates(files(PEOPLE, DEATHS)), RATES)
    with pytest.raises(sn.InputError, match="as deaths they give rates that are too low"):
        sn.read_rates(files((MX * 1e5).round(), PEOPLE))
    with pytest.raises(sn.InputError, match="If they are deaths, add a file of exposures"):
        sn.read_rates(files(DEATHS)[0])


def by(name, labels, deaths, people):
    table = [[label, *x] for label, d, p in rows(labels, deaths, people) for x in rows(AGE, DEATHS * d, PEOPLE * p)]
    return text([[name, "Age", "Deaths", "Population"], *table])


def test_selected_counts_are_added_up(write):
    file = write(by("Race", "ABC", [0.25, 0.75, 1], [0.4, 0.6, 0.1]))
    same(sn.read_rates(file, select={"Race": ["A", "B"]}), RATES)
    same(sn.read_rates(write(by("Venue", "AB", [0.25, 0.75], [1, 1])), select={"Venue": ["A", "B"]}), RATES)


@pytest.mark.parametrize(
    ("name", "labels"), [("Quarter", "ABCD"), ("date", [f"2020-{x:02}-01" for x in (1, 4, 7, 10)])]
)
def test_the_quarters_of_a_year_add_their_deaths_and_not_their_people(name, labels, write):
    file = write(by(name, labels, [0.25] * 4, [0.99, 1, 1, 1.01]))
    same(following_advice(sn.read_rates, file, year=2020)[0], RATES)


def test_values_under_a_title_of_something_else_are_not_assumed(write):
    with pytest.raises(sn.InputError, match="no age-specific death rates"):
        sn.read_rates(write(text([["Incidence rate"], ["Age", "Female"], *DYING])))


def test_one_cause_in_a_title_is_noted_and_so_is_too_long_a_life(write):
    notes = " ".join(
        sn.read_rates(write(text([["Death rates from cancer"], ["Age", "Female"], *rows(AGE, MX / 6)]))).notes
    )
    assert "names a cause" in notes and "over 100" in notes


SHARES = [0.3, 0.25, 0.45, 0.1]
NESTED = {
    "set in": ["Tumours", "  Malignant", "Circulatory", "  Infarction"],
    "numbered": ["2. Tumours", "2.1. Malignant", "7. Circulatory", "7.1. Infarction"],
    "a short list": ["009-041 II.Tumours", "011 Stomach", "053-061 IX.Circulatory", "055 Infarction"],
    "Eurostat's codes": ["C00-D48", "C", "I", "I21_I22"],
}


def by_cause(labels, shares, name="cause"):
    table = [[label, *x] for label, share in rows(labels, shares) for x in rows(AGE, DEATHS * share, PEOPLE)]
    return text([[name, "Age", "Deaths", "Population"], *table])


def shares_of(causes):
    return (causes.mortality / RATES.mortality[:, None]).mean(axis=0)


@pytest.mark.parametrize("kind", NESTED)
def test_the_parts_of_a_cause_are_not_counted_again(kind, write):
    total = "All causes of death (A00-Y89) excluding S00-T98"
    file = write(by_cause([total, *NESTED[kind]], [1, *SHARES]))
    for source in (file, sn.read_table(file)):
        assert_allclose(shares_of(sn.read_causes(source)), [0.3, 0.45, 0.25])


@pytest.mark.parametrize("last", ["Attack", "Infarction"])
def test_unmarked_parts_get_a_selection_that_works(last, write):
    file = write(by_cause(["Total", "Tumours", "Lung", "Circulatory", last], [1, 0.3, 0.2, 0.45, 0.3]))
    assert_allclose(shares_of(following_advice(sn.read_causes, file)[0]), [0.3, 0.45, 0.25])


def test_causes_in_codes_sheets_and_per_cent(write, tmp_path):
    parts = {"All causes": 1, "Cancer": 0.3, "Heart": 0.45}
    sheets = {
        name: [["Age", "Deaths", "Population"], *rows(AGE, DEATHS * x, 1.0 * PEOPLE)] for name, x in parts.items()
    }
    for file in (
        write(by_cause(["C00-D48", "I00-I99", "V01-Y98"], [0.3, 0.45, 0.25], "code")),
        workbook(tmp_path / "a.xlsx", **sheets),
        write(text([["age", "mx", "% cancer", "% heart"], *rows(AGE, MX, [30] * 19, [45] * 19)]), "b.csv"),
    ):
        assert_allclose(shares_of(sn.read_causes(file)), [0.3, 0.45, 0.25])


def test_parts_by_capitals_and_by_the_indents_of_a_workbook(write, tmp_path):
    names, shares = ["NEOPLASMS", "Lung", "CIRCULATORY", "Infarction", "OTHER CAUSES"], [*SHARES, 0.25]
    book = openpyxl.Workbook()
    for row in [["cause", "Age", "Deaths", "Population"], *csv.reader(by_cause(names, shares).splitlines()[1:])]:
        book.active.append([row[0].title(), *row[1:]])
        book.active.cell(book.active.max_row, 1).alignment = openpyxl.styles.Alignment(
            indent=int(row[0] in names[1::2])
        )
    book.save(tmp_path / "a.xlsx")
    for file in (write(by_cause(["Total", *names], [1, *shares])), tmp_path / "a.xlsx"):
        assert_allclose(shares_of(sn.read_causes(file)), [0.3, 0.45, 0.25])


@pytest.mark.parametrize(
    "names",
    [
        ["NEOPLASMS", "Lung", "CIRCULATORY", "Infarction", "Other"],
        ["I. Tumours", "A. Lung", "II. Circulatory", "A. Infarction", "III. Rest"],
        ["Cancer", "Lung cancer", "Heart disease", "Ischaemic heart disease", "Other cancer"],
    ],
)
def test_likely_parts_with_no_total_are_for_the_user_to_settle(names, write):
    causes, taken = following_advice(sn.read_causes, write(by_cause(names, [*SHARES, 0.25])))
    assert [option.value for option in taken] == [{"cause": names[::2]}]
    assert_allclose(shares_of(causes), [0.3, 0.45, 0.25])
    exclusive = by_cause(["Total", *names], [1, 0.3, 0.1, 0.3, 0.1, 0.2])
    assert_allclose(shares_of(sn.read_causes(write(exclusive))), [0.3, 0.1, 0.3, 0.1, 0.2])


def test_the_person_years_of_each_month_are_added(write):
    file = write(by("Month", "AB", [0.5, 0.5], [0.5, 0.5]).replace("Population", "Person-years"))
    same(sn.read_rates(file, select={"Month": ["A", "B"]}), RATES)


def test_a_service_table_is_no_life_table(write):
    table = rows(range(20, 25), [1000, 900, 820, 750, 700], [95, 75, 65, 45, 40], [5] * 5)
    with pytest.raises(sn.InputError, match="leave in other ways"):
        sn.read_rates(write(text([["x", "lx", "wx", "dx"], *table])))


def test_percentiles_tell_rows_apart(write):
    table = [[age, label, x * mx] for age, mx in rows(AGE, MX) for label, x in (("2.5%", 0.9), ("50%", 1))]
    file = write(text([["age", "percentile", "mx"], *table]))
    with pytest.raises(sn.InputError, match="'percentile' tells its rows apart"):
        sn.read_rates(file)
    same(sn.read_rates(file, select={"percentile": "50%"}), RATES)


@pytest.mark.parametrize(
    ("whole", "part"),
    [
        ("Diseases of the circulatory system", "Stroke"),
        ("Neoplasms", "Lung cancer"),
        ("External causes", "Suicide"),
        ("Krankheiten des Kreislaufsystems", "Herzinfarkt"),
        ("Tumores", "Leucemia"),
    ],
)
def test_a_cause_that_is_usually_within_another_is_not_counted_twice(whole, part, write):
    def table(**shares):
        return write(text([["Age", "Cause", "mx"], *((a, x, m * k) for x, k in shares.items() for a, m in DYING)]))

    nested = {whole: 0.4, part: 0.1, "Diabetes": 0.1}
    assert list(sn.read_causes(table(**nested, Total=1)).causes) == [whole, "Diabetes", "other causes"]
    assert list(sn.read_causes(table(**nested, Rest=0.4, Total=1)).causes) == [*nested, "Rest"]
    with pytest.raises(sn.InputError, match="may be parts of other causes"):
        sn.read_causes(table(**nested))


def test_rates_by_birth_order_add_up(write):
    orders = (
        (age, order, rate * share) for order, share in (("1", 0.5), ("2", 0.3), ("3+", 0.2)) for age, rate in BEARING
    )
    files = write(text([["Age", "mx"], *DYING])), write(text([["Age", "Birth order", "asfr"], *orders]), "f.csv")
    with pytest.raises(sn.InputError, match="add them up"):
        sn.read_rates(*files)
    same(sn.read_rates(*files, select={"Birth order": ["1", "2", "3+"]}), BOTH)


def test_rates_that_cannot_be_added_with_their_counts_are_named(write):
    body = ([*row[:1], x, *row[1:]] for x in "AB" for row in rows(LABELS, DEATHS, PEOPLE, MX))
    table = write(text([["Age", "Source", "Deaths", "Exposure", "mx"], *body]))
    assert any("mx cannot be added" in x for x in sn.read_rates(table, select={"Source": ["A", "B"]}).notes)


def test_two_columns_of_ages_that_differ_in_one_row(write):
    table = write(text([["Age", "x", "mx"], *rows(["0-1", "2-4", *LABELS[2:]], AGE, MX)]))
    with pytest.raises(sn.InputError, match="'2-4' where 'x' is '1'"):
        sn.read_rates(table)
    same(following_advice(sn.read_rates, table)[0], RATES)


def test_tabs_that_only_line_up_the_cells_between_commas(write):
    same(sn.read_rates(write("Age\t,n,\tmx\n" + "".join(f"{age},\t5\t,{mx}\n" for age, mx in DYING))), RATES)


def test_numbered_symbols_are_alternatives_for_each_sex(write):
    table = write(text([["", "qx1", "qy1", "qy2"], *rows([f"{age}." for age in AGE], QX**0.9, QX**0.8, QX)], ";"))
    with pytest.raises(sn.InputError, match="qy1, qy2"):
        sn.read_rates(table)
    same(sn.read_rates(table, select={"column": "qy2"}), sn.Rates.from_life_table(AGE, qx=QX))


def test_letters_beside_a_sex_and_points_between_thousands(write):
    people = np.append(np.arange(19, 1, -1) * 1001, 900)
    written = [f"{count:,}".replace(",", ".") for count in people]
    deaths = np.ceil(MX * people).astype(int)
    table = write(
        text([["x", "N_men", "N_women", "D_men", "D_women"], *rows(AGE, written, written, deaths + 1, deaths)])
    )
    with pytest.raises(sn.InputError, match=r"both 19\.019 and 900"):
        sn.read_rates(table)
    same(following_advice(sn.read_rates, table)[0], sn.Rates.from_life_table(AGE, mx=deaths / people))


def test_other_indicators_under_the_oldest_mothers_are_named_and_left(write):
    births = write(text([["Age", "asfr"], *BEARING, ["Northerners", 1.5], ["Southerners", 1.7]]), "f.csv")
    same(rates := sn.read_rates(write(text([["Age", "mx"], *DYING])), births), BOTH)
    assert any("not read: Northerners, Southerners" in note for note in rates.notes)


def test_a_column_of_total_fertility_gives_the_unit_of_those_by_age(write):
    names = [f"fertility_rate_{age}_{age + 4}" for age in AGE[FERTILE]]
    body = [[2020, *(1000 * ASFR[FERTILE]).round(), round(5 * ASFR.sum(), 3), 1.06]]
    births = write(text([["year", *names, "total_fertility_rate", "sex_ratio_at_birth"], *body]), "f.csv")
    same(rates := sn.read_rates(write(text([["Age", "mx"], *DYING])), births), BOTH)
    assert any("not read: sex_ratio_at_birth" in note for note in rates.notes)


def test_a_cause_that_equals_the_others_by_chance_hides_no_part_and_is_no_total(write):
    beside_total = by_cause(["Total", "Cancer", "Lung cancer", "Circulatory"], [1, 0.3, 0.15, 0.45])
    assert_allclose(shares_of(sn.read_causes(write(beside_total))), [0.3, 0.45, 0.25])
    names = ["Lung", "Skin", "Total cancer", "Heart", "Brain", "Total circulatory", "Rest"]
    subtotals = by_cause(names, [0.1, 0.2, 0.3, 0.35, 0.15, 0.5, 0.2])
    assert_allclose(shares_of(sn.read_causes(write(subtotals))), [0.3, 0.5, 0.2])


def test_single_ages_lead_the_groups_beside_them(write):
    body = ([age, 1000 - age, f"{age // 10 * 10}-{age // 10 * 10 + 9}" if age < 70 else "70+"] for age in range(101))
    people = sn.read_population(write(text([["age", "population", "age_group"], *body])))
    assert_allclose(people.count, 1000 - np.arange(101))
