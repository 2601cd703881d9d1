"""Files, archives, workbooks and DataFrames as rows of cells, streamed where they can be."""

import codecs
import csv
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import pandas as pd
from charset_normalizer import from_bytes
from python_calamine import CalamineError, CalamineWorkbook
from tqdm import tqdm

from sensitivity.core.errors import InputError, listing
from sensitivity.io import limits

Row = list[Any]
DELIMITERS = ("\t", ";", "|", ",", " ")
SAMPLE_BYTES = 2**20
#: The most that gzip can pack.
DEFLATE_RATIO = 1032
OLD_WORKBOOK, ZIP, GZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04", b"\x1f\x8b"
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
DAMAGED = (
    OSError,
    EOFError,
    zlib.error,
    zipfile.BadZipFile,
    CalamineError,
    csv.Error,
    UnicodeError,
    NotImplementedError,
)


def _as_legacy(error: Any) -> tuple[str, int]:
    """A legacy character may first appear far beyond the sample that looked like UTF-8."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("sensitivity-legacy", _as_legacy)


@dataclass
class Sheet:
    """Numbered rows of cells."""

    rows: Iterable[tuple[int, Row]]
    name: str = ""
    delimiter: str = ""
    note: str = ""


def source_name(source: Any) -> str:
    """What a source is called in messages."""
    if isinstance(source, pd.DataFrame):
        return "the DataFrame"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A file must be a path or a pandas DataFrame, not {type(source).__name__}.")
    return Path(source).name


class _Metered(io.RawIOBase):
    """A stream that reports how much has been read, so that limits and the progress bar can follow."""

    def __init__(self, stream: Any, report: Callable[[int], object]) -> None:
        self.stream, self.report = stream, report

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self.stream.readinto(buffer)
        self.report(count)
        return count


def _too_large(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{what} over {limit / limits.GIB:g} GiB, the limit. Save the places and years you need apart."
        )


def _check_unpacked(unpacked: int, packed: int, limit: int) -> None:
    _too_large("it unpacks to", unpacked, limit)
    if unpacked > max(limits.FREELY_UNPACKED, limits.PACKING_RATIO * packed):
        raise InputError(f"it unpacks to over {limits.PACKING_RATIO} times its size, the limit; no table does that.")


def locate(path: Path) -> tuple[Path, str]:
    """The file on disk, and the member of it if the path runs on into a zip archive."""
    path = path.expanduser()
    for archive in path.parents:
        if archive.is_file():
            return archive, path.relative_to(archive).as_posix()
    if not path.is_file():
        raise InputError("it is a folder; name a file in it." if path.is_dir() else f"there is no such file ({path}).")
    return path, ""


def _member(archive: zipfile.ZipFile, wanted: str) -> zipfile.ZipInfo:
    files = [
        item for item in archive.infolist() if not item.is_dir() and not re.search(r"(^|/)(\.|__MACOSX)", item.filename)
    ]
    tables = [item for item in files if not re.search(r"readme|licen[sc]e|notes|\.(pdf|md)$", item.filename.lower())]
    found = [item for item in files if item.filename == wanted] if wanted else tables
    if len(found) != 1:
        names = listing(item.filename for item in files) or "nothing"
        raise InputError(f"the archive holds {names}. Name one table in it, as in archive.zip/table.csv.")
    if found[0].flag_bits & 1:
        raise InputError("the archive needs a password; unpack it first.")
    return found[0]


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist())


def _workbook(stream: IO[bytes]) -> list[Sheet]:
    data = stream.read(limits.WORKBOOK_BYTES + 1)
    _too_large("the workbook is", len(data), limits.WORKBOOK_BYTES)
    if data.startswith(ZIP):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_unpacked(
                sum(item.file_size for item in archive.infolist()), len(data), limits.WORKBOOK_UNPACKED_BYTES
            )
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def rows(name: str) -> Iterator[tuple[int, Row]]:
        sheet = book.get_sheet_by_name(name)
        if sheet.start is not None:
            yield from enumerate(sheet.iter_rows(), 1)

    return [Sheet(rows(name), name) for name in book.sheet_names]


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
            accented, cp_isolation=["cp1252", "mac_roman", "cp1250", "cp1251", "cp850", "cp932", "gbk"]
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


def _split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, Row]]:
    if delimiter == " ":
        # Columns lined up with spaces: quotes and the words of an age label hold a cell together.
        cell = re.compile(r'"[^"]*"|\S+(?: (?:and|or|&) (?:over|older|above|more)\b)?', re.IGNORECASE)
        yield from enumerate((cell.findall(line) for line in lines), 1)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, row


def _text(stream: Any, encoding: str | None, score: Callable[[list[Row]], Any]) -> Sheet:
    sample = stream.peek(SAMPLE_BYTES)
    chosen = encoding or _encoding(sample)
    try:
        lines = _lines(io.TextIOWrapper(stream, chosen, errors="sensitivity-legacy"))
    except LookupError:
        raise InputError(f"encoding {encoding!r} is unknown; try 'utf-8', 'cp1252' or 'mac_roman'.") from None
    head = list(islice(lines, limits.HEADER_ROWS))
    start = "".join(head)[:4000].lstrip("\ufeff \t\r\n").lower()
    if not start:
        raise InputError("it is empty.")
    if start.startswith("<") and re.search(r"<(!doctype html|html|head|body|form|script)\b", start):
        raise InputError("it is a web page, probably a login page, and not data. Sign in and download the file again.")
    if "\0" in start or start.startswith("%pdf"):
        raise InputError("it is not a text table or a workbook; save it as CSV or xlsx.")
    head[0] = head[0].lstrip("\ufeff")
    # Titles and notes mislead a sniffer, so the delimiter is the one under which a header shows.
    delimiter = max(DELIMITERS, key=lambda each: score([row for line in head for _, row in _split([line], each)]))
    guessed = encoding is None and not chosen.startswith("utf")
    note = f"is not UTF-8 and was read as {chosen}; encoding= overrides that" * guessed
    return Sheet(_split(chain(head, lines), delimiter), delimiter=delimiter, note=note)


def _cell(value: Any) -> Any:
    return str(value) if not pd.api.types.is_scalar(value) else "" if pd.isna(value) else value


def _frame(frame: pd.DataFrame) -> Sheet:
    frame = frame.reset_index(drop=not any(frame.index.names) or set(frame.index.names) <= set(frame.columns))
    cells = (list(map(_cell, row)) for row in frame.itertuples(index=False, name=None))
    return Sheet(enumerate(chain([list(frame.columns)], cells)))


@contextmanager
def open_sheets(
    source: Any, encoding: str | None, score: Callable[[list[Row]], Any]
) -> Iterator[tuple[list[Sheet], str]]:
    """The sheets of a source, and its innermost file name. `score` ranks rows as a table."""
    if isinstance(source, pd.DataFrame):
        yield [_frame(source)], ""
        return
    with ExitStack() as stack:
        try:
            path, member = locate(Path(source))
            size, name = path.stat().st_size, path.name
            _too_large("it is", size, limits.FILE_BYTES)
            file = stack.enter_context(path.open("rb"))
            stream: Any = file
            magic, unpacked = file.peek(4)[:4], 0
            if magic.startswith(GZIP):
                file.seek(max(size - 4, 0))  # the size that gzip declares, modulo 4 GiB; a cut file declares anything
                declared = int.from_bytes(file.read(4), "little")
                file.seek(0)
                if declared <= DEFLATE_RATIO * size:
                    _check_unpacked(declared, size, limits.UNPACKED_BYTES)
                stream = stack.enter_context(gzip.open(file))
            elif magic == ZIP and not _is_workbook(archive := stack.enter_context(zipfile.ZipFile(file))):
                item = _member(archive, member)
                _check_unpacked(item.file_size, item.compress_size, limits.UNPACKED_BYTES)
                stream, name = stack.enter_context(archive.open(item)), Path(item.filename).name
            else:
                file.seek(0)
            bar = stack.enter_context(tqdm(total=size, desc=name, unit="B", unit_scale=True, delay=2, leave=False))

            def report(count: int) -> None:
                nonlocal unpacked
                unpacked += count
                bar.update(file.tell() - bar.n)
                _check_unpacked(unpacked, file.tell(), limits.UNPACKED_BYTES)

            buffered = io.BufferedReader(_Metered(stream, report), SAMPLE_BYTES)
            is_workbook = buffered.peek(4)[:4] in (ZIP, OLD_WORKBOOK)
            yield (_workbook(buffered) if is_workbook else [_text(buffered, encoding, score)]), name
        except DAMAGED as error:
            raise InputError(
                f"it cannot be read ({error}). If it is damaged or cut short, download it again."
            ) from None
