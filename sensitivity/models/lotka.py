"""The root of Lotka's equation, with derivatives from the equation and not from the solver."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from sensitivity.core.arrays import Array
from sensitivity.schedules.intervals import Schedule, closed_part, decay_moment

#: A batch whose fertile ages fit in this share of the grid is solved over that window alone.
WINDOW = 0.45
#: Halley's error is cubic, so a step this small against the spread of childbearing leaves only rounding.
LAST_STEP = 2e-5
MOST_STEPS = 120


class _Terms(NamedTuple):
    """The intervals of Lotka's equation, on the last axis."""

    age: Array
    width: Array
    hazard: Array
    mortality: Array
    fertility: Array


def _starting_value(terms: _Terms) -> Array:
    """The root of the cumulant series of net maternity, taken at the intervals' midpoints."""
    width = terms.width
    span = jnp.where(jnp.isfinite(width), width, 1 / (terms.mortality + terms.fertility + 1e-9))
    net = terms.fertility * span * jnp.exp(-terms.hazard - terms.mortality * span / 2)
    middle = terms.age + closed_part(width) / 2
    total, *sums = (jnp.sum(net * weight, -1) for weight in (1.0, middle, middle**2, middle**3))
    mean, second, third = (value / total for value in sums)
    variance, skew = second - mean**2, third - 3 * mean * second + 2 * mean**3
    rough = rate = jnp.log(total) / mean
    for _ in range(3):
        rate = rough / (1 - rate * (variance / 2 - rate * skew / 6) / mean)
    rate = jnp.where(rough**2 * variance < 0.5, rate, rough)
    return jnp.where(jnp.isfinite(rate), rate, 0.0)


def _halley(terms: _Terms) -> Array:
    """Halley's method on the logarithm of the equation, with bisection wherever it leaves its bracket."""
    age, width, hazard, mortality, fertility = terms
    fertile_end = (fertility[..., -1] > 0) & jnp.isinf(width[..., -1])

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        rate, low, high, done, count = state
        weight = fertility * jnp.exp(-hazard - rate[..., None] * age)
        m0, m1, m2 = (decay_moment(order, mortality + rate[..., None], width) for order in range(3))
        total, first, second = (
            jnp.sum(jnp.where(fertility == 0, 0.0, weight * moment), -1)
            for moment in (m0, age * m0 + m1, age * (age * m0 + 2 * m1) + m2)
        )
        mean = first / total
        variance, newton = second / total - mean**2, jnp.log(total) / mean
        bend = newton * variance / (2 * mean)
        move = newton / (1 - jnp.where(jnp.abs(bend) < 0.5, bend, 0.0))
        reach = jnp.sqrt(jnp.maximum(variance, 1e-4 * mean**2))
        reach = jnp.where(fertile_end, jnp.maximum(reach, 1 / (mortality[..., -1] + rate)), reach)
        arrived = jnp.abs(move) * reach < LAST_STEP
        low, high = jnp.where(total < 1, low, rate), jnp.where(total < 1, rate, high)
        outward = rate + jnp.where(total < 1, -1.0, 1.0) * (jnp.abs(rate) + 0.01)
        fallback = jnp.where(jnp.isfinite(high - low), (low + high) / 2, outward)
        moved = jnp.where(arrived | ((low < rate + move) & (rate + move < high)), rate + move, fallback)
        return jnp.where(done, rate, moved), low, high, done | arrived, count + 1

    start = _starting_value(terms)
    far = jnp.full_like(start, jnp.inf)
    state = (start, -far, far, jnp.zeros_like(start, bool), 0)
    rate, _, _, done, _ = jax.lax.while_loop(lambda state: ~state[3].all() & (state[4] < MOST_STEPS), step, state)
    return jnp.where(done, rate, jnp.nan)


@jax.custom_batching.custom_vmap
def _solve(terms: _Terms) -> Array:
    ages = terms.fertility.shape[-1]
    if terms.fertility.ndim == 1 or ages < 32:
        return _halley(terms)
    size = math.ceil(WINDOW * ages)
    fertile = jnp.any(terms.fertility != 0, axis=tuple(range(terms.fertility.ndim - 1)))
    start, end = jnp.argmax(fertile), ages - jnp.argmax(fertile[::-1])

    def over_window(terms: _Terms) -> Array:
        return _halley(jax.tree.map(lambda values: jax.lax.dynamic_slice_in_dim(values, start, size, -1), terms))

    return jax.lax.cond(end - start <= size, over_window, _halley, terms)


@_solve.def_vmap
def _solve_batch(size: int, batched: list[_Terms], terms: _Terms) -> tuple[Array, bool]:
    # The solver sees the whole batch at once, which is how it finds the ages that none of it needs.
    rank = terms.fertility.ndim - batched[0].fertility

    def lead(values: Array, has_axis: bool) -> Array:
        values = values if has_axis else values[None]
        return values.reshape(values.shape[0], *[1] * (rank + 1 - values.ndim), *values.shape[1:])

    terms = _Terms(*map(lead, terms, batched[0]))
    return _solve(terms._replace(fertility=jnp.broadcast_to(terms.fertility, (size, *terms.fertility.shape[1:])))), True


def lotka_root(schedule: Schedule) -> Array:
    """The root, whether or not a stable age structure goes with it. Not differentiable."""
    return _solve(_Terms(schedule.age, schedule.width, schedule.hazard, schedule.mortality, schedule.fertility))


@jax.custom_jvp
def intrinsic_rate(schedule: Schedule) -> Array:
    """r, or NaN where there is no stable population."""
    rate = lotka_root(schedule)
    # Within rounding of r + mu = 0, the size of the open interval would have no correct digit.
    return jnp.where(rate + schedule.mortality[-1] > 1e-12 * schedule.mortality[-1], rate, jnp.nan)


def _intrinsic_rate_jvp(primals: tuple[Schedule], tangents: tuple[Any]) -> tuple[Array, Array]:
    # Arthur (1981), eq. 17. The rule calls `intrinsic_rate` itself, so higher orders hold.
    (schedule,), (change,) = primals, tangents
    rate = intrinsic_rate(schedule)
    moving = {
        name: tangent
        for name, tangent in change._asdict().items()
        if not isinstance(tangent, jax.custom_derivatives.SymbolicZero)
    }

    def births(changed: dict[str, Array]) -> Array:
        moved = schedule._replace(**changed)
        return jnp.sum(moved.fertility * moved.lived(rate))

    _, d_births = jax.jvp(births, ({name: getattr(schedule, name) for name in moving},), (moving,))
    return rate, d_births / jnp.sum(schedule.fertility * schedule.age_lived(rate))


intrinsic_rate.defjvp(_intrinsic_rate_jvp, symbolic_zeros=True)
