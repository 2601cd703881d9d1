"""What an expert would write by hand in NumPy, and the populations that all sides are given."""

import numpy as np


def populations(count, ages=101):
    """Ages to 100 in `ages` intervals, with mortality and fertility across the human range."""
    age, rng = np.linspace(0, 100, ages), np.random.default_rng(0)
    mortality = (5e-4 + 0.03 * np.exp(-age) + 3e-5 * np.exp(0.095 * age)) * rng.uniform(0.4, 2.5, (count, 1))
    shape = np.exp(-(((age - rng.uniform(25, 32, (count, 1))) / 8) ** 2)) * ((age >= 15) & (age < 50))
    return age, mortality, shape * rng.uniform(0.045, 0.25, (count, 1))


def _solve(edges, widths, hazard, mu, m):
    """Newton's method on the logarithm of Lotka's equation, over the fertile ages. Also each age's terms."""
    net = m * widths * np.exp(-hazard)
    total = net.sum(-1, keepdims=True)
    r = total * np.log(total) / (net @ (edges + widths / 2))[..., None]
    while True:
        z = (mu + r) * widths
        mean = -np.expm1(-z) / z
        start = net * np.exp(-r * edges)
        births, late = start * mean, start * widths * (mean + (mean - 1) / z)
        total = births.sum(-1, keepdims=True)
        length = (births * edges + late).sum(-1, keepdims=True)
        move = total * np.log(total) / length
        r += move
        if np.abs(move).max() < 1e-13:
            return r, births, late, length


def _fertile(fertility):
    ages = np.flatnonzero(fertility.reshape(-1, fertility.shape[-1]).any(0))
    return slice(ages[0], ages[-1] + 1)


def _lived(age, widths, hazard, mortality, r):
    decay = mortality + r
    lived = np.exp(-hazard - r * age) / decay
    lived[..., :-1] *= -np.expm1(-decay[..., :-1] * widths)
    return lived


def _hazard(mortality, widths):
    hazard = np.zeros_like(mortality)
    np.cumsum(mortality[..., :-1] * widths, axis=-1, out=hazard[..., 1:])
    return hazard


def closed_form(age, mortality, fertility, chunk=256):
    """r and its partials from their closed forms, in cache-sized chunks."""
    widths, fertile = np.diff(age), _fertile(fertility)
    rates, d_mortality, d_fertility = np.empty(len(mortality)), np.zeros_like(mortality), np.empty_like(mortality)
    for first in range(0, len(rates), chunk):
        rows = slice(first, first + chunk)
        hazard = _hazard(mortality[rows], widths)
        r, births, late, length = _solve(
            age[fertile], widths[fertile], hazard[:, fertile], mortality[rows, fertile], fertility[rows, fertile]
        )
        rates[rows] = r[:, 0]
        d_fertility[rows] = _lived(age, widths, hazard, mortality[rows], r) / length
        d_mortality[rows, : fertile.start] = -widths[: fertile.start] / length
        d_mortality[rows, fertile] = ((np.cumsum(births, axis=1) - 1) * widths[fertile] - late) / length
    return rates, d_mortality, d_fertility


def horiuchi_dependency(age, before, after, steps=20):
    """Horiuchi's method as DemoDecomp runs it: two evaluations for each rate at each step."""
    widths, count, fertile = np.diff(age), len(age), _fertile(np.stack([before, after])[:, len(age) :])
    working = (age >= 15) & (age < 65)

    def ratio(rates):
        mortality, hazard = rates[:count], _hazard(rates[:count], widths)
        r = _solve(age[fertile], widths[fertile], hazard[fertile], mortality[fertile], rates[count:][fertile])[0]
        lived = _lived(age, widths, hazard, mortality, r)
        return lived.sum() / (lived @ working) - 1

    step, effects = (after - before) / steps, np.zeros(len(before))
    halves = np.diag(step / 2)
    for middle in before + step * (np.arange(steps)[:, None] + 0.5):
        effects += [ratio(middle + half) - ratio(middle - half) for half in halves]
    return effects
