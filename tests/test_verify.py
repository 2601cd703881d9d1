"""`verify`, the catalogue, and the slips in the printed formulas (docs/slips.md)."""

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import derivations as dv
import sensitivity as sn
from derivations.__main__ import lines
from derivations.catalogue import ENTRIES
from derivations.stable import A_D, A_m, A_n, a, b, c, d, m, mu, omega, over_life, p, r, x
from tests.populations import GROWING
from tests.test_projection import RATES

h, k = sp.Function("h"), sp.Symbol("k")
KERNEL = sp.exp(-r * a) * p(a) / A_m
THROUGH_R = over_life(sp.exp(-r * a) * m(a) * h(a)) / A_m
LEVEL = over_life(sp.exp(-r * a) * h(a))


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: f"{entry.source} {entry.title}")
def test_the_catalogue_matches_the_numeric_side(entry):
    assert entry.error <= entry.tolerance
    assert entry.tolerance == 1e-9 or "projection" in entry.remark or entry.source == "Arthur (70)"


def test_the_formula_reference_is_current(pytestconfig):
    assert (pytestconfig.rootpath / "docs/formulas.md").read_text(encoding="utf-8") == "\n".join(
        lines("markdown")
    ) + "\n"


@pytest.mark.parametrize("form", ["text", "latex"])
def test_the_catalogue_prints_each_error(form):
    assert sum("Error " in line for line in lines(form)) == len(ENTRIES)


def test_a_true_claim_holds_and_says_on_what_evidence():
    verdict = dv.verify(c(a) / (b * A_m), of=r, wrt=m)
    assert (verdict.holds, verdict.evidence, verdict.counterexample) == (True, ("numeric", "symbolic"), None)
    # True, but only through b - r = d, which the symbolic side does not know.
    assert dv.verify(KERNEL * (b - r) / d, of=r, wrt=m).evidence == ("numeric",)


@pytest.mark.parametrize("claim", [p(a) / A_m, KERNEL * 1.0001, KERNEL * (1 + sp.Heaviside(a - 90) / 1e4), sp.S.Zero])
def test_a_false_claim_fails_with_a_counterexample(claim):
    verdict = dv.verify(claim, of=r, wrt=m)
    example = verdict.counterexample
    assert not verdict.holds and verdict.derived == KERNEL
    assert example.true == pytest.approx(
        dv.evaluate(KERNEL, dv.verification.populations()[example.population], a=example.age)
    )
    assert f"age a = {example.age:g}" in repr(verdict)


def test_the_users_own_population_is_tried_too():
    claim = KERNEL * (1 + sp.Heaviside(r - 0.05))
    booming = sn.scale_fertility(dv.verification.populations()["growing"], 3)
    assert dv.verify(claim, of=r, wrt=m).holds
    assert dv.verify(claim, of=r, wrt=m, rates=booming).counterexample.population == "given"


def test_a_missing_point_term_is_caught():
    assert dv.verify(sp.DiracDelta(a - x), of=p(x), wrt=p).holds
    assert not dv.verify(0, of=p(x), wrt=p).holds
    assert dv.verify(dv.derivative(mu(x), p), of=mu(x), wrt=p).holds


def test_differentials_with_symbols():
    assert dv.verify(k, of=r, wrt={mu: -k}).holds
    assert not dv.verify(k**2, of=r, wrt={mu: -k}).holds


def test_arthur_41_and_42_lack_a_factor_b():
    assert not dv.verify(b * (A_n * THROUGH_R - LEVEL), of=b, wrt={p: h(a)}).holds
    assert dv.verify(b * (A_n * THROUGH_R - b * LEVEL), of=b, wrt={p: h(a)}).holds
    for factor, holds in ((1, False), (b, True)):
        assert (
            dv.verify(c(x) * ((A_n - x) * THROUGH_R - factor * LEVEL + h(x) / p(x)), of=c(x), wrt={p: h(a)}).holds
            == holds
        )


def test_jones_needs_the_mean_age_of_the_population():
    for mean, holds in ((A_m, False), (A_n, True)):
        assert dv.verify(d * (mean - A_D) * KERNEL, of=d, wrt=m).holds == holds


