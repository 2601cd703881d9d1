"""Which places and years the user asked for, and which of a file's labels answer to them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sensitivity.core.errors import InputError, choose, listing, suggestion
from sensitivity.io.cells import SEX_OF, clean, key, place_key, year_of
from sensitivity.io.vocabulary import DIMENSIONS, MEASURES, SEXES

ALL = "all"
#: A place as a file gives it: its name first, then any codes.
Place = tuple[str, ...]


def _asked(name: str, value: Any) -> tuple[tuple[str, ...] | None, bool]:
    """The labels asked for (empty for all, None for no choice), and whether they make an axis."""
    if value is None:
        return None, False
    if isinstance(value, str) and value.strip().lower() == ALL:
        return (), True
    many = isinstance(value, Iterable) and not isinstance(value, str)
    labels = tuple(dict.fromkeys(clean(item) for item in (value if many else [value])))
    if not labels:
        raise InputError(f'{name} is an empty list; give some, or "all".')
    return labels, many


@dataclass
class Request:
    """The options of a read."""

    year: Any = None
    location: Any = None
    sex: str = "female"
    variant: str | None = None
    per: Any = None
    columns: Mapping[str, str] | None = None
    decimal: str | None = None
    encoding: str | None = None
    years: tuple[str, ...] | None = field(init=False)
    places: tuple[str, ...] | None = field(init=False)

    def __post_init__(self) -> None:
        self.sex = SEX_OF.get(key(self.sex)) or choose("sex", self.sex, SEXES)
        self.years, self.many_years = _asked("year", self.year)
        self.years = self.years and tuple(year_of(year) or year for year in self.years)
        self.places, self.many_places = _asked("location", self.location)
        if self.decimal is not None:
            choose("decimal", self.decimal, ".,")
        meanings = [*MEASURES, *(DIMENSIONS.keys() - {"place", "span"}), "location", "ignore"]
        self.columns = {
            name: meaning if meaning in meanings else choose(f"The meaning of column {name!r}", meaning, meanings)
            for name, meaning in (self.columns or {}).items()
        }

    def wants_place(self, place: Place) -> bool:
        """Whether a place may be among those asked for."""
        return not self.places or not place or any(answers(place, name) for name in self.places)

    def wants_year(self, label: str, and_next: bool) -> bool:
        """Whether a year or period may be among those asked for, or follow one."""
        if not self.years or not label:
            return True
        return any(_covers(label, year) or (and_next and _covers(label, next_year(year))) for year in self.years)


def answers(place: Place, name: str) -> bool:
    """Whether a name or code is one of the place's."""
    return place_key(name) in map(place_key, place)


def next_year(label: str) -> str:
    """The year after a single year."""
    return str(int(label) + 1) if label.isdigit() else ""


def _covers(label: str, year: str) -> bool:
    if label == year or not year.isdigit() or not year_of(label):
        return label == year
    return int(label[:4]) <= int(year) <= int(label[5:] or label[:4])


def find_year(labels: Sequence[str], year: str | None) -> str:
    """The file's label for a year: its own, or the period centred nearest to it. With no year, the only one."""
    if year is None or list(labels) == [""]:
        if len(labels) > 1:
            raise InputError(f'it holds several years: {listing(sorted(labels))}. Choose with year=, or year="all".')
        return labels[0]
    if year in labels:
        return year
    covering = [label for label in labels if _covers(label, year)]
    if not covering:
        raise InputError(f"it has no year {year}. Choose with year= among {listing(sorted(labels))}.")
    # At a change of territory, 1959- is the old one and 1959+ the new.
    return min(
        covering, key=lambda x: (abs(int(x[:4]) + int(x[5:] or x[:4]) - 2 * int(year)), -int(x[:4]), x.endswith("-"))
    )


def find_place(places: Sequence[Place], name: str | None) -> Place:
    """The file's place of a name or code. With no name, the only one."""
    if name is None or list(places) == [()]:
        if len(places) > 1:
            names = listing(place[0] for place in places)
            raise InputError(f'it holds several places: {names}. Choose with location=, or location="all".')
        return places[0]
    found = [place for place in places if answers(place, name)]
    if len(found) > 1:
        options = " and ".join(" / ".join(place) for place in found[:4])
        raise InputError(f"{name!r} names more than one place ({options}); give location= a code.")
    if not found:
        hint = suggestion(name, [label for place in places for label in place])
        raise InputError(f"it has no location {name!r}.{hint} It holds {listing(place[0] for place in places)}.")
    return found[0]
