"""Life tables of any shape come back as they were given."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sensitivity as sn

table = sn.Rates.from_life_table
COLUMNS = ["lx", "qx", "mx", "lx Lx", "mx ax", "qx ax", "mx lx", "mx Lx", "qx Lx", "lx ex", "mx qx lx Lx ax ex"]
ABRIDGED = np.array([0.0, 1, *range(5, 95, 5)])


def _random_table(rng, groups=6):
    """Ages and columns: lives of days or centuries, any first age, radix and timing, zero deaths and extinction."""
    width = rng.uniform(0.2, 3, groups - 1) * 10 ** rng.uniform(-3, 3)
    width = [width, np.ones(groups - 1), np.array([1.0, 4, 5, 10, 15])][rng.integers(3)]
    age = np.append(0, np.cumsum(width)) + rng.choice([0, 0, 3, 65]) * width[0]
    q = rng.uniform(0, 1, groups - 1) ** 2 * rng.choice([0.1, 0.6, 0.99]) * (rng.random(groups - 1) > 0.1)
    q[rng.integers(-2, 0)] = 1 if rng.random() < 0.3 else 0.2
    ax = np.append(width * rng.uniform(*rng.choice([(0.3, 0.7), (0.02, 0.98)]), groups - 1), width.mean())
    lx = np.append(1, np.cumprod(1 - q)) * rng.choice([1, 1e5, 537.3])
    dx = -np.diff(lx, append=0)
    Lx = np.append(width * lx[1:], 0) + ax * dx
    with np.errstate(all="ignore"):
        return age, {"lx": lx, "Lx": Lx, "mx": dx / Lx, "qx": dx / lx, "ax": ax, "ex": Lx[::-1].cumsum()[::-1] / lx}


@pytest.mark.parametrize("names", COLUMNS)
def test_any_valid_table_comes_back(names):
    rng = np.random.default_rng(COLUMNS.index(names))
    for _ in range(30):
        age, columns = _random_table(rng)
        alive = columns["lx"] > 0
        given = {
            name: columns[name] if names not in ("mx", "mx ax") else np.where(alive, columns[name], 0.5)
            for name in names.split()
        }
        if names == "mx ax":
            given["ax"] = columns["ax"]
        found = table(age, **given).to_frame()
        assert_allclose(found.index, age)
        if names != "mx":
            assert_allclose(found.lx, columns["lx"] / columns["lx"][0], atol=1e-9)
        if "Lx" in names:
            assert_allclose(found.Lx / found.Lx.sum(), columns["Lx"] / columns["Lx"].sum(), atol=1e-4)
        elif names == "mx":
            assert_allclose(found.mx[alive], columns["mx"][alive], rtol=1e-4)
        elif " " in names:
            assert found.ex.iloc[0] == pytest.approx(columns["ex"][0], rel=1e-4)


def test_a_cohort_that_dies_out():
    rates = table([0, 1, 2, 3], lx=[1, 0.5, 0.25, 0], Lx=[0.75, 0.375, 0.125, 0], fertility=[0, 0, 10, 0])
    assert sn.net_reproduction(rates) == pytest.approx(1.25)
    assert sn.growth_rate(rates) == pytest.approx(np.log(1.25) / (7 / 3), rel=0.02)  # even deaths put births at 2 1/3
    assert "R0 = 1.25" in rates.notes[-1] and "sum of lx mx, 2.5" in rates.notes[-1]
    counted = {"lx": [100, 80, 60, 30, 0], "Lx": [450, 350, 225, 75, 0]}
    for columns in (counted, {"qx": [0.2, 0.25, 0.5, 1, np.nan], "ax": 2.5}):
        assert sn.life_expectancy(table([0, 5, 10, 15, 20], **columns)) == pytest.approx(11)
    assert sn.life_expectancy(table([0, 10, 20, 30, 40], lx=[1, 1, 1, 1, 0])) == pytest.approx(35)


def test_a_table_that_dies_out_can_be_differentiated_and_compared():
    def e0(columns):
        return sn.life_expectancy(table([0, 1, 2, 3], lx=[1, 0.5, 0.25, 0], Lx=columns))

    assert_allclose(sn.derivative(e0, np.array([0.75, 0.375, 0.125, 0])).parts[:3], 1, rtol=1e-7)
    before, after = (table([0, 1, 2, 3], lx=lx, ax=0.5) for lx in ([1, 0.5, 0, 0], [1, 0.8, 0.4, 0]))
    assert sn.exact_change(sn.life_expectancy, before, after).total == pytest.approx(0.7)


def test_nobody_lives_to_breed():
    with pytest.raises(sn.InputError, match="nobody lives to breed"):
        table([0, 1, 2, 3], lx=[1, 0.5, 0, 0], fertility=[0, 0, 1, 1])


def test_an_ecologists_table_is_told_both_values_of_r0():
    with pytest.warns(sn.InputWarning, match=r"R0 = 0\.7213.*sum of lx mx, 1:.*sn\.matrix\.from_life_table"):
        table(range(4), lx=0.5 ** np.arange(4), fertility=[0, 1, 2, 0])


@pytest.mark.parametrize(("ages", "p"), [(11, 0.5), (61, 0.95)])
def test_the_rule_for_infants_is_not_applied_to_a_constant_hazard(ages, p):
    assert sn.entropy(table(range(ages), lx=p ** np.arange(ages))) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("is_rebased", [False, True])
@pytest.mark.parametrize("start", [30, 65, 80])
def test_person_years_alone_from_a_later_age_need_not_start_at_a_round_number(start, is_rebased):
    fine = np.arange(0, 130, 0.01)
    alive = 1e5 * np.exp(-5e-4 * fine - 2e-4 * np.expm1(0.1 * fine))
    age, middle = np.arange(start, 100, 5), (alive[1:] + alive[:-1]) / 2
    years = np.add.reduceat(middle, 100 * age) / 100
    rates = table(age, Lx=years * (1e5 / alive[100 * start] if is_rebased else 1))
    assert_allclose(sn.life_expectancy(rates, start), years.sum() / alive[100 * start], rtol=2e-3)


def test_an_adult_table():
    whole = sn.model_life_table(level=20).to_frame()
    adults = table(whole.index[14:], mx=whole.mx.loc[65:])
    assert sn.life_expectancy(adults, 65) == pytest.approx(whole.ex[65], abs=0.02)
    level = sn.Rates([65, 70], 0.05)
    assert sn.survival(level, 75) == pytest.approx(np.exp(-0.5))
    found = sn.derivative(lambda x: sn.life_expectancy(x, 65), level)
    assert found.by_age([0, 75]).mortality == pytest.approx([-400 * -np.expm1(-0.5), -400 * np.exp(-0.5)])
    assert found.at(65).mortality == pytest.approx(-20)
    assert sn.summary(level).life_expectancy == pytest.approx(20)
    later = sn.Rates([0], 0.04).from_age(65)
    assert sn.exact_change(lambda x: sn.life_expectancy(x, 65), level, later).total == pytest.approx(5)


@pytest.mark.parametrize(
    "ask",
    [
        sn.life_expectancy,
        sn.entropy,
        sn.growth_rate,
        sn.gross_reproduction,
        sn.matrix.leslie,
        sn.Scenario.stable,
        lambda x: sn.survival(x, 30),
        lambda x: sn.elasticity(sn.life_expectancy, x),
        lambda x: sn.derivative(lambda y: sn.life_expectancy(y, 70), x).at(20),
        lambda x: sn.exact_change(lambda y: sn.life_expectancy(y, 70), x, sn.example()),
        lambda x: sn.Rates.stack([x, sn.example()]),
    ],
)
def test_what_needs_younger_ages_names_the_first(ask):
    with pytest.raises(sn.InputError, match=r"first age.* 65"):
        ask(sn.Rates([65, 70], 0.05, 0.1))


@pytest.mark.parametrize("age", [ABRIDGED, ABRIDGED / 40], ids=["human", "short"])
def test_results_are_continuous_as_a_rate_goes_to_zero(age):
    rng = np.random.default_rng(0)
    usual = (0.02 * np.exp(-ABRIDGED) + 2e-4 * np.exp(0.07 * ABRIDGED)) * 90 / age[-1]
    zero = (rng.random((40, 20)) < 0.25) & (np.arange(20) < 19)
    small = usual * 10.0 ** rng.uniform(-12, -10, zero.shape)
    for columns in (lambda mx: {"mx": mx}, lambda mx: {"qx": -np.expm1(-mx * np.diff(age, append=1e3))}):
        at_zero, near = (table(age, **columns(np.where(zero, low, usual))) for low in (0.0, small))
        for quantity in (sn.life_expectancy, sn.entropy):
            assert_allclose(quantity(near), quantity(at_zero), rtol=1e-8)


def test_rounding_and_unused_cells_are_accepted():
    assert sn.survival(table(range(4), lx=[1, (0.1 + 0.2) / 0.3, 0.7, 0.3]), 1) == 1
    assert sn.life_expectancy(table(range(3), lx=[1, 0.5, 0.25], ex=[np.nan, np.nan, 1]), 2) == pytest.approx(1)


def test_rates_per_1000_are_named():
    frame = sn.example().to_frame()
    with pytest.warns(sn.InputWarning, match="per 1000"):
        table(frame.index, mx=1000 * frame.mx)
    with warnings.catch_warnings(action="error"):
        assert not any("come back" in note for note in table(frame.index, **frame.iloc[:, :5]).notes)


@pytest.mark.parametrize(("name", "factor"), [("mx", 1.1), ("ex", 1.03), ("qx", 0.9)])
def test_columns_that_contradict_each_other_are_named_with_the_size(name, factor):
    frame = sn.example().to_frame()
    with pytest.raises(sn.InputError, match=rf"{name} is .* at age \d+, where the hazards that meet lx and Lx .*% of"):
        table(frame.index, lx=frame.lx, Lx=frame.Lx, **{name: frame[name] * factor})


def test_a_small_disagreement_is_noted():
    frame = sn.example().to_frame()
    assert "differ by 0.40%" in table(frame.index, lx=frame.lx, Lx=frame.Lx, ex=frame.ex * 1.004).notes[-1]


def test_a_table_that_needs_refining_says_so_inside_a_quantity():
    lx = 0.5 ** np.arange(41.0)

    def e0(years, refine=0):
        return sn.life_expectancy(table(range(41), lx=lx, Lx=years, refine=refine))

    assert "refine=1" in table(range(41), lx=lx, Lx=0.8 * lx).notes[-1]
    with pytest.raises(sn.InputError, match="follow its notes"):
        sn.derivative(e0, 0.8 * lx)
    assert sn.differential(lambda years: e0(years, 1), 0.8 * lx, lx) == pytest.approx(2)


def test_a_partial_list_of_causes():
    rates = sn.Rates([0], 0.02)
    assert "taken to make up all deaths" in sn.CauseRates.from_deaths(rates, {"a": [1], "b": [3]}).notes[-1]
    partial = sn.CauseRates.from_deaths(rates, {"a": [1], "b": [3]}, total=[10])
    assert sn.cause_deletion(sn.life_expectancy, partial, "a").exact == pytest.approx([1 / 0.018 - 50])
    assert partial.causes[-1] == "other causes" and sn.life_expectancy(partial) == pytest.approx(50)
    with pytest.raises(sn.InputError, match="add up to more"):
        sn.CauseRates.from_deaths(rates, {"a": [1], "b": [3]}, total=[3])


def test_a_table_does_not_depend_on_the_rest_of_its_batch():
    lx = np.array([0.99, 0.5])[:, None] ** np.arange(41.0)
    Lx = lx * [[0.995], [0.8]]
    both, alone = table(range(41), lx=lx, Lx=Lx), table(range(41), lx=lx[0], Lx=Lx[0])
    assert len(alone.age) == 42
    assert_allclose(both[0].to_frame(), alone.to_frame(), rtol=1e-10)
    assert_allclose(both[1].to_frame().Lx, Lx[1], rtol=1e-9)
