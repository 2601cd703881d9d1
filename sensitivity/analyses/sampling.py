"""Models of sampling error in an input: Poisson events given exposures, or a covariance."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from sensitivity.calculus.problem import Problem
from sensitivity.core.arrays import as_finite, as_floats, as_number
from sensitivity.core.errors import InputError
from sensitivity.core.labels import Axis, sum_into
from sensitivity.schedules.checks import by_age, nonnegative, reject
from sensitivity.schedules.grid import containing
from sensitivity.schedules.rates import Rates, hazard_to

FEW_EVENTS = 5


class PoissonErrors:
    """Each age group's deaths and births are independent counts, and its rates move in proportion to them."""

    def __init__(self, problem: Problem, exposure: Any, sex_ratio: float | None) -> None:
        outline: Any = jax.tree.structure(problem.inputs, is_leaf=lambda node: isinstance(node, Rates))
        members = outline.flatten_up_to(problem.inputs)
        if not all(isinstance(member, Rates) for member in members):
            raise InputError(
                "exposure needs Rates, or a tuple or dict of them, as the input; otherwise give covariance."
            )
        try:
            exposures = outline.flatten_up_to(exposure)
        except ValueError:
            raise InputError("exposure must have the structure of the input: one array for each Rates.") from None
        counted = 1.0 if sex_ratio is None else 1 + as_number("sex_ratio", sex_ratio, above=0)
        self.leaves, self.parts = problem.leaves, problem.parts
        self.events = [item for pair in zip(members, exposures, strict=True) for item in _events(*pair, counted)]
        few = sum(int(((count > 0) & (count < FEW_EVENTS)).sum()) for _, _, count in self.events)
        born = "Births of daughters" if sex_ratio is None else "Births of both sexes"
        self.notes = [
            f"{born} and deaths are Poisson, given the exposures. Rates with no expected events are taken as certain."
        ]
        self.notes += [f"{few} rates rest on fewer than {FEW_EVENTS} events."] * bool(few)

    def times_covariance(self, slopes: Sequence[np.ndarray], value_rank: int, batch_rank: int) -> list[np.ndarray]:
        """The covariance matrix applied to each gradient."""
        products = []
        for slope, leaf, (age, edges, count) in zip(slopes, self.leaves, self.events, strict=True):
            leaf, count = (np.expand_dims(x, tuple(range(batch_rank, batch_rank + value_rank))) for x in (leaf, count))
            per_event = sum_into(slope * leaf, age, edges) / np.where(count > 0, count, 1.0)
            products.append(leaf * per_event[..., containing(edges, age)])
        return products

    def draw(self, generator: np.random.Generator, draws: int) -> list[np.ndarray]:
        """Leaves with a leading axis of draws."""
        drawn = []
        for leaf, part, (age, edges, count) in zip(self.leaves, self.parts, self.events, strict=True):
            factor = np.where(
                count > 0, generator.poisson(count, (draws, *count.shape)) / np.where(count > 0, count, 1), 1
            )
            if part.name.endswith("mortality") and (immortal := factor[..., -1] == 0).any():
                factor[..., -1][immortal] = 1
                self.notes.append(
                    f"In {immortal.mean():.0%} of draws no one dies at {edges[-1]:g}+. Lives would then never end, so "
                    "that group keeps its rate, and its own error is understated."
                )
            drawn.append(leaf * factor[..., containing(edges, age)])
        return drawn


