"""The renewal equation and the counts, as linear steps for `kalman` around a guess at the path.

    infections[t] = Rt[t] x chance[t] x sum over k >= 1 of generation[k] (infections + imports)[t - k]
    reports[t] = weekday share[t] x reporting[t] x sum over k >= 0 of delay[k] infections[t - k]

The days are counted from before the first report, to a mean delay (`lag`) after the last:

    | history: steady growth | lag | shown: the days of the reading | lag |
                             | moving: log Rt takes new values      |
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from filter_state.data.intervals import mean_days
from filter_state.data.reading import COVERS
from filter_state.inference.smoothing import counts as count
from filter_state.inference.smoothing.counts import counts_of, working_error
from filter_state.inference.smoothing.kalman import OBSERVED, SKIPPED, Posterior, Steps
from filter_state.kernels.compiler import Floats, kernel, primitive
from filter_state.kernels.rows import LANES

SLOPE, LOG_RT, REPORTING, TOTAL, RESULT, INFECTIONS = range(6)
"""The slots of the Kalman filter's state. The last three are logs, less the log of the guess.

SLOPE, LOG_RT  Log Rt's daily change, and log Rt.
REPORTING      The log of the level of reporting.
TOTAL          The expected count so far, of a total of several days.
RESULT         A day's infections at the level of reporting, as they are published.
INFECTIONS     From here on, a ring buffer of the latest days' infections.
"""
NEW_SLOPE, NEW_RT, SHIFT, INFECT, COUNT, PUBLISH = range(6)
"""A day's steps. They set log Rt's slope, log Rt, the level of reporting and the day's infections. COUNT
adds the day's reports to TOTAL or, on a count's last day, observes that. PUBLISH changes nothing else: it
stores RESULT, so that its variance is computed."""

BACKGROUND = 0.003
"""Imports a day that every feed has, without which no Rt could explain a return after a long run of zeros."""
REACH = 0.8
"""The state holds the days that cover this share of an interval. It bounds the cost of the derivatives; the
equations themselves use all of the interval."""
_VAGUE_LEVEL_SD, _VAGUE_SHIFT_SD = 20.0, 5.0
_MOST_LOG, _MOST_GROWTH = 50.0, 1.0


class Intervals(NamedTuple):
    generation: Floats
    delay: Floats
    lag: int
    """The mean delay, in whole days."""
    history: int
    ring: int
    """How many days' infections the state holds."""

    @classmethod
    def of(cls, generation: Sequence[float], delay: Sequence[float]) -> "Intervals":
        shares = [np.array(each) / sum(each) for each in (generation, delay)]
        lag = round(mean_days(shares[1], 0))
        ring = 1 + max(lag, *(int(np.searchsorted(each.cumsum(), REACH)) for each in shares))
        ring += -(INFECTIONS + ring) % LANES
        return cls(shares[0], shares[1], lag, max(len(generation), len(delay), 2), ring)


class Renewal:
    def __init__(self, rows: Floats, reading: Floats, intervals: Intervals) -> None:
        self._intervals, (generation, _, lag, history, ring) = intervals, intervals
        # The first count may cover days before the reading's first.
        (counted,) = reading[:, COVERS].nonzero()
        earlier = int((reading[counted, COVERS] - counted).max(initial=1)) - 1
        first = history + lag + earlier
        counts, self.log_unit = counts_of(rows[-len(reading) :], reading, counted, first, lag)
        self._counts, self.counted, days = counts, first + counted, counts.shape[1]
        self.shown = slice(max(first - earlier, first + len(reading) - len(rows)), days - lag)
        """The days that the reading tells of."""
        self.moving = slice(history, days - lag)
        """The days, after the first, on which log Rt takes a new value."""
        self._imports = np.convolve(counts[count.IMPORTS], generation)
        self._guess = np.zeros((2, days))  # The logs of the infections and of the level of reporting.
        self.log_infections = self._guess[0]
        """The guess, at the level of reporting that the first reports had."""
        shape = days, PUBLISH + 1
        self.steps = Steps(
            np.full(shape, SKIPPED), np.zeros((*shape, INFECTIONS + ring)), *np.zeros((2, *shape))
        )
        _lay_out(self.steps, counts, intervals)

    def linearise(self, clustering: float, *, is_first: bool) -> None:
        guess = self._guess, np.exp(self._guess)
        _renew(self.steps, self._counts, self._intervals, *guess, self._imports, clustering, is_first)

    def move_to(self, posterior: Posterior) -> None:
        _move(self._guess, posterior.means, self._counts)

    def reported_shares(self) -> Floats:
        """Of each shown day's infections, how many should have come in by the last count."""
        waited = self.counted[-1] - np.arange(self.shown.start, self.shown.stop)
        delay = self._intervals.delay
        return np.asarray(np.interp(waited, np.arange(len(delay)), delay.cumsum(), left=0))


