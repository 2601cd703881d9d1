"""The differential and the derivative of an expression in a model, and the steps that lead to them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from derivations.calculus.expressions import Expr, NoRuleError, apply, at_points, replace_function
from derivations.calculus.model import Model
from derivations.calculus.presentation import present
from derivations.calculus.variation import Variation, delta, slope
from sensitivity import InputError


def perturbable(model: Model, given: Any) -> Expr:
    """The model's function that `given` names, whether as `m` or as `m(a)`."""
    function = given.func if isinstance(given, AppliedUndef) else given
    known = [
        *model.schedules,
        *(name for name in model.definitions if any(rule.has(name) for rule in model.inverses.values())),
    ]
    for candidate in known:
        if isinstance(function, UndefinedFunction) and function.__name__ == candidate.__name__:
            return candidate
    raise InputError(f"{given!r} cannot be perturbed; choose one of the functions {', '.join(map(str, known))}.")


def as_changes(model: Model, changes: Any) -> dict[Expr, Expr]:
    """Each change as a function of the schedule's arguments."""
    if not isinstance(changes, Mapping) or not changes:
        raise InputError("changes must map each perturbed function to its change, as in {mu: -k} or {m: h(a)}.")
    functions = {}
    for schedule, change in changes.items():
        if not isinstance(change, UndefinedFunction | sp.Lambda):
            change = model.adopt(f"The change in {schedule}", change)
            variables = schedule.args if isinstance(schedule, AppliedUndef) else (model.age,)
            calls = change.atoms(AppliedUndef)
            if not change.free_symbols & set(variables) and any(
                arg in change.free_symbols and arg.name == "x" for call in calls for arg in call.args
            ):
                raise InputError(
                    f"Write the change in {schedule} as a function of {model.age}, the age perturbed; got {change}."
                )
            change = sp.Lambda(variables, change)
        functions[perturbable(model, schedule)] = change
    return functions


def variation(model: Model, expression: Any, changes: Any) -> tuple[Expr, Variation]:
    """The differential in normal form, and the working behind it."""
    rules = Variation(model, as_changes(model, changes))
    return model.normal(rules(model.adopt("The quantity", expression))), rules


def kernel(model: Model, expression: Any, wrt: Any) -> tuple[Expr, Expr, Variation]:
    """The derivative and the differential in normal form, and the working behind them."""
    schedule, age = perturbable(model, wrt), model.age
    if age in model.adopt("The quantity", expression).free_symbols:
        raise InputError(
            f"{age} is the age perturbed, so the quantity cannot depend on it; write the age observed as x."
        )
    change = delta(schedule(age)).func
    total, rules = variation(model, expression, {schedule: change})
    for call in total.atoms(AppliedUndef):
        if call.func == change and len(call.args) > 1:
            raise NoRuleError(call, "a derivative needs a schedule of one variable; use the differential")
    slopes = {}
    for node in sp.ordered(total.atoms(sp.Derivative, sp.Subs)):
        derivative, points = at_points(node)
        if derivative.has(change):
            if derivative.expr.func != change or derivative.expr.args != tuple(derivative.variables):
                raise NoRuleError(node, "only a first derivative of the change can be integrated by parts")
            slopes[node] = points.get(derivative.variables[0], derivative.variables[0])
    # The response to a change concentrated at one age. Terms in the change's slope are integrated by parts.
    point = sp.Dummy(nonnegative=True)
    impulse = sp.Lambda(point, sp.DiracDelta(age - point))
    direct = total.xreplace(dict.fromkeys(slopes, sp.S.Zero))
    result = model.normal(replace_function(direct, change, impulse))
    if slopes:
        by_parts = (total - direct).xreplace({node: apply(impulse, (at,)) for node, at in slopes.items()})
        result = model.normal(result - slope(model, model.normal(by_parts), age))
    return result, total, rules


@dataclass(frozen=True, repr=False)
class Steps:
    """A derivation, as (reason, equation) pairs. The last equation's right side is the result."""

    lines: tuple[tuple[str, Expr], ...]

    @property
    def result(self) -> Expr:
        """The formula that the steps arrive at."""
        return self.lines[-1][1].rhs

    def __repr__(self) -> str:
        return "\n".join(f"{reason}:\n  {plain_text(equation)}" for reason, equation in self.lines)

    def _repr_markdown_(self) -> str:
        return "\n\n".join(
            f"{reason}:\n\n$${sp.latex(equation)}$$".replace(f"{reason}:", reason.replace("_", r"\_") + ":")
            for reason, equation in self.lines
        )


def plain_text(expression: Expr) -> str:
    """An expression or equation on one line."""
    text = " = ".join(map(str, expression.args)) if isinstance(expression, sp.Eq) else str(expression)
    text = re.sub(r"\\frac\{(.*?)\}\{(.*?)\}", r"\1 / \2", re.sub(r"\\hat\{(\w)\}", r"\1_hat", text))
    text = text.replace("\\delta ", "δ").replace("\\Delta ", "Δ").replace("\\,", " ")
    return re.sub(r"\\(operatorname|mathrm)?|[{}]", "", text)


def steps(model: Model, expression: Any, wrt: Any) -> Steps:
    """The derivation of a derivative (`wrt` is a function) or of a differential (`wrt` maps functions to changes)."""
    if isinstance(wrt, Mapping):
        (total, rules), last = variation(model, expression, wrt), []
    else:
        derivative, total, rules = kernel(model, expression, wrt)
        name = delta(expression) / delta(perturbable(model, wrt)(model.age))
        last = [(f"Changing the order of integration frees the change at age {model.age}", name, derivative)]
    used = model.names_in(model.adopt("The quantity", expression))
    lines = [line[1:] for line in rules.steps if line[0] in used and line[2] not in (delta(expression), 0)]
    lines += [("The differential", delta(expression), total), *last]
    shown = (
        (reason, sp.Eq(present(model, left), present(model, right), evaluate=False)) for reason, left, right in lines
    )
    return Steps(tuple(dict.fromkeys(shown)))
