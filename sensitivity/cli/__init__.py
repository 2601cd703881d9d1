"""The `sensitivity` command."""

import os
import sys
import warnings
from collections.abc import Sequence

from sensitivity.cli.arguments import parser
from sensitivity.core.errors import ConvergenceWarning, InputError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Bad input gives one line on standard error and the exit status 2."""
    try:
        arguments = parser().parse_args(argv)
        from sensitivity.cli import commands, inputs

        inputs.guard_inputs(arguments)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the result's notes say it
            getattr(commands, arguments.command)(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    except (InputError, ImportError, OSError, MemoryError) as error:
        from sensitivity.cli.output import in_flags

        print(f"sensitivity: error: {in_flags(' '.join(str(error).split())) or 'out of memory'}", file=sys.stderr)
        return 2
    return 0
