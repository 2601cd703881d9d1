"""The `sensitivity` command."""

import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from sensitivity.cli.arguments import parser
from sensitivity.core.errors import ConvergenceWarning, InputError
from sensitivity.core.messages import in_flags


class _Terminated(BaseException):
    """SIGTERM, raised so that a half-written output is cleared away as after Ctrl-C."""


def _terminate(*_: object) -> None:
    raise _Terminated


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL if before is None else before)


@contextmanager
def _collecting_seldom(whole_process: bool) -> Iterator[None]:
    """Imports and traces make many objects and little garbage, and searching them costs a fifth of a short run."""
    if whole_process:
        gc.set_threshold(500_000)
    yield
    if whole_process:
        gc.freeze()  # nor need they be searched at exit


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Bad input gives one line on standard error and the exit status 2."""
    with _collecting_seldom(argv is None):
        return _run(argv)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"sensitivity: warning: {in_flags(getattr(message, 'message', str(message)))}", file=sys.stderr)


def _run(argv: Sequence[str] | None) -> int:
    try:
        arguments = parser().parse_args(argv)
        from sensitivity.cli import commands, inputs

        inputs.guard_inputs(arguments)
        with _unwinding_on_sigterm(), warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the result's notes say it
            warnings.showwarning = _show_warning
            getattr(commands, arguments.command)(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    except _Terminated:
        return 143
    except (InputError, ImportError, OSError, MemoryError) as error:
        print(f"sensitivity: error: {' '.join(in_flags(str(error)).split()) or 'out of memory'}", file=sys.stderr)
        return 2
    return 0
