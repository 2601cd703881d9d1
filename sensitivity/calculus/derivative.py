"""The first form: derivatives and elasticities."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from sensitivity.calculus.attribution import Attribution
from sensitivity.calculus.frames import in_groups
from sensitivity.calculus.problem import Problem, Quantity
from sensitivity.calculus.refinement import at_needles, mortality_slope
from sensitivity.core.arrays import Array, first
from sensitivity.core.errors import Index, InputError
from sensitivity.core.labels import position
from sensitivity.core.printing import Result, table
from sensitivity.schedules.grid import Grid, as_ages, containing
from sensitivity.schedules.rates import Rates, hazard_to

if TYPE_CHECKING:
    import pandas as pd

#: A value this small against its own response to the rates is zero but for rounding.
ZERO_TO_ROUNDING = 1e-13


def jacobian_form(function: Callable[..., Array], leaves: Sequence[Array]) -> tuple[Array, ...]:
    """The value and its partials, by whichever of reverse and forward mode takes fewer passes."""
    outputs = math.prod(jax.eval_shape(function, *leaves).shape)
    mode = jax.jacrev if outputs <= sum(leaf.size for leaf in leaves) else jax.jacfwd
    partials, value = mode(lambda *x: (function(*x),) * 2, tuple(range(len(leaves))), has_aux=True)(*leaves)
    return value, *partials


def _elasticity_form(function: Callable[..., Array], leaves: Sequence[Array]) -> tuple[Array, ...]:
    value, *partials = jacobian_form(function, leaves)
    scaled = [jnp.where(leaf == 0, 0.0, slope * leaf) for slope, leaf in zip(partials, leaves, strict=True)]
    response = sum(jnp.abs(part).reshape(*value.shape, -1).sum(-1) for part in scaled)
    base = jnp.where(jnp.abs(value) > ZERO_TO_ROUNDING * response, value, jnp.nan)
    return value, *(part / base.reshape(base.shape + (1,) * (part.ndim - base.ndim)) for part in scaled)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Derivative(Attribution):
    """A quantity's `value` and its partial derivatives, or its elasticities if `proportional`."""

    value: Array
    proportional: bool = False

    @property
    def entry(self) -> str:  # type: ignore[override]
        """What one entry is called."""
        return "elasticity" if self.proportional else "derivative"

    @property
    def unit(self) -> str:
        """What one entry measures."""
        if self.proportional:
            return "% change per 1% rise"
        unit = self.problem.description.unit
        return f"change{f' ({unit})' if unit else ''} per unit rise"

    @property
    def title(self) -> str:
        """What the result is, in one line."""
        return f"{self.entry.capitalize()} of {self._subject()}"

    def headline(self) -> dict[str, Any]:
        """The value, and the unit of the table."""
        return {self._with_unit("value"): self.value, "entries": self.unit}

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """The assumptions behind the input, and a caution on signs."""
        negative = self.proportional and (np.asarray(self.value) < 0).any()
        caution = "The value is negative, so a positive elasticity means that it falls further below zero."
        return super().notes + (caution,) * bool(negative)

    def _summable(self) -> Sequence[np.ndarray]:
        axes = self.problem.value_axes
        if not self.proportional or all(axis.groups is None for axis in axes):
            return self.arrays
        # The elasticity of a sum of shares is the share-weighted mean of theirs.
        totals, _ = in_groups(self.value, axes)
        weight = self.value / totals[..., containing(np.asarray(axes[-1].groups), axes[-1].labels)]
        return [array * weight.reshape(weight.shape + (1,) * (array.ndim - weight.ndim)) for array in self.arrays]

    def at(self, ages: Any) -> "PointDerivative":
        """The functional derivative, or elasticity, per year of age at exact ages. At an edge it is the one above."""
        if not isinstance(self.problem.inputs, Rates):
            raise InputError(f"Exact ages need Rates as the input, not {type(self.problem.inputs).__name__}.")
        return PointDerivative(self, as_ages("ages", ages))


