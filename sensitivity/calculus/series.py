"""Exact changes along a series of years."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from sensitivity.calculus.change import Change, exact_change
from sensitivity.calculus.problem import Quantity, require_same_value
from sensitivity.core.errors import InputError
from sensitivity.core.labels import Axis, Structured, text
from sensitivity.schedules.rates import Rates


def _members(series: Any) -> list[tuple[Any, Any]]:
    if isinstance(series, Rates) and series.batch_shape:
        return [(label, series[i]) for i, label in enumerate(series.batch_axes[0].labels)]
    if isinstance(series, Mapping):
        return list(series.items())
    return list(enumerate(series)) if isinstance(series, Sequence | np.ndarray) else []


def change_over_time(quantity: Quantity, series: Any, *, path: str = "linear") -> Change:
    """The change from the first input of a series to the last, by period as well as by age.

    Each step is an `exact_change`. Contributions gain a `period` axis before their own, and sum to the whole change.

    Args:
        quantity: A function of one input.
        series: `Rates` whose first axis is time, a list of inputs, or a dict of inputs by year.
        path: The path within each period, as for `exact_change`.
    """
    members = _members(series)
    if len(members) < 2:
        raise InputError("series must hold two or more inputs: Rates with a leading axis of years, a list or a dict.")
    labels, inputs = zip(*members, strict=True)
    if all(isinstance(item, Structured) and type(item) is type(inputs[0]) for item in inputs):
        finest = reduce(lambda one, other: one._meet(other)[0], inputs)
        given, inputs = inputs, tuple(finest._meet(item)[1] for item in inputs)
        for original, refined in zip(given, inputs, strict=True):
            require_same_value(quantity, original, refined)
    periods = Axis("period", np.array([f"{text(start)} to {text(end)}" for start, end in pairwise(labels)]))
    steps = []
    for period, (before, after) in zip(periods.labels, pairwise(inputs), strict=True):
        try:
            steps.append(exact_change(quantity, before, after, path=path))
        except InputError as error:
            raise InputError(f"In the period {period}: {error}") from None
    first, whole = steps[0], steps[0].problem
    if isinstance(whole.inputs, Structured):
        notes = tuple(dict.fromkeys(note for item in inputs for note in item.notes))
        whole.inputs._set(name=f"{text(labels[0])} to {text(labels[-1])}", notes=notes)
    return replace(
        first,
        arrays=tuple(
            np.stack(part, axis=np.ndim(first.before)) for part in zip(*(step.arrays for step in steps), strict=True)
        ),
        layout=[replace(part, axes=(periods, *part.axes)) for part in whole.parts],
        after=steps[-1].after,
        method=f"{first.method}, {len(steps)} periods",
        converged=np.all([step.converged for step in steps], axis=0),
        remarks=tuple(remark for step in steps for remark in step.remarks),
        again=None,
    )
