"""Stable theory in 90-digit arithmetic, by antiderivatives and plain differences: no JAX and no series."""

import mpmath as mp
import numpy as np

mp.mp.dps = 90
STEP = mp.mpf(10) ** -15


class Population:
    def __init__(self, age, mortality, fertility, guess):
        self.age, self.mu, self.m = [mp.mpf(a) for a in age], list(mortality), list(fertility)
        self.ends = [*self.age[1:], mp.inf]
        self.r = mp.findroot(lambda r: self.integral(r, self.m) - 1, (guess, guess + 1e-9), tol=1e-100, verify=False)
        assert abs(self.integral(self.r, self.m) - 1) < 1e-50

    def hazard(self, x):
        return sum(mu * (min(x, end) - a) for a, end, mu in zip(self.age, self.ends, self.mu, strict=True) if x > a)

    def integral(self, r, weight=None, power=0, start=0, stop=mp.inf):
        total = 0
        for i, (a, end) in enumerate(zip(self.age, self.ends, strict=True)):
            a, end, w = max(a, start), min(end, stop), 1 if weight is None else weight[i]
            if a >= end or w == 0:
                continue
            k = self.mu[i] + r
            if abs(k) < 1e-35:
                inner = (end ** (power + 1) - a ** (power + 1)) / (power + 1)
            else:
                left = 0 if end == mp.inf else mp.exp(-k * (end - a)) * ((end + 1 / k) if power else 1)
                inner = (((a + 1 / k) if power else 1) - left) / k
            total += w * mp.exp(-self.hazard(a) - r * a) * inner
        return total

    def mean(self, r, weight=None):
        return self.integral(r, weight, 1) / self.integral(r, weight)

    def share(self, start, stop):
        return self.integral(self.r, start=start, stop=stop) / self.integral(self.r)

    def disparity(self):
        offsets = [self.hazard(a) - mu * a for a, mu in zip(self.age, self.mu, strict=True)]
        return self.integral(0, offsets) + self.integral(0, self.mu, 1)

    def median(self):
        i = next(i for i, end in enumerate(self.ends) if self.share(0, end) >= 0.5)
        a, k = self.age[i], self.mu[i] + self.r
        rest = (mp.mpf(0.5) - self.share(0, a)) * self.integral(self.r) * mp.exp(self.hazard(a) + self.r * a)
        return a + (rest if abs(k) < 1e-35 else -mp.log(1 - k * rest) / k)

    def generation(self):
        return self.mean(0, self.m) if abs(self.r) < 1e-35 else mp.log(self.integral(0, self.m)) / self.r


FORMULAS = {
    "growth_rate": lambda p: p.r,
    "birth_rate": lambda p: 1 / p.integral(p.r),
    "death_rate": lambda p: 1 / p.integral(p.r) - p.r,
    "mean_age": lambda p: p.mean(p.r),
    "median_age": Population.median,
    "mean_age_at_death": lambda p: p.mean(p.r, p.mu),
    "mean_age_of_childbearing": lambda p: p.mean(p.r, p.m),
    "generation_time": Population.generation,
    "cohort_generation_time": lambda p: p.mean(0, p.m),
    "net_reproduction": lambda p: p.integral(0, p.m),
    "life_expectancy": lambda p: p.integral(0),
    "life_disparity": Population.disparity,
    "entropy": lambda p: p.disparity() / p.integral(0),
    "dependency_ratio": lambda p: 1 / p.share(15, 65) - 1,
}


def evaluate(formula, rates, guess, moves=()):
    values = [mp.mpf(x) for x in np.append(rates.mortality, rates.fertility)]
    for at, step in moves:
        values[at] += step
    return formula(Population(rates.age, values[: len(rates.age)], values[len(rates.age) :], guess))


def gradient(formula, rates, guess):
    """Partials for mortality, then fertility."""
    sides = [[evaluate(formula, rates, guess, [(i, s * STEP)]) for s in (1, -1)] for i in range(2 * len(rates.age))]
    return np.array([float((up - down) / (2 * STEP)) for up, down in sides])


def second(formula, rates, guess, i, j):
    corners = [
        s * t * evaluate(formula, rates, guess, [(i, s * STEP), (j, t * 2 * STEP)]) for s in (1, -1) for t in (1, -1)
    ]
    return float(sum(corners) / (8 * STEP**2))