@kernel
def _lay_out(steps: Steps, counts: Floats, intervals: Intervals) -> None:
    """Fills in the parts of the steps that do not depend on the guess."""
    (slots, rows, _, variances), (_, _, lag, history, ring) = steps, intervals
    for t in range(len(slots)):
        rows[t, SHIFT, REPORTING] = rows[t, PUBLISH, REPORTING] = 1
        rows[t, PUBLISH, INFECTIONS + (t - lag) % ring] = 1
        if t < len(slots) - lag:
            slots[t, INFECT] = INFECTIONS + t % ring
        if t == 0 or history <= t < len(slots) - lag:
            slots[t, NEW_RT] = LOG_RT
        if counts[count.SHIFT, t]:
            slots[t, SHIFT], variances[t, SHIFT] = REPORTING, (_VAGUE_SHIFT_SD * counts[count.SHIFT, t]) ** 2
        for back in range(int(counts[count.COVERS, t])):
            slots[t - back, COUNT] = TOTAL if back else OBSERVED
    variances[0, INFECT] = _VAGUE_LEVEL_SD**2


@kernel
def _move(guess: Floats, means: Floats, counts: Floats) -> None:
    log_reporting = 0.0
    for t in range(len(means)):
        if counts[count.SHIFT, t]:
            log_reporting = means[t, SHIFT]
        guess[0, t] = min(max(guess[0, t] + means[t, INFECT], -_MOST_LOG), _MOST_LOG)
        guess[1, t] = min(max(log_reporting, -_MOST_LOG), _MOST_LOG)


@kernel
def _begin(steps: Steps, generation: Floats, logs: Floats, history: int) -> None:
    """In the history, infections grow at the rate that goes with the first Rt (Wallinga and Lipsitch)."""
    ring, growth = steps.rows.shape[2] - INFECTIONS, min(max(logs[1] - logs[0], -_MOST_GROWTH), _MOST_GROWTH)
    inverse_rt = moment = 0.0
    for k in range(len(generation)):
        discounted = generation[k] * math.exp(-growth * (k + 1))
        inverse_rt, moment = inverse_rt + discounted, moment + discounted * (k + 1)
    by_log_rt = inverse_rt / moment
    for t in range(1, history):
        steps.rows[t, INFECT, INFECTIONS + (t - 1) % ring], steps.rows[t, INFECT, LOG_RT] = 1, by_log_rt
        steps.offsets[t, INFECT] = logs[t - 1] + growth + by_log_rt * math.log(inverse_rt) - logs[t]


@kernel
def _renew(
    steps: Steps,
    counts: Floats,
    intervals: Intervals,
    guess: Floats,
    levels: Floats,
    imports: Floats,
    clustering: float,
    is_first: bool,
) -> None:
    """Linearises each day's renewal equation and count around `guess`, whose exponentials are `levels`. The
    effects of imports and of demographic noise depend on the number of infections, which the first round does
    not know yet, so it leaves them out."""
    (slots, rows, offsets, variances), (generation, delay, lag, history, _) = steps, intervals
    log_infections, log_reporting, total = guess[0], guess[1], 0.0
    infections, reporting = levels[0], levels[1]
    _begin(steps, generation, log_infections, history)
    for t in range(history, len(slots) - lag):
        imported = 0.0 if is_first else (imports[t + lag - 1] + BACKGROUND) / reporting[t + lag]
        pressure = _add_up(rows[t, INFECT], generation, infections, t - 1, 1.0, imported)
        rows[t, INFECT, LOG_RT], rows[t, INFECT, REPORTING] = 1, -imported / pressure
        offsets[t, INFECT] = math.log(pressure) - log_infections[t] + log_reporting[t] * imported / pressure
        variances[t, INFECT] = (
            0 if is_first else math.log(1 + clustering / (infections[t] * reporting[t + lag]))
        )
        if slots[t, COUNT] == SKIPPED:
            continue
        earlier = total
        total = _add_up(rows[t, COUNT], delay, infections, t, counts[count.SHARE, t] * reporting[t], earlier)
        rows[t, COUNT, TOTAL], rows[t, COUNT, REPORTING] = earlier / total, 1 - earlier / total
        offsets[t, COUNT] = -log_reporting[t] * (1 - earlier / total)
        if slots[t, COUNT] == OBSERVED:
            error, variances[t, COUNT] = working_error(counts, t, total, is_first)
            offsets[t, COUNT], total = offsets[t, COUNT] - error, 0.0


@primitive
def _add_up(row: Floats, shares: Floats, infections: Floats, newest: int, scale: float, rest: float) -> float:
    """`rest`, plus `scale` times past infections by their `shares`. The derivatives of its log go in `row`,
    where the oldest day of the ring stands for all that are older."""
    ring, total = len(row) - INFECTIONS, 0.0
    for k in range(len(shares)):
        total += shares[k] * infections[newest - k]
    left, factor, slot = total, scale / (scale * total + rest), newest % ring
    for k in range(min(len(shares), ring)):
        part = left if k == ring - 1 else shares[k] * infections[newest - k]
        row[INFECTIONS + slot] = factor * part
        left, slot = left - part, slot - 1 if slot else ring - 1
    return scale * total + rest
