import numpy as np
import pytest
from numpy.testing import assert_allclose

import sensitivity as sn
from sensitivity import matrix

STAGES = np.array([[0, 1.2, 3.0], [0.4, 0.3, 0], [0, 0.5, 0.6]])
PERIODIC = np.array([[0, 0, 8.0], [0.5, 0, 0], [0, 0.4, 0]])


def _eigen(values):
    roots, vectors = np.linalg.eig(values)
    order = np.argsort(-np.abs(roots))
    return roots[order], (vectors[:, order[0]] / vectors[:, order[0]].sum()).real


@pytest.mark.parametrize(
    ("quantity", "reference"),
    [
        (matrix.dominant_eigenvalue, lambda a: _eigen(a)[0][0].real),
        (matrix.stable_structure, lambda a: _eigen(a)[1]),
        (matrix.reproductive_value, lambda a: _eigen(a.T)[1] / _eigen(a.T)[1][0]),
        (matrix.damping_ratio, lambda a: abs(_eigen(a)[0][0] / _eigen(a)[0][1])),
    ],
)
def test_values_and_derivatives_match_numpy(quantity, reference):
    step, found = 1e-6 * np.random.default_rng(0).random((3, 3)), sn.derivative(quantity, STAGES)
    assert_allclose(found.value, reference(STAGES), rtol=1e-13)
    assert_allclose(
        (found.parts * step).sum((-1, -2)),
        (reference(STAGES + step) - reference(STAGES - step)) / 2,
        rtol=1e-6,
        atol=1e-15,
    )


def test_a_periodic_life_cycle():
    root = 1.6 ** (1 / 3)
    assert matrix.dominant_eigenvalue(PERIODIC) == pytest.approx(root, rel=1e-14)
    assert_allclose(sn.elasticity(matrix.dominant_eigenvalue, PERIODIC).parts, (PERIODIC > 0) / 3, atol=1e-14)
    assert sn.second_derivative(matrix.dominant_eigenvalue, PERIODIC).parts[0, 2, 0, 2] == pytest.approx(
        -2 / 9 * root / 64, rel=1e-12
    )
    assert (matrix.damping_ratio(PERIODIC), matrix.net_reproduction(PERIODIC)) == pytest.approx((1, 1.6))
    assert [matrix.generation_time(PERIODIC * [[scale], [1], [1]]) for scale in (1, 1 / 1.6)] == pytest.approx(
        [3, 3], rel=1e-12
    )


def test_net_reproduction_of_stages_and_its_ambiguous_corner():
    assert matrix.net_reproduction(STAGES) == pytest.approx(0.4 / 0.7 * (1.2 + 3 * 0.5 / 0.4))
    staying = STAGES + np.diag([0.2, 0, 0])
    with pytest.raises(sn.InputError, match="may be births or survival"):
        matrix.net_reproduction(staying)
    births = np.array([[0, 1, 1], [0, 0, 0], [0, 0, 0]], bool)
    assert matrix.net_reproduction(staying, births) == pytest.approx(matrix.net_reproduction(STAGES) / 0.8)


def test_derivatives_in_the_vital_rates_behind_the_entries():
    found = sn.elasticity(
        lambda p: matrix.dominant_eigenvalue([[0, p["s"] * p["f"]], [p["s"], 0]]), {"s": 0.5, "f": 6.0}
    )
    assert found.parts == pytest.approx({"s": 1, "f": 0.5})


def test_a_response_experiment_closes_for_a_batch():
    change = sn.exact_change(matrix.dominant_eigenvalue, STAGES, np.stack([PERIODIC, 2 * STAGES]))
    root = _eigen(STAGES)[0][0].real
    assert_allclose(change.total, [1.6 ** (1 / 3) - root, root], rtol=1e-12)


def test_a_full_leslie_matrix_with_ages_past_reproduction():
    rates = sn.example()
    leslie = matrix.leslie(rates, 1)
    found = sn.derivative(matrix.dominant_eigenvalue, leslie)
    assert leslie.shape == (101, 101)
    assert np.log(found.value) == pytest.approx(sn.growth_rate(rates), abs=2e-6)
    right, left = matrix.stable_structure(leslie), matrix.reproductive_value(leslie)
    assert_allclose(right, sn.Scenario.stable(rates, 1).population, rtol=1e-10)
    assert_allclose(found.parts, np.outer(left, right) / (left @ right), atol=1e-13)
    assert_allclose(left[50:], 0, atol=1e-15)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.eye(3), "repeated"),
        ([[1, 0, 0], [1, 1, 0], [0, 0, 0.2]], "repeated"),
        (np.zeros((3, 3)), "repeated or zero"),
        (STAGES - np.eye(3), "-1 at row 0, column 0"),
        (np.ones((2, 3)), "square"),
    ],
)
def test_matrices_with_no_answer(values, message):
    with pytest.raises(sn.InputError, match=message):
        sn.derivative(matrix.dominant_eigenvalue, values)
