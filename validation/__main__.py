"""`python -m validation`: recompute docs/validation.md. SENSITIVITY_DATA names the folder of real data."""

import argparse
import inspect
import os
from pathlib import Path

from sensitivity.core.files import writing
from validation import ON_DATA, PRINTED

INTRODUCTION = """# Validation

Published figures beside ours, written by `python -m validation --write docs/validation.md`. The tests assert every row
that has an allowed difference; the other rows are findings. Rows on real data need `SENSITIVITY_DATA` to name
[the folder that holds it](architecture.md#real-data). Printed figures are as in the copies consulted."""

parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
parser.add_argument("--write", metavar="FILE", help="write the page here; needs the real data")
target = parser.parse_args().write
folder = os.environ.get("SENSITIVITY_DATA")
if target and not folder:
    parser.error("set SENSITIVITY_DATA, or the page would lose its rows on real data")

lines = [INTRODUCTION]
for check in sorted(PRINTED + ON_DATA * bool(folder), key=lambda check: check.__module__):
    heading, _, remark = inspect.cleandoc(check.__doc__ or "").partition("\n")
    lines += [f"\n## {heading.rstrip('.')}", *[remark] * bool(remark)]
    lines += ["\n| Figure | Published | Ours | Largest difference | Allowed |", "|---|---|---|---|---|"]
    lines += [figure.row() for figure in (check(Path(folder or "")) if check in ON_DATA else check())]
if target:
    with writing(target) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
else:
    print("\n".join(lines))
