"""From any sufficient set of life-table columns to each group's hazard and the timing of its deaths."""

from typing import NamedTuple

import jax.numpy as jnp

from sensitivity.core.arrays import Array
from sensitivity.schedules.intervals import decay_moment

# Coale and Demeny's ax under age 5 in terms of m0: intercept, slope, and the value from m0 = 0.107 on
# (Preston, Heuveline and Guillot 2001, table 3.3).
CHILD_AX = {
    "female": ((0.053, 2.800, 0.350), (1.522, -1.518, 1.361)),
    "male": ((0.045, 2.684, 0.330), (1.651, -2.816, 1.352)),
    "both": ((0.049, 2.742, 0.340), (1.5865, -2.167, 1.3565)),  # the mean of the two
}
#: The cumulative hazard that stands for certain death within a closed group.
CERTAIN_DEATH = 30.0
#: A column printed in whole persons says little below this count.
FEW = 100
TINY = 1e-300


class Groups(NamedTuple):
    """A table reduced to what graduation needs."""

    hazard: Array  #: -ln(1 - q) in each closed group
    ax: Array  #: years lived in each closed group by those who die in it
    open_rate: Array  #: the constant hazard of the open group


def _ratio(top: Array, bottom: Array) -> Array:
    return top / jnp.where(bottom > 0, bottom, 1.0)


def _hazard_of(q: Array) -> Array:
    return jnp.where(q < 1, -jnp.log1p(-jnp.where(q < 1, q, 0.0)), CERTAIN_DEATH)


def level_ax(rate: Array, width: Array) -> Array:
    """The ax of a constant hazard."""
    return decay_moment(1, rate, width) / decay_moment(0, rate, width)


def _log_slope(rate: Array, width: Array) -> Array:
    """Greville's k: the slope of ln(rate) between a group's neighbours, and zero beside a zero rate."""
    middle = jnp.cumsum(width) - width / 2
    low, high = jnp.maximum(jnp.arange(len(width)) - 1, 0), jnp.minimum(jnp.arange(len(width)) + 1, len(width) - 1)
    known = (rate[low] > 0) & (rate[high] > 0)
    rise = jnp.log(jnp.where(known, _ratio(rate[high], rate[low]), 1.0))
    return jnp.clip(_ratio(rise, middle[high] - middle[low]), -1.5 / width, 1.5 / width)


def _rule_ax(rate: Array, width: Array, sex: str) -> Array:
    """The standard rules: Coale-Demeny under age 5, Greville above, a constant hazard within single years."""
    age = jnp.cumsum(width) - width
    slope = jnp.where((age < 15) | (width <= 1), 0.0, _log_slope(rate, width))
    # Greville's n/2 - n^2 (m - k) / 12 to first order, in a form that keeps q below 1 at the oldest ages.
    extra = width**2 * slope / 12
    x = rate * width
    ax = level_ax(rate, width) + extra * jnp.exp(-x) / decay_moment(0, x, 1.0) ** 2 / (1 + jnp.abs(extra) * rate)
    infant, child = (jnp.where(rate[0] < 0.107, a + b * rate[0], high) for a, b, high in CHILD_AX[sex])
    # An undivided 0-4 group follows the two rules above, pooled over Coale and Demeny's levels.
    pooled = jnp.minimum(0.5 + 14 * rate[0], 1.15)
    for start, span, rule in ((0, 1, infant), (1, 4, child), (0, 5, pooled)):
        ax = jnp.where((age == start) & (width == span), jnp.minimum(rule, ax), ax)
    return ax


def _rounding(column: Array) -> Array:
    """Half a unit of the last decimal that a column was printed with; zero if it was not rounded."""
    scales = 10.0 ** jnp.arange(9)
    scaled = column * scales[:, None]
    exact = jnp.all(jnp.abs(scaled - jnp.round(scaled)) < 1e-5, axis=1)
    return jnp.max(jnp.where(exact, 0.5 / scales, 0.0))


