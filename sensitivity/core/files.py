"""Writing results safely: whole or not at all, never over an input, and with users' text kept as text."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sensitivity.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

ZARR_MARKS = ("zarr.json", ".zgroup")


def check_output(path: str | os.PathLike[str], inputs: Iterable[Path] = ()) -> Path:
    """The path to write to, if it is safe."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: its folder does not exist.")
    for source in inputs:
        if target.exists() and (target.samefile(source) or target in source.resolve().parents):
            raise InputError(f"The output {path} would overwrite the input {source.name}; choose another name.")
    is_store = target.suffix == ".zarr" and any((target / mark).exists() for mark in ZARR_MARKS)
    if target.exists() and not target.is_file() and not is_store:
        raise InputError(f"Cannot write {path}: it exists and is not a plain file; choose another name.")
    return target


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once it has been written without an error."""
    target = check_output(path)
    scratch = Path(tempfile.mkdtemp(prefix=".sensitivity-", dir=target.parent))
    try:
        yield scratch / target.name
        if target.is_dir():
            target.rename(scratch / "replaced")
        os.replace(scratch / target.name, target)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _as_text(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and (
        cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    )
    return f"'{cell}" if is_formula else cell


def csv_text(frame: "pd.DataFrame") -> str:
    """A frame as CSV, with a quote before any text that a spreadsheet would run as a formula."""
    safe = frame.rename(columns=_as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_as_text)
    return safe.to_csv(index=False, lineterminator="\n")
