"""The symbolic forms, in stable theory unless another model is given."""

from typing import Any

from derivations import stable
from derivations.calculus import forms
from derivations.calculus.expressions import Expr
from derivations.calculus.model import Model
from derivations.calculus.presentation import present


def derivative(quantity: Any, wrt: Any, *, model: Model = stable.model) -> Expr:
    """The functional derivative, as an expression in `a`, the age perturbed.

    Args:
        quantity: Any expression in the model's vocabulary. Point terms come out as `DiracDelta`.
        wrt: The function perturbed: `mu`, `m` or `p`.
        model: The equations.
    """
    return present(model, forms.kernel(model, quantity, wrt)[0])


def differential(quantity: Any, changes: Any, *, model: Model = stable.model) -> Expr:
    """The first-order response to `changes`, which maps functions to expressions in `a`: `{mu: -k, m: h(a)}`."""
    return present(model, forms.variation(model, quantity, changes)[0])


def steps(quantity: Any, wrt: Any, *, model: Model = stable.model) -> forms.Steps:
    """The working of `derivative`, or of `differential` if `wrt` is a dict of changes."""
    return forms.steps(model, quantity, wrt)


def simplify(expression: Any, *, model: Model = stable.model) -> Expr:
    """An expression with its integrals folded into the model's names wherever they have one."""
    return present(model, model.normal(model.adopt("The expression", expression)))
