"""Every tuned constant of the default model and of the smoother. `make tune` finds them again.

Levels are logs of expected daily cases, growth rates are per day, and SD is standard deviation.
"""

from typing import Any, NamedTuple

import numpy as np

from filter_state.kernels.compiler import Floats, kernel


class Constants(NamedTuple):
    """The filter's and the forecast's."""

    # The outer layer.
    most_volatility: float = 0.024
    """The highest SD of a day's change in growth.
    More follows a wild series, and widens a new one's intervals."""
    most_damping: float = 0.08
    """The highest share of growth that is lost each day.
    More suits brief bursts, and shrinks the first estimates."""
    most_dispersion: float = 0.25
    """The highest floor of a point's dispersion.
    More is ready for a feed that turns noisy, and wastes points."""
    dispersion_rate: float = 0.012
    """How far one report moves the dispersion.
    More follows a change in noise sooner, and takes turns for noise."""
    least_weight: float = 0.008
    """The weight that is shared out evenly at each report.
    More follows a change of regime, and learns less."""

    # The epidemic.
    small_turn_chance: float = 0.005
    """A day, that growth jumps a little. More sees a turn sooner, and makes a calm Rt restless."""
    small_turn_sd: float = 0.05
    """Of that jump. More suits lockdowns, and less the usual turn of a wave."""
    large_turn_chance: float = 0.001
    """A day, that growth jumps a lot. More sees a surge sooner, and takes more shifts for surges."""
    large_turn_sd: float = 0.2
    """Of that jump. More reaches a faster surge in one report, and makes a middling one less likely."""
    fast_growth: float = 0.13
    """The growth at which a turn's variance is doubled.
    Less sees a surge end sooner, and is vaguer during it."""
    fast_start: float = 0.3
    """The chance that a feed begins as after a large turn.
    More suits outbreaks, and less endemic diseases."""
    clustering: float = 0.025
    """The variance of a day's step in the level, times the infections.
    More takes small outbreaks for chance."""
    wander: float = 0.008
    """The same, as a share of the dispersion. More keeps slow noise out of Rt, and makes Rt vaguer."""
    introductions: float = 0.001
    """Cases a day from elsewhere. More sees a return from zero sooner, and a rare disease's decline less."""

    # The feed.
    shift_chance: float = 0.0015
    """A day, that the level of reporting changes for good.
    More keeps that out of Rt, and sees a surge later."""
    outlier_chance: float = 0.03
    """That a day's count is an outlier. More shrugs off odd counts, and sees a turn later."""
    small_jump_sd: float = 0.5
    """Of the log of most shifts and outliers. Less explains milder ones, and competes more with turns."""
    large_jump_share: float = 0.12
    """Of shifts and outliers, those of any size.
    More shrugs off dumps, and doubts the first week of a surge."""
    first_share_variance: float = 0.08
    """Of a weekday's log share, at first.
    More suits feeds with a strong cycle, and is vaguer on the others."""
    share_drift: float = 0.2
    """What a week adds to that, over the dispersion.
    More follows a changing cycle, and learns it less well."""
    share_surprise: float = 0.2
    """What a count far off its share adds.
    More learns a new cycle sooner, and unlearns one after a holiday."""
    habit_decay: float = 0.6
    """A week's weight in a habit, over the next one's.
    More forgives a holiday, and learns a new habit slowly."""
    silence_chance: float = 0.01
    """That a report is silent against the habit. More takes true zeros among few cases for silence."""
    silence_persistence: float = 0.55
    """That such an outage lasts another day.
    More waits out a long one, and sees the end of the cases later."""
    catch_up_chance: float = 0.97
    """That it is then made up for. Less suits feeds that lose days, and can take a catch-up for a surge."""
    trickle_chance: float = 0.2
    """That a silent day still reports some cases. More spots weekends with a few, and discards true falls."""
    trickle_share: float = 0.1
    """Those cases' mean share of the day's. More overlaps with a regular low count."""
    trickle_sd: float = 1.5
    """Of their log. More covers more feeds' trickles, and explains each less well."""

    # The forecast.
    trusted_sd: float = 0.07
    """With this posterior SD, half of the growth is carried on.
    More follows a young surge, and false ones too."""
    trusted_reports: float = 4.2
    """After n more reports than one, paths start flat with odds of this to n squared.
    More misses early growth."""
    fading: float = 0.031
    """The share of growth that is lost each day. More levels off sooner, and runs low in a long rise."""
    fast_fading: float = 1.1
    """The same for each unit of growth. More bounds the fastest waves, and runs low in them."""
    fading_days: float = 7.0
    """Until fading has half of its strength. More trusts the trend for longer."""
    fading_spread: float = 2.2
    """The SD of its log between paths.
    More lets some paths keep growing, and so widens a wave's intervals."""
    forecast_volatility: float = 1.7
    """Multiplies the learnt volatility. More widens the intervals of later weeks."""
    reversion: float = 0.01
    """The pull of the usual level on growth, over the volatility.
    More suits endemic diseases than outbreaks."""
    brake: float = 0.33
    """The same for the ceiling, at the record.
    More foresees a peak, and foresees it too early in a record wave."""
    usual_brake: float = 0.2
    """The share of the usual level under which the ceiling speeds growth.
    More foresees a return from a trough."""
    most_slowing: float = 0.015
    """The most that both take from growth in a day. More cuts off the highest paths, and makes them crash."""
    fresh_record: float = 1.1
    """By how much this week's level is lowered before it counts as a record.
    More brakes a record wave harder."""
    unprecedented: float = 5.0
    """The multiple of the old record at which the past has half of its say.
    Less trusts a new wave's own trend."""
    mature_weeks: float = 5.2
    """Of past, until the ceiling has half of its say. Less brakes a first outbreak sooner."""
    least_room_share: float = 0.2
    """Of the people left, the least that can still be reported. Less foresees a burn-out, and too soon."""
    seasonality: float = 1.3
    """Growth fades towards this multiple of earlier years'. More suits seasons that come on time."""
    season_pull: float = 0.0016
    """The pull of earlier years' level on growth. More suits seasons that come at one size."""
    season_lead: float = 4.2
    """How many days ahead the season is read, since growth follows it slowly.
    More foresees turns, and too soon."""
    season_prior: float = 18.0
    """The evidence that years agree, before any is seen.
    Less drops a false season sooner, and a true one too."""
    year_decay: float = 0.12
    """A year's weight in the season, over the next one's.
    More averages out odd years, and blurs the timing."""
    lead_kept: float = 0.38
    """The share of this year's lead over the last that lasts. More suits a lasting change in testing."""

    def as_array(self) -> Floats:
        """As kernels take them."""
        return np.array(self, np.float64)


