"""How an input names its parts and axes, so that results and errors can be labelled like it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NoReturn, Self

import numpy as np

from sensitivity.core.arrays import first
from sensitivity.core.errors import Index, InputError, PopulationError


@dataclass(frozen=True, eq=False)
class Axis:
    """A named axis. An axis of age intervals also has `groups`, the edges that reports sum it into."""

    name: str
    labels: np.ndarray
    groups: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.labels)


@dataclass(frozen=True, eq=False)
class Part:
    """One array of an input. `placed` locates it on axes that it lacks, such as the year of a starting population."""

    name: str
    axes: tuple[Axis, ...]
    placed: Mapping[str, Any] = field(default_factory=dict)


class Structured:
    """An immutable pytree that labels its leaves. The three forms need no more than this of any model."""

    #: What the input is, and the assumptions made in building it. Neither survives a JAX transformation.
    name: str = ""
    notes: tuple[str, ...] = ()

    @property
    def batch_axes(self) -> tuple[Axis, ...]:
        """The leading axes that hold separate populations."""
        return ()

    def _parts(self) -> list[Part]:
        """One entry per leaf, in the order of flattening, without the batch axes."""
        raise NotImplementedError

    def _meet(self, other: Self) -> tuple[Self, Self]:
        """This input and `other` restated with the same structure."""
        return self, other

    def _seen(self) -> Any:
        """What a quantity receives in place of this input."""
        return self

    def _set(self, **fields: Any) -> Self:
        self.__dict__.update(fields)
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable; use .replace({name}=...) for a changed copy.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)


def seen(inputs: Any) -> Any:
    """An input as a quantity receives it."""
    return inputs._seen() if isinstance(inputs, Structured) else inputs


def numbered(name: str, shape: Sequence[int]) -> tuple[Axis, ...]:
    """Axes labelled by position."""
    names = [name] if len(shape) == 1 else [f"{name} {axis}" for axis in range(len(shape))]
    return tuple(Axis(label, np.arange(size)) for label, size in zip(names, shape, strict=True))


def text(label: Any) -> str:
    """A label as it is written in a message."""
    return f"{label:g}" if isinstance(label, float) else str(label)


def position(axes: Sequence[Axis], index: Index) -> str:
    """An index in words, such as ' at year 1950, age 20'."""
    words = ", ".join(f"{axis.name} {text(axis.labels[i])}" for axis, i in zip(axes, index, strict=True))
    return f" at {words}" if words else ""


def group_names(edges: np.ndarray) -> list[str]:
    """Names for age groups: 0, 1-4, ... 85+ in completed years, or exact bounds where edges are not whole."""
    whole = bool(np.all(edges == np.round(edges)))
    names = [
        (f"{low:g}" if high - low == 1 else f"{low:g}-{high - 1:g}") if whole else f"{low:.4g} to {high:.4g}"
        for low, high in pairwise(edges)
    ]
    return [*names, f"{edges[-1]:g}+"]


def sum_into(values: np.ndarray, edges: np.ndarray, groups: np.ndarray, axis: int = -1) -> np.ndarray:
    """Sum values by interval into wider groups, whose edges are among `edges`."""
    return np.add.reduceat(values, np.searchsorted(edges, groups - 1e-9), axis=axis)


def refuse(batch_axes: Sequence[Axis], failed: Any, reason: Callable[[Index], str]) -> NoReturn:
    """Raise for the first failed population, naming it if there is a batch."""
    if not batch_axes:
        raise InputError(reason(()))
    index = first(failed)
    labels = [text(axis.labels[i]) for axis, i in zip(batch_axes, index, strict=True)]
    named = f" ({', '.join(labels)})" if labels != [str(i) for i in index] else ""
    others = f", the first of {failed.sum()} with no answer" if failed.sum() > 1 else ""
    who = f"population {index[0] if len(index) == 1 else index}{named}{others}"
    raise PopulationError(f"In {who}: {reason(index)}", failed, reason)
