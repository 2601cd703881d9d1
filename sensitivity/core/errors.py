"""The exceptions and the warnings that the library raises."""

import importlib.util
import inspect
import warnings
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

Index = tuple[int, ...]
_INSIDE = ("sensitivity.", "derivations.", "jax.")


class InputError(ValueError):
    """The input is wrong, or the answer is undefined for it. The message gives the cause and a remedy.

    Examples:
        >>> sn.life_expectancy(sn.Rates([0], 0))
        Traceback (most recent call last):
        sensitivity.core.errors.InputError: mortality is 0 in the open interval (age 0+), so lives never end ...
    """


class PrecisionError(InputError, RuntimeError):
    """The library was traced from outside while JAX was in single precision."""


class ConvergenceWarning(RuntimeWarning):
    """A line integral did not meet its tolerance.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=sn.ConvergenceWarning):
        ...     sn.exact_change(lambda x: 1.0 * (x > 0.5), 0.0, 1.0)  # a jump, which no derivative sees
        Traceback (most recent call last):
        sensitivity.core.errors.ConvergenceWarning: The line integral of the quantity did not converge...
    """


class InputWarning(UserWarning):
    """The input was used, but may not mean what it was taken to mean.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=sn.InputWarning):
        ...     sn.Rates.from_life_table([0, 1, 5, 10], mx=[20, 2, 1, 100])
        Traceback (most recent call last):
        sensitivity.core.errors.InputWarning: mx reaches 100, which for people looks per 1000 or per 100...
    """


class PopulationError(InputError):
    """Some populations of a batch have no answer.

    `failed` marks them all and `reason` explains one, so that a batch run can set them aside and go on.
    """

    def __init__(self, message: str, failed: "np.ndarray", reason: Callable[[Index], str]) -> None:
        super().__init__(message)
        self.failed = failed
        self.reason = reason

    def __reduce__(self) -> tuple[type, tuple[str]]:
        # `reason` is a closure, and must not stop a worker process from reporting the error.
        return InputError, (str(self),)


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn at the user's own line, however deep in the library the cause was found."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_INSIDE):
        frame, level = frame.f_back, level + 1
    warning = category("".join(message))  # plain text, which a test runner can send between processes
    warning.__dict__["message"] = message
    warnings.warn(warning, stacklevel=level)


def require(*packages: str) -> None:
    """Check that optional packages are installed."""
    for package in packages:
        try:
            found = importlib.util.find_spec(package)
        except (ImportError, ValueError):
            found = None
        if found is None:
            raise ImportError(
                f"This needs {package}, from the extra `batch`: pip install 'demographic-sensitivity[batch]'"
            )


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items for a message, leaving out the middle of a long list."""
    names = [str(item) for item in items]
    if len(names) > most:
        return ", ".join([*names[: most - 3], "...", *names[-2:]]) + f" ({len(names)} in all)"
    return ", ".join(names)


def suggestion(given: object, known: Iterable[str]) -> str:
    """A sentence naming the nearest known spellings, or nothing."""
    by_lower = {name.lower(): name for name in known}
    wanted = str(given).lower()
    near = get_close_matches(wanted, by_lower, n=3, cutoff=0.7)
    near += [name for name in by_lower if len(wanted) > 2 and wanted in name and name not in near]
    return f" Did you mean {' or '.join(repr(by_lower[name]) for name in near[:3])}?" if near else ""


def choose(argument: str, given: object, known: Iterable[str]) -> str:
    """The known option that `given` names, in any letter case."""
    options = list(known)
    for option in options:
        if isinstance(given, str) and given.strip().lower() == option.lower():
            return option
    raise InputError(f"{argument} is {given!r}; choose one of {listing(options, 24)}.{suggestion(given, options)}")
