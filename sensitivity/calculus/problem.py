"""A quantity and its input, made ready for any of the three forms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
import numpy as np

from sensitivity.calculus.tracing import Program, trace
from sensitivity.core.arrays import Array, as_finite, eagerly, first, is_traced, numpy_for, require_x64
from sensitivity.core.chunks import Outcome, run
from sensitivity.core.description import Description, describe
from sensitivity.core.errors import Index, InputError
from sensitivity.core.labels import Axis, Part, Structured, numbered, position, refuse, seen
from sensitivity.schedules.checks import common_batch

#: Any function of an input that returns a number or an array, written with `jax.numpy`.
Quantity = Callable[[Any], Any]


@dataclass(frozen=True)
class _Form:
    """A form applied to a program. Equal ones share compiled code."""

    form: Callable[..., tuple[Array, ...]]
    program: Program
    options: tuple[Any, ...]

    def __call__(self, constants: Sequence[Array], *row: Array) -> tuple[Array, ...]:
        return self.form(self.program.bound(constants), row, *self.options)


_trace_once = lru_cache(maxsize=256)(trace)


def _is_structured(node: Any) -> bool:
    return isinstance(node, Structured)


def _path_name(path: Sequence[Any]) -> str:
    return jax.tree_util.keystr(tuple(path), simple=True, separator=".")


def _as_input(inputs: Any, description: Description) -> Any:
    if isinstance(inputs, Structured):
        return inputs
    if description.input_axes:
        return as_finite("the input", inputs)
    return jax.tree.map_with_path(
        lambda path, node: node if _is_structured(node) else as_finite(_path_name(path) or "the input", node),
        inputs,
        is_leaf=_is_structured,
    )


def _tree_parts(inputs: Any) -> list[Part]:
    parts = []
    for path, node in jax.tree.leaves_with_path(inputs, is_leaf=_is_structured):
        if isinstance(node, Structured):
            parts += [
                replace(part, name=f"{_path_name(path)}.{part.name}", axes=node.batch_axes + part.axes)
                for part in node._parts()
            ]
        else:
            axes = numbered("row", node.shape[:1]) + numbered("column", node.shape[1:])
            parts.append(Part(_path_name(path), axes if node.ndim == 2 else numbered("entry", node.shape)))
    return parts


class Problem:
    """A quantity traced for one population, with the leaves and labels of the whole input."""

    def __init__(self, quantity: Quantity, inputs: Any) -> None:
        if not callable(quantity):
            raise InputError(
                f"The first argument must be a function, such as sn.growth_rate, not {type(quantity).__name__}. "
                "Pass the function itself and then its input."
            )
        self.quantity, self.description = quantity, describe(quantity)
        self.inputs = _as_input(inputs, self.description)
        self.tree: Any
        self.leaves, self.tree = jax.tree.flatten(self.inputs)
        if not self.leaves:
            raise InputError(f"The input holds no numbers to differentiate with respect to; got {inputs!r}.")
        self.batch_axes: tuple[Axis, ...] = ()
        if isinstance(self.inputs, Structured):
            self.batch_axes = self.inputs.batch_axes
        elif self.description.input_axes:
            self.batch_axes = numbered("population", self.inputs.shape[: -len(self.description.input_axes)])
        self.batch_shape = tuple(map(len, self.batch_axes))
        self.shapes = tuple(leaf.shape[len(self.batch_shape) :] for leaf in self.leaves)
        tracer = _trace_once if self.description.pure else trace
        self.program, self.constants = tracer(quantity, self.tree, self.shapes)
        self.traced = is_traced(self.leaves, self.constants)
        if self.traced:
            require_x64()

    @cached_property
    def parts(self) -> list[Part]:
        """The name and axes of each leaf."""
        if isinstance(self.inputs, Structured):
            return self.inputs._parts()
        if self.description.input_axes:
            sizes = zip(self.description.input_axes, self.shapes[0], strict=True)
            return [Part("", tuple(Axis(name, np.arange(size)) for name, size in sizes))]
        return _tree_parts(self.inputs)

    @cached_property
    def value_axes(self) -> tuple[Axis, ...]:
        """The axes of one population's value."""
        axes = self.description.axes(seen(self.inputs)) if self.description.axes else ()
        return axes if tuple(map(len, axes)) == self.program.shape else numbered("output", self.program.shape)

    def run(
        self,
        form: Callable[..., tuple[Array, ...]],
        rows: Sequence[Array],
        *options: Any,
        batch_shape: tuple[int, ...] | None = None,
    ) -> Outcome:
        """`form(function, row, *options)` for each population of `rows`."""
        shape = self.batch_shape if batch_shape is None else batch_shape
        return run(_Form(form, self.program, options), self.constants, rows, shape)

    def solve(
        self, form: Callable[..., tuple[Array, ...]], rows: Sequence[Array] = (), *options: Any
    ) -> tuple[Array, ...]:
        """A form of the leaves and any further rows, raising wherever it has no finite answer."""
        outputs, failed = self.run(form, [*self.leaves, *rows], *options)
        if failed is not None:
            self.refuse(failed, lambda index: self.why_undefined([leaf[index] for leaf in self.leaves]))
        return outputs

    def refuse(self, failed: np.ndarray, reason: Callable[[Index], str]) -> NoReturn:
        """Raise for the populations that failed."""
        refuse(self.batch_axes, failed, reason)

    def why_undefined(self, leaves: Sequence[Array]) -> str:
        """Run the quantity eagerly on one population, so that the model which met the fault names it."""
        with eagerly():
            try:
                value = np.asarray(self.quantity(seen(jax.tree.unflatten(self.tree, list(map(jnp.asarray, leaves))))))
            except InputError as error:
                return str(error)
        name = self.description.name
        if np.isfinite(value).all():
            return f"{name} has no finite derivative here; look for a root, power or logarithm of zero in it."
        where = position(self.value_axes, first(~np.isfinite(value)))
        return f"{name} is not finite{where}; look for a division by zero or a logarithm of zero in it."


