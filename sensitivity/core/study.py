"""The labelled result that the named analyses return."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from sensitivity.core.printing import Result, table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Chart:
    """How a study is best drawn."""

    #: "lines", "density" (amounts per age group, drawn per year of age), "bars", "heat" or "profiles".
    kind: str
    columns: Sequence[str]
    label: str
    #: The figure that holds ages to mark with a vertical line.
    marks: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """Headline `figures` and a table of `columns`, each also an attribute under its name.

    A column is an array with one axis for each entry of `index`.
    """

    heading: str
    figures: Mapping[str, Any]
    index: Mapping[str, Any]
    columns: Mapping[str, Any]
    chart: Chart
    units: Mapping[str, str] = field(default_factory=dict)
    #: Further results, also available as attributes.
    details: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def _members(self) -> dict[str, Any]:
        index = {name.replace(" ", "_"): np.asarray(labels) for name, labels in self.index.items()}
        return {**index, **self.columns, **self.details, **self.figures}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "heading" not in self.__dict__:
            raise AttributeError(name)
        if name not in self._members():
            raise AttributeError(f"This result has no {name!r}; it has {', '.join(self._members())}.")
        return self._members()[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._members()]

    @property
    def title(self) -> str:
        """What the result is, in one line."""
        return self.heading

    def headline(self) -> dict[str, Any]:
        """The figures with their units, and the names of the further results."""
        named = {f"{name} ({self.units[name]})" if name in self.units else name: x for name, x in self.figures.items()}
        table_unit = {"table": self.units["table"]} if "table" in self.units else {}
        return (
            named | table_unit | ({"see also": ", ".join(f".{name}" for name in self.details)} if self.details else {})
        )

    def to_frame(self) -> "pd.DataFrame":
        """The columns, with a row for each combination of the index labels."""
        return table(dict(self.index), dict(self.columns))
