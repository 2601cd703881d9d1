"""Tables as statistical offices lay them out for the eye."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sensitivity as sn
from tests.io.support import AGE, ASFR, FERTILE, LABELS, MX, QX, same, text, workbook
from tests.io.support import write as write
from tests.io.test_layouts import rows

WOMEN, MEN = 10_000 - 90 * AGE, 10_500 - 110 * AGE
RATES = sn.Rates.from_life_table(AGE, mx=MX)
MOTHERS = [f"{age} to {age + 4} years" for age in AGE[FERTILE]]
PER_1000 = (1000 * ASFR[FERTILE]).round()


@pytest.fixture
def daughters(write):
    def read(table, **options):
        mortality = write(text([["Age", "mx"], *rows(LABELS, MX)]))
        return sn.gross_reproduction(sn.read_rates(mortality, write(text(table), "f.csv"), **options))

    return read


@pytest.mark.parametrize(
    "header",
    [
        [["Edad", "Población total", "Sexo", ""], ["", "", "Hombres", "Mujeres"]],
        [["Edad", "Total de población", "Sexo registrado al nacer", ""], ["", "", "Varón/Masculino", "Mujer/Femenino"]],
        [["Alter", "Insgesamt", "Männliches Geschlecht", "Weibliches Geschlecht"]],
    ],
)
def test_the_sexes_under_a_heading_and_a_number_beside_the_title(header, write):
    title = ["Resultados del recuento por entidad y grupos quinquenales, cuadro completo", "", "", "Población 2"]
    file = write(text([title, *header, *rows(LABELS, WOMEN + MEN, MEN, WOMEN)]))
    assert_allclose(sn.read_population(file, sex="male").count, MEN)


def test_the_total_of_several_places_is_read_unless_one_is_asked_for(write):
    header = [["Alter", "Schweiz", "", "Total", ""], ["", "Mann", "Frau", "Mann", "Frau"]]
    file = write(text([*header, *rows(LABELS, MEN, WOMEN, 2 * MEN, 2 * WOMEN)]))
    assert_allclose((people := sn.read_population(file)).count, 2 * WOMEN)
    assert any("and not for Schweiz" in note for note in people.notes)
    assert_allclose(sn.read_population(file, location="Switzerland").count, WOMEN)


def test_ages_that_span_the_sexes(write):
    ages = [cell for label in LABELS for cell in (label, "")]
    counts = np.column_stack([MEN, WOMEN]).ravel()
    file = write(text([["Year", *ages], ["", *["Males", "Females"] * len(AGE)], [2020, *counts]]), "population.csv")
    assert_allclose(sn.read_population(file).count, WOMEN)


def test_an_open_age_in_words_within_a_name(write):
    ages = [*map(str, range(30)), "30 y más"]
    names = [f"{sex}_{age}" for sex in ("Hombres", "Mujeres") for age in ages]
    file = write(text([["Año", *names], [2020, *range(100, 162)]]), "poblacion.csv")
    assert_allclose(sn.read_population(file).count, range(131, 162))


def test_summary_groups_under_a_whole_life(write):
    summaries = [["Under 18 years", 45_000], ["18 to 64 years", 60_000], ["85 years and over", WOMEN[-1]]]
    people = sn.read_population(write(text([["Age", "Female population"], *rows(LABELS, WOMEN), *summaries])))
    assert_allclose(people.count, WOMEN)
    assert any("0-17" in note for note in people.notes)


def test_labels_with_no_heading_that_are_written_once(tmp_path):
    body = [
        [year if (sex, age) == ("Males", "0") else None, sex if age == "0" else None, age, mx * k * n]
        for year, n in (("2021", 2), ("2022", 1))
        for sex, k in (("Males", 1.5), ("Females", 1))
        for age, mx in rows(LABELS, MX)
    ]
    same(sn.read_rates(workbook(tmp_path / "a.xlsx", A=[[None, None, None, "Death rate"], *body]), year=2022), RATES)


def test_sheets_for_the_sexes_by_their_titles_are_no_places(tmp_path):
    titles = {"Taux-E": ("Ensemble", 1.2), "Taux-H": ("Hommes", 1.5), "Taux-F": ("Femmes", 1)}
    sheets = {x: [[f"Mortalité - {who}"], ["Age", "mx"], *rows(LABELS, MX * k)] for x, (who, k) in titles.items()}
    same(sn.read_rates(workbook(tmp_path / "a.xlsx", **sheets)), RATES)


def test_a_place_in_the_title_of_a_numbered_sheet(tmp_path):
    places = {"Table_1": ("Victoria", 1), "Table_2": ("Australia", 2)}
    sheets = {x: [[f"Life tables, {at}, 2020"], ["Age", "mx"], *rows(LABELS, MX * k)] for x, (at, k) in places.items()}
    same(sn.read_rates(workbook(tmp_path / "a.xlsx", **sheets), location="Victoria"), RATES)


def test_footnote_numbers_after_labels_and_a_crude_rate_above_them(daughters):
    names = [f"Age-specific fertility rate, females {ages}" for ages in MOTHERS]
    names[0] += " 4"
    top = [["Rates per 1,000"], ["Characteristics", 2021, 2022], ["Crude birth rate 3", 9.7, 9.1]]
    table = [*top, *rows(names, 2 * PER_1000, PER_1000), ["Total fertility rate 6", 5.4, 2.7]]
    assert_allclose(daughters(table, year=2022), 2.7 / 2.05)


def test_total_fertility_per_1000_is_no_year(daughters):
    top = [["Fertility rates per 1,000 women"], [" ", 2021, 2022], ["Total fertility rate", "1620.0", "1890.0"]]
    assert_allclose(daughters([*top, *rows(MOTHERS, 0.6 * PER_1000, 0.7 * PER_1000)], year=2022), 1.89 / 2.05)


def test_total_population_as_the_group_that_rates_are_of(daughters):
    top = [["Fertility rates per 1,000 women"], ["", "Islanders", *[""] * 6, "Total Population"], [" ", *MOTHERS * 2]]
    assert_allclose(daughters([*top, [2022, *2 * PER_1000, *PER_1000]]), 2.7 / 2.05)


def test_the_textbooks_symbols_for_women_and_daughters(daughters):
    assert_allclose(daughters([["Age", "5Wx", "5BxF"], *rows(AGE[FERTILE], [1000] * 7, PER_1000)]), 2.7)


def test_a_worksheet_that_has_only_its_radix_filled_in(write):
    body = rows(LABELS, [10**6] * len(AGE), (MX * 10**6).round(), [100_000, *[""] * (len(AGE) - 1)])
    same(sn.read_rates(write(text([["Age", "nNx", "nDx", "lx"], *body]))), RATES)


def test_the_median_of_several_percentiles(write):
    body = ([x, age, q**k] for x, k in (("2.5%", 1.1), ("median", 1), ("97.5%", 0.9)) for age, q in rows(LABELS, QX))
    same(sn.read_rates(write(text([["percentile", "age", "qx"], *body]))), sn.Rates.from_life_table(AGE, qx=QX))


@pytest.mark.parametrize(
    ("column", "total"), [("Indicator", "All causes, all ages"), ("Diagnos", "A00-Y98 Samtliga dödsorsaker")]
)
def test_causes_and_their_total_under_other_names(column, total, write):
    shares = {total: 1, "C00-D48 Neoplasms": 0.25, "I00-I99 Circulatory diseases": 0.5}
    body = ([cause, age, mx * k] for cause, k in shares.items() for age, mx in rows(LABELS, MX))
    causes = sn.read_causes(write(text([[column, "Age", "mx"], *body])))
    assert_allclose(causes.mortality, np.outer(RATES.mortality, [0.25, 0.5, 0.25]))


def test_a_corner_that_names_the_ages_beside_it(write):
    table = [
        ["Tassi di mortalità"],
        ["Età", *LABELS],
        ["Tumori", *MX / 4],
        ["Altre malattie", *0.75 * MX],
        ["Totale", *MX],
    ]
    assert_allclose(sn.read_causes(write(text(table))).mortality, np.outer(RATES.mortality, [0.25, 0.75]))


def test_ages_beside_the_bins_of_r(write):
    bins = [f"({(age - 1) // 5 * 5},{(age + 4) // 5 * 5}]" if age else "NA" for age in range(101)]
    file = write(text([["age", "age_group", "population"], *rows(range(101), bins, range(200, 99, -1))]))
    assert_allclose(sn.read_population(file).count, range(200, 99, -1))


def test_the_sex_in_a_selected_label(write):
    body = (
        [age, mx * k, name] for name, k in (("Table 2010 M", 2), ("Table 2010 F", 1)) for age, mx in rows(LABELS, MX)
    )
    file = write(text([["Age", "mx", "group"], *body]))
    same(sn.read_rates(file, select={"group": "Table 2010 F"}), RATES)
    with pytest.raises(sn.InputError, match="is for male, not female"):
        sn.read_rates(file, select={"group": "Table 2010 M"})


def test_the_largest_of_some_unknown_columns_may_be_their_total(write):
    deaths = (MX * 10**6).round()
    file = write(text([["age", "pop", "acd", "xd"], *rows(LABELS, [10**6] * len(AGE), deaths, deaths // 4)]))
    with pytest.warns(UserWarning, match="'acd' is taken as a cause"):
        sn.read_causes(file)
    same(sn.read_causes(file, columns={"acd": "deaths from all causes"}).rates, RATES)


@pytest.mark.parametrize(
    "spelt",
    [
        lambda label: f"Y{label.strip('+')}:{label} years",
        lambda label: f"Âge au moment du décès, {label.replace('-', ' à ').replace('+', ' ans et plus')}",
        lambda label: {"0": "unter 1 ¹⁾", "85+": "YGE_85"}.get(label, label),
        lambda label: {"0": "Y_UN0"}.get(label, label),
    ],
)
def test_more_ways_to_write_an_age(spelt, write):
    same(sn.read_rates(write(text([["Age", "mx"], *rows(list(map(spelt, LABELS)), MX)]))), RATES)


@pytest.mark.parametrize("place", ["ITC4:Lombardia", "03 Lombardia", "Lombardia, place of residence of mother"])
def test_a_place_among_its_trimmings(place, write):
    body = ([x, age, mx * k] for x, k in (("Lazio", 2), (place, 1)) for age, mx in rows(LABELS, MX))
    same(sn.read_rates(write(text([["geo", "age", "mx"], *body])), location="Lombardia"), RATES)


def test_a_margin_of_error_is_not_its_measure(write):
    file = write(text([["Age", "m.e.(qx)", "qx"], *rows(LABELS, QX / 30, QX)]))
    same(sn.read_rates(file), sn.Rates.from_life_table(AGE, qx=QX))


def test_indicators_with_their_codes(write):
    body = (["C01: Probabilité de décès", age, q] for age, q in rows(LABELS[:-1], QX[:-1]))
    table = sn.read_table(write(text([["SPEC: Spécification", "AGE: Âge", "OBS_VALUE"], *body])))
    assert set(table.measure) == {"qx"}


def test_a_unisex_column_does_not_lead_those_of_the_sexes(write):
    header = ["Age", "Static Male", "Static Female", "Unisex"]
    same(sn.read_rates(write(text([["Death rates"], header, *rows(LABELS, 2 * MX, MX, 1.5 * MX)]))), RATES)


def test_the_title_of_the_rates_leads_a_theme_and_their_sexes_head_them(write):
    body = [
        row for sex, k in (("Male", 2), ("Female", 1)) for row in [[f"{sex} Death Rate", 0.01], *rows(LABELS, MX * k)]
    ]
    same(sn.read_rates(write(text([["Theme: Population"], ["Death rates, annual"], ["Age", 2022], *body]))), RATES)


def test_sheets_that_end_in_the_letters_of_the_sexes(tmp_path):
    sheets = {f"BR-2021-{sex}": [["Age", "mx"], *rows(LABELS, MX * k)] for sex, k in (("m", 2), ("f", 1))}
    same(sn.read_rates(workbook(tmp_path / "a.xlsx", **sheets)), RATES)


@pytest.mark.parametrize(
    "header",
    [
        [["Età", "Decessi totali", "Decessi per tumori", "Decessi per malattie del cuore", "Popolazione"]],
        [
            ["Sterbefälle"],
            ["Alter", "ICD10", "", "", "Bevölkerung"],
            ["", "A00-T98 Alle Krankheiten", "C00-D48 Neubildungen", "I00-I99 Kreislauf", ""],
        ],
    ],
)
def test_columns_of_causes_with_their_total(header, write):
    deaths = (MX * 4e6).round()
    causes = sn.read_causes(
        write(text([*header, *rows(LABELS, deaths, deaths / 4, deaths / 2, [4 * 10**6] * len(AGE))]))
    )
    assert_allclose(causes.mortality, np.outer(RATES.mortality, [0.25, 0.5, 0.25]))


def test_the_open_widths_of_the_fertility_collection(daughters):
    body = rows([14, *AGE[FERTILE], 50], [-99, *[5] * 7, 99], [0, *ASFR[FERTILE], 0])
    assert_allclose(daughters([["Age", "AgeInt", "ASFR"], *body]), 2.7 / 2.05)


def test_codes_in_a_column_beside_the_causes(write):
    causes = [("A00-Y89", "Somme", 1), ("C00-D48", "Ka", 0.25), ("C50", "Kb", 0.1), ("I00-I99", "Kc", 0.5)]
    body = ([code, name, age, mx * k] for code, name, k in causes for age, mx in rows(LABELS, MX))
    found = sn.read_causes(write(text([["ICD-10 code", "Cause of death", "Age", "mx"], *body])))
    assert list(found.causes) == ["Ka", "Kc", "other causes"]
    assert_allclose(found.mortality, np.outer(RATES.mortality, [0.25, 0.5, 0.25]))


def test_a_column_of_all_deaths_beside_each_cause(write):
    deaths = (MX * 4e6).round()
    body = ([age, x, d * k, d, 4e6] for x, k in (("Cancer", 0.25), ("Heart", 0.5)) for age, d in rows(LABELS, deaths))
    file = write(text([["age", "cause", "deaths_cause", "deaths_total", "exposure"], *body]))
    assert_allclose(sn.read_causes(file).mortality, np.outer(RATES.mortality, [0.25, 0.5, 0.25]))
    named = sn.read_causes(file, columns={"deaths_cause": "deaths"})
    assert list(named.causes) == ["Cancer", "Heart"]


def test_the_counts_beside_the_rates_of_causes_give_their_unit(write):
    deaths = (MX * 4e6).round()
    body = (
        [x, age, d * k, 4e6, d * k / 40] for x, k in (("Total", 1), ("Cancer", 0.5)) for age, d in rows(LABELS, deaths)
    )
    same(sn.read_rates(write(text([["Cause", "Age", "Count", "Population", "Rate"], *body]))), RATES)


def test_survival_that_rises_is_that_of_each_year(write):
    table = [["Age", "Survival", "Fecundity"], [0, 0.5, 0], [1, 0.8, 1], [2, 0.5, 2], [3, 0, 3]]
    with pytest.raises(sn.InputError, match=r"R0, the sum of their products, is 1\.9\."):  # 0.5 + 0.4 * 2 + 0.2 * 3
        sn.read_rates(write(text(table)))


@pytest.mark.parametrize(
    "header",
    [[["Age", "GKM95", "GKF95"], ["", "qx (‰)", "qx (‰)"]], [["Ultimate rates, 1000 qx"], ["Age", "Male", "Female"]]],
)
def test_actuaries_sexes_and_units(header, write):
    file = write(text([*header, *rows(LABELS, 1000 * QX**0.9, 1000 * QX)]))
    same(sn.read_rates(file), sn.Rates.from_life_table(AGE, qx=QX))


def test_tables_side_by_side_with_a_heading_over_the_ages_of_each(write):
    table = [
        ["Hommes", "", "", "Femmes", ""],
        ["Age", "mx", "", "Age", "mx"],
        *rows(LABELS, 2 * MX, [""] * 19, LABELS, MX),
    ]
    same(sn.read_rates(write(text(table)), sex="male"), sn.Rates.from_life_table(AGE, mx=2 * MX, sex="male"))


def test_the_baseline_is_read_unless_another_variant_is_asked_for(write):
    body = ([x, age, n * k] for x, k in (("High", 2), ("Baseline", 1)) for age, n in rows(LABELS, WOMEN))
    file = write(text([["scenario", "age", "population"], *body]))
    assert_allclose(sn.read_population(file).count, WOMEN)
    assert_allclose(sn.read_population(file, variant="high").count, 2 * WOMEN)
    plain = write(text([["age", "population"], *rows(LABELS, WOMEN)]), "plain.csv")
    assert any("chooses nothing" in note for note in sn.read_population(plain, variant="High").notes)


def test_the_actuaries_symbols_in_capitals(write):
    file = write(text([["AGE", "QX", "QY"], *rows(LABELS, QX**0.9, QX)]))
    same(sn.read_rates(file), sn.Rates.from_life_table(AGE, qx=QX))


@pytest.mark.parametrize("name", ["Popolazione al 1º gennaio", "Población al 1 de enero"])
def test_a_date_after_a_name_is_no_unit(name, write):
    assert_allclose(sn.read_population(write(text([["Età", name], *rows(LABELS, WOMEN)]))).count, WOMEN)


@pytest.mark.parametrize("name", ["mx al millar", "Sterberate in Promille"])
def test_per_thousand_in_a_word(name, write):
    same(sn.read_rates(write(text([["Age", name], *rows(LABELS, 1000 * MX)]))), RATES)


def test_the_sexes_of_sheets_lead_that_in_the_name_of_their_file(tmp_path):
    sheets = {name: [["Age", "mx"], *rows(LABELS, x * MX)] for name, x in (("CIMA H", 2), ("CIMA F", 1))}
    same(sn.read_rates(workbook(tmp_path / "males.xlsx", **sheets)), RATES)


def test_a_total_of_some_mothers_and_a_note_on_births_per_woman(daughters):
    table = [["Age", "Fertility rate"], *rows(MOTHERS, PER_1000), ["Total (15-44 years)", 63]]
    notes = [["(a) Births per 1,000 women."], ["(b) Births per woman."]]
    assert_allclose(daughters(table + notes), 5 * ASFR.sum() / 2.05)


def test_what_is_counted_by_cause_are_the_deaths(write):
    table = [x for cause in ("Cancer", "Other") for x in rows(LABELS, [cause] * 19, MX * WOMEN / 2, WOMEN)]
    same(sn.read_causes(write(text([["age", "cause", "n", "pop"], *table]))).rates, RATES)


def test_columns_beyond_a_broken_header_can_be_named_by_position(write):
    file = write(text([["Table 4"], ["age", "Male"], *rows(LABELS, 2 * MX, MX)], "\t"))
    with pytest.raises(sn.InputError, match="Name each column"):
        sn.read_rates(file)
    same(sn.read_rates(file, columns={"#2": "male mx", "#3": "female mx"}), RATES)


def test_a_column_that_repeats_the_name_of_the_ages(write):
    header = ["time", "2_variable_label", "2_variable_attribute_label", "value", "value_variable_label"]
    table = rows([2023] * 19, ["Altersgruppen"] * 19, LABELS, 1000 * MX, ["Gestorbene je 1000 Einwohner"] * 19)
    same(sn.read_rates(write(text([header, *table], ";"))), RATES)


def test_a_youngest_group_is_never_taken_for_a_heading(write):
    groups, counts = LABELS[2:], [WOMEN[:2].sum(), *WOMEN[2:]]
    table = [["Alter", "Bevölkerung"], ["Frauen"], *rows(["bis 4 Jahre", *groups], counts)]
    assert_allclose(sn.read_population(write(text(table))).count, counts)
    table[2] = ["Kleinkinder", counts[0]]
    with pytest.raises(sn.InputError, match="'Kleinkinder' is not an age"):
        sn.read_population(write(text(table)))


def test_a_worksheet_with_the_symbols_of_its_counts_and_columns_to_fill_in(write):
    header = ["Age x", "Mid-year population (nNx)", "Deaths during year (nDx)", "nmx", "nqx"]
    same(sn.read_rates(write(text([header, *rows(AGE, WOMEN, MX * WOMEN, [""] * 19, [""] * 19)]))), RATES)


def test_age_shifts_beside_a_table_do_not_make_it_one_of_cohorts(write):
    born = [1908, 1915, 1922, 1929, 1940] + [""] * 14
    same(sn.read_rates(write(text([["Età", "mx", "Anno di nascita"], *rows(AGE, MX, born)]))), RATES)


def test_a_section_is_chosen_only_in_the_file_that_has_sections(daughters):
    table = [
        ["Age", "Births per 1000 women"],
        ["Hispanic"],
        *rows(MOTHERS, PER_1000),
        ["Asian"],
        *rows(MOTHERS, PER_1000 / 2),
    ]
    assert_allclose(daughters(table, select={"section": "Hispanic"}), 5 * ASFR.sum() / 2.05)


def test_a_place_is_found_by_its_exact_name_before_any_other(write):
    names = ["Germany (until 1990 former territory of the FRG)", "Germany"]
    table = [["geo", "age", "mx"], *rows([names[0]] * 19, AGE, 2 * MX), *rows([names[1]] * 19, AGE, MX)]
    same(sn.read_rates(write(text(table)), location="Germany"), RATES)


@pytest.mark.parametrize("label", ["National", "Suburban"])
def test_rates_beside_urban_and_rural_are_of_both_only_if_they_are_the_nations(label, write):
    table = [x for name, k in (("Urban", 0.9), ("Rural", 1.1), (label, 1)) for x in rows([name] * 19, AGE, k * MX)]
    file = write(text([["Locality", "age", "mx"], *table]))
    if label == "National":
        same(sn.read_rates(file), RATES)
    else:
        with pytest.raises(sn.InputError, match="tells its rows apart"):
            sn.read_rates(file)


def test_footnotes_that_run_on_from_the_ages(daughters, write):
    table = [["Age", "Births per 1000 women"], *rows([*LABELS[FERTILE][:-1], "45-492"], PER_1000)]
    assert_allclose(daughters(table), 5 * ASFR.sum() / 2.05)
    same(sn.read_rates(write(text([["Measure", "Under 1 year2", *LABELS[1:]], ["mx", *MX]]))), RATES)


def test_a_group_of_mothers_that_runs_into_old_age_gets_a_warning(daughters):
    with pytest.warns(sn.InputWarning, match="holds for all the ages 45-99"):
        daughters([["Age", "Births per 1000 women"], *rows([*LABELS[FERTILE][:-1], "45-99"], PER_1000)])


def test_a_sheet_for_each_cause_that_its_title_names(tmp_path):
    shares = {"All causes of death (A00-Y89)": 1, "Malignant neoplasms (C00-C97)": 0.25}
    sheets = {
        f"Sheet {n}": [
            ["Classification of Diseases (ICD-10 2010)", "", cause],
            [],
            ["Age", "mx"],
            *rows(LABELS, x * MX),
        ]
        for n, (cause, x) in enumerate(shares.items(), 1)
    }
    causes = sn.read_causes(workbook(tmp_path / "book.xlsx", **sheets))
    assert_allclose(causes.mortality, RATES.mortality[:, None] * [0.25, 0.75])


def test_tidyrs_names_and_values(write):
    table = [*rows(AGE, ["deaths"] * 19, MX * WOMEN), *rows(AGE, ["pop"] * 19, WOMEN)]
    same(sn.read_rates(write(text([["age", "name", "value"], *table]))), RATES)


def test_the_value_of_an_insurance_is_not_ax(write):
    age, qx = np.arange(20, 101), np.append(np.geomspace(0.001, 0.4, 80), 1)
    file = write(text([["x", "qx", "A_x"], *rows(age, qx, np.linspace(0.05, 0.95, 81))]))
    same(sn.read_rates(file), sn.Rates.from_life_table(age, qx=qx))


def test_dots_that_indent_single_ages(write):
    file = write(
        text([["Age", "Population"], *rows([f".{age}" for age in range(85)] + [".85+"], 9000 - np.arange(86))])
    )
    assert_allclose(sn.read_population(file).age, np.arange(86))


def test_the_totals_of_the_sexes_above_the_ages_of_both(write):
    table = [["Age", "Population"], ["Male", MEN.sum()], ["Female", WOMEN.sum()], *rows(LABELS, WOMEN + MEN)]
    people = sn.read_population(write(text(table)), sex="both")
    assert_allclose(people.count, WOMEN + MEN)
    assert not people.notes


def test_a_sex_before_the_youngest_group(write):
    labels = ["under 5 years", *LABELS[2:]]
    table = [(f"Total: {sex}: {x}", k * 100) for k, sex in enumerate(("Male", "Female"), 1) for x in labels]
    assert_allclose(sn.read_population(write(text([["label", "value"], *table]))).count, [200] * 18)


@pytest.mark.parametrize("rate", ["Rate¹", "Rate1", "Rate (1)"])
def test_a_footnote_on_a_rate_does_not_make_the_number_one(rate, write):
    table = [["Death rates per 100,000"], ["Age", "Number", rate], *rows(LABELS, (MX * WOMEN).round(), 1e5 * MX)]
    same(sn.read_rates(write(text(table))), RATES)


def test_every_unknown_name_under_a_sex_is_a_choice(write):
    header = [["Age", "Males", "", "Females", ""], ["", *["Non-annuitant", "Annuitant"] * 2]]
    file = write(text([*header, *rows(AGE, 2 * MX, 3 * MX, MX / 2, MX)]))
    with pytest.raises(sn.InputError, match="several columns hold mx: Non-annuitant, Annuitant"):
        sn.read_rates(file)
    same(sn.read_rates(file, select={"column": "Annuitant"}), RATES)


def test_durations_in_a_second_row_of_the_header(write):
    age, qx = np.arange(20, 96), np.append(np.geomspace(0.001, 0.4, 75), 1)
    header = [["Iss. Age", "Duration"], ["", 1, 2, 3, 4, 5, "Ult.", "Att. Age"]]
    file = write(text([[*header[0], *[""] * 6], header[1], *rows(age, *[qx / 3] * 5, qx, age + 5)]))
    same(sn.read_rates(file), sn.Rates.from_life_table(age + 5, qx=qx))


def test_header_rows_that_repeat_their_corner(write):
    corner = ["Brasil", "Grupo de idade"]
    header = [[*corner, 2018, "", 2019, ""], [*corner, *["Homens", "Mulheres"] * 2]]
    table = rows(["Brasil"] * 19, LABELS, 3 * MX, 2 * MX, 1.5 * MX, MX)
    same(sn.read_rates(write(text([["Taxa central de mortalidade"], *header, *table])), year=2019), RATES)
