import numpy as np
import pytest
from scipy import stats

from filter_state.data.day import Day
from filter_state.data.ledger import Entry, Ledger
from filter_state.data.nowcast import Nowcaster
from filter_state.data.series import Series
from filter_state.inference.nested import FilterConfig, init, sample, step
from filter_state.kernels.random import key_for, poissons
from filter_state.models.protocol import Model, Parameter
from filter_state.models.surveillance import Surveillance
from filter_state.outputs.final_count import final_counts
from filter_state.outputs.forecast import forecast
from tests.filter_state.data.nowcast.feeds import MONDAY

DRAWS = 4000


class Steady(Model):
    """Poisson counts, a tenth as high on Sundays."""

    name = "steady"
    states = ("level",)
    parameters = (Parameter("unused", 0, 1),)

    def __init__(self, level):
        self.level = level

    def start(self, key, theta, day):
        return np.full((1, theta.shape[1]), self.level, np.float32)

    def move(self, key, particles, day):
        return particles.states.copy()

    def weigh(self, particles, day):
        return None

    def observe(self, key, particles, day):
        return poissons(key, particles.states[0] / (10 if day.date.weekday() == 6 else 1))


def provisional(reported, completeness, variance=0.0, excess=0.0, ordinal=MONDAY):
    return Day(ordinal, doubt=1.0, reported=float(reported))._replace(
        completeness=float(completeness), completeness_variance=variance, excess=excess
    )


def start(model):
    return init(FilterConfig(model, 2, 2), key_for(0), Day(MONDAY))


def draws(level, day):
    model = Steady(level)
    return final_counts(key_for(1), model, sample(model, 0, start(model), DRAWS), day)


@pytest.mark.parametrize(("level", "reported", "share"), [(3, 0, 0.25), (3, 2, 0.7), (400, 95, 0.25)])
def test_with_a_known_level_the_cases_to_come_are_poisson(level, reported, share):
    to_come, exact = draws(level, provisional(reported, share)) - reported, stats.poisson(level * (1 - share))
    counts = np.arange(2 * level + 5)
    assert to_come.min() >= 0
    assert np.abs((to_come[:, None] <= counts).mean(axis=0) - exact.cdf(counts)).max() < 0.05


def test_a_day_of_which_nothing_is_known_takes_the_prediction_but_not_less_than_its_count():
    final = draws(100, provisional(95, 0))
    assert (final.min(), np.median(final)) == (95, pytest.approx(100, abs=1))


def test_a_count_far_above_the_prediction_is_believed():
    assert np.median(draws(100, provisional(7000, 0.7, 0.0004))) == pytest.approx(10_000, rel=0.02)


def test_a_count_far_below_the_prediction_may_be_low_or_late():
    low, high = np.quantile(draws(10_000, provisional(70, 0.7, 0.0004)), [0.025, 0.975])
    assert 70 <= low < 1000
    assert high > 9500


def test_a_count_that_will_be_revised_downward_ends_below_itself():
    low, high = np.quantile(draws(1000, provisional(1300, 1.3, excess=0.3)), [0.025, 0.975])
    assert 950 < low < 1000 < high < 1050


@pytest.mark.parametrize("growth", [-0.05, 0.05])
def test_a_total_is_predicted_from_all_its_days_and_not_from_the_last(growth):
    totals = np.rint(30_000 * np.exp(7 * growth * np.arange(-11, 1)))
    days = [Day(MONDAY + n, totals[n // 7], 7) if n % 7 == 6 else Day(MONDAY + n, span=0) for n in range(84)]
    days[-1] = days[-1]._replace(
        doubt=0.01, reported=24_000.0, completeness=0.8, completeness_variance=0.0064
    )
    config = FilterConfig(Surveillance(), *Surveillance.layers)
    state = init(config, key_for(0), days[0])
    for day in days:
        state, info = step(config, state, day)
    final = final_counts(key_for(1), config.model, info.posterior, days[-1])
    assert np.median(final) == pytest.approx(30_000, rel=0.02)


@pytest.mark.parametrize(("least", "most"), [(0.85, 1.15), (0.7, 1.0)])
def test_a_totals_interval_reaches_under_the_report_only_if_totals_have_fallen_before(least, most):
    random, held, reaches_under = np.random.default_rng(0), [], []
    finals, ledger = (7 * random.poisson(150, 120)).tolist(), Ledger()
    for week, final in enumerate(finals):
        end, first = MONDAY + 7 * week, round(final * random.uniform(least, most))
        revised = [Entry(end - 7, finals[week - 1], end + 4, days=7)] if week else []
        ledger = ledger.add([*revised, Entry(end, first, end + 4, days=7)])
        if week >= 20:
            series = Nowcaster().complete(Series.of(ledger), ledger)
            (newest,) = series.days(len(series) - 1, len(series))
            low, high = np.quantile(draws(150, newest), [0.025, 0.975])
            held.append(low <= final <= high)
            reaches_under.append(low < first)
    assert np.mean(held) > 0.88
    assert set(reaches_under) == {most > 1}


def test_a_weekly_forecast_carries_the_nowcasts_of_its_days():
    model = Steady(1000)
    week = [
        provisional(0, 0, ordinal=MONDAY - 1),
        *(provisional(500, 0.5, ordinal=MONDAY + n) for n in range(5)),
    ]
    settled = [Day(MONDAY - 1, 100), *(Day(MONDAY + n, 1000) for n in range(5))]
    unsure, sure = (forecast(model, start(model), days, 7).weekly[0] for days in (week, settled))
    assert unsure.mean == pytest.approx(6100, abs=20)
    assert np.ptp(unsure.quantiles) > 1.8 * np.ptp(sure.quantiles)  # Independent days would give 1.9.
