"""`verify`: a claimed formula against automatic differentiation, and against the derived one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from html import escape
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

import sensitivity as sn
from derivations import stable
from derivations.calculus.expressions import (
    Expr,
    NoRuleError,
    apply,
    linear_root,
    replace_function,
    substitute,
    without_piecewise,
)
from derivations.calculus.forms import as_changes, perturbable, plain_text
from derivations.calculus.presentation import same
from derivations.calculus.variation import slope
from derivations.evaluation import STATIONARY, divides_by_growth, evaluate
from derivations.functionals import to_functional
from derivations.quadrature import SLIVER, TAIL, constant_ages, panel_edges
from derivations.stable import a, model, x
from derivations.symbolic import derivative, differential
from sensitivity.calculus.refinement import NEEDLE
from sensitivity.core.arrays import as_number
from sensitivity.schedules.grid import containing
from sensitivity.schedules.rates import require_rates

AGE = np.array([0.0, 1, 5, 15, 22.5, 30, 40, 50, 65, 80, 90])
AGES_PERTURBED = np.array([0.4, 3.1, 9.7, 17.2, 24.9, 28.6, 33.3, 38.8, 46.1, 55.5, 62.3, 69.4, 77.7, 86.2, 94.8])
AGES_OBSERVED = np.array([7.3, 31.6, 72.9, 91.4])
PARTS = {stable.mu: "mortality", stable.m: "fertility", stable.p: "survival"}
#: Far above the rounding of either side, and far below an error of 0.01%.
TOLERANCE = 1e-7


@cache
def populations() -> dict[str, sn.Rates]:
    """Three unlike populations on one grid."""
    high = np.array([0.15, 0.02, 0.004, 0.006, 0.008, 0.01, 0.014, 0.03, 0.09, 0.22, 0.45])
    low = np.array([0.004, 3e-4, 1e-4, 4e-4, 5e-4, 8e-4, 0.002, 0.006, 0.025, 0.11, 0.3])
    early, late = np.zeros((2, len(AGE)))
    early[2:8], late[3:7] = (0.001, 0.09, 0.16, 0.11, 0.03, 0.001), (0.004, 0.025, 0.035, 0.004)
    middling = sn.Rates(AGE, np.sqrt(high * low), early + 2 * late)
    stationary = sn.scale_fertility(middling, 1 / evaluate(stable.R_0, middling))
    return {"growing": sn.Rates(AGE, high, early), "shrinking": sn.Rates(AGE, low, late), "stationary": stationary}


@dataclass(frozen=True)
class Counterexample:
    """Where a claim is furthest from the truth. `age` is the age perturbed; it is None for a differential."""

    population: str
    age: float | None
    claimed: float
    true: float
    values: dict[str, Any]

    def __str__(self) -> str:
        where = ([] if self.age is None else [f"age a = {self.age:g}"]) + [
            f"{name} = {value}" for name, value in self.values.items()
        ]
        at = f" at {', '.join(where)}" if where else ""
        return (
            f"in the {self.population} population{at}, the claim gives {self.claimed:.9g} and the true "
            f"value is {self.true:.9g}"
        )


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether a claim `holds`, its largest relative `error`, and its `evidence` ("numeric", "symbolic")."""

    holds: bool
    error: float
    evidence: tuple[str, ...]
    populations: tuple[str, ...]
    counterexample: Counterexample | None
    #: What the engine derives, or None if it has no rule for the quantity.
    derived: Expr

    def __bool__(self) -> bool:
        return self.holds

    def _summary(self) -> str:
        if not self.holds:
            return f"The claim fails (relative error {self.error:.2g}): {self.counterexample}."
        proof = (
            "It is also symbolically identical to the derived formula."
            if "symbolic" in self.evidence
            else "The evidence is numeric only."
        )
        return (
            f"The claim holds: it is within {self.error:.1g} of automatic differentiation in the "
            f"{', '.join(self.populations)} populations. {proof}"
        )

    def __repr__(self) -> str:
        return self._summary() + (
            "" if self.holds or self.derived is None else f"\nDerived: {plain_text(self.derived)}"
        )

    def _repr_markdown_(self) -> str:
        summary = escape(self._summary()).translate({ord(mark): f"&#{ord(mark)};" for mark in "$*_\\[`"})
        return summary + ("" if self.holds or self.derived is None else f"\n\nDerived: ${sp.latex(self.derived)}$")


