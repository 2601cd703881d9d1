"""Which of a table's places and years answer to what was asked for."""

from collections.abc import Sequence

from sensitivity.core.errors import InputError, listing, suggestion
from sensitivity.core.messages import Message, Option, Wording
from sensitivity.io.options import covers, span_of
from sensitivity.io.words.places import Place, answers, place_key


def _example(label: str) -> str | int:
    return int(label) if label.isdecimal() else label


def find_year(labels: Sequence[str], year: str | None) -> str:
    """The file's label for a year: its own, or the period centred nearest to it. With no year, the only one."""
    if year is None or list(labels) == [""]:
        if len(labels) > 1:
            raise InputError(
                Message(
                    f"it holds several years: {listing(sorted(labels))}. Choose with ",
                    Option("year", _example(max(labels))),
                    Wording(', or year="all"'),
                    ".",
                )
            )
        return labels[0]
    if year in labels:
        return year
    covering = [label for label in labels if covers(label, year)]
    if not covering:
        raise InputError(
            Message(f"it has no year {year}. Choose with ", Option("year"), f" among {listing(sorted(labels))}.")
        )
    # At a change of territory, 1959- is the old one and 1959+ the new.
    return min(covering, key=lambda x: (abs(sum(span_of(x)) - 2 * int(year)), -span_of(x)[0], x.endswith("-")))


def own_name(place: Place, places: Sequence[Place]) -> str:
    """A name or code that only this place has."""
    alone = (name for name in place if sum(answers(other, name) for other in places) == 1)
    return next(alone, " / ".join(place))


def find_place(places: Sequence[Place], name: str | None) -> Place:
    """The file's place of a name or code. With no name, the only one."""
    if name is None or list(places) == [()]:
        if len(places) > 1:
            shared = len({place[:1] for place in places}) < len(places) / 2 + 1
            names = listing(" / ".join(place if shared else place[:1]) for place in places)
            example = Option("location", own_name(next(filter(None, places)), places))
            raise InputError(
                Message(f"it holds several places: {names}. Choose with ", example, Wording(', or location="all"'), ".")
            )
        return places[0]
    found = [place for place in places if answers(place, name)]
    if len(exact := [place for place in found if place_key(name) in map(place_key, place[:1])]) == 1:
        found = [place for place in found if place in exact or not place[0].startswith(exact[0][0])]
    if len(found) > 1:
        options = " and ".join(" / ".join(place) for place in found[:4])
        example = Option("location", own_name(found[0], places))
        raise InputError(Message(f"{name!r} names more than one place ({options}); give a code, as in ", example, "."))
    if not found:
        hint = suggestion(name, [label for place in places for label in place])
        held = listing(place[0] for place in places if place)
        problem = Message(f"it has no location {name!r}.{hint} Choose with ", Option("location"), f" among {held}.")
        other = Message(" If another column has the places, name it with ", Option("columns", {"...": "location"}), ".")
        raise InputError(problem + ("" if hint else other))
    return found[0]
