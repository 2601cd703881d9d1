"""What derivatives and exact changes share: arrays that mirror the input, summed, framed and printed by age."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import jax
import numpy as np

from sensitivity.calculus.frames import long_frame, wide_frame
from sensitivity.calculus.problem import Problem
from sensitivity.calculus.refinement import on_finer_grid
from sensitivity.core.arrays import Array, numpy_for
from sensitivity.core.errors import InputError
from sensitivity.core.labels import Axis, Part, Structured, sum_into
from sensitivity.core.printing import MOST_ROWS, Result, with_group_names
from sensitivity.schedules.grid import Grid, among, as_edges

if TYPE_CHECKING:
    import pandas as pd


def age_axis(part: Part) -> Axis | None:
    """A part's axis of age intervals, if it has one."""
    return next((axis for axis in part.axes if axis.groups is not None), None)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Attribution(Result):
    """One array for each array of the input: batch axes first, then the value's, then the input's own.

    Each is an attribute under the input's name for it, such as `.mortality`; `.parts` has them all in the
    input's structure.
    """

    problem: Problem
    arrays: tuple[Array, ...]
    #: Replaces the problem's own parts once ages have been summed or an axis added.
    layout: Sequence[Part] | None = None
    #: Computes the same result on a finer grid.
    again: Callable[[Grid], Any] | None = field(default=None)
    remarks: tuple[str, ...] = ()

    #: What one entry is called.
    entry = ""

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """The assumptions behind the input, and remarks on this result."""
        return (*getattr(self.problem.inputs, "notes", ()), *self.remarks)

    @property
    def _layout(self) -> Sequence[Part]:
        return self.problem.parts if self.layout is None else self.layout

    @property
    def _lead(self) -> tuple[Axis, ...]:
        return self.problem.batch_axes + self.problem.value_axes

    @cached_property
    def parts(self) -> Any:
        """The arrays, in the structure of the input."""
        inputs = self.problem.inputs
        if self.layout is not None and hasattr(inputs, "grid"):
            return type(inputs).tree_unflatten(*self._regridded())
        return jax.tree.unflatten(self.problem.tree, self.arrays)

    def _regridded(self) -> tuple[Any, Sequence[Any]]:
        children, static = jax.tree.unflatten(self.problem.tree, self.arrays).tree_flatten()
        grid = Grid(self.age, self.groups)
        return (grid if isinstance(static, Grid) else (grid, *static[1:])), children

    def _age_axes(self) -> list[Axis]:
        axes = [axis for axis in map(age_axis, self._layout) if axis is not None]
        if not axes:
            raise InputError("This result has no age axis, as its input is not a schedule; use .parts or .to_frame().")
        return axes

    @property
    def age(self) -> np.ndarray:
        """The left edges of the intervals that `.mortality` and `.fertility` line up with."""
        return max(self._age_axes(), key=len).labels

    @property
    def groups(self) -> np.ndarray:
        """The left edges of the groups that frames and plots report in."""
        return np.asarray(self._age_axes()[0].groups)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "problem" not in self.__dict__:
            raise AttributeError(name)
        named = dict(zip((part.name for part in self._layout), self.arrays, strict=True))
        if name == "fertility" and "mortality" in named and name not in named:
            # Without fertility in the input, the quantity does not depend on it.
            shape = named["mortality"].shape[: -1 if self._layout[0].axes[-1].name == "cause" else None]
            return numpy_for(self.arrays).zeros(shape)
        if name in named:
            return named[name]
        if name == "rates" and hasattr(self.parts, name):
            return self.parts.rates
        raise AttributeError(f"{type(self).__name__} has no {name!r}; its parts are {', '.join(named)}.")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *(part.name for part in self._layout if part.name.isidentifier())]

    def by_age(self, edges: Any) -> Self:
        """The same result summed into groups with these left edges, from 0. Edges may fall inside intervals."""
        edges = as_edges("edges", edges)
        if not all(among(edges, axis.labels).all() for axis in self._age_axes()):
            return on_finer_grid(self, edges).by_age(edges)
        axis, layout, arrays = Axis("age", edges, edges), [], []
        for part, values in zip(self._layout, self.arrays, strict=True):
            ages = age_axis(part)
            at = 0 if ages is None else part.axes.index(ages) - len(part.axes)
            arrays.append(values if ages is None else _summed(values, ages.labels, edges, at))
            layout.append(replace(part, axes=tuple(axis if each is ages else each for each in part.axes)))
        return replace(self, arrays=tuple(arrays), layout=layout)

    def _summable(self) -> Sequence[np.ndarray]:
        """The arrays in a form that may be summed over the user's groups."""
        return self.arrays

    def to_frame(self) -> "pd.DataFrame":
        """A table in the user's age groups, indexed by their left edges, with a column per schedule."""
        if isinstance(self.problem.inputs, Structured):
            return wide_frame(self._lead, self._layout, self._summable())
        return long_frame(self._lead, self._layout, self._summable(), self.entry)

    def _shown(self) -> "pd.DataFrame":
        if not isinstance(self.problem.inputs, Structured):
            frame = self.to_frame()
            is_matrix = list(frame.index.names) == ["row", "column"]
            return frame.unstack()[self.entry] if is_matrix else frame
        return with_group_names(self._abridged().to_frame())

    def _abridged(self) -> Self:
        """Single years summed into the usual abridged groups, as cutting rows would hide the fertile ages."""
        groups = self.groups
        usual = groups[(groups % 5 == 0) | (groups == 1)]
        return self.by_age(usual) if len(groups) > MOST_ROWS and len(usual) > 5 else self

    def _subject(self) -> str:
        name = getattr(self.problem.inputs, "name", "")
        return self.problem.description.name + (f": {name}" if name else "")

    def _with_unit(self, label: str) -> str:
        unit = self.problem.description.unit
        return f"{label} ({unit})" if unit else label


def _summed(values: Array, edges: np.ndarray, groups: np.ndarray, axis: int) -> Array:
    if isinstance(values, np.ndarray):
        return sum_into(values, edges, groups, axis)
    xp = numpy_for(values)
    return xp.moveaxis(xp.moveaxis(values, axis, -1) @ sum_into(np.eye(len(edges)), edges, groups), -1, axis)
