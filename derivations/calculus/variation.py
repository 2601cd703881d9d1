"""The derivative in epsilon, at zero, when each schedule z becomes z + epsilon h, by one rule per kind of node."""

from collections.abc import Mapping

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.calculus.expressions import Expr, NoRuleError, apply, at_points, peel, substitute, without_piecewise
from derivations.calculus.model import Model
from sensitivity import InputError

#: Functions whose ordinary derivative SymPy knows, and which the evaluator can compute.
ELEMENTARY = (
    sp.exp,
    sp.log,
    sp.sin,
    sp.cos,
    sp.tan,
    sp.sinh,
    sp.cosh,
    sp.tanh,
    sp.atan,
    sp.Max,
    sp.Min,
    sp.Heaviside,
    sp.DiracDelta,
)


class _Rules:
    """The rules of sums, products, powers, integrals and the chain rule. Subclasses say what moves."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.cache: dict[Expr, Expr] = {}

    def of_symbol(self, symbol: Expr) -> Expr:
        raise NotImplementedError

    def of_function(self, call: Expr) -> Expr:
        """The change in a named function itself, at fixed arguments."""
        return sp.S.Zero

    def __call__(self, node: Expr) -> Expr:
        if node not in self.cache:
            self.cache[node] = self._rule(node)
        return self.cache[node]

    def _rule(self, node: Expr) -> Expr:
        if node.is_Symbol:
            return self.of_symbol(node)
        if node.is_Atom:
            return sp.S.Zero
        if node.is_Add:
            return sp.Add(*map(self, node.args))
        if node.is_Mul:
            return sp.Add(
                *(sp.Mul(*node.args[:i], self(factor), *node.args[i + 1 :]) for i, factor in enumerate(node.args))
            )
        if node.is_Pow:
            base, power = node.args
            return power * base ** (power - 1) * self(base) + (
                0 if self(power) == 0 else node * sp.log(base) * self(power)
            )
        if isinstance(node, sp.Piecewise):
            return self(without_piecewise(node))
        if isinstance(node, sp.Integral):
            return self._of_integral(node)
        if isinstance(node, sp.Derivative):
            return self._of_derivative(node)
        if isinstance(node, sp.Subs):
            derivative, points = at_points(node)
            shifts = (
                slope(self.model, derivative, variable) * self(point)
                for variable, point in points.items()
                if self(point) != 0
            )
            return substitute(self(derivative) + sp.Add(*shifts), points)
        if isinstance(node, sp.Abs):
            return (2 * sp.Heaviside(node.args[0]) - 1) * self(node.args[0])
        if isinstance(node, AppliedUndef):
            moved = [(i, change) for i, argument in enumerate(node.args) if (change := self(argument)) != 0]
            return self.of_function(node) + sp.Add(*(self._partial(node, i) * change for i, change in moved))
        if isinstance(node, sp.Function):
            moved = [(i, change) for i, argument in enumerate(node.args) if (change := self(argument)) != 0]
            if isinstance(node, ELEMENTARY) or not moved:
                return sp.Add(*(node.fdiff(i + 1) * change for i, change in moved))
        if isinstance(node, sp.Max | sp.Min):
            return sp.Add(*(node.fdiff(i + 1) * self(argument) for i, argument in enumerate(node.args)))
        raise NoRuleError(node)

    def _of_integral(self, node: Expr) -> Expr:
        """Leibniz's rule."""
        integrand, variable, low, high = peel(node)
        inner = self(integrand)
        ends = (
            sign * substitute(integrand, {variable: end}) * self(end)
            for sign, end in ((1, high), (-1, low))
            if self(end) != 0
        )
        return sp.Add(*ends, sp.S.Zero if inner == 0 else sp.Integral(inner, (variable, low, high)))

    def _of_derivative(self, node: Expr) -> Expr:
        """The two kinds of differentiation commute."""
        change = self(node.expr)
        for variable in node.variables:
            if self.model.defines(variable) or variable in self.model.equations or not variable.is_Symbol:
                raise NoRuleError(node, "a derivative must be with respect to a free variable")
            change = slope(self.model, change, variable)
        return change

    def _partial(self, call: Expr, position: int) -> Expr:
        """The ordinary derivative of a named function in one of its arguments."""
        variable = sp.Dummy("u", nonnegative=True)
        general = call.func(*call.args[:position], variable, *call.args[position + 1 :])
        if self.model.defines(call):
            derivative = self.model.normal(slope(self.model, self.model.unfold(general), variable))
        else:
            derivative = sp.Derivative(general, variable)
        return substitute(derivative, {variable: call.args[position]})


