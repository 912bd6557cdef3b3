"""Imported cases infect others, but were not infected here. So Rt is multiplied by the local share of cases.

That is exact while the share is steady. When imports jump, the filter sees an outlier or a shift and no
growth, and the cases that they go on to infect are still to come. The share from before the jump then gives
the better Rt, so the posterior is a mixture of both.
"""

from typing import Any

import numpy as np

from filter_state.data import series as day
from filter_state.data.reading import OUTLIER, SHIFT
from filter_state.kernels.compiler import Floats, kernel
from filter_state.kernels.random import gamma_factor, normal_pair, uniform
from filter_state.models.surveillance.memory import recalled

LOCAL, IMPORTED = range(2)
ENOUGH_CASES = 30
"""The share is taken from the last few days, or from as many as hold so many cases."""
_DECAY, _SLOWEST_DECAY = 0.8, 0.97  # What is left of a past case's weight after a day.
_DISTURBANCE_DECAY, _CALM = 0.93, 0.25  # So a jump is remembered for about three weeks.


@kernel
def note_imports(past: Any, row: Floats) -> None:
    odd = past.reading[-1, OUTLIER] + past.reading[-1, SHIFT]
    if past.disturbance < _CALM:
        past.calm_origins[LOCAL], past.calm_origins[IMPORTED] = past.origins[LOCAL], past.origins[IMPORTED]
    past.disturbance = max(_DISTURBANCE_DECAY * past.disturbance, odd if past.reports > 1 else 0)

    kept, reported, imported = 1.0, 0.0, 0.0
    if row[day.CASES] >= 0:
        reported, imported = (
            row[day.REPORTED] if row[day.REPORTED] >= 0 else row[day.CASES],
            row[day.IMPORTED],
        )
        needed = (ENOUGH_CASES - reported) / max(past.origins[LOCAL] + past.origins[IMPORTED], 1e-9)
        kept = min(max(needed, _DECAY ** row[day.SPAN]), _SLOWEST_DECAY ** row[day.SPAN])
    elif past.ordinal > past.counted_on + max(past.period, 7) or row[day.AT_MOST] >= 0:
        kept = _DECAY
    past.origins[LOCAL] = kept * past.origins[LOCAL] + reported - imported
    past.origins[IMPORTED] = kept * past.origins[IMPORTED] + imported


@kernel
def local_shares(memory: Floats, count: int) -> Floats:
    """Draws from the beta posterior of the local share of cases. After an outlier or a shift, up to half of
    them are from the posterior as it was before that."""
    past, shares = recalled(memory), np.empty(count, np.float32)
    for i in range(count):
        origins = past.calm_origins if uniform(1, i) < past.disturbance / 2 else past.origins
        local, imported, (z_local, z_imported) = (
            origins[LOCAL] + 1,
            origins[IMPORTED] + 1e-3,
            normal_pair(0, i),
        )
        here = local * gamma_factor(z_local, 1 / local) + 1e-9
        shares[i] = here / (here + imported * gamma_factor(z_imported, min(1 / imported, 1.0)))
    return shares
