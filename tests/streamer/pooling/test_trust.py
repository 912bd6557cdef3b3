import numpy as np
import pytest
from scipy.stats import norm

from streamer.pooling.track import LEVELS
from streamer.pooling.trust import HeldOut, weight_and_stretches


def record(periods, true_share, noise=1.0):
    """The errors are `true_share` of the shifts, plus noise. The intervals are those of a standard normal."""
    random, size = np.random.default_rng(0), 40_000
    shifts = random.normal(size=size)
    errors = true_share * shifts + noise * random.normal(size=size)
    offsets = np.tile(norm.ppf(LEVELS), (size, 1))
    return HeldOut(errors, shifts, offsets, np.ones(size), np.arange(size) % periods)


@pytest.mark.parametrize(("true_share", "expected"), [(-1, 0), (0, 0), (0.5, 0.5), (3, 1)])
def test_a_long_record_gives_the_weight_that_was_earned(true_share, expected):
    # The median's standard error is 1.25 / 200.
    assert weight_and_stretches(record(2000, true_share))[0] == pytest.approx(expected, abs=0.025)


def test_a_short_record_earns_less_however_many_regions_it_has():
    weight, stretches = weight_and_stretches(record(4, 1, noise=1.5))
    assert weight < 0.4
    assert stretches.max() < 1.1


@pytest.mark.parametrize("noise", [0.6, 1, 1.5])
def test_intervals_are_stretched_to_the_errors_that_are_left(noise):
    # Some 1,500 errors count, so that the outer quantiles are good to 3.5%.
    assert weight_and_stretches(record(2000, 0.8, noise))[1] == pytest.approx(noise, rel=0.1)
