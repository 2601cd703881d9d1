"""Tables whose rows fall into sections, and listings that programs print."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sensitivity as sn
from tests.io.support import AGE, LABELS, MX, QX, same, text, workbook
from tests.io.support import write as write
from tests.io.test_layouts import rows

RATES = sn.Rates.from_life_table(AGE, mx=MX)
WOMEN, MEN = 110_000 - 901 * AGE, 105_000 - 1103 * AGE


def headed(name, counts):
    return [[name, counts.sum()], *rows(LABELS, counts)]


def test_a_row_of_totals_heads_its_section(write):
    table = [["Área e idade", "Mulheres"], *headed("TOTAL", 3 * WOMEN), *headed("URBANA", WOMEN)]
    file = write(text([*table, *headed("RURAL", 2 * WOMEN)]))
    assert_allclose(sn.read_population(file).count, 3 * WOMEN)
    assert_allclose(sn.read_population(file, select={"residence": "RURAL"}).count, 2 * WOMEN)
    assert_allclose(sn.read_population(file, location="Urbana").count, WOMEN)


def test_a_total_above_the_ages_leaves_the_sex_of_the_title(write):
    file = write(text([["Population, males"], ["Age", "Number"], *headed("Total", MEN)]))
    with pytest.raises(sn.InputError, match="is for male, not female"):
        sn.read_population(file)


def test_a_heading_ends_the_subdivisions_of_the_one_before(write):
    table = [["Age", "Population"]]
    for place, times in (("North", 1), ("South", 2)):
        table += [*headed(place, times * (WOMEN + MEN)), *headed("Men", times * MEN), *headed("Women", times * WOMEN)]
    file = write(text(table))
    assert_allclose(sn.read_population(file, location="South").count, 2 * WOMEN)
    assert_allclose(sn.read_population(file, location="South", sex="both").count, 2 * (WOMEN + MEN))


def test_ages_that_head_the_rows_of_their_causes(tmp_path):
    table = [["Deaths per 100,000"], ["Cause of death", "Males", "Females"]]
    for label, mx in zip(LABELS, 1e5 * MX, strict=True):
        table += [[f"{label} years"], *([name, 2 * x * mx, x * mx] for name, x in (("All causes", 1), ("Cancer", 0.3)))]
    book = workbook(tmp_path / "causes.xlsx", Data=table)
    causes = sn.read_causes(book)
    assert_allclose(causes.mortality[..., causes.causes.index("Cancer")], 0.3 * RATES.mortality)
    assert set(sn.read_table(book).query("age == 0 and cause == 'Cancer'").cell) == {"Data!B5", "Data!C5"}


def test_tables_under_one_header_that_each_repeat_a_caption(write):
    table = [["Sex and age", 2018, 2019]]
    for name, times in (("All persons", 1.5), ("Male", 2), ("Female", 1)):
        table += [[name, "Deaths per 100,000 resident population"], *rows(LABELS, 3e5 * MX, 1e5 * times * MX)]
    same(sn.read_rates(write(text(table)), year=2019), RATES)


def test_sections_of_numbers_shares_and_rates(write):
    table = [["Gestorbene"], ["Alter", "Frauen"]]
    for name, values in (("Anzahl", WOMEN), ("in Prozent", 100 * WOMEN / WOMEN.sum()), ("je 1000 der Bevölkerung", MX)):
        table += [[name], *rows(LABELS, values * (1000 if values is MX else 1))]
    found = sn.read_table(write(text(table)))
    assert_allclose(found.value[found.measure == "deaths"], WOMEN)
    same(sn.read_rates(found), RATES)


def test_a_total_under_a_sex_is_all_of_that_sex(write):
    header = [["Age", "Men", "", "Women", ""], ["", "Total", "Urban", "Total", "Urban"]]
    file = write(text([["Population"], *header, *rows(LABELS, MEN, MEN // 2, WOMEN, WOMEN // 2)]))
    assert_allclose(sn.read_population(file).count, WOMEN)


def test_a_heading_or_a_label_called_age_among_the_values_is_no_header(write):
    header = [["Label", "Ohio!!Male", "Ohio!!Female", "Ohio!!Percent Female"], ["Total", MEN.sum(), WOMEN.sum(), 100]]
    file = write(text([*header, ["AGE"], *rows(LABELS, MEN, WOMEN, (100 * WOMEN / WOMEN.sum()).round(1))]))
    assert_allclose(sn.read_population(file).count, WOMEN)


@pytest.mark.parametrize(
    "header",
    [
        [["Alter", "Sterbe-", "durchlebte"], ["", "wahrscheinlichkeit", "Jahre"]],
        [["Età", "Femmine", ""], ["", "1000 qx", "Note"]],
    ],
)
def test_names_over_several_rows(header, write):
    values = QX * (1000 if "1000 qx" in header[1] else 1)
    table = sn.read_table(write(text([*header, *rows(AGE, values, 90_000 - 7 * AGE)])))
    assert_allclose(table.value[table.measure == "qx"], QX)
    assert set(table.year) == {""}


LINES = [f"{age:>4} {mx:>9.5f}" for age, mx in zip(AGE, MX, strict=True)]
LISTINGS = {
    "Stata": [
        ". list age mx, sep(0)",
        "     +----------------+",
        "     |  age        mx |",
        "     |----------------|",
        *(f"{n:>3}. | {line} |" for n, line in enumerate(LINES, 1)),
        "     +----------------+",
    ],
    "a matrix, knitted": [
        "## Period table for Anywhere: female",
        "##",
        "##     mx   note",
        *(f"## {x}   a" for x in LINES),
    ],
    "a tibble": [
        "> print(table)",
        "# A tibble: 19 x 2",
        "    age        mx",
        "  <dbl>     <dbl>",
        *(f"{n:>2} {line}" for n, line in enumerate(LINES, 1)),
    ],
}


@pytest.mark.parametrize("program", LISTINGS)
def test_what_a_program_prints(program, write):
    same(sn.read_rates(write("\n".join(LISTINGS[program]), "listing.txt")), RATES)


def test_an_unlabelled_row_of_sums_is_the_total(write):
    deaths = np.round(MX * WOMEN)
    file = write(text([["Age", "Deaths", "Population"], *rows(LABELS, deaths, WOMEN), ["", deaths.sum(), WOMEN.sum()]]))
    same(sn.read_rates(file), sn.Rates.from_life_table(AGE, mx=deaths / WOMEN))


def test_a_place_that_is_written_only_beside_its_total(write):
    table = [["Departamento", "Edad", "Mujeres"]]
    for place, counts in (("Norte", 2 * WOMEN), ("Sur", WOMEN)):
        table += [[place, "Todas las edades", counts.sum()], *rows([""] * 19, LABELS, counts)]
    assert_allclose(sn.read_population(write(text(table)), location="Sur").count, WOMEN)


def test_a_total_that_names_its_column_is_no_header(write):
    ages = [f"Age (5-year bands): {label}" for label in ("Total", *LABELS)]
    table = [["classif1.label", "time", "obs_value"], *rows(ages, [2023] * 20, [WOMEN.sum(), *WOMEN])]
    assert_allclose(sn.read_population(write(text(table))).count, WOMEN)


def test_other_figures_between_the_header_and_the_ages(write):
    table = [["", 2018, 2019], ["Registered deaths", 80955, 82068], ["Standardised death rate", 5.1, 5.3]]
    same(sn.read_rates(write(text([["Death rates"], *table, *rows(LABELS, 2 * MX, MX)])), year=2019), RATES)


def test_the_sexes_under_each_cause(write):
    table = [["Death rates"], ["Cause of death and sex", *LABELS]]
    for cause, share in (("Total", 1), ("Cancer", 0.3)):
        table += [[name, *(x * share * MX)] for name, x in ((cause, 1.5), ("  Men", 2), ("  Women", 1))]
    causes = sn.read_causes(write(text(table)))
    assert causes.causes == ("Cancer", "other causes")
    assert_allclose(causes.mortality[..., 0], 0.3 * RATES.mortality)


def test_a_place_in_the_title_of_one_of_several_tables(write):
    table = []
    for place, counts in (("Zulia", 2 * WOMEN), ("Miranda", WOMEN)):
        table += [["AREA # 15", place], ["Edad", "Hombres", "Mujeres"], *rows(LABELS, MEN, counts), []]
    assert_allclose(sn.read_population(write(text(table)), location="Miranda").count, WOMEN)


def test_columns_that_spaces_line_up_with_commas_in_their_numbers(write):
    lines = ["REPORT 23        PAGE 1", "AGE GROUP     ALL MEN    ALL WOMEN"]
    lines += [
        f"{label:>9}  {men:>10,}  {10 * women:>10,}" for label, men, women in zip(LABELS, MEN, WOMEN, strict=True)
    ]
    assert_allclose(sn.read_population(write("\n".join(lines))).count, 10 * WOMEN)


SHARES = {"Total": 3, "Urban": 1, "Rural": 2}
SEXES = {"Both sexes": WOMEN + MEN, "Male": MEN, "Female": WOMEN}


@pytest.mark.parametrize("with_totals", [False, True])
@pytest.mark.parametrize("sex_is_wider", [False, True])
@pytest.mark.parametrize("above", [(2019, 2020), ("North", "South")])
def test_nested_headings(above, sex_is_wider, with_totals, write):
    def heading(name, counts):
        return [[name, counts.sum()] if with_totals else [name]]

    table = [["Age", "Population"]]
    for times, name in enumerate(above, 1):
        table += heading(name, 3 * times * (WOMEN + MEN))
        for wide in SEXES if sex_is_wider else SHARES:
            table += heading(wide, times * (3 * SEXES[wide] if sex_is_wider else SHARES[wide] * (WOMEN + MEN)))
            for narrow in SHARES if sex_is_wider else SEXES:
                counts = times * (SEXES[wide] * SHARES[narrow] if sex_is_wider else SEXES[narrow] * SHARES[wide])
                table += [*heading(narrow, counts), *rows(LABELS, counts)]
    asked = {"year" if above[1] == 2020 else "location": above[1]}
    assert_allclose(sn.read_population(write(text(table)), **asked).count, 6 * WOMEN)
    assert_allclose(sn.read_population(write(text(table)), **asked, select={"residence": "Urban"}).count, 2 * WOMEN)


def test_a_place_that_lacks_the_sexes_of_the_others_is_of_both(write):
    table = [["Age", "Population"]]
    for place in ("North", "South"):
        table += [*headed(place, WOMEN + MEN), *[*headed("Male", MEN), *headed("Female", WOMEN)] * (place == "South")]
    with pytest.warns(sn.InputWarning, match="these are of both sexes"):
        sn.read_population(write(text(table)), location="North")


def test_each_place_has_its_own_total_above_its_parts(write):
    table = [["Age", "Women"]]
    for times, place in enumerate(("North", "South"), 1):
        table += [
            [place],
            *(x for name, share in SHARES.items() for x in [[name], *rows(LABELS, times * share * WOMEN)]),
        ]
    assert_allclose(sn.read_population(write(text(table)), location="South").count, 6 * WOMEN)


def test_shares_end_with_the_sex_that_they_follow(write):
    table = [["Age", "Population"]]
    for sex, counts in (("Male", MEN), ("Female", WOMEN)):
        table += [[sex], *rows(LABELS, counts), ["Per cent"], *rows(LABELS, 100 * counts / counts.sum())]
    assert_allclose(sn.read_population(write(text(table))).count, WOMEN)


@pytest.mark.parametrize("caption", ["Thousands", "Number ('000)"])
def test_a_unit_under_the_first_sex_is_that_of_all(caption, write):
    table = [
        ["Age", "Total", "Male", "Female"],
        ["", caption],
        *rows(LABELS, (WOMEN + MEN) / 1e3, MEN / 1e3, WOMEN / 1e3),
    ]
    assert_allclose(sn.read_population(write(text(table))).count, WOMEN)


@pytest.mark.parametrize("size", [1, 1000])
def test_a_later_table_has_the_unit_of_the_first_only_if_it_is_of_its_size(size, write):
    first = [["Population, males (thousands)"], ["Age", "Population"], *rows(LABELS, MEN / 1e3), []]
    second = [["Population, females"], ["Age", "Population"], *rows(LABELS, WOMEN / size)]
    assert_allclose(sn.read_population(write(text(first + second))).count, WOMEN)


def test_a_last_total_is_not_that_of_the_last_sex(write):
    header = [["", "Male", "", "Female", "", ""], ["Age", "Number", "%", "Number", "%", "Total"]]
    file = write(text([*header, *rows(LABELS, MEN, [5.2] * 19, WOMEN, [5.3] * 19, WOMEN + MEN)]))
    assert_allclose(sn.read_population(file).count, WOMEN)


def test_shares_are_not_read_in_the_place_of_numbers(write):
    file = write(text([["age", "Freq.", "Percent"], *rows(LABELS, WOMEN, 100 * WOMEN / WOMEN.sum())]))
    assert_allclose(sn.read_population(file).count, WOMEN)


def test_an_unknown_age_that_is_the_sum_is_the_total(write):
    file = write(text([["age", "population"], *rows(LABELS, WOMEN), ["NA", WOMEN.sum()]]))
    assert_allclose(sn.read_population(file).count, WOMEN)
    with pytest.warns(sn.InputWarning, match="They are 20% of all"):
        sn.read_population(write(text([["age", "population"], *rows(LABELS, WOMEN), ["NA", WOMEN.sum() // 4]])))


def test_a_print_that_is_cut_short_is_refused(write):
    with pytest.raises(sn.InputError, match="rows were not printed"):
        sn.read_rates(write("\n".join([*LISTINGS["a tibble"], "# i 16 more rows"])))


def test_the_second_half_of_the_ages_beside_the_first(write):
    header = ["Age at policy anniversary", "mx"] * 2
    table = [header, *rows(LABELS[:10], MX[:10], [*LABELS[10:], ""], [*MX[10:], ""])]
    same(sn.read_rates(write(text(table))), RATES)


def test_a_heading_of_proportions_spans_its_causes(write):
    header = [["Age", "nmx", "Proportion of deaths due to", ""], ["", "", "Cancer", "Heart disease"]]
    causes = sn.read_causes(write(text([*header, *rows(LABELS, MX, [0.25] * 19, [0.5] * 19)])))
    assert causes.causes == ("Cancer", "Heart disease", "other causes")
    assert_allclose(causes.mortality[..., 1], RATES.mortality / 2)


def test_choosing_one_of_two_exposures_keeps_the_deaths(write):
    table = [
        ["Age", "Sum of deaths", "Policies exposed", "Amount exposed"],
        *rows(LABELS, MX * WOMEN, WOMEN, 9 * WOMEN),
    ]
    same(sn.read_rates(write(text(table)), select={"column": "policies"}), RATES)


def test_a_year_that_is_said_once_holds_for_every_sex(write):
    table = [["Age", "mx"], ["Males"], [2019], *rows(LABELS, 2 * MX), ["Females"], *rows(LABELS, MX)]
    same(sn.read_rates(write(text(table)), year=2019), RATES)


def test_names_and_codes_with_no_values_are_no_header(write):
    table = [["Location", "Code", "Age", "Female", "Male"], ["World", 900], ["Asia", 935]]
    file = write(text([*table, *rows(["India"] * 19, [356] * 19, LABELS, WOMEN, MEN)]))
    assert_allclose(sn.read_population(file, location="India").count, WOMEN)


def test_a_label_after_the_values_does_not_hold_for_the_rows_under_it(write):
    table = [["Age", "mx", "County"], *rows(LABELS, 2 * MX, ["Kent"] * 19), *rows(LABELS, MX, [""] * 19)]
    with pytest.raises(sn.InputError, match="its County is blank"):
        sn.read_rates(write(text(table)), location="Kent")
