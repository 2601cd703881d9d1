"""One way to write each expression, so that equal things cancel and named integrals are recognised.

Integrals are split over sums and lose their constant factors. A delta function under one is sifted out, and a step
function moves its limits: that is what changes the order of nested integrals.
"""

from itertools import product
from typing import TYPE_CHECKING

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.calculus.expressions import Expr, NoRuleError, linear_root, peel, substitute, without_piecewise

if TYPE_CHECKING:
    from derivations.calculus.model import Model

#: The variable of an integral is named by how deeply integrals nest inside it.
BOUND = [sp.Dummy(f"s{height}", nonnegative=True) for height in range(12)]
SIGNED = [sp.Dummy(f"t{height}", real=True) for height in range(12)]
LIMIT = sp.Dummy("limit", nonnegative=True)


def _height(expression: Expr) -> int:
    inner = max((_height(argument) for argument in expression.args), default=0)
    return inner + (len(expression.limits) if isinstance(expression, sp.Integral) else 0)


class NormalForm:
    """Calling it rewrites an expression as a sum of products."""

    def __init__(self, model: "Model") -> None:
        self.model = model
        #: Named integrals as they are, and those with one limit left open: (its position, the integral, the value).
        self.named: dict[Expr, Expr] = {}
        self.open_ended: list[tuple[int, Expr, Expr]] = []
        self.cache: dict[Expr, Expr] = {}
        for unknown, equation in model.equations.items():
            self._learn(equation, unknown)
        for name, definition in sorted(model.definitions.items(), key=lambda item: len(item[1].variables)):
            if definition.has(sp.Integral):
                called = name(*definition.variables) if definition.variables else name
                self._learn(called - definition.expr, called, definition.variables)

    def _learn(self, zero: Expr, name: Expr, parameters: tuple[Expr, ...] = ()) -> None:
        """If an equation has one integral, solve for it, so that it folds into names wherever it turns up."""
        zero = self(zero)
        atoms = [
            atom
            for atom in zero.atoms(sp.Integral)
            if not any(other.has(atom) for other in zero.atoms(sp.Integral) - {atom})
        ]
        if len(atoms) != 1:
            return
        unknown = sp.Dummy()
        zero = zero.xreplace({atoms[0]: unknown})
        if line := linear_root(zero, unknown):
            value = line[0]
        elif zero.has(sp.exp) and (
            line := linear_root(sp.expand_log(sp.log(name - zero), force=True) - sp.log(name), unknown)
        ):
            value = sp.expand_mul(line[0])
        else:
            return
        self.named[atoms[0]] = value
        for position in (1, 2):
            if (limit := atoms[0].limits[-1][position]) in parameters and len(atoms[0].limits) == 1:
                self.open_ended.append((position, atoms[0].xreplace({limit: LIMIT}), substitute(value, {limit: LIMIT})))
        self.cache.clear()

    def __call__(self, expression: Expr) -> Expr:
        return self._rewrite(without_piecewise(expression))

    def _rewrite(self, node: Expr) -> Expr:
        if node not in self.cache:
            self.cache[node] = self._rule(node)
        return self.cache[node]

    def _rule(self, node: Expr) -> Expr:
        if self.model.defines(node) and node.args and not self.model.unfold(node).has(sp.Integral):
            return self(self.model.unfold(node))
        if not node.args or isinstance(node, sp.Derivative | sp.Subs) or not isinstance(node, sp.Expr):
            return node
        if isinstance(node, sp.Integral):
            integrand, variable, low, high = peel(node)
            low, high = (
                self.model.high if end == sp.oo and self.model.endless else self._rewrite(end) for end in (low, high)
            )
            return sp.Add(
                *(self._integrate(term, variable, low, high) for term in sp.Add.make_args(self._rewrite(integrand)))
            )
        arguments = [self._rewrite(argument) for argument in node.args]
        if node.is_Pow and arguments[0].is_Add and arguments[1].is_Integer and 1 < arguments[1] < 9:
            return _multiply([arguments[0]] * int(arguments[1]))
        if node.is_Mul:
            return _multiply(arguments)
        if isinstance(node, sp.exp):
            return sp.Mul(*map(sp.exp, sp.Add.make_args(arguments[0])))
        return node.func(*arguments)

    def _from(self, point: Expr, end: Expr) -> Expr:
        """1 where a point lies at or after an end of integration."""
        model = self.model
        inside = point == model.age or (point.is_Dummy and point.is_nonnegative and model.low == 0)
        if end == model.high and (inside or model.endless):
            return sp.S.Zero
        return sp.S.One if (end == model.low and inside) or (point - end).is_nonnegative else sp.Heaviside(point - end)

    def _clamp(self, end: Expr, point: Expr, rising: bool) -> Expr:
        """The later of an end and a point if `rising`, else the earlier."""
        after = self._from(point, end)
        if after.is_Integer:
            return point if bool(after) == rising else end
        return (sp.Max if rising else sp.Min)(end, point)

    def _integrate(self, term: Expr, variable: Expr, low: Expr, high: Expr) -> Expr:
        factors = sp.Mul.make_args(term)
        varying = [factor for factor in factors if variable in factor.free_symbols]
        if low == high or term == 0:
            return sp.S.Zero
        for kind in (sp.DiracDelta, sp.Heaviside):
            for factor in varying:
                base, power = factor.as_base_exp()
                line = linear_root(base.args[0], variable) if isinstance(base, kind) and power.is_positive else None
                if line is None or not line[1].is_number or (kind is sp.DiracDelta and power != 1):
                    continue
                (point, slope), rest = line, term / factor
                if kind is sp.Heaviside:
                    # Clamping both ends is right whichever of them is the larger.
                    return self._integrate(
                        rest, variable, *(self._clamp(end, point, bool(slope > 0)) for end in (low, high))
                    )
                order = base.args[1] if len(base.args) > 1 else 0
                rest = rest.diff(variable, order) / (-slope) ** order if order else rest
                within = self._from(point, low) - self._from(point, high)
                if within.is_Add and not self._from(point, low).has(sp.Heaviside):
                    within = sp.Heaviside(high - point)
                return self._rewrite(substitute(rest, {variable: point}) * within / abs(slope))
        constant, inner = sp.Mul(*(factor for factor in factors if factor not in varying)), sp.Mul(*varying)
        if any(variable in delta.free_symbols for delta in inner.atoms(sp.DiracDelta)):
            raise NoRuleError(inner, "a perturbed point must be a linear function of the variable of integration")
        if (
            inner.is_polynomial(variable)
            and not inner.has(AppliedUndef, sp.Integral)
            and not (self.model.endless and high == self.model.high)
        ):
            antiderivative = sp.Poly(inner, variable).integrate().as_expr()
            return self._rewrite(
                constant * (antiderivative.xreplace({variable: high}) - antiderivative.xreplace({variable: low}))
            )
        bound = (BOUND if low.is_nonnegative and high.is_nonnegative else SIGNED)[_height(inner)]
        return _multiply([constant, self._fold(inner.xreplace({variable: bound}), bound, low, high)])

    def _fold(self, inner: Expr, bound: Expr, low: Expr, high: Expr) -> Expr:
        """The integral in terms of the model's names, if it has one."""
        whole = sp.Integral(inner, (bound, low, high))
        if whole in self.named:
            return self.named[whole]
        for position, pattern, value in self.open_ended:
            end = {LIMIT: whole.limits[-1][position]}
            if (
                len(whole.limits) == 1
                and pattern.function.xreplace(end) == inner
                and pattern.limits[0].xreplace(end) == whole.limits[0]
            ):
                return self._rewrite(substitute(value, end))
        return whole


def _multiply(factors: list[Expr]) -> Expr:
    return sp.Add(*(sp.Mul(*terms) for terms in product(*map(sp.Add.make_args, factors))))
