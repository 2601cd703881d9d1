"""The examples in a page of the manual."""

import contextlib
import io
import re

#: A block of Python, and the block of text after it that shows what it prints.
EXAMPLE = re.compile(r"```python\n(?P<code>.*?)```\n\n```text\n(?P<shown>.*?)```", re.DOTALL)


def printed(code, namespace):
    """What some code prints, without trailing spaces."""
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(code, namespace)
    return "".join(line.rstrip() + "\n" for line in output.getvalue().splitlines())