def test_coale_24_has_its_ratio_upside_down():
    # After the fertile ages, ln(l'/l) = k (a - 65) from age 65 on.
    gain = sp.Integral(k * (a - 65) * c(a), (a, 65, omega))
    for sign, holds in ((1, False), (-1, True)):
        assert dv.verify(sign * b * gain, of=b, wrt={mu: -k * sp.Heaviside(a - 65)}).holds == holds


def test_coale_before_21_needs_the_difference_in_r():
    after = GROWING.replace(mortality=GROWING.mortality - 0.05 * (GROWING.age == 0))
    pivot = sn.compare_stable(GROWING, after).crossings[-1]
    rest = sn.birth_rate(after) / sn.birth_rate(GROWING) * np.exp(0.05)
    assert rest * np.exp(-(sn.growth_rate(after) - sn.growth_rate(GROWING)) * pivot) == pytest.approx(1, rel=1e-12)
    assert rest * np.exp(-sn.growth_rate(GROWING) * pivot) != pytest.approx(1, rel=0.1)


def test_falling_fertility_lowers_the_share_below_the_mean_age():
    mean = sn.mean_age(GROWING)
    assert sn.share(sn.scale_fertility(GROWING, 0.9), 0, mean) < sn.share(GROWING, 0, mean)


def test_coale_and_tye_1b_needs_survival_to_the_younger_age():
    rates = sn.Rates([0, 27, 27.001], 0.02, [0, 3000, 0])
    r0, length = sn.growth_rate(rates), sn.generation_time(rates)
    true = sn.growth_rate(sn.shift_fertility(rates, -3)) - r0
    printed, corrected = (
        (np.log(sn.survival(rates, length + lag) / sn.survival(rates, length)) + 3 * r0) / (length - 3)
        for lag in (3, -3)
    )
    assert corrected == pytest.approx(true, rel=1e-8)
    assert printed != pytest.approx(true, rel=0.5)


def test_arthur_59_needs_survival_at_the_later_time():
    fall = np.zeros((12, 18))
    fall[0, 8] = -1e-3
    # Survival at that age differs between the two times only if mortality changes in between.
    improving = sn.Scenario.stable(sn.scale_mortality(RATES, 0.7 ** np.arange(12)))
    cohorts = sn.transient_response(improving, mortality=fall).cohort_survival
    true = (cohorts.first_order - cohorts.baseline)[4, 12]
    assert true == pytest.approx(cohorts.baseline[4, 12] * 5e-3)
    assert true != pytest.approx(cohorts.baseline[0, 12] * 5e-3, rel=0.01)


def _entry(source):
    return next(entry for entry in ENTRIES if entry.source == source)


def _own_term_negated(formula):
    return sp.Add(*(term if term.has(omega) else -term for term in sp.Add.make_args(formula)))


@pytest.mark.parametrize(
    ("source", "as_printed"),
    [
        ("Arthur (63)", _own_term_negated),
        ("Arthur (69)", lambda formula: formula.replace(lambda node: str(node.func) == "DR", lambda node: 1)),
        ("Arthur (83)", lambda formula: sp.Integral(100 * formula.function, *formula.limits)),
        ("Horiuchi and Preston (6)", lambda formula: formula.replace(sp.Integral, lambda *parts: -sp.Integral(*parts))),
    ],
)
def test_other_printed_forms_fail_the_check_that_the_derived_ones_pass(source, as_printed):
    entry = _entry(source)
    assert entry.error <= entry.tolerance
    printed, numeric = entry.compare(as_printed(entry.formula))
    assert np.abs(printed - numeric).max() > 0.05 * np.abs(numeric).max()


def test_coale_10_must_date_the_mothers_from_the_cohorts_birth():
    found = sn.coale_transition(RATES, 40, childhood=lambda t: 0.004 * t)
    now, age = 36, 14
    mothers = sn.age_structure(RATES) * RATES.fertility / sn.birth_rate(RATES)

    def ratio(lag):
        born = now - age - 0.5
        earlier = np.maximum(born + lag - (RATES.age + 2.5) + 2, 0)
        return np.exp(0.004 * (born + 2)) * (1 + mothers @ (np.expm1(0.004 * earlier) * (RATES.age + 2.5 < born + 2)))

    assert_allclose(ratio(0), found.exact[now, age], rtol=1e-3)
    assert ratio(age + 0.5) != pytest.approx(found.exact[now, age], rel=0.01)
