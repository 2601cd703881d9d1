"""Run a function of one population over a batch: compiled once, in cache-sized chunks, on every core."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sensitivity.core.arrays import Array, eagerly, is_traced, require_x64

#: `kernel(shared, *row)` returns a tuple of arrays. Equal kernels share their compiled code.
Kernel = Callable[..., tuple[Array, ...]]

#: Numbers in a chunk's inputs or outputs, so that its intermediates stay in a core's cache.
CHUNK_NUMBERS = 131_072
#: For one population, compiling takes far longer than running: these give fewer and plainer kernels.
ALONE = {
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cpu-parallel-task-assigner",
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",  # runs them in a row, on one thread
    "xla_backend_optimization_level": 1,
}
#: For a batch: wide vectors, and no threads inside a chunk.
IN_CHUNKS = {
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cpu-parallel-task-assigner",
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_prefer_vector_width": 512,
}


class Outcome(NamedTuple):
    """A kernel's outputs, and which populations have a non-finite one (None if none has, or under a trace)."""

    outputs: tuple[Array, ...]
    failed: np.ndarray | None


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(work: Callable[[Any], object], items: Sequence[Any]) -> None:
    """Do the work for each item, on all cores. Two threads a core keep each busy while one of them waits on XLA."""
    if len(items) == 1:
        work(items[0])
        return
    with ThreadPoolExecutor(2 * cores()) as pool:
        list(pool.map(work, items))


@cache
def _supported(*options: tuple[str, Any]) -> dict[str, Any]:
    """The options that this XLA knows. They come and go between releases, and only speed depends on them."""
    try:
        jax.jit(lambda: 0, compiler_options=dict(options)).lower().compile()
    except jax.errors.JaxRuntimeError as error:
        known = [option for option in options if option[0] not in str(error)]
        return _supported(*known) if len(known) < len(options) else {}
    return dict(options)


def _mapped(kernel: Kernel, rows: int, axes: int) -> Kernel:
    for _ in range(axes):
        kernel = jax.vmap(kernel, in_axes=(None, *[0] * rows))
    return kernel


@lru_cache(maxsize=512)
def _compiled(kernel: Kernel, rows: int, axes: int) -> Any:
    return jax.jit(_mapped(kernel, rows, axes))


@jax.tree_util.register_dataclass
@dataclass
class _Packed:
    """All outputs in one array: for one population, fetching each would cost more than computing it."""

    numbers: Array
    shapes: tuple[tuple[int, ...], ...] = field(metadata={"static": True})


@lru_cache(maxsize=512)
def _compiled_alone(kernel: Kernel) -> Any:
    def packed(*arguments: Any) -> _Packed:
        outputs = kernel(*arguments)
        return _Packed(jnp.concatenate([jnp.ravel(output) for output in outputs]), tuple(map(jnp.shape, outputs)))

    return jax.jit(packed, compiler_options=_supported(*ALONE.items()))


@lru_cache(maxsize=128)
def _compiled_chunks(kernel: Kernel, rows: int) -> Any:
    return jax.jit(_mapped(kernel, rows, 1), compiler_options=_supported(*IN_CHUNKS.items()))


def run(kernel: Kernel, shared: Any, rows: Sequence[Array], batch_shape: tuple[int, ...] = ()) -> Outcome:
    """Apply `kernel` to each population. `rows` have the batch axes in front, and so do the outputs."""
    if is_traced(shared, rows):
        require_x64()
        return Outcome(_compiled(kernel, len(rows), len(batch_shape))(shared, *rows), None)
    with eagerly():
        if batch_shape:
            return _run_batch(kernel, shared, rows, batch_shape)
        packed = _compiled_alone(kernel)(shared, *rows)
    numbers, outputs, start = np.array(packed.numbers), [], 0
    for shape in packed.shapes:
        outputs.append(numbers[start : (start := start + math.prod(shape))].reshape(shape)[()])
    return Outcome(tuple(outputs), None if np.isfinite(numbers).all() else np.array(True))


def _power_of_two_from(count: int) -> int:
    return 1 << max(count - 1, 0).bit_length()


def _run_batch(kernel: Kernel, shared: Any, rows: Sequence[Array], batch_shape: tuple[int, ...]) -> Outcome:
    count = math.prod(batch_shape)
    flat = [np.reshape(row, (count, *row.shape[len(batch_shape) :])) for row in rows]
    one = tuple(jax.ShapeDtypeStruct(row.shape[1:], row.dtype) for row in flat)
    results = _compiled(kernel, len(rows), 0).eval_shape(shared, *one)
    numbers = max(sum(math.prod(item.shape) for item in items) for items in (one, results))
    # Sizes are rounded up, so that batches of many lengths share a few compiled shapes.
    chunk = min(max(_power_of_two_from(CHUNK_NUMBERS // numbers + 1) // 2, 1), _power_of_two_from(count))
    outputs = [np.empty((count, *result.shape), result.dtype) for result in results]
    failed = np.zeros(count, bool)
    compiled = _compiled_chunks(kernel, len(rows))
    shared = jax.device_put(shared)

    def work(start: int) -> None:
        size = min(chunk, count - start)
        chosen = slice(start, start + size) if size == chunk else np.minimum(start + np.arange(chunk), count - 1)
        with eagerly():  # the precision switch belongs to a thread
            answers = compiled(shared, *(row[chosen] for row in flat))
        for output, answer in zip(outputs, answers, strict=True):
            values = np.asarray(answer)[:size]
            output[start : start + size] = values
            if not np.isfinite(values).all():
                failed[start : start + size] |= ~np.isfinite(values).reshape(size, -1).all(axis=1)

    starts = range(0, count, chunk)
    if starts:
        work(0)  # alone, so that threads do not compile the same code twice
    if starts[1:]:
        in_threads(work, starts[1:])
    shaped = tuple(output.reshape(batch_shape + output.shape[1:]) for output in outputs)
    return Outcome(shaped, failed.reshape(batch_shape) if failed.any() else None)
