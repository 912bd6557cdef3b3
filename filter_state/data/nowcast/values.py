"""Lets the methods for counts serve a feed of values, whatever its unit.

The values are scaled so that the recent ones average PSEUDO_CASES, completed as if they were counts, and
scaled back. A count so large has little binomial noise, so nearly all of the uncertainty is learnt from the
feed's own revisions.
"""

from dataclasses import replace

import numpy as np

from filter_state.data import ledger as entry
from filter_state.data import series as day
from filter_state.data.ledger import Ledger
from filter_state.data.measures import Measure
from filter_state.data.series import Series
from filter_state.kernels.compiler import Floats

PSEUDO_CASES = 1000.0
_RECENT_REPORTS = 26
_STEPS_A_CASE = 1024
"""Scaled values are rounded to 1/1024 of a case. Sums of such binary fractions are exact, which the moving
sums in `settling` need."""


def in_pseudo_cases(series: Series, ledger: Ledger) -> tuple[Series, Ledger]:
    """Copies of both, scaled by one factor."""
    values = series.rows[:, day.CASES]
    recent = values[values > 0][-_RECENT_REPORTS:]
    scale = PSEUDO_CASES / recent.mean() if len(recent) else 1.0
    scaled = _scaled(series.rows, [day.CASES, day.REPORTED], scale)
    return Series(scaled), replace(ledger, rows=_scaled(ledger.rows, [entry.CASES], scale))


def in_own_unit(completed: Series, series: Series, measure: Measure) -> Series:
    """`completed` was made from `series` in pseudo-cases. Settled days come back exactly as they were."""
    rows, provisional = completed.rows.copy(), completed.rows[:, day.DOUBT] > 0
    rows[:, day.REPORTED] = series.rows[:, day.REPORTED]
    rows[~provisional, day.CASES] = series.rows[~provisional, day.CASES]
    scaled_up = provisional & ~np.isnan(rows[:, day.CASES])  # The others are hidden from the filter.
    expected = rows[scaled_up, day.REPORTED] / rows[scaled_up, day.COMPLETENESS]
    rows[scaled_up, day.CASES] = np.minimum(expected, measure.most)
    return Series(rows)


def _scaled(rows: Floats, columns: list[int], scale: float) -> Floats:
    rows = rows.copy()
    rows[:, columns] = np.rint(rows[:, columns] * (scale * _STEPS_A_CASE)) / _STEPS_A_CASE
    return rows
