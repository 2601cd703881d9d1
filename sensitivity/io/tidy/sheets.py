"""Every table of every sheet of a source, scanned."""

import re
from collections.abc import Sequence
from itertools import islice

from sensitivity.core.errors import InputError, listing
from sensitivity.core.messages import Message
from sensitivity.io import limits
from sensitivity.io.layout.age_headings import heads_by_age, with_age_column
from sensitivity.io.layout.body import cell_at
from sensitivity.io.layout.choice import settle_values
from sensitivity.io.layout.find import Layout, likeliest_header
from sensitivity.io.layout.profiles import settle_profile
from sensitivity.io.layout.select import settle_select
from sensitivity.io.sources.sheet import Row, Sheet
from sensitivity.io.tidy.context import Context, as_text, named_value, sex_in, sex_of_sheet, subject_in
from sensitivity.io.tidy.harvest import Harvest
from sensitivity.io.tidy.scan import Scanner
from sensitivity.io.tidy.stream import Stream, layout_of, scan_rows
from sensitivity.io.words.ages import SHORT_UNITS
from sensitivity.io.words.causes import are_causes
from sensitivity.io.words.conventions import publisher_of
from sensitivity.io.words.labels import is_year, sex_of, year_of
from sensitivity.io.words.names import meaning_of, role_of, roles_in
from sensitivity.io.words.numbers import looks_numeric, number_of
from sensitivity.io.words.places import answers, country_in, parts_of
from sensitivity.io.words.vocabulary import MEASURES, clean, fold, key, lookup, pattern

HEAD = limits.HEADER_ROWS + limits.SAMPLE_ROWS
ACTUARIAL = re.compile(pattern("label", "actuarial"))
FIGURES = lookup("label", "figures")
SELECT_NOTE = "the select rates, by duration, are not read; only the ultimate ones are."
NUMBERED_SHEET = re.compile(
    r"(?i)(sheet|tab\w*|feuil\w*|hoja|foglio|planilha|cuadro|data)?[ _.]*[\d.]*[a-z]?|(csv\W)?\d+\W[a-z]?\d+"
)


def _context(harvest: Harvest, sheet: Sheet, layout: Layout, file: str, outer: list[str]) -> Context:
    titles = [as_text(row, sheet.delimiter) for row in layout.heading.titles]
    titles += [
        clean(layout.sample[0][at])
        for block in layout.blocks
        for at in block.roles.get("dataset", [])
        if at < len(layout.sample[0])
    ]
    names = {key(name) for name in layout.names} | {"years" for name in layout.names if is_year(name)}
    publisher = publisher_of(names, " ".join([*titles, file]))
    return Context(harvest.table.options, titles, sheet.name, file, outer, publisher=publisher)


def _check_subject(harvest: Harvest, context: Context, layout: Layout) -> None:
    """Refuse tables that look like those of mortality, and are of something else."""
    for title in context.titles:
        if (
            key(title).startswith("contenttype")
            and "other" in meaning_of(title).kinds
            and "value" not in context.options.columns
        ):
            raise InputError(f"its content is not mortality ({title}).")
    words = {word for block in layout.blocks for word in block.affix}
    if short := sorted(words & SHORT_UNITS):
        harvest.table.note(
            f"{harvest.table.name}: ages are in {short[0]}, so results are too, wherever they say years."
        )
    elif words:
        harvest.table.understand(
            f"Nearly every age label has the words {listing(sorted(words))}, which are passed over."
        )
    if any("nearest birthday" in fold(title) for title in context.titles):
        harvest.table.note(f"{harvest.table.name}: ages are to the nearest birthday, and are taken as exact.")


def _record(harvest: Harvest, sheet: Sheet, layout: Layout, head: list[tuple[int, Row]]) -> None:
    table, body = harvest.table, layout.body
    where = f"In sheet {sheet.name}, the" if sheet.name else "The"
    rows = [head[r][0] for r in layout.heading.rows]
    header = f"header is row{'s' * (len(rows) > 1)} {listing(rows)}" if rows else "table has no header"
    ages = "run along the header" if body.across else "are not given" if body.age is None else "run down"
    table.understand(f"{where} {header}; values start at row {head[body.start][0]}, and ages {ages}.")
    if not body.named:
        name = layout.names[body.age or 0]
        table.note(f"{table.name}: no column is called age; {name!r} is taken for it, as its numbers run like ages.")
    for block in layout.blocks:
        for role, held in block.roles.items():
            for at in held:
                name = layout.names[at]
                why = (
                    "the user"
                    if name in layout.used
                    else "its name"
                    if role_of(name) or role in roles_in(name)
                    else "its contents"
                )
                table.understand(f"Column {name!r} is the {role.replace('_', ' ')}, by {why}.")
        for column in block.unread:
            is_selected = harvest.selects([column.header, f"#{column.at + 1}"])
            if not is_selected and any(looks_numeric(cell_at(row, column.at)) for row in layout.sample):
                table.unread[(column.age is not None and column.qualifier) or column.header] = "columns"
                if any(number_of(cell_at(row, column.at), ".") > 1 for row in layout.sample):
                    table.large.add(column.header)


