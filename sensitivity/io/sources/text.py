"""Text as rows of cells: its encoding and its delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, takewhile
from statistics import mode
from typing import IO, Any

from charset_normalizer import from_bytes

from sensitivity.core.errors import InputError
from sensitivity.io import limits
from sensitivity.io.sources.sheet import Row, Sheet
from sensitivity.io.sources.xtbml import xtbml_sheet
from sensitivity.io.words.names import role_of
from sensitivity.io.words.numbers import looks_numeric

DELIMITERS = ("\t", ";", "|", ",", " ")
WIDE_GAP = "  "
SAMPLE_BYTES = 2**20
#: The types under the names of a tibble.
_TYPES = re.compile(r"(\*\s+)?(<[a-z]{3,6}>\s*){2,}")
#: A number with commas between its thousands, and spaces around it.
_GROUPED = re.compile(r"(?<!\S)\d{1,3}(?:,\d{3})+(?:\.\d+)?(?!\S)")
#: What knitr puts before each line that R prints.
_KNITTED = re.compile(r"^#[#>]")
_RULE = re.compile(r"[\s+|]*[-=]{3}[-=\s+|]*")
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _as_legacy(error: Any) -> tuple[str, int]:
    """A legacy character may first appear far beyond the sample that looked like UTF-8."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("sensitivity-legacy", _as_legacy)


def _encoding(sample: bytes) -> str:
    for mark, name in MARKS.items():
        if sample.startswith(mark):
            return name
    if sample.count(0) > len(sample) // 3 and not (any(sample[:200:2]) and sample[1:200:2].count(0) < 10):
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        text = sample.decode("utf-8", "replace")
        if sum(not letter.isascii() for letter in text) > 3 * text.count("\ufffd"):
            return "utf-8"  # with a stray legacy byte
        accented = b"\n".join([line for line in sample.splitlines() if not line.isascii()][:200])
        guess = from_bytes(
            accented, cp_isolation=["cp1252", "mac_roman", "cp1250", "cp1251", "cp850", "cp932", "gbk", "cp949"]
        ).best()

        def plausible(name: str) -> int:
            return len(re.findall(r"[à-ÿ–—’©\xa0]|(?<!\w)[À-Ý](?=[a-z])", accented.decode(name, "replace")))

        # A table has too few words for the detector to tell the two Western pages apart by itself.
        western = max(("cp1252", "mac_roman"), key=plausible)
        return (
            western
            if guess is None or 2 * plausible(western) >= sum(byte > 127 for byte in accented)
            else guess.encoding
        )
    return "utf-8"


def _lines(text: IO[str]) -> Iterator[str]:
    while line := text.readline(limits.LINE_CHARACTERS):
        if len(line) == limits.LINE_CHARACTERS:
            raise InputError(
                f"a line is over {limits.LINE_CHARACTERS} characters long, the limit; this is not a table."
            )
        yield line


def _split(lines: Iterable[str], delimiter: str, keeps_indents: bool = False) -> Iterator[tuple[int, Row]]:
    if delimiter == WIDE_GAP:
        yield from enumerate((re.findall(r"\S+(?: \S+)*", line) for line in lines), 1)
        return
    if delimiter == " ":
        # Columns lined up with spaces: quotes and the words of an age label hold a cell together.
        cell = re.compile(r'"[^"]*"|\S+(?: (?:and|or|&) (?:over|older|above|more)\b)?', re.IGNORECASE)
        yield from enumerate((cell.findall(line) for line in lines), 1)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=not keeps_indents)
    for row in reader:
        yield reader.line_num, ([cell.strip(" ") for cell in row] if " " in row else row)


def _pads(head: list[str], delimiter: str) -> bool:
    """Whether tabs only line up the cells between another delimiter, as in a file that was typed."""
    return not any(re.search(rf"[^\s{delimiter}] *\t\s*[^\s{delimiter}]", line) for line in head)


def _delimiter(head: list[str], is_table: Callable[[list[Row]], bool]) -> str:
    """Titles and notes mislead a sniffer, so the delimiter is one that sets numbers apart, and shows a table."""
    split = {each: [row for line in head for _, row in _split([line], each)] for each in DELIMITERS}
    numbers = {
        each: sum(len(row) > 1 and any(map(looks_numeric, islice(filter(None, reversed(row)), 40))) for row in rows)
        for each, rows in split.items()
    }
    are_quoted = not any("\t" in re.sub(r'"[^"]*"', "", line) for line in head)
    if are_quoted or any(_pads(head, each) for each in ",;" if numbers[each]):
        numbers["\t"] = 0
    if 2 * sum("," not in _GROUPED.sub("", x) and len(_GROUPED.findall(x)) > 1 for x in head) > numbers[","]:
        numbers[","] = 0
    likely = sorted(
        DELIMITERS, key=lambda each: each == " " or 2 * numbers[each] < max(numbers[x] for x in DELIMITERS[:-1])
    )
    likely.sort(key=lambda each: not numbers[each])
    return next((each for each in likely if numbers[each] and is_table(split[each])), likely[0])


