"""The rows above the numbers: which are titles, which are headers, and the columns that each header cell spans."""

from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from sensitivity.io.layout.body import Body, RoleOf, cell_at, has_counts, is_figure, numbers_columns
from sensitivity.io.sources.sheet import Row
from sensitivity.io.words.ages import NO_GROUP, age_of
from sensitivity.io.words.labels import is_total, is_year, sex_of
from sensitivity.io.words.names import meaning_of, roles_in
from sensitivity.io.words.vocabulary import clean, key

MOST_HEADER_ROWS = 8
LONGEST_CORNER = 60


class Heading(NamedTuple):
    """What stands above the numbers."""

    titles: list[Row]
    #: The positions of the header rows.
    rows: list[int]
    #: For each column, its own cells from the top down, and the same with the cells that span it.
    own: list[list[str]]
    spanned: list[list[str]]
    #: The first row after the header, which may head a section.
    end: int


def _filled(row: Row) -> dict[int, str]:
    return {at: text for at, cell in enumerate(row) if cell != "" and (text := clean(cell))}


def _is_upper_header(cells: dict[int, str], values: Sequence[int], role_of: RoleOf, is_next: bool) -> bool:
    """Tell a row that spans columns from a title, which a delimiter may have cut into cells too."""
    over = [at for at in cells if at >= values[0]]
    if not over or max(over) > values[-1] + 1:
        return False
    if len(cells) == 1:
        return (
            is_next
            and len(values) > 1
            and over[0] > values[0]
            and len(cells[over[0]]) < 40
            and _is_short_label(cells[over[0]])
        )
    left = [at for at in cells if at < values[0]]
    if len(over) == 1 and any(len(cells[at]) > LONGEST_CORNER for at in left):  # a title, and the table's number
        return False
    if len(over) == 1 and left and over[0] == left[-1] + 1:  # a name and its value, such as SEX, Females
        return is_next and len(left) > 1 and "age" in roles_in(cells[over[0]])
    meanings = [meaning_of(text) for text in cells.values()]
    if all(meaning.sex for meaning in meanings) or all(meaning.year for meaning in meanings):
        return True
    if left and all(role_of(cells[at], at) or roles_in(cells[at]) for at in left) and len(cells[left[0]]) < 40:
        return not cells[left[0]].endswith(":") and len(over) > 1 and not meanings[0].measures
    has_gaps = any(b - a > 1 for a, b in pairwise(cells)) or len(set(cells.values())) < len(cells)
    is_understood = all(sex_of(cells[at]) or is_year(cells[at]) or _is_short_label(cells[at]) for at in over)
    return (is_next or is_understood) and (not left or (has_gaps and len(left) == 1))


def _is_unit_of_table(cells: dict[int, str], below: dict[int, str], values: Sequence[int]) -> bool:
    """A table's unit may stand at its right edge, above the last of its years or sexes."""
    is_unit = (
        list(cells) == values[-1:] and meaning_of(cells[values[-1]]).per and not meaning_of(cells[values[-1]]).measures
    )
    return bool(is_unit) and all(is_year(x := below.get(at, "")) or sex_of(x) for at in values)


def _is_short_label(text: str) -> bool:
    meaning = meaning_of(text)
    return bool(meaning.per or (meaning.measures and not meaning.sexes and not meaning.rest))


def _runs(names: Sequence[str], values: Sequence[int]) -> list[list[int]]:
    """The columns of numbers, cut wherever a name comes round again."""
    runs: list[list[int]] = [[]]
    for at in values:
        if names[at] in (names[other] for other in runs[-1]):
            runs.append([])
        runs[-1].append(at)
    return runs


def _spread(cells: dict[int, str], values: Sequence[int], below: Sequence[str], stops: set[int]) -> dict[int, str]:
    """A header row's text over each column of numbers."""
    runs = _runs(below, values)
    if 1 < len(runs) < len(values) or (len(runs) > 1 and not cells.keys() & set(values)):
        # A label may stand anywhere over a run of columns, or over the ages just before it.
        ends = [-1, *(run[-1] for run in runs)]
        held = [[at for at in cells if low < at <= high] for low, high in pairwise(ends)]
        held[0] = held[0][-1:] if sum(at >= values[0] for at in held[0]) < 2 else held[0]
        if all(len(each) == 1 for each in held):
            return {at: cells[each[0]] for run, each in zip(runs, held, strict=True) for at in run}
    spread, text = {}, ""
    for at in range(values[0], values[-1] + 1):
        text = cells.get(at, "" if at in stops else text)
        spread[at] = text
    return spread


def _are_values(cells: dict[int, str], values: Sequence[int]) -> bool:
    over = [cells[at] for at in values if at in cells]
    return bool(over) and all(map(is_figure, over)) and not all(map(is_year, over))


def _names_above(cells: Sequence[dict[int, str]], last: int, values: Sequence[int]) -> int | None:
    """Above rows of other figures, such as a crude rate, the row that names as many columns."""
    if not _are_values(cells[last], values):
        return None
    others = (r for r in range(last, -1, -1) if not _are_values(cells[r], values) and cells[r].keys() & set(values))
    named = next(others, None)
    return named if named is not None and cells[named].keys() >= cells[last].keys() & set(values) else None


