"""From any sufficient set of life-table columns to each group's hazard and the timing of its deaths."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from sensitivity.core.arrays import Array, numpy_for
from sensitivity.schedules.life_table_rules import (
    Ages,
    extrapolated_open_rate,
    level_ax,
    ratio,
    rule_ax,
    survivors_between,
)

#: The cumulative hazard that stands for certain death within a closed group.
CERTAIN_DEATH = 30.0
#: A column printed in whole persons says little below this count.
FEW = 100


class Columns(NamedTuple):
    """The columns of one table; None where one was not given."""

    mx: Array = None
    qx: Array = None
    lx: Array = None
    Lx: Array = None
    ax: Array = None
    ex: Array = None


class Groups(NamedTuple):
    """A table reduced to what graduation needs."""

    hazard: Array  #: -ln(1 - q) in each closed group
    ax: Array  #: years lived in each closed group by those who die in it
    open_rate: Array  #: the constant hazard of the open group
    dying: Array  #: the closed groups that no one survives
    radix: Array  #: the survivors at the first age, in the units of lx or Lx


def rounding(column: Array) -> Array:
    """Half a unit of the last decimal that a column was printed with; zero if it was not rounded."""
    xp = numpy_for(column)
    scales = 10.0 ** xp.arange(9)
    scaled = column[..., None, :] * scales[:, None]
    exact = xp.all(xp.abs(scaled - xp.round(scaled)) < 1e-5, axis=-1) & (scaled.max(axis=-1) > 0.5)
    return xp.max(xp.where(exact, 0.5 / scales, 0.0), axis=-1)


def _hazard_of(q: Array) -> Array:
    return jnp.where(q < 1, -jnp.log1p(-jnp.where(q < 1, q, 0.0)), CERTAIN_DEATH)


def _from_rates(table: Columns, ages: Ages, refined: bool) -> tuple[Array, Array]:
    """The cumulative hazard of each closed group from qx, else mx, and where all die; None without either."""
    if table.mx is None:
        return (None, None) if table.qx is None else (_hazard_of(table.qx[:-1]), table.qx[:-1] >= 1)
    mx, width = table.mx[:-1], ages.width
    ax = rule_ax(mx, ages) if table.ax is None else table.ax[:-1]
    q = width * mx / (1 + (width - ax) * mx)
    # Near 1, q has lost its digits, and a constant hazard is all that mx says. Beside a given ax, all die.
    steady = width * mx if refined else jnp.minimum(width * mx, CERTAIN_DEATH)
    hazard, dying = jnp.where(q < 1 - 1e-13, _hazard_of(q), steady), (q >= 1 - 1e-13) & (table.ax is not None)
    if table.qx is None:
        return hazard, dying
    return jnp.where(table.qx[:-1] < 1, _hazard_of(table.qx[:-1]), hazard), table.qx[:-1] >= 1


def _radix(mean: Array) -> Array:
    return 10.0 ** jnp.ceil(jnp.log10(mean[0]) - 1e-9)


def _first_survivors(mean: Array, ages: Ages) -> Array:
    """The radix, if Lx alone must give it. Rows from a later age may be the end of a table that started at birth."""
    if len(mean) < 3:
        return _radix(mean)
    width, alive = ages.width, jnp.maximum(mean[:3], 1e-300)
    near, far = jnp.log(alive[:2] / alive[1:]) / (width[:2] + width[1:3]) * 2
    # The trend of the hazard, taken back to a third of the first group, gives the fall from its start to its mean.
    fall = near * jnp.clip(ratio(near, far), 0.4, 2.0) ** (2 * width[0] / 3 / width[1]) * width[0] / 2
    fall = fall - jnp.minimum(fall, 1.0) ** 2 / 6
    slack = jnp.where(ages.human & (ages.start[0] >= 30), 1.3, 4.0)
    by_radix = jnp.log(_radix(mean) / mean[0])
    return jnp.where(
        (ages.start[0] == 0) | (mean[2] == 0) | (by_radix <= slack * fall), _radix(mean), mean[0] * jnp.exp(fall)
    )


def _survivors_by_ax(Lx: Array, ax: Array, ages: Ages, refined: bool) -> Array:
    """Each group's Lx and ax give its survivors at one end from those at the other."""
    width, mean = ages.width, Lx[:-1] / ages.width
    if refined:  # from the open group back, which needs no radix

        def earlier(later: Array, group: tuple[Array, ...]) -> tuple[Array, Array]:
            years, own, span, most = group
            return (jnp.clip(later + ratio(years - span * later, own), years / span, most),) * 2

        end = ratio(Lx[-1], ax[-1])
        before = jax.lax.scan(earlier, end, (Lx[:-1], ax[:-1], width, jnp.append(jnp.inf, mean[:-1])), reverse=True)[1]
        return jnp.append(before, end)

    def later(earlier: Array, group: tuple[Array, ...]) -> tuple[Array, Array]:
        years, own, span, least = group
        return (jnp.clip(ratio(years - own * earlier, span - own), least, years / span),) * 2

    first = _first_survivors(mean, ages)
    return jnp.append(first, jax.lax.scan(later, first, (Lx[:-1], ax[:-1], width, jnp.append(mean[1:], 0.0)))[1])


