import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from filter_state.kernels.precision import from_planes, shorten, shortened_widths, to_planes


@pytest.mark.parametrize(("width", "error"), [(2, 2.0**-8), (3, 2.0**-16), (4, 0)])
def test_rounding_is_to_the_nearest_and_has_no_bias(width, error):
    random = np.random.default_rng(0)
    exact = np.float32(random.choice([-1, 1], (1, 100_000)) * np.exp(random.uniform(-20, 25, 100_000)))
    rows = exact.copy()
    shorten(rows, np.array([width]))
    errors = rows.astype(float) / exact - 1
    assert np.abs(errors).max() <= error
    assert abs(errors.mean()) <= error / 100


@given(arrays(np.float32, (5, 37)), st.permutations([0, 2, 2, 3, 4]))
def test_shortened_rows_come_back_to_the_bit_from_no_more_bytes_than_they_were_given(rows, widths):
    shorten(rows, np.array(widths))
    found = shortened_widths(rows)
    planes = to_planes(rows, found)
    assert planes.nbytes <= 11 * 37
    assert from_planes(planes, found).tobytes() == rows.tobytes()
