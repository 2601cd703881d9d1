"""`Rates`: mortality and fertility by age, for one population or a batch."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, Self

import jax
import numpy as np

from sensitivity.core.arrays import Array, is_traced, numpy_for
from sensitivity.core.errors import InputError
from sensitivity.core.labels import Axis, Part, Structured, numbered
from sensitivity.schedules.checks import by_age, common_batch, nonnegative
from sensitivity.schedules.graduation import graduate
from sensitivity.schedules.grid import Grid, as_ages, as_grid, containing, union
from sensitivity.schedules.grouping import group_table

if TYPE_CHECKING:
    import pandas as pd

KEEP: Any = object()


@jax.tree_util.register_pytree_with_keys_class
class Rates(Structured):
    """Rates that are constant within age intervals, as an immutable pytree.

    Args:
        age: Left edges of the intervals, from 0, of any widths. The last interval is open.
        mortality: The hazard per year in each interval. Leading axes are a batch of populations.
            For published death rates use `Rates.from_life_table`.
        fertility: Daughters per woman per year in each interval, if known.
        name: What the population is called in results.
        labels: Names and labels for the batch axes, such as `{"year": [1900, 1950]}`.
        notes: Assumptions, shown with every result.
    """

    mortality: Array
    fertility: Array
    grid: Grid
    _labelled: tuple[Axis, ...] = ()

    def __init__(
        self,
        age: Any,
        mortality: Any,
        fertility: Any = None,
        *,
        name: str = "",
        labels: Mapping[str, Sequence[Any]] | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        grid = as_grid(age)
        given = {"mortality": mortality} | ({} if fertility is None else {"fertility": fertility})
        arrays = {key: by_age(key, values, len(grid.edges)) for key, values in given.items()}
        batch = common_batch({key: values.shape[:-1] for key, values in arrays.items()})
        axes = tuple(Axis(key, np.array(values)) for key, values in (labels or {}).items())
        if axes and tuple(map(len, axes)) != batch:
            raise InputError(f"labels have lengths {tuple(map(len, axes))}, but the batch has shape {batch}.")
        notes = (notes,) if isinstance(notes, str) else tuple(dict.fromkeys(notes))
        self._set(grid=grid, fertility=None, name=name, notes=notes, _labelled=axes)
        for key, values in arrays.items():
            spread = (
                values
                if values.shape[:-1] == batch
                else numpy_for(values).broadcast_to(values, (*batch, len(grid.edges)))
            )
            self._set(**{key: nonnegative(key, spread, [grid.axis], axes)})

    @classmethod
    def from_life_table(
        cls,
        age: Any,
        *,
        mx: Any = None,
        qx: Any = None,
        lx: Any = None,
        Lx: Any = None,
        ax: Any = None,
        ex: Any = None,
        fertility: Any = None,
        fertility_age: Any = None,
        sex: str = "female",
    ) -> Self:
        """Rates on a finer grid whose hazards reproduce a published life table.

        Groups are split into single years, with the first month apart. Any one of `mx`, `qx`, `lx` and `Lx` is
        enough; further columns replace the rules that would stand in for them. `notes` says which rules were used.

        Args:
            age: Left edges of the table's groups. The last group is open.
            mx: Central death rates per person-year.
            qx: Probabilities of dying in each group.
            lx: Survivors to each edge, at any radix.
            Lx: Person-years lived in each group, at the radix of `lx` or else a power of ten.
            ax: Years lived in a group by those who die in it.
            ex: Life expectancy at each edge; only the open group's is used.
            fertility: Daughters per woman per year, by group of `age` or of `fertility_age`.
            fertility_age: Left edges of the fertility groups, the last as wide as the one before it;
                or all their edges. Fertility is zero outside them.
            sex: Whose Coale-Demeny rule gives `ax` under age 5 when no column does.
        """
        columns = {"mx": mx, "qx": qx, "lx": lx, "Lx": Lx, "ax": ax, "ex": ex}
        given = {key: values for key, values in columns.items() if values is not None}
        grid, hazards, births, notes = graduate(age, given, fertility, fertility_age, sex)
        return cls(grid, hazards, births, notes=notes)

    @classmethod
    def stack(cls, members: Sequence["Rates"] | Mapping[Any, "Rates"], axis: str = "population") -> Self:
        """Populations as one batch on the union of their grids. The keys of a mapping label the new `axis`."""
        named = dict(members) if isinstance(members, Mapping) else dict(enumerate(members))
        if not named or not all(isinstance(member, Rates) for member in named.values()):
            raise InputError("members must be one or more Rates.")
        if len({(member.batch_shape, member.fertility is None) for member in named.values()}) > 1:
            raise InputError("members must have the same batch shape, and all or none of them fertility.")
        grid = reduce(_joined, (member.grid for member in named.values()))
        met = [member._on(grid) for member in named.values()]
        xp = numpy_for(met)
        stacked = jax.tree.map(lambda *leaves: xp.stack(leaves), *met)
        labels = {axis: list(named)}
        labels |= {inner.name + "'" * (inner.name == axis): list(inner.labels) for inner in met[0].batch_axes}
        notes = [note for member in met for note in member.notes]
        return cls(grid, stacked.mortality, stacked.fertility, labels=labels, notes=notes)

    @property
    def age(self) -> np.ndarray:
        """Left edges of the intervals that the arrays line up with."""
        return self.grid.edges

    @property
    def groups(self) -> np.ndarray:
        """Left edges of the groups that the user gave, in which frames and plots report."""
        return self.grid.groups

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of the leading axes; empty for one population."""
        return tuple(np.shape(self.mortality)[:-1])

    @cached_property
    def batch_axes(self) -> tuple[Axis, ...]:
        """The leading axes, with their labels."""
        return self._labelled or numbered("population", self.batch_shape)

    @property
    def labels(self) -> dict[str, list[Any]]:
        """The labels given to the batch axes."""
        return {axis.name: axis.labels.tolist() for axis in self._labelled}

    def replace(
        self,
        *,
        mortality: Any = KEEP,
        fertility: Any = KEEP,
        name: str = KEEP,
        labels: Mapping[str, Sequence[Any]] | None = KEEP,
        notes: Iterable[str] = KEEP,
    ) -> Self:
        """A checked copy with some fields changed."""
        changed = type(self)(
            self.grid,
            self.mortality if mortality is KEEP else mortality,
            self.fertility if fertility is KEEP else fertility,
            name=self.name if name is KEEP else name,
            labels=None if labels is KEEP else labels,
            notes=self.notes if notes is KEEP else notes,
        )
        same_batch = labels is KEEP and changed.batch_shape == self.batch_shape
        return changed._set(_labelled=self._labelled) if same_batch else changed

    def split(self, ages: Any) -> Self:
        """The same rates with further edges at `ages`. No result changes."""
        return self._on(Grid(union(self.age, np.ravel(as_ages("ages", ages))), self.groups))

    def to_frame(self) -> "pd.DataFrame":
        """The life table and fertility in the user's groups, at radix 1."""
        return group_table(self.grid, self.batch_axes, self.mortality, self.fertility)

    def __getitem__(self, index: Any) -> Self:
        """Populations of a batch, chosen by position along each axis."""
        chosen = index if isinstance(index, tuple) else (index,)
        if len(chosen) > len(self.batch_shape):
            raise IndexError(f"{len(chosen)} indices given for a batch of shape {self.batch_shape}.")
        member, axes, names = self, list(self.batch_axes), [self.name]
        for at, choice in reversed(list(enumerate(chosen))):
            member = jax.tree.map(lambda leaf, where=(*[slice(None)] * at, choice): leaf[where], member)
            labels = axes[at].labels[choice]
            if np.ndim(labels):
                axes[at] = Axis(axes[at].name, labels)
            else:
                del axes[at]
                names.insert(1, str(labels) if self._labelled else "")
        name = ", ".join(filter(None, names))
        return member._set(name=name, notes=self.notes, _labelled=tuple(axes) if self._labelled else ())

    def __repr__(self) -> str:
        if is_traced(self.age):
            return "Rates on a traced grid"
        held = "mortality" if self.fertility is None else "mortality and fertility"
        grouped = f" in {len(self.groups)} groups" if len(self.groups) < len(self.age) else ""
        batch = "".join(f", {axis.name}: {len(axis)}" for axis in self.batch_axes)
        head = f"Rates{f' of {self.name}' if self.name else ''}: {held}"
        head += f", ages 0 to {self.age[-1]:g}+, {len(self.age)} intervals{grouped}{batch}"
        return "\n".join([head, *(f"Note: {note}" for note in self.notes)])

    def _on(self, grid: Grid) -> Self:
        """The same rates on a grid that has all of this one's edges."""
        inside = slice(None) if grid == self.grid else containing(self.age, grid.edges)
        moved = self.tree_unflatten(grid, [None if leaf is None else leaf[..., inside] for leaf in self._leaves])
        return moved._set(name=self.name, notes=self.notes, _labelled=self._labelled)

    @property
    def _leaves(self) -> tuple[Array, Array]:
        return self.mortality, self.fertility

    def _parts(self) -> list[Part]:
        return [Part(name, (self.grid.axis,)) for name in ["mortality", "fertility"][: 2 - (self.fertility is None)]]

    def _meet(self, other: Self) -> tuple[Self, Self]:
        if (self.fertility is None) != (other.fertility is None):
            raise InputError(
                "Only one of the two Rates has fertility. Give it to both, or use .replace(fertility=None)."
            )
        grid = _joined(self.grid, other.grid)
        return self._on(grid), other._on(grid)

    def tree_flatten(self) -> tuple[tuple[Array, Array], Grid]:
        """The rates are the leaves; the grid is static."""
        return self._leaves, self.grid

    def tree_flatten_with_keys(self) -> tuple[list[tuple[Any, Array]], Grid]:
        """As `tree_flatten`, with the leaves' names."""
        keys = map(jax.tree_util.GetAttrKey, ("mortality", "fertility"))
        return list(zip(keys, self._leaves, strict=True)), self.grid

    @classmethod
    def tree_unflatten(cls, grid: Grid, leaves: Sequence[Any]) -> Self:
        """Rebuild without checks: the leaves may be derivatives."""
        return object.__new__(cls)._set(grid=grid, mortality=leaves[0], fertility=leaves[1])


