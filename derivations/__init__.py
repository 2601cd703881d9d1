"""Closed forms of sensitivities, derived with SymPy and checked against automatic differentiation."""

from derivations import stable
from derivations.calculus.expressions import NoRuleError
from derivations.calculus.model import Model
from derivations.evaluation import evaluate
from derivations.functionals import to_functional
from derivations.symbolic import derivative, differential, simplify, steps
from derivations.verification import Verdict, verify

__all__ = [
    "Model",
    "NoRuleError",
    "Verdict",
    "derivative",
    "differential",
    "evaluate",
    "simplify",
    "stable",
    "steps",
    "to_functional",
    "verify",
]
