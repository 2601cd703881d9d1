"""Results at exact ages, from the same forms on a finer grid. Splitting intervals changes no quantity."""

from typing import Any

import numpy as np

from sensitivity.core.arrays import numpy_for
from sensitivity.core.errors import InputError
from sensitivity.core.labels import sum_into
from sensitivity.schedules.grid import Grid, containing, union

#: An interval this narrow has a partial equal to the functional derivative times its width, to about 1e-12.
NEEDLE = 2.0**-36
#: The spacing of the four needles that give the slope of the derivative.
STRIDE = 2.0**-10
SLOPE_WEIGHTS = np.array([-11 / 6, 3.0, -3 / 2, 1 / 3])


def _agrees(result: Any, finer: Any) -> bool:
    """Whether the finer result sums back to the first one, as it does unless the quantity counts intervals."""
    if finer.problem.program.shape != result.problem.program.shape:
        return False
    if result.problem.traced:
        return True
    for part, coarse, fine in zip(result._layout, result.arrays, finer.arrays, strict=True):
        at = [axis.name for axis in part.axes].index("age") - len(part.axes)
        summed = sum_into(fine, finer.age, result.age, at)
        scale = max(np.abs(array).max() for array in result.arrays)
        if not np.allclose(summed, coarse, rtol=1e-6, atol=1e-9 * scale):
            return False
    return True


def on_finer_grid(result: Any, ages: np.ndarray) -> Any:
    """The result computed again with further edges at `ages`."""
    grid = getattr(result.problem.inputs, "grid", None)
    if result.again is None or grid is None:
        raise InputError("This result exists only for whole intervals; choose ages among its edges, `.age`.")
    # A split in the first interval moves every later position, which shows up a quantity that counts them.
    edges = union(union(grid.edges, result.age), np.unique(np.append(ages, grid.edges[1:2] / 2)))
    # A quantity's values by interval either follow `rates.age` or are meant for the intervals that the user has.
    failure = None
    for anchor in (grid.anchor, grid.edges):
        try:
            finer = result.again(Grid(edges, grid.groups, anchor))
        except (TypeError, ValueError, IndexError) as error:
            failure = error
            continue
        if _agrees(result, finer):
            return finer
    raise InputError(
        f"{result.problem.description.name} changes when an interval is split, so it has no value at exact ages. "
        "Write it in terms of ages (rates.age, sn.share) and not of positions, or stay with whole intervals."
    ) from failure


def with_needles(ages: np.ndarray) -> np.ndarray:
    """The edges that put a needle just above each age."""
    return np.append(ages, ages + NEEDLE * np.maximum(1, ages // 4))


def at_needles(result: Any, ages: np.ndarray) -> dict[str, np.ndarray]:
    """Each part of a derivative per year of age, just above each of a vector of ages."""
    finer = on_finer_grid(result, with_needles(ages))
    inside = containing(finer.age, ages)
    width, xp = finer.age[inside + 1] - finer.age[inside], numpy_for(finer.arrays)
    return {
        part.name: xp.moveaxis(xp.moveaxis(values, -len(part.axes), -1)[..., inside] / width, -1, -len(part.axes))
        for part, values in zip(finer._layout, finer.arrays, strict=True)
    }


def mortality_slope(result: Any, ages: np.ndarray) -> np.ndarray:
    """The slope in age of a derivative with respect to mortality, from needles that stay inside one interval."""
    edges = np.append(result.problem.inputs.age, np.inf)
    inside = containing(edges, ages)
    ahead, behind = edges[inside + 1] - ages, ages - edges[inside]
    forward = ahead >= np.minimum(4 * STRIDE, behind)
    stride = np.where(forward, 1, -1) * np.minimum(STRIDE, np.where(forward, ahead, behind) / 4)
    stencil = ages[:, None] + stride[:, None] * np.arange(4)
    kernel = at_needles(result, stencil.ravel())["mortality"]
    return kernel.reshape(*kernel.shape[:-1], *stencil.shape) @ SLOPE_WEIGHTS / stride
