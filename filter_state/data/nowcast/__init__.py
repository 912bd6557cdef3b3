"""Allow for recent counts that are still incomplete. docs/nowcasting.md has the method.

    series = Nowcaster().complete(Series.of(ledger), ledger)

The method is a chain ladder. A **vintage** is what the feed said on one day, its `as_of`, and a count's
**delay** is the days from its date to that vintage. Its **completeness**, or `share`, is its expected ratio
to the final count: the inverse of the chain ladder's development factor. It is learnt from **precedents**,
which are earlier dates as they stood at the same delay. A date is **provisional** until it has **settled**.

    triangle      tabulates each date's count in each vintage
    settling      decides whether the feed is revised at all, and which dates are provisional
    completeness  estimates the completeness at each delay, and its variance
    provisional   divides the counts by it, and tells the filter how uncertain they are
    totals        does all four more simply, for a weekly or monthly feed
    values        lets those serve rates, percentages and levels

The published nowcast comes later, from `outputs.final_count`, since it also needs the model's prediction.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from filter_state.data.ledger import AS_OF, DATE, Ledger
from filter_state.data.measures import Measure
from filter_state.data.nowcast import completeness, provisional, settling, totals, values
from filter_state.data.nowcast.triangle import MAX_DELAY, discount_back_corrections, tabulate
from filter_state.data.series import Series
from filter_state.kernels.compiler import Floats

GIVEN_DELAYS_DAYS = 28
"""For this many days after a feed's first vintage, the user's `delays` make its newest counts provisional
even if it has revised none. A feed without `as_of` has no vintages, so there they always do."""


@dataclass(frozen=True)
class Nowcaster:
    delays: tuple[float, ...] = ()
    """The shares of cases reported after 0, 1, 2... days, until the feed has shown its own."""

    def __post_init__(self) -> None:
        if len(self.delays) > MAX_DELAY + 1:
            raise ValueError(f"must have at most {MAX_DELAY + 1} shares, for delays of 0 to {MAX_DELAY} days")
        if not all(0 <= share <= 1 for share in self.delays):
            raise ValueError("each share must be between 0 and 1")
        if self.delays and not math.isclose(sum(self.delays), 1, abs_tol=0.02):
            raise ValueError(
                f"the shares add up to {sum(self.delays):.3g}, not 1; give each delay's own share"
            )

    @cached_property
    def _given_completeness(self) -> Floats:
        """By delay, as `delays` imply it. Empty if there are none."""
        cumulative = np.cumsum(self.delays, dtype=np.float64)
        return cumulative / cumulative[-1] if self.delays else cumulative

    def complete(self, series: Series, ledger: Ledger) -> Series:
        """The ledger's `series`, with the days that are still being revised made provisional."""
        if not len(series) or (ledger.latest_as_of is None and not self.delays):
            return series
        if ledger.measure is Measure.COUNT:
            return self._complete(series, ledger)
        return values.in_own_unit(
            self._complete(*values.in_pseudo_cases(series, ledger)), series, ledger.measure
        )

    def _complete(self, series: Series, ledger: Ledger) -> Series:
        now = max(ledger.latest_as_of or 0, series.last_ordinal)
        if not self.delays and (period := totals.period_of(series.rows)):
            return totals.complete(series, ledger, now, period)
        triangle = tabulate(ledger.rows, now)
        watched, revised = settling.days_watched(triangle), settling.revising_vintages(triangle)
        days = 0
        if settling.is_routine(revised, triangle.issued, watched, 0):
            discount_back_corrections(triangle)
            days = settling.provisional_days(triangle, revised, watched)
        if watched < GIVEN_DELAYS_DAYS:
            days = max(days, int((self._given_completeness < 1 - settling.SETTLED_WITHIN).sum()))
        if not days:
            return series
        rows, learnt = series.rows.copy(), completeness.learn(triangle, self._given_completeness, watched)
        provisional.mark(rows, learnt, now, days, self._undated(ledger, now))
        return Series(rows)

    def _undated(self, ledger: Ledger, now: int) -> Floats:
        """By delay: 1 if that date's standing count came with no `as_of`, and so is taken to be final.

        With given `delays` none is, since those are meant for such counts too.
        """
        undated = np.zeros(MAX_DELAY)
        if not self.delays and np.isnan(ledger.rows[:, AS_OF]).any():
            standing = ledger.standing()
            delays = now - standing[np.isnan(standing[:, AS_OF]), DATE].astype(int)
            undated[delays[delays < MAX_DELAY]] = 1
        return undated
