"""From the normal form to a formula that reads like a paper's."""

from collections.abc import Callable

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.calculus.expressions import Expr, apply, peel, substitute
from derivations.calculus.model import Model

NAMES = ("s", "u", "w", "y", "z", *(f"s_{i}" for i in range(1, 12)))


def _powers(term: Expr) -> dict[Expr, Expr]:
    """The exponent of each factor, with exp(-2 r x) as a power of exp(r x)."""
    powers = {}
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if base == sp.E:
            power, rest = power.as_coeff_Mul()
            base = sp.exp(rest)
        powers[base] = power
    return powers


def _times_in(term: Expr, pattern: Expr) -> int:
    """How many whole times a product divides a term; negative if it divides the reciprocal."""
    held = _powers(term)
    ratios = [held.get(base, 0) / power for base, power in _powers(pattern).items()]
    if not all(ratio.is_Rational for ratio in map(sp.sympify, ratios)) or min(ratios) * max(ratios) <= 0:
        return 0
    return int(min(ratios, key=abs))


def _fold_products(model: Model, term: Expr) -> Expr:
    """Put back the functions that are defined as plain products, except at the perturbed age."""
    for name, definition in model.definitions.items():
        if len(definition.variables) != 1 or definition.has(sp.Integral) or not definition.expr.is_Mul:
            continue
        points = {call.args[0] for call in _powers(term) if isinstance(call, AppliedUndef)} - {model.age}
        for point in sorted(points, key=sp.default_sort_key):
            pattern = model.normal(apply(definition, (point,)))
            term *= (name(point) / pattern) ** _times_in(term, pattern)
        constant, _ = definition.expr.as_independent(*definition.variables, as_Add=False)
        for integral, power in _powers(term).items():
            if isinstance(integral, sp.Integral) and len(integral.limits) == 1:
                variable = integral.variables[0]
                pattern = model.normal(apply(definition, (variable,)))
                known = all(
                    model.defines(call) or call.func in model.schedules for call in integral.atoms(AppliedUndef)
                )
                has_constant = constant == 1 or _times_in(term, constant) * power > 0
                if known and has_constant and _times_in(integral.function * constant, pattern) > 0:
                    folded = sp.Integral(integral.function * constant * name(variable) / pattern, *integral.limits)
                    term *= (folded / constant / integral) ** power
    return term


def _folded(model: Model, node: Expr) -> Expr:
    if not node.args or isinstance(node, sp.Integral | sp.Derivative | sp.Subs):
        return node
    node = node.func(*(_folded(model, argument) for argument in node.args))
    return _fold_products(model, node) if node.is_Mul else node


def as_algebra(expression: Expr, operation: Callable[[Expr], Expr]) -> Expr:
    """An algebraic operation on an expression, with its integrals and function calls held as they are."""
    held: dict[Expr, Expr] = {}

    def hide(node: Expr) -> Expr:
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            return node.func(*map(hide, node.args))
        if isinstance(node, sp.exp):
            ((base, power),) = _powers(node).items()
            return held.setdefault(base, sp.Dummy()) ** power if power.is_Integer else held.setdefault(node, sp.Dummy())
        return node if node.is_Atom else held.setdefault(node, sp.Dummy())

    return operation(hide(expression)).xreplace({name: node for node, name in held.items()})


def _common_factors(expression: Expr) -> Expr:
    """Take out the factors that all terms share, then group by the factor that most of the rest share."""
    terms = sp.Add.make_args(expression)
    if len(terms) == 1:
        return expression
    factors = [set(sp.Mul.make_args(term)) for term in terms]
    candidates = sorted(
        {factor for each in factors for factor in each if not factor.is_number}, key=sp.default_sort_key
    )
    best = max(
        candidates, key=lambda factor: (sum(factor in each for each in factors), not factor.is_Symbol), default=None
    )
    sharing = [term for term, each in zip(terms, factors, strict=True) if best in each]
    if len(sharing) < 2:
        return expression
    rest = sp.Add(*(term for term in terms if term not in sharing))
    return best * _common_factors(sp.Add(*(term / best for term in sharing))) + _common_factors(rest)


def _named_variables(node: Expr, names: list[Expr]) -> Expr:
    if isinstance(node, sp.Integral):
        integrand, variable, low, high = peel(node)
        inner = _named_variables(substitute(integrand, {variable: names[0]}), names[1:])
        return sp.Integral(inner, (names[0], _named_variables(low, names), _named_variables(high, names)))
    return node.func(*(_named_variables(argument, names) for argument in node.args)) if node.has(sp.Integral) else node


def present(model: Model, expression: Expr) -> Expr:
    """A normal form with products folded into their names, common factors out, and plain variables of integration."""
    expression = as_algebra(_folded(model, expression), _common_factors)
    taken = {symbol.name for symbol in expression.free_symbols}
    names = [model.age, *(sp.Symbol(name, nonnegative=True) for name in NAMES)]
    return _named_variables(expression, [name for name in names if name.name not in taken])


def same(model: Model, one: Expr, other: Expr) -> bool:
    """Whether two expressions are provably equal. False means only that no proof was found."""
    steps = lambda node: isinstance(node, sp.Heaviside) and node.args[0].could_extract_minus_sign()  # noqa: E731
    difference = model.normal(model.normal(one - other).replace(steps, lambda node: 1 - sp.Heaviside(-node.args[0])))
    return difference == 0 or as_algebra(difference, lambda plain: sp.expand(sp.numer(sp.together(plain)))) == 0