def value_form(function: Callable[..., Array], leaves: Sequence[Array]) -> tuple[Array]:
    """The quantity itself, as a form."""
    return (function(*leaves),)


def require_same_value(quantity: Quantity, original: Any, refined: Any) -> None:
    """Refuse a quantity written in positions, which would mean something else on a finer grid."""
    shapes = [[np.shape(leaf) for leaf in jax.tree.leaves(side)] for side in (original, refined)]
    if shapes[0] == shapes[1] or describe(quantity).pure or is_traced(original, refined):
        return
    fine = Problem(quantity, refined)
    try:
        coarse = Problem(quantity, original)
    except (TypeError, ValueError, IndexError):
        return  # it was written for the finer grid
    if coarse.program.shape != fine.program.shape or fine.traced:
        return
    one, other = (problem.run(value_form, problem.leaves)[0][0] for problem in (coarse, fine))
    if (np.abs(one - other) > 1e-7 * np.abs(one) + 1e-12).any():
        raise InputError(
            f"{fine.description.name} changes when an interval is split, so it cannot compare rates on different "
            "grids. Write it in terms of ages (rates.age, sn.share) and not of positions, or use one grid."
        )


def meet(quantity: Quantity, before: Any, after: Any) -> tuple[Problem, list[Array]]:
    """The problem at `before`, and the leaves of `after`, on a common grid and batch."""
    description = describe(quantity)
    before, after = _as_input(before, description), _as_input(after, description)
    nodes, others = (jax.tree.leaves(side, is_leaf=_is_structured) for side in (before, after))
    outline: Any = jax.tree.structure(before, is_leaf=_is_structured)
    kinds = [[type(node) if _is_structured(node) else None for node in side] for side in (nodes, others)]
    if outline != jax.tree.structure(after, is_leaf=_is_structured) or kinds[0] != kinds[1]:
        raise InputError(
            f"before and after must have the same structure; got {_outline(before)} and {_outline(after)}."
        )
    pairs = [
        one._meet(other) if _is_structured(one) else (one, other) for one, other in zip(nodes, others, strict=True)
    ]
    given = before, after
    before, after = (jax.tree.unflatten(outline, side) for side in zip(*pairs, strict=True))
    for original, refined in zip(given, (before, after), strict=True):
        require_same_value(quantity, original, refined)
    if isinstance(before, Structured):
        before, after = _common_batch(before, after)
    elif description.input_axes and before.shape[-2:] == after.shape[-2:]:
        common_batch({"before": before.shape[:-2], "after": after.shape[:-2]})
        before, after = numpy_for(before, after).broadcast_arrays(before, after)
    problem, ends = Problem(quantity, before), jax.tree.leaves(after)
    for part, start, end in zip(problem.parts, problem.leaves, ends, strict=True):
        if start.shape != end.shape:
            raise InputError(f"{part.name or 'The input'} has shape {start.shape} before and {end.shape} after.")
    problem.traced |= is_traced(ends)
    return problem, ends


def _outline(tree: Any) -> str:
    return str(jax.tree.map(lambda node: type(node).__name__, tree, is_leaf=_is_structured))


def _common_batch(before: Any, after: Any) -> tuple[Any, Any]:
    shapes = {"before": tuple(map(len, before.batch_axes)), "after": tuple(map(len, after.batch_axes))}
    batch = common_batch(shapes)
    axes = next((side.batch_axes for side in (before, after) if side.batch_shape == batch), ()) if batch else ()
    if batch and shapes["before"] == shapes["after"]:
        axes = tuple(map(_paired, before.batch_axes, after.batch_axes))

    def spread(side: Any, rank: int) -> Any:
        leaves = jax.tree.map(lambda leaf: numpy_for(leaf).broadcast_to(leaf, batch + leaf.shape[rank:]), side)
        return leaves._set(_labelled=axes, name=side.name, notes=side.notes) if batch else side

    before, after = spread(before, len(shapes["before"])), spread(after, len(shapes["after"]))
    names = f"{before.name} to {after.name}" if before.name and after.name and before.name != after.name else ""
    notes = tuple(dict.fromkeys(before.notes + after.notes))
    return jax.tree.map(lambda leaf: leaf, before)._set(_labelled=axes, name=names, notes=notes), after


def _paired(one: Axis, other: Axis) -> Axis:
    """Populations pair by position, so labels that differ are both shown."""
    if np.array_equal(one.labels, other.labels) or one.name != other.name:
        return one
    return Axis(one.name, np.array([f"{a} to {b}" for a, b in zip(one.labels, other.labels, strict=True)]))
