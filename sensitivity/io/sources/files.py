"""Opening a source, whatever it is packed in."""

import csv
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from lzma import LZMAError
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import pandas as pd
from python_calamine import CalamineError
from tqdm import tqdm

from sensitivity.core.errors import InputError, listing
from sensitivity.io import limits
from sensitivity.io.sources.sheet import GZIP, OLD_WORKBOOK, ZIP, Row, Sheet, check_size, check_unpacked
from sensitivity.io.sources.text import SAMPLE_BYTES, text_sheet
from sensitivity.io.sources.workbook import is_workbook, workbook_sheets
from sensitivity.io.words.conventions import COMPANIONS
from sensitivity.io.words.labels import is_year

#: The most that gzip can pack.
DEFLATE_RATIO = 1032
DAMAGED = (
    OSError,
    EOFError,
    zlib.error,
    zipfile.BadZipFile,
    CalamineError,
    csv.Error,
    ParseError,
    LZMAError,
    UnicodeError,
    NotImplementedError,
)


def source_name(source: Any) -> str:
    """What a source is called in messages."""
    if isinstance(source, pd.DataFrame):
        return "the DataFrame"
    if not isinstance(source, str | os.PathLike):
        advice = " Use its .to_frame()." * isinstance(source, pd.Series)
        raise InputError(f"A file must be a path or a pandas DataFrame, not {type(source).__name__}.{advice}")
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


def companions(source: Any) -> Iterator[Path]:
    """The files beside a source that its publisher issues to go with it."""
    if isinstance(source, pd.DataFrame):
        source = source.attrs.get("path")
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        for pattern, replacements in COMPANIONS:
            others = (path.with_name(re.sub(pattern, new, path.name)) for new in replacements if path.name)
            yield from (other for other in others if other != path and other.is_file())


def _cell(value: Any) -> Any:
    if isinstance(value, pd.Interval):
        return f"[{value.left:g},{value.right:g})" if value.closed == "left" else str(value)
    return str(value) if not pd.api.types.is_scalar(value) else "" if pd.isna(value) else value


def _frame(frame: pd.DataFrame) -> Sheet:
    named = any(frame.index.names) and not set(frame.index.names) <= set(frame.columns)
    # Labels in an unnamed index may be ages; numbers there are those of the rows.
    has_text = any(pd.api.types.is_string_dtype(frame.index.get_level_values(at)) for at in range(frame.index.nlevels))
    has_years = frame.index.nlevels > 1 and all(map(is_year, frame.index.unique(0)))  # the keys of pd.concat
    kept = named or (not any(frame.index.names) and (has_text or has_years))
    names = [name or "" for name in frame.index.names] * kept
    levels = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    header = [[*(names if level is levels[-1] else [""] * len(names)), *map(_cell, level)] for level in levels]
    columns = [frame.index.get_level_values(level) for level in range(len(names))]
    columns += [frame.iloc[:, at] for at in range(frame.shape[1])]
    cells = (list(map(_cell, row)) for row in zip(*columns, strict=True))
    return Sheet(enumerate(chain(header, cells), 1 - len(header)))


@contextmanager
def open_sheets(
    source: Any, encoding: str | None, is_table: Callable[[list[Row]], bool]
) -> Iterator[tuple[list[Sheet], str]]:
    """The sheets of a source, and its innermost file name. `is_table` tries a delimiter."""
    if isinstance(source, pd.DataFrame):
        yield [_frame(source)], ""
        return
    with ExitStack() as stack:
        try:
            path, member = locate(Path(source))
            size, name = path.stat().st_size, path.name
            check_size("it is", size, limits.FILE_BYTES)
            file = stack.enter_context(path.open("rb"))
            stream: Any = file
            magic, unpacked = file.peek(4)[:4], 0
            if magic.startswith(GZIP):
                file.seek(max(size - 4, 0))  # the size that gzip declares, modulo 4 GiB; a cut file declares anything
                declared = int.from_bytes(file.read(4), "little")
                file.seek(0)
                if declared <= DEFLATE_RATIO * size:
                    check_unpacked(declared, size, limits.UNPACKED_BYTES)
                stream = stack.enter_context(gzip.open(file))
            elif magic == ZIP and not is_workbook(archive := stack.enter_context(zipfile.ZipFile(file))):
                item = _member(archive, member)
                check_unpacked(item.file_size, item.compress_size, limits.UNPACKED_BYTES)
                stream, name = stack.enter_context(archive.open(item)), Path(item.filename).name
            else:
                file.seek(0)
            bar = stack.enter_context(tqdm(total=size, desc=name, unit="B", unit_scale=True, delay=2, leave=False))

            def report(count: int) -> None:
                nonlocal unpacked
                unpacked += count
                bar.update(file.tell() - bar.n)
                check_unpacked(unpacked, file.tell(), limits.UNPACKED_BYTES)

            buffered = io.BufferedReader(_Metered(stream, report), SAMPLE_BYTES)
            is_book = buffered.peek(4)[:4] in (ZIP, OLD_WORKBOOK)
            yield (workbook_sheets(buffered) if is_book else [text_sheet(buffered, encoding, is_table)]), name
        except DAMAGED as error:
            raise InputError(
                f"it cannot be read ({error}). If it is damaged or cut short, download it again."
            ) from None