def _asked_place(titles: Sequence[str], asked: Sequence[str]) -> str:
    """A place that was asked for, and that a title names between commas or the like."""
    parts = (part for title in titles for part in parts_of(title[: limits.TITLE_CHARACTERS]))
    return next((part for part in parts if not part.isdecimal() and any(answers((part,), x) for x in asked)), "")


def _are_sexes(sheets: Sequence[Sheet], layouts: Sequence[Layout]) -> bool:
    """Whether one sheet is for women and one for men, by their names or titles, with at most one more."""
    sexes = [
        next(filter(None, map(sex_in, (sheet.name, *(as_text(row, " ") for row in layout.heading.titles)))), "both")
        for sheet, layout in zip(sheets, layouts, strict=True)
    ]
    return len(set(sexes)) == len(sexes) and {"female", "male"} <= set(sexes)


def _scanners(harvest: Harvest, sheet: Sheet, layout: Layout, context: Context, alone: bool) -> list[Scanner]:
    table = harvest.table
    subject, evidence = context.subject(layout.has_ages)
    by_cause = harvest.request.by_cause or any("cause" in roles_in(x) for x in (*context.titles[:3], context.file))
    is_named = len(layout.blocks) > 1 and any(column.measure in MEASURES for column in layout.blocks[0].values)
    scanners = []
    for block in layout.blocks:
        if table.options.is_profile:
            settle_profile(layout, block)
        elif settle_select(layout, block):
            later = block.values[0].later
            ages = f"{later} years after that of their row" if later else "that of their row"
            table.note(f"{table.name}: {SELECT_NOTE} Their age is taken as {ages}.")
        else:
            settle_values(layout, block, subject, by_cause, harvest.request.places or ())
        if is_named and not any(column.measure for column in block.values) and "indicator" not in block.roles:
            block.unread, block.values = block.unread + block.values, []  # someone's workings beside the table
        if context.publisher.select and len(block.values) > 1 and not any(x.stated for x in block.values):
            table.note(f"{table.name}: {SELECT_NOTE}")
            block.values = []
        elif context.publisher.select and any(x.stated for x in block.values):
            block.values = [x for x in block.values if x.stated]
        if not block.values:
            continue
        if subject and not all(column.measure for column in block.values):
            table.understand(f"Values with no name of their own are {subject}, by {evidence}.")
        scanner = Scanner(harvest, sheet, layout, block, context, subject)
        scanner.section.year = year_of(sheet.name) or ("" if alone else context.year() or meaning_of(sheet.name).year)
        says_more = (
            meaning_of(sheet.name).year
            or sex_of_sheet(sheet.name, context.siblings)
            or sex_of(sheet.name)
            or subject_in(sheet.name, layout.has_ages)
        )
        if not alone:
            named = next(filter(None, (named_value(title, "place") for title in context.titles)), "")
            named = named or _asked_place(context.titles, harvest.request.places or ())
            is_place = not says_more and harvest.sheets_may_be_places and not NUMBERED_SHEET.fullmatch(sheet.name)
            scanner.section.place = (sheet.name,) if is_place else (named,) * bool(named)
            scanner.section.cause = next(filter(None, (named_value(title, "cause") for title in context.titles)), "")
            scanner.labels["sheet"] = sheet.name
        elif named := _asked_place([x for x in context.titles if "place" in roles_in(x)], harvest.request.places or ()):
            scanner.section.place = (named,)
        if len(layout.blocks) > 1:  # a title over one of several tables is that table's alone
            for row in layout.heading.titles[-1:]:
                if len(row) - row.count("") > 1 and (text := as_text(row[block.span.start : block.span.stop], " ")):
                    scanner.enter_section(text)
        scanners.append(scanner)
    table.country = table.country or next(filter(None, map(country_in, context.titles)), "")
    table.is_life_table |= any("table" in meaning_of(text).measures for text in (*context.titles, context.file))
    table.is_life_table |= any(
        ACTUARIAL.search(" ".join(re.findall("[a-z]+", fold(text[:200])))) for text in (*context.titles, context.file)
    )
    table.period = table.period or context.year()
    table.ageless_header = table.ageless_header or layout.names * (not layout.has_ages)
    table.titles |= dict.fromkeys(context.titles)
    table.used |= layout.used
    return scanners


