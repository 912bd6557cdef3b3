"""How complete the newest totals are, in a feed of weekly or monthly counts.

Such a feed has few vintages, a holiday makes one of them wild, and they come a day early or late. So this is
plainer than `completeness`. A total's **growth** is the log of its final count over its present one: the log
of the chain ladder's development factor. It is estimated by a robust mean of how earlier totals grew from the
same delay, with a prior. A **period** is the days that a total covers, and an **age** is a delay in periods.
"""

import math

import numpy as np

from filter_state.data import ledger as entry
from filter_state.data import series as day
from filter_state.data.ledger import Ledger
from filter_state.data.nowcast.provisional import LEAST_DOUBT, MOST_DOUBT
from filter_state.data.nowcast.settling import SETTLED_WITHIN
from filter_state.data.series import Series
from filter_state.kernels.compiler import Floats, kernel
from filter_state.kernels.quantiles import median

SHORTEST_PERIOD = 7
FEWEST_PROVISIONAL, MOST_PROVISIONAL = 2, 10
"""In periods. Between the two, totals are provisional up to the last age with growth over SETTLED_WITHIN."""
FOLLOWED_PERIODS = 4
"""A precedent's own revisions are followed for this long, and the mean growth at that age is added for the
rest. Longer would let one rescaling of the feed's history into more precedents."""
PRECEDENT_PERIODS = 52
"""How far back precedents are sought."""
DECAY = 0.5 ** (1 / 8)
"""Each precedent's weight over the next newer one's. Lower follows a change sooner, and is noisier."""
HALF_WEIGHT_CASES = 10.0
"""A precedent with this many cases has half the weight of a large one."""
PRIOR_GROWTH, PRIOR_VARIANCE = 0.05, 0.01
"""The mean and variance of a total's growth at age 0, until the feed has shown its own."""
PRIOR_KEPT = 0.3
"""Both are multiplied by this for each period of age."""
PRIOR_WEIGHT = 2.0
"""How many precedents the prior is worth. More steadies a young feed, and is slower to learn an odd one."""
LEAST_REVISED_SHARE = 0.15
"""A feed in which a smaller share of totals has been revised is left as it is."""
MOST_RESIDUAL = 1.0
"""A precedent that is further from the mean, on the log scale, widens the variance no more than this one."""


