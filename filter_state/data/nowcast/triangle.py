"""The reporting triangle: each recent date's count, as it stood in each recent vintage.

Unlike the textbook's, its tables have a row for each vintage and not for each date. The cell [ago, delay] is
from the vintage of `ago` days before now, and is of the date `delay` days before that. So row 0 is what is
known today, a column holds all the precedents for one delay, and one date's history runs along a diagonal:
a day earlier, the count in [ago, delay] stood in [ago + 1, delay - 1].
"""

import math
from typing import NamedTuple

import numpy as np

from filter_state.data.ledger import AS_OF, CASES, DATE, DAYS
from filter_state.kernels.compiler import Floats, kernel

MAX_DELAY = 70
"""A count this old has settled, whatever the feed."""
PATTERN_DAYS = 56
"""Whether a feed is revised, and up to what delay, is judged on the vintages of this many days."""
WINDOW = MAX_DELAY + PATTERN_DAYS + 1
"""The rows of the tables: enough to repeat that judgement as it was on each of the last MAX_DELAY days."""

# A back-correction is a one-off revision of history, as after an audit. It is a vintage that changes the
# dates that are OLD_DELAY days old or more by at least UNUSUAL_CASES, and by UNUSUAL_FACTOR times as much as
# other vintages do.
OLD_DELAY, UNUSUAL_FACTOR, UNUSUAL_CASES = 7, 5, 30
RELEVANCE_ACROSS = 0.1
"""The weight of vintages from before a back-correction, which often comes with a new reporting system."""


class Triangle(NamedTuple):
    counts: Floats
    """(ago, delay): a count stands until it is sent again. NaN if absent, null or negative."""
    issued: Floats
    """(ago): 1 if there was a vintage on that day, which is any report with that `as_of`."""
    changes: Floats
    """(ago, delay): by how much that vintage revised the count. A date's first count is no revision."""
    relevance: Floats
    """(ago): the weight of that vintage's precedents. 1, or RELEVANCE_ACROSS; 0 if there was no vintage."""


@kernel
def tabulate(rows: Floats, now: int) -> Triangle:
    """From a ledger's rows, in any order of arrival."""
    counts, spans = np.full((WINDOW, MAX_DELAY + 1), np.nan), np.zeros((WINDOW, MAX_DELAY + 1))
    as_ofs, issued, changes = np.zeros(counts.shape), np.zeros(WINDOW), np.zeros(counts.shape)
    for n in range(len(rows)):
        as_of, date = rows[n, AS_OF], rows[n, DATE]
        if math.isnan(as_of):
            continue
        # Vintages from before the window all go into its oldest row, where the latest of them wins.
        ago = min(int(now - max(as_of, date)), WINDOW - 1)
        issued[ago], delay = 1, int(now - date) - ago
        if 0 <= delay <= MAX_DELAY and as_of >= as_ofs[ago, delay]:
            counts[ago, delay] = rows[n, CASES] if rows[n, CASES] >= 0 else np.nan
            as_ofs[ago, delay], spans[ago, delay] = as_of, rows[n, DAYS]

    # From the oldest vintage on: carry forward the counts that were not sent again, and note the changes.
    for ago in range(WINDOW - 2, -1, -1):
        for delay in range(1, MAX_DELAY + 1):
            before, span_before = counts[ago + 1, delay - 1], spans[ago + 1, delay - 1]
            if not as_ofs[ago, delay]:
                counts[ago, delay], spans[ago, delay] = before, span_before
            elif spans[ago, delay] != span_before:
                # The date's earlier counts covered another number of days, so they cannot be compared.
                _rescale_past(counts, ago, delay, np.nan)
            elif not math.isnan(counts[ago, delay] - before):
                changes[ago, delay] = counts[ago, delay] - before
    return Triangle(counts, issued, changes, issued.copy())


@kernel
def _rescale_past(counts: Floats, ago: int, delay: int, factor: float) -> None:
    """Multiply this cell's date by `factor` in all earlier vintages."""
    for back in range(1, min(WINDOW - ago, delay + 1)):
        counts[ago + back, delay - back] *= factor


@kernel
def discount_back_corrections(triangle: Triangle) -> None:
    """Rewrite the tables as if each back-correction had been known all along.

    Otherwise it would be learnt as a usual delay, and today's counts would be scaled up to expect another.
    """
    counts, issued, changes, relevance = triangle
    # By how much each vintage changed its old dates: in cases, and as a share of them (NaN if it had none).
    changed, sizes = np.zeros(WINDOW), np.full(WINDOW, np.nan)
    for ago in range(WINDOW - 1):
        total = 0.0
        for delay in range(OLD_DELAY, MAX_DELAY + 1):
            if issued[ago] and counts[ago, delay] + counts[ago + 1, delay - 1] >= 0:
                changed[ago] += abs(changes[ago, delay])
                total += counts[ago, delay]
                sizes[ago] = changed[ago] / (total + 1)

    for ago in range(WINDOW - 2, -1, -1):
        if changed[ago] >= UNUSUAL_CASES and _stands_out(sizes, ago):
            for earlier in range(ago + 1, WINDOW):
                relevance[earlier] = RELEVANCE_ACROSS * issued[earlier]
            for delay in range(1, MAX_DELAY + 1):
                if changes[ago, delay]:
                    before = counts[ago, delay] - changes[ago, delay]
                    _rescale_past(counts, ago, delay, counts[ago, delay] / before if before else np.nan)
                    changes[ago, delay] = 0


@kernel
def _stands_out(sizes: Floats, ago: int) -> bool:
    """Whether a vintage changed old dates far more than those of the 8 weeks before and the 2 after it.

    It must be UNUSUAL_FACTOR times as large as all the others but one. With under 8 others the usual size is
    poorly known, so it must be that factor squared times as large as every one, and there must be two.
    """
    others = within_factor = within_factor_squared = -1  # The loop also counts the vintage itself.
    for other in range(max(ago - 14, 0), min(ago + PATTERN_DAYS, WINDOW)):
        others += sizes[other] >= 0
        within_factor += UNUSUAL_FACTOR * sizes[other] >= sizes[ago]
        within_factor_squared += UNUSUAL_FACTOR**2 * sizes[other] >= sizes[ago]
    return within_factor < 2 if others >= 8 else others >= 2 and within_factor_squared == 0
