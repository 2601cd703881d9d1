"""The cells that are gathered from a file, before they are numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from sensitivity.io import limits
from sensitivity.io.layout.values import Values
from sensitivity.io.options import AGES, ROWS, Request
from sensitivity.io.tidy.table import Key, Table
from sensitivity.io.words.places import Place
from sensitivity.io.words.vocabulary import fold, key

if TYPE_CHECKING:
    from sensitivity.io.tidy.scan import Scanner


@dataclass
class Part:
    """The unparsed cells of one series, or of a piece of one."""

    key: Key
    scanner: "Scanner"
    #: One column, or one for each age.
    columns: list[Values]
    per: float | None
    #: Labels that may tell it from another part.
    labels: dict[str, str]
    #: What its rows' indicator says.
    indicator: Values = field(default_factory=Values)
    #: The heading of its section, if that names its measure as a title does.
    title: str = ""
    #: For each row: its number, age, the width of its group, and its further cells.
    rows: list[tuple[int, Any, tuple[Any, ...], tuple[Any, ...]]] = field(default_factory=list)
    cells: list[Any] = field(default_factory=list)


@dataclass
class Harvest:
    """What the scanners of one file gather."""

    table: Table
    request: Request
    parts: list[Part] = field(default_factory=list)
    #: The first spelling of each place, for those typed in varying case or punctuation.
    spellings: dict[Place, Place] = field(default_factory=dict)
    #: For each name in `select`, the labels met, and whether they were chosen.
    offered: dict[str, dict[str, bool]] = field(default_factory=dict)
    sexes: set[str] = field(default_factory=set)
    sample: list[Any] = field(default_factory=list)
    kept: int = 0
    #: The names of the sheets that have tables.
    sheets: list[str] = field(default_factory=list)
    #: Lines on sheets of notes that give the unit of the only table's counts.
    units_elsewhere: list[str] = field(default_factory=list)
    sheets_may_be_places: bool = True

    @staticmethod
    def is_label(asked: str, label: str) -> bool:
        """Whether the user means a label. Signs count, as in <5 and >5."""
        return fold(asked) == fold(label)

    def chooses(self, name: str, label: str) -> bool:
        """Whether a label is among those selected in a column."""
        met = self.offered.setdefault(name, {})
        if label not in met:
            wanted = self.table.options.select[name]
            found = any(self.is_label(x, label) for x in wanted)
            if len(met) > limits.AGES and not found:
                return False
            met[label] = found
        return met[label]

    def selects(self, names: Sequence[str]) -> str:
        """The user's name for any of these columns, if it is one to select on."""
        asked = (name for name in self.table.options.select if name not in (ROWS, AGES))
        found = next((name for name in asked if key(name) in map(key, names)), "")
        self.table.used |= {found}
        return found