def _radix_by_rates(table: Columns, alive: Array, ages: Ages) -> Array:
    """The power of ten above Lx, unless the survival that the rates give rules that out."""
    mean = table.Lx[:-1] / ages.width
    usual = _radix(mean)
    low, high = mean[0], jnp.where(alive[1] > 0, ratio(mean[0], alive[1]), jnp.inf)
    if table.ax is not None or table.mx is not None:
        q = 1 - alive[1]
        lived = ratio(q, table.mx[0]) if table.ax is None else ages.width[0] * (1 - q) + table.ax[0] * q
        implied = jnp.where(q > 0, ratio(table.Lx[0], lived), low)
        return jnp.where(jnp.abs(implied / usual - 1) < 0.002 * ages.human, usual, implied)
    low = jnp.max(jnp.where(alive[:-1] > 1e-3, ratio(mean, alive[:-1]), 0.0))
    high = jnp.min(jnp.where(alive[1:] > 1e-3, ratio(mean, alive[1:]), 4 * low + usual))
    slack = 1 + 0.002 * ages.human + 1e-9
    return jnp.where(
        (low / slack <= usual) & (usual <= high * slack), usual, jnp.sqrt(low * jnp.minimum(high, 4 * low))
    )


def _survivors(table: Columns, hazard: Array, dying: Array, ages: Ages, refined: bool) -> Array:
    """lx as given, or at the radix of Lx; None without either."""
    if table.lx is not None or table.Lx is None:
        return table.lx
    if table.qx is not None:
        alive = jnp.exp(-jnp.append(0.0, jnp.cumsum(hazard))) * jnp.append(True, jnp.cumsum(dying) == 0)
        return _radix_by_rates(table, alive, ages) * alive
    if table.mx is not None:
        return jnp.cumsum((table.mx * table.Lx)[::-1])[::-1]
    if table.ax is not None:
        return _survivors_by_ax(table.Lx, table.ax, ages, refined)
    mean = table.Lx[:-1] / ages.width
    return survivors_between(mean, _first_survivors(mean, ages), ages) * (table.Lx > 0)


def _within(rule: Array, implied: Array, error: Array, width: Array) -> Array:
    """The ax that other columns imply, or where their rounding blurs it, the nearest to the rule that it allows."""
    return jnp.where(error < width / 4, implied, jnp.clip(rule, implied - error, implied + error))


