"""The default transmission model against its equations, written out in NumPy."""

import numpy as np
import pytest
from scipy import stats

from filter_state import Day, Particles, Surveillance
from filter_state.data.intervals import gamma_shares, stage_shares
from filter_state.models.transmission import history
from filter_state.models.transmission.epidemic import GROWTH_RATE, ONSETS
from filter_state.models.transmission.generation import GenerationInterval, rt_at

TODAY, RATES = 738_000, np.linspace(-0.08, 0.3, 20, dtype=np.float32)


def rts_of(interval):
    return np.array([rt_at(interval.rts, rate) for rate in RATES])


@pytest.mark.parametrize(("latent", "infectious"), [(0.3, 0.8), (3, 3), (10, 2)])
def test_two_stages_give_wallinga_and_lipsitchs_rt(latent, infectious):
    rt = rts_of(GenerationInterval(latent, infectious))
    assert rt == pytest.approx((1 + RATES * latent) * (1 + RATES * infectious), rel=1e-3)


@pytest.mark.parametrize(("mean", "sd"), [(11.7, 2.2), (11.7, 6), (5, 2)])
def test_rt_honours_the_whole_interval(mean, sd):
    rt = rts_of(GenerationInterval(1, 1, gamma_shares(mean, sd, 1)))
    assert rt == pytest.approx((1 + RATES * sd**2 / mean) ** (mean / sd) ** 2, rel=0.025)


def test_daily_shares_are_those_of_rounded_draws():
    random = np.random.default_rng(0)
    gammas = np.rint(stats.gamma.rvs(4, scale=1.25, size=400_000, random_state=random)).astype(int)
    stages = np.rint(random.exponential(2, 400_000) + random.exponential(3, 400_000)).astype(int).clip(1)
    for shares, draws in ((gamma_shares(5, 2.5, 0), gammas), (stage_shares(2, 3), stages - 1)):
        assert shares == pytest.approx(np.bincount(draws)[: len(shares)] / len(draws), abs=0.004)


def remembered(weekly_cases):
    memory = history.empty()
    for n, cases in enumerate(np.repeat(weekly_cases, 7)[6:], start=TODAY - 7 * len(weekly_cases) + 6):
        history.note_level(memory, n, cases / 7, 180.0)
    history.note_count(memory, TODAY - 1, 10.0, 0.0, 1)
    return memory


def test_the_history_knows_the_season_the_record_and_the_usual_level():
    weeks = np.arange(-3 * 52, 1)
    levels = 7 + 2 * np.sin(2 * np.pi * weeks / 52.18)
    past = history.precedent(remembered(np.exp(levels)), TODAY - 1)
    slope = 2 * 2 * np.pi / 365.25
    assert (past.record, past.season_growth) == pytest.approx(
        (9, slope * np.cos(2 * np.pi * 1.5 / 52.18)), rel=0.01
    )
    assert past.season_level == pytest.approx(7 + 2 * np.sin(2 * np.pi * 2.5 / 52.18), abs=0.03)
    assert past.usual == pytest.approx(np.average(levels, weights=0.5 ** (-weeks / 78)), abs=0.01)


def test_without_a_past_nothing_is_taken_from_it():
    past = history.precedent(remembered([100, 200, 400]), TODAY)
    assert (past.weight, past.season_weight, past.season_growth) == (0, 0, 0)


@pytest.mark.parametrize("ahead", [0, 20])
@pytest.mark.parametrize(("onsets", "growth"), [(30, 0.1), (2000, -0.03), (1e5, 0.05)])
def test_a_days_move_is_as_documented(onsets, growth, ahead):
    memory, size, population = remembered(np.exp(7 + 2 * np.sin(np.arange(120) / 8.3))), 400_000, 1e7
    sigma, u, kappa, w, rho = parameters = 0.004, 20, 0.05, 0.8, 0.1
    theta, states = (
        np.repeat(np.float32(row)[:, None], size, 1) for row in (parameters, (onsets, growth, 0))
    )
    epidemic = Surveillance().parts[0]
    moved = epidemic.move(1, Particles(theta, states, memory), Day(TODAY + ahead, population=population))

    past, level = history.precedent(memory, TODAY + ahead), np.log(7 * onsets + 0.75)
    damping = kappa * (1 + abs(growth) / 0.067) + ahead / (ahead + 7) * (0.045 + 7 * sigma**0.5 * abs(growth))
    factors = 1.35 * stats.expon.ppf((np.arange(size) + 0.5) / size) if ahead else np.array([0.05])
    damping = np.minimum(damping * factors, 1)
    crowding = 1 / (np.exp(past.record - level) + 1 / 3) - 0.66 * past.usual_crowding
    season = w * past.season_weight
    drift = (
        damping * (season * past.season_growth - growth)
        + 0.0003 * season * (past.season_level - level)
        - sigma * past.weight * (rho * (level - past.usual) + (0.17 + 3 * rho) * crowding)
        - (onsets - past.immune / 180) / (population / u + past.immune + onsets) / 20
    )
    steps = moved[GROWTH_RATE].astype(float) - growth
    assert steps.mean() == pytest.approx(drift.mean(), abs=4 * steps.std() / size**0.5)
    jump = 0.03 + 2.5 * sigma
    variance = drift.var() + sigma**2 + 0.012 * (2 * jump**2 + 2 * jump * sigma * (2 / np.pi) ** 0.5)
    assert steps.var() == pytest.approx(variance, rel=0.08)
    chance = moved[ONSETS] / onsets / np.exp(moved[GROWTH_RATE].astype(float))
    assert chance.mean() == pytest.approx(1, abs=1e-4)
    assert chance.var() == pytest.approx(0.4 / 7 / (u * onsets + 0.4), rel=0.03)