class SmootherConstants(NamedTuple):
    """The smoother's.

    Each standard deviation (SD) is of log Rt, for a mean generation interval of one day. It is multiplied by
    the square root of the real one, since Rt varies more in slower diseases.
    """

    calm_sd: float = 0.075
    """Of calm waves. Less gives flatter lines through noise, and lags a slow turn."""
    calm_days: float = 28.0
    """Their period over 2 pi. More averages over more counts, and flattens short waves."""
    lively_sd: float = 0.13
    """Of lively waves. More follows a surge further, and leaves middling waves to a worse prior."""
    lively_days: float = 14.0
    """Their period over 2 pi. Less follows a surge sooner, and more of the noise."""
    damping: float = 0.45
    """The waves' damping ratio. Less foresees a regular wave's turn, and sees waves where there are none."""
    step_threshold: float = 3.3
    """The squared z-score at which a step holds its size. More drops false steps, and shrinks true ones."""
    step_cost: float = 2.1
    """Log evidence that each step must earn. Less dates a lockdown sharply, and breaks a bend into stairs."""
    evidence_days: float = 80.0
    """How far the evidence for a prior reaches. More chooses better, and lets new counts move older days."""
    clustering: float = 0.55
    """The relative variance of a day's infections times their number: chance, which is no change in Rt. More
    is steadier among few cases, and slower to see an outbreak."""
    widening: float = 1.35
    """Of log Rt's posterior SD, for roughness that no prior has. More covers a rough Rt, and says less."""


FIRST_OF_FORECAST = "trusted_sd"
"""The constants before it are the filter's."""
TUNED = Constants()
CONSTANTS = TUNED.as_array()
_RECORD = np.dtype([(name, "f8") for name in Constants._fields])


@kernel
def named(constants: Floats) -> Any:
    return constants.view(_RECORD)[0]
