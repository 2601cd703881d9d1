"""A model stated as equations."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from derivations.calculus.expressions import Expr, apply, as_expression, substitute
from derivations.calculus.normal_form import NormalForm
from sensitivity import InputError


def _stated(name: str, statements: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
    """Definitions by the symbol or function that they name, each as a `Lambda`."""
    table = {}
    for named, value in statements.items():
        is_function = isinstance(named, AppliedUndef) and all(argument.is_Symbol for argument in named.args)
        if not is_function and not isinstance(named, sp.Symbol):
            raise InputError(
                f"The keys of {name} must be symbols, or functions of symbols such as c(x); got {named!r}."
            )
        table[named.func if is_function else named] = sp.Lambda(
            named.args, as_expression(f"The definition of {named}", value)
        )
    return table


class Model:
    """Functions that may be perturbed, and the quantities that depend on them.

    Args:
        schedules: The given functions, made with `sympy.Function`.
        age: The symbol for the point at which a derivative perturbs a schedule.
        domain: The range of that symbol. An upper end of `sympy.oo`, or a symbol named omega, lies beyond every point.
        definitions: Explicit quantities: `{name: expression}`, where a name is a symbol or a function like `c(x)`.
        equations: Implicit ones: `{unknown symbol: expression that equals zero}`. They are solved together.
        inverses: How to recover a schedule when a function defined from it is perturbed in its place.
    """

    def __init__(
        self,
        schedules: Iterable[Any],
        age: Expr,
        domain: tuple[Any, Any],
        definitions: Mapping[Expr, Expr] | None = None,
        equations: Mapping[Expr, Expr] | None = None,
        inverses: Mapping[Expr, Expr] | None = None,
    ) -> None:
        self.schedules = tuple(schedules)
        if not all(isinstance(schedule, UndefinedFunction) for schedule in self.schedules) or not isinstance(
            age, sp.Symbol
        ):
            raise InputError('schedules must be functions such as sympy.Function("m"), and age a symbol.')
        self.age = age
        self.low, self.high = (as_expression("An end of the domain", end) for end in domain)
        self.endless = self.high == sp.oo or getattr(self.high, "name", "") == "omega"
        self.definitions, self.inverses = _stated("definitions", definitions or {}), _stated("inverses", inverses or {})
        self.equations = {
            unknown: as_expression(
                f"The equation of {unknown}", value.lhs - value.rhs if isinstance(value, sp.Eq) else value
            )
            for unknown, value in (equations or {}).items()
        }
        if not all(isinstance(unknown, sp.Symbol) for unknown in self.equations):
            raise InputError("The keys of equations must be symbols.")
        for name in self.definitions:
            self._check_explicit(name, ())

    def _check_explicit(self, name: Expr, path: tuple[Expr, ...]) -> None:
        if name in path:
            raise InputError(f"{name} is defined in terms of itself; state it among the equations.")
        body = self.definitions[name].expr
        for used in (body.free_symbols | {call.func for call in body.atoms(AppliedUndef)}) & self.definitions.keys():
            self._check_explicit(used, (*path, name))

    @cached_property
    def normal(self) -> NormalForm:
        """The simplifier that knows this model's names."""
        return NormalForm(self)

    def unfold(self, node: Expr) -> Expr:
        """The definition of a named symbol or function call."""
        return apply(self.definitions[node if node.is_Symbol else node.func], node.args)

    def defines(self, node: Expr) -> bool:
        """Whether a node is a symbol or call that has an explicit definition."""
        return (node if node.is_Symbol else node.func) in self.definitions

    def names_in(self, expression: Expr) -> set[Expr]:
        """The symbols and functions that an expression rests on, through the definitions and equations."""
        found: set[Expr] = set()
        waiting = [expression]
        while waiting:
            node = waiting.pop()
            for name in (node.free_symbols | {call.func for call in node.atoms(AppliedUndef)}) - found:
                found.add(name)
                waiting += [table[name] for table in (self.definitions, self.equations) if name in table]
        return found

    def adopt(self, name: str, value: Any) -> Expr:
        """A user's expression, with look-alikes of the model's names replaced by them.

        SymPy tells `Symbol("r")` from `Symbol("r", real=True)`, and the stranger would be taken for a constant.
        """
        expression = as_expression(name, value)
        ours = {
            str(each): each
            for each in (*self.schedules, *self.definitions, *self.equations, self.age, *self.high.free_symbols)
        }
        strangers = {symbol: ours.get(symbol.name, symbol) for symbol in expression.free_symbols if not symbol.is_Dummy}
        expression = substitute(
            expression, {old: new for old, new in strangers.items() if new != old and isinstance(new, sp.Symbol)}
        )
        for call in expression.atoms(AppliedUndef):
            known = ours.get(call.func.__name__)
            if isinstance(known, UndefinedFunction) and known != call.func:
                expression = expression.replace(call.func, known)
        return expression