@dataclass(frozen=True, eq=False, repr=False)
class PointDerivative(Result):
    """A derivative or elasticity per year of age, at the exact ages `age`, which make up the last axes."""

    source: Derivative
    age: np.ndarray

    def __post_init__(self) -> None:
        self._densities  # noqa: B018 - computed now, so that an error comes from the call that caused it

    def _shaped(self, values: np.ndarray) -> Array:
        return values.reshape(values.shape[:-1] + self.age.shape)[()]

    @cached_property
    def _densities(self) -> dict[str, np.ndarray]:
        return at_needles(self.source, self.age.ravel())

    @property
    def value(self) -> Array:
        """The quantity itself."""
        return self.source.value

    @property
    def mortality(self) -> Array:
        """With respect to mu(a)."""
        return self._shaped(self._densities["mortality"])

    @property
    def fertility(self) -> Array:
        """With respect to m(a)."""
        return self._shaped(self._densities.get("fertility", np.zeros(self._densities["mortality"].shape)))

    @cached_property
    def survival(self) -> Array:
        """With respect to p(a), with survival at other ages fixed. Point terms, as in c(x) at a = x, are left out."""
        problem, ages = self.source.problem, self.age.ravel()
        rates = problem.inputs
        plain = derivative(problem.quantity, rates) if self.source.proportional else self.source
        # A change in mu(a) moves p at all later ages (Arthur 1981, eq. 36), so p(a) df/dp(a) is the slope of df/dmu(a).
        slope = mortality_slope(plain, ages)
        if self.source.proportional:
            return self._shaped(slope / np.asarray(self.value)[..., None])
        alive = np.exp(-hazard_to(rates, ages))
        if not (alive > 1e-290).all():
            raise InputError(
                f"Survival underflows to 0 by age {ages[first(alive <= 1e-290)[-1]]:g}; choose younger ages."
            )
        return self._shaped(slope / alive.reshape(*problem.batch_shape, *[1] * len(problem.program.shape), -1))

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        """The assumptions behind the input."""
        return self.source.notes

    @property
    def title(self) -> str:
        """What the result is, in one line."""
        return f"{self.source.title}, at exact ages"

    def headline(self) -> dict[str, Any]:
        """The value, and the unit of the table."""
        return self.source.headline() | {"entries": f"{self.source.unit}, per year of age"}

    def to_frame(self) -> "pd.DataFrame":
        """A row per age."""
        index = {axis.name: axis.labels for axis in self.source._lead} | {"exact age": self.age.ravel()}
        return table(
            index, self._densities | {"survival": np.reshape(self.survival, self._densities["mortality"].shape)}
        )


def _again(form: Callable[..., Derivative], quantity: Quantity, inputs: Any, grid: Grid) -> Derivative:
    return form(quantity, inputs._on(grid))


def derivative(quantity: Quantity, inputs: Any) -> Derivative:
    """The partial derivatives of a quantity with respect to every number in its input.

    Args:
        quantity: A function of `inputs`, scalar or array valued, written with `jax.numpy`.
        inputs: `Rates` (one population or a batch), a `Scenario`, a matrix, or any pytree of numbers.
    """
    problem = Problem(quantity, inputs)
    value, *partials = problem.solve(jacobian_form)
    again = partial(_again, derivative, quantity, problem.inputs)
    return Derivative(problem=problem, value=value, arrays=tuple(partials), again=again)


def elasticity(quantity: Quantity, inputs: Any) -> Derivative:
    """The proportional derivatives, d ln(quantity) / d ln(input). The arguments are those of `derivative`."""
    problem = Problem(quantity, inputs)
    (value, *arrays), failed = problem.run(_elasticity_form, problem.leaves)

    def reason(index: Index) -> str:
        zero = np.isfinite(value[index]) & np.isnan(arrays[0][index]).reshape(*problem.program.shape, -1).all(-1)
        leaves = [leaf[index] for leaf in problem.leaves]
        if not zero.any() or problem.run(jacobian_form, leaves, batch_shape=()).failed:
            return problem.why_undefined(leaves)
        where = position(problem.value_axes, first(zero))
        return f"{problem.description.name} is zero{where}, so it has no elasticity. Use the derivative instead."

    if failed is not None:
        problem.refuse(failed, reason)
    result = Derivative(problem=problem, value=value, arrays=tuple(arrays), proportional=True)
    return replace(result, again=partial(_again, elasticity, quantity, problem.inputs))