class _Slope(_Rules):
    def __init__(self, model: Model, variable: Expr) -> None:
        super().__init__(model)
        self.variable = variable

    def of_symbol(self, symbol: Expr) -> Expr:
        if self.model.defines(symbol) and self.variable in self.model.unfold(symbol).free_symbols:
            return self(self.model.unfold(symbol))
        return sp.Integer(int(symbol == self.variable))

    def _of_derivative(self, node: Expr) -> Expr:
        return sp.Derivative(node, self.variable) if self.variable in node.free_symbols else sp.S.Zero


def slope(model: Model, expression: Expr, variable: Expr) -> Expr:
    """The ordinary derivative in a free variable, through the model's definitions."""
    return _Slope(model, variable)(expression)


class Variation(_Rules):
    """The differential for given changes: `{function: Lambda or function}`. `steps` records the working."""

    def __init__(self, model: Model, changes: Mapping[Expr, Expr]) -> None:
        super().__init__(model)
        self.changes = dict(changes)
        self.definitions = dict(model.definitions)
        #: For each step: the name that it concerns, its reason, and its two sides.
        self.steps: list[tuple[Expr, str, Expr, Expr]] = []
        self.unknowns: dict[Expr, Expr] = {}
        for function in self.changes.keys() & model.definitions.keys():
            sources = {call.func for call in model.definitions[function].atoms(AppliedUndef)}
            recovered = {name: rule for name, rule in model.inverses.items() if name in sources and rule.has(function)}
            if not recovered:
                raise InputError(f"{function} follows from the schedules, and cannot be perturbed by itself.")
            if recovered.keys() & self.changes.keys():
                raise InputError(
                    f"{function} and {next(iter(recovered))} determine each other; change only one of them."
                )
            self.definitions |= recovered

    def of_function(self, call: Expr) -> Expr:
        if call.func in self.changes:
            return apply(self.changes[call.func], call.args)
        if call.func not in self.definitions:
            return sp.S.Zero
        definition = self.definitions[call.func]
        fresh = tuple(sp.Dummy(variable.name, nonnegative=True) for variable in definition.variables)
        key = sp.Symbol(f"{call.func} at any point")
        if key not in self.cache:
            self.cache[key] = sp.Lambda(fresh, self.model.normal(self(apply(definition, fresh))))
            self._record(
                f"From the definition of {call.func}",
                call.func(*definition.variables),
                apply(self.cache[key], definition.variables),
            )
        return apply(self.cache[key], call.args)

    def of_symbol(self, symbol: Expr) -> Expr:
        if symbol in self.model.equations:
            if not self.unknowns:
                self._solve_equations()
            return self.unknowns[symbol]
        if symbol not in self.definitions:
            return sp.S.Zero
        change = self.model.normal(self(self.definitions[symbol].expr))
        self._record(f"From the definition of {symbol}", symbol, change)
        return change

    def _record(self, reason: str, quantity: Expr, change: Expr) -> None:
        if change != 0 and not change.free_symbols & {delta(unknown) for unknown in self.model.equations}:
            self.steps.append((quantity if quantity.is_Symbol else quantity.func, reason, delta(quantity), change))

    def _solve_equations(self) -> None:
        """Arthur's (1981) eqs. 17 and 31: the changes in the unknowns are those that keep every equation at zero."""
        model = self.model
        self.unknowns = {unknown: delta(unknown) for unknown in model.equations}
        placeholders, outside = list(self.unknowns.values()), self.cache
        self.cache = {}
        rows = [model.normal(self(equation)) for equation in model.equations.values()]
        self.steps += [
            (unknown, f"The equation of {unknown} stays at zero", row, sp.S.Zero)
            for unknown, row in zip(model.equations, rows, strict=True)
        ]
        jacobian = sp.Matrix([[row.coeff(placeholder) for placeholder in placeholders] for row in rows])
        forcing = sp.Matrix([row.xreplace(dict.fromkeys(placeholders, sp.S.Zero)) for row in rows])
        entries = {entry: sp.Dummy() for entry in jacobian if not entry.is_number}
        general = jacobian.applyfunc(lambda entry: entries.get(entry, entry))
        back = {name: entry for entry, name in entries.items()}
        determinant = model.normal(general.det().xreplace(back))
        if determinant == 0:
            raise InputError(
                f"The equations do not determine {', '.join(map(str, model.equations))}: their Jacobian is singular."
            )
        solution = -general.adjugate().xreplace(back) * forcing / determinant
        self.cache = outside
        self.unknowns = {
            unknown: model.normal(change) for unknown, change in zip(model.equations, solution, strict=True)
        }
        for unknown, change in self.unknowns.items():
            self._record(f"Solving for {unknown}", unknown, change)


def delta(quantity: Expr) -> Expr:
    """The name of a quantity's differential."""
    if isinstance(quantity, AppliedUndef):
        return sp.Function(rf"\delta {sp.latex(quantity.func)}")(*quantity.args)
    return sp.Symbol(rf"\delta {sp.latex(quantity)}" if quantity.is_Symbol else r"\delta F")
