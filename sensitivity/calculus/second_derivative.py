"""Second derivatives: the first form applied to itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from sensitivity.calculus.derivative import jacobian_form
from sensitivity.calculus.frames import entry_names, in_groups
from sensitivity.calculus.problem import Problem, Quantity
from sensitivity.core.arrays import Array
from sensitivity.core.errors import choose
from sensitivity.core.labels import Part
from sensitivity.core.printing import Result, table

if TYPE_CHECKING:
    import pandas as pd


def _hessian_form(function: Callable[..., Array], leaves: Sequence[Array]) -> tuple[Array, ...]:
    rows = jax.jacfwd(lambda *x: jacobian_form(function, x)[1:], tuple(range(len(leaves))))(*leaves)
    return function(*leaves), *(block for row in rows for block in row)


@dataclass(frozen=True, eq=False, repr=False)
class SecondDerivative(Result):
    """A quantity's `value` and its second partials, by pairs of parts: `result["mortality", "fertility"]`."""

    problem: Problem
    value: Array
    blocks: tuple[tuple[Array, ...], ...]

    @property
    def parts(self) -> Any:
        """The input's structure nested in itself, as `jax.hessian` gives it."""
        tree = self.problem.tree
        return jax.tree.unflatten(tree, [jax.tree.unflatten(tree, row) for row in self.blocks])

    def __getitem__(self, pair: tuple[str, str]) -> Array:
        names = [part.name for part in self.problem.parts]
        row, column = (names.index(choose("part", name, names)) for name in pair)
        return self.blocks[row][column]

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """The assumptions behind the input."""
        return getattr(self.problem.inputs, "notes", ())

    @property
    def title(self) -> str:
        """What the result is, in one line."""
        return f"Second derivative of {self.problem.description.name}"

    def headline(self) -> dict[str, Any]:
        """The value."""
        unit = self.problem.description.unit
        return {f"value ({unit})" if unit else "value": self.value}

    def to_frame(self) -> "pd.DataFrame":
        """The symmetric matrix of second partials, in the user's age groups."""
        parts, lead = self.problem.parts, self.problem.batch_axes + self.problem.value_axes
        grouped = [Part(part.name, tuple(in_groups(np.zeros([*map(len, part.axes)]), part.axes)[1])) for part in parts]
        names = [entry_names(part) for part in grouped]
        rows = [
            [
                in_groups(block, one.axes + other.axes)[0].reshape(*map(len, lead), len(names[i]), -1)
                for other, block in zip(parts, self.blocks[i], strict=True)
            ]
            for i, one in enumerate(parts)
        ]
        entries = [name for group in names for name in group]
        index = {axis.name: axis.labels for axis in lead} | {"part": entries}
        return table(index, dict(zip(entries, np.moveaxis(np.block(rows), -1, 0), strict=True)))


def second_derivative(quantity: Quantity, inputs: Any) -> SecondDerivative:
    """The second partial derivatives of a quantity. The arguments are those of `derivative`."""
    problem = Problem(quantity, inputs)
    value, *blocks = problem.solve(_hessian_form)
    count = len(problem.leaves)
    return SecondDerivative(problem, value, tuple(tuple(blocks[i : i + count]) for i in range(0, count**2, count)))