def automatic_differential(
    quantity: Any, rates: sn.Rates, changes: Mapping[Expr, Expr], points: Any = (), **values: Any
) -> tuple[Any, Any]:
    """The response to changes of any shape, from JAX's derivative at quadrature nodes, and the sum of its magnitudes.

    `points` are the ages at which the derivative may have a step or a point term.
    """
    points = np.unique(
        np.append(points, [age for change in changes.values() for age in _steps_in(change, rates, values)])
    )
    kinks = np.union1d(rates.age, points)
    slowest = rates.mortality[-1] + (0 if rates.fertility is None else min(evaluate(stable.r, rates), 0))
    edges = np.append(panel_edges(kinks, 7.5), kinks[-1] + TAIL * 40 / (slowest if slowest > 0 else 0.02))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    ages = np.append(edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2, points)
    finer = rates.split(np.append(ages, ages + NEEDLE * np.maximum(1, ages // 4)))
    needle = containing(finer.age, ages)
    # At a node, the partial over the needle's width is the density; at a point, the partial is the point term.
    weight = np.ones(len(ages))
    weight[: len(ages) - len(points)] = (np.diff(edges)[:, None] * weights / 2).ravel() / np.diff(finer.age)[
        needle[: len(ages) - len(points)]
    ]
    partials = sn.derivative(quantity, finer)
    terms = []
    for schedule, change in changes.items():
        shape = apply(change, (a,))
        if schedule == stable.p:
            if abs(evaluate(shape, rates, a=0.0, **_used(shape, values))) > 1e-12:
                raise sn.InputError("A change in p must be 0 at age 0, where p is 1.")
            if shape.has(sp.Heaviside, sp.Piecewise, stable.m, stable.mu):
                raise NoRuleError(shape, "a change in p must be continuous to be verified; state it as a change in mu")
            schedule, shape = stable.mu, -slope(model, shape / stable.p(a), a)
        elif shape.has(sp.DiracDelta, sp.Derivative):  # a change concentrated at single ages
            at, inner = kinks[kinks > 0], sp.Dummy(nonnegative=True)
            mass = sp.Integral(substitute(shape, {a: inner}), (inner, a - SLIVER, a + SLIVER))
            density = getattr(sn.derivative(quantity, rates).at(at), PARTS[schedule])
            terms.append(density * evaluate(mass, rates, a=at, **_used(shape, values)))
            shape = shape.replace(sp.DiracDelta, lambda *_: sp.S.Zero)
        terms.append(
            getattr(partials, PARTS[schedule])[..., needle]
            * weight
            * evaluate(shape, rates, a=ages, **_used(shape, values))
        )
    return sum(term.sum(-1) for term in terms), sum(np.abs(term).sum(-1) for term in terms)


def _used(expression: Expr, values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name in map(str, model.names_in(expression))}


def _steps_in(change: Expr, rates: sn.Rates, values: Mapping[str, Any]) -> Iterator[float]:
    """The ages at which a change may jump, beyond the edges of the rates."""
    shape = without_piecewise(apply(change, (a,)))
    for node in shape.atoms(AppliedUndef, sp.Heaviside, sp.DiracDelta):
        if node.args[0] != a and (line := linear_root(node.args[0], a)):
            start, rise = (evaluate(part, rates, **_used(part, values)) for part in line)
            ages = start + (rates.age if isinstance(node, AppliedUndef) else np.zeros(1)) / rise
            yield from ages[ages > 0]


def _special_ages(expression: Expr, rates: sn.Rates, values: Mapping[str, Any], observed: np.ndarray) -> np.ndarray:
    """The ages that an expression singles out, and the edges of the rates moved by any lag in it."""
    places = {argument for call in expression.atoms(AppliedUndef) for argument in call.args}
    integrals = expression.atoms(sp.Integral)
    places |= {end for integral in integrals for limit in integral.limits for end in limit[1:]}
    places |= {step.args[0] for step in without_piecewise(expression).atoms(sp.Heaviside)}
    running = {a, *(variable for integral in integrals for variable in integral.variables)}
    fixed, lags = list(constant_ages(expression)), [0.0]
    for place in (place for place in places if not place.has(model.high, sp.oo, sp.Max, sp.Min)):
        constant = place.xreplace(dict.fromkeys(running, sp.S.Zero))
        found = np.abs(evaluate(constant, rates, x=observed, **_used(constant, values)))
        (lags if place.free_symbols & running else fixed).extend(found)
    ages = np.add.outer(np.append(rates.age, [*fixed, *observed]), np.outer(np.unique(lags), [1, -1]))
    return np.unique(ages[ages > 0].round(13))


def _test_shape(schedule: Expr, count: int) -> Expr:
    """A smooth change with no symmetry for an error to hide behind."""
    wave = (1 + sp.sin(a / (7 + 2 * count) + count) * sp.Rational(4, 5)) * sp.exp(-a / 60) / 100
    return sp.Lambda(a, wave * a * stable.p(a) / 30 if schedule == stable.p else wave)


def _test_value(constant: Expr, expression: Expr, count: int, turn: int) -> float:
    """A value for a constant: within the fertile ages if it is an age, and otherwise near 1."""
    expression = sp.Tuple(*(without_piecewise(getattr(each, "expr", each)) for each in expression))
    places = {end for integral in expression.atoms(sp.Integral) for limit in integral.limits for end in limit[1:]}
    places |= {step.args[0] for step in expression.atoms(sp.Heaviside, sp.DiracDelta)}
    places |= {end for choice in expression.atoms(sp.Max, sp.Min) for end in choice.args}
    is_age = any(constant in sp.Add.make_args(side) for place in places for side in (place, -place))
    if is_age or any(constant in call.args for call in expression.atoms(AppliedUndef)):
        return round(18.3 + 4.9 * (turn % 3) + 9.7 * count, 2)
    return round(0.37 + 0.41 * (turn % 4) + 0.83 * count, 2)


def _made_concrete(
    expressions: list[Expr], changes: dict[Expr, Expr], given: Mapping[str, Any]
) -> tuple[list[Expr], dict[Expr, Expr]]:
    """Every function outside the vocabulary replaced by the given `Lambda`, or by a test shape."""
    shapes = {schedule: apply(change, (a,)) for schedule, change in changes.items()}
    calls = {call for each in (*expressions, *shapes.values()) for call in each.atoms(AppliedUndef)}
    for count, function in enumerate(
        sorted({call.func for call in calls} - {*model.schedules, *model.definitions}, key=str)
    ):
        of_survival = shapes.get(stable.p, sp.S.Zero).func == function
        shape = given.get(function.__name__, _test_shape(stable.p if of_survival else stable.m, count))
        if not isinstance(shape, sp.Lambda):
            raise sn.InputError(f"{function} must be given as a sympy.Lambda, or left to be chosen.")
        expressions = [replace_function(each, function, shape) for each in expressions]
        shapes = {schedule: replace_function(each, function, shape) for schedule, each in shapes.items()}
    return expressions, {schedule: sp.Lambda(a, shape) for schedule, shape in shapes.items()}


def comparisons(
    claim: Expr, of: Expr, wrt: Any, rates: sn.Rates, given: Mapping[str, Any], turn: int = 0
) -> Iterator[tuple[float, Counterexample]]:
    """The relative error at the worst point of each numeric check on one population."""
    is_derivative = not isinstance(wrt, Mapping)
    changes = {wrt: _test_shape(wrt, 5)} if is_derivative else as_changes(model, wrt)
    (claim, of), changes = _made_concrete([claim, of], changes, given)
    everything = sp.Tuple(claim, of, *changes.values())
    constants = sorted(everything.free_symbols - {a, x, model.high, *model.definitions, *model.equations}, key=str)
    values = {
        str(name): given.get(str(name), _test_value(name, everything, count, turn))
        for count, name in enumerate(constants)
    }
    observed = np.ravel(given.get("x", AGES_OBSERVED)) if x in everything.free_symbols else np.zeros(1)
    quantity = to_functional(of, **_used(of, values | {"x": observed}))
    limits = _special_ages(sp.Add(claim, of, evaluate=False), rates, values, observed)

    def worst(claimed: Any, true: Any, floor: Any, ages: Any) -> tuple[float, Counterexample]:
        claimed, true, ages, at = np.broadcast_arrays(claimed, true, ages, observed.reshape(-1, *[1] * np.ndim(ages)))
        errors = np.abs(claimed - true) / np.maximum(np.maximum(np.abs(true), floor), 1e-300)
        index = np.unravel_index(np.argmax(errors), errors.shape)
        shown = values | ({"x": at[index]} if x in everything.free_symbols else {})
        age = None if np.isnan(ages[index]) else float(ages[index])
        return float(errors[index]), Counterexample("", age, float(claimed[index]), float(true[index]), shown)

    if is_derivative:
        ages = np.ravel(
            given.get(
                "a",
                np.append(AGES_PERTURBED, np.add.outer(np.setdiff1d(limits, rates.age)[:12], [-0.013, 0.013])).clip(0),
            )
        )
        exact = sn.derivative(quantity, rates).at(ages)
        true = getattr(exact, PARTS[wrt])
        claimed = evaluate(claim, rates, a=ages, x=observed[:, None], **_used(claim, values))
        # A slope taken from needles has fewer digits than the derivative that it is the slope of.
        scale = (
            np.abs(exact.mortality).max(-1, keepdims=True) / sn.survival(rates, ages) * 1e-3 if wrt == stable.p else 0
        )
        size = max(np.abs(exact.mortality).max(), np.abs(exact.fertility).max())
        yield worst(
            claimed, true, np.maximum(scale, np.maximum(1e-5 * np.abs(true).max(-1, keepdims=True), 1e-7 * size)), ages
        )
        # Point terms have no value at any age, so the claim is also integrated against a change.
        inner = sp.Dummy(nonnegative=True)
        claim = sp.Integral(substitute(claim, {a: inner}) * apply(changes[wrt], (inner,)), (inner, 0, model.high))
    elif a in claim.free_symbols:
        raise sn.InputError("A differential does not depend on a; for a derivative, give wrt a function such as m.")
    true, gross = automatic_differential(quantity, rates, changes, np.append(limits, 0.0), **values)
    claimed = evaluate(claim, rates, x=observed, **_used(claim, values))
    yield worst(
        claimed, true, np.maximum(1e-3 * gross, 1e-9 * np.abs(quantity(rates)) if not np.any(gross) else 0), np.nan
    )


def verify(
    claim: Any, *, of: Any, wrt: Any, rates: sn.Rates | None = None, tolerance: float = TOLERANCE, **values: Any
) -> Verdict:
    """Check a claimed derivative or differential on a growing, a shrinking and a stationary population.

    Args:
        claim: The formula, in the vocabulary of `derivations.stable`.
        of: The quantity that it claims to differentiate.
        wrt: `mu`, `m` or `p` for a derivative, or a dict of changes, as in `{mu: -k}`, for a differential.
        rates: Your own population, or a batch, to check on as well.
        tolerance: The relative error allowed.
        values: The values to check other symbols at, such as `x=40`. By default several are chosen.
    """
    claim, of = model.adopt("claim", claim), model.adopt("of", of)
    wrt, tolerance = (
        wrt if isinstance(wrt, Mapping) else perturbable(model, wrt),
        as_number("tolerance", tolerance, above=0),
    )
    try:
        derived = (differential if isinstance(wrt, Mapping) else derivative)(of, wrt)
    except NoRuleError:
        derived = None
    tried = dict(populations())
    if rates is not None:
        for index in np.ndindex(require_rates("rates", rates).batch_shape):
            tried[" ".join(["given", *map(str, index)])] = rates[index]
    if divides_by_growth(claim, of):
        tried = {name: each for name, each in tried.items() if abs(evaluate(stable.r, each)) >= 10 * STATIONARY}
    found = [
        (error, replace(example, population=name))
        for turn, (name, population) in enumerate(tried.items())
        for error, example in comparisons(claim, of, wrt, population, values, turn)
    ]
    failures = [each for each in found if each[0] > tolerance]
    # A failure at an age says more than one in an integral.
    worst = max(failures, key=lambda each: (each[1].age is not None, each[0]))[1] if failures else None
    proved = not failures and derived is not None and same(model, claim, derived)
    evidence = ("numeric", "symbolic") if proved else ("numeric",)
    return Verdict(not failures, max(error for error, _ in found), evidence, tuple(tried), worst, derived)
