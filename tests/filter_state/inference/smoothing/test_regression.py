"""The smoother's linear algebra against exact answers."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from filter_state.inference.smoothing import priors, renewal
from filter_state.inference.smoothing.regression import Changes, Regression, Targets

DAYS, PHI, SIGMA, TAU = 40, 0.9, 0.2, 0.5
PRIOR = SIGMA**2 / (1 - PHI**2) * PHI ** np.abs(np.subtract.outer(np.arange(DAYS), np.arange(DAYS)))


def kalman_smoother(observed):
    """Rauch, Tung and Striebel's means and variances, and the log-likelihood. NaN is unobserved."""
    mean, variance, log_likelihood, ahead, now = 0.0, SIGMA**2 / (1 - PHI**2), 0.0, [], []
    for y in observed:
        ahead.append((mean, variance))
        if not np.isnan(y):
            log_likelihood += stats.norm.logpdf(y, mean, np.sqrt(variance + TAU**2))
            gain = variance / (variance + TAU**2)
            mean, variance = mean + gain * (y - mean), (1 - gain) * variance
        now.append((mean, variance))
        mean, variance = PHI * mean, PHI**2 * variance + SIGMA**2
    smoothed, ahead = np.array(now), np.array(ahead)
    for t in range(DAYS - 2, -1, -1):
        back = PHI * now[t][1] / ahead[t + 1, 1]
        smoothed[t] += np.array([back, back**2]) * (smoothed[t + 1] - ahead[t + 1])
    return *smoothed.T, log_likelihood


def test_without_changes_it_is_the_exact_smoother_of_a_linear_gaussian_model():
    observed = np.random.default_rng(0).multivariate_normal(np.zeros(DAYS), PRIOR + TAU**2 * np.eye(DAYS))
    observed[[3, 20, 21, 22, 38, 39]] = np.nan
    seen = ~np.isnan(observed)
    covariance = PRIOR[seen][:, seen] + TAU**2 * np.eye(seen.sum())
    regression = Regression(observed[seen], covariance, Changes(np.empty((seen.sum(), 0)), np.empty(0)))
    means, variances = regression.moments(Targets(PRIOR.diagonal(), PRIOR[seen], np.empty((0, DAYS))))

    exact_means, exact_variances, log_likelihood = kalman_smoother(observed)
    assert means == pytest.approx(exact_means, abs=1e-9)
    assert variances == pytest.approx(exact_variances, abs=1e-9)
    np.testing.assert_allclose(PRIOR[:, seen] @ regression.mode()[1], exact_means, atol=1e-9)
    assert regression.log_evidence - seen.sum() / 2 * np.log(2 * np.pi) == pytest.approx(log_likelihood)


@pytest.mark.parametrize("sizes", [(0, 0), (2.5, 0), (4, -4)])
def test_with_changes_it_is_close_to_the_sum_over_every_set_of_them(sizes):
    steps, chance = 3 * np.triu(np.ones((DAYS, DAYS)))[1:], 0.005
    covariance = PRIOR + TAU**2 * np.eye(DAYS)
    observed = np.random.default_rng(1).multivariate_normal(np.zeros(DAYS), covariance)
    observed += sizes @ steps[[12, 27]] / 3
    log_weights, moments = [], []
    for chosen in (list(each) for count in range(4) for each in combinations(range(DAYS - 1), count)):
        prior = PRIOR + steps[chosen].T @ steps[chosen]
        total = prior + TAU**2 * np.eye(DAYS)
        inverse = np.linalg.inv(total)
        misfit = observed @ inverse @ observed + np.linalg.slogdet(total)[1]
        log_weights.append(len(chosen) * np.log(chance) - misfit / 2)
        mean = prior @ inverse @ observed
        moments.append((mean, (prior - prior @ inverse @ prior).diagonal() + mean**2))
    mean, square = np.average(moments, axis=0, weights=np.exp(log_weights - np.max(log_weights)))

    regression = Regression(observed, covariance, Changes(steps.T, np.full(DAYS - 1, chance)))
    means, variances = regression.moments(Targets(PRIOR.diagonal(), PRIOR, steps))
    assert means == pytest.approx(mean, abs=0.02)
    assert np.sqrt(variances) == pytest.approx(np.sqrt(square - mean**2), rel=0.05)
    assert regression.log_evidence == pytest.approx(np.logaddexp.reduce(log_weights), abs=0.1)


def test_the_renewal_equation_has_the_derivatives_that_it_claims():
    random = np.random.default_rng(2)
    unknowns, imports = random.normal(0.1, 0.3, 31), random.uniform(0, 1, 30)
    generation = np.array([0.1, 0.5, 0.3, 0.1])
    values, slopes = renewal.infections(unknowns, generation, imports)
    pressure = np.convolve(values + imports, [0, *generation])[4:30]
    assert values[4:] == pytest.approx(np.exp(unknowns[5:]) * pressure + renewal.BACKGROUND)
    nudged = [renewal.infections(unknowns + nudge, generation, imports)[0] for nudge in 1e-6 * np.eye(31)]
    assert slopes == pytest.approx(np.log(nudged / values).T / 1e-6, abs=1e-4)


@pytest.mark.parametrize("shape", sorted({prior.shape for prior in priors.PRIORS}))
def test_running_sums_give_the_product_with_the_correlation_matrix(shape):
    apart = np.abs(np.subtract.outer(np.arange(200), np.arange(200))) / shape.days
    root = np.sqrt(5) * apart
    matrix = (1 + root + root**2 / 3) * np.exp(-root) if shape.is_smooth else np.exp(-apart)
    columns = np.random.default_rng(3).normal(size=(200, 5))
    assert priors.correlated(shape, columns) == pytest.approx(matrix @ columns, abs=1e-11)