def _scan_sheet(harvest: Harvest, sheet: Sheet, rows: Stream, first: Layout | None, file: str, alone: bool) -> None:
    outer: list[str] = []
    for count in range(1, limits.TABLES + 1):
        head = rows.peek(HEAD)
        if (layout := first if count == 1 else layout_of(harvest, sheet, head)) is None:
            return
        context = _context(harvest, sheet, layout, file, outer)
        context.footnotes += harvest.units_elsewhere
        context.siblings = [name for name in harvest.sheets if name != sheet.name]
        outer = outer or context.titles
        _check_subject(harvest, context, layout)
        scanners = _scanners(harvest, sheet, layout, context, alone)
        _record(harvest, sheet, layout, head)
        for scanner in scanners:
            scanner.labels["table"] = str(count)
        rows.drop(layout.heading.end)
        if not scanners:  # go on to the first line that is not one of its rows
            rows.drop(layout.body.start - layout.heading.end)
            rows.put_back(list(islice((x for x in rows if not any(map(looks_numeric, x[1][:1]))), 1)))
            continue
        goes_on = scan_rows(harvest, sheet, layout, scanners, rows)
        for scanner in scanners:
            scanner.sex_rows.check()
        if not goes_on:
            return
    raise InputError(f"a sheet has over {limits.TABLES} tables, the limit.")


def _date_by_titles(harvest: Harvest) -> None:
    """Where tables under one another are for different years, the first has its year in its title.

    In a file with one year, the measures that have none are for that one too.
    """
    undated = [part for part in harvest.parts if not part.key.year]
    titled = {
        part.scanner: next((x for title in reversed(part.scanner.context.titles) if (x := meaning_of(title).year)), "")
        for part in undated
    }
    years = {*titled.values(), *(year for held in harvest.table.years.values() for year in held)}
    dated = {part.key.measure for part in harvest.parts if part.key.year}
    if len(years - {""}) == 1 and dated and not dated & {part.key.measure for part in undated}:
        titled = dict.fromkeys(titled, max(years))
    elif len(years - {""}) < 2 and not dated:
        return
    if all(titled.values()):
        for part in undated:
            part.key = part.key._replace(year=titled[part.scanner])
            held = harvest.table.years[part.key.place]
            held.pop("", None)
            held[part.key.year] = None


def _clarity(layout: Layout | None) -> int:
    if layout is None or not layout.has_ages:
        return 0
    columns = [column for block in layout.blocks for column in block.values]
    named = any(x.measure in MEASURES and (x.symbol or not x.qualifier) for x in columns)
    return 2 if named or (layout.body.named and all(column.is_known for column in columns)) else 1


def _is_unit_of_all(line: str) -> bool:
    """Whether a line says "All figures are in thousands", and not that some other thing is."""
    meaning = meaning_of(line)
    return 0 < (meaning.per or 0) < 1 and all(word in FIGURES for word in meaning.rest.split())


def _rows_of(sheet: Sheet) -> Stream:
    rows = Stream(iter(sheet.rows))
    head = [row for _, row in rows.peek(HEAD)]
    return Stream(with_age_column(rows, max(map(len, head)))) if heads_by_age(head) else rows


def scan_sheets(harvest: Harvest, sheets: list[Sheet], file: str) -> None:
    """Gather the chosen cells of every table."""
    streams = [_rows_of(sheet) for sheet in sheets]
    layouts = [layout_of(harvest, sheet, rows.peek(HEAD)) for sheet, rows in zip(sheets, streams, strict=True)]
    # Beside tables that are understood, a list of contents or a worked example is no table.
    best = max(map(_clarity, layouts), default=0)
    found = [at for at, layout in enumerate(layouts) if layout and _clarity(layout) == best]
    if not found:
        row = likeliest_header([row for rows in streams for _, row in rows.peek(HEAD)])
        if row and all(meaning_of(name).symbol for name in row) and file:
            raise InputError(f"it has {listing(row)}, but no column of ages; add one.")
        raise InputError(
            Message(
                f"no column of ages beside numbers was found; the likeliest header is {', '.join(row)[:120]!r}. "
                "Name the columns, or say what they are, as in ",
                harvest.table.options.option("columns", {row[0] if row else "#1": "age"}),
                "." if file else '. If the index has the ages, name it with .rename_axis("age").',
            )
        )
    is_said = harvest.table.options.said("sheet").meaning == "cause"
    if len(found) == 1:
        lines = (
            as_text(row, " ") for x, rows in zip(layouts, streams, strict=True) if not x for _, row in rows.peek(50)
        )
        harvest.units_elsewhere = [line for line in lines if _is_unit_of_all(line)]
    harvest.sheets = [sheets[at].name for at in found]
    are_sexes = _are_sexes([sheets[at] for at in found], [x for at, x in enumerate(layouts) if x and at in found])
    harvest.sheets_may_be_places = not (is_said or are_causes(harvest.sheets) or are_sexes)
    for at, sheet in enumerate(sheets):
        if at in found:
            _scan_sheet(harvest, sheet, streams[at], layouts[at], file, len(found) == 1)
        elif _clarity(layouts[at]):
            harvest.table.note(f"{harvest.table.name}: sheet {sheet.name} is not read, as its columns are not known.")
        else:
            harvest.table.leave_out(f"Sheet {sheet.name} has no table.")
        if sheet.guessed:
            table = harvest.table
            table.note(
                f"{table.name} is not UTF-8 and was read as {sheet.guessed}; ",
                table.options.option("encoding"),
                " overrides that.",
            )
    _date_by_titles(harvest)
