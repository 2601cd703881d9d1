"""What each subcommand does."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

import sensitivity as sn
from sensitivity.analyses.summary import INDICES, OF_BOTH
from sensitivity.calculus.problem import Quantity
from sensitivity.cli import many
from sensitivity.cli.inputs import first_population, second_population, text_options
from sensitivity.cli.output import show
from sensitivity.core.arrays import as_number
from sensitivity.core.errors import InputError, choose
from sensitivity.io.cells import year_of
from sensitivity.io.populations import read_children
from sensitivity.io.selection import Request

STABLE_SIZE = 100_000


def _quantity(arguments: Namespace) -> Quantity:
    return INDICES[choose("QUANTITY", arguments.quantity.replace("-", "_"), INDICES)]


def _fit_for(quantity: Quantity, rates: sn.Rates) -> sn.Rates:
    if quantity in OF_BOTH and rates.fertility is None:
        raise InputError(
            f"{rates.name} has no fertility, which {quantity.__name__} needs; name a fertility file after it."
        )
    return rates


def summary(arguments: Namespace) -> None:
    """Print the standard indices."""
    show(sn.summary(first_population(arguments)), arguments)


def elasticity(arguments: Namespace) -> None:
    """Print a quantity's elasticities."""
    quantity = _quantity(arguments)
    show(sn.elasticity(quantity, _fit_for(quantity, first_population(arguments))), arguments)


def change(arguments: Namespace) -> None:
    """Print the contributions to a change."""
    quantity = _quantity(arguments)
    if not (arguments.to_files or arguments.to_year or arguments.to_location or arguments.to_example):
        if len(arguments.files) not in (0, 2) or arguments.example:
            raise InputError(
                "Say what to compare with: --from YEAR --to YEAR, --to-location, --to-files, "
                "--to-example, or two files."
            )
        arguments.files, arguments.to_files = arguments.files[:1], arguments.files[1:]
        arguments.to_example = None if arguments.files else "post-transition"
    before, after = first_population(arguments, "pre-transition"), second_population(arguments)
    sides = [_fit_for(quantity, side) for side in (before, after) if side is not None]
    if any(side.fertility is None for side in sides):
        sides = [side.replace(fertility=None) for side in sides]
    if arguments.method == "exact":
        result = sn.exact_change(quantity, *sides, path=arguments.path)
    else:
        result = (sn.stepwise_change if arguments.method == "stepwise" else sn.arriaga_change)(quantity, *sides)
    show(result, arguments)


def project(arguments: Namespace) -> None:
    """Print a projection."""
    rates, step = _fit_for(sn.growth_rate, first_population(arguments)), as_number("--step", arguments.step, above=0)
    year = arguments.population_year or arguments.year
    start_year = int(year_of(year or "")[:4] or 0)
    if arguments.population:
        chosen = year if year is None or arguments.population_year else start_year
        counts = sn.read_population(
            arguments.population, year=chosen, location=arguments.location, **text_options(arguments)
        )
        counts = counts.by_age(np.arange(0, counts.age[-1] + 1e-9, step))
        start_year = int(year_of(counts.name.rpartition(", ")[2])[:4] or start_year)
        scenario, notes = sn.Scenario(counts, rates, step, start_year=start_year, age=counts.age), counts.notes
    else:
        scenario = sn.Scenario.stable(rates, step, size=STABLE_SIZE, start_year=start_year)
        notes = (f"No --population was given, so the start is the stable population, of {STABLE_SIZE:,} women.",)
    result = sn.project(scenario, arguments.steps)
    result = replace(result, notes=(*result.notes, *notes, "The rates stay constant, and there is no migration."))
    show(result, arguments, result.to_frame(arguments.by_age))


def brass(arguments: Namespace) -> None:
    """Print Trussell's estimates of child mortality."""
    counts, notes = read_children(
        arguments.files[0], Request(arguments.year, arguments.location, **text_options(arguments))
    )
    result = sn.trussell_estimates(*counts, region=arguments.region, survey_year=arguments.survey_year)
    show(replace(result, details={}, notes=notes + result.notes), arguments)


def report(arguments: Namespace) -> None:
    """Write the report."""
    rates = first_population(arguments)
    sn.report(rates, second_population(arguments), out=arguments.out)
    print(f"Wrote {arguments.out}" + (" on a built-in example, as no file was given." if not arguments.files else "."))


def batch(arguments: Namespace) -> None:
    """Write a quantity for every place and year."""
    many.run(_quantity(arguments), arguments)
