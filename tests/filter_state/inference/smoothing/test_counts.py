"""The counts' working errors against scipy's likelihoods."""

import numpy as np
import pytest
from scipy import stats

from filter_state.inference.smoothing import counts
from filter_state.inference.smoothing.counts import working_error


def one_count(**values):
    fields = np.zeros((counts.FIELDS, 1))
    for name, value in values.items():
        fields[getattr(counts, name.upper())] = value
    return fields


def derivatives(log_likelihood, mean, step=1e-4):
    """The first two, by the log of the mean."""
    below, at, above = (log_likelihood(mean * np.exp(n * step)) for n in (-1, 0, 1))
    return (above - below) / (2 * step), (above - 2 * at + below) / step**2


@pytest.mark.parametrize("dispersion", [0.001, 0.3])
@pytest.mark.parametrize(("count", "mean"), [(0, 0.02), (0, 9), (1, 0.01), (3, 2), (40, 4), (900, 1000)])
def test_a_count_pulls_with_the_slope_of_its_negative_binomial_likelihood(count, mean, dispersion):
    error, variance = working_error(one_count(local=count, dispersion=dispersion), 0, float(mean), False)
    slope, _ = derivatives(
        lambda m: stats.nbinom.logpmf(count, 1 / dispersion, 1 / (1 + dispersion * m)), mean
    )
    assert error / variance == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize(("bound", "mean"), [(0, 2), (4, 1), (9, 8), (9, 60), (1000, 1010)])
def test_a_suppressed_count_has_the_slope_and_curvature_of_its_bound(bound, mean):
    error, variance = working_error(one_count(local=bound, suppressed=1), 0, float(mean), False)
    slope, curvature = derivatives(lambda m: stats.poisson.logcdf(bound, m), mean)
    assert (error / variance, -1 / variance) == pytest.approx((slope, curvature), rel=1e-3)
