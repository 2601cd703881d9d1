"""A refusal names its cause, and the option that it offers works, in Python and on the command line."""

import pickle
import shlex

import pytest

import sensitivity as sn
from sensitivity.cli import main
from sensitivity.cli.arguments import parser
from sensitivity.cli.inputs import first_side
from sensitivity.core.messages import Message, Option, Wording, in_flags
from tests.io.support import AGE, ASFR, FERTILE, LABELS, MX, QX, following_advice, same, suggested, text
from tests.io.support import write as write
from tests.io.test_layouts import rows

PLAIN = text([["age", "mx"], *rows(AGE, MX)])


def stacked(name, one, other):
    return text([["age", name, "mx"], *rows(AGE, [one] * 19, MX), *rows(AGE, [other] * 19, 2 * MX)])


#: The cause that each message must name, and the files. All hold MX, and the pairs ASFR too.
REFUSED = {
    "several years": [stacked("year", 2000, 1990)],
    "several places": [stacked("region", "North", "South")],
    "column 'Quintile' tells its rows apart": [stacked("Quintile", 1, 2)],
    "column 'Source' tells its rows apart": [stacked("Source", "Register", "Survey, 2nd")],
    "the sexes 2, 1 are not understood": [stacked("sex", 2, 1)],
    "it has the variants High, Low": [stacked("variant", "High", "Low")],
    "several columns hold mx: rural, urban": [text([["age", "mx_rural", "mx_urban"], *rows(AGE, MX, 2 * MX)])],
    "several columns hold mx: #2, #3": [text([["age", "mx", "mx"], *rows(AGE, MX, 2 * MX)])],
    "a spreadsheet turned into a date": [PLAIN.replace("\n1,", "\n01-Apr,").replace("\n10,", "\nOct-14,")],
    "'Chinese' is not an age": [PLAIN + "Chinese,0.1\nMalays,0.2\n"],
    "There is a table in each of the rows 2-4, 5-23": [PLAIN.replace("mx\n", "mx\n0,0.5\n1,0.2\n2,0.1\n")],
    "the age group 18-24 overlaps": [text([["age", "mx"], ["18-24", 0.1], *rows(LABELS, MX)])],
    "it has 3 for 2 columns": [PLAIN + "90,1,2\n"],
    "its year is blank": [text([["age", "year", "mx"], *rows(AGE, [2000] * 19, MX), [0, "", 0.1]])],
    "If 'Lx' is not Lx": [text([["age", "mx", "Lx"], *rows(AGE, MX, AGE)])],
    "look per 1000, but no unit": [text([["age", "mx"], *rows(AGE, MX * 1e3)])],
    "look per 100000, but no unit": [text([["age", "mx"], *rows(AGE, MX * 1e5)])],
    "as rates per 1000, these are far too high": [text([["age", "mx per 1000"], *rows(AGE, MX * 1e5)])],
    "as rates per 100, these are far too low": [text([["age", "mx (%)"], *rows(AGE, MX)])],
    "a title says per 1000": ["Rates per 1000\n" + PLAIN],
    "far too many for the exposures": [text([["age", "deaths", "exposure"], *rows(AGE, MX * 1e5, [100] * 19)])],
    "If these are rates": ["Deaths by age\n" + text([["age", "value"], *rows(AGE, MX)])],
    "says women, and the file's name says men": ["Women\n" + PLAIN],
    "but its other columns give": [text([["age", "mx", "ex"], *rows(AGE, MX, [20] + [0] * 18)])],
    "second.csv: row 2, column 'Value', age 15: these rates look per 1000": [
        text([["age", "Value"], *rows(AGE, MX)]),
        text([["age", "Value"], *rows(LABELS[FERTILE], ASFR[FERTILE] * 1000)]),
    ],
    "second.csv: no age-specific fertility here": [
        PLAIN,
        text([["age", "GebRate"], *rows(LABELS[FERTILE], ASFR[FERTILE])]),
    ],
}


@pytest.fixture(scope="module")
def expected():
    rates = sn.Rates.from_life_table(AGE, mx=MX, fertility=ASFR / 2.05)
    return {1: rates.replace(fertility=None), 2: rates}


