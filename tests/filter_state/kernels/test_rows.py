import numpy as np
import pytest

from filter_state.kernels.compiler import kernel
from filter_state.kernels.rows import LANES, add_outer, add_product, add_row, dot_rows


@kernel
def add_then_dot(target, source):
    add_row(target, 1, -0.5, source, 2)
    return dot_rows(target, 1, source, 0)


@pytest.mark.parametrize("vectors", [1, 2, 3, 9])
def test_rows_are_added_and_multiplied_as_numpy_does_and_no_other_is_touched(vectors):
    target, source = np.random.default_rng(0).normal(size=(2, 3, vectors * LANES))
    expected = target - np.outer([0, 0.5, 0], source[2])
    assert add_then_dot(target, source) == pytest.approx(expected[1] @ source[0], abs=1e-12)
    assert target == pytest.approx(expected, abs=1e-14)


@kernel
def multiply_then_add(target, source, square):
    add_product(target, 1, -0.5, source, 2, square)
    add_outer(square, 3.0, source, 2, source, 0)


@pytest.mark.parametrize("vectors", [1, 2, 3, 9])
def test_products_with_a_square_are_numpys_also_for_a_row_with_runs_of_zeros(vectors):
    random, width = np.random.default_rng(0), vectors * LANES
    (target, source), square = random.normal(size=(2, 3, width)), random.normal(size=(width, width))
    source[2, 2 : 3 * LANES - 1] = 0
    product, outer = np.outer([0, -0.5, 0], source[2] @ square), 3 * np.outer(source[2], source[0])
    expected = target + product, square + outer
    multiply_then_add(target, source, square)
    assert target == pytest.approx(expected[0], abs=1e-12)
    assert square == pytest.approx(expected[1], abs=1e-12)
