"""Reporting habits must not pass for changes in the epidemic, nor the other way round."""

import numpy as np
import pytest
from scipy import stats

from filter_state.models.surveillance import Surveillance
from tests.filter_state.models.surveillance.feeds import CYCLE, HABITS, LATER, WEEKEND
from tests.filter_state.models.surveillance.tracking import (
    DAYS,
    WEEKDAY,
    changed,
    counts_of,
    flat,
    held_back,
    rt_of,
    series_of,
    smoothed_rt,
    totals,
    track,
)


@pytest.mark.parametrize("level", [60, 1_000_000])
@pytest.mark.parametrize("habit", HABITS)
def test_a_flat_epidemic_stays_flat(habit, level):
    counts, reported_share = HABITS[habit](level)
    seen = track(counts)
    assert np.abs(seen.rt[42:] - 1).max() < 0.25
    assert np.mean((seen.low[42:] <= 1) & (seen.high[42:] >= 1)) >= 0.95
    assert seen.next_week[-7:].mean() == pytest.approx(7 * level * reported_share, rel=0.2)


@pytest.mark.parametrize(
    ("counts", "day", "flag"),
    [
        (held_back(flat(200), DAYS == 80), 80, "deferred"),
        (changed(flat(200), 80, 5000), 80, "outlier"),
        (changed(flat(200), 80, 20), 80, "outlier"),
        (changed(flat(200), 80, -900), 80, "negative"),
        (changed(flat(200), 80, np.nan), 80, "missing"),
    ],
)
def test_the_odd_day_is_flagged_and_no_other(counts, day, flag):
    flagged = {n: flags for n, flags in enumerate(track(counts).flags) if n > 14 and flags}
    assert flagged == {day: (flag,)}


def test_a_zero_among_few_cases_is_just_a_zero():
    assert not any(flags for flags in track(flat(1.5)).flags[15:])


def test_unknown_days_at_the_end_are_forecast_neither_as_zeros_nor_as_a_backlog():
    seen = track(changed(flat(200), slice(-5, None), np.nan))
    assert seen.next_day[-1] == pytest.approx(200, rel=0.15)
    assert seen.high[-1] - seen.low[-1] > seen.high[-6] - seen.low[-6]


def test_the_forecast_knows_which_day_will_hold_the_weekend():
    seen = track(held_back(flat(200), WEEKEND))
    friday, sunday, monday = 116, 118, 119
    assert seen.next_day[[friday, sunday, monday]] == pytest.approx([0, 600, 200], rel=0.12)


@pytest.mark.parametrize("marked", [True, False])
@pytest.mark.parametrize("growth_rate", [-0.03, 0, 0.04])
def test_weekly_totals_give_the_right_rt_whether_or_not_they_are_marked(growth_rate, marked):
    counts = held_back(counts_of(500 * np.exp(growth_rate * (DAYS - 63))), WEEKDAY != 6)
    seen = track(counts, spans=np.where(WEEKDAY == 6, 7, 0) if marked else None)
    assert seen.rt[48::7] == pytest.approx(rt_of(growth_rate), rel=0.08)


def test_a_weekly_feed_that_grows_from_nothing_is_not_taken_for_outliers():
    level = 0.3 * np.exp(0.04 * DAYS)
    seen = track(held_back(counts_of(level), WEEKDAY != 6))
    assert seen.next_week[-1] == pytest.approx(7 * level[-1] * np.exp(0.04 * 4), rel=0.35)


@pytest.mark.parametrize("factor", [0.1, 10, 1000])
def test_a_change_of_case_definition_moves_the_level_and_hardly_rt(factor):
    level = np.where(LATER, 2000 * factor, 2000)
    seen = track(counts_of(level))
    assert np.abs(seen.rt[42:] - 1).max() < 0.25
    assert seen.next_day[77:] == pytest.approx(level[-1], rel=0.2)


def test_a_new_weekly_pattern_is_learnt_within_six_weeks():
    seen = track(counts_of(500 * np.where(LATER, CYCLE[::-1][WEEKDAY], CYCLE[WEEKDAY])))
    assert np.abs(seen.rt[112:] - 1).max() < 0.1
    assert seen.next_week[112:] == pytest.approx(3500, rel=0.2)


@pytest.mark.parametrize(("level", "growth_rate"), [(200, 0.23), (30, 0.17), (1e5, 0.1), (5000, -0.14)])
def test_a_real_turn_is_called_within_a_week_and_then_measured(level, growth_rate):
    means = level * np.exp(growth_rate * np.maximum(DAYS[:92] - 69, 0))
    seen = track(counts_of(means))
    assert set(seen.trends[76:]) == {"growing" if growth_rate > 0 else "declining"}
    assert seen.rt[84:] == pytest.approx(rt_of(growth_rate), rel=0.2)
    assert seen.next_day[-1] == pytest.approx(means[-1] * np.exp(growth_rate), rel=0.25)


@pytest.mark.parametrize("before", [20 * 0.9 ** np.arange(40), np.full(40, 300)], ids=["fades", "stops"])
def test_a_new_wave_after_true_zeros_is_followed(before):
    means = np.r_[before, np.zeros(60), 2 * 1.12 ** np.arange(40)]
    seen = track(counts_of(means))
    assert set(seen.trends[60:100]) == {"not_estimated"}
    assert seen.rt.max() < 4
    assert seen.next_day[-1] == pytest.approx(means[-1] * 1.12, rel=0.35)


def test_years_of_waves_do_not_use_up_a_small_population():
    means = 150 * np.exp(1.2 * np.sin(np.arange(900) / 30))
    seen = track(counts_of(means), population=50_000)
    assert np.abs(np.log(seen.next_day[600:-1] / means[601:])).mean() < 0.12


