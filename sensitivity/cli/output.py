"""Results as text, CSV or JSON."""

import json
import re
import sys
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from sensitivity.core.files import csv_text, writing
from sensitivity.core.printing import Result, with_group_names

OPTIONS = "year|location|sex|variant|decimal|encoding|errors|path"


def in_flags(message: str) -> str:
    """A message with the library's arguments spelt as the command's flags."""
    message = re.sub(r'per=\{"(\w+)": (\d+)\}', r"--per \1=\2", message)
    message = re.sub(
        r'columns=\{"([\w ]+)": "?([\w.]+)"?\}',
        lambda found: f"--columns {found[1].replace('its name', 'NAME')}={found[2]}",
        message,
    )
    message = re.sub(r', or (year|location)="all"', "", message)
    message = re.sub(r"Give both files in a list: \[(\w+), (\w+)\]", r"Name the \2 file after the \1 file", message)
    return re.sub(rf'\b({OPTIONS})=(?:"([\w,]+)")?', lambda found: f"--{found[1]} {found[2] or ''}".rstrip(), message)


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame with its named index as columns."""
    return frame.reset_index(drop=not any(frame.index.names))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def show(result: Result, arguments: Namespace, frame: pd.DataFrame | None = None) -> None:
    """Print or write a result. CSV holds the table alone, so the rest goes to standard error."""
    frame = result.to_frame() if frame is None else frame
    if arguments.format == "json":
        rows = [{name: _plain(value) for name, value in row.items()} for row in flat(frame).to_dict("records")]
        figures = {name: _plain(value) for name, value in result.headline().items()}
        text = (
            json.dumps(
                {"title": result.title, "figures": figures, "table": rows, "notes": list(map(in_flags, result.notes))},
                indent=1,
            )
            + "\n"
        )
    elif arguments.format == "csv":
        text = csv_text(flat(frame))
        print(in_flags(result._text(None, None)), file=sys.stderr)
    else:
        text = in_flags(result._text(with_group_names(frame), None)) + "\n"
    if arguments.out:
        with writing(arguments.out) as scratch:
            scratch.write_text(text, encoding="utf-8")
    else:
        encoding = sys.stdout.encoding or "utf-8"
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
