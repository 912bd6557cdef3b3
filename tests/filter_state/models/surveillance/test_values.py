"""Rates, percentages and levels: the unit does not matter, the sample's size does, and bounds are kept."""

import numpy as np
import pytest
from scipy import special, stats

from filter_state import Day, FilterConfig, Surveillance, init, sample_paths, step
from filter_state.data.ledger import Entry, Ledger
from filter_state.data.measures import Measure
from filter_state.data.reading import SHARE
from filter_state.data.series import CASES, DENOMINATOR, Series
from filter_state.models.constants import TUNED
from filter_state.models.surveillance import read
from filter_state.models.surveillance.memory import first_memory, record_of
from filter_state.models.surveillance.values import as_cases
from tests.filter_state.models.surveillance.tracking import MONDAY

RISE = np.r_[np.ones(30), 1.3 ** np.arange(1, 7)]


class After:
    """A feed's last estimate, and the 2.5%, 50% and 97.5% quantiles of its next report."""

    def __init__(self, measure, values, sizes=None, span=7):
        sizes = np.broadcast_to(sizes, len(values)).tolist()
        entries = [Entry(MONDAY + span * n, v, days=span, denominator=sizes[n]) for n, v in enumerate(values)]
        series = Series.of(Ledger(measure=measure).add(entries))
        config, days = (
            FilterConfig(Surveillance(measure=measure), *Surveillance.layers),
            series.days(0, len(series)),
        )
        state, self.flags = init(config, 0, days[0]), []
        for day in days:
            state, info = step(config, state, day)
            self.flags += info.flags if day.span else ()
        self.daily, self.growth = np.quantile(info.posterior.states[:2], [0.025, 0.5, 0.975], axis=1).T
        self.paths = sample_paths(config.model, state, days[-1], 28)
        reports = self.paths[:span].sum(axis=0) / (span if measure.is_averaged else 1)
        self.low, self.median, self.high = self.ahead = np.quantile(reports, [0.025, 0.5, 0.975])


@pytest.mark.parametrize("measure", [Measure.RATE, Measure.LEVEL])
@pytest.mark.parametrize("zeros", [0, 5])
def test_the_unit_does_not_matter(measure, zeros):
    values = np.r_[np.zeros(zeros), RISE * np.random.default_rng(0).gamma(2000, 1 / 2000, len(RISE))]
    plain = After(measure, values)
    assert plain.growth[1] == pytest.approx(np.log(1.3) / 7, rel=0.25)
    assert plain.low < 1.3 * values[-1] < plain.high
    for unit in (1e-9, 1e15):
        scaled = After(measure, unit * values)
        assert scaled.growth == pytest.approx(plain.growth, abs=1e-4)
        assert scaled.ahead / unit == pytest.approx(plain.ahead, rel=0.02)


@pytest.mark.parametrize("span", [1, 7])
@pytest.mark.parametrize("measure", [Measure.RATE, Measure.PERCENT, Measure.LEVEL])
def test_a_rate_is_shared_among_its_days_and_the_others_are_not(measure, span):
    found = After(measure, np.random.default_rng(0).normal(40, 1, 60), span=span)
    assert found.median == pytest.approx(40, rel=0.05)
    assert found.daily[1] == pytest.approx(40 if measure.is_averaged else 40 / span, rel=0.05)


@pytest.mark.parametrize("size", [None, 50, 50_000])
@pytest.mark.parametrize("last", [93, 100])
def test_a_percentage_stays_under_a_hundred(last, size):
    found = After(Measure.PERCENT, [*[2] * 20, 6, 12, 30, 56, 80, last], size)
    assert 0 <= found.paths.min() <= found.paths.max() <= 100
    assert found.median > 70


def test_a_percentage_grows_by_its_odds():
    found = After(Measure.PERCENT, 100 * special.expit(-5 + 0.35 * np.arange(20)), 100_000)
    assert found.growth[1] == pytest.approx(0.05, rel=0.1)


@pytest.mark.parametrize("measure", [Measure.PERCENT, Measure.RATE])
def test_a_jump_means_something_in_a_large_sample_and_nothing_in_a_small_one(measure):
    values = [*np.random.default_rng(0).binomial(20_000, 0.1, 30) / 200, 20]
    few, many = (After(measure, values, [20_000] * 30 + [size]).median for size in (20, 20_000))
    assert few < 11.5
    assert many > 13


@pytest.mark.parametrize("is_given", [True, False], ids=["given", "learnt"])
@pytest.mark.parametrize(("size", "share"), [(100, 0.05), (400, 0.5), (5000, 0.01), (5000, 0.9)])
def test_a_steady_percentage_is_forecast_with_the_noise_of_its_sample(size, share, is_given):
    values = 100 * np.random.default_rng(1).binomial(size, share, 100) / size
    found = After(Measure.PERCENT, values, size if is_given else None)
    low, high = 100 * np.array(stats.binom.interval(0.95, size, share)) / size
    assert found.low < 100 * share < found.high
    assert 0.7 < (found.high - found.low) / (high - low) < 2.5