def _radix(Lx: Array, width: Array) -> Array:
    return 10.0 ** jnp.ceil(jnp.log10(Lx[0] / width[0]) - 1e-9)


def _survivors_from_years(Lx: Array, width: Array, ax: Array, sex: str) -> Array:
    """Survivors at the edges, which lie between the mean survivors of the groups on either side."""
    radix, mean = _radix(Lx, width), jnp.maximum(Lx[:-1] / width, TINY)
    if ax is not None:
        survivors = [radix]
        for i in range(len(width)):
            estimate = _ratio(Lx[i] - ax[i] * survivors[-1], width[i] - ax[i])
            survivors.append(jnp.clip(estimate, mean[i + 1] if i + 1 < len(width) else 0.0, mean[i]))
        return jnp.stack(survivors)
    if len(width) == 1:
        return jnp.stack([radix, mean[0] ** 2 / radix])
    level = jnp.log(mean)
    gap = (width[:-1] + width[1:]) / 2
    rate = jnp.maximum(-jnp.diff(level), 0.0) / gap
    growth = jnp.exp(_log_slope(rate, gap) * gap)
    within = jnp.concatenate([rate[:1], jnp.sqrt(rate[:-1] * rate[1:] + TINY), rate[-1:] * jnp.sqrt(growth[-1:])])
    # ln of a mean exceeds the mean of ln, by this much under a constant hazard.
    centre = level - within * width / 2 - jnp.log(decay_moment(0, within * width, 1.0))
    fall = jnp.maximum(-jnp.diff(centre), 0.0)
    share = width[:-1] / (width[:-1] + width[1:] * growth ** (2 / 3))
    inner = jnp.clip(centre[:-1] - share * fall, level[1:], level[:-1])
    # Deaths just after birth are too early for any smooth curve; the rule for ax places them.
    timing = width[0] / 4
    for _ in range(2):
        dying = width[0] * (1 - mean[0] / radix) / (width[0] - timing)
        timing = _rule_ax((dying * radix / Lx[0])[None], width[:1], sex)[0]
    by_rule = jnp.log(jnp.clip(radix * (1 - dying), mean[0] ** 0.1 * mean[1] ** 0.9, mean[0]))
    inner = inner.at[0].set(jnp.where((width[0] == 1) | (width[0] == 5), by_rule, inner[0]))
    last = centre[-1] - (1 - share[-1]) * fall[-1] * growth[-1] ** (1 / 3)
    return jnp.concatenate([radix[None], jnp.exp(inner), jnp.exp(jnp.minimum(last, level[-1]))[None]])


def _extrapolated_open_rate(hazard: Array, width: Array) -> Array:
    """The reciprocal of the life expectancy of a Gompertz curve through the last closed groups."""
    rate = hazard / width
    slope = jnp.clip(_log_slope(rate, width)[-1], 0.0, 0.12)
    start = rate[-1] * jnp.exp(slope * width[-1] / 2)
    steps = jnp.expm1(jnp.linspace(0.0, 3.5, 200))  # in units of 1 / start, dense where deaths are
    years = _ratio(steps, start)
    survival = jnp.exp(-steps * decay_moment(0, -jnp.minimum(slope * years, 30.0), 1.0))
    lived = jnp.diff(steps) * survival[:-1] * decay_moment(0, -jnp.diff(jnp.log(survival + TINY)), 1.0)
    return start / lived.sum()


class Columns(NamedTuple):
    """The columns of one table; None where one was not given."""

    mx: Array = None
    qx: Array = None
    lx: Array = None
    Lx: Array = None
    ax: Array = None
    ex: Array = None


