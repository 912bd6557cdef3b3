"""What anyone can see in the counts, the estimates say too."""

import numpy as np
import pytest

from filter_state.data.ledger import Entry, Ledger
from filter_state.data.series import Series
from filter_state.inference.nested import FilterConfig, init, step
from filter_state.models.surveillance import Surveillance
from filter_state.models.surveillance.memory import record_of
from tests.filter_state.models.surveillance.feeds import HABITS
from tests.filter_state.models.surveillance.tracking import (
    MONDAY,
    changed,
    counts_of,
    flat,
    rt_of,
    series_of,
    totals,
    track,
)

SHORT = {"latent_days": 1.4, "infectious_days": 1.4}


@pytest.mark.parametrize("calm", [1, 20, 150])
@pytest.mark.parametrize("factor", [2, 5, 10, 1 / 3])
def test_totals_that_multiply_three_weeks_running_are_measured(factor, calm):
    means = 350 * max(1, factor**-3) * np.r_[np.ones(calm), factor ** np.arange(1, 4)]
    seen = track(totals(counts_of(means)), **SHORT)
    assert seen.trends[-1] == ("growing" if factor > 1 else "declining")
    assert seen.growth[-1] == pytest.approx(np.log(factor) / 7, rel=0.2)
    assert seen.low[-1] < rt_of(np.log(factor) / 7, **SHORT) < seen.high[-1]


@pytest.mark.parametrize("span", [1, 7, 14, 30])
@pytest.mark.parametrize("rate", [0.02, 0.005, -0.02])
def test_a_years_steady_growth_is_the_same_in_any_rhythm(rate, span):
    counts = counts_of(1000 * np.exp(rate * np.arange(-210, 210))).reshape(-1, span).sum(axis=1)
    growth = track(totals(counts, span)).growth[span - 1 :: span]
    assert growth[-120 // span :].mean() == pytest.approx(rate, rel=0.15)


@pytest.mark.parametrize("missed", [1, 2])
@pytest.mark.parametrize("level", [60, 50_000])
def test_a_weekly_feed_that_catches_up_is_back_at_its_level(level, missed):
    seen = track(totals(counts_of(level * np.r_[np.ones(12), np.zeros(missed), missed + 1])))
    assert seen.next_week[-1] == pytest.approx(level, rel=0.2)
    assert seen.rt[-1] == pytest.approx(1, abs=0.1)


def test_the_first_total_is_no_outlier():
    assert not any("outlier" in flags for flags in track(totals([300] * 8)).flags)


def low_ess_days(counts):
    return [n for n, flags in enumerate(track(counts).flags) if "low_ess" in flags]


@pytest.mark.parametrize(
    "counts",
    [
        *(HABITS[habit](200)[0] for habit in ("weekday cycle", "weekends on Monday", "holiday, caught up")),
        *(changed(flat(level), 80, 1000 * level) for level in (2, 1e5)),
        *(counts_of(level * np.exp(0.2 * np.maximum(np.arange(100) - 70, 0))) for level in (2, 1e4)),
        counts_of(500 * np.random.default_rng(0).gamma(4, 1 / 4, 400)),
        totals([350] * 20 + [1750, 8750, 43_750, 218_750]),
    ],
    ids=[
        "weekdays",
        "weekends",
        "holiday",
        "small dump",
        "dump",
        "outbreak",
        "surge",
        "noisy",
        "weekly surge",
    ],
)
def test_the_ess_of_a_sound_feed_is_never_low(counts):
    assert low_ess_days(counts) == []


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fault", ["regions mixed up", "columns shuffled"])
def test_the_ess_is_low_while_the_counts_make_no_sense_and_then_recovers(fault, seed):
    random = np.random.default_rng(seed)
    nonsense = (
        np.resize([1, 40, 0.03], 14) * 300 if fault == "regions mixed up" else 10 ** random.uniform(0, 5, 14)
    )
    counts = counts_of(np.r_[np.full(60, 300), nonsense, np.full(60, 300)], seed)
    days = low_ess_days(counts)
    assert 60 < days[0] < 67
    assert days[-1] < 95


def test_a_ledger_of_one_suppressed_count_starts_under_its_bound():
    assert track(Series.of(Ledger().add([Entry(MONDAY, None, at_most=9)]))).next_day[-1] <= 9


@pytest.mark.parametrize("level", [50, 2000, 1e6])
@pytest.mark.parametrize("factor", [0.7, 1.5, 3])
def test_weekly_totals_that_are_spread_over_their_days_show_their_growth(factor, level):
    weeks = counts_of(7 * level * np.r_[np.ones(10), factor ** np.arange(1, 5)])
    seen = track((weeks[:, None] + np.arange(7)[::-1]).ravel() // 7)
    assert seen.low[-1] < rt_of(np.log(factor) / 7) < seen.high[-1]
    assert seen.growth[-1] == pytest.approx(np.log(factor) / 7, rel=0.35)
    assert seen.trends[-1].endswith("growing" if factor > 1 else "declining")


def test_every_day_of_a_spread_total_uses_up_the_population():
    counts = np.repeat(np.tile([300.0, 330.0], 5), 7)
    config = FilterConfig(Surveillance(immunity_days=100_000), *Surveillance.layers)
    days = series_of(counts, population=30_000).days(0, len(counts))
    state = init(config, 0, days[0])
    for day in days:
        state = step(config, state, day)[0]
    assert record_of(state.memory)["steps"] == 9
    assert record_of(state.memory)["immune"] == pytest.approx(counts.sum(), rel=1e-3)
