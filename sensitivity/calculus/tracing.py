"""Users' functions as programs that compile once.

A function is traced afresh at every call, which is cheap, and compiled code is looked up by what the trace
contains. A new lambda with the same body therefore compiles nothing, and a function whose global variable has
changed never returns the old answer.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal

from sensitivity.core.arrays import Array
from sensitivity.core.errors import InputError
from sensitivity.core.labels import seen

NOT_JAX = (jax.errors.JAXTypeError, jax.errors.JAXIndexError)


class Program:
    """A traced function of one population's leaves. Programs are equal when they compute the same thing."""

    def __init__(self, jaxpr: Any, shape: tuple[int, ...]) -> None:
        self.jaxpr, self.shape = jaxpr, shape
        self._key = _structure(jaxpr)
        self._hash = hash(self._key)

    def bound(self, constants: Sequence[Array]) -> Callable[..., Array]:
        """The function, given the arrays that it closed over."""
        return lambda *leaves: jax.core.eval_jaxpr(self.jaxpr, constants, *leaves)[0]

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Program) and self._key == other._key


class _Same:
    """Compares by identity, and keeps its object alive so that the identity cannot be reused."""

    def __init__(self, item: Any) -> None:
        self.item = item

    def __hash__(self) -> int:
        return id(self.item)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self.item is other.item


def _contents(value: Any) -> Hashable:
    array = np.asarray(value)
    return array.dtype.str, array.shape, array.tobytes()


def _parameter(value: Any) -> Any:
    if hasattr(value, "eqns"):
        constants = tuple(_Same(constant) for constant in getattr(value, "consts", ()))
        return _structure(getattr(value, "jaxpr", value)), constants
    if isinstance(value, tuple | list):
        return tuple(map(_parameter, value))
    try:
        hash(value)
    except TypeError:
        return _Same(value)
    return type(value), value


def _structure(jaxpr: Any) -> Hashable:
    numbers: dict[Any, int] = {}

    def name(atom: Any) -> Hashable:
        if isinstance(atom, Literal):
            return _contents(atom.val), atom.aval
        return numbers.setdefault(atom, len(numbers)), atom.aval

    def step(equation: Any) -> Hashable:
        # JAX keeps one trace of each jitted function, so identity is enough there and saves walking it.
        jitted = equation.primitive.name in ("jit", "pjit")
        parameters = tuple(
            (key, _Same(value) if jitted and key == "jaxpr" else _parameter(value))
            for key, value in equation.params.items()
        )
        return equation.primitive, parameters, tuple(map(name, [*equation.invars, *equation.outvars]))

    inputs = tuple(map(name, jaxpr.constvars)), tuple(map(name, jaxpr.invars))
    return inputs, tuple(map(step, jaxpr.eqns)), tuple(map(name, jaxpr.outvars))


def _needs_jax(error: BaseException) -> bool:
    causes = (error, error.__cause__, error.__context__)
    return any(isinstance(cause, NOT_JAX) for cause in causes) or "JAX arrays are immutable" in str(error)


def trace(function: Callable[[Any], Any], tree: Any, shapes: Sequence[tuple[int, ...]]) -> tuple[Program, list[Array]]:
    """The program of `function` on a pytree with leaves of these shapes, and the arrays that it closed over."""

    def flat(*leaves: Array) -> Array:
        value = function(seen(jax.tree.unflatten(tree, leaves)))
        if not jax.tree_util.all_leaves(_items(value)):
            raise InputError(f"The quantity must return a number or an array, not {type(value).__name__}.")
        if jnp.iscomplexobj(jnp.asarray(value)):
            raise InputError("The quantity must be real; take its real part or its modulus.")
        return jnp.asarray(value, dtype=float)

    try:
        with jax.enable_x64(True):
            closed = jax.make_jaxpr(flat)(*(jax.ShapeDtypeStruct(shape, np.float64) for shape in shapes))
    except (TypeError, ValueError, IndexError) as error:
        if isinstance(error, InputError) or not _needs_jax(error):
            raise
        raise InputError(
            "The quantity cannot be differentiated as written. Use jax.numpy in place of numpy and math "
            "(import jax.numpy as jnp), jnp.where in place of `if`, and x.at[i].set(v) in place of x[i] = v. "
            f"JAX said: {str(error).splitlines()[0]}"
        ) from error
    return Program(closed.jaxpr, closed.out_avals[0].shape), list(closed.consts)


def _items(value: Any) -> list[Any]:
    """The entries of nested lists and tuples, which stack into one array."""
    return [item for entry in value for item in _items(entry)] if isinstance(value, list | tuple) else [value]
