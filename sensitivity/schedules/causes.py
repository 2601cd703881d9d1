"""Rates with mortality by cause of death."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import jax
import numpy as np

from sensitivity.core.arrays import Array, as_floats, is_traced, numpy_for
from sensitivity.core.errors import InputError, choose, listing
from sensitivity.core.labels import Axis, Part, Structured, numbered
from sensitivity.schedules.checks import by_age, common_batch, nonnegative, reject
from sensitivity.schedules.grid import Grid, as_grid, containing
from sensitivity.schedules.rates import Rates, require_rates


def _by_cause(name: str, values: Any, axis: Axis) -> tuple[tuple[str, ...], Array]:
    """The causes' names, and their checked values on a last axis."""
    if not hasattr(values, "items") or not len(values):
        raise InputError(f"{name} must map each cause's name to its values by age, as a dict or a DataFrame does.")
    named = {str(cause): by_age(f"{name} of {cause}", column, len(axis)) for cause, column in values.items()}
    if "fertility" in named:
        raise InputError("A cause of death cannot be called 'fertility'; rename it.")
    common_batch({cause: column.shape[:-1] for cause, column in named.items()})
    checked = [nonnegative(f"{name} of {cause}", column, [axis]) for cause, column in named.items()]
    xp = numpy_for(checked)
    return tuple(named), xp.stack(xp.broadcast_arrays(*checked), axis=-1)


@jax.tree_util.register_pytree_node_class
class CauseRates(Structured):
    """Rates whose `mortality` has a last axis of causes.

    The three forms take it with any quantity of `Rates`, and give results by age and cause.

    Args:
        age: Left edges of the intervals, as for `Rates`.
        mortality: The hazard of each cause by name. Together they must make up all deaths.
        fertility: Daughters per woman per year, if known.
    """

    mortality: Array
    fertility: Array
    causes: tuple[str, ...]
    grid: Grid
    _labelled: tuple[Axis, ...] = ()

    def __init__(self, age: Any, mortality: Mapping[str, Any], fertility: Any = None) -> None:
        grid = as_grid(age)
        causes, hazards = _by_cause("mortality", mortality, grid.axis)
        total = Rates(grid, hazards.sum(-1), fertility)
        hazards = numpy_for(hazards).broadcast_to(hazards, (*total.mortality.shape, len(causes)))
        self._set(grid=grid, causes=causes, mortality=hazards, fertility=total.fertility)

    @classmethod
    def from_deaths(cls, rates: Rates, deaths: Mapping[str, Any]) -> Self:
        """Share out the mortality of `rates` in proportion to deaths, or death rates, by cause.

        Args:
            rates: All-cause rates, such as a life table's.
            deaths: For each cause, one value per group of `rates.groups`. Include a cause for all other deaths.
        """
        require_rates("rates", rates)
        lengths = {as_floats("deaths", column).shape[-1:] for _, column in getattr(deaths, "items", tuple)()}
        edges = rates.age if lengths == {rates.age.shape} else rates.groups
        causes, counts = _by_cause("deaths", deaths, Axis("age", edges))
        counts = counts[..., containing(edges, rates.age), :]
        total = counts.sum(-1)
        if not is_traced(rates, total):
            rule = "no cause has deaths there to share it among, so merge that group with a neighbour"
            reject((total == 0) & (rates.mortality > 0), "mortality", rates.mortality, [rates.grid.axis], rule)
        hazards = counts * (rates.mortality / numpy_for(total).where(total > 0, total, 1.0))[..., None]
        split = cls(rates.grid, {cause: hazards[..., i] for i, cause in enumerate(causes)}, rates.fertility)
        return split._like(rates) if split.batch_shape == rates.batch_shape else split

    @property
    def age(self) -> np.ndarray:
        """Left edges of the intervals."""
        return self.grid.edges

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of the leading axes; empty for one population."""
        return tuple(self.mortality.shape[:-2])

    @property
    def batch_axes(self) -> tuple[Axis, ...]:
        """The leading axes, with their labels."""
        return self._labelled or numbered("population", self.batch_shape)

    @property
    def rates(self) -> Rates:
        """The all-cause rates."""
        return self.without()

    def without(self, *causes: str) -> Rates:
        """The all-cause rates with these causes deleted, and the hazards of the others unchanged."""
        deleted = {choose("cause", cause, self.causes) for cause in causes}
        total = self.mortality @ np.array([float(cause not in deleted) for cause in self.causes])
        rates = Rates.tree_unflatten(self.grid, (total, self.fertility))
        return rates._set(name=self.name, notes=self.notes, _labelled=self._labelled)

    def __repr__(self) -> str:
        return f"Cause{self.rates!r}\nCauses: {listing(self.causes)}"

    def _like(self, other: Any) -> Self:
        return self._set(name=other.name, notes=other.notes, _labelled=other._labelled)

    def _seen(self) -> Rates:
        return self.rates

    def _on(self, grid: Grid, causes: Sequence[str] = ()) -> Self:
        order = [self.causes.index(cause) for cause in causes or self.causes]
        hazards = self.mortality[..., containing(self.age, grid.edges), :][..., order]
        static = (grid, tuple(causes or self.causes))
        return self.tree_unflatten(static, (hazards, self.rates._on(grid).fertility))._like(self)

    def _parts(self) -> list[Part]:
        by_cause = Part("mortality", (self.grid.axis, Axis("cause", np.array(self.causes))))
        return [by_cause, *self.rates._parts()[1:]]

    def _meet(self, other: Self) -> tuple[Self, Self]:
        if set(self.causes) != set(other.causes):
            odd = listing(sorted(set(self.causes) ^ set(other.causes)))
            raise InputError(f"before and after must have the same causes, but only one has {odd}; add it with zeros.")
        grid = self.rates._meet(other.rates)[0].grid
        return self._on(grid), other._on(grid, self.causes)

    def tree_flatten(self) -> tuple[tuple[Array, Array], tuple[Grid, tuple[str, ...]]]:
        """The rates are the leaves; the grid and the causes' names are static."""
        return (self.mortality, self.fertility), (self.grid, self.causes)

    @classmethod
    def tree_unflatten(cls, static: tuple[Grid, tuple[str, ...]], leaves: Sequence[Any]) -> Self:
        """Rebuild without checks: the leaves may be derivatives."""
        return object.__new__(cls)._set(grid=static[0], causes=static[1], mortality=leaves[0], fertility=leaves[1])