def _joined(one: Grid, other: Grid) -> Grid:
    return Grid(union(one.edges, other.edges), union(one.groups, other.groups), one.anchor)


def require_rates(name: str, rates: Any, *, fertility: bool = False, single: bool = False) -> Rates:
    """Check that an argument is `Rates`, with fertility or without a batch where the caller needs that."""
    if not isinstance(rates, Rates):
        raise InputError(f"{name} must be Rates, not {type(rates).__name__}; see Rates(age, mortality, fertility).")
    if fertility and rates.fertility is None:
        raise InputError(f"{name} has no fertility, which this quantity needs; add it with .replace(fertility=...).")
    if single and rates.batch_shape:
        raise InputError(f"{name} is a batch of shape {rates.batch_shape}; choose one population, as in {name}[0].")
    return rates


def years_before(rates: Rates, ages: np.ndarray) -> np.ndarray:
    """For each of a vector of exact ages, the years of each interval that lie before it."""
    return np.clip(ages[:, None] - rates.age, 0, np.diff(rates.age, append=np.inf))


def hazard_to(rates: Rates, ages: np.ndarray) -> Array:
    """The cumulative hazard at a vector of exact ages: -ln p(a), also where p(a) underflows."""
    return rates.mortality @ years_before(rates, ages).T


def unchecked(rates: Rates, mortality: Array) -> Rates:
    """`rates` with hazards that may be negative, as stylised changes and discounting make them."""
    fertility = rates.fertility
    if fertility is not None:
        mortality, fertility = numpy_for(mortality, fertility).broadcast_arrays(mortality, fertility)
    return Rates.tree_unflatten(rates.grid, (mortality, fertility))
