"""Age grids: the static part of a schedule."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sensitivity.core.arrays import as_floats, first, frozen, is_traced
from sensitivity.core.errors import InputError
from sensitivity.core.labels import Axis

#: Edges closer than this, in years, are one edge that was rounded twice.
SAME_AGE = 1e-12


def as_edges(name: str, ages: Any, *, from_zero: bool = True) -> np.ndarray:
    """Checked left edges of age intervals."""
    if is_traced(ages):
        raise InputError(f"{name} must be fixed numbers, not traced ones: close over the ages instead of passing them.")
    edges = as_floats(name, ages)
    if edges.ndim != 1 or not edges.size:
        raise InputError(f"{name} must be a list of left edges, one per interval; got shape {edges.shape}.")
    if not np.isfinite(edges).all():
        raise InputError(f"{name} must be finite: give left edges only, as the last interval is open.")
    if (edges[0] != 0 and from_zero) or edges[0] < 0:
        raise InputError(f"{name} must start at 0{'' if from_zero else ' or above'}, but starts at {edges[0]:g}.")
    if (np.diff(edges) <= 0).any():
        (at,) = first(np.diff(edges) <= 0)
        raise InputError(
            f"{name} must increase, but {edges[at + 1]:g} follows {edges[at]:g}; sort the rows and drop repeats."
        )
    return edges


def as_ages(name: str, ages: Any, *, infinite: bool = False) -> Any:
    """Checked exact ages, in any shape."""
    values = as_floats(name, ages)
    if not is_traced(values):
        wrong = ~(values >= 0) | (np.isinf(values) & (not infinite))
        if wrong.any():
            raise InputError(
                f"{name} must be {'' if infinite else 'finite and '}0 or more; got {values[first(wrong)]:g}."
            )
    return values


def among(ages: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Which ages are edges, up to rounding."""
    slack = SAME_AGE * np.maximum(ages, 1)
    return np.searchsorted(edges, ages + slack, side="right") > np.searchsorted(edges, ages - slack)


def union(edges: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Both sets of edges, without slivers between copies of one edge."""
    return np.union1d(edges, others[~among(others, edges)])


def containing(edges: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """The interval that holds each age, or -1 before the first."""
    return np.searchsorted(edges, ages + SAME_AGE * np.maximum(ages, 1), side="right") - 1


class Grid:
    """The edges of the intervals, and of the user's groups among them.

    A grid that the library refined behind a user's function has an `anchor`: the edges which that function
    expects values by interval to have.
    """

    def __init__(self, edges: Any, groups: np.ndarray | None = None, anchor: np.ndarray | None = None) -> None:
        self.edges = frozen(edges)
        self.groups = self.edges if groups is None else frozen(groups)
        self.anchor = anchor

    @cached_property
    def axis(self) -> Axis:
        """The grid as a labelled axis."""
        return Axis("age", self.edges, self.groups)

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        # Groups are left out: they label reports, and rates on equal edges must combine as pytrees.
        edges = id(self.edges) if is_traced(self.edges) else (self.edges + 0.0).tobytes()
        return edges, None if self.anchor is None else self.anchor.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"Grid({len(self.edges)} intervals)"


@lru_cache(maxsize=64)
def _checked_grid(edges: bytes) -> Grid:
    return Grid(as_edges("age", np.frombuffer(edges)))


def as_grid(age: Any) -> Grid:
    """A checked grid. Loops build many `Rates` on the same ages, which are checked once."""
    if isinstance(age, Grid):
        return age
    edges = as_floats("age", age)
    return (
        _checked_grid(edges.tobytes())
        if isinstance(edges, np.ndarray) and edges.ndim == 1
        else Grid(as_edges("age", edges))
    )
