"""Users' own quantities, made to behave like the library's."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from sensitivity.calculus.problem import Problem, Quantity, value_form
from sensitivity.core.arrays import Array
from sensitivity.core.description import Description, describe, described
from sensitivity.core.errors import InputError


def value_of(quantity: Quantity, inputs: Any) -> Array:
    """A quantity's value for each population, in float64."""
    return Problem(quantity, inputs).solve(value_form)[0]


def quantity(name: str, unit: str = "") -> Callable[[Quantity], Quantity]:
    """A decorator that names a function of one population, and makes direct calls float64 and batched.

    The three forms take undecorated functions too.
    """
    if not isinstance(name, str):
        raise InputError('quantity takes a name and a unit, as in @sn.quantity("old-age ratio").')

    def decorate(function: Quantity) -> Quantity:
        description = Description(name, unit, input_axes=describe(function).input_axes)
        inner = described(lambda inputs: function(inputs), description)
        return described(wraps(function)(lambda inputs: value_of(inner, inputs)), description)

    return decorate
