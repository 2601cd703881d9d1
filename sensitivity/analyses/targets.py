"""The inverse question: how much of a given change reaches a target (Arthur 1981, eq. 26)."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from sensitivity.calculus.differential import differential, directions
from sensitivity.calculus.problem import Problem, Quantity, value_form
from sensitivity.core.arrays import as_number
from sensitivity.core.errors import InputError
from sensitivity.core.labels import Structured
from sensitivity.core.study import Chart, Study

#: The search widens from 1e-6 to 1e6 times the amount that would double the input.
TRIALS = np.geomspace(1e-6, 1e6, 241)


def _limits(problem: Problem, change: list[np.ndarray]) -> tuple[float, float]:
    """The amounts between which no rate or count turns negative."""
    low, high = -np.inf, np.inf
    if isinstance(problem.inputs, Structured) or problem.description.input_axes:
        for part, leaf, step in zip(problem.parts, problem.leaves, change, strict=True):
            if part.name != "migration":
                low = (-leaf[step > 0] / step[step > 0]).max(initial=low)
                high = (-leaf[step < 0] / step[step < 0]).min(initial=high)
    return low, high


def _first_root(gap: Callable[[float], float], amounts: np.ndarray, seen: list[float]) -> float | None:
    """The first root along `amounts`, which lead away from zero. `seen` collects the gaps met on the way."""
    from scipy.optimize import brentq, minimize_scalar

    tried, side = [0.0], np.sign(seen[0])
    gaps = [seen[0] * side]
    for amount in amounts:
        found = gap(amount) * side
        ended = np.isnan(found)
        if ended:  # close in on the edge of the range where the quantity is defined
            outside, amount, found = amount, tried[-1], gaps[-1]
            for _ in range(60):
                middle = (amount + outside) / 2
                value = gap(middle) * side
                amount, found, outside = (amount, found, middle) if np.isnan(value) else (middle, value, outside)
                if found <= 0:
                    break
        elif len(gaps) > 1 and gaps[-2] > gaps[-1] < found:  # a turning point may touch the target between trials
            dip = minimize_scalar(
                lambda x: gap(x) * side, bounds=sorted((tried[-2], amount)), method="bounded", options={"xatol": 1e-12}
            )
            seen.append(dip.fun * side)
            if dip.fun <= 0:
                return float(brentq(gap, tried[-2], dip.x, xtol=1e-300, rtol=1e-15, disp=False))
        seen.append(found * side)
        if found <= 0:
            return float(brentq(gap, tried[-1], amount, xtol=1e-300, rtol=1e-15, disp=False))
        if ended:
            break
        tried.append(amount)
        gaps.append(found)
    return None


def required_change(quantity: Quantity, inputs: Any, target: float, change: Any = None, **changes: Any) -> Study:
    """The smallest multiple of a change, of either sign, that brings a quantity to a target.

    `amount` is exact and `first_order` is the differential's answer. `changed` is the input after the change.
    With `fertility=rates.fertility`, an amount of -0.3 is a fall of 30% at every age.

    Args:
        quantity: A function of one population that returns a number.
        inputs: The starting point.
        target: The value to reach.
        change: The shape of the change, as for `differential`.
        changes: Or its shape by name, such as `fertility=`.
    """
    problem, target = Problem(quantity, inputs), as_number("target", target)
    if problem.batch_shape or problem.program.shape:
        raise InputError("A target needs one population and a quantity that is one number.")
    moving = directions(problem, change, changes)
    steps = [np.asarray(moving.get(at, 0 * leaf)) for at, leaf in enumerate(problem.leaves)]
    if not any(step.any() for step in steps):
        raise InputError("The change is zero everywhere; give it a shape, such as fertility=rates.fertility.")
    low, high = _limits(problem, steps)

    def moved(amount: float) -> list[np.ndarray]:
        leaves = [leaf + amount * step for leaf, step in zip(problem.leaves, steps, strict=True)]
        return [
            np.where(np.abs(new) < 1e-15 * np.abs(old), 0.0, new)
            for new, old in zip(leaves, problem.leaves, strict=True)
        ]

    def gap(amount: float) -> float:
        (value,), failed = problem.run(value_form, moved(amount))
        return np.nan if failed else float(value - target)

    (start,) = problem.solve(value_form)
    size = max(np.abs(leaf[step != 0]).max(initial=0) for leaf, step in zip(problem.leaves, steps, strict=True)) or 1.0
    trials, seen = TRIALS * size / max(np.abs(step).max() for step in steps), [float(start - target)]
    searches = (np.unique(np.minimum(trials, high)), np.unique(np.maximum(-trials, low))[::-1])
    roots = [_first_root(gap, amounts, seen) for amounts in searches] if seen[0] else [0.0]
    exact = [root for root in roots if root is not None and abs(gap(root)) <= 1e-8 * max(abs(start), abs(target))]
    name = problem.description.name
    if not exact:
        raise InputError(
            f"No amount of this change brings {name} to {target:g}: it ranges from {target + min(seen):.6g} to "
            f"{target + max(seen):.6g} while the rates stay valid. Choose another target or shape."
        )
    amount = min(exact, key=abs)
    slope = differential(quantity, inputs, jax.tree.unflatten(problem.tree, steps))
    first_order = (target - start) / slope if slope else np.nan
    changed = jax.tree.unflatten(problem.tree, moved(amount))
    notes = getattr(inputs, "notes", ())
    return Study(
        f"The change that brings {name} from {start:.6g} to {target:.6g}",
        {},
        {},
        {"amount": amount, "first_order": first_order, "error": first_order - amount},
        Chart("bars", ["amount", "first_order"], "multiple of the change"),
        units={"table": "multiples of the given change"},
        details={"changed": changed._set(notes=notes) if isinstance(changed, Structured) else changed},
        notes=notes,
    )
