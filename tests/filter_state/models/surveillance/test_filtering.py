"""The filter against an exact Kalman filter, and against a very large bootstrap filter of the same model."""

import numpy as np
import pytest
from scipy import special, stats

from filter_state import Day, FilterConfig, Surveillance, init, step
from filter_state.data.measures import Measure
from filter_state.models.constants import TUNED
from filter_state.models.surveillance import filtering, gaussians, posterior
from filter_state.models.surveillance.branching import LARGE_JUMP_SD
from filter_state.models.surveillance.memory import first_memory
from filter_state.models.surveillance.parameters import DISPERSION
from tests.filter_state.models.surveillance.tracking import MONDAY, counts_of, series_of

VOLATILITY, INFECTIONS_PER_CASE, DAMPING = 0.006, 3.0, 0.02
NO_HABITS = TUNED._replace(first_share_variance=1e-12, share_drift=0, share_surprise=0, silence_chance=0)
NO_EVENTS = NO_HABITS._replace(
    small_turn_chance=0, large_turn_chance=0, shift_chance=0, outlier_chance=0, clustering=0, introductions=0
)


class OnePoint:
    """The filter with one outer point.
    Its dispersion is learnt, so the oracles are told it for each report."""

    def __init__(self, c, inner):
        self.constants = c.as_array()
        theta = np.float32([[VOLATILITY], [INFECTIONS_PER_CASE], [DAMPING], [1], [1], [0.01]])
        self.mixture = np.zeros((gaussians.FIELDS, inner), np.float32)
        self.beliefs = theta, np.ones(1, np.float32), self.mixture, first_memory(Measure.COUNT, c)

    @property
    def dispersion(self):
        return float(self.beliefs[0][DISPERSION, 0])

    def absorb(self, day):
        return filtering.absorb(*self.beliefs, np.array(day, float), 180.0, self.constants)[0]

    def gaussian(self, i):
        _, level, growth, level_variance, covariance, growth_variance, _ = self.mixture[:, i].tolist()
        return np.array([level, growth]), np.array(
            [[level_variance, covariance], [covariance, growth_variance]]
        )


@pytest.mark.parametrize("span", [1, 7, 30])
def test_without_events_it_is_a_kalman_filter(span):
    counts = counts_of(
        span * 1e4 * np.exp(np.sin(np.arange(30) / 4) + np.random.default_rng(0).normal(0, 0.05, 30))
    )
    counts[12] = -5
    ours, kept = OnePoint(NO_EVENTS, 1), np.exp(-DAMPING)
    ours.absorb(Day(MONDAY, counts[0], span))
    # The third state is the mean of the levels since the last report.
    move = np.array([[1, kept, 0], [0, kept, 0], [1 / span, kept / span, 1]])
    turn, wander = np.array([1, 1, 1 / span]), np.array([1, 0, 1 / span])
    mean, covariance = ours.gaussian(0)
    for n, count in enumerate(counts[1:]):
        mean, covariance, dispersion = np.r_[mean, 0], np.pad(covariance, (0, 1)), ours.dispersion
        noise = VOLATILITY**2 * np.outer(turn, turn) + TUNED.wander * dispersion * np.outer(wander, wander)
        for elapsed in range(1, span + 1):
            mean, covariance = move @ mean, move @ covariance @ move.T + noise
            day = Day(MONDAY + n * span + elapsed, *((count, span) if elapsed == span else (np.nan, 0)))
            likelihood = ours.absorb(day)
        if count > 0:
            scatter = dispersion / np.sqrt(span)
            error = np.log((count - 0.5) / span) + scatter / 2 - mean[2]
            variance = covariance[2, 2] + scatter + 1 / (count - 0.5)
            assert likelihood * count == pytest.approx(stats.norm.pdf(error, 0, np.sqrt(variance)), rel=1e-3)
            gain = covariance[2] / variance
            mean, covariance = mean + gain * error, covariance - np.outer(gain, gain) * variance
        mean, covariance = mean[:2], covariance[:2, :2]
        assert ours.gaussian(0)[0] == pytest.approx(mean, abs=1e-5)
        assert ours.gaussian(0)[1] == pytest.approx(covariance, rel=1e-3)


