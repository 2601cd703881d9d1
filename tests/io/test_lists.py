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
    assert sn.read_rates(files, **{option: "all"}).labels == {option: list(labels)}
    with pytest.raises(sn.InputError, match=r"several|tells them apart"):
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


def test_files_that_nothing_tells_apart_are_refused_until_their_causes_are_named(file):
    files = [file("a.csv", "mx", MX / 4), file("b.csv", "mx", MX), file("c.csv", "mx", MX / 2)]
    with pytest.raises(sn.InputError, match=r"a\.csv, b\.csv, c\.csv each hold mx"):
        sn.read_rates(files)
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
