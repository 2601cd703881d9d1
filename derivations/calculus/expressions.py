"""Small tools on expressions that every part of the calculus uses."""

from typing import Any, TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef

from sensitivity import InputError

#: SymPy has no type annotations.
Expr: TypeAlias = Any


class NoRuleError(InputError, NotImplementedError):
    """An expression has a part that the calculus has no rule for. It is never taken as zero."""

    def __init__(self, part: Expr, why: str = "") -> None:
        super().__init__(f"There is no rule for {part} ({why or f'of kind {type(part).__name__}'}).")

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)


def as_expression(name: str, value: Any) -> Expr:
    """A SymPy expression or a number. Strings are refused, since parsing one runs it as code."""
    if isinstance(value, sp.FunctionClass):
        raise InputError(f"{name} is the function {value} itself; give it an argument, as in {value}(x).")
    try:
        expression = None if isinstance(value, str | bytes) else sp.sympify(value, strict=True)
    except sp.SympifyError:
        expression = None
    if not isinstance(expression, sp.Expr) or expression.is_Matrix:
        raise InputError(f"{name} must be a SymPy expression, not {type(value).__name__}. Strings are never parsed.")
    return expression


def peel(integral: Expr) -> tuple[Expr, Expr, Expr, Expr]:
    """The integrand, variable and limits of the outermost integration, with a variable that occurs nowhere else."""
    if len(integral.limits[-1]) != 3:
        raise NoRuleError(integral, "an integral needs both of its limits")
    variable, low, high = integral.limits[-1]
    inner = sp.Integral(integral.function, *integral.limits[:-1]) if len(integral.limits) > 1 else integral.function
    fresh = sp.Dummy("s", nonnegative=True) if low.is_nonnegative and high.is_nonnegative else sp.Dummy("s", real=True)
    return substitute(inner, {variable: fresh}), fresh, low, high


def limits_in(expression: Expr) -> list[Expr]:
    """The ends of every integral in an expression."""
    return [end for integral in expression.atoms(sp.Integral) for limit in integral.limits for end in limit[1:]]


def at_points(node: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """A derivative, and the points that it is taken at if they are not its own variables."""
    if not isinstance(node, sp.Subs):
        return node, {}
    if not isinstance(node.expr, sp.Derivative):
        raise NoRuleError(node, "carry out the substitution first")
    return node.expr, dict(zip(node.variables, node.point, strict=True))


def substitute(expression: Expr, values: dict[Expr, Expr]) -> Expr:
    """Replace free symbols all at once. Variables of integration neither get replaced nor capture anything."""
    if not expression.free_symbols & values.keys():
        return expression
    if isinstance(expression, sp.Integral):
        inner, variable, *limits = peel(expression)
        return sp.Integral(substitute(inner, values), (variable, *(substitute(limit, values) for limit in limits)))
    if isinstance(expression, sp.Derivative | sp.Subs):
        derivative, points = at_points(expression)
        variables = [variable for variable, _ in derivative.variable_count]
        places = [substitute(points.get(variable, variable), values) for variable in variables]
        others = {
            symbol
            for other in derivative.free_symbols - set(variables)
            for symbol in values.get(other, other).free_symbols
        }
        plain = all(place.is_Symbol and place not in others for place in places)
        renamed = dict(
            zip(variables, places if plain else [sp.Dummy("u", nonnegative=True) for _ in places], strict=True)
        )
        moved = sp.Derivative(
            substitute(derivative.expr, values | renamed), *(renamed[each] for each in derivative.variables)
        )
        return moved if plain else sp.Subs(moved, list(renamed.values()), places)
    return (
        values[expression]
        if expression.is_Symbol
        else expression.func(*(substitute(arg, values) for arg in expression.args))
    )


def apply(function: Expr, arguments: tuple[Expr, ...]) -> Expr:
    """A `Lambda` or a function at some arguments."""
    if not isinstance(function, sp.Lambda):
        return function(*arguments)
    if len(arguments) != len(function.variables):
        raise InputError(f"{function.expr} takes {len(function.variables)} arguments, but was given {arguments}.")
    return substitute(function.expr, dict(zip(function.variables, arguments, strict=True)))


def replace_function(expression: Expr, function: Expr, by: Expr) -> Expr:
    """Every application of `function` replaced by a `Lambda` or another function."""
    replaced = expression.replace(lambda node: node.func == function, lambda node: apply(by, node.args))
    return replaced.replace(lambda node: isinstance(node, sp.Derivative | sp.Subs), _worked_out)


def _worked_out(node: Expr) -> Expr:
    if isinstance(node, sp.Subs):
        return (
            node
            if isinstance(node.expr, sp.Derivative)
            else substitute(node.expr, dict(zip(node.variables, node.point, strict=True)))
        )
    return node if isinstance(node.expr, AppliedUndef) else node.expr.diff(*node.variables)


def linear_root(argument: Expr, variable: Expr) -> tuple[Expr, Expr] | None:
    """Where an argument that is linear in `variable` is zero, and its slope; None if it is not linear."""
    constant, varying = sp.expand_mul(argument).as_independent(variable, as_Add=True)
    slope = sp.expand_mul(varying / variable)
    return None if slope == 0 or variable in slope.free_symbols else (-constant / slope, slope)


def _indicator(condition: Expr) -> Expr:
    if condition in (sp.true, sp.false):
        return sp.Integer(int(bool(condition)))
    if isinstance(condition, sp.And):
        return sp.Mul(*map(_indicator, condition.args))
    if isinstance(condition, sp.Or):
        return 1 - sp.Mul(*(1 - _indicator(part) for part in condition.args))
    if not hasattr(condition, "gts"):
        raise NoRuleError(condition, "a condition must be made of inequalities")
    return sp.Heaviside(condition.gts - condition.lts, int("=" in condition.rel_op))


def without_piecewise(expression: Expr) -> Expr:
    """Each `Piecewise` as a sum over step functions."""

    def steps(*pieces: Expr) -> Expr:
        total, remaining = sp.S.Zero, sp.S.One
        for value, condition in pieces:
            total += remaining * _indicator(condition) * value
            remaining *= 1 - _indicator(condition)
        return total

    return expression.replace(sp.Piecewise, steps)
