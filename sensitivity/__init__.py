"""How a population measure responds when a schedule of births or deaths changes."""

from sensitivity.calculus.change import Change, exact_change
from sensitivity.calculus.derivative import Derivative, derivative, elasticity
from sensitivity.calculus.differential import differential
from sensitivity.calculus.quantity import quantity
from sensitivity.calculus.second_derivative import second_derivative
from sensitivity.core.errors import ConvergenceWarning, InputError
from sensitivity.models.life_table import (
    cohort_generation_time,
    entropy,
    gross_reproduction,
    life_disparity,
    life_expectancy,
    net_reproduction,
    survival,
)
from sensitivity.models.stable import (
    age_density,
    age_structure,
    birth_rate,
    death_rate,
    dependency_ratio,
    generation_time,
    growth_rate,
    mean_age,
    mean_age_at_death,
    mean_age_of_childbearing,
    median_age,
    reproductive_value,
    share,
)
from sensitivity.schedules.coale_demeny import model_life_table
from sensitivity.schedules.examples import example
from sensitivity.schedules.model_fertility import model_fertility
from sensitivity.schedules.rates import Rates
from sensitivity.schedules.transforms import (
    scale_fertility,
    scale_mortality,
    shift_fertility,
    with_fertility,
    with_fertility_pattern,
)
