"""Arrays that mirror an input, as pandas tables."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sensitivity.core.labels import Axis, Part, sum_into, text
from sensitivity.core.printing import table

if TYPE_CHECKING:
    import pandas as pd


def in_groups(values: np.ndarray, axes: Sequence[Axis]) -> tuple[np.ndarray, list[Axis]]:
    """Sum the last `len(axes)` axes into the user's age groups, where they have any."""
    grouped = []
    for at, axis in enumerate(axes, start=values.ndim - len(axes)):
        if axis.groups is not None:
            values = sum_into(values, axis.labels, axis.groups, at)
        grouped.append(axis if axis.groups is None else Axis(axis.name, axis.groups))
    return values, grouped


def _columns(part: Part, values: np.ndarray) -> dict[str, tuple[np.ndarray, Sequence[Axis]]]:
    """A part as one column, or as one column per cause."""
    if part.axes and part.axes[-1].name == "cause":
        return {str(name): (values[..., i], part.axes[:-1]) for i, name in enumerate(part.axes[-1].labels)}
    return {part.name: (values, part.axes)}


def wide_frame(lead: Sequence[Axis], parts: Sequence[Part], arrays: Sequence[np.ndarray]) -> "pd.DataFrame":
    """A column per part. A part that lacks another's axis sits at its own place on it, or at 'all'."""
    import pandas as pd

    names = [axis.name for axis in max((part.axes for part in parts), key=len) if axis.name != "cause"]
    frames = []
    for part, array in zip(parts, arrays, strict=True):
        for column, (values, axes) in _columns(part, array).items():
            values, grouped = in_groups(values, [*lead, *axes])
            index: dict[str, Any] = {axis.name: axis.labels for axis in grouped[: len(lead)]}
            own = {axis.name: axis.labels for axis in grouped[len(lead) :]}
            index |= {name: own.get(name, [part.placed.get(name, "all")]) for name in names}
            frames.append(table(index, {column: values.reshape([len(labels) for labels in index.values()])}))
    if all(frame.index.equals(frames[0].index) for frame in frames):
        return pd.concat(frames, axis=1)
    return pd.concat(frames, axis=1, sort=False).fillna(0.0)


def entry_names(part: Part) -> list[str]:
    """A name for each entry of a part, such as 'survival[2]'."""
    if not part.axes:
        return [part.name or "input"]
    places = np.ndindex(*map(len, part.axes))
    words = (", ".join(text(axis.labels[i]) for axis, i in zip(part.axes, place, strict=True)) for place in places)
    return [f"{part.name}[{word}]" for word in words]


def long_frame(
    lead: Sequence[Axis], parts: Sequence[Part], arrays: Sequence[np.ndarray], column: str
) -> "pd.DataFrame":
    """A row per entry of any pytree. A lone array keeps its own axes."""
    if len(parts) == 1 and not parts[0].name:
        return table({axis.name: axis.labels for axis in (*lead, *parts[0].axes)}, {column: arrays[0]})
    flat = [array.reshape(*array.shape[: len(lead)], -1) for array in arrays]
    index = {axis.name: axis.labels for axis in lead} | {"part": [name for part in parts for name in entry_names(part)]}
    return table(index, {column: np.concatenate(flat, axis=-1)})