@pytest.mark.parametrize("cause", REFUSED)
def test_the_option_that_a_refusal_offers_works(cause, write, expected, capsys):
    names = ["males.csv" if "name says men" in cause else "first.csv", "second.csv"]
    files = [write(content, name) for content, name in zip(REFUSED[cause], names, strict=False)]
    with pytest.raises(sn.InputError) as refusal:
        sn.read_rates(*files)
    assert cause in str(refusal.value)
    rates, (option,) = following_advice(sn.read_rates, *files)
    same(rates, expected[len(files)])

    command = ["summary", *map(str, files)]
    assert main(command) == 2 and shlex.join(option.words) in capsys.readouterr().err
    same(first_side(parser().parse_args(command + option.words)).rates, expected[len(files)])


@pytest.mark.parametrize(
    ("content", "name", "answer"),
    [
        (PLAIN.replace("\n0,", "\nBabies,"), "labels", {"Babies": "0"}),
        (stacked("sex", "K", "P"), "labels", {"K": "female", "P": "male"}),
        (text([["age", "Ziff7"], *rows(AGE, MX * 1e3)]), "columns", {"Ziff7": "mx"}),
    ],
)
def test_where_only_the_user_knows_the_message_asks(content, name, answer, write, expected):
    with pytest.raises(sn.InputError) as refusal:
        sn.read_rates(write(content))
    assert suggested(refusal.value) == [Option(name, dict.fromkeys(answer, ...))]
    same(following_advice(sn.read_rates, write(content), **{name: answer})[0], expected[1])


def test_a_table_that_stops_early_can_be_left_open(write):
    path = write(text([["age", "mx"], *rows([f"{label} years" for label in LABELS[:12]], MX[:12])]))
    same(following_advice(sn.read_rates, path)[0], sn.Rates.from_life_table(AGE[:12], mx=MX[:12]))


def test_values_with_no_name_at_all_are_not_guessed(write):
    path = write(text([["", 2000], *rows(AGE, [*QX[:-1], 0.9])]))
    rates, taken = following_advice(sn.read_rates, path)
    assert taken == [Option("columns", {"value": "qx"})]
    same(rates, sn.Rates.from_life_table(AGE, qx=QX))


def test_columns_by_sex_by_position_and_by_file(write, expected):
    twins = write(text([["age", "a1", "a2"], *rows(AGE, 2 * MX, MX)]))
    same(sn.read_rates(twins, columns={"a1": "male mx", "a2": "female mx"}), expected[1])
    bare = write(text(rows(AGE, [1e5] * 19, MX * 1e5), " "))
    same(sn.read_rates(bare, columns={"#1": "age", "#2": "exposure", "#3": "deaths"}), expected[1])
    first = write(text([["age", "Z"], *rows(AGE, MX)]), "a.csv")
    second = write(text([["age", "Z"], *rows(LABELS[FERTILE], ASFR[FERTILE] * 1e3)]), "b.csv")
    options = {"columns": {first: {"Z": "mx"}, "b.csv": {"Z": "asfr"}}, "per": {"b.csv": 1000}}
    same(sn.read_rates(first, second, **options), expected[2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"select": {"Race": "Asian"}}, "its Race is never Asian. Choose with select= among Black, Total"),
        ({"select": {"Rase": "Black"}}, "no column 'Rase'"),
        ({"per": {"other.csv": {"mx": 1}}}, "given for the file 'other.csv'"),
        ({"labels": "x"}, "labels must be a mapping"),
        ({"aggregates": False, "location": "all"}, "no column of the UN's codes"),
        ({"cohort": 1900}, "it has no years"),
    ],
)
def test_an_option_that_fits_nothing_is_an_error(options, message, write):
    with pytest.raises(sn.InputError, match=message):
        sn.read_rates(write(stacked("Race", "Black", "Total")), **options)


def test_a_message_keeps_its_options_through_joining_and_pickling():
    message = (
        "a.csv: " + Message("give ", Option("per", {"mx": 1e5}, "a b.csv"), Wording(", or all"), " or year=1") + "."
    )
    for each in (message, pickle.loads(pickle.dumps(message)), str(sn.InputError(message))):
        assert each == 'a.csv: give per={"a b.csv": {"mx": 100000}}, or all or year=1.'
        assert in_flags(each) == "a.csv: give --per 'a b.csv:mx=100000' or year=1."
