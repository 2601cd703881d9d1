"""The name and unit of a quantity, as results show them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from sensitivity.core.labels import Axis

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Description:
    """What the three forms know about a function besides its code."""

    name: str
    unit: str = ""
    #: Labels for the axes of the value, from the input.
    axes: Callable[[Any], tuple[Axis, ...]] | None = None
    #: The axes of one input, if the function takes a plain array whose further axes are a batch.
    input_axes: tuple[str, ...] = ()
    #: The function reads nothing but its arguments, so it need not be traced afresh at each call.
    pure: bool = False


def measure(name: str, unit: str = "", **details: Any) -> Callable[[Function], Function]:
    """Describe one of the library's own quantities."""
    return partial(described, description=Description(name, unit, pure=True, **details))


def described(function: Function, description: Description) -> Function:
    """Attach a description to a function."""
    function._described = (function, description)  # type: ignore[attr-defined]
    return function


def describe(function: Callable[..., Any]) -> Description:
    """A function's description, or one made from its name."""
    owner, description = getattr(function, "_described", (None, None))
    if owner is function:  # functools.wraps copies attributes to wrappers, which may compute anything
        return description  # type: ignore[return-value]
    if isinstance(function, partial):
        inner = describe(function.func)
        settings = ", ".join(f"{key} {value}" for key, value in function.keywords.items())
        return Description(f"{inner.name} ({settings})" if 0 < len(settings) < 40 else inner.name, inner.unit)
    name = getattr(function, "__name__", "<lambda>")
    return Description("the quantity" if name == "<lambda>" else name.strip("_").replace("_", " "))
