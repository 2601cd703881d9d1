"""The second form: the first-order response to a given change."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from sensitivity.calculus.problem import Problem, Quantity
from sensitivity.core.arrays import Array, as_finite, is_traced, numpy_for
from sensitivity.core.errors import InputError, listing, suggestion
from sensitivity.core.labels import Axis
from sensitivity.schedules.checks import by_age, reject
from sensitivity.schedules.rates import Rates


def _differential_form(
    function: Callable[..., Array], row: Sequence[Array], moving: tuple[int, ...]
) -> tuple[Array, Array]:
    # Leaves that stay put are not differentiated, so an infinite slope in one of them does no harm.
    leaves, changes = row[: -len(moving)], row[-len(moving) :]

    def moved(*values: Array) -> Array:
        replaced = dict(zip(moving, values, strict=True))
        return function(*(replaced.get(i, leaf) for i, leaf in enumerate(leaves)))

    return jax.jvp(moved, [leaves[i] for i in moving], list(changes))


def _mortality_change(rates: Rates, survival: Any) -> Array:
    """The first-order change in each hazard that moves survival at the edges. The open interval's stays."""
    change = by_age("survival", as_finite("survival", survival), len(rates.age))
    xp, width = numpy_for(change, rates), np.diff(rates.age)
    alive = xp.exp(-xp.cumsum(rates.mortality[..., :-1] * width, axis=-1))
    if not is_traced(change, rates):
        reject(
            change[..., :1] != 0, "survival", change[..., :1], [Axis("age", rates.age)], "p(0) is 1 and cannot change"
        )
        gone = (alive == 0) & (change[..., 1:] != 0)
        reject(gone, "survival", change[..., 1:], [Axis("age", rates.age[1:])], "no one lives that long")
    relative = change[..., 1:] / xp.where(alive > 0, alive, 1.0)
    hazard = -xp.diff(relative, prepend=0.0) / width
    return xp.concatenate([hazard, xp.zeros((*hazard.shape[:-1], 1))], axis=-1)


def _changes(problem: Problem, change: Any, named: dict[str, Any]) -> dict[int, Any]:
    """The given changes by the position of their leaf."""
    if (change is None) == (not named):
        example = next((part.name for part in problem.parts if part.name.isidentifier()), "")
        by_name = f", or by name as in {example}=..." if example else ""
        raise InputError(f"Give the change once: in the structure of the input{by_name}.")
    if change is not None:
        try:
            return dict(enumerate(problem.tree.flatten_up_to(change)))
        except ValueError:
            raise InputError("change must have the same structure as the input, on the same ages.") from None
    names = [part.name for part in problem.parts]
    if "survival" in named and isinstance(problem.inputs, Rates):
        if "mortality" in named:
            raise InputError("mortality and survival are two ways to state one change; give only one of them.")
        named["mortality"] = _mortality_change(problem.inputs, named.pop("survival"))
    for name in named.keys() - names:
        raise InputError(f"The input has no {name} to change; it has {listing(names)}.{suggestion(name, names)}")
    return {names.index(name): value for name, value in named.items()}


def directions(problem: Problem, change: Any, named: dict[str, Any]) -> dict[int, Array]:
    """The checked change in each leaf that moves, in that leaf's shape."""
    checked = {}
    for at, values in _changes(problem, change, {name: x for name, x in named.items() if x is not None}).items():
        name, shape = problem.parts[at].name or "the input", problem.leaves[at].shape
        values = as_finite(f"the change in {name}", values)
        try:
            if values.ndim and problem.shapes[at] and values.shape[-1] != shape[-1]:
                raise ValueError
            checked[at] = numpy_for(values).broadcast_to(values, shape)
        except ValueError:
            raise InputError(f"The change in {name} has shape {values.shape}, but {name} has {shape}.") from None
    return checked


def differential(quantity: Quantity, inputs: Any, change: Any = None, **changes: Any) -> Array:
    """The first-order response of a quantity to a change in its input, in the shape of the quantity.

    Args:
        quantity: A function of `inputs`, as for `derivative`.
        inputs: The point at which the response is taken.
        change: The change, in the structure of `inputs`.
        changes: Or the change by name: `mortality=` and `fertility=` per interval, `survival=` at the edges, or
            the names of another input's parts. One number applies to all entries.
    """
    problem = Problem(quantity, inputs)
    given = directions(problem, change, changes)
    return problem.solve(_differential_form, list(given.values()), tuple(given))[1]
