"""Shifts and scalings of schedules. All are exact, and differentiable in their arguments."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from sensitivity.core.arrays import Array, as_finite, as_number, is_traced, numpy_for
from sensitivity.core.errors import InputError
from sensitivity.schedules.checks import reject
from sensitivity.schedules.grid import Grid, containing, union
from sensitivity.schedules.rates import Rates, require_rates


def _per_population(name: str, values: Any) -> Array:
    return as_finite(name, values)[..., None]


def scale_fertility(rates: Rates, factor: Any) -> Rates:
    """Fertility times `factor` at every age. An array of factors gives a batch."""
    rates = require_rates("rates", rates, fertility=True)
    return rates.replace(fertility=rates.fertility * _per_population("factor", factor))


def scale_mortality(rates: Rates, factor: Any) -> Rates:
    """Mortality times `factor` at every age. An array of factors gives a batch."""
    return require_rates("rates", rates).replace(mortality=rates.mortality * _per_population("factor", factor))


def with_fertility(rates: Rates, source: Rates) -> Rates:
    """The mortality of `rates` with the fertility of `source`, on the union of their grids."""
    require_rates("source", source, fertility=True)
    own, other = require_rates("rates", rates).replace(fertility=0.0)._meet(source)
    return own.replace(fertility=other.fertility, name="", notes=own.notes + other.notes)


def with_fertility_pattern(rates: Rates, source: Rates) -> Rates:
    """`rates` with the age pattern of fertility of `source`, at its own gross reproduction."""
    own, other = require_rates("rates", rates, fertility=True)._meet(require_rates("source", source, fertility=True))
    level, pattern = (side.fertility[..., :-1] @ np.diff(own.age) for side in (own, other))
    if not is_traced(own, other) and (
        own.fertility[..., -1].any() or other.fertility[..., -1].any() or not pattern.all()
    ):
        raise InputError("A pattern needs some fertility in source, and none in the open interval of either.")
    return own.replace(fertility=other.fertility * (level / pattern)[..., None], name="", notes=own.notes + other.notes)


def shift_fertility(rates: Rates, years: Any) -> Rates:
    """Fertility moved later by any real number of years (earlier if negative): m(a - years).

    The shifted edges join the grid, so nothing is interpolated.
    """
    rates = require_rates("rates", rates, fertility=True)
    if is_traced(years, rates.age):
        return _shift_on_moving_grid(rates, as_finite("years", years))
    years = as_number("years", years)
    moved, fertility = rates.age + years, rates.fertility
    lost = moved < -1e-12
    if is_traced(fertility):
        fertility = fertility + jnp.where((fertility[..., lost] > 0).any(-1, keepdims=True), jnp.nan, 0.0)
        steps = np.ones(len(moved), bool)
    else:
        rule = f"a shift of {years:g} years would move it before birth"
        reject(
            (fertility > 0) & lost & (np.arange(len(moved)) < len(moved) - 1),
            "fertility",
            fertility,
            [rates.grid.axis],
            rule,
        )
        steps = (np.diff(fertility, prepend=0.0) != 0).reshape(-1, len(moved)).any(axis=0)
    edges = union(rates.age, moved[steps & (moved > 0)])
    source = containing(moved, edges)
    finer = rates._on(Grid(edges, rates.groups, rates.grid.anchor))
    return finer.replace(fertility=numpy_for(fertility).where(source < 0, 0.0, fertility[..., source]))


def _shift_on_moving_grid(rates: Rates, years: Array) -> Rates:
    """With `years` traced the edges move too, so both sets are kept and sorted; some intervals have no width."""
    if years.ndim:
        raise InputError(f"years must be one number; got shape {years.shape}.")
    count, moved = len(rates.age), rates.age + years
    edges = jnp.append(rates.age, jnp.where(moved < 0, 0.0, moved))
    order = jnp.argsort(edges, stable=True)
    own, source = jnp.cumsum(order < count) - 1, jnp.cumsum(order >= count) - 1
    lost = (rates.fertility[..., :-1] * (moved[:-1] < 0) > 0).any(-1, keepdims=True)
    fertility = jnp.where(source < 0, 0.0, jnp.asarray(rates.fertility)[..., source]) + jnp.where(lost, jnp.nan, 0.0)
    grid = Grid(edges[order], rates.groups, rates.age if rates.grid.anchor is None else rates.grid.anchor)
    return Rates(grid, jnp.asarray(rates.mortality)[..., own], fertility)