def _under_labels(cells: dict[int, str], values: Sequence[int], above: Sequence[list[str]]) -> dict[int, str]:
    """A lone unit under the first of some sexes or places is that of the others too."""
    if [at for at in cells if at >= values[0]] != [values[0]] or not meaning_of(caption := cells[values[0]]).per:
        return {}
    said = ((at, meaning_of(" ".join(above[at]))) for at in values if any(above[at]))
    alike = takewhile(lambda x: not (x[1].measures or x[1].per or x[1].kinds & {"rate", "other"}), said)
    return {at: caption for at, _ in alike}


def _less_last_total(spread: dict[int, str], cells: dict[int, str], lowest: Sequence[str]) -> dict[int, str]:
    """A last column of totals, where the earlier spans have none, is that of them all and not of the last."""
    last = max(spread)
    earlier = [at for at, text in spread.items() if text and text != spread[last]]
    is_apart = (
        earlier and last not in cells and is_total(lowest[last]) and not any(is_total(lowest[x]) for x in earlier)
    )
    has_like = list(spread.values()).count(spread[last]) > 2
    is_label = sex_of(spread[last]) or (is_year(spread[last]) and has_like)
    return spread | {last: ""} if is_apart and is_label else spread


def heading_of(rows: Sequence[Row], body: Body, values: Sequence[int], role_of: RoleOf, by_spaces: bool) -> Heading:
    """Sort the rows above the numbers. `values` are the columns that hold numbers, the ages apart."""
    cells = [{} if numbers_columns(row) else _filled(row) for row in rows[: body.start]]
    last = body.anchor
    for r, filled in enumerate(cells):
        if r != last and age_of(filled.get(body.age or 0, "")) == NO_GROUP and not any(map(is_year, filled.values())):
            cells[r] = {}  # a crude rate above the ages
        if r != last and (body.age or 0) in filled and has_counts(rows[r]):
            cells[r] = {}  # a total above the ages
    if last is None:
        nearby = range(body.start - 1, max(body.start - 5, -1), -1)
        over = [r for r in nearby if any(at in cells[r] for at in values)]
        last = next((r for r in over if len(cells[r]) > 1), next(iter(over), None))
        if last is not None and (named := _names_above(cells, last, values)) is not None:
            cells[named + 1 :] = [{} if _are_values(x, values) else x for x in cells[named + 1 :]]
            last = named
    header = [] if last is None else [last]
    for r in range(body.start if last is None else last + 1, body.start):
        heads_section = len(cells[r]) == 1 and any(sex_of(text) or is_year(text) for text in cells[r].values())
        if not heads_section and any(at in cells[r] for at in values):
            header.append(r)
    for r in reversed(range(max((last or 0) - MOST_HEADER_ROWS, 0), 0 if by_spaces else last or 0)):
        if _is_unit_of_table(cells[r], cells[header[0]], values):
            break
        corner, lower = ({at: x for at, x in cells[n].items() if at < values[0]} for n in (r, header[0]))
        repeats_corner = len(cells[r]) > len(corner) + 1 > 2 and corner == lower
        if repeats_corner or (cells[r] and _is_upper_header(cells[r], values, role_of, r + 1 == header[0])):
            header.insert(0, r)
        elif cells[r] and not (
            len(cells[r]) <= 2 and header[0] - r <= 3 and any(role_of(x, at) for at, x in cells[r].items())
        ):
            break
    width = max(map(len, [rows[body.start], *(rows[r] for r in header)]))
    width = max(width, values[-1] + 1)
    own = [[cells[r].get(at, "") for r in header] for at in range(width)]
    spanned = [list(texts) for texts in own]
    stops: set[int] = set()
    headed = [at for at in values if any(own[at])] or values
    for level, r in enumerate(header):
        below = ["|".join(map(key if body.across else str, texts[level + 1 :])) for texts in own]
        if len(header) > 1:
            is_caption = body.across and r > (last or 0) and list(cells[r]) == headed[:1]  # under all the ages
            spread = _spread(cells[r], headed, below, set() if is_caption else stops)
            spread |= _under_labels(cells[r], headed, [texts[:level] for texts in own])
            for at, text in _less_last_total(spread, cells[r], [x[-1] for x in own]).items():
                spanned[at][level] = text if at in headed and not role_of(text, at) else own[at][level]
        stops |= {at for at, text in cells[r].items() if not is_year(text)}
    end = header[-1] + 1 if header else body.start
    return Heading([rows[r] for r in range(end) if r not in header and cells[r]], header, own, spanned, end)


def figure_columns(sample: Sequence[Row]) -> list[int]:
    """The columns in which most of the filled cells are numbers, or marks for missing ones."""
    found = []
    for at in range(max(map(len, sample))):
        filled = [cell for row in sample[:: 1 + len(sample) // 40] if (cell := cell_at(row, at)) != ""]
        filled = filled or [cell for row in sample if (cell := cell_at(row, at)) != ""]
        if filled and 2 * sum(map(is_figure, filled)) >= len(filled):
            found.append(at)
    return found
