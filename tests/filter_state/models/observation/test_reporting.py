"""The compiled observation model against scipy."""

import numpy as np
import pytest
from scipy import stats

from filter_state import (
    Day,
    FilterConfig,
    Observed,
    Particles,
    Poisson,
    Reporting,
    Seir,
    Surveillance,
    init,
    key_for,
    sample_paths,
    step,
)
from filter_state.models.observation.pattern import PATTERN

TODAY = 738_000


def cloud(size, *, onsets, held=0.0, **noted):
    """Expected cases, and the particles' own rows."""
    memory = Reporting().first_memory()
    for name, value in {"ordinal": TODAY - 1, "age": 500, **noted}.items():
        memory.view(PATTERN)[name] = value
    theta, states = np.full((1, size), 0.01, np.float32), np.full((2, size), held, np.float32)
    return np.full(size, onsets, np.float32), Particles(theta, states, memory)


def plain_probabilities(counts, onsets, held, catch_up, silence=0.02, dispersion=0.01, extra=0.0):
    def noisy(mean):
        ordinary = dispersion * onsets / mean
        return sum(
            share * stats.nbinom.pmf(counts, 1 / d, 1 / (1 + d * mean))
            for share, d in [(0.8, ordinary + extra), (0.2, 10 * ordinary + 0.01 + extra)]
        )

    due = onsets + held
    outlier = np.diff(stats.fisk.cdf([counts, counts + 1], 1, scale=due), axis=0)[0]
    regular = catch_up * noisy(due) + (1 - catch_up) * noisy(onsets)
    return silence * (counts == 0) + (1 - silence) * (0.97 * regular + 0.03 * outlier)


@pytest.mark.parametrize(("onsets", "held"), [(0.4, 0), (30, 0), (30, 60), (2e6, 4e6)])
def test_the_likelihood_is_the_documented_mixture(onsets, held):
    counts = np.unique(np.rint(onsets * np.array([0, 0.1, 0.8, 1, 1.1, 2.7, 3, 50])))
    ours = [
        Reporting().weigh(*cloud(1, onsets=onsets, held=held, gap=held > 0), Day(TODAY, count)).log_weights[0]
        for count in counts
    ]
    assert ours == pytest.approx(
        np.log(plain_probabilities(counts, onsets, held, 0.85 if held else 1)), abs=2e-3
    )


@pytest.mark.parametrize("onsets", [0.4, 4, 30])
def test_a_suppressed_count_is_weighed_as_any_count_up_to_its_bound(onsets):
    day, (expected, particles) = Day(TODAY, at_most=4), cloud(1, onsets=onsets)
    exact = plain_probabilities(np.arange(5), onsets, 0, 1).sum(), stats.poisson.cdf(4, onsets)
    ours = [each.weigh(expected, particles, day).log_weights[0] for each in (Reporting(), Poisson())]
    assert ours == pytest.approx(np.log(exact), abs=2e-3)


def test_forecast_draws_follow_the_likelihood():
    size, counts = 200_000, np.arange(200)
    draws = Reporting().observe(1, *cloud(size, onsets=30, held=60, gap=2), Day(TODAY))
    drawn = (draws[:, None] <= counts[::10]).mean(axis=0)
    # Outliers, 3% of all days, are drawn with a lighter tail than they are weighed with.
    assert drawn == pytest.approx(plain_probabilities(counts, 30, 60, 0.85).cumsum()[::10], abs=0.01)


def test_the_days_of_a_weekly_feed_add_up_to_a_total_as_it_is_weighed():
    expected, particles = cloud(100_000, onsets=100, total_days=7, counted_on=TODAY - 1)
    totals = sum(Reporting().observe(n, expected, particles, Day(TODAY + n)) for n in range(7))
    counts = np.arange(1200)
    exact = plain_probabilities(counts, 100, 600, 1, silence=0, extra=0.003).cumsum()
    assert (totals[:, None] <= counts[::25]).mean(axis=0) == pytest.approx(exact[::25], abs=0.01)


def test_several_days_at_once_are_drawn_as_one_at_a_time():
    model, (expected, particles) = Reporting(), cloud(500, onsets=30, held=60, silence_chances=0.3)
    at_once = model.observe_days(np.arange(5), np.tile(expected, (5, 1)), particles, Day(TODAY))
    for n in range(5):
        particles = particles._replace(states=model.move(particles, Day(TODAY + n)))
        np.testing.assert_array_equal(at_once[n], model.observe(n, expected, particles, Day(TODAY + n)))


def test_a_silent_weekday_and_its_catching_up_are_learnt():
    model = Observed(Seir(), Reporting())
    config, means = FilterConfig(model, 20, 100), np.resize([100, 100, 100, 100, 100, 0, 200], 49)
    state, flagged = init(config, key_for(0), Day(TODAY)), []
    for n, count in enumerate(np.random.default_rng(0).poisson(means)):
        state, info = step(config, state, Day(TODAY + n, float(count)))
        flagged.append(info.flags)
    assert flagged[-7:] == [()] * 5 + [("deferred",), ()]
    paths = sample_paths(model, state, Day(TODAY + 48), 7)
    assert np.median(paths, axis=1) == pytest.approx(means[:7], rel=0.2)


@pytest.mark.parametrize(
    "past",
    [[3, 2], [3] * 20, [3] * 20 + [60] * 2, [30] * 20 + [2] * 4, [30] * 20 + [0] * 16],
    ids=["new", "steady", "after highs", "after lows", "after zeros"],
)
@pytest.mark.parametrize("model", [Surveillance(), Observed(Seir(), Reporting())], ids=["default", "seir"])
def test_the_published_likelihood_sums_to_1_over_all_counts_even_when_the_level_may_shift(model, past):
    config = FilterConfig(model, 8, 16)
    state = init(config, key_for(0), Day(TODAY))
    for n, count in enumerate(past):
        state, _ = step(config, state, Day(TODAY + n, float(count)))

    def probability(count):
        return np.exp(step(config, state, Day(TODAY + len(past), float(count)))[1].log_likelihood)

    tail = np.geomspace(999.5, 1e8, 300)
    total = sum(map(probability, range(1000))) + np.trapezoid(
        [n * probability(n) for n in tail], np.log(tail)
    )
    assert total == pytest.approx(1, abs=0.003)