def _timing(table: Columns, lx: Array, q: Array, hazard: Array, dying: Array, ages: Ages, refined: bool) -> Array:
    """ax as given, as mx or ex and survival imply it, or by the rules. Where all die, they do so evenly."""
    width = ages.width
    if table.ax is not None:
        return table.ax[:-1]
    if table.mx is None:
        rough = rule_ax(hazard / width, ages)
        by_rule = rule_ax(q / (width - (width - rough) * q), ages)  # the rules are written in mx
    else:
        by_rule = rule_ax(table.mx[:-1], ages)
    by_rule = jnp.where(dying & refined, width / 2, by_rule)
    if table.qx is None and lx is None:  # where the rule would leave no one alive, the hazard is constant
        return jnp.where(by_rule * table.mx[:-1] < 1 - 1e-13, by_rule, level_ax(table.mx[:-1], width))
    # The ax that another column and q imply magnifies their rounding, so it stands only where that leaves it sharp.
    q_error = rounding(table.qx) if lx is None else ratio(rounding(lx), lx[:-1])
    if table.mx is not None:
        mx = table.mx[:-1]
        implied, blur = width + ratio(1.0, mx) - ratio(width, q), ratio(rounding(table.mx), mx) + ratio(q_error, q)
        if refined:
            return jnp.where((mx > 0) & (q > 1e-9), _within(by_rule, implied, width * ratio(blur, q), width), by_rule)
        return jnp.where((mx > 0) & (blur < 0.02 * q), implied, by_rule)
    if table.ex is None or not refined:
        return by_rule
    now, later = table.ex[:-1], table.ex[1:]
    error = ratio(2 * rounding(table.ex) + q_error * (width + later), q)
    implied = _within(by_rule, ratio(now - (1 - q) * (width + later), q), error, width)
    return jnp.where((now > 0) & ((later > 0) | dying) & (q > 1e-9), implied, by_rule)


def _open_rate(table: Columns, hazard: Array, ages: Ages) -> Array:
    if table.mx is not None:
        rate = table.mx[-1]
    else:
        rate = extrapolated_open_rate(hazard, ages)
        rate = rate if table.ax is None else jnp.where(table.ax[-1] > 0, ratio(1.0, table.ax[-1]), rate)
    return rate if table.ex is None else jnp.where(table.ex[-1] > 0, ratio(1.0, table.ex[-1]), rate)


def reduce_columns(table: Columns, ages: Ages, refined: bool) -> Groups:
    """One table's groups, for a grid of single years or one that is `refined` to meet any timing.

    Survival comes from lx, else qx, else Lx, else mx. Timing comes from Lx, else ax, else mx or ex beside lx or qx,
    else the rules. Where lx and Lx are rounded down to a few persons, the rates take over.
    """
    width, (hazard, dying) = ages.width, _from_rates(table, ages, refined)
    lx = _survivors(table, hazard, dying, ages, refined)
    if lx is not None:
        sound, left = lx > 0, ratio(lx[1:], lx[:-1])
        from_counts = jnp.where(left > 0.01, _hazard_of(ratio(lx[:-1] - lx[1:], lx[:-1])), -jnp.log(left + ~sound[1:]))
        from_counts = jnp.where(sound[1:], jnp.where(from_counts < 0, 0.0, from_counts), CERTAIN_DEATH)
        if hazard is None:
            hazard, dying, counted = from_counts, ~sound[1:], sound
        else:
            counted = (rounding(table.Lx if table.lx is None else lx) < 0.5) | (lx >= FEW) | (lx[0] < 10 * FEW)
            sound &= counted
            hazard = jnp.where(sound[1:], from_counts, hazard)
            dying = jnp.where(sound[1:], False, dying | (counted[:-1] & (lx[1:] == 0)))
    q = jnp.where(dying & refined, 1.0, -jnp.expm1(-hazard))
    timing, open_rate = _timing(table, lx, q, hazard, dying, ages, refined), _open_rate(table, hazard, ages)
    if table.Lx is not None:
        known = (sound[1:] | (sound[:-1] & dying)) & (q > 0)
        timing = jnp.where(known, width - ratio(width - ratio(table.Lx[:-1], lx[:-1]), q), timing)
        open_rate = jnp.where(sound[-1] & (table.Lx[-1] > 0), ratio(lx[-1], table.Lx[-1]), open_rate)
    if refined:  # after extinction any high hazard will do, as long as the rest of the table cannot revive
        gone = jnp.cumsum(dying) - dying > 0
        hazard = jnp.where(dying | gone, CERTAIN_DEATH, hazard)
        timing, dying = jnp.where(gone, level_ax(hazard / width, width), timing), dying & ~gone
        open_rate = jnp.where(dying.any(), CERTAIN_DEATH / width.min(), open_rate)
    return Groups(hazard, timing, open_rate, dying, 1.0 if lx is None else lx[0])