def _hazard_from_rates(table: Columns, width: Array, sex: str) -> Array:
    """The cumulative hazard of each closed group from qx, else mx; None without either."""
    if table.mx is None:
        return None if table.qx is None else _hazard_of(table.qx[:-1])
    mx = table.mx[:-1]
    ax = _rule_ax(mx, width, sex) if table.ax is None else table.ax[:-1]
    hazard = _hazard_of(width * mx / (1 + (width - ax) * mx))
    hazard = jnp.where(hazard < CERTAIN_DEATH, hazard, jnp.minimum(width * mx, CERTAIN_DEATH))
    return hazard if table.qx is None else jnp.where(table.qx[:-1] < 1, _hazard_of(table.qx[:-1]), hazard)


def _survivors(table: Columns, from_rates: Array, width: Array, sex: str) -> Array:
    """lx as given, or at the radix of Lx; None without either."""
    if table.lx is not None or table.Lx is None:
        return table.lx
    if table.qx is not None:
        return _radix(table.Lx, width) * jnp.exp(-jnp.append(0.0, jnp.cumsum(from_rates)))
    if table.mx is not None:
        return jnp.cumsum((table.mx * table.Lx)[::-1])[::-1]
    return _survivors_from_years(table.Lx, width, table.ax, sex)


def _timing(table: Columns, lx: Array, hazard: Array, width: Array, sex: str) -> Array:
    """ax as given, as mx and survival imply it, or by the rules."""
    q = -jnp.expm1(-hazard)
    if table.ax is not None:
        return table.ax[:-1]
    if table.mx is None:
        rough = _rule_ax(hazard / width, width, sex)
        return _rule_ax(q / (width - (width - rough) * q), width, sex)  # the rules are written in mx
    mx, by_rule = table.mx[:-1], _rule_ax(table.mx[:-1], width, sex)
    if table.qx is None and lx is None:
        return by_rule
    # The ax that mx and q imply magnifies their rounding, so it stands only where that leaves it sharp.
    q_error = _rounding(table.qx) if lx is None else _ratio(_rounding(lx), lx[:-1])
    sharp = (mx > 0) & (_ratio(_rounding(table.mx), mx) + _ratio(q_error, q) < 0.02 * q)
    return jnp.where(sharp, width + _ratio(1.0, mx) - _ratio(width, q), by_rule)


def _open_rate(table: Columns, hazard: Array, width: Array) -> Array:
    if table.mx is not None:
        rate = table.mx[-1]
    else:
        rate = _extrapolated_open_rate(hazard, width) if table.ax is None else _ratio(1.0, table.ax[-1])
    return rate if table.ex is None else jnp.where(table.ex[-1] > 0, _ratio(1.0, table.ex[-1]), rate)


def reduce_columns(table: Columns, width: Array, sex: str) -> Groups:
    """One table's groups. `width` has the closed groups' widths.

    Survival comes from lx, else qx, else Lx, else mx. Timing comes from Lx, else ax, else mx beside lx or qx,
    else the rules. Where lx and Lx are rounded down to a few persons, the rates take over.
    """
    hazard = _hazard_from_rates(table, width, sex)
    lx = _survivors(table, hazard, width, sex)
    if lx is None:
        return Groups(hazard, _timing(table, lx, hazard, width, sex), _open_rate(table, hazard, width))
    sound = lx > 0
    from_counts = _hazard_of(jnp.where(sound[1:], _ratio(lx[:-1] - lx[1:], lx[:-1]), 1.0))
    if hazard is not None:
        sound &= (_rounding(table.Lx if table.lx is None else lx) < 0.5) | (lx >= FEW) | (lx[0] < 10 * FEW)
    hazard = from_counts if hazard is None else jnp.where(sound[1:], from_counts, hazard)
    timing, open_rate = _timing(table, lx, hazard, width, sex), _open_rate(table, hazard, width)
    if table.Lx is not None:
        q, Lx = -jnp.expm1(-hazard), table.Lx
        timing = jnp.where(sound[1:] & (q > 0), width - _ratio(width - _ratio(Lx[:-1], lx[:-1]), q), timing)
        open_rate = jnp.where(sound[-1] & (Lx[-1] > 0), _ratio(lx[-1], Lx[-1]), open_rate)
    return Groups(hazard, timing, open_rate)
