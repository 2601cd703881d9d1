"""Files of one list that hold the same measure: none is passed over in silence."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sensitivity as sn
from sensitivity.cli import main
from tests.io.support import AGE, ASFR, FERTILE, LABELS, MX, following_advice, same, text
from tests.io.support import write as write

PEOPLE = np.full(19, 10**7)
DEATHS = (MX * PEOPLE).round()
RATES = sn.Rates.from_life_table(AGE, mx=MX)


@pytest.fixture
def file(write):
    def written(name, header, values, ages=LABELS, **labels):
        body = ([age, *labels.values(), value] for age, value in zip(ages, values, strict=True))
        return write(text([["Age", *labels, header], *body]), name)

    return written


def test_a_file_for_each_sex(file):
    files = [file("deaths_men.csv", "Deaths", 2 * DEATHS), file("deaths_women.csv", "Deaths", DEATHS)]
    files += [file("men.csv", "Population", PEOPLE / 2), file("women.csv", "Population", PEOPLE)]
    same(sn.read_rates(files), RATES)
    same(sn.read_rates(files, sex="both"), sn.Rates.from_life_table(AGE, mx=2 * MX, sex="both"))
    assert_allclose(sn.read_population(files[2:], sex="both").count, 1.5 * PEOPLE)


@pytest.mark.parametrize("in_name", [False, True])
@pytest.mark.parametrize(("option", "labels"), [("year", (2019, 2020)), ("location", ("Lombardia", "Lazio"))])
def test_a_file_for_each_year_or_place(option, labels, in_name, file):
    files = [
        file(f"table_{label if in_name else 'ab'[at]}.csv", "mx", MX * (2 - at), **({} if in_name else {option: label}))
        for at, label in enumerate(labels)
    ]
    same(sn.read_rates(files, **{option: labels[1]}), RATES)
    assert sn.read_rates(files, **{option: labels}).labels == {option: list(labels)}
    with pytest.warns(UserWarning, match="is read") if in_name else pytest.raises(sn.InputError, match="several"):
        sn.read_rates(files)


def test_the_two_ends_of_a_year_in_two_files(file):
    ends = [file(f"pop{year}.csv", "Population 1 January", PEOPLE * k) for year, k in ((2020, 0.9), (2021, 1.1))]
    same(sn.read_rates([file("deaths.csv", "Deaths", DEATHS), *ends], year=2020), RATES)


@pytest.mark.parametrize("rest", ["other.csv", "deaths.csv"])
def test_a_file_for_each_cause_in_any_order(rest, file):
    shares = {"cancer.csv": 0.25, "heart.csv": 0.125, rest: 0.625 if rest == "other.csv" else 1}
    files = [file(name, "Deaths", DEATHS * share) for name, share in shares.items()]
    for order in itertools.permutations(files):
        listed = [*order, file("people.csv", "Exposure", PEOPLE)]
        same(sn.read_rates(listed), RATES)
        causes = sn.read_causes(listed)
        assert_allclose(causes.mortality[:, list(causes.causes).index("cancer")], RATES.mortality / 4)


def test_of_files_that_nothing_tells_apart_the_first_is_read_until_their_causes_are_named(file):
    files = [file("a.csv", "mx", MX / 4), file("b.csv", "mx", MX), file("c.csv", "mx", MX / 2)]
    with pytest.warns(UserWarning, match=r"b\.csv, c\.csv, a\.csv each hold mx.* Only b\.csv is read"):
        same(sn.read_rates([*files[1:], files[0]]), RATES)
    with pytest.warns(UserWarning, match="each hold mx"):
        causes, _ = following_advice(sn.read_causes, files)
    assert list(causes.causes) == ["a", "c", "other causes"]
    assert_allclose(causes.mortality, np.outer(RATES.mortality, [0.25, 0.5, 0.25]))


def test_the_cause_of_a_column_can_be_given(write):
    bare = write(text(zip(AGE, DEATHS, DEATHS / 4, PEOPLE, strict=True)))
    columns = {"#1": "age", "#2": "deaths", "#3": "deaths from Tumours_2", "#4": "exposure"}
    causes = sn.read_causes(bare, columns=columns)
    assert list(causes.causes) == ["Tumours_2", "other causes"]
    assert_allclose(causes.mortality, np.outer(RATES.mortality, [0.25, 0.75]))
    with pytest.raises(sn.InputError, match="which has a cause"):
        sn.read_causes(bare, columns=columns | {"#3": "qx from cancer"})


def test_the_young_and_the_old_in_two_files_and_a_copy(file):
    old, young = file("a.csv", "mx", MX[9:], LABELS[9:]), file("b.csv", "mx", MX[:9], LABELS[:9])
    same(sn.read_rates([old, young, file("c.csv", "mx", MX[:9], LABELS[:9])]), RATES)


def test_what_is_idle_or_ill_matched_is_named(file):
    deaths, people = file("deaths2020.csv", "Deaths", DEATHS), file("pop2000.csv", "Population", PEOPLE)
    assert any("different years" in note for note in sn.read_rates([deaths, people]).notes)
    assert any("pop2000.csv is not used" in x for x in sn.read_rates([file("t.csv", "mx", MX), people]).notes)
    assert any("named after a cause" in x for x in sn.read_rates(file("cancer.csv", "mx", MX)).notes)


def test_the_women_beside_births_are_no_rival_of_the_population(file):
    mothers = [
        file(f"{x}.csv", x, y[FERTILE], LABELS[FERTILE]) for x, y in (("Births", ASFR * PEOPLE), ("Pop", PEOPLE))
    ]
    rates = sn.read_rates([file("d.csv", "Deaths", DEATHS), file("p.csv", "Pop", PEOPLE), *mothers])
    assert_allclose(sn.gross_reproduction(rates), 5 * ASFR.sum() / 2.05)


def test_the_command_takes_such_files_before_those_of_births(file, capsys):
    files = [file("t_2019.csv", "mx", 2 * MX), file("t_2020.csv", "mx", MX)]
    files.append(file("f.csv", "asfr", ASFR[FERTILE], LABELS[FERTILE]))
    main(["summary", *map(str, files), "--year", "2020"])
    assert f"{float(sn.life_expectancy(RATES)):.2f}"[:-1] in capsys.readouterr().out
    with pytest.raises(sn.InputError, match="no age-specific fertility"):
        sn.read_rates(*files[:2], year=2020)


@pytest.mark.parametrize(("option", "labels"), [("year", (2019, 2020)), ("location", ("North Korea", "South Korea"))])
def test_one_year_or_place_may_have_rates_and_another_counts(option, labels, file, write):
    counts = text([["Age", "Deaths", "Exposure"], *zip(LABELS, DEATHS, PEOPLE, strict=True)])
    names = [f"{label}.csv".replace(" ", "_") for label in labels]
    same(sn.read_rates([file(names[0], "mx", 2 * MX), write(counts, names[1])], **{option: labels[1]}), RATES)


@pytest.mark.parametrize("names", [("WPP2019_2019", "WPP2019_2020"), ("mx_2019_20240115", "mx_2020_20240115")])
def test_what_all_the_names_have_is_not_their_year(names, file):
    files = [file(f"{name}.csv", "mx", MX * times) for name, times in zip(names, (1, 2), strict=True)]
    same(sn.read_rates(files, year=2019), RATES)


@pytest.mark.parametrize("days", [("1jan2020", "1jan2021"), ("2019-12-31", "2020-12-31")])
def test_the_day_of_a_count_in_its_name(days, file):
    ends = [file(f"pop_{day}.csv", "Population", PEOPLE * k) for day, k in zip(days, (0.9, 1.1), strict=True)]
    same(sn.read_rates([file("deaths.csv", "Deaths", DEATHS), *ends], year=2020), RATES)


def test_a_folder_for_each_sex(file, tmp_path):
    for sex in ("male", "female"):
        (tmp_path / sex).mkdir()
    same(sn.read_rates([file("male/t.csv", "mx", 2 * MX), file("female/t.csv", "mx", MX)]), RATES)


def test_the_parts_of_a_count_are_added_up_when_the_user_says_so(file):
    halves = [file(f"deaths_2020_H{n}.csv", "Deaths", DEATHS * k) for n, k in ((1, 0.25), (2, 0.75))]
    people = file("people.csv", "Population", PEOPLE)
    same(sn.read_rates([*halves, people], select={"files": "all"}), RATES)
    with pytest.raises(sn.InputError, match="a part of a year"):
        sn.read_rates([halves[0], people])


def test_a_file_of_unknown_name_beside_causes_is_not_simply_their_total(file):
    cancer = file("cancer.csv", "mx", MX / 4)
    for name in ("rest.csv", "remaining.csv", "noncancer.csv"):
        same(sn.read_rates([cancer, file(name, "mx", 0.75 * MX)]), RATES)
    files = [cancer, file("natural.csv", "mx", 0.75 * MX)]
    with pytest.raises(sn.InputError, match="may hold all the deaths, or a cause"):
        sn.read_causes(files)
    same(sn.read_rates(files, columns={"natural.csv": {"value": "mx from natural"}}), RATES)


def test_a_total_leads_a_table_of_some_causes_in_either_order(file, write):
    some = write(
        text([["Age", "Cause", "mx"], *((a, x, m / 4) for x in "AB" for a, m in zip(LABELS, MX, strict=True))])
    )
    for files in itertools.permutations([some, file("all.csv", "mx", MX)]):
        same(sn.read_rates(files), RATES)


def test_the_files_of_causes_must_cover_the_same(file):
    cancer = file("cancer.csv", "mx", MX / 4, year=2020)
    with pytest.raises(sn.InputError, match=r"other\.csv has no values for 2020"):
        sn.read_rates([cancer, file("other.csv", "mx", MX, year=2019)], year=2020)
    files = [file("heart.csv", "mx", MX, AGE), file("cancer.csv", "mx", MX[:-1], AGE[:-1])]
    with pytest.raises(sn.InputError, match="goes on to 85"):
        sn.read_rates(files)


def test_causes_that_are_files_can_be_selected(file):
    files = [file(f"{name}.csv", "mx", MX * k) for name, k in (("cancer", 0.25), ("heart", 0.5), ("all_causes", 1))]
    assert list(sn.read_causes(files, select={"cause": "heart"}).causes) == ["heart", "other causes"]


@pytest.mark.parametrize("names", [("female_births",), ("births_girls",), ("births_female", "births_male")])
def test_daughters_that_only_the_names_show_are_not_halved(names, file):
    mothers = LABELS[FERTILE]
    births = [
        file(f"{x}.csv", "Births", (k * ASFR * PEOPLE)[FERTILE], mothers)
        for x, k in zip(names, (1, 1.05), strict=False)
    ]
    rates = sn.read_rates(file("t.csv", "mx", MX), [*births, file("women.csv", "Population", PEOPLE)])
    assert_allclose(sn.gross_reproduction(rates), 5 * ASFR.sum())


def test_births_are_not_divided_by_a_file_of_everyone(file):
    births = file("b.csv", "Births", (ASFR * PEOPLE)[FERTILE], LABELS[FERTILE])
    with pytest.raises(sn.InputError, match="need the number of women"):
        sn.read_rates(file("t.csv", "mx", MX), [births, file("pop_total.csv", "Population", PEOPLE)])
    with pytest.raises(sn.InputError, match="need the number of women"):
        sn.read_rates([file("d.csv", "Deaths", DEATHS), file("p.csv", "Population", PEOPLE)], births, sex="both")


def test_the_counts_of_a_part_beside_those_of_everyone(file, write):
    def split(name):
        body = ((age, x, count) for x in ("North", "South") for age, count in zip(LABELS, DEATHS, strict=True))
        return [write(text([["Age", name, "Deaths"], *body])), file("people.csv", "Population", PEOPLE)]

    with pytest.warns(UserWarning, match="read for North, but people.csv is not split"):
        sn.read_rates(split("Region"), location="North")
    with pytest.raises(sn.InputError, match="cannot be that of each"):
        sn.read_rates(split("Region"), location="all")
    with pytest.warns(UserWarning, match="read for Band 'South'"):
        sn.read_rates(split("Band"), select={"Band": "South"})


@pytest.mark.parametrize(("name", "asked"), [("Japan", {"location": "Sweden"}), ("2010", {"year": 2020})])
def test_a_name_that_contradicts_what_was_asked_for(name, asked, file):
    with pytest.warns(UserWarning, match=f"is for {name}, but it serves for"):
        sn.read_rates(file(f"mx_{name}.csv", "mx", MX), **asked)


def test_the_sexes_are_added_in_the_groups_that_both_have(file):
    men = file("men.csv", "Population", [*PEOPLE[:-2], 2 * PEOPLE[0]], [*LABELS[:-2], "80+"])
    both = sn.read_population([file("women.csv", "Population", PEOPLE), men], sex="both")
    assert_allclose(both.count, [*2 * PEOPLE[:-2], 4 * PEOPLE[0]])


@pytest.mark.parametrize(
    "names", [("pre_covid", "post_covid"), ("burden_of_disease", "national"), ("mx_with_cancer", "mx_no_cancer")]
)
def test_a_cause_among_other_words_of_a_name_adds_nothing_up(names, file):
    with pytest.warns(UserWarning, match="each hold mx"):
        same(sn.read_rates([file(f"{x}.csv", "mx", MX * k) for x, k in zip(names, (1, 2), strict=True)]), RATES)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["exam_2023_Q2", "deaths_2020Q1-Q4", "GBD2021_deaths", "deaths_2024-03-15"])
def test_other_numbers_in_a_name_are_not_the_time_of_its_data(name, file):
    same(sn.read_rates([file(f"{name}.csv", "Deaths", DEATHS), file("p.csv", "Population", PEOPLE)], year=2020), RATES)


def test_populations_that_are_not_needed_do_not_narrow_a_batch(file):
    files = [file(f"mx_{year}.csv", "mx", MX) for year in (2019, 2020)]
    files += [file(f"pop_{year}.csv", "Population", PEOPLE + year) for year in (2010, 2020)]
    assert sn.read_rates(files, year="all").labels == {"year": [2019, 2020]}


def test_the_command_takes_several_populations_before_fertility_and_warns_in_flags(file, capsys):
    files = [
        file("d.csv", "Deaths", DEATHS),
        *(file(f"pop_{x}.csv", "Pop", PEOPLE * k) for x, k in ((2019, 2), (2020, 1))),
    ]
    files.append(file("f.csv", "asfr", ASFR[FERTILE], LABELS[FERTILE]))
    main(["summary", *map(str, files), "--year", "2020"])
    assert f"{float(sn.life_expectancy(RATES)):.2f}"[:-1] in capsys.readouterr().out
    main(["summary", *map(str, files)])
    assert "Only pop_2019.csv is read. --year or --location" in capsys.readouterr().err
