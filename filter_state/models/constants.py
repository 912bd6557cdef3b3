"""Every tuned constant of the default model and of the smoother. `make tune` finds them again.

Levels are logs of expected daily cases, growth rates are per day, and SD is standard deviation. A turn is a
sudden change in the growth rate. A shift is a lasting change in the level of reporting, and an outlier a
change for one count. A report is silent if the feed gave nothing, or 0, although there were cases.
"""

from typing import Any, NamedTuple

import numpy as np

from filter_state.kernels.compiler import Floats, kernel


class Constants(NamedTuple):
    """Those of the filter and the forecast."""

    # The outer layer.
    most_volatility: float = 0.024
    """The highest SD of the daily change in the growth rate that an outer point can have. A higher one
    follows an erratic series better, but widens the intervals of a new series."""
    most_damping: float = 0.08
    """The highest share of the growth rate that can be lost each day. A higher one suits brief bursts, but
    shrinks a new series' first estimates towards no growth."""
    most_dispersion: float = 0.25
    """The highest lower bound that an outer point can have on its dispersion. A higher one keeps points ready
    for a feed that turns noisy, but those points are wasted on a quiet feed."""
    dispersion_rate: float = 0.012
    """The learning rate of the dispersion. A higher one follows a change in noise sooner, but mistakes more
    turns for noise."""
    least_weight: float = 0.008
    """The share of the outer weight that is spread evenly over the points at each report. A higher one
    follows a change of regime sooner, but learns the parameters less sharply."""

    # The epidemic.
    small_turn_chance: float = 0.005
    """The daily probability of a small turn. A higher one sees a turn sooner, but makes Rt restless in calm
    times."""
    small_turn_sd: float = 0.05
    """The SD of a small turn. A higher one suits lockdowns, and a lower one the usual peak of a wave."""
    large_turn_chance: float = 0.001
    """The daily probability of a large turn. A higher one sees a surge sooner, but mistakes more shifts for
    surges."""
    large_turn_sd: float = 0.2
    """The SD of a large turn. A higher one can reach a faster surge in one report, but makes a moderate surge
    less likely."""
    fast_growth: float = 0.13
    """The growth rate at which a turn's variance is doubled. A lower one sees the end of a surge sooner, but
    widens the intervals during it."""
    fast_start: float = 0.3
    """The probability that a feed begins in fast growth or decline, as after a large turn. A higher one suits
    outbreaks, and a lower one endemic diseases."""
    clustering: float = 0.025
    """Demographic noise: the variance of the level's daily step is this, divided by the number of infections.
    A higher one puts more small outbreaks down to chance."""
    wander: float = 0.008
    """Further variance of the level's daily step, as a share of the dispersion. A higher one keeps slowly
    varying noise out of Rt, but widens Rt's intervals."""
    introductions: float = 0.001
    """The cases a day that come from outside the region. More of them let the filter see a return from zero
    sooner, but hide the decline of a rare disease."""

    # The feed.
    shift_chance: float = 0.0015
    """The daily probability of a shift. A higher one keeps changes in reporting out of Rt, but sees a surge
    later."""
    outlier_chance: float = 0.03
    """The probability that a day's count is an outlier. A higher one ignores odd counts more readily, but
    sees a turn later."""
    small_jump_sd: float = 0.5
    """The SD of the log of a small shift or outlier. A lower one explains milder ones, but competes more with
    turns."""
    large_jump_share: float = 0.12
    """The share of shifts and outliers that are large, and can have any size. A higher one ignores a dumped
    backlog more readily, but doubts the first week of a surge."""
    first_share_variance: float = 0.08
    """The prior variance of the log of a weekday's share of the cases. A higher one suits feeds with a strong
    weekly cycle, but widens the first intervals of the others."""
    share_drift: float = 0.2
    """What a week adds to that variance, as a share of the dispersion. A higher one follows a changing cycle
    sooner, but learns a steady one less well."""
    share_surprise: float = 0.2
    """How much a count far from its weekday's share adds to that variance. A higher one learns a new cycle
    sooner, but lets a holiday upset the old one."""
    habit_decay: float = 0.6
    """In learning a feed's habits, each week has this times the weight of the week after it. A higher one is
    less upset by a holiday, but learns a new habit more slowly."""
    silence_chance: float = 0.01
    """The probability that a report is silent on a day when the feed usually reports. A higher one mistakes
    more true zeros for silence where cases are few."""
    silence_persistence: float = 0.55
    """The probability that such an outage lasts another day. A higher one waits out a long outage, but is
    slower to see that the cases have ended."""
    catch_up_chance: float = 0.97
    """The probability that the count after an outage includes the missed cases. A lower one suits feeds that
    lose days, but can mistake a backlog for a surge."""
    trickle_chance: float = 0.2
    """The probability that a silent day still reports a few cases. A higher one recognises weekends with a
    few cases, but discards more true falls."""
    trickle_share: float = 0.1
    """The mean share of the day's cases that such a trickle holds. A higher one is harder to tell from an
    ordinary low count."""
    trickle_sd: float = 1.5
    """The SD of the log of a trickle. A higher one covers the trickles of more feeds, but fits each less
    well."""

    # The forecast.
    trusted_sd: float = 0.07
    """When the growth rate has this posterior SD, a forecast carries on half of it. A higher one follows a
    young surge further, and false ones too."""
    trusted_reports: float = 4.2
    """After n + 1 reports, the odds that a path starts with no growth are this, divided by n squared. A
    higher one guards against a feed that is still ramping up, but misses true early growth."""
    fading: float = 0.031
    """The share of the growth rate that a path loses each day. A higher one levels off sooner, and so runs
    low in a long rise."""
    fast_fading: float = 1.1
    """The further share that is lost for each unit of the growth rate. A higher one bounds the fastest waves,
    but runs low in them."""
    fading_days: float = 7.0
    """The days ahead at which fading has half of its strength. More of them trust the trend for longer."""
    fading_spread: float = 2.2
    """The SD between paths of the log of the fading. A higher one lets some paths keep growing, and so widens
    the intervals in a wave."""
    forecast_volatility: float = 1.7
    """A forecast multiplies the learnt volatility by this. A higher one widens the intervals of later
    weeks."""
    reversion: float = 0.01
    """How strongly growth is pulled towards the series' usual level, in units of the volatility. A higher one
    suits endemic diseases, and a lower one outbreaks."""
    brake: float = 0.33
    """How strongly growth is slowed when the cases are at the series' record, in units of the volatility. A
    higher one foresees a peak, but foresees it too early in a record wave."""
    usual_brake: float = 0.2
    """Below this share of the usual cases, the brake changes sign and speeds growth up. A higher one foresees
    a return from a trough."""
    most_slowing: float = 0.015
    """The most that reversion and the brake together take from the growth rate in a day. A higher one cuts
    off the highest paths, but makes them crash."""
    fresh_record: float = 1.1
    """This week's level is lowered by this much before it counts as a record, and the last month's by less. A
    higher one brakes a record wave harder."""
    unprecedented: float = 5.0
    """When the cases are this many times the old record, the series' past has half of its usual influence. A
    lower one trusts a new wave's own trend sooner."""
    mature_weeks: float = 5.2
    """The weeks of history at which reversion and the brake have half of their strength. Fewer of them brake
    a first outbreak sooner."""
    least_room_share: float = 0.2
    """Of the people who are not immune, the least share that can still become reported cases. A lower one
    foresees an epidemic burning out, but too soon."""
    seasonality: float = 1.3
    """The growth rate fades towards this multiple of that in the same days of earlier years. A higher one
    suits seasons that come on time."""
    season_pull: float = 0.0016
    """How strongly growth is pulled towards the level of earlier years. A higher one suits seasons that are
    alike in size."""
    season_lead: float = 4.2
    """Earlier years are read this many days ahead, since growth follows them slowly. More days foresee the
    season's turns, but too soon."""
    season_prior: float = 18.0
    """The prior evidence that the years rise and fall together. A lower one drops a false season sooner, and
    a true one too."""
    year_decay: float = 0.12
    """In the season, each year has this times the weight of the year after it. A higher one averages out odd
    years, but blurs the timing."""
    lead_kept: float = 0.38
    """If this year's level has been above or below last year's, this share of the difference is expected to
    last. A higher one suits a lasting change in testing."""

    def as_array(self) -> Floats:
        """Kernels take them as an array, which is much quicker to pass than a tuple of this length."""
        return np.array(self, np.float64)


