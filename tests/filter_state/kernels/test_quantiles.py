import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from filter_state.kernels.quantiles import highest, order_statistics, variance


@given(arrays(np.float32, st.integers(1, 300), elements=st.floats(width=32, allow_nan=False)))
def test_every_rank_of_any_numbers_is_what_sorting_gives(draws):
    assert np.array_equal(order_statistics(draws, np.arange(len(draws))), np.sort(draws))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", ["normal", "counts", "mostly zero", "heavy tail", "close together"])
def test_a_few_ranks_in_any_order_are_what_sorting_gives(shape, dtype):
    rng = np.random.default_rng(0)
    draws = {
        "normal": rng.normal(size=2048),
        "counts": rng.poisson(4, 2048),
        "mostly zero": rng.poisson(900, 2048) * (rng.random(2048) < 0.03),
        "heavy tail": np.exp(rng.normal(0, 8, 2048)),
        "close together": 1e9 + rng.random(2048),
    }[shape].astype(dtype)
    ranks = np.array([1024, 512, 1536, 0, 2047, 51, 2020, 51])
    assert np.array_equal(order_statistics(draws, ranks), np.sort(draws)[ranks])


def test_nan_stays_inside_the_arrays():
    draws = np.float32([np.nan, 3, -np.nan, 1])
    assert sorted(np.nan_to_num(order_statistics(draws, np.arange(4)))) == [0, 0, 1, 3]


@given(arrays(np.float32, st.integers(1, 300), elements=st.floats(-1e6, 1e6, width=32)))
def test_the_highest_and_the_variance_are_numpys(values):
    assert highest(values) == values.max()
    assert variance(values) == pytest.approx(values.var(dtype=float), rel=1e-9, abs=1e-12)
