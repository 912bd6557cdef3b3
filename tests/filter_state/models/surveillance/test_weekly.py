"""Weekly counts of seasonal diseases, few cases, imports and suppressed counts."""

import numpy as np
import pytest
from scipy import stats

from filter_state import FilterConfig, Surveillance, init, key_for, sample_paths, step
from filter_state.data.intervals import gamma_shares
from filter_state.data.ledger import Entry, Ledger
from filter_state.data.series import Series
from filter_state.inference.smoothing.smoother import Smoother
from filter_state.models.surveillance import read
from tests.filter_state.models.surveillance.tracking import MONDAY, counts_of, track


def fourth_week(weekly_means, **options):
    """The 2.5%, 50% and 97.5% quantiles of the total four weeks after the last."""
    entries = [Entry(MONDAY + 7 * n, int(count), days=7) for n, count in enumerate(counts_of(weekly_means))]
    series, config = (
        Series.of(Ledger().add(entries)),
        FilterConfig(Surveillance(**options), *Surveillance.layers),
    )
    days = series.days(0, len(series))
    state = init(config, key_for(0), days[0])
    for day in days:
        state, _ = step(config, state, day)
    return np.quantile(sample_paths(config.model, state, days[-1], 28)[21:].sum(axis=0), [0.025, 0.5, 0.975])


def seasons(weeks):
    return 30 * np.exp(4 * np.exp(-(((np.arange(weeks) % 52.18 - 26) / 8) ** 2)))


@pytest.mark.parametrize("level", [3, 20, 5000])
def test_a_steady_level_neither_dies_out_nor_explodes(level):
    _, median, high = fourth_week(np.full(40, level))
    assert median == pytest.approx(level, rel=0.35)
    assert high < 4 * level


def test_the_generation_interval_has_no_part_in_a_forecast():
    means = 300 * 1.15 ** np.r_[np.zeros(25), np.arange(8)]
    short, long = (fourth_week(means, latent_days=days, infectious_days=days) for days in (1.4, 11))
    assert list(short) == list(long)


@pytest.mark.parametrize("week", [12, 27], ids=["before the rise", "at the peak"])
def test_earlier_seasons_foretell_a_turn_that_the_counts_do_not(week):
    means = seasons(3 * 52 + week + 4)
    first, fourth = (fourth_week(means[start:-4]) for start in (3 * 52, 0))
    errors = np.abs(np.log(np.array([first[1], fourth[1]]) / means[-1]))
    assert errors[1] < min(0.7 * errors[0], 0.5)
    assert fourth[0] < means[-1] < fourth[2]


def test_an_outbreak_that_breaks_all_records_out_of_season_is_not_forecast_to_collapse():
    means = np.r_[seasons(2 * 52 + 42), 30 * 1.8 ** np.arange(1, 12)]
    _, median, high = fourth_week(means)
    assert means[-1] > 10 * seasons(52).max()
    assert median > means[-1]
    assert high > 5 * means[-1]


def test_even_the_fastest_rise_gives_no_absurd_bound():
    assert fourth_week(np.r_[seasons(52 + 14), 200 * 2.0 ** np.arange(1, 8)])[2] < 200 * 2**7 * 2.5**4


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("monthly_growth", [0.09, -0.09])
def test_a_steady_trend_in_monthly_totals_is_never_called_the_wrong_way(monthly_growth, seed):
    daemons = FilterConfig(Surveillance(), *Surveillance.layers, Surveillance.resample_below)
    counts = counts_of(3000 * np.exp(monthly_growth * np.arange(-18, 18)))
    entries = [Entry(MONDAY + 30 * n, int(count), days=30) for n, count in enumerate(counts)]
    seen = track(Series.of(Ledger().add(entries)), seed=seed, config=daemons)
    called = {trend.removeprefix("likely_") for trend in seen.trends[29 + 6 * 30 :: 30]}
    assert ("declining" if monthly_growth > 0 else "growing") not in called


@pytest.mark.parametrize("days", [1, 7])
def test_growing_imports_that_each_infect_half_a_person_give_an_rt_of_a_half(days):
    generation, random = gamma_shares(5, 2, 1), np.random.default_rng(0)
    imported, local = random.poisson(20 * np.exp(0.03 * np.arange(112))), np.zeros(112, int)
    for t in range(1, 112):
        local[t] = random.poisson(0.5 * np.convolve(imported + local, [0, *generation])[t])
    totals = zip(
        *(counts.reshape(-1, days).sum(axis=1).tolist() for counts in (local, imported)), strict=True
    )
    entries = [Entry(MONDAY + days * n, a + b, days=days, imported=b) for n, (a, b) in enumerate(totals)]
    series = Series.of(Ledger().add(entries))
    assert track(series, generation_shares=generation).rt[41::7] == pytest.approx(0.5, abs=0.08)
    for delay in ((), gamma_shares(4, 2, 0)):
        assert np.exp(Smoother(generation, delay).smooth(series, read(series)).log_rt[20:]) == pytest.approx(
            0.5, abs=0.08
        )


@pytest.mark.parametrize("days", [1, 7])
def test_suppressed_counts_keep_a_fading_epidemic_low_where_unknown_ones_could_not(days):
    counts = counts_of(60 * np.exp(-0.1 * np.arange(0, 140, days) / days**0.5)).astype(int).tolist()

    def next_week_high(at_most):
        entries = [
            Entry(MONDAY + days * n, count, days=days)
            if count > 4
            else Entry(MONDAY + days * n, None, days=days, at_most=at_most)
            for n, count in enumerate(counts)
        ]
        seen = track(Series.of(Ledger().add(entries)))
        return seen.flags[-1], seen.next_week_high[-1]

    (flags, bounded), (unknown_flags, unknown) = next_week_high(4), next_week_high(None)
    assert (flags, unknown_flags) == (("suppressed",), ("missing",))
    # Counts that keep to their bound cannot have a mean above it.
    assert bounded <= stats.poisson.ppf(0.975, 4 * 7 / days) < unknown


def test_the_first_total_after_suppressed_ones_is_weighed_as_a_week():
    hidden = [Entry(MONDAY + 7 * n, None, days=7, at_most=9) for n in range(5)]
    seen = track(Series.of(Ledger().add([*hidden, Entry(MONDAY + 35, 12, days=7)])))
    assert 5 < seen.next_week[-1] < 20


def test_old_imports_do_not_hold_rt_down_once_counts_are_suppressed():
    entries = [
        Entry(MONDAY + n, 8, imported=8) if n < 10 else Entry(MONDAY + n, None, at_most=9) for n in range(70)
    ]
    seen = track(Series.of(Ledger().add(entries)))
    assert seen.high[9] < 0.5
    assert seen.low[-1] < 1 < seen.high[-1]


@pytest.mark.parametrize(
    ("rt", "after"), [(0.6, [42] * 25), (0.7, [200] + [2] * 24)], ids=["step", "one day"]
)
def test_a_jump_in_imports_does_not_give_a_confident_fall_in_rt(rt, after):
    generation, random = gamma_shares(5, 2, 1), np.random.default_rng(0)
    imported, local = random.poisson([2] * 70 + after), np.zeros(95, int)
    for t in range(1, 95):
        local[t] = random.poisson(rt * np.convolve(imported + local, [0, *generation])[t])
    entries = [Entry(MONDAY + n, int(local[n] + each), imported=int(each)) for n, each in enumerate(imported)]
    assert track(Series.of(Ledger().add(entries)), generation_shares=generation).high[70:].min() > 0.9 * rt
