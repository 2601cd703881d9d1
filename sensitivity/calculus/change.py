"""The third form: the exact change between two inputs, split among their entries."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np

from sensitivity.calculus.attribution import Attribution
from sensitivity.calculus.derivative import jacobian_form
from sensitivity.calculus.line_integral import along, entry_sum, integrate
from sensitivity.calculus.problem import Problem, Quantity, meet, value_form
from sensitivity.core.arrays import Array, as_number
from sensitivity.core.errors import ConvergenceWarning, Index, choose
from sensitivity.core.labels import Structured
from sensitivity.core.printing import number
from sensitivity.schedules.checks import reject
from sensitivity.schedules.grid import Grid

PATHS = ("linear", "log")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Change(Attribution):
    """The contributions of each entry to the change in a quantity from `before` to `after`."""

    before: Array
    after: Array
    method: str
    #: Whether the quadrature met its tolerance, for each population.
    converged: Array = True

    entry = "contribution"

    @cached_property
    def total(self) -> Array:
        """The sum of the contributions."""
        return entry_sum(self.arrays, np.ndim(self.before))

    @cached_property
    def residual(self) -> Array:
        """The distance of `total` from `after - before`. It is measured, and never spread over the contributions."""
        return abs(self.total - (self.after - self.before))

    @property
    def unit(self) -> str:
        """The unit of the contributions, which is the quantity's."""
        return self.problem.description.unit

    @property
    def title(self) -> str:
        """What the result is, in one line."""
        return f"Change in {self._subject()} ({self.method})"

    def headline(self) -> dict[str, Any]:
        """The two values, the total, each schedule's part in it, and the residual."""
        figures = {self._with_unit("before"): self.before, "after": self.after, "total": self.total}
        if isinstance(self.problem.inputs, Structured) and len(self.arrays) > 1:
            for part, values in zip(self._layout, self.arrays, strict=True):
                figures[f"from {part.name}"] = entry_sum([values], np.ndim(self.before))
        return figures | {"residual": self.residual}


def _check_log_path(problem: Problem, ends: Sequence[Array]) -> None:
    for part, start, end in zip(problem.parts, problem.leaves, ends, strict=True):
        rule = 'a log path cannot start or end at zero, or cross it, so use path="linear"'
        lesser = np.where(np.abs(start) < np.abs(end), start, end)
        reject(np.sign(start) != np.sign(end), part.name or "the input", lesser, part.axes, rule, problem.batch_axes)


def why_undefined_between(problem: Problem, ends: Sequence[Array], path: str, index: Index) -> str:
    """Where on one population's path the quantity has no answer, and why."""
    pairs = [(start[index], end[index]) for start, end in zip(problem.leaves, ends, strict=True)]
    for s in (0.0, 1.0, *np.linspace(0, 1, 65)[1:-1]):
        leaves = [along(path, start, end, np.float64(s))[0] for start, end in pairs]
        if problem.run(value_form if s in (0, 1) else jacobian_form, leaves, batch_shape=()).failed:
            where = {0.0: "before", 1.0: "after"}.get(s, f"{s:.0%} of the way from before to after")
            return f"{where}: {problem.why_undefined(leaves)}"
    return f"{problem.description.name} is undefined somewhere between before and after; try another path."


def _again(quantity: Quantity, before: Any, after: Any, options: dict[str, Any], grid: Grid) -> Change:
    return exact_change(quantity, before._on(grid), after._on(grid), **options)


def exact_change(
    quantity: Quantity, before: Any, after: Any, *, path: str = "linear", tolerance: float = 1e-12
) -> Change:
    """The change in a quantity as a line integral of its derivative, with each entry's contribution.

    The quadrature refines until the residual is under `tolerance` times the change, or down at the rounding of
    the quantity itself. If it cannot, it warns and `converged` is false.

    Args:
        quantity: A function of the input, as for `derivative`.
        before: The input at the start. `Rates` on different grids meet on the union of their edges.
        after: The input at the end.
        path: "linear" moves every entry by equal steps, "log" by equal ratios. The total is the same; the split is not.
        tolerance: The residual allowed, as a share of the change.
    """
    path, tolerance = choose("path", path, PATHS), as_number("tolerance", tolerance, above=0)
    problem, ends = meet(quantity, before, after)
    if path == "log" and not problem.traced:
        _check_log_path(problem, ends)
    integral = integrate(problem, ends, path, tolerance)
    remarks: tuple[str, ...] = ()
    if not problem.traced and not np.all(integral.converged):
        if integral.undefined.any():
            problem.refuse(integral.undefined, partial(why_undefined_between, problem, ends, path))
        miss = np.abs(entry_sum(integral.contributions, np.ndim(integral.before)) - (integral.after - integral.before))
        which = f" for {np.sum(~integral.converged)} of {integral.converged.size} populations" * bool(
            problem.batch_shape
        )
        remarks = (
            f"The line integral of {problem.description.name} did not converge{which}: the residual reaches "
            f"{number(miss.max())}. The quantity may jump, or be noisy, along the path.",
        )
        warnings.warn(remarks[0], ConvergenceWarning, stacklevel=2)
    options = {"path": path, "tolerance": tolerance}
    return Change(
        problem=problem,
        arrays=tuple(integral.contributions),
        before=integral.before,
        after=integral.after,
        method=f"line integral, {path} path",
        converged=integral.converged,
        remarks=remarks,
        again=partial(_again, quantity, problem.inputs, jax.tree.unflatten(problem.tree, ends), options),
    )
