"""Schedules that tests share. Most have eight intervals, so that they share compiled code too."""

import numpy as np

import sensitivity as sn

AGE = np.array([0.0, 1.0, 12.5, 20.0, 31.0, 45.0, 65.0, 90.0])
MORTALITY = np.array([0.06, 0.004, 0.002, 0.003, 0.005, 0.012, 0.07, 0.35])
FERTILITY = np.array([0.0, 0.0, 0.03, 0.09, 0.04, 0.0, 0.0, 0.0])
GROWING = sn.Rates(AGE, MORTALITY, FERTILITY)
SHRINKING = sn.Rates(
    AGE, MORTALITY * [0.05, 0.05, 0.1, 0.1, 0.2, 0.3, 0.5, 0.8], [0, 0, 0.002, 0.03, 0.025, 1e-4, 0, 0]
)


def random_rates(seed):
    """Random rates on a random grid; every third has fertility in the open interval."""
    rng = np.random.default_rng(seed)
    age = np.append(0, np.cumsum(rng.uniform(0.2, 20, 7)))
    fertility = rng.uniform(0.01, 0.2, 8) * (rng.random(8) < 0.6)
    fertility[3], fertility[-1] = rng.uniform(0.05, 0.2), 0.05 * (seed % 3 == 0)
    return sn.Rates(age, np.append(rng.uniform(0.002, 0.04, 7), rng.uniform(0.3, 0.6)), fertility)