def bootstrap_day(random, level, growth, count, dispersion, c=NO_HABITS):
    """The equations of docs/models.md, for points. Returns them resampled, and the count's likelihood."""
    size, large, odd = len(level), c.large_jump_share, count > 0
    odds = [1, c.small_turn_chance, c.large_turn_chance]
    odds += [
        odd * chance * share for chance in (c.shift_chance, c.outlier_chance) for share in (1 - large, large)
    ]
    event = random.choice(7, size, p=np.array(odds) / sum(odds))
    turn, shift, outlier = (
        np.array(sds)[event]
        for sds in (
            [0, c.small_turn_sd, c.large_turn_sd, 0, 0, 0, 0],
            [0, 0, 0, c.small_jump_sd, LARGE_JUMP_SD, 0, 0],
            [0, 0, 0, 0, 0, c.small_jump_sd, LARGE_JUMP_SD],
        )
    )
    cases = np.exp(level) + c.introductions
    growth = growth * np.exp(level) / cases
    turn = turn * np.hypot(1, growth / c.fast_growth)
    growth = random.normal(growth * np.exp(-DAMPING), np.hypot(VOLATILITY, turn))
    chance = c.clustering / (INFECTIONS_PER_CASE * cases + 1) + c.wander * dispersion
    level = random.normal(np.log(cases) + growth, np.sqrt(chance + shift**2))
    means = np.exp(random.normal(level - dispersion / 2, np.sqrt(dispersion + outlier**2)))
    weights = np.exp(count * np.log(means) - means - special.gammaln(count + 1))
    chosen = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(size) + random.random()) / size)
    return level[chosen.clip(0, size - 1)], growth[chosen.clip(0, size - 1)], weights.mean()


CALM_THEN = np.maximum(np.arange(36) - 20, 0)


@pytest.mark.parametrize(
    "means",
    [1.5 * np.exp(0.12 * CALM_THEN), 60 * np.exp(0.17 * CALM_THEN), np.where(np.arange(36) == 25, 120, 30)],
    ids=["a few cases", "a surge", "an outlier"],
)
@pytest.mark.parametrize(("inner", "usual", "worst"), [(6, 0.09, 0.45), (24, 0.06, 0.33)])
def test_a_few_gaussians_give_the_posterior_of_300_000_particles(means, inner, usual, worst):
    counts, random, ours = counts_of(means), np.random.default_rng(0), OnePoint(NO_HABITS, inner)
    ours.absorb(Day(MONDAY, counts[0]))
    sizes = [round(300_000 * weight) for weight in ours.mixture[gaussians.WEIGHT, :2].tolist()]
    level, growth = np.vstack([random.multivariate_normal(*ours.gaussian(i), sizes[i]) for i in range(2)]).T
    errors, log_ratios = [], []
    for n, count in enumerate(counts[1:], start=1):
        level, growth, likelihood = bootstrap_day(random, level, growth, count, ours.dispersion)
        log_ratios.append(np.log(ours.absorb(Day(MONDAY + n, count)) / likelihood))
        onsets, growth_rates, _ = posterior.draw(*ours.beliefs, 2048, ours.constants)[1]
        for drawn, oracle in ((np.log(onsets), level), (growth_rates, growth)):
            expected = np.quantile(oracle, [0.05, 0.5, 0.95])
            errors.append(np.abs(np.quantile(drawn, [0.05, 0.5, 0.95]) - expected).max() / np.ptp(expected))
    # As shares of the 90% interval. The Monte Carlo error is about 0.01; the rest comes from merging.
    # The worst is a bound that lies in the gap between two explanations, on the day of a surprise.
    assert np.mean(errors) < usual
    assert max(errors) < worst
    assert abs(np.mean(log_ratios)) < 0.025


def test_no_random_number_enters_an_estimate():
    config, days = (
        FilterConfig(Surveillance(), *Surveillance.layers),
        series_of(counts_of(np.full(30, 9))).days(0, 30),
    )
    found = []
    for key in (1, 2):
        state = init(config, key, days[0])
        for day in days:
            state, info = step(config, state, day)
        found.append(info.posterior.states.tolist())
    assert found[0] == found[1]