class SmootherConstants(NamedTuple):
    """Those of the smoother, whose priors are that Rt moves in steps, in calm waves or in lively waves.

    Each standard deviation (SD) is of log Rt, for a mean generation interval of one day. It is multiplied by
    the square root of the real one, since Rt varies more in slower diseases.
    """

    calm_sd: float = 0.075
    """The SD of calm waves. A lower one draws flatter lines through noise, but lags behind a slow turn."""
    calm_days: float = 28.0
    """The period of calm waves, divided by 2 pi. A longer one averages over more counts, but flattens short
    waves."""
    lively_sd: float = 0.13
    """The SD of lively waves. A higher one follows a surge further, but fits moderate waves less well."""
    lively_days: float = 14.0
    """The period of lively waves, divided by 2 pi. A shorter one follows a surge sooner, and more of the
    noise too."""
    damping: float = 0.45
    """The damping ratio of both kinds of wave. A lower one foresees the turn of a regular wave, but sees
    waves where there are none."""
    step_threshold: float = 3.3
    """The squared z-score that a step in Rt needs in order not to shrink. A higher one drops false steps, but
    shrinks true ones too."""
    step_cost: float = 2.1
    """The log evidence that is charged for each step in Rt. A lower one dates a lockdown sharply, but breaks
    a smooth bend into stairs."""
    evidence_days: float = 80.0
    """Each day's priors are weighted by how well they fit the counts within this many days. More days choose
    better, but let new counts move older estimates."""
    clustering: float = 0.55
    """Demographic noise: the relative variance of a day's infections is this, divided by their number. It is
    no change in Rt. A higher one is steadier among few cases, but slower to see an outbreak."""
    widening: float = 1.35
    """The posterior SD of log Rt is multiplied by this, since a real Rt is rougher than any of the priors. A
    higher one covers the truth more often, with wider intervals."""


TUNED = Constants()
CONSTANTS = TUNED.as_array()
_RECORD = np.dtype([(name, "f8") for name in Constants._fields])


@kernel
def named(constants: Floats) -> Any:
    """Inside a kernel, the array of `Constants` as a record, which kernels call `c`."""
    return constants.view(_RECORD)[0]