def _events(rates: Rates, exposure: Any, counted: float) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each schedule: its edges, the edges of the exposures, and the events expected in those groups."""
    by_interval = as_floats("exposure", exposure).shape[-1:] == rates.age.shape
    edges = rates.age if by_interval else rates.groups
    exposure = nonnegative("exposure", by_age("exposure", exposure, len(edges)), [Axis("age", edges)])
    central = [rates.mortality, rates.fertility]
    if len(edges) < len(rates.age):
        # A zero hazard in the open interval leaves its person-years undefined, but its rates are plain to see.
        frame = rates.to_frame()
        central = [
            np.append(frame[name].to_numpy().reshape(*rates.batch_shape, -1)[..., :-1], leaf[..., -1:], axis=-1)
            if edges[-1] == rates.age[-1]
            else frame[name].to_numpy().reshape(*rates.batch_shape, -1)
            for name, leaf in zip(["mx", "fertility"], jax.tree.leaves(rates), strict=False)
        ]
    events = []
    for rate, per_event in zip(jax.tree.leaves(central), (1.0, counted), strict=False):
        rule = "a positive rate needs some exposure, except at ages that under 1% reach"
        reject(
            (exposure == 0) & (rate > 0) & (hazard_to(rates, edges) < np.log(100)),
            "exposure",
            exposure,
            [Axis("age", edges)],
            rule,
        )
        if np.broadcast_shapes(exposure.shape, rate.shape) != rate.shape:
            raise InputError(f"exposure has shape {exposure.shape}, but the rates have {rate.shape}.")
        events.append((rates.age, edges, exposure * rate * per_event))
    return events


class NormalErrors:
    """The entries of the input, in the order of its leaves, have a given covariance."""

    def __init__(self, problem: Problem, covariance: Any) -> None:
        self.problem = problem
        self.sizes = [int(np.prod(shape)) for shape in problem.shapes]
        count, matrix = sum(self.sizes), as_finite("covariance", covariance)
        if matrix.shape not in ((count,), (count, count)):
            order = ", then ".join(
                f"{size} of {part.name or 'the input'}" for size, part in zip(self.sizes, problem.parts, strict=True)
            )
            raise InputError(f"covariance has shape {matrix.shape}; give {count} variances or their matrix ({order}).")
        self.matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
        # In correlations, so that rates of very different sizes are checked alike.
        self.spread = np.sqrt(np.abs(np.diag(self.matrix)))
        scale = np.where(self.spread > 0, self.spread, 1.0)
        correlation = self.matrix / np.outer(scale, scale)
        self.variances, self.directions = np.linalg.eigh(correlation)
        if not np.allclose(correlation, correlation.T, atol=1e-8) or self.variances[0] < -1e-8:
            raise InputError("covariance must be symmetric and positive semi-definite.")
        self.notes = ["Errors have the covariance that was given."]

    def _split(self, flat: np.ndarray) -> list[np.ndarray]:
        pieces = np.split(flat, np.cumsum(self.sizes)[:-1], axis=-1)
        return [
            piece.reshape(flat.shape[:-1] + shape) for piece, shape in zip(pieces, self.problem.shapes, strict=True)
        ]

    def times_covariance(self, slopes: Sequence[np.ndarray], value_rank: int, batch_rank: int) -> list[np.ndarray]:
        """The covariance matrix applied to each gradient."""
        flat = [np.reshape(slope, (*np.shape(slope)[: batch_rank + value_rank], -1)) for slope in slopes]
        return self._split(np.concatenate(flat, axis=-1) @ self.matrix)

    def draw(self, generator: np.random.Generator, draws: int) -> list[np.ndarray]:
        """Leaves with a leading axis of normal draws. Rates stop at zero."""
        noise = generator.standard_normal((draws, *self.problem.batch_shape, len(self.matrix)))
        errors = (noise * np.sqrt(np.maximum(self.variances, 0))) @ self.directions.T * self.spread
        drawn = [leaf + error for leaf, error in zip(self.problem.leaves, self._split(errors), strict=True)]
        for values, part in zip(drawn, self.problem.parts, strict=True):
            if part.name.endswith(("mortality", "fertility")) and part.axes and (values < 0).any():
                self.notes.append(f"{(values < 0).sum()} drawn values of {part.name} were negative, and set to zero.")
                np.maximum(values, 0, out=values)
        return drawn
