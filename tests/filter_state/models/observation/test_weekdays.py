import numpy as np
import pytest

from filter_state.models.observation.weekdays import HISTORY_DAYS, weekday_shares

TODAY = 738_000


def shares_of(counts):
    shares = np.ones(7)
    return weekday_shares(counts[::-1].astype(float), shares, TODAY)[::-1]


def test_weekday_shares_are_found_through_a_trend():
    cycle = np.array([1.5, 1.3, 1.2, 1.1, 1.0, 0.6, 0.3])
    means = 5000 * np.exp(0.02 * np.arange(HISTORY_DAYS)) * np.resize(cycle, HISTORY_DAYS)
    assert shares_of(np.random.default_rng(0).poisson(means)) == pytest.approx(cycle, rel=0.03)


def test_noise_is_not_taken_for_a_weekly_pattern():
    rng = np.random.default_rng(0)
    errors = [np.std(shares_of(rng.poisson(5, HISTORY_DAYS))) for _ in range(100)]
    unshrunk_error = 1 / np.sqrt(5 * HISTORY_DAYS / 7)
    assert np.mean(errors) < unshrunk_error / 3