def _has_wide_gaps(head: list[str]) -> bool:
    """Whether cells have single spaces within them: only wider gaps give every row the same number."""
    wide, narrow = ([len(row) for _, row in _split(head, gap)] for gap in (WIDE_GAP, " "))
    counts = [(a, b) for a, b in zip(wide, narrow, strict=True) if a > 1]
    usual = mode(a for a, _ in counts) if counts else 0
    alike = [b for a, b in counts if a == usual]
    has_header = any(
        a == usual and not looks_numeric(line.split()[-1]) for a, line in zip(wide, head, strict=True) if a
    )
    is_most = len(alike) == len(counts) > 0.6 * len(head) or (has_header and len(alike) > max(2, 0.75 * len(counts)))
    return is_most and len(set(alike)) > 1


def _has_indents(head: list[str], delimiter: str) -> bool:
    """Whether spaces start only some words, which they set in under others, and do not follow every delimiter."""
    cells = [cell for line in head for cell in line.split(delimiter) if cell.startswith(" ")]
    return bool(cells) and all(cell.startswith("  ") and cell.strip()[:1].isalpha() for cell in cells)


def _unjoined(rows: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
    """Rows whose first cell joins several labels by commas."""
    return ((number, row[0].split(",") + row[1:] if row else row) for number, row in rows)


def _with_row_names(head: list[str], delimiter: str) -> list[str]:
    """R gives its row names no header. What it prints may also follow titles, and have a line of types."""
    head = ["\n" if _TYPES.fullmatch(line.strip()) else line for line in head]
    rows = [(at, row) for at, (_, row) in enumerate(_split(head, delimiter)) if row and not row[0].startswith("#")]
    others = list(takewhile(lambda x: len(x[1]) == len(rows[-1][1]) and x[1][-1], reversed(rows)))[::-1]
    if not 0 < len(others) < len(rows) or len((header := rows[-len(others) - 1])[1]) != len(others[0][1]) - 1:
        return head
    # Only in what was printed may titles stand above; and there a label of two words also makes a row longer.
    is_printed = delimiter == " " and len(others) > 4 and not any(map(looks_numeric, header[1]))
    are_numbered = [row[0].rstrip(":") for _, row in others[:2]] == ["1", "2"]
    is_printed &= are_numbered or role_of(header[1][0]) != "age"  # or else it is the last column that has no name
    is_worded = delimiter == " " and _has_wide_gaps(head) and not are_numbered
    if (is_printed or header is rows[0]) and not is_worded:
        head[header[0]] = ('""\t' if delimiter == "\t" else '""  ') + head[header[0]]
    return head


def _is_boxed(head: list[str]) -> bool:
    """Whether bars only frame columns that spaces set apart, as in Stata's listings."""
    if not any(map(_RULE.fullmatch, head)):
        return False
    parts = [part for line in head if "|" in line for part in line.split("|")]
    crowded = sum(sum(map(looks_numeric, re.split(r" {2,}", part.strip()))) > 1 for part in parts)
    return crowded > max(2, len(head) / 4)


def _unboxed(line: str) -> str:
    """A line without its frame and its number. Those outside the frame, such as the command, stay titles."""
    return "\n" if _RULE.fullmatch(line) else re.sub(r"^ *\d+\. \|", "", line).replace("|", "  ")


def text_sheet(stream: Any, encoding: str | None, is_table: Callable[[list[Row]], bool]) -> Sheet:
    """The rows of a stream of text."""
    chosen = encoding or _encoding(stream.peek(SAMPLE_BYTES))
    try:
        text = io.TextIOWrapper(stream, chosen, errors="sensitivity-legacy")
    except (LookupError, ValueError):
        raise InputError(f"encoding {encoding!r} is unknown; try 'utf-8', 'cp1252' or 'mac_roman'.") from None
    lines = _lines(text)
    head = list(islice(lines, limits.HEADER_ROWS + 10))
    start = "".join(head)[:4000].lstrip("\ufeff \t\r\n").lower()
    if not start:
        raise InputError("it is empty.")
    if start.startswith("<") and "<xtbml" in start:
        return xtbml_sheet(chain(head, lines))
    if start.startswith("<") and re.search(r"<(!doctype html|html|head|body|form|script)\b", start):
        raise InputError("it is a web page, probably a login page, and not data. Sign in and download the file again.")
    if "\0" in start or start.startswith(("%pdf", "<?xml", "{")):
        raise InputError("it is not a text table or a workbook; save it as CSV or xlsx.")
    head[0] = head[0].lstrip("\ufeff")
    guessed = chosen if encoding is None and not chosen.startswith("utf") else ""
    if all(_KNITTED.match(line) for line in head if line.strip()):
        head, lines = [_KNITTED.sub("", x) for x in head], (_KNITTED.sub("", x) for x in lines)
    if _is_boxed(head):
        head, lines = list(map(_unboxed, head)), map(_unboxed, lines)
    if re.match(r"\w+(,\w+)+\\\w+ *\t", head[0]):
        return Sheet(_unjoined(_split(chain(head, lines), "\t")), delimiter="\t", guessed=guessed)
    delimiter = _delimiter(head, is_table)
    if delimiter in " \t":
        head = _with_row_names(head, delimiter)
    if delimiter == " " and _has_wide_gaps(head):
        return Sheet(_split(chain(head, lines), WIDE_GAP), delimiter=" ", guessed=guessed)
    return Sheet(
        _split(chain(head, lines), delimiter, _has_indents(head, delimiter)), delimiter=delimiter, guessed=guessed
    )