def test_exact_zeros_are_a_low_season_and_no_backlog():
    found = After(
        Measure.RATE,
        np.r_[np.random.default_rng(0).gamma(50, 8 / 50, 20), 4, 2, 0.9, 0.3, np.zeros(10), 0.2, 0],
    )
    assert "deferred" not in found.flags
    assert found.median < 0.5
    assert 0 < found.high < 4


def test_one_zero_in_a_high_season_is_an_outlier():
    values = np.random.default_rng(0).gamma(400, 500 / 400, 40)
    values[-2] = 0
    found = After(Measure.LEVEL, values)
    assert found.flags.count("outlier") == 1
    assert found.median == pytest.approx(500, rel=0.15)


@pytest.mark.parametrize("measure", [Measure.RATE, Measure.PERCENT, Measure.LEVEL])
def test_no_values_at_all_give_nan_or_infinity(measure):
    extremes = [0, 1e-12, 1, 100, None] + [1e18] * (measure != Measure.PERCENT)
    for seed in range(6):
        random = np.random.default_rng(seed)
        values = [extremes[n] for n in np.repeat(random.integers(len(extremes), size=20), seed % 3 + 1)]
        sizes = random.choice([None, 1, 1e11], len(values)) if seed > 2 else None
        found = After(measure, values, sizes, span=1 + 6 * (seed % 2))
        assert np.isfinite(np.r_[found.paths.ravel(), found.daily, found.growth]).all()


def test_plain_particles_need_counts():
    with pytest.raises(ValueError, match="needs counts"):
        Surveillance(measure=Measure.RATE).start(0, np.ones((6, 4)), Day(MONDAY, 1.5))


@pytest.mark.parametrize("first", [1e-44, 1e-6, 1.0])
def test_a_steady_level_far_above_a_first_placeholder_is_steady(first):
    level = 1e8 if first > 1e-30 else 1e-20
    after = After(Measure.LEVEL, [first, *(level * np.random.default_rng(0).lognormal(0, 0.05, 20))])
    assert after.growth[0] < 0 < after.growth[2] < 0.04
    assert after.median == pytest.approx(level, rel=0.25)


def test_a_levels_denominator_is_that_of_all_its_days():
    past = record_of(first_memory(Measure.LEVEL, TUNED))
    days = [Day(MONDAY, 5.0, span=1, denominator=100), Day(MONDAY + 7, 5.0, span=7, denominator=700)]
    one, seven = (as_cases(past, np.array(each, np.float64)) for each in days)
    assert seven[CASES] * seven[DENOMINATOR] == pytest.approx(7 * one[CASES] * one[DENOMINATOR])


@pytest.mark.parametrize("days", [3, 7, 14, 30])
def test_a_level_that_is_carried_on_between_samples_shows_its_growth(days):
    samples = np.exp(0.03 * days * np.arange(12)) * np.random.default_rng(0).lognormal(0, 0.02, 12)
    low, median, high = After(Measure.LEVEL, np.repeat(samples, days), span=1).growth
    assert low < 0.03 < high
    assert median == pytest.approx(0.03, rel=0.35)


def test_weekdays_that_are_never_sampled_do_not_gather_the_noise_of_the_others():
    levels = np.random.default_rng(0).lognormal(0, 0.5, 700)
    entries = [Entry(MONDAY + n, level) for n, level in enumerate(levels) if n % 7 < 5]
    reading = read(Series.of(Ledger(measure=Measure.LEVEL).add(entries)), measure=Measure.LEVEL)
    assert reading[-7:-5, SHARE] == pytest.approx(1)


@pytest.mark.parametrize("size", [None, 500_000])
@pytest.mark.parametrize("growth_rate", [0.015, 0.035])
def test_a_percentage_that_is_rounded_to_a_few_steps_shows_its_growth(growth_rate, size):
    weeks = np.r_[np.zeros(20), np.arange(0, np.log(5) / growth_rate / 7 + 1)]  # From 0.1% to 0.5%.
    low, median, high = After(Measure.PERCENT, (0.1 * np.exp(7 * growth_rate * weeks)).round(1), size).growth
    assert low < growth_rate < high
    assert median > growth_rate / 2


@pytest.mark.parametrize("size", [None, 1000])
@pytest.mark.parametrize("first", [3e7, 3e10, 3e14])
def test_a_first_level_in_the_wrong_unit_does_not_hide_the_later_ones(first, size):
    after = After(
        Measure.LEVEL, [first, *(300 * RISE * np.random.default_rng(0).lognormal(0, 0.02, 36))], size
    )
    assert after.growth[0] < np.log(1.3) / 7 < after.growth[2]
    assert after.growth[0] > 0
    assert after.low < 300 * RISE[-1] * 1.3 < after.high
