"""Stable population theory, stated as its equations (Arthur 1981, eqs. 11 and 29).

`a` is the age perturbed, `x` the age observed, and `omega` the end of life, which in numbers is infinity.
"""

import sympy as sp

from derivations.calculus.expressions import Expr
from derivations.calculus.model import Model

a, x = sp.symbols("a x", nonnegative=True)
omega = sp.Symbol("omega", positive=True)

#: The force of mortality, fertility in daughters, and survival from birth.
mu, m, p = (sp.Function(name, real=True) for name in ("mu", "m", "p"))
#: The age density, the reproductive value and the remaining life expectancy.
c, v, e = (sp.Function(name, real=True) for name in ("c", "v", "e"))
#: The growth rate.
r = sp.Symbol("r", real=True)
#: The birth and death rates; the mean ages of childbearing, of the population and at death.
b, d, A_m, A_n, A_D = sp.symbols("b d A_m A_n A_D", positive=True)
#: Net and gross reproduction; the generation time and its cohort version.
R_0, GRR, T, T_c = sp.symbols("R_0 GRR T T_c", positive=True)
#: Life expectancy at birth, and life disparity.
e_0, e_dagger = sp.symbols("e_0 e_dagger", positive=True)


def over_life(integrand: Expr, start: Expr = 0) -> Expr:
    """The integral over `a` from `start` to the end of life."""
    return sp.Integral(integrand, (a, start, omega))


model = Model(
    schedules=[mu, m],
    age=a,
    domain=(0, omega),
    equations={
        r: over_life(sp.exp(-r * a) * p(a) * m(a)) - 1,
        b: b * over_life(sp.exp(-r * a) * p(a)) - 1,
    },
    definitions={
        p(x): sp.exp(-sp.Integral(mu(a), (a, 0, x))),
        c(x): b * sp.exp(-r * x) * p(x),
        v(x): over_life(sp.exp(-r * a) * p(a) * m(a), x) / (sp.exp(-r * x) * p(x)),
        e(x): over_life(p(a), x) / p(x),
        A_m: over_life(a * sp.exp(-r * a) * p(a) * m(a)),
        A_n: over_life(a * c(a)),
        d: over_life(mu(a) * c(a)),
        A_D: over_life(a * mu(a) * c(a)) / d,
        R_0: over_life(p(a) * m(a)),
        GRR: over_life(m(a)),
        T: sp.log(R_0) / r,
        T_c: over_life(a * p(a) * m(a)) / R_0,
        e_0: over_life(p(a)),
        e_dagger: -over_life(p(a) * sp.log(p(a))),
    },
    inverses={mu(x): -sp.Derivative(sp.log(p(x)), x)},
)

__all__ = [
    "A_D",
    "GRR",
    "R_0",
    "A_m",
    "A_n",
    "T",
    "T_c",
    "a",
    "b",
    "c",
    "d",
    "e",
    "e_0",
    "e_dagger",
    "m",
    "model",
    "mu",
    "omega",
    "p",
    "r",
    "v",
    "x",
]