def period_of(series_rows: Floats) -> int:
    """The median of the days that the five newest counts cover, or 0 if that is under a week."""
    spans = series_rows[-366:, day.SPAN][series_rows[-366:, day.CASES] >= 0][-5:]
    period = int(np.sort(spans)[len(spans) // 2]) if len(spans) else 0
    return period if period >= SHORTEST_PERIOD else 0


def complete(series: Series, ledger: Ledger, now: int, period: int) -> Series:
    """The ledger's `series`, with its newest totals made provisional if the feed revises them."""
    reports = _recent_reports(ledger.rows, now - PRECEDENT_PERIODS * period)
    if _revised_share(reports, now, period) < LEAST_REVISED_SHARE:
        return series
    rows = series.rows.copy()
    # Late cases add to a count or a rate. Nothing says which way a percentage or level will move.
    _mark(rows, reports, now, period, 0.0 if ledger.measure.is_averaged else PRIOR_GROWTH)
    return Series(rows)


def _recent_reports(reports: Floats, since: int) -> Floats:
    """The ledger's rows that have a count and an `as_of`, sorted by date and then by `as_of`."""
    reports = reports[(reports[:, entry.DATE] >= since) & (reports[:, entry.AS_OF] > 0)]
    reports = reports[np.lexsort((reports[:, entry.AS_OF], reports[:, entry.DATE]))]
    # Of two reports with the same date and `as_of`, the later stands. The ledger has the earlier only if they
    # came in different batches, so it must not pass for a revision.
    stands = np.diff(reports[:, [entry.DATE, entry.AS_OF]], axis=0, append=0).any(axis=1)
    return reports[stands & (reports[:, entry.CASES] >= 0)]


@kernel
def _revised_share(reports: Floats, now: int, period: int) -> float:
    """The share of totals whose latest count is not their first.

    It leaves out those that are new today, and those that were already old when first sent, as the history
    in a feed's first vintage is. Neither has had the usual chance to be revised.
    """
    revised, total, first = 0.0, 0.0, 0
    for n, report in enumerate(reports):
        if n + 1 == len(reports) or reports[n + 1, entry.DATE] != report[entry.DATE]:
            first_sent = reports[first, entry.AS_OF]
            if first_sent < now and first_sent - report[entry.DATE] < period + period // 2:
                revised, total = revised + (reports[first, entry.CASES] != report[entry.CASES]), total + 1
            first = n + 1
    return revised / max(total, 1.0)


@kernel
def _mark(rows: Floats, reports: Floats, now: int, period: int, prior_growth: float) -> None:
    """Find the growth at each age, from the oldest down, and scale the series' newest totals by it."""
    first = int(rows[0, day.ORDINAL])
    shortest_delay = (now - int(reports[-1, entry.DATE])) % period
    growths, variances = np.zeros(MOST_PROVISIONAL + 1), np.zeros(MOST_PROVISIONAL)
    withdrawn, provisional = np.zeros(MOST_PROVISIONAL), FEWEST_PROVISIONAL
    for age in range(MOST_PROVISIONAL - 1, -1, -1):
        precedents = _precedents(reports, now, shortest_delay + age * period, period)
        growths[age], variances[age] = _expected_growth(precedents, growths, age, prior_growth)
        withdrawn[age] = _withdrawn_share(precedents)
        if abs(growths[age]) > SETTLED_WITHIN:
            provisional = max(provisional, age + 1)

    for n in range(max(now - first - provisional * period + 1, 0), len(rows)):
        cases, age = rows[n, day.CASES], (now - first - n) // period
        if cases >= 0 and rows[n, day.SPAN] > 1 and first + n in reports[:, entry.DATE]:
            share, variance = math.exp(-growths[age]), variances[age]
            rows[n, day.COMPLETENESS], rows[n, day.COMPLETENESS_VARIANCE] = share, variance * share**2
            rows[n, day.CASES] = cases / share
            rows[n, day.EXCESS] = max(share - 1, share * withdrawn[age])
            # The second term is the Poisson noise of the cases that are still to come, or to be withdrawn.
            rows[n, day.DOUBT] = min(max(variance + abs(1 - share) / (cases + 1), LEAST_DOUBT), MOST_DOUBT)


@kernel
def _precedents(reports: Floats, now: int, delay: int, period: int) -> Floats:
    """A row for each total that is past this delay, newest first: its count at the delay, its count up to
    FOLLOWED_PERIODS later, and how many periods later that is.

    Vintages come early or late, so the count at the delay is from the nearest, up to half a period after it.
    """
    found, count, last = np.empty((len(reports), 3)), 0, len(reports) - 1
    while last >= 0:
        date, first = reports[last, entry.DATE], last  # The reports from `first` to `last` are of this date.
        while first and reports[first - 1, entry.DATE] == date:
            first -= 1
        cutoff, nearest = date + delay + period // 2, math.inf
        if reports[first, entry.AS_OF] <= cutoff < now:
            for report in reports[first : last + 1]:
                days_off = abs(report[entry.AS_OF] - date - delay)
                if report[entry.AS_OF] <= cutoff and days_off <= nearest:
                    found[count, 0], nearest = report[entry.CASES], days_off
                if report[entry.AS_OF] <= cutoff + FOLLOWED_PERIODS * period:
                    found[count, 1] = report[entry.CASES]
            found[count, 2] = min(math.ceil((now - cutoff) / period), FOLLOWED_PERIODS)
            count += 1
        last = first - 1
    return found[:count]


@kernel
def _withdrawn_share(precedents: Floats) -> float:
    """The share of the precedents' cases that was taken back, in those totals that fell.

    In a feed that is revised both ways it is above 0 though the mean growth is not below, and lets the
    published nowcast reach under the report.
    """
    fallen, reported = 0.0, 1.0
    for partial, later, _ in precedents:
        fallen, reported = fallen + max(partial - later, 0.0), reported + partial
    return fallen / reported


@kernel
def _expected_growth(
    precedents: Floats, growth_by_age: Floats, age: int, prior_growth: float
) -> tuple[float, float]:
    """The mean growth of a total of this age, and its variance apart from Poisson noise.

    `growth_by_age` must be known for all greater ages.
    """
    count, kept = len(precedents), PRIOR_KEPT**age
    # The prior comes last, as one more precedent, so that a feed that is nothing like it can outvote it.
    growths, weights, sizes = np.empty(count + 1), np.empty(count + 1), np.empty(count + 1)
    growths[-1], weights[-1], sizes[-1] = prior_growth * kept, PRIOR_WEIGHT, np.inf
    for n, (partial, later, periods) in enumerate(precedents):
        still_to_come = growth_by_age[min(age + int(periods), MOST_PROVISIONAL)]
        growths[n] = math.log((later + 0.5) / (partial + 0.5)) + still_to_come
        sizes[n] = (partial + later + 1) / 2
        weights[n] = DECAY**n * sizes[n] / (sizes[n] + HALF_WEIGHT_CASES)

    mean, error = _huber_mean(growths, weights, sizes, PRIOR_VARIANCE * kept)
    # Shrunk to 0 as far as it is within its own error, so a feed that is revised both ways keeps its totals.
    mean *= mean**2 / (mean**2 + error)

    # Huber's own scale leaves out the large revisions, which are what an interval must allow for. So the
    # standard deviation is from the mean absolute deviation, times sqrt(pi / 2) as for a normal.
    absolute, poisson = PRIOR_WEIGHT * math.sqrt(PRIOR_VARIANCE * kept), 0.0
    for n in range(count):
        absolute += weights[n] * math.sqrt(math.pi / 2) * min(abs(growths[n] - mean), MOST_RESIDUAL)
        poisson += weights[n] * abs(mean) / sizes[n]
    total = weights.sum()
    return mean, max((absolute / total) ** 2 - poisson / total, 1e-5)


@kernel
def _huber_mean(
    growths: Floats, weights: Floats, sizes: Floats, prior_variance: float
) -> tuple[float, float]:
    """Huber's robust mean, and the variance of its error. The last of `growths` is the prior.

    It starts from the median of the nine newest, and residuals are clipped at one standard deviation, which
    is estimated along with it. `sizes` are the precedents' cases.
    """
    count, variance = len(growths) - 1, prior_variance
    mean = median(growths[: min(count, 9)].copy()) if count >= 3 else growths[-1]
    for _ in range(5):
        total, shift, squares = 0.0, 0.0, PRIOR_WEIGHT * prior_variance
        for n in range(count + 1):
            poisson = abs(mean) / sizes[n]  # The variance that comes from which cases happen to be late.
            limit = math.sqrt(variance + poisson)
            residual = min(max(growths[n] - mean, -limit), limit)
            total, shift = total + weights[n], shift + weights[n] * residual
            squares += weights[n] * (residual**2 - poisson) * (n < count)
        mean, variance = mean + shift / total, max(squares / total, 1e-5)
    squared_weights = 0.0
    for weight in weights:
        squared_weights += weight**2
    return mean, variance * squared_weights / total**2