@pytest.mark.parametrize(("latent_days", "infectious_days"), [(0.5, 1.0), (1.4, 1.4), (3, 3), (9, 6)])
def test_a_feed_that_starts_mid_epidemic_gives_the_diseases_rt(latent_days, infectious_days):
    counts = counts_of(3000 * np.exp(0.05 * DAYS[:50]) * CYCLE[WEEKDAY[:50]])
    seen = track(counts, latent_days=latent_days, infectious_days=infectious_days)
    assert seen.rt[28:] == pytest.approx(rt_of(0.05, latent_days, infectious_days), rel=0.08)


def test_no_counts_at_all_give_nan_or_infinity():
    extremes = np.array([0, 1, 2e9, -2e9, np.nan, 7, 1e6])
    for seed in range(4):
        counts = np.repeat(np.random.default_rng(seed).choice(extremes, 40), seed + 1)
        seen = track(counts, population=[1, 1e3, 1e9, np.inf][seed])
        assert np.isfinite([seen.rt, seen.low, seen.high, seen.next_day, seen.next_week]).all()


def test_forecasts_allow_for_the_clusters_of_a_rare_disease():
    rng, misses = np.random.default_rng(0), []
    for seed in range(6):
        introduced = rng.geometric(0.2, 400) * (rng.random(400) < 0.04)
        counts = counts_of(np.convolve(introduced, stats.gamma.pdf(np.arange(30), 3, scale=2))[:400], seed)
        seen = track(counts)
        misses += [counts[n + 1 : n + 8].sum() > seen.next_week_high[n] for n in range(33, 390, 7)]
    assert np.mean(misses) < 0.06


def test_one_absent_day_does_not_lose_the_weekends_from_the_forecast():
    seen = track(changed(held_back(flat(200), WEEKEND), 114, np.nan))
    assert seen.next_week[115:117] == pytest.approx(1400, rel=0.12)


def test_a_zero_after_a_long_absence_does_not_spread_the_next_count_over_it():
    seen = track(changed(held_back(flat(200), WEEKEND), slice(58, 117), np.nan)[:121])
    assert seen.next_week[-1] == pytest.approx(1400, rel=0.25)


def test_a_quiet_weekend_that_is_held_back_adds_only_its_own_few_cases_to_monday():
    counts = counts_of(2000 * CYCLE[WEEKDAY])
    seen = track(held_back(counts, WEEKEND & LATER))
    assert seen.next_day[[111, 118]] == pytest.approx(2000 * CYCLE[[5, 6, 0]].sum(), rel=0.08)


@pytest.mark.parametrize("growth_rate", [-0.08, 0.08])
def test_a_backlog_holds_the_cases_of_its_own_days_and_not_of_today(growth_rate):
    counts = held_back(counts_of(1e5 * np.exp(growth_rate * (DAYS[:63] - 40))), WEEKDAY[:63] != 6)
    filters = Surveillance().inner_filters
    beliefs = filters.first(*Surveillance.layers)
    for day in series_of(counts).days(0, 62):
        beliefs, _ = filters.absorb(beliefs, day)
    onsets, _, backlog = filters.draw(beliefs, 1000).states
    assert np.median(backlog / onsets) == pytest.approx(np.exp(-growth_rate * np.arange(6)).sum(), rel=0.08)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("level", [60, 1_000_000])
def test_a_weekly_feed_that_turns_daily_is_believed_within_three_days(level, seed):
    counts = held_back(counts_of(np.full(len(DAYS), level), seed), (DAYS < 73) & (WEEKDAY != 3))
    assert not any("deferred" in flags for flags in track(counts).flags[77:])


def test_zeros_end_the_cases_in_a_feed_with_no_weekends_too():
    seen = track(changed(changed(flat(200), LATER, 0), WEEKEND, np.nan))
    assert max(seen.next_week[105:]) < 20


@pytest.mark.parametrize("level", [3, 10, 3000])
def test_a_fortnightly_feed_with_zeros_between_does_not_end_in_each_gap(level):
    days = np.arange(252)
    seen = track(held_back(counts_of(np.full(len(days), level)), days % 14 != 3))
    assert np.abs(seen.growth[126:]).max() < 0.05


@pytest.mark.parametrize("weeks", [3, 7, 12])
def test_a_feed_of_one_row_a_week_that_turns_daily_is_believed_by_filter_and_smoother(weeks):
    silent = (7 * weeks > DAYS) & (WEEKDAY != 6)
    counts = changed(held_back(flat(100), silent), silent, np.nan)
    seen = track(counts)
    assert seen.next_week[-1] == pytest.approx(700, rel=0.15)
    assert np.all((seen.low[7 * weeks :] < 1) & (seen.high[7 * weeks :] > 1))
    assert np.abs(smoothed_rt(series_of(counts)) - 1).max() < 0.15


@pytest.mark.parametrize("is_made_up_for", [False, True])
@pytest.mark.parametrize(("zeros", "span"), [(25, 1), (35, 1), (4, 7), (6, 7)])
def test_a_feed_that_resumes_after_its_zeros_were_believed_shows_no_wave(zeros, span, is_made_up_for):
    counts = counts_of(np.full(140 // span, 100 * span))
    silent = np.isin(np.arange(len(counts)) - 70 // span, range(zeros))
    series = totals(held_back(counts, silent) if is_made_up_for else changed(counts, silent, 0), span)
    seen, resumed = track(series), 70 + (zeros + 1) * span
    assert np.all((seen.low[resumed:] < 1) & (seen.high[resumed:] > 1))
    assert np.abs(smoothed_rt(series) - 1).max() < 0.15
