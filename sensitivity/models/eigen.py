"""The two leading eigenpairs of a non-negative matrix, differentiated through the eigen-equation."""

from functools import partial

import jax
import jax.numpy as jnp

from sensitivity.core.arrays import Array

#: Rounding splits a double root by about 1e-8 and a triple one by 1e-5; roots this close count as one.
DOUBLE, TRIPLE = 1e-7, 1e-4


def _ranked(values: Array) -> Array:
    """Positions of the eigenvalues: the dominant root, which has the largest real part, then by modulus."""
    dominant = jnp.arange(len(values)) == jnp.argmax(values.real)
    return jnp.argsort(-jnp.where(dominant, jnp.inf, jnp.abs(values)))


def _solve_equation(matrix: Array, value: Array, vector: Array, forcing: Array) -> tuple[Array, Array]:
    """The changes in the eigenvalue and its vector that cancel `forcing` in A w - value w = 0."""
    size = len(matrix)
    bordered = jnp.block([[matrix - value * jnp.eye(size), -vector[:, None]], [vector.conj()[None], jnp.zeros((1, 1))]])
    change = jnp.linalg.solve(bordered, jnp.append(-forcing, 0.0))
    return change[size], change[:size]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def eigenpair(rank: int, matrix: Array) -> tuple[Array, Array]:
    """The dominant (rank 0) or next (rank 1) eigenvalue, with a vector of any length. NaN if the first repeats."""
    usable = jnp.all(jnp.isfinite(matrix))
    values, vectors = jnp.linalg.eig(jnp.where(usable, matrix, 0.0))
    order = _ranked(values)
    gaps = jnp.abs(values - values[order[0]]) / jnp.abs(values[order[0]])
    simple = usable & (values[order[0]].real > 0) & (jnp.sum(gaps < DOUBLE) == 1) & (jnp.sum(gaps < TRIPLE) < 3)
    value, vector = values[order[rank]] + jnp.where(simple, 0.0, jnp.nan), vectors[:, order[rank]]
    if rank:
        return value, vector
    # One Newton step restores the digits that a badly scaled matrix costs the small entries.
    value, vector = value.real, jnp.abs(vector)
    d_value, d_vector = _solve_equation(matrix, value, vector, matrix @ vector - value * vector)
    return value + d_value, jnp.maximum(vector + d_vector, 0.0)


@eigenpair.defjvp
def _eigenpair_jvp(
    rank: int, primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    (matrix,), (change,) = primals, tangents
    value, vector = eigenpair(rank, matrix)
    forcing = change.astype(vector.dtype) @ vector
    if rank:
        # Where another root has the same modulus, its conjugate aside, "the next root" has a kink.
        moduli = jnp.abs(jnp.linalg.eigvals(jax.lax.stop_gradient(matrix)))
        tied = jnp.sum(jnp.abs(moduli / jnp.abs(value) - 1) < DOUBLE) > 1 + (
            jnp.abs(value.imag) > DOUBLE * jnp.abs(value)
        )
        forcing = forcing * jnp.where(tied, jnp.nan, 1.0)
    return (value, vector), _solve_equation(matrix, value, vector, forcing)
