"""The rows and ages that the user keeps, and the numbers that they give to marks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sensitivity as sn
from sensitivity.core.messages import Option
from tests.io.support import AGE, ASFR, FERTILE, LABELS, MX, following_advice, same, suggested, text
from tests.io.support import write as write
from tests.io.test_layouts import rows

RATES = sn.Rates.from_life_table(AGE, mx=MX)


def test_tables_that_nothing_tells_apart_are_chosen_by_their_rows(write):
    file = write(text([["age", "mx"], *rows(AGE, 2 * MX), *rows(AGE, MX)]))
    with pytest.raises(sn.InputError, match="rows 2-20, 21-39") as refusal:
        sn.read_rates(file)
    assert suggested(refusal.value) == [Option("select", {"rows": ...})]
    for source in (file, sn.read_table(file)):
        same(sn.read_rates(source, select={"rows": "21+"}), RATES)


def test_a_row_that_is_left_out_still_gives_its_label_to_those_under_it(write):
    table = [["sex", "age", "mx"]]
    for sex, times in (("male", 2), ("female", 1)):
        table += [[sex, 0, 9], *rows([""] * 19, AGE, times * MX)]
    same(sn.read_rates(write(text(table)), select={"rows": ["3-21", "23+"]}), RATES)


def test_a_dash_is_zero_only_when_the_user_says_so(write):
    file = write(text([["age", "mx per 1000"], *rows(AGE, [*1000 * MX[:2], "-", *1000 * MX[3:]])]))
    rates, taken = following_advice(sn.read_rates, file)
    assert taken == [Option("labels", {"-": 0})] and any("'-' among its values" in note for note in rates.notes)
    same(rates, sn.Rates.from_life_table(AGE, mx=np.where(AGE == 5, 0, MX)))


@pytest.mark.parametrize(("cell", "mark"), [("", "(blank)"), ("Suppressed", "Suppressed"), ("<1", "<1")])
def test_the_number_of_a_mark_is_in_the_unit_of_its_column(cell, mark, write):
    file = write(text([["age", "mx per 1000"], *rows(AGE, [*1000 * MX[:2], cell, *1000 * MX[3:]])]))
    with pytest.raises(sn.InputError) as refusal:
        sn.read_rates(file)
    assert suggested(refusal.value) == [Option("labels", {mark: ...})]
    same(sn.read_rates(file, labels={mark: 1000 * MX[2]}), RATES)


def test_mothers_with_no_value_can_be_left_out(write):
    births = write(text([["age", "asfr"], *rows(LABELS[FERTILE], [*ASFR[FERTILE][:-1], "NA"])]), "f.csv")
    rates, taken = following_advice(sn.read_rates, write(text([["age", "mx"], *rows(AGE, MX)])), births)
    assert taken == [Option("select", {"ages": "15-44"}, "f.csv")]
    assert_allclose(sn.gross_reproduction(rates), 5 * ASFR[FERTILE][:-1].sum() / 2.05)


def test_no_range_is_offered_that_would_lose_the_oldest(write):
    people = [*[1e5] * 18, "Not Applicable"]
    file = write(text([["age", "deaths", "population"], *rows(LABELS, np.round(1e5 * MX), people)]))
    with pytest.raises(sn.InputError, match="missing or zero") as refusal:
        sn.read_rates(file)
    assert suggested(refusal.value) == [Option("select", {"ages": ...})]
    with pytest.warns(sn.InputWarning, match="stops at 85"):
        same(sn.read_rates(file, select={"ages": "0-84"}), sn.Rates.from_life_table(AGE[:-1], mx=MX[:-1]))


def test_the_unknown_ages_of_all_are_not_spread_over_some(write):
    file = write(text([["age", "population"], *rows(LABELS, [100] * 19), ["Unknown", 19], ["Total", 1919]]))
    assert_allclose(sn.read_population(file, select={"ages": "15-49"}).count, [100] * 7)


@pytest.mark.parametrize(
    ("select", "cause"),
    [({"ages": "old"}, "not a range"), ({"rows": "9-2"}, "not a range"), ({"ages": "200+"}, "none of the ages")],
)
def test_a_range_that_cannot_be_meant_is_refused(select, cause, write):
    with pytest.raises(sn.InputError, match=cause):
        sn.read_rates(write(text([["age", "mx"], *rows(AGE, MX)])), select=select)


def test_a_label_that_no_row_has_is_noted(write):
    rates = sn.read_rates(write(text([["age", "mx"], *rows(AGE, MX)])), labels={"85": "85+", "Babys": "0"})
    assert [note for note in rates.notes if "labels=" in note] == [
        "labels= names Babys, which none of the rows that were read has."
    ]


def test_values_in_brackets_are_read_with_a_note(write):
    rates = sn.read_rates(write(text([["age", "mx"], *rows(AGE, [f"[{MX[0]}]", *MX[1:-1], f"({MX[-1]})"])])))
    same(rates, RATES)
    assert any("in brackets" in note for note in rates.notes)


def test_a_worksheets_products_give_way_to_the_rates_beside_them(write):
    table = [["age", "mx", "ASFR", "Expected daughters"], *rows(AGE, MX, ASFR, ASFR * 4.9 / 2.05)]
    same(sn.read_rates(write(text(table))), sn.Rates.from_life_table(AGE, mx=MX, fertility=ASFR / 2.05))


def test_the_codes_beside_causes_are_kept_in_the_tidy_table(write):
    shares = {("A00-Y89", "All"): 1, ("C00-D48", "Growths"): 0.3, ("C50", "Mamma"): 0.1, ("I00-I99", "Vessels"): 0.4}
    table = [x for names, share in shares.items() for x in rows(*([name] * 19 for name in names), AGE, share * MX)]
    frame = sn.read_table(write(text([["ICD", "Cause of death", "age", "mx"], *table])))
    for source in (frame, write(frame.to_csv(), "tidy.csv")):
        assert list(sn.read_causes(source).causes) == ["Growths", "Vessels", "other causes"]


def test_words_under_an_open_group_are_other_figures_unless_they_may_be_an_unknown_age(write):
    same(sn.read_rates(write(text([["age", "mx"], *rows(LABELS, MX), ["Standardised", 0.01]]))), RATES)
    table = [["age", "population"], *rows(LABELS, [100] * 19)]
    with pytest.raises(sn.InputError, match="'Onbekend' is not an age"):
        sn.read_population(write(text([*table, ["Onbekend", 54], ["Total", 1954]])))


def test_the_number_of_a_footnote_is_no_value(write):
    table = [["age", "population"], *rows(LABELS, [100] * 18 + ["(1)"]), ["(1) Not published."]]
    with pytest.raises(sn.InputError, match="is not a number"):
        sn.read_population(write(text(table)))
