"""Quantities of a Leslie or stage matrix A, with n(t + 1) = A n(t). Leading axes are a batch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from sensitivity.core.arrays import Array, as_floats, is_traced
from sensitivity.core.chunks import run
from sensitivity.core.description import measure
from sensitivity.core.errors import InputError
from sensitivity.core.labels import Axis, numbered, refuse
from sensitivity.models.eigen import eigenpair
from sensitivity.schedules.checks import nonnegative, reject

ENTRIES = ("row", "column")
REPEATED = (
    "the dominant eigenvalue is repeated or zero, so there is no single stable structure to differentiate. "
    "Analyse each separate life cycle in the matrix alone."
)


def _classes(matrix: Array) -> tuple[Axis]:
    return (Axis("class", np.arange(matrix.shape[-1])),)


def _entries(matrix: Array) -> list[Axis]:
    return [Axis(name, np.arange(matrix.shape[-1])) for name in ENTRIES]


def _checked(matrix: Any) -> Array:
    values = as_floats("matrix", matrix)
    if values.ndim < 2 or values.shape[-1] != values.shape[-2] or not values.shape[-1]:
        raise InputError(f"matrix must be square in its last two axes; got shape {values.shape}.")
    return nonnegative("matrix", values, _entries(values))


@dataclass(frozen=True)
class _Formula:
    formula: Callable[..., Array]

    def __call__(self, arguments: tuple[Array, ...], matrix: Array) -> tuple[Array]:
        return (self.formula(matrix, *arguments),)


def _evaluate(formula: Callable[..., Array], matrix: Array, *arguments: Array, otherwise: str = REPEATED) -> Array:
    """The formula for each matrix. `otherwise` explains a failure that a repeated root does not."""
    (value,), failed = run(_Formula(formula), arguments, [matrix], matrix.shape[:-2])
    if failed is not None:
        refuse(
            numbered("population", matrix.shape[:-2]),
            failed,
            lambda index: REPEATED if run(_Formula(_root), (), [matrix[index]]).failed else otherwise,
        )
    return value


def _root(matrix: Array) -> Array:
    return eigenpair(0, matrix)[0]


@measure("dominant eigenvalue", "per step", input_axes=ENTRIES)
def dominant_eigenvalue(matrix: Any) -> Array:
    """Lambda, the factor by which the population grows each step, on average over a period if it cycles."""
    return _evaluate(_root, _checked(matrix))


def _stable_structure(matrix: Array) -> Array:
    vector = eigenpair(0, matrix)[1]
    return vector / vector.sum()


@measure("stable structure", input_axes=ENTRIES, axes=_classes)
def stable_structure(matrix: Any) -> Array:
    """The right eigenvector of lambda, summing to 1."""
    return _evaluate(_stable_structure, _checked(matrix))


def _reproductive_value(matrix: Array) -> Array:
    vector = eigenpair(0, matrix.T)[1]
    return vector / jnp.where(vector[0] > 1e-14 * vector.max(), vector[0], jnp.nan)


@measure("reproductive value", input_axes=ENTRIES, axes=_classes)
def reproductive_value(matrix: Any) -> Array:
    """The left eigenvector of lambda, 1 in the first class. Classes past reproduction have 0."""
    otherwise = "the first class has no reproductive value to scale the others by; put a class that has first."
    return _evaluate(_reproductive_value, _checked(matrix), otherwise=otherwise)


def _damping_ratio(matrix: Array) -> Array:
    root, second = _root(matrix), jnp.abs(eigenpair(1, matrix)[0])
    return root / jnp.where(second > 1e-12 * root, second, jnp.nan)


@measure("damping ratio", input_axes=ENTRIES)
def damping_ratio(matrix: Any) -> Array:
    """Lambda over the next largest modulus: how fast the structure settles. It is 1 for a periodic life cycle."""
    matrix = _checked(matrix)
    if matrix.shape[-1] == 1:
        raise InputError("A matrix of one class has no second eigenvalue, and so no damping ratio.")
    return _evaluate(_damping_ratio, matrix, otherwise="all other eigenvalues are zero: the damping ratio is infinite.")


def _split(matrix: Any, births: Any) -> tuple[Array, Array, bool]:
    """The matrix, the share of each entry that is reproduction, and whether that share was assumed."""
    matrix = _checked(matrix)
    size, assumed = matrix.shape[-1], births is None
    share = np.outer(np.arange(size) == 0, np.ones(size)) if assumed else as_floats("births", births)
    if share.shape != (size, size) or (not is_traced(share) and not ((share >= 0) & (share <= 1)).all()):
        raise InputError(f"births must be a {size} x {size} matrix of shares from 0 to 1, or of True and False.")
    if not is_traced(matrix, share):
        advice = "mark the entries that are reproduction with births=, a matrix of True and False"
        corner = matrix[..., :1, :1]
        reject(
            (corner > 0) & assumed, "matrix", corner, _entries(matrix), f"that may be births or survival, so {advice}"
        )
        surviving = (matrix * (1 - share)).sum(axis=-2)
        reject(surviving > 1 + 1e-3, "survival", surviving, _entries(matrix)[1:], f"it cannot exceed 1, so {advice}")
    return matrix, share, assumed


def _lifetime(matrix: Array, share: Array, assumed: Array, discount: Array = 0.0) -> Array:
    """The dominant root of F (I - U)^-1, with every step discounted."""
    births, survival = (matrix * part * jnp.exp(-discount) for part in (share, 1 - share))
    unclear = (assumed & (matrix[0, 0] > 0)) | ((matrix * (1 - share)).sum(axis=0).max() > 1 + 1e-3)
    return _root(jnp.linalg.solve(jnp.eye(len(matrix)) - survival, births)) + jnp.where(unclear, jnp.nan, 0.0)


NO_LIFETIME = "lifetime reproduction is zero or infinite: check that some class reproduces and that all can die."


@measure("net reproduction", "offspring per individual", input_axes=ENTRIES)
def net_reproduction(matrix: Any, births: Any = None) -> Array:
    """R0, the dominant root of F (I - U)^-1, where F holds the reproduction in the matrix and U the rest.

    Args:
        matrix: The projection matrix.
        births: The share of each entry that is reproduction. By default it is the first row, and then the first
            entry must be zero, as it could be either.
    """
    return _evaluate(_lifetime, *_split(matrix, births), otherwise=NO_LIFETIME)


def _generation_time(matrix: Array, share: Array, assumed: Array) -> Array:
    rate, growth = jnp.log(_root(matrix)), jnp.log(_lifetime(matrix, share, assumed))
    # At replacement ln R0 / ln lambda is 0/0; it is also the average slope of -ln R0 over discounts up to ln lambda.
    near = jnp.abs(growth) < 0.01
    nodes, weights = np.polynomial.legendre.leggauss(4)
    slope = jax.vmap(jax.grad(lambda discount: -jnp.log(_lifetime(matrix, share, assumed, discount))))
    average = slope(jnp.where(near, rate, 0.0) * (nodes + 1) / 2) @ weights / 2
    return jnp.where(near, average, growth / jnp.where(near, 1.0, rate))


@measure("generation time", "steps", input_axes=ENTRIES)
def generation_time(matrix: Any, births: Any = None) -> Array:
    """ln R0 / ln lambda, in steps. `births` is as for `net_reproduction`."""
    return _evaluate(_generation_time, *_split(matrix, births), otherwise=NO_LIFETIME)
